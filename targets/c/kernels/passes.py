"""A cascade on the Cortex-M4, one section a pass.

A section's five weights, four delays and accumulator just fill the registers.
"""

from dataclasses import dataclass

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.numbers import literal
from fltc.targets.c.options import MIN_BLOCK
from fltc.targets.c.sections import Biquad, Cascade, as_cascade
from fltc.templates import render

_MAX_BLOCK = 64  # samples between two sections, on the stack
_OPERANDS = {"b2": "x2", "b1": "x1", "b0": "x", "a2": "y2", "a1": "y1"}  # in order of age


@dataclass(frozen=True)
class Passes:
    """With no `block`, each sample goes through all sections before the next."""

    datapath: Datapath
    cascade: Cascade
    block: int | None
    per_channel = True

    @property
    def description(self) -> str:
        order = "one section a pass" if self.block else "section by section"
        return f"{order}, in long multiply-accumulates"

    @property
    def fields(self) -> list[StateMember]:
        return [
            StateMember(each.name, 32, len(each.delays), ", ".join(each.delays))
            for each in self.cascade.sections
        ]

    @property
    def operations(self) -> float:
        sections = self.cascade.sections
        products = sum(weight != 0 for each in sections for weight in each.weights.values())
        feedback = 6 * sum(each.residue is not None for each in sections)
        if self.block is None:
            return 2 * products + 7 * len(sections) + feedback + 12
        return products + 5.4 * len(sections) + feedback + 2 + (self.cascade.scale > 0)

    def local_bytes(self, _: Interface) -> int:
        return 4 * self.block if self.block and len(self.cascade.sections) > 1 else 0

    def code(self, interface: Interface) -> str:
        closing, scale = self.cascade.closing, self.cascade.scale
        if closing.bits == 32:
            value = closing.thumb_value(f"(y + {closing.bias})" if closing.bias else "y")
        else:
            value = closing.value(f"((int64_t)y + {closing.bias})", 64)
        return render(
            "c/passes.c.j2",
            io=interface,
            block=self.block,
            shortest=MIN_BLOCK,
            sections=[self._section(each) for each in self.cascade.sections],
            scaled=f"(int32_t){interface.admit('x')}" + (f" * {1 << scale}" if scale else ""),
            output=value,
        )

    def _section(self, section: Biquad) -> dict[str, object]:
        source, result = map(self.datapath.format, (section.source, section.name))
        scale = self.cascade.scale if section is self.cascade.sections[0] else 0
        point = result.fraction + section.right_shift
        fractions = {"b": point - source.fraction - scale, "a": section.right_shift}
        weights = [
            (role, literal(weight), f"{weight / 2 ** fractions[role[0]]:.10g}", fractions[role[0]])
            for role, weight in section.weights.items()
            if weight
        ]
        return {
            "name": section.name,
            "format": result,
            "delays": list(section.delays),
            "weights": weights,
            "lines": _statements(section),
        }


def _statements(section: Biquad) -> list[str]:
    """From x and the delays to y, and to e where there is error feedback."""
    products = [(role, operand) for role, operand in _OPERANDS.items() if section.weights[role]]
    errors = [(weight, f"e{lag}") for lag, weight in enumerate(section.feedback, 1) if weight]
    shift, lines = section.right_shift, []
    largest_error = (1 << shift) - section.bias
    if errors and sum(abs(weight) for weight, _ in errors) * largest_error < 1 << 31:
        total = " + ".join(f"{weight} * {error}" for weight, error in errors).replace("+ -", "- ")
        total = total.replace(" 1 * ", " ").removeprefix("1 * ")
        lines += [f"low = (uint32_t)({total});", "high = (uint32_t)((int32_t)low >> 31);"]
    else:
        products += [(literal(weight), error) for weight, error in errors]
    for weight, operand in products:
        lines.append(f"{'MULTIPLY_ADD' if lines else 'MULTIPLY'}(low, high, {weight}, {operand});")
    if section.bias and shift < 32:
        lines.append(f"SHIFT_ROUND(y, low, high, {shift});")
    else:
        total = f"(int64_t)((uint64_t)high << 32 | low) + {section.bias}"
        lines.append(f"y = (int32_t)(({total}) >> {shift});")
    if section.residue:
        lines.append(f"const int32_t e = (int32_t)(low - ((uint32_t)y << {shift}));")
    return lines


def plan(scalar: Scalar, block: int | None) -> Passes | None:
    if scalar.cpu != "cortex_m4":
        return None
    cascade = as_cascade(scalar.datapath, error_feedback=True)
    if cascade is None or not all(any(each.weights.values()) for each in cascade.sections):
        return None
    longest = None if scalar.favors_step else min(block or _MAX_BLOCK, _MAX_BLOCK)
    return Passes(scalar.datapath, cascade, longest)
