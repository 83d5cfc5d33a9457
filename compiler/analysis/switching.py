"""The ranges that hold while a Datapath's coefficients change."""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Interval, Sum
from fltc.compiler.ir.parameters import with_memory_of_settings


def with_switching_ranges(datapath: Datapath, members: Sequence[Datapath]) -> Datapath:
    """With the ranges that hold under any switching, given each member with its proved ranges.

    A sum that remembers no earlier selection has a value that the present member would give it
    too. The others get no range, so they saturate unless their terms' own ranges rule that out.
    """
    unproved = with_memory_of_settings(datapath)

    def proved_range(index: int, node: Sum) -> Interval | None:
        ranges = [member.sums[index].proved_range for member in members]
        known = [each for each in ranges if each is not None]
        if node.name in unproved or len(known) < len(ranges):
            return None
        return Interval(min(each.low for each in known), max(each.high for each in known))

    sums = (replace(n, proved_range=proved_range(k, n)) for k, n in enumerate(datapath.sums))
    return replace(datapath, sums=tuple(sums))
