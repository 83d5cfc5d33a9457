"""Data memory allocation: an address, of the chip's 144, for each word of a step.

The data page stays at 0. The 16 words of page 1 are reached through AR0, whose auto-increment is
free, so they should be words that are used in order.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.operations import JOIN, ONE, SKIPS, Constant, Op, Word
from fltc.targets.tms32010.codegen.schedule import loses_registers
from fltc.targets.tms32010.instructions import PAGE_WORDS

_STEPS = {-1: "*-", 0: "*", 1: "*+"}


@dataclass(frozen=True)
class Words:
    """ONE leads the constants. Each group of `temporaries` shares one word.

    The state starts at zero, or at its signal's bias.
    """

    constants: tuple[Constant, ...]
    temporaries: tuple[tuple[Tap, ...], ...]
    state: tuple[Tap, ...]
    biases: Mapping[str, int]

    def __len__(self) -> int:
        return len(self.constants) + len(self.temporaries) + len(self.state)


@dataclass(frozen=True)
class Placed:
    """A step with addresses. `pointers` gives the indirect operand of the ops that have one."""

    ops: tuple[Op, ...]
    words: Words
    addresses: Mapping[Word, int]
    pointers: Mapping[int, str]
    first_pointer: Word | None  # where AR0 must point as a step begins


def words_of(
    ops: Sequence[Op],
    lengths: Mapping[str, int],
    biases: Mapping[str, int],
    board: Board,
    share: bool,
) -> Words:
    """With `share`, a temporary takes over the word of one that is finished with."""
    constants = [op.operand for op in ops if isinstance(op.operand, Constant)]
    constants += [Constant(word) for _, word in board.setup]
    uses: dict[Tap, list[int]] = {}
    for index, op in enumerate(ops):
        if isinstance(op.operand, Tap):
            uses.setdefault(op.operand, []).append(index)

    groups: list[list[Tap]] = []
    for tap in (tap for tap in uses if not lengths[tap.signal]):
        finished = (group for group in groups if share and uses[group[-1]][-1] < uses[tap][0])
        if group := next(finished, None):
            group.append(tap)
        else:
            groups.append([tap])
    # The longest line goes last, where it may run on into page 1.
    lines = sorted((signal for signal in lengths if lengths[signal]), key=lambda s: (lengths[s], s))
    state = (
        Tap(signal, lag)
        for signal in lines
        for lag in range(0 if Tap(signal) in uses else 1, lengths[signal] + 1)
    )
    return Words(
        tuple(dict.fromkeys([ONE, *constants])) if constants or biases else (),
        tuple(map(tuple, groups)),
        tuple(state),
        biases,
    )


def layouts(words: Words) -> Iterator[dict[Word, int]]:
    """With the constants last, if ONE is then still on page 0; and with the state last."""
    constants: list[tuple[Word, ...]] = [(word,) for word in words.constants]
    state: list[tuple[Word, ...]] = [(word,) for word in words.state]
    orders = []
    if len(words) - len(constants) < PAGE_WORDS:
        orders.append([*state, *words.temporaries, *constants])
    if len(words) > PAGE_WORDS or not orders:
        orders.append([*constants, *words.temporaries, *state])
    for order in orders:
        yield {word: address for address, group in enumerate(order) for word in group}


def with_addresses(
    ops: Sequence[Op], words: Words, addresses: Mapping[Word, int], board: Board
) -> Placed:
    if len(words) <= PAGE_WORDS:
        return Placed(tuple(ops), words, addresses, {}, None)
    result: list[Op] = []
    pointers: dict[int, str] = {}
    far: list[tuple[int, Word]] = []  # each use of page 1
    known = False  # whether AR0 still points at the last of them
    for op in _within_pages(ops, addresses):
        if op.mnemonic in SKIPS or op.mnemonic == JOIN or loses_registers(op, board):
            known = False
        word = op.operand
        if isinstance(word, Tap | Constant) and addresses[word] >= PAGE_WORDS:
            distance = addresses[word] - addresses[far[-1][1]] if far else 0
            if known and distance in _STEPS:
                pointers[far[-1][0]] = _STEPS[distance]
            else:
                result.append(Op("LARK", word, note="page 1"))
            far.append((len(result), word))
            pointers[len(result)], known = "*", True
        result.append(op)

    # Round the loop, the last use may leave AR0 where the first wants it.
    if far and not board.is_embedded and not any(op.mnemonic == JOIN for op in result):
        (first, opening), (last, closing) = far[0], far[-1]
        if (distance := addresses[opening] - addresses[closing]) in _STEPS:
            pointers[last] = _STEPS[distance]
            del result[first - 1]
            shifted = {index - 1: operand for index, operand in pointers.items()}
            return Placed(tuple(result), words, addresses, shifted, opening)
    return Placed(tuple(result), words, addresses, pointers, None)


def _within_pages(ops: Sequence[Op], addresses: Mapping[Word, int]) -> Iterator[Op]:
    """Chips differ on where a move from address 127 goes, so AR1 carries that word across."""
    for op in ops:
        tap = op.operand
        moves = op.mnemonic in ("LTD", "DMOV")
        if not (moves and isinstance(tap, Tap) and addresses[tap] == PAGE_WORDS - 1):
            yield op
            continue
        if op.mnemonic == "LTD":
            yield op._replace(mnemonic="LTA")
        yield Op("LAR", tap, note="across to page 1")
        yield Op("SAR", Tap(tap.signal, tap.lag + 1))
