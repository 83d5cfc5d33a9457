"""A cascade with one section in each SIMD lane.

Each lane works two samples behind the one before it, so that no lane waits for another. The skew
fills and drains inside each call: the output is not delayed, and the state is the scalar kernel's.
"""

from dataclasses import dataclass

from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.sections import Biquad, Cascade, as_cascade, real_weights
from fltc.templates import render

LANES = 4
_SKEW = 2


@dataclass(frozen=True)
class Lanes:
    scalar: Scalar
    cascade: Cascade
    description = "one section in each SIMD lane"
    per_channel = True

    @property
    def fields(self) -> list[StateMember]:
        return self.scalar.fields

    @property
    def skew(self) -> int:
        return _SKEW * (len(self.cascade.sections) - 1)

    @property
    def operations(self) -> float:
        """In calls of 256 samples."""
        vectors = -(-len(self.cascade.sections) // LANES)
        return (16 * vectors + 10) * (1 + 3 * self.skew / 256)

    def local_bytes(self, interface: Interface) -> int:
        """A spilled vector takes 32 bytes, for each weight and each variable."""
        if interface.small_core:
            return self.scalar.local_bytes(interface)
        terms = sum(len(node.terms) for node in self.scalar.datapath.sums)
        return self.scalar.local_bytes(interface) + 32 * 3 * terms // LANES

    def code(self, interface: Interface) -> str:
        sections, closing = self.cascade.sections, self.cascade.closing
        groups = [sections[k : k + LANES] for k in range(0, len(sections), LANES)]
        last = divmod(len(sections) - 1, LANES)
        return render(
            "c/lanes.c.j2",
            io=interface,
            scalar=self.scalar.layout(interface),
            vectors=[self._vector(group, LANES * k) for k, group in enumerate(groups)],
            saves=self._saves(),
            drops_high=any(section.right_shift > 32 for section in sections),
            skew=self.skew,
            shortest=2 * self.skew + 12,
            sample=self._scaled(interface.admit(f"in[{interface.at('t')}]")),
            last=last,
            closing=closing,
            value=closing.value("total", closing.bits),
        )

    def _scaled(self, sample: str) -> str:
        return f"(int32_t){sample} * {1 << self.cascade.scale}" if self.cascade.scale else sample

    def _vector(self, group: tuple[Biquad, ...], first: int) -> dict[str, object]:
        """Each variable of one vector, as a list of its lanes."""

        def past(name: str, lag: int) -> str:
            if f"{name}_{lag}" not in self.scalar.kept:
                return "0"
            is_input = name == self.cascade.sections[0].source
            return self._scaled(f"s->{name}_{lag}") if is_input else f"s->{name}_{lag}"

        columns: dict[str, list[int] | list[str]] = {
            **{role: [each.weights[role] for each in group] for role in group[0].weights},
            **{f"x{lag}": [past(each.source, lag) for each in group] for lag in (1, 2)},
            **{f"y{lag}": [past(each.name, lag) for each in group] for lag in (1, 2)},
            "bias": [each.bias for each in group],
            "drop": [each.right_shift for each in group],
            "lag": [_SKEW * (first + k) for k in range(len(group))],
        }
        unused = ["0"] * (LANES - len(group))
        texts = {name: ", ".join([*map(str, lanes), *unused]) for name, lanes in columns.items()}
        gains = [real_weights(self.scalar.datapath, self.cascade, each) for each in group]
        reals = {role: ", ".join(f"{each[role][0]:.7g}" for each in gains) for role in gains[0]}
        return {**texts, "reals": reals}

    def _saves(self) -> list[str]:
        sections, scale = self.cascade.sections, self.cascade.scale
        locations = {sections[0].source: ("x", 0, 0)}
        locations |= {each.name: ("y", *divmod(k, LANES)) for k, each in enumerate(sections)}
        lines = []
        for name, _, stored in self.scalar.variables():
            root, lag = self.scalar.kept[name]
            side, vector, lane = locations[root]
            value = f"lanes_get(v{vector}.{side}{lag}, {lane})"
            value = f"({value} >> {scale})" if side == "x" and scale else value
            lines.append(f"s->{name} = ({stored}){value};")
        return lines


def plan(scalar: Scalar) -> Lanes | None:
    cascade = as_cascade(scalar.datapath) if scalar.cpu == "generic" else None
    return Lanes(scalar, cascade) if cascade and len(cascade.sections) > 1 else None
