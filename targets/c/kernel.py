"""What every kind of kernel offers. A `plan` function gives None where its kernel is unfit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from fltc.targets.c.interface import Interface
from fltc.targets.c.options import Cpu, Options

# A function's saved registers, spills and return address, with those of a library function that
# it calls. tests/c/test_firmware.py holds the estimate to what emulators measure.
FRAME_BYTES: dict[Cpu, int] = {"generic": 128, "cortex_m4": 88, "cortex_m0": 96, "avr": 48}


@dataclass(frozen=True)
class StateMember:
    """A member of the state: an integer of `bits`, or an array of `count` of them.

    An array with a `small_count` has that length where the header finds FLTC_SMALL_CORE.
    """

    name: str
    bits: int
    count: int | None = None
    comment: str = ""
    signed: bool = True
    small_count: int | None = None
    is_double: bool = False

    @property
    def declaration(self) -> str:
        length = "" if self.count is None else f"[{by_core(self.small_count, self.count)}]"
        kind = "double" if self.is_double else f"{'' if self.signed else 'u'}int{self.bits}_t"
        return f"{kind} {self.name}{length};"


def by_core(small: int | None, large: int) -> str:
    """A constant expression, whose value is `small` on a microcontroller."""
    return str(large) if small in (None, large) else f"FLTC_SMALL_CORE ? {small} : {large}"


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
        """The definition of NAME_process, after all that it needs, and if it can of NAME_step."""


@runtime_checkable
class HasLocals(Protocol):
    """A kernel that keeps buffers or many variables on the stack."""

    def local_bytes(self, interface: Interface) -> int: ...


def local_bytes(kernel: Kernel, interface: Interface) -> int:
    return kernel.local_bytes(interface) if isinstance(kernel, HasLocals) else 0


def stack_bytes(kernel: Kernel, interface: Interface, options: Options) -> int:
    """An estimate from above of the stack that a call takes in an optimized build."""
    frames = 1 if options.favors_step and interface.has_step else 2
    return frames * FRAME_BYTES[options.cpu] + local_bytes(kernel, interface)


def state_fields(kernel: Kernel) -> list[StateMember]:
    """The members in the order that leaves no gaps between them. C allows no empty struct."""
    fields = sorted(kernel.fields, key=lambda field: (-field.bits, field.count is not None))
    return fields or [StateMember("unused", 16, comment="this filter has no memory")]


def state_bytes(kernel: Kernel, channels: int, *, small_core: bool = False) -> int:
    """sizeof(NAME_state), where each integer is aligned to its size."""
    fields = state_fields(kernel)
    size = sum(
        field.bits * ((small_core and field.small_count) or field.count or 1) for field in fields
    )
    size += -size % fields[0].bits
    return size // 8 * (channels if kernel.per_channel else 1)
