"""Any Datapath as tables and one loop over them, where straight-line code would be huge.

All signals and their delays lie in one ring, so that turning it moves every delay line on.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from fltc.targets.c.costs import PRICES
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.numbers import WIDE, literal, wide_halves
from fltc.targets.c.requantize import Requantize
from fltc.templates import render

_MAX_STRAIGHT = 1000  # terms and delays


@dataclass(frozen=True)
class Tabled:
    scalar: Scalar
    description = "a loop over tables of terms"
    per_channel = True

    @cached_property
    def finishes(self) -> list[Requantize]:
        """In the order in which they are computed."""
        datapath, phases = self.scalar.datapath, self.scalar.phases
        sums = sorted(datapath.sums, key=lambda node: phases[node.name])
        return [Requantize.of(datapath, node) for node in sums]

    @cached_property
    def bits(self) -> int:
        weights = (abs(w) for each in self.finishes for w in each.node.weights.values())
        wide = max(weights, default=0) >= 1 << 63
        return WIDE if wide else max(64, *(each.bits for each in self.finishes))

    @property
    def size(self) -> int:
        datapath = self.scalar.datapath
        return 1 << (len(datapath.nodes) + len(datapath.state) - 1).bit_length()

    @property
    def fields(self) -> list[StateMember]:
        datapath = self.scalar.datapath
        widest = max(datapath.interval(node.name).width for node in datapath.sums)
        return [
            StateMember("ring", 32 if widest <= 32 else 64, self.size),
            StateMember("turn", 32),
            StateMember("phase", 32, comment="inputs so far in this step"),
        ]

    @property
    def operations(self) -> float:
        prices, datapath = PRICES[self.scalar.cpu], self.scalar.datapath
        terms = sum(len(node.terms) for node in datapath.sums)
        step = terms * (prices.product[self.bits] + 8) + len(datapath.sums) * 6 * prices.clamp
        return step / len(datapath.inputs) + 5 * prices.sample

    @property
    def slots(self) -> dict[str, int]:
        """Where each signal lies before the ring has turned. Its earlier values follow it."""
        datapath = self.scalar.datapath
        sizes = (1 + datapath.depths.get(name, 0) for name in datapath.nodes)
        return dict(zip(datapath.nodes, accumulate(sizes, initial=0), strict=False))

    def code(self, interface: Interface) -> str:
        datapath, phases, slots = self.scalar.datapath, self.scalar.phases, self.slots
        weight = wide_halves if self.bits == WIDE else literal
        nodes = [each.node for each in self.finishes]
        ends = accumulate(len(node.terms) for node in nodes)
        ready, due = [phases[node.name] for node in nodes], datapath.due
        return render(
            "c/tabled.c.j2",
            io=interface,
            wide=self.bits == WIDE,
            mask=self.size - 1,
            ring_type=f"int{self.fields[0].bits}_t",
            terms=[
                f"{{{weight(w)}, {slots[signal] + lag}}}"
                for node in nodes
                for (signal, lag), w in node.weights.items()
            ],
            sums=[
                f"{{{end}, {slots[each.node.name]}, {each.right_shift}, {each.node.format.width}, "
                f"{each.node.rounding.upper() if each.right_shift else 'FLOOR'}, "
                f"{'CLIP' if each.overflows and each.node.overflow == 'saturate' else 'WRAP'}}}"
                for each, end in zip(self.finishes, ends, strict=True)
            ],
            phases=[
                f"{{{slots[node.name]}, {bisect_right(ready, k)}, {bisect_right(due, k)}}}"
                for k, node in enumerate(datapath.inputs)
            ],
            outputs=[slots[name] for name in datapath.outputs],
            sample=interface.admit(f"in[{interface.at('i')}]"),
        )


def plan(scalar: Scalar) -> Tabled | None:
    if scalar.cpu == "avr":
        return None  # Its tables would lie in RAM, and straight-line code lies in flash.
    datapath = scalar.datapath
    terms = sum(len(node.terms) for node in datapath.sums)
    return Tabled(scalar) if terms + len(datapath.state) > _MAX_STRAIGHT else None
