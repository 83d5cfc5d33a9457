"""The code around a step: start-up, and a main loop, an interrupt handler or a subroutine.

Each of the three writes the whole program, and returns the cycles from each IN to the next when
samples are always ready.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.operations import HEADING, ONE, WAIT, Constant, Op
from fltc.targets.tms32010.codegen.writer import Line, Writer, cycles_of
from fltc.targets.tms32010.instructions import INTERRUPT_CYCLES, INTERRUPT_VECTOR


def context_words(ops: Sequence[Op], board: Board, paged: bool) -> dict[str, str]:
    """The words on page 1, where SST writes, that save the caller's context; with their uses."""
    words = {}
    if board.is_embedded and board.save:
        words = {"SAVEST": "status", "SAVEAH": "accumulator, high", "SAVEAL": "accumulator, low"}
        if any(op.mnemonic in ("MPY", "MPYK") for op in ops):
            words["SAVET"] = "T"
        if paged:
            words |= {"SAVER0": "AR0", "SAVER1": "AR1"}
        words = {name: f"the host's {what}" for name, what in words.items()}
    if board.form == "interrupt" and sum(op.mnemonic == WAIT for op in ops) > 1:
        words["NEXT"] = "where the step goes on"
    return words


def _start_up(out: Writer) -> None:
    """Reset leaves every register and data word unknown."""
    words, names = out.placed.words, out.names
    out.add("LDPK", "0")
    if words.constants == (ONE,):
        out.add("LACK", "1")
        out.add("SACL", names[ONE])
    elif words.constants:
        out.add("CALL", "LOAD", "leaves the table's address on the stack")
        for word in words.constants:
            out.add("DATA", str(word.value), names[word])
        out.label("LOAD")
        out.add("POP")
        out.add("LARK", f"AR0,{names[ONE]}")
        out.add("LARK", f"AR1,{len(words.constants) - 1}")
        out.label("FETCH")
        out.add("LARP", "AR0")
        out.add("TBLR", "*+,AR1", "copy the table to data memory")
        out.add("ADD", names[ONE])
        out.add("BANZ", "FETCH")
    if words.state:
        out.add("ZAC")
        out.add("LARK", f"AR0,{names[words.state[0]]}")
        out.add("LARK", f"AR1,{len(words.state) - 1}")
        out.label("CLEAR")
        out.add("LARP", "AR0")
        out.add("SACL", "*+,0,AR1", "clear the state")
        out.add("BANZ", "CLEAR")
    out.add("LARP", "AR0")
    for bias in sorted(set(words.biases.values())):
        out.add("LAC", f"{names[ONE]},{bias.bit_length() - 1}", "these hold the rounding's half")
        for tap in (tap for tap in words.state if words.biases.get(tap.signal) == bias):
            out.add("SACL", out.operand_for(tap))
    for port, value in out.board.setup:
        out.add("OUT", f"{out.operand_for(Constant(value))},PA{port}", "set the board up")


def _save(out: Writer, context: Mapping[str, str]) -> None:
    if "SAVEST" in context:
        out.add("SST", "SAVEST", "save the host's registers")
    if context:
        out.add("LDPK", "1")
    if "SAVEST" in context:
        out.add("SACH", "SAVEAH")
        out.add("SACL", "SAVEAL")
    if "SAVET" in context:
        out.add("MPYK", "1", "T can only be read through P")
        out.add("PAC")
        out.add("SACL", "SAVET")
    if "SAVER0" in context:
        out.add("SAR", "AR0,SAVER0")
        out.add("SAR", "AR1,SAVER1")
    if "NEXT" in context:
        out.add("LAC", "NEXT")
    out.add("LDPK", "0")
    if out.placed.pointers:
        out.add("LARP", "AR0")


def _restore(out: Writer, context: Mapping[str, str]) -> None:
    if context:
        out.comment()
        out.add("LDPK", "1")
    if "NEXT" in context:
        out.add("POP")
        out.add("SACL", "NEXT")
    if "SAVER0" in context:
        out.add("LAR", "AR0,SAVER0")
        out.add("LAR", "AR1,SAVER1")
    if "SAVET" in context:
        out.add("LT", "SAVET")
    if "SAVEST" in context:
        out.add("ZALH", "SAVEAH")
        out.add("ADDS", "SAVEAL")
        out.add("LST", "SAVEST", "the host's registers are back, all but P")


def _poll(out: Writer, wait: str, ready: str) -> None:
    out.label(wait)
    out.add("BIOZ", ready, "BIO is low when a sample is ready")
    out.add("B", wait, idle=True)


def _steps(out: Writer, indexes: range, wait: Callable[[Writer, int], None]) -> list[Line]:
    start, waits = len(out.lines), 0
    for index in indexes:
        if out.placed.ops[index].mnemonic == WAIT:
            waits += 1
            wait(out, waits)
        else:
            out.op(index)
    return out.lines[start:]


def _wait_on_bio(out: Writer, number: int) -> None:
    out.comment()
    if out.board.form != "loop":
        _poll(out, f"WAIT{number}", f"GET{number}")
        out.label(f"GET{number}")


