"""A real-valued filter of several stages, and the one stage that equals them.

By the noble identities, a stage moves past the decimators before it and the interpolators after
it when z is replaced by z^factor. All stages then run at one rate, and their responses multiply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.ir.transfer import (
    Complexes,
    Fir,
    Iir,
    Reals,
    Transfer,
    from_polynomials,
    iir,
    in_series,
)


class RateChange(Protocol):
    @property
    def interpolate(self) -> int: ...

    @property
    def decimate(self) -> int: ...


@dataclass(frozen=True)
class StageDesign:
    """One stage. `transfer` runs at the stage's own high rate, and leaves out the factor that
    makes up for an interpolator's zeros. `method` names its design, for the report.

    `structure` names the structure that suits it, where that is not the usual one, and `member`
    the filter of the source that it comes from, if there is one.
    """

    transfer: Transfer
    interpolate: int = 1
    decimate: int = 1
    method: str = ""
    structure: str | None = None
    member: str | None = None


Plan = tuple[StageDesign, ...]


def keeps_timing(stages: Sequence[RateChange]) -> bool:
    """Whether these give each output after the same input as their one-stage equivalent does.

    They do unless a stage interpolates after an earlier one has decimated.
    """
    first = next((k for k, stage in enumerate(stages) if stage.decimate > 1), len(stages))
    return all(stage.interpolate == 1 for stage in stages[first + 1 :])


def strides(stages: Sequence[RateChange]) -> tuple[int, ...]:
    """For each stage, the samples of the equivalent's high rate in one sample of its own."""
    return tuple(
        math.prod(stage.decimate for stage in stages[:k])
        * math.prod(stage.interpolate for stage in stages[k + 1 :])
        for k in range(len(stages))
    )


def input_rates(stages: Sequence[RateChange]) -> tuple[float, ...]:
    """The samples that go into each stage, for one that goes into the first."""
    return tuple(
        math.prod(stage.interpolate for stage in stages[:k])
        / math.prod(stage.decimate for stage in stages[:k])
        for k in range(len(stages))
    )


class Factor(NamedTuple):
    """H(z^stride)."""

    transfer: Transfer
    stride: int


class Factored:
    """A product of factors, which is evaluated as one: multiplied out, it can have a million taps.

    Coefficients and roots are found only when they are asked for. `plan` holds the stages that the
    factors come from, if they do.
    """

    def __init__(self, factors: Sequence[Factor], plan: Plan = ()) -> None:
        self.factors, self.plan = tuple(factors), plan

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factored) and self.factors == other.factors

    def __hash__(self) -> int:
        return hash(self.factors)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.factors!r})"

    @property
    def order(self) -> int:
        return sum(transfer.order * stride for transfer, stride in self.factors)

    def response(self, frequencies: ArrayLike) -> Complexes:
        at = np.asarray(frequencies, dtype=float)
        total = np.ones(at.shape, dtype=np.complex128)
        for transfer, stride in self.factors:
            total = total * transfer.response(at * stride % 1)
        return total

    def group_delay(self, frequencies: ArrayLike) -> Reals:
        at = np.asarray(frequencies, dtype=float)
        total = np.zeros(at.shape)
        for transfer, stride in self.factors:
            total = total + stride * transfer.group_delay(at * stride % 1)
        return total

    def scaled(self, factor: float) -> Self:
        *others, (last, stride) = self.factors
        last = last.scaled(factor)
        plan = (*self.plan[:-1], *(replace(stage, transfer=last) for stage in self.plan[-1:]))
        return type(self)((*others, Factor(last, stride)), plan)


class FactoredFir(Factored, Fir):
    @cached_property
    def taps(self) -> tuple[float, ...]:
        total = np.ones(1)
        for transfer, stride in sorted(self.factors, key=lambda factor: factor.stride):
            assert isinstance(transfer, Fir)
            total = strided_convolution(total, np.array(transfer.taps), stride)
        return tuple((kept_symmetric(total) + 0.0).tolist())


