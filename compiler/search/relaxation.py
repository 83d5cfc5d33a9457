"""When nothing fits: the requirement that cannot be met, and the nearest value that can.

Each requirement in turn is relaxed through a series of round values. The value that an error names
has been built, with everything else as it was stated.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from fltc.compiler import limits
from fltc.compiler.design.registry import Design
from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.search.attempts import Attempt, design_and_evaluate
from fltc.compiler.search.lower_bounds import check_any_filter_fits
from fltc.compiler.search.plans import needs_stages, too_long_for_target
from fltc.compiler.search.ratios import nearby_ratios
from fltc.compiler.search.state import SearchState
from fltc.compiler.search.strategy import search_all, search_named


@dataclass(frozen=True)
class Relaxation:
    """`steps` are ever easier Specs, each with the advice that leads to it."""

    what: str
    location: SourceLocation
    steps: Sequence[tuple[str, Spec]]


def _geometric(start: float, stop: float, ratio: float) -> list[float]:
    """Values of two or three digits above `start`, up to about `stop`."""
    count = math.ceil(math.log(max(stop / start, 1)) / math.log(ratio))
    digits = 2 if ratio > 1.09 else 3
    values = {float(f"{start * ratio**k:.{digits}g}") for k in range(1, count + 1)}
    return sorted(value for value in values if value > start)


def _setting(
    spec: Spec, name: str, statement: str, values: Callable[[Any], Iterable[Any]]
) -> Iterator[Relaxation]:
    """`statement` has a place for the value of the Spec's field `name`, if that is stated."""
    if (stated := getattr(spec, name)) is not None:
        verb = "would do" if name.endswith(("bits", "stages")) else "can be met"
        steps = [
            (f"{statement.format(value)} {verb}", replace(spec, **{name: value}))
            for value in values(stated)
        ]
        yield Relaxation(statement.format(stated), spec.location_of(statement.split()[0]), steps)


def _coefficient_bits(spec: Spec) -> Iterator[Relaxation]:
    return _setting(spec, "coefficient_bits", "coefficients {} bits", lambda n: range(n + 1, 33))


def _statement_relaxations(spec: Spec) -> Iterator[Relaxation]:
    def delays(stated: float) -> list[float]:
        return _geometric(max(stated, 0.1), 1e5, 1.03)

    yield from _setting(spec, "noise", "noise {:g} dBFS", lambda x: range(math.floor(x) + 1, -19))
    yield from _setting(spec, "max_delay", "group_delay below {:g} samples", delays)
    yield from _setting(spec, "max_delay_variation", "group_delay variation {:g} samples", delays)
    yield from _coefficient_bits(spec)
    yield from _setting(spec, "state_bits", "state {} bits", lambda n: range(n + 1, 65))
    yield from _setting(
        spec, "max_stages", "stages {}", lambda n: range(n + 1, limits.PLAN_STAGES + 1)
    )
    if spec.structure is not None:
        steps = [
            ("another structure would do: remove this statement", replace(spec, structure=None))
        ]
        yield Relaxation(f"structure {spec.structure.name}", spec.location_of("structure"), steps)


def _with_bands(spec: Spec, change: Callable[[Band], Band]) -> Spec:
    return replace(spec, bands=tuple(map(change, spec.bands)))


def _attenuation(spec: Spec, least_share: float) -> Iterator[Relaxation]:
    def capped(level: float) -> Spec:
        return _with_bands(
            spec, lambda b: replace(b, attenuation=b.attenuation and min(b.attenuation, level))
        )

    deepest = max(spec.bands, key=lambda band: band.attenuation or 0)
    if stated := deepest.attenuation:
        levels = range(math.ceil(stated) - 1, max(5, int(min(least_share * stated, 60))), -1)
        several = " in every stopband" if sum(not band.is_pass for band in spec.bands) > 1 else ""
        steps = [(f"attenuation {n} dB can be met{several}", capped(n)) for n in levels]
        yield Relaxation(f"attenuation {stated:g} dB", deepest.location, steps)


