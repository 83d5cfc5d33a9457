"""What holds while a Datapath's coefficients change: its ranges, and its state at rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.datapath import Datapath, Interval, Sum
from fltc.compiler.ir.parameters import bound, with_memory_of_settings
from fltc.compiler.ir.stage import Stage

_SAME_LEVEL = 1 / 16  # of the output's last bit, for an input at full scale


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


def same_at_rest(stage: Stage) -> list[int]:
    """For each member, the first one in which a constant input leaves the same state.

    A switch between two such members finds the state of the new one already there. Behind an
    interpolator's zeros no input is constant, so there each member stands alone.
    """
    datapath, members = stage.datapath, range(stage.datapath.members)
    if stage.interpolate > 1 and with_memory_of_settings(datapath):
        return list(members)
    kept = [k for k, name in enumerate(signal_names(datapath)) if datapath.depths.get(name)]
    networks = (network_of(bound(datapath, member)) for member in members)
    with np.errstate(all="ignore"):
        levels = np.array([responses(each, np.zeros(1))[kept, 0].real for each in networks])
    tolerance = _SAME_LEVEL * 2.0**-datapath.output_format.fraction
    distances = (np.abs(levels - own).max(axis=1, initial=0) for own in levels)
    return [int(np.argmax(each <= tolerance)) for each in distances]
