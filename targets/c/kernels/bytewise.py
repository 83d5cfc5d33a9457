"""The sections of a cascade on an AVR, which multiplies bytes: 64-bit sums in one small routine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fltc.targets.c.sections import Biquad, Product, feedback_sum
from fltc.templates import render

_SUM_BYTES = 8
_CALL_CYCLES, _SECTION_CYCLES, _FEEDBACK_CYCLES = 32, 190, 110


@dataclass(frozen=True)
class Bytewise:
    """The routine takes weights without their sign, so a negative one negates its operand."""

    weight_bytes: int
    signal_bytes: int
    description = "products of bytes"
    sample_operations = 150

    def operations(self, section: Biquad, products: Sequence[Product]) -> float:
        steps = [step for line in self._multiply() for step in line]
        cycles = len(steps) + self.weight_bytes * self.signal_bytes + _CALL_CYCLES
        return len(products) * cycles + _SECTION_CYCLES + _FEEDBACK_CYCLES * bool(section.residue)

    def preamble(self) -> str:
        return render(
            "c/bytewise.c.j2",
            weight_bytes=self.weight_bytes,
            signal_bytes=self.signal_bytes,
            multiply=list(self._multiply()),
        )

    def statements(self, section: Biquad, products: Sequence[Product]) -> list[str]:
        errors, shift = feedback_sum(section), section.right_shift
        start = f"(uint64_t)({errors} + INT32_C({section.bias}))" if errors else f"{section.bias}u"
        lines = [f"uint64_t sum = {start};"]
        for each in products:
            sign = "-" if each.weight < 0 else ""
            size = (sign + each.name).removeprefix("--")
            lines.append(f"sum = add_product(sum, (uint32_t){size}, {sign}{each.operand});")
        lines.append(f"const int32_t y = SHIFT(sum, {shift});")
        if section.residue:
            rest = f"(int32_t)((uint32_t)sum & {(1 << shift) - 1}u)"
            lines.append(f"const int32_t e = {rest} - {section.bias};")
        return lines

    def _multiply(self) -> Iterator[list[str]]:
        """Long multiplication by columns, as if x had no sign, and then the sign's correction."""

        def at(index: int) -> str:
            return f"r{18 + index}"

        weights = [f"r{14 + k}" for k in range(self.weight_bytes)]
        signals = [f"r{10 + k}" for k in range(self.signal_bytes)]
        last = len(weights) + len(signals) - 2
        for column in range(last + 1):
            for k, weight in enumerate(weights):
                if 0 <= column - k < len(signals):
                    add = [f"add {at(column)}, r0", f"adc {at(column + 1)}, r1"]
                    yield [f"mul {weight}, {signals[column - k]}", *add, "adc r27, r26"]
            if column < last:
                yield [f"add {at(column + 2)}, r27", "clr r27", "rol r27"]
        if upper := [at(k) for k in range(last + 2, _SUM_BYTES)]:
            yield [f"add {upper[0]}, r27", *(f"adc {byte}, r26" for byte in upper[1:])]
        # A skipped instruction takes as long as one that runs, and so every call does.
        for k in range(_SUM_BYTES - len(signals)):
            weight = weights[k] if k < len(weights) else "r26"
            yield [
                f"sbrc {signals[-1]}, 7",
                f"{'sbc' if k else 'sub'} {at(len(signals) + k)}, {weight}",
            ]


def plan(sections: Sequence[Biquad], products: Sequence[Product]) -> Bytewise | None:
    if any(each.right_shift > 30 for each in sections):
        return None
    weight_bits = max(abs(each.weight).bit_length() for each in products)
    signal_bits = max(each.peak.bit_length() + 1 for each in products)
    if weight_bits > 31 or signal_bits > 32:
        return None
    return Bytewise(-(-weight_bits // 8), -(-signal_bits // 8))
