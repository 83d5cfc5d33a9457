"""Where in a step the samples come in and go out, and how a converter's words become samples."""

from collections.abc import Sequence

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.accumulate import Run
from fltc.targets.tms32010.codegen.board import Board, Converter
from fltc.targets.tms32010.codegen.operations import ONE, WAIT, Constant, Op
from fltc.targets.tms32010.codegen.totals import Step
from fltc.targets.tms32010.instructions import signed

_HIGH, _LOW, _PORT_WORD = Tap("Sum_Hi"), Tap("Sum_Lo"), Tap("Word")


def read_sample(name: str, adc: Converter) -> list[Op]:
    sample = Tap(name)
    ops = []
    if adc.bits == 1:
        return [Op(WAIT), Op("IN", sample, note=str(sample)), *_from_bit(sample, adc)]
    if adc.flip and adc.bits + adc.shift < 16:
        # An offset code in the low bits has no sign to extend: move it to the top first.
        spare = 16 - adc.bits
        ops += [Op("LAC", sample, spare), Op("XOR", Constant(signed(adc.flip << spare)))]
        ops += [Op("SACL", sample), Op("LAC", sample, adc.bits), Op("SACH", sample)]
    elif adc.flip:
        ops += [Op("LAC", sample), Op("XOR", Constant(signed(adc.flip))), Op("SACL", sample)]
    if adc.shift:
        ops += [Op("LAC", sample, adc.bits), Op("SACH", sample)]
    if ops:
        ops[0] = ops[0]._replace(note="from the converter's code")
    return [Op(WAIT), Op("IN", sample, note=str(sample)), *ops]


def _from_bit(sample: Tap, adc: Converter) -> list[Op]:
    note = "1 is +1, and 0 is -1"
    if adc.shift:
        doubled = [
            Op("LAC", sample, note=note),
            Op("SACH", sample),
            Op("ZAC"),
            Op("SUB", sample, 1),
        ]
    else:
        doubled = [Op("LAC", sample, 1, note=note), Op("AND", Constant(2))]
    return [*doubled, Op("SUB", ONE), Op("SACL", sample)]


def write_sample(name: str, dac: Converter) -> list[Op]:
    sample = Tap(name)
    if dac.is_plain:
        return [Op("OUT", sample)]
    ops = [Op("LAC", sample, dac.shift, note="to the converter's code")]
    if dac.flip:
        ops.append(Op("XOR", Constant(signed(dac.flip))))
    if dac.flip and dac.bits + dac.shift < 16:
        ops.append(Op("AND", Constant((1 << dac.bits) - 1)))
    return [*ops, Op("SACL", _PORT_WORD), Op("OUT", _PORT_WORD)]


class _Stream:
    """Outputs go out as soon as they are due, and always before the next input is read."""

    def __init__(self, step: Step, board: Board) -> None:
        self.step, self.board = step, board
        self.ops: list[Op] = []
        self.known: set[str] = set()  # the words of this step that have their values
        self.read = self.written = 0

    def send(self) -> None:
        due = self.read * len(self.step.outputs) // len(self.step.inputs)
        while self.written < due and self.step.outputs[self.written] in self.known:
            self.ops += write_sample(self.step.outputs[self.written], self.board.dac)
            self.written += 1

    def receive(self, count: int, busy: bool) -> None:
        """Bring the inputs read up to `count`. The accumulator is `busy` if a total is in it."""
        if count <= self.read:
            return
        board, ops = self.board, self.ops
        spills = busy and (board.is_embedded or not (board.adc.is_plain and board.dac.is_plain))
        # A product can wait in P, so that the APAC which adds it may also load the new sample.
        waiting = [ops.pop()] if busy and not spills and ops[-1].mnemonic == "APAC" else []
        if spills:
            ops += [Op("SACH", _HIGH, note="put the total aside"), Op("SACL", _LOW)]
        while self.read < count:
            self.send()
            ops += read_sample(self.step.inputs[self.read], board.adc)
            self.known.add(self.step.inputs[self.read])
            self.read += 1
        if spills:
            ops += [Op("ZALH", _HIGH, note="take it up again"), Op("ADDS", _LOW)]
        ops += waiting


def with_ports(step: Step, runs: Sequence[Run], board: Board, late: bool) -> list[Op]:
    """The whole step. The work is spread between the inputs, so that no gap is long.

    An input is read ahead of its delay line's taps; or, if `late`, only when its value is wanted,
    by when the line has moved and the sample can go straight into its first delay.
    """
    if board.form == "subroutine":
        return [
            *(op for name in step.inputs for op in read_sample(name, board.adc)),
            Op("CALL"),
            *(op for run in runs for op in run.ops),
            Op("RET"),
            *(op for name in step.outputs for op in write_sample(name, board.dac)),
        ]
    stream = _Stream(step, board)
    counts = {name: count for count, name in enumerate(step.inputs, 1)}
    for run in runs:
        if not run.continues or board.dac.is_plain:
            stream.send()
        taps = {op.operand for op in run.ops if isinstance(op.operand, Tap)}
        wanted = {tap.signal for tap in taps if not tap.lag and tap.signal in counts}
        if not late:
            unread = [counts[name] for name in wanted if counts[name] > stream.read]
            stream.receive(max(1, min(unread, default=0)), run.continues)
        busy = run.continues
        for op in run.ops:
            tap = op.operand
            early = op.mnemonic == "LT" and not late
            if isinstance(tap, Tap) and tap.signal in wanted and (early or not tap.lag):
                stream.receive(counts[tap.signal], busy)
            stream.ops.append(op)
            busy |= op.mnemonic in ("LAC", "ZAC", "ZALH")
        stream.known.add(run.total.name)
    stream.receive(len(step.inputs), False)
    stream.send()
    assert stream.written == len(step.outputs)
    return stream.ops
