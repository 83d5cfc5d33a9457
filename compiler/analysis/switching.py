"""The ranges that hold while a Datapath's coefficients change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.response import responses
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


def steady_mismatch(datapath: Datapath, members: Sequence[Datapath]) -> float:
    """How much the members' states differ at rest, for a constant input of 1.

    Where that is zero, a switch finds the state of the new member already there.
    """
    names = signal_names(members[0])
    kept = [k for k, name in enumerate(names) if datapath.depths.get(name)]
    with np.errstate(all="ignore"):
        levels = [responses(network_of(each), np.zeros(1))[kept, 0].real for each in members]
    return float(np.ptp(levels, axis=0).max(initial=0))
