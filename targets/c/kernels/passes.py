"""A cascade on the Cortex-M4, one section a pass: a section's five weights, four delays and total
just fill the registers."""

from dataclasses import dataclass

from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.numbers import literal
from fltc.targets.c.sections import Biquad, Cascade, as_cascade
from fltc.templates import render

_BLOCK = 64  # samples between two sections, on the stack


@dataclass(frozen=True)
class Passes:
    cascade: Cascade
    description = "one section a pass, in long multiply-accumulates"
    per_channel = True

    @property
    def fields(self) -> list[StateMember]:
        return [StateMember(each.name, 32, 4, "x1, x2, y1, y2") for each in self.cascade.sections]

    @property
    def operations(self) -> float:
        sections = self.cascade.sections
        products = sum(weight != 0 for each in sections for weight in each.weights.values())
        return products + 5.4 * len(sections) + 2 + (self.cascade.scale > 0)

    def code(self, interface: Interface) -> str:
        sections = self.cascade.sections
        return render(
            "c/passes.c.j2",
            io=interface,
            block=_BLOCK,
            sections=[
                {
                    "name": each.name,
                    "weights": {role: literal(w) for role, w in each.weights.items() if w},
                    "lines": self._step(each, interface),
                }
                for each in sections
            ],
        )

    def _step(self, section: Biquad, interface: Interface) -> list[str]:
        """One sample. The new x and y take the places of the oldest, x2 and y2."""
        sections, scale, closing = self.cascade.sections, self.cascade.scale, self.cascade.closing
        is_first, is_last = section is sections[0], section is sections[-1]
        index = "i" if interface.channels == 1 else interface.at("(i)")  # a macro's argument
        sample = interface.admit(f"in[{index}]") if is_first else "block[i]"
        load = (
            f"x2 = (int32_t){sample} * {1 << scale};" if is_first and scale else f"x2 = {sample};"
        )
        lines: list[str] = []
        instruction = "MULTIPLY"
        for role, signal in {"b2": "x2", "b1": "x1", "b0": "x2", "a2": "y2", "a1": "y1"}.items():
            if role == "b1":
                lines.append(load)
            if section.weights[role]:
                lines.append(f"{instruction}(low, high, {role}, {signal});")
                instruction = "MULTIPLY_ADD"
        if section.bias and section.right_shift < 32:
            lines.append(f"SHIFT_ROUND(y2, low, high, {section.right_shift});")
        else:
            total = f"(int64_t)((uint64_t)high << 32 | low) + {section.bias}"
            lines.append(f"y2 = (int32_t)(({total}) >> {section.right_shift});")
        if not is_last:
            return [*lines, "block[i] = y2;"]
        if closing.bits == 32:
            value = closing.thumb_value(f"(y2 + {closing.bias})" if closing.bias else "y2")
        else:
            value = closing.value(f"((int64_t)y2 + {closing.bias})", 64)
        return [*lines, f"out[{index}] = ({interface.output_type}){value};"]


def plan(scalar: Scalar) -> Passes | None:
    cascade = as_cascade(scalar.datapath) if scalar.cpu == "cortex_m4" else None
    if cascade is None or not all(any(each.weights.values()) for each in cascade.sections):
        return None
    return Passes(cascade)
