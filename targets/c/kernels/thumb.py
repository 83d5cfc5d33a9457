"""The sections of a cascade in the Cortex-M4's long multiply-accumulates."""

from collections.abc import Sequence
from dataclasses import dataclass

from fltc.targets.c.sections import Biquad, Product, feedback_sum, weighted


@dataclass(frozen=True)
class Thumb:
    """A section's five weights, four delays and accumulator just fill the registers."""

    in_passes: bool
    description = "long multiply-accumulates"

    def operations(self, section: Biquad, products: Sequence[Product]) -> float:
        lower, upper = (sum(each.words[k] != 0 for each in products) for k in (1, 0))
        feedback = 0 if section.residue is None else 14 if section.has_long_residue else 5
        if self.in_passes:
            return lower + 1.5 * upper + feedback + 5.4
        return 2 * lower + 1.5 * upper + 1.2 * feedback + 7

    @property
    def sample_operations(self) -> float:
        return 2 if self.in_passes else 4

    def preamble(self) -> str:
        return ""

    def statements(self, section: Biquad, products: Sequence[Product]) -> list[str]:
        """Poles near 1 need weights of more than 32 bits, whose upper word is a small integer."""
        start = _start(section)
        lines: list[str] = []
        for each in products:
            if each.words[1]:
                macro = "MULTIPLY_ADD" if start or lines else "MULTIPLY"
                lines.append(f"{macro}(low, high, {each.name}, {each.operand});")
        start = start or ["uint32_t low, high;" if lines else "uint32_t low = 0, high = 0;"]
        for each in products:
            if upper := each.words[0]:
                operand = weighted([abs(upper)], [f"(uint32_t){each.operand}"])
                lines.append(f"high {'+' if upper > 0 else '-'}= {operand};")
        return [*start, *lines, *_end(section)]


def _start(section: Biquad) -> list[str]:
    """The accumulator's declaration, where it starts with the errors that are fed back."""
    if section.has_long_residue and any(section.feedback):
        errors = (f"JOINED(u{lag}, e{lag})" for lag in (1, 2))
        return [
            f"const uint64_t errors = {weighted(section.feedback, errors)};",
            "uint32_t low = (uint32_t)errors, high = (uint32_t)(errors >> 32);",
        ]
    if errors_sum := feedback_sum(section):
        return [f"uint32_t low = (uint32_t)({errors_sum}), high = (uint32_t)((int32_t)low >> 31);"]
    return []


def _end(section: Biquad) -> list[str]:
    shift = section.right_shift
    if section.bias and shift < 32:
        lines = ["int32_t y;", f"SHIFT_ROUND(y, low, high, {shift});"]
    else:
        total = f"(int64_t)(JOINED(high, low) + {section.bias}u)"
        lines = [f"const int32_t y = (int32_t)({total} >> {shift});"]
    if section.has_long_residue:
        upper = f"(int32_t)(high - ((uint32_t)y << {shift - 32}))"
        lines.append(f"const int32_t e = (int32_t)low, u = {upper};")
    elif section.residue:
        lines.append(f"const int32_t e = (int32_t)(low - ((uint32_t)y << {shift}));")
    return lines
