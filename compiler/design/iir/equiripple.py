"""The `equiripple_iir` method: from bands to a tolerance scheme, and the search for an order."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from fltc.compiler.analysis.bands import desired_gain
from fltc.compiler.design.iir.exchange import Equiripple, ExchangeProblem
from fltc.compiler.design.iir.exchange_starts import equiripple
from fltc.compiler.design.iir.shapes import degrees, fir_if_no_poles
from fltc.compiler.design.iir.tolerance import MagnitudeLimits, Segment, with_gaps
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.design.references import TABLE, bands_and_table
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.files.response import Response
from fltc.compiler.ir.transfer import Reals, Transfer
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.language.value_types import GAIN

_MAX_ZEROS, _MAX_POLES = 64, 24  # empirical: the exchange's time and failures grow with them
_MAX_BANDS = 16
# The share of its requirement that a band uses while the others are optimized.
_FIXED_SHARE = 0.9


def _segment(band: Band, table: Response | None, weighted: bool, is_fixed: bool) -> Segment:
    """Without weights, the allowances are such that δ = 1 just meets the requirements."""
    stated = band.deviation is not None and not weighted

    def bounds(frequencies: Reals) -> tuple[Reals | float, ...]:
        allowance: Reals | float = 1 / (band.weight or 1)
        if not band.is_pass:
            allowance = 10 ** (-band.attenuation / 10) if stated and band.attenuation else allowance
            return (
                (0.0, 0.0, _FIXED_SHARE * allowance, 0.0)
                if stated and is_fixed
                else (0, 0, 0, allowance)
            )
        target = desired_gain(band, frequencies) ** 2
        if table:
            target = np.maximum(target * np.abs(table.at(frequencies)) ** 2, 1e-30)
            allowance = allowance * target  # the same error in dB all along a curve
        if stated and band.ripple:
            allowance = target * -np.expm1(-band.ripple * np.log(10) / 10)
        if stated and is_fixed:
            return target - _FIXED_SHARE * allowance, 0.0, target, 0.0
        return target, allowance, target, 0.0

    # A slope that ends at zero leaves no room there.
    inset = 1e-6 * (band.high - band.low) * band.is_pass
    low, high = band.low + inset * (band.gain == 0), band.high - inset * (band.end_gain == 0)
    rows = table.frequencies if table and band.is_pass else np.zeros(0)
    knots = tuple(rows[(low < rows) & (rows < high)].tolist())
    return Segment("pass" if band.is_pass else "stop", low, high, bounds, knots)


def _magnitude_limits(request: Request) -> MagnitudeLimits:
    bands, table = bands_and_table(request)
    if not any(band.is_pass for band in bands) or len(bands) > _MAX_BANDS:
        raise request.error(
            f"equiripple_iir takes 1 to {_MAX_BANDS} bands, with a passband among them",
            'state the bands, or give a table with response = "FILE"',
        )
    if table is None and len({gain for band in bands for gain in (band.gain, band.end_gain)}) == 1:
        raise request.error("a plain gain meets these bands", "add a stopband")
    if table and len(table.frequencies) > 2000:
        raise request.arguments.error(
            "response", "this table has more than 2000 rows", "thin it out, or use least_p"
        )
    request.follow("weight")
    weighted = any(band.weight for band in bands)
    is_fixed = any(band.deviation is None for band in bands)
    segments = [_segment(band, table, weighted, is_fixed) for band in bands]
    for index, (lower, upper) in enumerate(pairwise(bands), 1):
        if upper.low - lower.high < 1e-9:
            if lower.end_gain != upper.gain or upper.high - upper.low < 1e-8:
                raise FltcError(
                    "there is no room for a transition below this band",
                    upper.location,
                    "leave a gap between bands of different gain",
                )
            # Where two bands meet, each keeps its own side of the edge.
            start = max(segments[index].low, float(np.nextafter(lower.high, 1)))
            segments[index] = replace(segments[index], low=start)
    tops = (
        np.max(each.bounds(np.array([each.low, each.high, *each.knots]))[2]) for each in segments
    )
    ceiling, peak = float(max(tops)), request.arguments["peak"]
    if peak is not None and not ceiling <= peak**2 * (1 + 1e-9) <= 1e12 * ceiling:
        raise request.arguments.error(
            "peak",
            "the peak must be from the highest passband gain to 120 dB above it",
            "leave it out to allow no peak at all",
        )
    # A curve that is still rising where its table ends needs room to level off.
    return with_gaps(segments, max(ceiling, peak**2) if peak else ceiling * (4 if table else 1))


def _smallest(attempt: Callable[[int], Equiripple | None], most: int) -> Equiripple | None:
    """The least size with δ <= 1. Each further root takes about the same factor off δ."""

    def enough(size: int) -> bool:
        found = attempt(size)
        return found is not None and found.delta <= 1

    size, known, failures = 2, list[tuple[int, float]](), 0
    while not enough(size):
        # Small sizes may be too small to ripple at all; large ones that fail are slow to.
        failures += attempt(size) is None and size > 6
        if size == most or failures == 3:
            return None
        if found := attempt(size):
            known.append((size, float(np.log(found.delta))))
        step = 2.0 if found else 1.0
        if found and len(known) > 1:
            (before, earlier), (_, now) = known[-2:]
            step = now * (size - before) / max(earlier - now, 1e-9)
        size = min(size + int(np.clip(np.ceil(step), 1, max(2, size // 2))), most)
    floor = known[-1][0] if known else 0
    for smaller in range(size - 1, floor, -1):
        if enough(smaller):
            size = smaller
        elif attempt(smaller):
            break
    return attempt(size)


def _from_requirements(request: Request, limits: MagnitudeLimits) -> Equiripple:
    zeros, poles = request.arguments["zeros"], request.arguments["poles"]
    if not request.bands or any(band.deviation is None or band.weight for band in request.bands):
        raise request.error(
            "the size follows only from bands that all have a requirement, and no weights",
            "give zeros and poles, or a ripple or an attenuation for each band",
        )

    @cache
    def attempt(size: int) -> Equiripple | None:
        sizes = size if zeros is None else zeros, size if poles is None else poles
        return equiripple(ExchangeProblem(limits, *sizes))

    name, most = ("poles", _MAX_POLES) if poles is None else ("zeros", _MAX_ZEROS)
    if found := _smallest(attempt, most):
        return found
    raise request.error(
        f"found no number of {name}, up to the limit of {most}, that meets the bands",
        "widen the transition bands, relax the requirements, or raise the size that you gave",
    )


def _unconverged(request: Request, problem: ExchangeProblem) -> FltcError:
    hint = "try other numbers of zeros and poles, or less extreme weights"
    zeros, poles = problem.zeros, problem.poles
    nearby = [(zeros - 1, poles - 1), (zeros, poles - 1), (zeros // 2, poles // 2)]
    for sizes in nearby if problem.points <= 36 else ():
        if min(sizes) >= 0 and (found := equiripple(ExchangeProblem(problem.limits, *sizes))):
            hint = f"zeros = {sizes[0]}, poles = {sizes[1]} converges"
            if found.delta < 1e-6:
                hint += ", and already has almost no error"
            break
    return request.error(
        f"the exchange did not converge with {zeros} zeros and {poles} poles", hint
    )


def _design(request: Request) -> Transfer:
    zeros, poles = request.arguments["zeros"], request.arguments["poles"]
    limits = _magnitude_limits(request)
    if zeros is None or poles is None:
        return fir_if_no_poles(_from_requirements(request, limits).transfer)
    problem = ExchangeProblem(limits, zeros, poles)
    if (found := equiripple(problem)) is None:
        raise _unconverged(request, problem)
    if (count := len(found.transfer.poles)) < poles:
        message = f"the best filter has only {count} poles"
        request.warn(Diagnostic(message, request.arguments.location("poles"), level="note"))
    return fir_if_no_poles(found.transfer)


def _propose(spec: Spec) -> dict[str, float] | None:
    return None if spec.phase == "linear" or spec.has_delays or spec.effort == "quick" else {}


METHOD = Method(
    "equiripple_iir",
    "iir",
    "equal ripple with any numbers of zeros and poles, for any bands or magnitude",
    source="Zhang & Iwakura 1996",
    parameters=(
        *degrees(_MAX_ZEROS, _MAX_POLES),
        Parameter("peak", GAIN, "the most gain between the bands"),
        *TABLE,
    ),
    design=_design,
    traits=Traits(role="fitted", preference=7, propose=_propose, is_minimax=True),
)