class FactoredIir(Factored, Iir):
    @cached_property
    def _expanded(self) -> Iir:
        return in_series([_strided_roots(*factor) for factor in self.factors])

    @cached_property
    def recursive_part(self) -> Iir:
        """The recursive factors alone, whose roots are few."""
        return in_series([_strided_roots(*f) for f in self.factors if isinstance(f.transfer, Iir)])

    @property
    def pole_radius(self) -> float:
        radii = (t.pole_radius ** (1 / stride) for t, stride in self.factors if isinstance(t, Iir))
        return float(max(radii))

    @property
    def zeros(self) -> tuple[complex, ...]:
        return self._expanded.zeros

    @property
    def poles(self) -> tuple[complex, ...]:
        return self.recursive_part.poles

    @property
    def gain(self) -> float:
        return self._expanded.gain

    @property
    def delay(self) -> int:
        return self._expanded.delay


def product(factors: Sequence[Factor], plan: Plan = ()) -> Transfer:
    if len(factors) == 1 and factors[0].stride == 1:
        return factors[0].transfer
    is_fir = all(isinstance(factor.transfer, Fir) for factor in factors)
    return FactoredFir(factors, plan) if is_fir else FactoredIir(factors, plan)


def equivalent(plan: Sequence[StageDesign]) -> Transfer:
    """The one filter that equals the plan, at the input's rate times every `interpolate`."""
    assert keeps_timing(plan)
    factors = [Factor(s.transfer, k) for s, k in zip(plan, strides(plan), strict=True)]
    return product(factors, tuple(plan))


def plan_of(transfer: Transfer, rates: RateChange) -> Plan:
    """The stages of an `equivalent` with this rate change. Any other filter has none."""
    plan = transfer.plan if isinstance(transfer, Factored) else ()
    up, down = (math.prod(s.interpolate for s in plan), math.prod(s.decimate for s in plan))
    return plan if (up, down) == (rates.interpolate, rates.decimate) else ()


def multiplied_out(transfer: Transfer) -> Transfer:
    """As plain taps or roots, which no longer remember any stages."""
    if isinstance(transfer, Fir):
        return Fir(transfer.taps)
    return Iir(transfer.zeros, transfer.poles, transfer.gain, transfer.delay)


def strided_convolution(dense: Reals, sparse: Reals, stride: int) -> Reals:
    """`dense` convolved with `sparse`, whose values lie `stride` samples apart."""
    if stride == 1:
        return np.convolve(dense, sparse).astype(float)
    total = np.zeros(len(dense) + (len(sparse) - 1) * stride)
    for k in np.flatnonzero(sparse):
        total[k * stride : k * stride + len(dense)] += sparse[k] * dense
    return total


def kept_symmetric(taps: Reals) -> Reals:
    """Convolution rounds the two halves of a symmetric result differently."""
    for mirror in (taps[::-1], -taps[::-1]):
        if np.abs(taps - mirror).max() <= 1e-14 * np.abs(taps).max():
            return (taps + mirror) / 2
    return taps


def _strided_roots(transfer: Transfer, stride: int) -> Iir:
    """Each root of H(z) gives `stride` roots of H(z^stride)."""
    if isinstance(transfer, Fir):
        # End taps that are only rounding error would be roots near zero and infinity.
        taps = np.array(transfer.taps)
        roots = from_polynomials(np.where(np.abs(taps) < 1e-15 * np.abs(taps).max(), 0, taps), [1])
    else:
        roots = transfer
    turns = np.exp(2j * np.pi * np.arange(stride) / stride)
    zeros, poles = (
        [root ** (1 / stride) * turn for root in each for turn in turns]
        for each in (roots.zeros, roots.poles)
    )
    return iir(zeros, poles, roots.gain, roots.delay * stride)
