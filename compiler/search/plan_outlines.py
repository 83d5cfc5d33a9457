"""The ways to split a filter into stages, ranked by formula and without designing any.

A plan grows from its highest rate to its lowest. What is still to come depends only on the rate
that it has reached, so at each rate only the cheapest few beginnings of each kind are kept.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from fltc.compiler import limits
from fltc.compiler.design.multistage.estimates import estimated_droop, estimated_size
from fltc.compiler.design.multistage.outline import SIZES, Outline, StageMethod, StageOutline
from fltc.compiler.design.multistage.plan import can_be_sharp, early_ripple
from fltc.compiler.design.multistage.schemes import Lowpass, Position
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import Machine
from fltc.compiler.search.plan_prices import Prices

_MAX_DROOP = 1.0  # nepers, or 8.7 dB: making up for a droop raises the early stages' noise as much
_MAX_STRETCHED_STAGES = 3
_KEPT = 2  # beginnings of each kind
_Axis = Literal["interpolate", "decimate", "stretch"]


@dataclass(frozen=True)
class Estimate:
    """`delay` is that of the FIR stages, in samples of the filter's rate, and `stored` the samples
    that they keep."""

    outline: Outline = ()
    price: float = 0.0
    droop: float = 0.0
    delay: float = 0.0
    stored: float = 0.0

    @property
    def family(self) -> tuple[bool, ...]:
        """The prices of plans of one family compare better than those of different ones."""
        methods = {stage.method for stage in self.outline}
        starts_stretched = any(stage.stretch > 1 for stage in self.outline[:1])
        return "cic" in methods, "allpass" in methods, starts_stretched


def price_of(outline: Outline, prices: Prices) -> float:
    """Of an outline with all its sizes."""
    return sum(
        prices.of(stage, stage.size or 0, rate, number == 0)
        for number, (stage, rate) in enumerate(zip(outline, input_rates(outline), strict=True))
    )


def ranked_outlines(spec: Spec, lowpass: Lowpass, prices: Prices) -> list[Estimate]:
    """Cheapest first. A rational ratio is split on either side, and has one rational stage."""
    axes: list[_Axis] = ["stretch"] if spec.interpolate == spec.decimate == 1 else []
    axes += [name for name in ("interpolate", "decimate") if getattr(spec, name) > 1]
    ripples = [None, early_ripple(lowpass, 2)] if lowpass.is_plain else [None]
    found = (
        each
        for axis in axes
        for ripple in ripples
        for starts_sharp in _orders(axis, prices.state.machine)
        for each in _Splitter(spec, lowpass, prices, axis, ripple, starts_sharp).plans()
    )
    max_delay = min(spec.max_delay or math.inf, limits.EQUIVALENT_ORDER / 2)
    in_time = (each for each in found if each.delay <= max_delay)
    return sorted(in_time, key=lambda each: each.price)


def _orders(axis: _Axis, machine: Machine) -> tuple[bool, ...]:
    """Whether the sharp stage comes first. At one rate that is free.

    Its long delay line is then cheapest on the input's narrow words. But on a processor with two
    sizes of word, the short one may save more in the other stage.
    """
    if axis == "stretch" and len(machine.words) > 1:
        return True, False
    return (axis != "decimate",)


@dataclass(frozen=True)
class _Splitter:
    """Splits one of the Spec's factors. With a `ripple`, the sharp stage is a half-band filter."""

    spec: Spec
    lowpass: Lowpass
    prices: Prices
    axis: _Axis
    ripple: float | None
    starts_sharp: bool

    def plans(self) -> Iterator[Estimate]:
        spacings = self._spacings()
        most = self.spec.max_stages or limits.PLAN_STAGES
        most = min(most, _MAX_STRETCHED_STAGES) if self.axis == "stretch" else most
        max_droop = _MAX_DROOP if self.ripple is None else self.lowpass.pass_deviation
        beginnings = {spacing: [] if spacing > 1 else [Estimate()] for spacing in spacings}
        for spacing in spacings:
            kept = _cheapest_of_each_kind(beginnings[spacing])
            for last in self._stages(spacing, None):
                for each in kept:
                    outline = (whole := _followed_by(each, last)).outline
                    if len(outline) > 1 or outline[0].method == "allpass":
                        yield replace(whole, outline=outline[:: -1 if self.starts_sharp else 1])
            kept = [each for each in kept if len(each.outline) + 2 <= most]
            for following in (each for each in spacings if each > spacing and each % spacing == 0):
                for stage in self._stages(spacing, following) if kept else ():
                    longer = (_followed_by(each, stage) for each in kept)
                    beginnings[following] += (each for each in longer if each.droop <= max_droop)

    def _spacings(self) -> list[int]:
        """Those at which a stage's own axis still holds the whole transition."""
        most = math.ceil(0.5 / self.lowpass.stop_edge) - 1
        if self.axis == "stretch":
            return list(range(1, min(most, limits.STRETCH) + 1))
        total = getattr(self.spec, self.axis)
        return [each for each in range(1, min(total, most) + 1) if total % each == 0]

    def _stages(self, spacing: int, following: int | None) -> Iterator[Estimate]:
        """Each method's stage from one spacing to the following; with None, the sharp stage."""
        position = Position(self.lowpass, spacing, following, ripple=self.ripple)
        shape = self._rate_change(spacing, following)
        rate = (
            1.0 if self.axis == "stretch" else self.spec.interpolate / spacing / shape.interpolate
        )
        is_first = following is None if self.starts_sharp else spacing == 1
        for method in self._methods(shape, position):
            sizes, stage = SIZES[method][0], replace(shape, method=method)
            if (size := estimated_size(method, position)) > sizes[-1]:
                continue
            if method in ("cic", "halfband", "allpass"):
                size = sizes[bisect_left(sizes, size)]
            span = size * (position.images - 1) if method == "cic" else size - 1
            yield Estimate(
                (stage,),
                self.prices.of(stage, size, rate, is_first),
                estimated_droop(method, position, size),
                span * spacing / 2 if method != "allpass" else 0.0,
                size * stage.stretch / stage.interpolate,
            )

    def _rate_change(self, spacing: int, following: int | None) -> StageOutline:
        if self.axis == "stretch":
            return StageOutline("remez", stretch=spacing)
        # The stage at the highest rate also takes the factor that is not split.
        up, down = (self.spec.interpolate, self.spec.decimate) if spacing == 1 else (1, 1)
        factor = (following or getattr(self.spec, self.axis)) // spacing
        if self.axis == "interpolate":
            return StageOutline("remez", factor, down)
        return StageOutline("remez", up, factor)

    def _methods(self, shape: StageOutline, position: Position) -> list[StageMethod]:
        spec, change = self.spec, shape.interpolate * shape.decimate
        # These two have structures of their own.
        is_open = spec.structure is None
        may_recurse = is_open and spec.phase != "linear" and self.ripple is not None and change == 2
        halves: list[StageMethod] = ["halfband", "allpass"] if may_recurse else ["halfband"]
        methods: list[StageMethod]
        if position.next_spacing is None:
            methods = halves if self.ripple else ["remez"]
            sharp = replace(shape, method=methods[0])
            methods = methods if can_be_sharp(sharp, self.lowpass, position.spacing) else []
        else:
            methods = ["notch", "remez"] if self.ripple else ["notch"]
            methods += halves if position.images == 2 else []
            if is_open and position.spacing == 1 and change == position.images > 2:
                methods.append("cic")
        if spec.phase == "minimum":
            # Only these have no zeros outside the unit circle.
            return [each for each in methods if each in ("cic", "notch", "allpass")]
        return methods


def _followed_by(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(
        first.outline + second.outline,
        first.price + second.price,
        first.droop + second.droop,
        first.delay + second.delay,
        first.stored + second.stored,
    )


def _cheapest_of_each_kind(estimates: list[Estimate]) -> list[Estimate]:
    kinds: dict[tuple[int, ...], list[Estimate]] = {}
    for each in sorted(estimates, key=lambda each: each.price):
        kinds.setdefault((len(each.outline), *each.family), []).append(each)
    return [each for kind in kinds.values() for each in kind[:_KEPT]]
