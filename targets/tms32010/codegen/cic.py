"""A CIC as a loop that counts its samples, for ratios and widths that a step cannot hold.

Each integrator and comb is a number of several words, the least significant first. The chip has no
carry flag, so all but the top two are added one by one, with the carry in the accumulator's top.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fltc.compiler.ir.cic import CicStage
from fltc.compiler.ir.datapath import Format, Tap
from fltc.compiler.machine import UnfitError
from fltc.targets.tms32010.codegen import entry_points
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.memory import Placed, layouts, words_of
from fltc.targets.tms32010.codegen.operations import HEADING, ONE, Constant, Op, Word
from fltc.targets.tms32010.codegen.ports import read_sample, write_sample
from fltc.targets.tms32010.codegen.program import (
    Assembly,
    Equate,
    inline_step,
    program_words,
    too_many_words,
)
from fltc.targets.tms32010.codegen.symbols import name_words
from fltc.targets.tms32010.codegen.writer import Writer, cycles_of
from fltc.targets.tms32010.instructions import PAGE_WORDS, signed

Number = Sequence[Tap]
_X, _SIGN, _CARRY, _COUNT = Tap("x"), Tap("sign"), Tap("carry"), Tap("count", 1)
# The part that runs once for each output lies between these two marks.
_BEGIN, _END = "output begins", "output ends"


class _LoopWriter(Writer):
    """A decimator skips the marked part until its count is full. An interpolator repeats it."""

    repeats = False
    marked = slice(0)

    def op(self, index: int) -> None:
        mnemonic = self.placed.ops[index].mnemonic
        if mnemonic == _BEGIN:
            if self.repeats:
                self.label("REPEAT")
            else:
                self.add("BNZ", "NOTYET", "no output is due")
            self.marked = slice(len(self.lines), None)
        elif mnemonic == _END:
            if self.repeats:
                self.add("BNZ", "REPEAT", "until all outputs have gone")
            else:
                self.label("NOTYET")
            self.marked = slice(self.marked.start, len(self.lines))
        else:
            super().op(index)


def generate_cic(cic: CicStage, board: Board) -> Assembly:
    """Raises UnfitError."""
    _check(cic, board)
    ops, meanings = _Sections(cic, board).ops()
    lengths: Counter[str] = Counter()
    for tap in (op.operand for op in ops if isinstance(op.operand, Tap)):
        lengths[tap.signal] = max(lengths[tap.signal], tap.lag)
    words = words_of(ops, lengths, {}, board, share=False)
    if len(words) > PAGE_WORDS:
        raise too_many_words(len(words), PAGE_WORDS)
    addresses = next(layouts(words))
    names = name_words(words, {})
    out = _LoopWriter(Placed(tuple(ops), words, addresses, {}, None), names, board)
    out.repeats = cic.form.has_combs_first
    context = entry_points.context_words(ops, board, paged=False)
    if board.form == "interrupt":
        (once,) = entry_points.interrupt_handler(out, context)
    else:
        (once,) = entry_points.whole_program(out, saturates=False)
    marked = cycles_of(out.lines[out.marked])
    gaps = (*[once - marked] * (cic.ratio - 1), once)
    if out.repeats:
        gaps = (once + marked * (cic.ratio - 1),)

    def meaning(word: Word) -> str:
        if isinstance(word, Constant):
            return f"the constant {word.value}"
        return meanings.get(word.signal, "for restoring the gain")

    equates = [Equate(names[word], at, meaning(word)) for word, at in addresses.items()]
    for at, (name, use) in enumerate(context.items(), PAGE_WORDS):
        equates.append(Equate(name, at, f"on page 1: {use}"))
    used = frozenset((*addresses.values(), *range(PAGE_WORDS, PAGE_WORDS + len(context))))
    lines = out.finished()
    return Assembly(tuple(equates), lines, gaps, used, program_words(lines))


def _check(cic: CicStage, board: Board) -> None:
    *inner, last = cic.form.sections
    if board.form == "subroutine":
        raise UnfitError(
            "a subroutine takes a whole step at once, and this CIC's is too long or too wide",
            hint="write form = interrupt, poll or loop",
        )
    if cic.delay * cic.form.order > PAGE_WORDS:
        raise too_many_words(cic.delay * cic.form.order, PAGE_WORDS)
    if last.width > 16 or any(each.dropped for each in inner):
        raise UnfitError(
            "on the TMS32010, a CIC this large keeps every bit until its result is cut to 16",
            hint="leave `state` out, or ease the `noise`",
        )


class _Sections:
    def __init__(self, cic: CicStage, board: Board) -> None:
        self.cic, self.board = cic, board
        self.size = -(-max(each.width + each.dropped for each in cic.form.sections) // 16)
        self.meanings = {
            "x": "the input",
            "sign": "its sign, as a word",
            "carry": "from one word of a number to the next",
            "count": "samples at the higher rate so far in this period",
            "total": "the top of the last section",
            "y": "the output",
        }

    def ops(self) -> tuple[list[Op], dict[str, str]]:
        """One pass for each input, and what each signal holds."""
        form = self.cic.form
        ops = [*read_sample(_X.signal, self.board.adc), Op("ROVM", note="sums wrap")]
        if self.size > 1:
            ops += [Op("LAC", _X), Op("SACH", _SIGN)]
        value: Number = [_X, *[_SIGN] * (self.size - 1)]
        if form.has_combs_first:
            value = self._combs(value, ops)
            value = self._integrators(value, ops, range(1))
            ops += [Op(_BEGIN), Op("ROVM")]
            value = self._integrators(value, ops, range(1, form.order))
            ops += [*self._output(value), *self._count(), Op(_END)]
            ops += [Op("SACL", _COUNT, note="zero")]
        else:
            value = self._integrators(value, ops, range(form.order))
            ops += [*self._count(), Op(_BEGIN), Op("SACL", _COUNT, note="zero")]
            value = self._combs(value, ops)
            ops += [*self._output(value), Op(_END)]
        return ops, self.meanings

    def _number(self, name: str, meaning: str, lag: int) -> list[Tap]:
        taps = [Tap(f"{name}{'abcdefgh'[k]}", lag) for k in range(self.size)]
        self.meanings |= {tap.signal: f"{meaning}, word {k}" for k, tap in enumerate(taps)}
        return taps

    def _count(self) -> list[Op]:
        """Leaves zero in the accumulator at the end of a period."""
        ratio = self.cic.ratio
        end = Op("SUBH", ONE) if ratio == 1 << 16 else Op("SUBS", Constant(signed(ratio)))
        return [
            Op("ZALS", _COUNT, note="count the sample"),
            Op("ADD", ONE),
            Op("SACL", _COUNT),
            end,
        ]

    def _integrators(self, value: Number, ops: list[Op], indexes: range) -> Number:
        for k in indexes:
            total = self._number(f"i{k + 1}", f"integrator {k + 1}", 1)
            is_loaded = k > indexes[0] and self.size <= 2
            ops += _combined(total, value, total, "ADD", f"integrator {k + 1}", is_loaded)
            value = total
        return value

    def _combs(self, value: Number, ops: list[Op]) -> Number:
        """Each comb's result goes straight to the head of the next one's delay line."""
        order, delay = self.cic.form.order, self.cic.delay
        lines = [self._number(f"d{k + 1}", f"the delay of comb {k + 1}", 0) for k in range(order)]
        lines.append(self._number("r", "the last comb", 0))
        for source, head in zip(value, lines[0], strict=True):
            ops += [Op("LAC", source), Op("SACL", head)]
        for k, line in enumerate(lines[:-1]):
            old = [Tap(tap.signal, delay) for tap in line]
            is_loaded = k > 0 and self.size <= 2
            ops += _combined(lines[k + 1], line, old, "SUB", f"comb {k + 1}", is_loaded)
            ops += [Op("DMOV", Tap(t.signal, lag)) for t in line for lag in reversed(range(delay))]
        return lines[-1]

    def _output(self, value: Number) -> Iterator[Op]:
        scaling = self.cic.form.scaling
        (source,) = scaling.inputs
        word, shift = divmod(self.cic.form.sections[-1].dropped, 16)
        total = Tap(source.name)
        yield Op("LAC", value[word], -shift % 16, note="restore the gain")
        yield Op("SACH" if shift else "SACL", total)
        if shift and word + 1 < self.size:
            yield from (Op("LAC", total), Op("AND", Constant((1 << 16 - shift) - 1)))
            yield from (Op("ADD", value[word + 1], 16 - shift), Op("SACL", total))
        whole_word = replace(source, format=Format(16, source.format.fraction))
        ops, output = inline_step(replace(scaling, inputs=(whole_word,)), self.board)
        yield from (op for op in ops if op.mnemonic != HEADING)
        yield from write_sample(output.signal, self.board.dac)


def _combined(
    result: Number, left: Number, right: Number, operation: str, note: str, is_loaded: bool
) -> list[Op]:
    """result = left + right or left - right. `is_loaded` says that `left` is in the accumulator."""
    ops: list[Op] = []
    carry: list[Op] = []
    for k in range(len(result) - 2):
        ops += [Op("ZALS", left[k]), Op(f"{operation}S", right[k]), *carry]
        ops += [Op("SACL", result[k]), Op("SACH", _CARRY)]
        carry = [Op("ADD", _CARRY)]
    if len(result) == 1:
        ops += [] if is_loaded else [Op("LAC", left[0])]
        ops += [Op(operation, right[0]), Op("SACL", result[0])]
    else:
        ops += [] if is_loaded else [Op("ZALH", left[-1]), Op("ADDS", left[-2])]
        # Chips differ on an ADDH that overflows, so the high word is added in two halves.
        ops += [Op("SUBH", right[-1])] if operation == "SUB" else [Op("ADD", right[-1], 15)] * 2
        ops += [Op(f"{operation}S", right[-2]), *carry]
        ops += [Op("SACH", result[-1]), Op("SACL", result[-2])]
    return [ops[0]._replace(note=note), *ops[1:]]
