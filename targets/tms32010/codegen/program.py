"""The passes in order, with the ways of fitting a filter into the chip's memory."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fltc.compiler.errors import SourceLocation
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.compiler.machine import ProgramTooLongError, UnfitError
from fltc.targets.tms32010.codegen import entry_points
from fltc.targets.tms32010.codegen.accumulate import Run, accumulate
from fltc.targets.tms32010.codegen.board import Board, Converter
from fltc.targets.tms32010.codegen.commentary import Commentary
from fltc.targets.tms32010.codegen.correlation import Correlation
from fltc.targets.tms32010.codegen.flatten import step_of
from fltc.targets.tms32010.codegen.memory import Placed, layouts, with_addresses, words_of
from fltc.targets.tms32010.codegen.operations import Constant, Op, Word
from fltc.targets.tms32010.codegen.ports import with_ports
from fltc.targets.tms32010.codegen.schedule import line_lengths, pipelined, with_modes, with_moves
from fltc.targets.tms32010.codegen.symbols import name_words
from fltc.targets.tms32010.codegen.totals import Step
from fltc.targets.tms32010.codegen.writer import Line, Writer
from fltc.targets.tms32010.instructions import DATA_WORDS, INSTRUCTIONS, PAGE_WORDS, PROGRAM_WORDS


class Equate(NamedTuple):
    name: str
    value: int | str
    comment: str


@dataclass(frozen=True)
class Assembly:
    """`gaps` are the most cycles from each IN of a step to the next, with samples always ready."""

    equates: tuple[Equate, ...]
    lines: tuple[Line, ...]
    gaps: tuple[int, ...]
    addresses: frozenset[int]  # the data words in use
    program_words: int


@dataclass(frozen=True)
class _Attempt:
    step: Step
    runs: Sequence[Run]
    placed: Placed
    saturates: bool
    context: Mapping[str, str]
    available: int

    @property
    def excess(self) -> int:
        return max(0, len(self.placed.words) - self.available)

    @property
    def context_addresses(self) -> range:
        first = max(len(self.placed.words), PAGE_WORDS)
        return range(first, first + len(self.context))


def generate(datapath: Datapath, board: Board) -> Assembly:
    """Raises UnfitError."""
    check_size(datapath)
    attempt = _cheapest(datapath, board)
    placed, commentary = attempt.placed, Commentary(datapath, attempt.step, attempt.runs)
    factors = commentary.factors(placed.ops)
    names = name_words(placed.words, {word: role.symbol for word, role in factors.items()})
    out = Writer(replace(placed, ops=commentary.annotated(placed.ops)), names, board)
    if board.form == "interrupt":
        gaps = entry_points.interrupt_handler(out, attempt.context)
    elif board.form == "subroutine":
        gaps = entry_points.subroutine(out, attempt.context)
    else:
        gaps = entry_points.whole_program(out, attempt.saturates)
    lines = out.finished()
    size = program_words(lines)
    used = frozenset((*attempt.placed.addresses.values(), *attempt.context_addresses))
    meanings = {word: commentary.meaning(word, placed.ops, factors) for word in placed.addresses}
    return Assembly(_equates(attempt, names, meanings, board), lines, tuple(gaps), used, size)


def program_words(lines: Sequence[Line]) -> int:
    """Raises UnfitError."""
    mnemonics = [line.mnemonic for line in lines if line.mnemonic]
    size = sum(1 if each == "DATA" else INSTRUCTIONS[each].size for each in mnemonics)
    if size > PROGRAM_WORDS:
        raise _too_long(size)
    return size


def inline_step(datapath: Datapath, board: Board) -> tuple[Sequence[Op], Tap]:
    """A step without state that relies on no register, and the word that then has its output."""
    plain = Converter(0, 16)
    ops = _cheapest(datapath, replace(board, form="subroutine", adc=plain, dac=plain)).placed.ops
    mnemonics = [op.mnemonic for op in ops]
    output = ops[mnemonics.index("OUT")].operand
    assert isinstance(output, Tap)
    return ops[mnemonics.index("CALL") + 1 : mnemonics.index("RET")], output


def check_size(datapath: Datapath) -> None:
    """Refuse at once what no arrangement could fit."""
    for side, format_ in (("input", datapath.input_format), ("output", datapath.output_format)):
        if format_.width > 16:
            raise too_wide(side, format_.width)
    if len(datapath.state) > 2 * DATA_WORDS:
        raise too_many_words(len(datapath.state), DATA_WORDS)
    if (terms := sum(len(node.terms) for node in datapath.sums)) > PROGRAM_WORDS:
        raise _too_long(terms)


def too_wide(side: str, bits: int, location: SourceLocation | None = None) -> UnfitError:
    return UnfitError(
        f"the TMS32010's ports have 16 bits, and the {side} has {bits}",
        location,
        f"write {side} 16 bits or fewer, or choose another target",
    )


def _too_long(needed: int) -> UnfitError:
    return ProgramTooLongError(
        f"this filter needs {needed} program words or more, and the TMS32010 has {PROGRAM_WORDS}",
        hint="change the rate in stages, or use a shorter filter",
    )


def too_many_words(needed: int, available: int) -> UnfitError:
    return UnfitError(
        f"this filter needs {needed} words of data memory, and the TMS32010 has {available}"
        + (" beside those that keep the caller's registers" if available < DATA_WORDS else ""),
        hint="use fewer taps or an IIR design, or lower the rate in stages",
    )


def _cheapest(datapath: Datapath, board: Board) -> _Attempt:
    attempts, errors = [], []
    for raise_by in dict.fromkeys((0, max(0, 16 - datapath.input_format.width))):
        for doubles in (True, False):
            step = None
            try:
                step = step_of(datapath, raise_by, doubles=doubles)
                attempts.append(_fitted(step, Correlation(datapath, step), board))
                break
            except UnfitError as error:
                # Two signed words are slower, but a total that reads them can be cut up.
                if not (step and step.doubles):
                    errors.append(error)
                    break
    if not attempts:
        raise errors[0]
    return min(attempts, key=_price)


def _fitted(step: Step, correlation: Correlation, board: Board) -> _Attempt:
    """Where data memory runs out, the least used factors move into the program, as MPYK."""
    immediates: frozenset[int] = frozenset()
    while True:
        runs = accumulate(step, correlation, immediates)
        best = _attempt(step, runs, board, False)
        # Reading late can save a word for each input, and a move where the sample is not a factor.
        shifted = any(
            op.operand in ((name, 0) for name in step.inputs) and op.mnemonic != "LT"
            for run in runs
            for op in run.ops
            if isinstance(op.operand, Tap) and not op.operand.lag
        )
        if not board.is_embedded and (shifted or len(best.placed.words) > PAGE_WORDS):
            best = min(best, _attempt(step, runs, board, True), key=_price)
        if not best.excess:
            return best
        factors = Counter(
            op.operand.value
            for op in best.placed.ops
            if op.mnemonic == "MPY" and isinstance(op.operand, Constant)
        )
        if not (movable := sorted(factors.keys() - immediates, key=lambda k: (factors[k], abs(k)))):
            raise too_many_words(len(best.placed.words), best.available)
        immediates |= frozenset(movable[: best.excess])


def _price(attempt: _Attempt) -> tuple[int, int]:
    ops = attempt.placed.ops
    return attempt.excess, sum(op.mnemonic in INSTRUCTIONS for op in ops)


def _attempt(step: Step, runs: Sequence[Run], board: Board, late: bool) -> _Attempt:
    ops = with_ports(step, runs, board, late)
    lengths = line_lengths(ops)
    ops, saturates = with_modes(with_moves(pipelined(ops, board), lengths), board)
    words = words_of(ops, lengths, step.biases, board, share=False)
    if len(words) > PAGE_WORDS:
        words = words_of(ops, lengths, step.biases, board, share=True)
    context = entry_points.context_words(ops, board, paged=len(words) > PAGE_WORDS)
    # A handler or subroutine leaves at least the last data word to the calling program.
    available = DATA_WORDS - len(context) - board.is_embedded
    placed = [with_addresses(ops, words, addresses, board) for addresses in layouts(words)]
    shortest = min(placed, key=lambda each: len(each.ops))
    return _Attempt(step, runs, shortest, saturates, context, available)


def caller_equates(placed: Placed, names: Mapping[Word, str], board: Board) -> Iterator[Equate]:
    """The words through which a subroutine takes and gives its samples."""
    for mnemonic, stem, side in (("IN", "XIN", "input"), ("OUT", "YOUT", "output")):
        taps = [op.operand for op in placed.ops if op.mnemonic == mnemonic]
        for k, tap in enumerate(taps if board.form == "subroutine" else ()):
            assert isinstance(tap, Tap)
            number = str(k) if len(taps) > 1 else ""
            yield Equate(stem + number, names[tap], f"the {side} {number}".strip())


def _equates(
    attempt: _Attempt, names: Mapping[Word, str], meanings: Mapping[Word, str], board: Board
) -> tuple[Equate, ...]:
    placed = attempt.placed
    equates = [Equate(names[word], at, meanings[word]) for word, at in placed.addresses.items()]
    equates += caller_equates(placed, names, board)
    for address, (name, use) in zip(
        attempt.context_addresses, attempt.context.items(), strict=True
    ):
        equates.append(Equate(name, address, f"on page 1: {use}"))
    return tuple(equates)
