"""A recursion on interleaved channels, with one channel in each SIMD lane."""

import re
from dataclasses import dataclass

from fltc.compiler.ir.datapath import Tap
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.lanes import LANES
from fltc.targets.c.kernels.scalar import Scalar, moves
from fltc.targets.c.numbers import literal
from fltc.targets.c.sections import Narrow, NarrowPath, as_narrow
from fltc.targets.c.variables import variable
from fltc.templates import render

# A filter of fewer products waits for its own recursion, so a second vector costs no time.
_BUSY_PRODUCTS = 9


@dataclass(frozen=True)
class Channels:
    """Channels that do not fill a vector go through the scalar kernel."""

    scalar: Scalar
    path: NarrowPath
    count: int
    description = "one channel in each SIMD lane"
    per_channel = True

    @property
    def fields(self) -> list[StateMember]:
        return self.scalar.fields

    @property
    def products(self) -> int:
        return sum(len(each.weights) for each in self.path.sums)

    @property
    def operations(self) -> float:
        vector = (2 * self.products + len(self.path.sums) + len(self.scalar.kept) + 7) / LANES
        left = self.count % LANES
        return (vector * (self.count - left) + self.scalar.operations * left) / self.count

    def local_bytes(self, interface: Interface) -> int:
        """A spilled vector takes 32 bytes, for each weight and each variable."""
        if interface.small_core:
            return self.scalar.local_bytes(interface)
        terms = sum(len(node.terms) for node in self.scalar.datapath.sums)
        return 8 * self.scalar.local_bytes(interface) + 32 * terms

    def code(self, interface: Interface) -> str:
        datapath, scale = self.scalar.datapath, self.path.scale
        source = datapath.inputs[0].name
        constants: dict[str, str] = {}
        sums = [line for each in self.path.sums for line in self._statements(each, constants)]
        paired = self.products < _BUSY_PRODUCTS and self.count % (2 * LANES) == 0
        names = {
            *datapath.nodes,
            *self.scalar.kept,
            *(f"{each.name}_sum" for each in self.path.sums),
        }
        lines, variables = [], []
        for first, suffix in ((0, "A"), (LANES, "B")) if paired else ((0, ""),):
            at = interface.at("i") + (f" + {first}" if first else "")
            sample = f"lanes_load(in + {at})"
            if interface.clips_input:
                sample = _clamped(sample, *interface.input_format.interval)
            sample = f"lanes_scale({sample}, {scale})" if scale else sample
            store = f"lanes_store(out + {at}, {datapath.outputs[0]});"
            for line in (f"const lanes {source} = {sample};", *sums, store, *moves(datapath)):
                words = re.split(r"(\w+)", line)
                lines.append("".join(word + suffix * (word in names) for word in words))
            variables += [
                (
                    name + suffix,
                    name,
                    stored,
                    first,
                    scale * (self.scalar.kept[name].signal == source),
                )
                for name, _, stored in self.scalar.variables()
            ]
        return render(
            "c/channels.c.j2",
            io=interface,
            scalar=self.scalar.layout(interface),
            together=LANES * (1 + paired),
            constants=[(name, line.format(name)) for line, name in constants.items()],
            variables=variables,
            lines=lines,
        )

    def _statements(self, each: Narrow, constants: dict[str, str]) -> list[str]:
        """Adds the declarations of its constants, which are made once, before the loop."""

        def constant(kind: str, value: str) -> str:
            return constants.setdefault(f"{kind} {{}} = {value};", f"K{len(constants)}")

        requantize, total, latest = each.requantize, f"{each.name}_sum", Tap(each.name, 1)
        order = sorted(each.weights, key=lambda tap: (tap == latest, -tap.lag))
        lines = []
        if list(each.weights.values()) == [1] and requantize.bits == 32:
            only = variable(order[0])
            value = f"lanes_round({only}, {requantize.bias}, {requantize.right_shift})"
        else:
            bias = constant("totals", f"lanes_totals({', '.join([str(requantize.bias)] * LANES)})")
            lines.append(f"totals {total} = {bias};")
            for tap in order:
                if tap == latest:
                    lines.append(f"lanes_keep({total});")
                weight = constant("lanes", f"lanes_all({literal(each.weights[tap])})")
                lines.append(f"{total} = lanes_mac({total}, {variable(tap)}, {weight});")
            # AVX2 cannot shift 64 bits with their sign, but can shift the upper 32.
            value = f"lanes_narrow({total}, {min(requantize.right_shift, 32)})"
            if requantize.right_shift > 32:
                value = f"lanes_round({value}, 0, {requantize.right_shift - 32})"
        # Storing saturates to 16 bits.
        is_read = each.name in self.scalar.datapath.depths
        only_stored = not is_read and requantize.node.format.width == 16
        if requantize.overflows and not only_stored:
            value = _clamped(value, *requantize.node.format.interval)
        return [*lines, f"const lanes {each.name} = {value};"]


def _clamped(value: str, low: int, high: int) -> str:
    return f"lanes_clamp({value}, {low}, {high})"


def plan(scalar: Scalar, channels: int) -> Channels | None:
    if scalar.cpu != "generic" or channels < LANES or not scalar.kept or not scalar.reads_input:
        return None
    path = as_narrow(scalar.datapath)
    return Channels(scalar, path, channels) if path else None
