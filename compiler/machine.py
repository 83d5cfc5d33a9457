"""All that the compiler knows of a target: the arithmetic that it declares, and its prices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec


@dataclass(frozen=True)
class SingleAccumulator:
    """A DSP that adds every product into one accumulator of two words, and its rough cycle counts.

    They only decide which candidates are worth the target's own `cost`.
    """

    store_shifts: tuple[int, ...]  # the right shifts that a store does for free
    clip_cycles: tuple[int, ...]  # to saturate an output, at each of those shifts
    weight_cycles: Callable[[int, bool], int]  # to add weight × word; and to delay the word too?
    word_cycles: int  # to add, store or delay one word
    product_cycles: int
    sum_cycles: int  # to start a sum and to store it


@dataclass(frozen=True)
class Machine:
    """The arithmetic that a target does natively. Lowering stays inside it where it can.

    Where nothing inside it meets the requirements, lowering offers signals of up to 64 bits and
    accumulators of up to 127, which the target's `cost` may price or refuse.
    """

    signal_bits: int = 64  # the widest signal that a product takes
    coefficient_bits: int = 53  # the widest coefficient that a product takes
    accumulator_bits: int = 127
    words: tuple[int, ...] = ()  # the widths in which signals are stored; with none, any width
    single_accumulator: SingleAccumulator | None = None
    can_widen: bool = True  # whether wider coefficients and outputs are practical, at a price
    default_noise: float | None = None  # dBFS; None asks for last-bit accuracy
    prefers_one_stage: bool = False  # it also writes the filter as one table, for a library
    can_vary_ratio: bool = False  # whether it builds a CIC whose ratio is set at run time

    @property
    def output_bits(self) -> int:
        """The widest output that is worth suggesting."""
        if not self.can_widen:
            return self.signal_bits
        return limits.OUTPUT_BITS if self.prices_bits else limits.SAMPLE_BITS

    @property
    def prices_bits(self) -> bool:
        """Whether each bit of a signal or a coefficient adds to the cost."""
        return not self.words


class UnfitError(FltcError):
    """A target cannot carry out a Datapath. The message says why, with the count."""


class ProgramTooLongError(UnfitError):
    """Unrolled code outgrows the program memory. It grows with a rate change's ratio."""


class Backend(Protocol):
    """A target with its options, as lowering and the search see it."""

    @property
    def name(self) -> str: ...

    @property
    def machine(self) -> Machine: ...

    @property
    def cost_unit(self) -> str:
        """What `cost` counts, in the plural: "cycles", "operations", "cells"."""

    def cost(self, stage: Stage) -> float:
        """The price of a Stage, for each input sample. Quick, since searches call it often.

        Raises UnfitError for one that this target cannot carry out.
        """


@runtime_checkable
class Reloads(Protocol):
    """A target that can be asked to load FIR taps at run time."""

    @property
    def reload_bits(self) -> int | None:
        """The width of a loaded tap, or None where the taps are fixed."""


@runtime_checkable
class RateBound(Protocol):
    """A target whose cost depends on the sample rate that it must keep up with."""

    def at_rate(self, ratio: float, output_ratio: float) -> Backend:
        """For a stage whose input and output have these multiples of the filter's rates."""


@runtime_checkable
class AdderBuilder(Protocol):
    """A target that can make products of shifts and adds, in which every bit has its price."""

    def has_only_adders(self, stage: Stage) -> bool:
        """Whether it would build this Stage so."""


def at_rate(backend: Backend, ratio: float, output_ratio: float = 1.0) -> Backend:
    return backend.at_rate(ratio, output_ratio) if isinstance(backend, RateBound) else backend


def common_machine(backends: Sequence[Backend]) -> Machine:
    """What all of several targets can do. The most restricted one sets the words, or the first."""
    machines = [backend.machine for backend in backends]
    leader = next((each for each in machines if each.single_accumulator), machines[0])
    return Machine(
        signal_bits=min(each.signal_bits for each in machines),
        coefficient_bits=min(each.coefficient_bits for each in machines),
        accumulator_bits=min(each.accumulator_bits for each in machines),
        words=leader.words,
        single_accumulator=leader.single_accumulator,
        can_widen=all(each.can_widen for each in machines),
        default_noise=next((m.default_noise for m in machines if m.default_noise), None),
        prefers_one_stage=any(each.prefers_one_stage for each in machines),
        can_vary_ratio=all(each.can_vary_ratio for each in machines),
    )


B = TypeVar("B", bound=Backend)


def in_deciding_order(backends: Sequence[B], spec: Spec) -> list[B]:
    """The first one's cost decides. A target whose default noise level applies comes first."""
    if spec.noise is not None or spec.state_bits is not None:
        return list(backends)
    return sorted(backends, key=lambda backend: backend.machine.default_noise is None)
