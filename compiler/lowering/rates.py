"""Rate changes: the limit on the size of a polyphase step, and the check for aliases."""

import math

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.analysis.network import network_of
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.stage import Stage, StepTooLargeError
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import UnfitError


def checked_stage(datapath: Datapath, spec: Spec) -> Stage:
    """The Datapath with the filter's rate change. Raises UnfitError if its step is too large."""
    _check_factors(spec)
    stage = Stage(datapath, spec.interpolate, spec.decimate)
    try:
        _ = stage.step
    except StepTooLargeError:
        raise _too_many_sums(spec) from None
    return stage


def _check_factors(spec: Spec) -> None:
    for keyword, factor in (("interpolate", spec.interpolate), ("decimate", spec.decimate)):
        if factor > limits.POLYPHASE_FACTOR:
            raise UnfitError(
                f"only a CIC can {keyword} by more than {limits.POLYPHASE_FACTOR:,} in one stage",
                spec.location_of(keyword),
                "use design cic(order = N), or change the rate in stages",
            )


def _too_many_sums(spec: Spec) -> UnfitError:
    return UnfitError(
        f"at these rates one step would take more than {limits.SUMS} sums",
        spec.location_of("interpolate" if spec.interpolate > 1 else "decimate"),
        "use an FIR filter with structure direct, or change the rate in stages",
    )


def check_step_size(graph: Graph, spec: Spec) -> None:
    """Refuse before any proof: a loop of d delays runs once in d steps, or oftener."""
    _check_factors(spec)
    network, period = network_of(graph), math.lcm(spec.interpolate, spec.decimate)
    lags = (sum(max(k.lag for k in network.incoming[s]) for s in loop) for loop in network.loops)
    if sum(period / lag for lag in lags) > limits.SUMS:
        raise _too_many_sums(spec)


def alias_diagnostics(transfer: Transfer, spec: Spec) -> list[Diagnostic]:
    """Warn of a high response at a frequency that the rate change pairs with a passed one."""
    if spec.decimate == spec.interpolate == 1:
        return []
    grid = frequency_grid(transfer)
    size = np.abs(transfer.response(grid))
    passes = [(band.low, band.high) for band in spec.bands if band.is_pass]
    if not passes and _is_pulse_shape(transfer, spec):
        return []
    if not passes:
        near_peak = grid[size > 0.9 * size.max()]
        passes = [(float(near_peak.min()), float(near_peak.max()))]
    # A grid point that is a rounding error away from an edge counts as on it, here and below.
    passes = [(low - 1e-12, high + 1e-12) for low, high in passes]
    inside = np.any([(low <= grid) & (grid <= high) for low, high in passes], axis=0)
    level = 20 * np.log10(np.maximum(size / size[inside].max(initial=size.max() / 1e3), 1e-30))
    wanted = min((band.attenuation for band in spec.bands if band.attenuation), default=23.0)
    diagnostics = []
    for keyword, factor, effect in (
        ("decimate", spec.decimate, "aliases into the passband"),
        ("interpolate", spec.interpolate, "is an image of the passband"),
    ):
        # A frequency f has partners ±f + k / factor. Count those that lie in a passband.
        partners = sum(
            np.floor((high - f) * factor) - np.ceil((low - f) * factor) + 1
            for low, high in passes
            for f in (grid, -grid)
        )
        itself = inside * (1 + (np.minimum(grid, 0.5 - grid) < 1e-12))
        exposed = np.flatnonzero((partners > itself) & (factor > 1))
        if len(exposed) and level[worst := exposed[np.argmax(level[exposed])]] > 3 - wanted:
            edge = spec.show_frequency(max(1 / factor - passes[-1][1], 0.5 / factor))
            message = (
                "the passband is too wide for the lower rate, and overlaps itself there"
                if inside[worst]
                else f"{spec.show_frequency(grid[worst])} {effect}, "
                f"and is only {max(0.0, -level[worst]):.1f} dB down"
            )
            hint = (
                f"keep the passband below {spec.show_frequency(0.5 / factor)}, "
                f"and start the stopband by {edge}"
            )
            diagnostics.append(Diagnostic(message, spec.location_of(keyword), hint))
    return diagnostics


def _is_pulse_shape(transfer: Transfer, spec: Spec) -> bool:
    """Whether the lower rate can carry its symbols. A pulse's skirts then overlap by design."""
    if spec.design is None or spec.design.name not in ("raised_cosine", "root_raised_cosine"):
        return False
    edge = 0.5 / max(spec.interpolate, spec.decimate)
    at_zero, at_edge = np.abs(transfer.response(np.array([0.0, edge])))
    return bool(at_edge < 0.75 * at_zero)  # at half the symbol rate it is 1/2, or its root