def _ripple(spec: Spec) -> Iterator[Relaxation]:
    def floored(level: float) -> Spec:
        return _with_bands(spec, lambda b: replace(b, ripple=b.ripple and max(b.ripple, level)))

    finest = min(spec.bands, key=lambda band: band.ripple or math.inf)
    if stated := finest.ripple:
        several = " in every passband" if sum(band.is_pass for band in spec.bands) > 1 else ""
        levels = _geometric(stated, 1, 1.2)
        steps = [(f"ripple {level:g} dB can be met{several}", floored(level)) for level in levels]
        yield Relaxation(f"ripple {stated:g} dB", finest.location, steps)


def _transitions(spec: Spec) -> Iterator[Relaxation]:
    bands = spec.bands
    jumps = [k for k in range(1, len(bands)) if bands[k - 1].end_gain != bands[k].gain]
    if not jumps:
        return
    narrowest = min(jumps, key=lambda k: bands[k].low - bands[k - 1].high)
    least = (bands[narrowest].low - bands[narrowest - 1].high) * spec.context.rate
    steps = []
    for width in _geometric(least, 0.2 * spec.context.rate, 1.1):
        moved = list(bands)
        for k in jumps:
            # The band of the lower gain gives way.
            lack = max(0, width / spec.context.rate - (bands[k].low - bands[k - 1].high))
            if bands[k].gain < bands[k - 1].end_gain:
                moved[k] = replace(moved[k], low=moved[k].low + lack)
            else:
                moved[k - 1] = replace(moved[k - 1], high=moved[k - 1].high - lack)
        if any(band.low > band.high for band in moved):
            break
        edges = ", ".join(
            f"{'pass' if new.is_pass else 'stop'} "
            f"{spec.show_frequency(new.low)} .. {spec.show_frequency(new.high)}"
            for old, new in zip(bands, moved, strict=True)
            if old != new
        )
        steps.append((f"wider transitions can be met: {edges}", replace(spec, bands=tuple(moved))))
    what = f"a transition of {spec.show_frequency(least / spec.context.rate)}"
    yield Relaxation(what, bands[narrowest].location, steps)


def _band_relaxations(spec: Spec) -> Iterator[Relaxation]:
    """The milder changes come first."""
    yield from _attenuation(spec, 0.6)
    yield from _ripple(spec)
    if spec.phase == "linear":
        steps = [("phase any can be met", replace(spec, phase="any"))]
        yield Relaxation("phase linear", spec.location_of("phase"), steps)
    yield from _transitions(spec)
    yield from _attenuation(spec, 0)


def _can_meet(state: SearchState, spec: Spec, named: Design | None, doing: str) -> Attempt | None:
    report = state.progress
    progress = report and (lambda _, done, count: report(doing, done, count))
    trial = SearchState(spec, state.backends, progress, state.workers, any_will_do=True)
    if named is None:
        search_all(trial)
    else:
        search_named(trial, named)
    return trial.winner


def _nearest(state: SearchState, relaxation: Relaxation, named: Design | None) -> str | None:
    """The advice of the first step that can be met, taking all above it to be easier still.

    The method and structure that meet it are then tried on the request itself, and may win.
    """
    winners: dict[int, Attempt] = {}

    def works(step: int) -> bool:
        if winner := _can_meet(
            state, relaxation.steps[step][1], named, f"relaxing {relaxation.what}"
        ):
            winners[step] = winner
        return step in winners

    last = len(relaxation.steps) - 1
    if last < 0 or not works(last):
        return None
    high = bisect_left(range(last), True, key=works)
    spec, relaxed = state.spec, winners[high].recipe
    recipe = replace(
        spec,
        design=relaxed.design,
        structure=spec.structure or relaxed.structure,
        coefficient_bits=spec.coefficient_bits or relaxed.coefficient_bits,
    )
    # A stated design is not held to `stages`, so a plan that needed more must not come back.
    may_retry = named is None and relaxed.max_stages == spec.max_stages
    if may_retry and recipe not in [each.recipe for each in state.attempts]:
        state.run("trying the request again", design_and_evaluate, [Attempt(recipe)])
    return relaxation.steps[high][0]


