"""Runs the C of a select, with calls of NAME_select and NAME_settle between its blocks."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fltc.compiler.errors import FltcError, VerificationError
from fltc.sim.c.calls import Call, settle_call
from fltc.sim.c.process import Running
from fltc.sim.runner import Samples
from fltc.sim.switching import Event, Settle, Switch
from fltc.targets.c.interface import Interface

_PACKET = 1 << 14  # samples, in or out


def run_with_calls(
    paths: Sequence[tuple[str, Running]], io: Interface, events: Iterable[Event]
) -> Iterator[Samples]:
    """Every channel of every path gets the same samples, and must give the same outputs."""
    size = max(1, _PACKET * io.inputs // (io.channels * max(io.inputs, io.outputs)))
    for event in _in_bytes(events) if io.takes_bytes else events:
        if isinstance(event, Switch | Settle):
            for _, path in paths:
                path.call(_call(event, io))
            continue
        for start in range(0, len(event), size):
            frames = np.repeat(event[start : start + size], io.channels)
            found = [path.exchange(frames) for _, path in paths]
            first = found[0][:: io.channels]
            for (label, _), outputs in zip(paths, found, strict=True):
                if not np.array_equal(outputs, np.repeat(first, io.channels)):
                    raise VerificationError(
                        f"the C's {label} path disagrees with channel 0 of its {paths[0][0]} path"
                    )
            yield first


def _call(event: Switch | Settle, io: Interface) -> Call:
    if isinstance(event, Settle):
        return settle_call(io, np.full(io.channels, event.value))
    assert isinstance(event.setting, int)
    return Call("select", number=event.setting)


def _in_bytes(events: Iterable[Event]) -> Iterator[Event]:
    waiting = np.zeros(0, dtype=np.int64)
    for event in events:
        if isinstance(event, Switch | Settle):
            _check_whole(waiting)
            yield event
            continue
        bits = np.concatenate((waiting, event))
        whole = len(bits) - len(bits) % 8
        waiting = bits[whole:]
        yield np.packbits(bits[:whole] > 0).astype(np.int64)
    _check_whole(waiting)


def _check_whole(waiting: Samples) -> None:
    if len(waiting):
        message = "the C takes bits in bytes, so it can switch and end only after a multiple of 8"
        raise FltcError(message, hint="run on the model")
