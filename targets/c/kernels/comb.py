"""A comb, whose delays are all multiples of one: each state variable becomes a circular buffer."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.comb import MIN_STRIDE, stride_of, with_stride
from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels import scalar
from fltc.targets.c.options import Options
from fltc.templates import render

_MAX_BUFFERS = 16


@dataclass(frozen=True)
class Comb:
    """`stride` copies of the prototype take turns, each with its own word of every buffer."""

    prototype: scalar.Scalar
    stride: int
    description = "a comb with circular buffers"
    per_channel = True

    @property
    def fields(self) -> list[StateMember]:
        buffers = [replace(field, count=self.stride) for field in self.prototype.fields]
        return [*buffers, StateMember("phase", 32, comment="the next word of each", signed=False)]

    @property
    def operations(self) -> float:
        return self.prototype.operations + 2 * len(self.prototype.kept) + 3

    def code(self, interface: Interface) -> str:
        layout = self.prototype.layout(interface)
        return render("c/comb.c.j2", io=interface, scalar=layout, stride=self.stride)


def plan(datapath: Datapath, options: Options) -> Comb | None:
    if datapath.changes_rate or (stride := stride_of(datapath)) < MIN_STRIDE:
        return None
    prototype = scalar.plan(with_stride(datapath, 1, stride), options)
    fits = prototype.reads_input and 0 < len(prototype.kept) <= _MAX_BUFFERS
    return Comb(prototype, stride) if fits else None
