"""One stage at a given size, by each of the methods."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.multistage.allpass import elliptic_half_band
from fltc.compiler.design.multistage.discrete_fit import discrete_minimax
from fltc.compiler.design.multistage.outline import StageMethod
from fltc.compiler.design.multistage.schemes import Position, Scheme, joined
from fltc.compiler.ir.cic import Cic
from fltc.compiler.ir.transfer import Fir, Reals, Transfer, fir

_DC_WEIGHT = 1e3  # holds a notch filter's gain at 0 Hz, which is made exact afterwards
_MIN_GAIN = 0.05  # below which a droop is not followed any further
_MAX_TRANSITION_USAGE = 0.97
_ALLPASS_GRID = 8  # the taps that have a grid as fine as one order of an elliptic filter needs


class Trial(NamedTuple):
    """`usage` is the worst error over what the stage is allowed; above 1, it is too small."""

    transfer: Transfer
    usage: float


def _magnitudes(transfer: Transfer, frequencies: Reals) -> Reals:
    return np.abs(transfer.response(frequencies))


def _usage(transfer: Transfer, scheme: Scheme) -> float:
    return scheme.usage(_magnitudes(transfer, scheme.frequencies))


def _fitted(taps: int, scheme: Scheme) -> Fir:
    form = Form(taps)
    free = ~np.isin(scheme.frequencies, form.forced_zeros)
    basis = form.basis(scheme.frequencies[free])
    return fir(form.taps(discrete_minimax(basis, scheme.desired[free], scheme.weights[free])))


def _under_droop(transfer: Transfer, notches: Scheme, sources: Reals) -> Scheme:
    """The sharp stage will raise the gain where this one droops, and the images with it."""
    droop = np.maximum(_magnitudes(transfer, sources), _MIN_GAIN)
    return replace(notches, weights=notches.weights / droop)


def _cic(position: Position, order: int) -> Trial:
    ratio = position.images
    transfer = Cic(order, ratio)
    scheme = _under_droop(transfer, *position.notches(ratio))
    return Trial(transfer, _usage(transfer, scheme))


def _notch(position: Position, taps: int) -> Trial:
    """Every zero lies in a notch, and the passband droops as it will."""
    (notches, sources), sidelobes = position.notches(taps), position.sidelobes(taps)
    dc = Scheme(np.zeros(1), np.ones(1), np.full(1, _DC_WEIGHT))
    first = _fitted(taps, joined(dc, notches, sidelobes))
    transfer = _fitted(taps, joined(dc, _under_droop(first, notches, sources), sidelobes))
    transfer = transfer.scaled(1 / sum(transfer.taps))
    scheme = joined(_under_droop(transfer, notches, sources), sidelobes)
    return Trial(transfer, _usage(transfer, scheme))


def _remez(position: Position, taps: int) -> Trial:
    if position.next_spacing:
        parts = position.flat_pass_band(taps), position.notches(taps)[0], position.sidelobes(taps)
        transfer = _fitted(taps, scheme := joined(*parts))
        return Trial(transfer, _usage(transfer, scheme))
    bands, transitions = position.bands(taps), position.transitions(taps)
    transfer = _fitted(taps, bands)
    # At a passband's edge, a limit on the transition is always nearly reached. It would keep the
    # error in the bands from falling any lower, so it only counts where it is needed.
    if _usage(transfer, transitions) > max(_usage(transfer, bands), _MAX_TRANSITION_USAGE):
        transfer = _fitted(taps, bands := joined(bands, transitions))
    return Trial(transfer, _usage(transfer, bands))


def _half_band_scheme(position: Position, taps: int) -> Scheme:
    if not position.next_spacing:
        return position.bands(taps)
    notches = position.notches(taps)[0]
    return joined(position.flat_pass_band(taps), notches) if position.ripple else notches


def _halfband(position: Position, taps: int) -> Trial:
    """A(θ) = 1 - A(0.5 - θ), so the passband is met by way of its mirror image."""
    scheme = _half_band_scheme(position, taps)
    upper = np.where(scheme.desired > 0, 0.5 - scheme.frequencies, scheme.frequencies)
    order = np.argsort(upper, kind="stable")
    # The taps at odd offsets are an even-length filter at half the rate.
    form = Form((taps + 1) // 2)
    basis, desired = form.basis(2 * upper[order]), np.full(len(upper), -0.5)
    values = np.zeros(taps)
    values[::2] = form.taps(discrete_minimax(basis, desired, scheme.weights[order]))
    values[taps // 2] = 0.5
    return Trial(fir(values), _usage(fir(values), scheme))


def _allpass(position: Position, order: int) -> Trial:
    lowpass, spacing = position.lowpass, position.spacing
    if position.next_spacing:
        edge = spacing * lowpass.stop_edge
    else:
        edge = max(spacing * lowpass.pass_edge, 0.5 - spacing * lowpass.stop_edge)
    transfer = elliptic_half_band(order, edge)
    return Trial(transfer, _usage(transfer, _half_band_scheme(position, _ALLPASS_GRID * order)))


STAGE_METHODS: dict[StageMethod, Callable[[Position, int], Trial]] = {
    "cic": _cic,
    "notch": _notch,
    "halfband": _halfband,
    "allpass": _allpass,
    "remez": _remez,
}
