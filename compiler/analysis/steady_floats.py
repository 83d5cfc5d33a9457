"""What each delay holds when the input has always been 1."""

from collections.abc import Iterator, Sequence

import numpy as np

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.floating import FloatStage
from fltc.compiler.ir.transfer import Reals

_NEGLIGIBLE = 1e-13  # what doubles leave of an exact zero


def steady_signals(stages: Sequence[FloatStage], member: int = 0) -> Iterator[dict[str, Reals]]:
    """For each stage, one period of each signal at its high rate, from the next sample on.

    Only an interpolator makes a period longer than 1. Element -k is the value k samples ago.
    """
    period = np.ones(1)
    for stage in stages:
        graph = stage.graphs[member]
        stuffed = np.zeros(len(period) * stage.interpolate)
        stuffed[:: stage.interpolate] = period
        gains = responses(network_of(graph), np.fft.rfftfreq(len(stuffed)).astype(float))
        signals = np.fft.irfft(gains * np.fft.rfft(stuffed), len(stuffed))
        signals[np.abs(signals) < _NEGLIGIBLE * np.abs(signals).max()] = 0
        yield dict(zip(signal_names(graph), signals, strict=True))
        kept = np.arange(1, len(stuffed) // np.gcd(len(stuffed), stage.decimate) + 1)
        period = signals[-1][(kept * stage.decimate - 1) % len(stuffed)]