def _limiting(
    state: SearchState, relaxations: Iterable[Relaxation], message: str
) -> FltcError | None:
    """The error that names the first of these that can be met."""
    for relaxation in relaxations:
        if advice := _nearest(state, relaxation, None):
            cause = f"{relaxation.what} is the limiting requirement"
            return FltcError(f"{message}: {cause}", relaxation.location, advice)
    return None


def refusal(state: SearchState, named: Design | None) -> FltcError:
    """For a search that has no winner. `named` is the user's own design, if there is one."""
    spec = state.spec
    if named is not None:
        return _named_refusal(state, named)
    if error := too_long_for_target(state):
        # The ratio decides that, far more than any requirement that could be relaxed.
        hint = "split the ratio between two filters, of which a lone cic can take any share"
        return FltcError(f"in several stages, {error.message}", error.location, hint)
    if needs_stages(spec):
        return _large_ratio_refusal(state)
    check_any_filter_fits(state)
    targets = " and ".join(backend.name for backend in state.backends)
    message = f"no filter that fltc finds for {targets} meets all the requirements"
    # What the user added to the bands gives way before they do.
    relaxations = chain(_statement_relaxations(spec), _band_relaxations(spec))
    if error := _limiting(state, relaxations, message):
        return error
    errors = [each.error for each in state.attempts if each.error and each.design]
    nearest = next(iter(errors or [each.error for each in state.attempts if each.error]), None)
    cause = f"; of the nearest candidate: {nearest.message}" if nearest else ""
    return FltcError(
        f"no filter that fltc finds for {targets} meets the requirements, even with any one of "
        f"them relaxed{cause}",
        spec.location,
        "relax several at once, or lower the rate with a decimator first; "
        "`fltc explore` shows why each candidate failed",
    )


def _large_ratio_refusal(state: SearchState) -> FltcError:
    """Only plans are left. A ratio's factors limit them more often than the bands do."""
    spec = state.spec
    keyword = "decimate" if spec.decimate >= spec.interpolate else "interpolate"
    ratio, location = getattr(spec, keyword), spec.location_of(keyword)
    message = (
        f"a ratio of {ratio:,} needs several stages, and no plan that fltc finds meets all the "
        "requirements"
    )
    # A stated `state` keeps the search to one stage, unless `stages` is stated too.
    if spec.state_bits and not spec.max_stages:
        staged = replace(spec, max_stages=limits.PLAN_STAGES)
        if _can_meet(state, staged, None, "allowing stages"):
            advice = f"stages {limits.PLAN_STAGES} would do"
            return FltcError(f"{message}: `state` alone means one stage", location, advice)
    if error := _limiting(state, _statement_relaxations(spec), message):
        return error
    for other in nearby_ratios(spec, keyword):
        if _can_meet(state, other, None, "trying other ratios"):
            changed = (
                k for k in ("interpolate", "decimate") if getattr(other, k) != getattr(spec, k)
            )
            advice = " with ".join(f"{each} {getattr(other, each)}" for each in changed)
            cause = "its factors are the limiting requirement"
            return FltcError(f"{message}: {cause}", location, f"{advice} can be met")
    if error := _limiting(state, _band_relaxations(spec), message):
        return error
    hint = "state a lowpass, relax several requirements at once, or state the stages in a chain"
    return FltcError(f"{message}, even with any one of them relaxed", location, hint)


def _named_refusal(state: SearchState, named: Design) -> FltcError:
    """Lowering's own error, but for the word length, which searched coefficients may shorten."""
    spec = state.spec
    first = next(
        each
        for each in state.attempts
        if each.recipe.design == spec.design
        and each.recipe.coefficient_bits == spec.coefficient_bits
    )
    assert first.error is not None
    if first.needs_margin and spec.coefficient_bits and any(band.ripple for band in spec.bands):
        relaxation = next(_coefficient_bits(spec))
        if advice := _nearest(state, relaxation, named):
            return FltcError(first.error.message, first.error.location, advice)
    return first.error