def _gaps(lines: Sequence[Line], board: Board, overhead: int = 0) -> list[int]:
    port = f",PA{board.adc.port}"
    reads = [
        k for k, line in enumerate(lines) if line.mnemonic == "IN" and line.operand.endswith(port)
    ]
    twice = [*lines, *lines]
    return [overhead + cycles_of(twice[a:b]) for a, b in pairwise([*reads, reads[0] + len(lines)])]


def _find(out: Writer, mnemonic: str) -> int:
    return next(k for k, op in enumerate(out.placed.ops) if op.mnemonic == mnemonic)


def whole_program(out: Writer, saturates: bool) -> list[int]:
    """The loop starts at the first IN, so that one branch both closes it and waits."""
    ops, first, polls = out.placed.ops, _find(out, WAIT), out.board.form == "poll"
    out.label("START")
    out.add("SOVM" if saturates else "ROVM")
    _start_up(out)
    uses_t = [op for op in ops if op.mnemonic in ("LT", "LTA", "LTD", "MPY", "MPYK")]
    if uses_t and uses_t[0].mnemonic != "LT":
        # The last load of T in a step is for the first product of the next.
        tap = uses_t[-1].operand
        assert isinstance(tap, Tap)
        word = next(word for word in out.placed.words.state if word.signal == tap.signal)
        out.add("LT", out.operand_for(word), "for the first product")
    if out.placed.first_pointer:
        out.add("LARK", f"AR0,{out.names[out.placed.first_pointer]}")
    if first or polls:
        out.add("B", "AHEAD" if first else "WAIT")

    start = len(out.lines)
    out.comment(
        "Each sample comes here, and finishes the sum that AHEAD began"
        if first and ops[first + 2].mnemonic != HEADING
        else "Each sample comes here",
        "",
    )
    out.label("LOOP")
    _steps(out, range(first + 1, len(ops)), _wait_on_bio)
    if first:
        out.comment("As much of the next step as needs no new sample")
        out.label("AHEAD")
        _steps(out, range(first), _wait_on_bio)
    if polls:
        _poll(out, "WAIT", "LOOP")
    else:
        out.add("B", "LOOP")
    return _gaps(out.lines[start:], out.board)


def _initialiser(out: Writer, context: Mapping[str, str]) -> None:
    out.comment("Call INIT once, before the first sample. It saves no register.", "")
    out.label("INIT")
    if "NEXT" in context:
        out.add("LDPK", "1")
        out.add("LACK", "FIRST")
        out.add("SACL", "NEXT")
    _start_up(out)
    out.add("RET")


def interrupt_handler(out: Writer, context: Mapping[str, str]) -> list[int]:
    """A step of several inputs is a coroutine, which goes on from NEXT at each interrupt."""

    def leave(out: Writer, _: int) -> None:
        out.add("CALL", "LEAVE", "until the next sample")
        out.comment()

    out.add("B", "MAIN", "reset")
    out.comment(f"The interrupt comes here, to address {INTERRUPT_VECTOR}.", "")
    start = len(out.lines)
    out.label("FILTER")
    _save(out, context)
    if "NEXT" in context:
        out.add("PUSH", comment="go on where the last sample left off")
        out.add("RET")
    entry = len(out.lines)
    out.comment()
    if "NEXT" in context:
        out.label("FIRST")
    _steps(out, range(1, len(out.placed.ops)), leave)
    if "NEXT" in context:
        out.add("CALL", "LEAVE", "until the next sample")
        out.add("B", "FIRST")
        out.label("LEAVE")
    step = out.lines[entry:]
    _restore(out, context)
    out.add("EINT")
    out.add("RET")
    overhead = INTERRUPT_CYCLES + cycles_of(out.lines[start:]) - cycles_of(step)

    _initialiser(out, context)
    out.comment("Your own program takes the place of this one.", "")
    out.label("MAIN")
    out.add("CALL", "INIT")
    out.add("EINT")
    out.label("IDLE")
    out.add("B", "IDLE")
    return _gaps(step, out.board, overhead)


def subroutine(out: Writer, context: Mapping[str, str]) -> list[int]:
    """A caller can buffer its samples, so the step's cycles count as evenly spread."""
    call, back = _find(out, "CALL"), _find(out, "RET")
    out.add("B", "MAIN", "reset")
    out.comment("Put the input in XIN, call FILTER, and take the output from YOUT.", "")
    start = len(out.lines)
    out.label("FILTER")
    _save(out, context)
    _steps(out, range(call + 1, back), _wait_on_bio)
    _restore(out, context)
    out.add("RET")
    routine = out.lines[start:]

    _initialiser(out, context)
    out.comment("Your own program takes the place of this one.", "")
    out.label("MAIN")
    out.add("CALL", "INIT")
    out.add("B", "WAIT")
    start = len(out.lines)
    out.label("LOOP")
    _steps(out, range(1, call), _wait_on_bio)
    out.add("CALL", "FILTER")
    _steps(out, range(back + 1, len(out.placed.ops)), _wait_on_bio)
    _poll(out, "WAIT", "LOOP")
    gaps = _gaps([*out.lines[start:], *routine], out.board)
    return [(sum(gaps) + k) // len(gaps) for k in range(len(gaps))]
