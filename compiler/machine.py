"""All that the compiler knows of a target: what its arithmetic does natively, and a cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.language.spec import Spec


@dataclass(frozen=True)
class Machine:
    """The arithmetic that a target does natively. Lowering stays inside it where it can.

    Where no Datapath inside it meets the requirements, lowering offers a wider one, of signals up
    to 64 bits and totals up to 127, which the target's `cost` may price or refuse.
    """

    signal_bits: int = 64  # the widest signal that a product takes
    coefficient_bits: int = 53  # the widest coefficient that a product takes
    accumulator_bits: int = 127  # the widest total of a sum
    words: tuple[int, ...] = ()  # storage widths; with none, each bit has its price
    store_shifts: tuple[int, ...] = ()  # the only shifts on storing a total; with none, any
    default_noise: float | None = None  # dBFS; None asks for last-bit accuracy


def common_machine(machines: Sequence[Machine]) -> Machine:
    """What all of several machines can do. The first decides what is cheap."""
    tightest = min(
        machines, key=lambda machine: (not machine.store_shifts, machine.accumulator_bits)
    )
    return Machine(
        min(machine.signal_bits for machine in machines),
        min(machine.coefficient_bits for machine in machines),
        min(machine.accumulator_bits for machine in machines),
        tightest.words if tightest.store_shifts else machines[0].words,
        tightest.store_shifts,
        tightest.default_noise,
    )


class UnfitError(FltcError):
    """A target cannot carry out a Datapath. The message says why, with the count."""


class Backend(Protocol):
    """A target with its options, as lowering and the search see it."""

    @property
    def name(self) -> str: ...

    @property
    def machine(self) -> Machine: ...

    @property
    def cost_unit(self) -> str:
        """What `cost` counts, in the plural: "cycles", "operations", "cells"."""

    def cost(self, datapath: Datapath) -> float:
        """The price of a Datapath, for each input sample. Quick, since searches call it often.

        Raises UnfitError for one that this target cannot carry out.
        """


B = TypeVar("B", bound=Backend)


def in_deciding_order(backends: Sequence[B], spec: Spec) -> list[B]:
    """The first one's cost decides. A default of noise is given up for its own target's sake."""
    if spec.noise is not None or spec.state_bits is not None:
        return list(backends)
    return sorted(backends, key=lambda backend: backend.machine.default_noise is None)
