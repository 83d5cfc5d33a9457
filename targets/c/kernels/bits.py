"""Any kernel behind an input of 1 bit: the bytes are unpacked, a few at a time, into +1 and -1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import Kernel, StateMember, local_bytes
from fltc.targets.c.scopes import made_private
from fltc.templates import render

_BUFFER = 128  # samples, of all channels together
_UNPACK_OPERATIONS = 6


@dataclass(frozen=True)
class Unpacking:
    inner: Kernel

    @property
    def description(self) -> str:
        return f"{self.inner.description}, on unpacked bits"

    @property
    def operations(self) -> float:
        return self.inner.operations + _UNPACK_OPERATIONS

    @property
    def fields(self) -> Sequence[StateMember]:
        return self.inner.fields

    @property
    def per_channel(self) -> bool:
        return self.inner.per_channel

    def local_bytes(self, interface: Interface) -> int:
        samples = max(_BUFFER, 8 * interface.channels)
        inner = replace(interface.unpacked(interface.name), small_core=interface.small_core)
        return 2 * samples + local_bytes(self.inner, inner)

    def code(self, interface: Interface) -> str:
        inner = interface.unpacked(f"{interface.name}_samples")
        return render(
            "c/bits.c.j2",
            io=interface,
            inner=inner,
            code=made_private(self.inner.code(inner), inner.name, [f.name for f in self.fields]),
            has_channel_type=self.per_channel and interface.channels > 1,
            piece=max(1, _BUFFER // (8 * interface.channels)),
        )
