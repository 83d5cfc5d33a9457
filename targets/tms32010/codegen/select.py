"""A select: each weight that differs has a data word, which a switch refills from a table.

The table lies in program memory, with a row for each member. The selection is read at the start of
each step, and the cycles that are claimed include the copy, so the rate holds under any switching.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap, Term
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.parameters import member_weights
from fltc.compiler.machine import UnfitError
from fltc.targets.tms32010.codegen import entry_points
from fltc.targets.tms32010.codegen.addends import constant_addends
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.memory import Placed, layouts, with_addresses, words_of
from fltc.targets.tms32010.codegen.operations import HEADING, JOIN, ONE, Constant, Op, Word
from fltc.targets.tms32010.codegen.ports import read_sample, write_sample
from fltc.targets.tms32010.codegen.program import (
    Assembly,
    Equate,
    caller_equates,
    check_size,
    program_words,
    too_many_words,
)
from fltc.targets.tms32010.codegen.schedule import line_lengths, pipelined, with_modes, with_moves
from fltc.targets.tms32010.codegen.storing import addition, finish
from fltc.targets.tms32010.codegen.symbols import name_words
from fltc.targets.tms32010.codegen.totals import WORD, Total
from fltc.targets.tms32010.codegen.writer import Writer
from fltc.targets.tms32010.instructions import DATA_WORDS, PAGE_WORDS

# No name in a Datapath has capitals.
_SELECT, _MEMBER, _LOADED, _RAISED = Tap("Select"), Tap("Member", 1), Tap("Loaded", 1), Tap("Up")
_READ, _TABLE = "read the selection", "table"  # marks among the instructions
_MAX_PARTS = 4  # words that one weight may be split into
_MAX_POINT = 28
_MEANINGS = {
    _SELECT.signal: "the member that is asked for",
    _MEMBER.signal: "the last selection that was a member",
    _LOADED.signal: "1 + the member whose weights are here",
    _RAISED.signal: "a short signal, shifted up",
}

Column = tuple[int, ...]  # a word's value in each member


class _TableWriter(Writer):
    rows: Sequence[Sequence[int]] = ()

    def op(self, index: int) -> None:
        mnemonic, word = self.placed.ops[index][:2]
        if mnemonic == _READ and isinstance(word, Tap):
            place = self.placed.pointers.get(index) or self.names[word]
            self.add("IN", f"{place},PA{self.board.select_port}", "the selection")
        elif mnemonic == _TABLE:
            self.add("CALL", "COPY", "leaves the table's address on the stack")
            for member, row in enumerate(self.rows):
                for k, value in enumerate(row):
                    self.add("DATA", str(value), "" if k else f"member {member}", idle=True)
            self.label("COPY")
            self.add("POP")
        else:
            super().op(index)


def generate_select(datapath: Datapath, board: Board) -> Assembly:
    """Raises UnfitError."""
    check_size(datapath)
    # An exact total of two words, as error feedback has, is added up again where it is read.
    wide = {n.name for n in datapath.sums if datapath.interval(n.name).width > 16}
    datapath = normalize(datapath, lambda n: n.name in wide and not datapath.depths[n.name])
    columns: dict[Column, Tap] = {}
    ops = list(_step(datapath, board, columns))
    lengths = line_lengths(ops)
    # As in a handler, T is not carried past an input, where the selection needs it.
    ops = with_moves(pipelined(ops, replace(board, form="interrupt")), lengths)
    ops, saturates = with_modes(_with_selection(ops, columns, datapath, board), board)
    lengths = line_lengths(ops) | lengths
    words = words_of(ops, lengths, {}, board, share=False)
    context = entry_points.context_words(ops, board, paged=len(words) > PAGE_WORDS)
    if len(words) > (available := DATA_WORDS - len(context) - board.is_embedded):
        raise too_many_words(len(words), available)
    placed = with_addresses(ops, words, next(layouts(words)), board)
    out = _TableWriter(placed, name_words(words, {}), board)
    out.rows = list(zip(*columns, strict=True))
    if board.form == "interrupt":
        gaps = entry_points.interrupt_handler(out, context)
    elif board.form == "subroutine":
        gaps = entry_points.subroutine(out, context)
    else:
        gaps = entry_points.whole_program(out, saturates)
    lines, saved = out.finished(), dict(enumerate(context, max(len(words), PAGE_WORDS)))
    equates = [*_equates(placed, out.names, datapath, board)]
    equates += [Equate(name, at, f"on page 1: {context[name]}") for at, name in saved.items()]
    used = frozenset((*placed.addresses.values(), *saved))
    return Assembly(tuple(equates), lines, tuple(gaps), used, program_words(lines))


def _step(datapath: Datapath, board: Board, columns: dict[Column, Tap]) -> Iterator[Op]:
    """Each sum comes as soon as its inputs are there. `columns` gets the weights that it uses."""
    phases = {node.name: phase for phase, node in enumerate(datapath.inputs)}
    for node in datapath.sums:
        phases[node.name] = max((phases[t.signal] for t in node.terms if not t.lag), default=0)
    reads = [read_sample(node.name, board.adc) for node in datapath.inputs]
    writes = [write_sample(name, board.dac) for name in datapath.outputs]
    is_called = board.form == "subroutine"
    if is_called:
        yield from (*(op for ops in reads for op in ops), Op("CALL"))
    for phase, ops in enumerate(reads):
        yield from () if is_called else ops
        yield from () if phase else [Op(_READ)]
        for node in (node for node in datapath.sums if phases[node.name] == phase):
            yield from _sum(datapath, node, columns)
        due = (ops for ops, at in zip(writes, datapath.due, strict=True) if at == phase)
        yield from () if is_called else (op for ops in due for op in ops)
    if is_called:
        yield from (Op("RET"), *(op for ops in writes for op in ops))


def _sum(datapath: Datapath, node: Sum, columns: dict[Column, Tap]) -> Iterator[Op]:
    point, rounding = node.right_shift, node.rounding if node.right_shift else "floor"
    bias = (1 << point) >> 1 if rounding in ("nearest", "even") else 0
    low, high = datapath.accumulator_range(node)
    reach = Interval(low + bias, high + max(bias, (1 << point) * (rounding == "zero")))
    if max(datapath.interval(node.name).width - 16, reach.width - 32, point - _MAX_POINT) > 0:
        raise _too_wide(f"the sum {node.name} does not fit a word and the accumulator")
    overflow = node.overflow if datapath.can_overflow(node) else None
    total = Total(node.name, {}, bias, reach, point, min(16, node.format.width), rounding, overflow)
    yield Op(HEADING, note=f"\n{node.name}[n], as {node.format}")
    yield Op("ZAC")
    for term in sorted(node.terms, key=lambda term: (term.signal, -term.lag)):
        yield from _product(datapath, node, term, columns)
    yield from (addition(each, False, "to round") for each in constant_addends(bias))
    yield from finish(total, point)


def _product(datapath: Datapath, node: Sum, term: Term, columns: dict[Column, Tap]) -> Iterator[Op]:
    weights, tap = member_weights(datapath, node, term), Tap(term.signal, term.lag)
    size = max(map(abs, weights))
    if not term.parameter and size.bit_count() == 1 and size <= 1 << 15:
        yield Op("ADD" if weights[0] > 0 else "SUB", tap, size.bit_length() - 1, False)
        return
    shift = min(term.shift + node.right_shift, 16 - datapath.interval(tap.signal).width)
    if size > WORD.high and shift > 0:
        # A short signal has room for the shift that its weight has no room for.
        weights, size = tuple(weight >> shift for weight in weights), size >> shift
        yield from (
            Op("SACH", Tap("Sum_Hi"), note="put the total aside"),
            Op("SACL", Tap("Sum_Lo")),
        )
        yield from (Op("LAC", tap, shift), Op("SACL", _RAISED))
        yield from (Op("ZALH", Tap("Sum_Hi")), Op("ADDS", Tap("Sum_Lo"), 0, False))
        tap = _RAISED
    if (parts := -(-size // WORD.high)) > _MAX_PARTS:
        raise _too_wide(f"a weight of {node.name} has {size.bit_length() + 1} bits")
    yield Op("LT", tap)
    for part in range(parts):
        column = tuple((weight + part) // parts for weight in weights)
        if term.parameter:
            yield Op("MPY", columns.setdefault(column, Tap(f"H{len(columns)}")))
        else:
            yield (
                Op("MPYK", column[0])
                if abs(column[0]) < 1 << 12
                else Op("MPY", Constant(column[0]))
            )
        yield Op("APAC", saturates=False)


def _too_wide(what: str) -> UnfitError:
    hint = "state a higher `noise` level, or structure cascade(section = direct1)"
    return UnfitError(f"on the TMS32010, {what}", hint=hint)


def _with_selection(
    ops: Sequence[Op], columns: Mapping[Column, Tap], datapath: Datapath, board: Board
) -> list[Op]:
    """A subroutine finds the selection in a word, which its caller fills before the call."""
    copies = [op for word in columns.values() for op in (Op("TBLR", word), Op("ADD", ONE))]
    selection = [
        Op(HEADING, note="\nThe selection. One that is no member leaves the last one in force"),
        *(Op("ZALS", _SELECT), Op("SUB", Constant(datapath.members)), Op("BGEZ")),
        *(Op("LAC", _SELECT), Op("SACL", _MEMBER), Op(JOIN)),
        *(Op("LAC", _MEMBER), Op("ADD", ONE), Op("SUB", _LOADED)),
        Op("BZ"),
        *(Op("ADD", _LOADED, note="another member"), Op("SACL", _LOADED)),
        *(Op("LT", _MEMBER), Op("MPYK", len(columns)), Op(_TABLE)),
        Op("APAC", note="the address of its row"),
        *copies[:-1],
        Op(JOIN),
    ]
    mnemonics, read = [op.mnemonic for op in ops], Op(_READ, _SELECT)
    at = mnemonics.index(_READ)
    start = mnemonics.index("CALL") if board.form == "subroutine" else at
    return [*ops[:start], read, *ops[start:at], *selection, *ops[at + 1 :]]


def _equates(
    placed: Placed, names: Mapping[Word, str], datapath: Datapath, board: Board
) -> Iterator[Equate]:
    for word, address in placed.addresses.items():
        if isinstance(word, Constant):
            meaning = f"the constant {word.value}"
        elif word.signal in datapath.nodes:
            meaning = f"{word}, as {datapath.format(word.signal)}"
        elif word.signal.removeprefix("H").isdigit():
            meaning = f"word {word.signal[1:]} of the member's row"
        else:
            meaning = _MEANINGS.get(word.signal, "a word to work in")
        yield Equate(names[word], address, meaning)
    yield from caller_equates(placed, names, board)
