"""What every kind of kernel offers. A `plan` function gives None where its kernel is unfit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from fltc.targets.c.interface import Interface


@dataclass(frozen=True)
class StateMember:
    """A member of the state: an integer of `bits`, or an array of `count` of them."""

    name: str
    bits: int
    count: int | None = None
    comment: str = ""
    signed: bool = True

    @property
    def declaration(self) -> str:
        kind = f"{'' if self.signed else 'u'}int{self.bits}_t"
        return f"{kind} {self.name}{'' if self.count is None else f'[{self.count}]'};"


class Kernel(Protocol):
    """A way to compute one Datapath. Planning one is quick; only `code` writes text."""

    @property
    def description(self) -> str:
        """A few words for the summary."""

    @property
    def operations(self) -> float:
        """An estimate of the instructions for each input sample of one channel."""

    @property
    def fields(self) -> Sequence[StateMember]: ...

    @property
    def per_channel(self) -> bool:
        """Whether each channel has its own copy of the fields."""

    def code(self, interface: Interface) -> str:
        """The definition of NAME_process, after all that it needs."""


def state_fields(kernel: Kernel) -> list[StateMember]:
    """The members in the order that leaves no gaps between them. C allows no empty struct."""
    fields = sorted(kernel.fields, key=lambda field: (-field.bits, field.count is not None))
    return fields or [StateMember("unused", 16, comment="this filter has no memory")]


def state_bytes(kernel: Kernel, channels: int) -> int:
    """sizeof(NAME_state), where each integer is aligned to its size."""
    fields = state_fields(kernel)
    size = sum(field.bits * (field.count or 1) for field in fields)
    size += -size % fields[0].bits
    return size // 8 * (channels if kernel.per_channel else 1)
