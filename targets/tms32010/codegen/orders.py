"""The orders in which a total's addends are worth trying.

LTD moves a tap as it loads it, so a delay line is free to move only if it is read from its old
end. Within that, an order decides whether partial sums can overflow.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from fltc.targets.tms32010.codegen.addends import PRODUCT, Addend

Line = Sequence[Sequence[Addend]]
"""The addends of each tap of one signal, oldest first. A tap's product, if any, is its last."""

_MAX_REARRANGED = 24  # addends; empirical, since each further order takes a range analysis


def _starts_with_shift(line: Line) -> bool:
    """Whether a tap that is only shifted is in the way of a later tap's LTD."""
    first, *rest = (part[-1].mnemonic == PRODUCT for part in line)
    return any(rest) and not first


def chained(lines: Sequence[Line]) -> list[Addend]:
    chain: list[Addend] = []
    for line in filter(None, lines):
        position = len(chain)
        if _starts_with_shift(line):
            # The LTD that overwrites this tap will also add the product before it.
            products = [k for k, addend in enumerate(chain) if addend.mnemonic == PRODUCT]
            position = products[-1] if products else position
        chain[position:position] = line[0]
        chain += [addend for part in line[1:] for addend in part]
    return chain


def usual_order(lines: Sequence[Line]) -> list[Line]:
    """The first LT is folded into the sum before, where it is too soon for it to move a tap."""
    if len(lines) > 1 and _starts_with_shift(lines[0]):
        return [lines[1], lines[0], *lines[2:]]
    return list(lines)


def other_orders(lines: Sequence[Line]) -> Iterator[list[Addend]]:
    """As many cycles as `chained`, with other partial sums."""
    if sum(len(part) for line in lines for part in line) > _MAX_REARRANGED:
        return
    first, *others = lines
    chains = [chained(lines)]
    for cut in range(1, len(first) if others else 0):
        chains.append(
            [*chained([first[:cut], *others]), *(a for part in first[cut:] for a in part)]
        )
    yield from chains[1:]
    # A tap that has moved can be read in its new place, so its shifts can go anywhere.
    loose = [a for line in lines for part in line[1:] if len(part) > 1 for a in part[:-1]]
    for chain in chains if loose else ():
        fixed = [addend for addend in chain if not any(addend is each for each in loose)]
        for position in range(len(fixed), -1, -1):
            yield [*fixed[:position], *loose, *fixed[position:]]


def with_load_first(addends: Sequence[Addend]) -> list[Addend] | None:
    """The same addends, starting with one that LAC or ZALH can load, which saves a ZAC."""
    for k, (first, second) in enumerate(pairwise(addends)):
        if first == second and first.weight == 1 << 15:
            return [Addend("ZALH", first.word, 1 << 16), *addends[:k], *addends[k + 2 :]]
    k = next((k for k, addend in enumerate(addends) if addend.mnemonic == "ADD"), 0)
    return [addends[k], *addends[:k], *addends[k + 1 :]] if k else None
