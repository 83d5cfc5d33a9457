"""The sections of a cascade in the Cortex-M4's long multiply-accumulates."""

from collections.abc import Sequence
from dataclasses import dataclass

from fltc.targets.c.sections import Biquad, Product, feedback_sum


@dataclass(frozen=True)
class Thumb:
    """A section's five weights, four delays and accumulator just fill the registers."""

    in_passes: bool
    description = "long multiply-accumulates"

    def operations(self, products: int, sections: int, fed_back: int) -> float:
        if self.in_passes:
            return products + 5.4 * sections + 5 * fed_back + 2
        return 2 * products + 7 * sections + 6 * fed_back + 4

    def preamble(self) -> str:
        return ""

    def statements(self, section: Biquad, products: Sequence[Product]) -> list[str]:
        shift, errors = section.right_shift, feedback_sum(section)
        if errors:
            lines = [f"uint32_t low = (uint32_t)({errors}), high = (uint32_t)((int32_t)low >> 31);"]
        else:
            lines = ["uint32_t low, high;"]
        for each in products:
            macro = "MULTIPLY_ADD" if errors or each is not products[0] else "MULTIPLY"
            lines.append(f"{macro}(low, high, {each.name}, {each.operand});")
        if section.bias and shift < 32:
            lines += ["int32_t y;", f"SHIFT_ROUND(y, low, high, {shift});"]
        else:
            total = f"(int64_t)((uint64_t)high << 32 | low) + {section.bias}"
            lines.append(f"const int32_t y = (int32_t)(({total}) >> {shift});")
        if section.residue:
            lines.append(f"const int32_t e = (int32_t)(low - ((uint32_t)y << {shift}));")
        return lines
