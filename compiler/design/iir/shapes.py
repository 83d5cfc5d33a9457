"""What IIR methods share: the four shapes, their cutoffs, and the check of a finished design."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler import limits
from fltc.compiler.analysis.bands import meets
from fltc.compiler.design.method import Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Iir, Reals, Transfer, fir, from_polynomials, iir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import FREQUENCY, choice, integer, one_or_more

_SHAPES = {
    (True, False): "lowpass",
    (False, True): "highpass",
    (False, True, False): "bandpass",
    (True, False, True): "bandstop",
}
SHAPE = Parameter("shape", choice(*_SHAPES.values()), "which frequencies pass")
CUTOFFS = one_or_more(FREQUENCY, most=2)
COUNT = integer(0, limits.ORDER)


def degrees(max_zeros: int, max_poles: int, *, required: bool = False) -> tuple[Parameter, ...]:
    return (
        Parameter("zeros", integer(0, max_zeros), "the numerator's degree", required=required),
        Parameter("poles", integer(0, max_poles), "the denominator's degree", required=required),
    )


def runs(bands: Sequence[Band]) -> list[list[Band]]:
    """Neighbouring passbands together, and neighbouring stopbands."""
    return [list(run) for _, run in groupby(bands, lambda band: band.is_pass)]


def shape_of(bands: Sequence[Band]) -> str | None:
    return _SHAPES.get(tuple(run[0].is_pass for run in runs(bands)))


def is_multiband(bands: Sequence[Band]) -> bool:
    return len(runs(bands)) > 3


def inner_frequency(request: Request, name: str, frequency: float) -> float:
    """An argument's frequency, which may be neither 0 nor Nyquist."""
    if not 1e-12 <= frequency <= 0.5 - 1e-12:
        half = request.spec.show_frequency(0.5)
        raise request.arguments.error(
            name, f"'{name}' must lie between 0 and {half}, and on neither", "move it inwards"
        )
    return frequency


def shape_and_cutoffs(request: Request) -> tuple[str, tuple[float, ...]]:
    """The `shape` and `cutoff` arguments. A shape left out follows the bands or the cutoffs."""
    arguments = request.arguments
    cutoffs = tuple(inner_frequency(request, "cutoff", each) for each in arguments["cutoff"])
    plain = "lowpass" if len(cutoffs) == 1 else "bandpass"
    shape = arguments["shape"] or shape_of(request.bands) or plain
    if shape.startswith("band") and len(cutoffs) == 1:
        raise arguments.error("cutoff", f"a {shape} has two edges", "write cutoff = [LO, HI]")
    if not shape.startswith("band") and len(cutoffs) == 2:
        raise arguments.error(
            "cutoff", f"a {shape} has one edge", "give one frequency, or use shape = bandpass"
        )
    if len(cutoffs) == 2 and cutoffs[0] >= cutoffs[1]:
        raise arguments.error("cutoff", "the edges must rise", "write the lower edge first")
    return shape, cutoffs


def lowest_order(request: Request, orders: range, design: Callable[[int], Iir]) -> tuple[int, Iir]:
    """The first of the orders whose design, at a stated cutoff, meets the bands."""
    if all(band.deviation is None for band in request.bands):
        hint = "add order = 4, or state bands with their ripple and attenuation"
        raise request.error("nothing says how steep this filter must be", hint)
    for order in orders:
        try:
            transfer = design(order)
        except (FltcError, OverflowError):
            if order == orders[0]:
                raise
            break
        if meets(transfer, request.bands):
            return order, transfer
    raise request.arguments.error(
        "cutoff", "no order meets the bands with this cutoff", "move the cutoff, or relax the bands"
    )


def representable(request: Request, transfer: Iir) -> Iir:
    """The same design, or an error if doubles cannot hold its gain or keep it stable."""
    if not (transfer.pole_radius < 1 and 1e-300 < abs(transfer.gain) < 1e300):
        raise request.error(
            "this design is beyond double precision",
            "lower the order, or move the edges away from 0, Nyquist and each other",
        )
    return transfer


def fir_if_no_poles(transfer: Iir) -> Transfer:
    """A filter without poles as taps, which have better structures than sections."""
    if transfer.poles:
        return transfer
    # Multiplying out many zeros would lose the small taps; sampling the response does not.
    size = len(transfer.zeros) + 1
    undelayed = Iir(transfer.zeros, (), transfer.gain)
    taps = np.fft.irfft(undelayed.response(circle(size)), size)
    return fir(np.pad(taps, (transfer.delay, 0)))


def from_coefficients(b: ArrayLike, a: ArrayLike = (1.0,)) -> Iir:
    """b / a in rising powers of z⁻¹, with roots as good as the coefficients allow."""
    top, bottom = (np.asarray(part, dtype=float) for part in (b, a))
    if not (np.isfinite(top).all() and np.isfinite(bottom).all()):
        raise OverflowError
    if not top.any():
        return iir((), (), 0.0)
    return replace(from_polynomials(top, bottom), given=())


def circle(count: int) -> Reals:
    """The frequencies of a DFT of `count` points, from 0 to Nyquist."""
    return np.arange(count // 2 + 1, dtype=np.float64) / count
