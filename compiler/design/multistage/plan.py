"""A whole plan from its outline: each stage in turn, from the highest rate to the lowest."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from fltc.compiler.design.multistage.estimates import estimated_size
from fltc.compiler.design.multistage.outline import (
    SIZES,
    Outline,
    StageMethod,
    StageOutline,
    tap_spacings,
)
from fltc.compiler.design.multistage.schemes import Lowpass, Position, lowpass_of
from fltc.compiler.design.multistage.stage_methods import STAGE_METHODS, Trial
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.plan import Factor, Plan, StageDesign, keeps_timing
from fltc.compiler.ir.transfer import Fir, Transfer, fir
from fltc.compiler.language.spec import Spec

DEFAULT_USAGE = 0.9  # of each tolerance; the rest is left for quantization
_EARLY_RIPPLE = 0.8  # the share of the ripple for all early stages, before a half-band sharp stage
_LONG = 100  # taps, from which a length within 0.5% of the least will do
_DEPTH = 8.0  # nepers by which a typical stage's error lies below that of a single tap
_NEAR = 0.005 * _DEPTH


def lowpass_for(spec: Spec) -> tuple[Lowpass, bool] | None:
    """The bands as a lowpass, and whether they had to be mirrored about a quarter of the rate."""
    found = lowpass_of(spec.bands)
    if found and (spec.interpolate * spec.decimate > 1 or found.stop_edge < 0.25):
        return found, False
    mirrored = [
        replace(b, low=0.5 - b.high, high=0.5 - b.low, gain=b.end_gain, end_gain=b.gain)
        for b in reversed(spec.bands)
    ]
    found = lowpass_of(mirrored) if spec.interpolate == spec.decimate == 1 else None
    return (found, True) if found else None


def early_ripple(lowpass: Lowpass, count: int) -> float:
    """What each of `count` early stages may deviate by, before a half-band sharp stage."""
    return _EARLY_RIPPLE * lowpass.pass_deviation / max(count, 1)


def can_be_sharp(stage: StageOutline, lowpass: Lowpass, spacing: int) -> bool:
    if stage.is_half_band:
        is_centred = lowpass.pass_edge * spacing < 0.25 < lowpass.stop_edge * spacing < 0.5
        return lowpass.is_plain and is_centred
    return stage.method == "remez" and lowpass.stop_edge * spacing < 0.5


def designed_plan(
    spec: Spec, outline: Outline, usage: float = DEFAULT_USAGE
) -> tuple[Plan, Outline]:
    """The stages, and the outline with every size. One that is left out is the least for `usage`.

    The stages depend on the sizes alone, so that outline gives the same plan again.
    """
    lowpass, is_mirrored = _checked_lowpass(spec)
    spacings = tap_spacings(outline)
    order = sorted(range(len(outline)), key=spacings.__getitem__)
    _check(spec, outline, lowpass, order)
    ripple = early_ripple(lowpass, len(order) - 1) if outline[order[-1]].is_half_band else None
    sized, factors = list(outline), list[Factor]()
    for index, following in zip(order, [*order[1:], None], strict=True):
        stage, next_spacing = outline[index], None if following is None else spacings[following]
        position = Position(lowpass, spacings[index], next_spacing, tuple(factors), ripple)
        trial = partial(_trial, stage.method, position)
        guess = estimated_size(stage.method, position)
        size = stage.size or _least_size(trial, SIZES[stage.method], guess, usage)
        if size is None:
            raise FltcError(
                f"stage {index + 1}, {stage.method}, does not meet the bands at any size",
                spec.location_of("design"),
                "use smaller factors, or remez for the stage at the lowest rate",
            )
        sized[index] = replace(stage, size=size)
        factors.append(Factor(trial(size).transfer, spacings[index]))
    transfers = (factors[order.index(index)].transfer for index in range(len(outline)))
    plan = (_stage_design(*each, is_mirrored) for each in zip(outline, transfers, strict=True))
    return tuple(plan), tuple(sized)


@lru_cache(maxsize=256)
def _trial(method: StageMethod, position: Position, size: int) -> Trial:
    """The plans of one search share many stages, and the chosen sizes are designed twice."""
    with np.errstate(all="ignore"):
        return STAGE_METHODS[method](position, size)


def _stage_design(stage: StageOutline, transfer: Transfer, is_mirrored: bool) -> StageDesign:
    if stage.stretch > 1 or is_mirrored:
        assert isinstance(transfer, Fir)
        taps = np.zeros(transfer.order * stage.stretch + 1)
        taps[:: stage.stretch] = transfer.taps
        if is_mirrored:
            taps[1::2] *= -1
        transfer = fir(taps)
    structure = "allpass" if stage.method == "allpass" else None
    return StageDesign(transfer, stage.interpolate, stage.decimate, stage.method, structure)


def _least_size(
    trial: Callable[[int], Trial], families: Sequence[range], guess: float, usage: float
) -> int | None:
    best = None
    for sizes in families[: 1 if guess > _LONG else None]:
        smaller = range(sizes.start, best or sizes.stop, sizes.step)
        best = _first_size(trial, smaller, best or guess, usage) or best
    return best


def _first_size(
    trial: Callable[[int], Trial], sizes: range, guess: float, usage: float
) -> int | None:
    """The error falls about exponentially with the size, so its logarithm is interpolated."""
    low, high = -1, len(sizes)
    misses: dict[int, float] = {}
    while high - low > max(1, low // 200):
        index = min(max(bisect_left(sizes, guess), low + 1), high - 1)
        size = sizes[index]
        miss = misses[index] = math.log(np.clip(trial(size).usage / usage, 1e-6, 1e6))
        if size > 2 * _LONG and -_NEAR < miss <= 0:
            return size
        shorter = [each for k, each in misses.items() if 1.2 * sizes[k] + 4 < size]
        if miss > 0 and high == len(sizes) and shorter and miss > shorter[-1] - 0.01:
            return None  # more taps have stopped helping
        low, high = (index, high) if miss > 0 else (low, index)
        if low in misses and high in misses:
            share = misses[low] / (misses[low] - misses[high]) if len(misses) % 4 else 0.5
            guess = sizes[low] + share * (sizes[high] - sizes[low])
        else:
            change = (miss + _NEAR / 2) / _DEPTH * 2 ** max(0, len(misses) - 2)
            guess = size * (1 + min(max(change, -0.5), 0.5))
    return sizes[high] if high < len(sizes) else None


def _checked_lowpass(spec: Spec) -> tuple[Lowpass, bool]:
    if (found := lowpass_for(spec)) is None:
        raise FltcError(
            "multistage needs a passband with a stopband above it, and a requirement on each",
            spec.location_of("design"),
            "add, for example: pass 0 .. 0.01 ripple 0.1 dB; stop 0.02 .. 0.5 attenuation 60 dB",
        )
    return found


def _check(spec: Spec, outline: Outline, lowpass: Lowpass, order: Sequence[int]) -> None:
    """`order` lists the stages from the highest rate to the lowest."""

    def error(message: str, hint: str) -> FltcError:
        return FltcError(message, spec.location_of("design"), hint)

    if not keeps_timing(outline):
        raise error("a stage interpolates after one has decimated", "put the interpolators first")
    spacings = tap_spacings(outline)
    if spacings[order[0]] > 1:
        raise error("no stage removes the images of the stretched ones", "add a notch stage")
    for index, following in pairwise(order):
        stage, (images, rest) = outline[index], divmod(spacings[following], spacings[index])
        name = f"stage {index + 1}, {stage.method},"
        if rest or images == 1:
            raise error(
                f"{name} must run at a whole multiple of the rate of stage {following + 1}",
                "use interpolators and then one rational stage, or that and then decimators",
            )
        if stage.is_half_band and images != 2:
            raise error(f"{name} can only change the rate by 2", "use notch for other factors")
        if stage.method == "cic" and stage.interpolate * stage.decimate != images:
            raise error(f"{name} must either interpolate or decimate", "use notch")
    for index, stage in enumerate(outline):
        if stage.method == "allpass" and stage.interpolate * stage.decimate != 2:
            message = f"stage {index + 1}, allpass, must interpolate or decimate by 2"
            raise error(message, "use remez or halfband")
    sharp, spacing = outline[order[-1]], spacings[order[-1]]
    if not can_be_sharp(sharp, lowpass, spacing):
        is_too_slow = lowpass.stop_edge * spacing >= 0.5
        raise error(
            f"stage {order[-1] + 1}, {sharp.method}, cannot make these bands' transition",
            "it must run at over twice the stopband's edge: use smaller factors in the others"
            if is_too_slow
            else "use remez for the stage at the lowest rate",
        )
