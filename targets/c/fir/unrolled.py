"""A short or sparse filter as straight-line code, which compilers vectorize across outputs."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from fltc.targets.c.fir.exact import Carry, plan_carry
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.numbers import factor
from fltc.targets.c.options import Cpu
from fltc.templates import render

_MAX_PRODUCTS = 20
_MAX_WIDENED_PRODUCTS = 40
_MAX_SPARSE_PRODUCTS = 200
# Instructions for a product, and for each sample in it. A PC does eight outputs at once.
_PRICES: dict[Cpu, tuple[float, float]] = {
    "generic": (0.25, 0.3),
    "cortex_m4": (1, 2),
    "cortex_m0": (2, 2),
    "avr": (66, 16),
}

Product = tuple[int, list[tuple[int, int]]]
"""A tap, and the sign and position of each sample that it multiplies."""


@dataclass(frozen=True)
class Unrolled:
    """Without a `carry`, the total takes 64 bits."""

    taps: Taps
    cpu: Cpu
    products: tuple[Product, ...]
    carry: Carry | None
    description = "unrolled FIR"
    reach = 0

    @property
    def operations(self) -> float:
        product, sample = _PRICES[self.cpu]
        steps = sum(product + sample * len(samples) for _, samples in self.products)
        return (steps + 3 * sample * (len(self.carry.ends) + 1)) if self.carry else 3 * steps

    def code(self, interface: Interface, *, widened: bool = False) -> str:
        carry, bias = self.carry, self.taps.requantize.bias
        lines = [
            f"{_statement(product, self.cpu, wide=carry is None)} "
            f"/* {math.ldexp(product[0], -self.taps.fraction):.7g} */"
            for product in self.products
        ]
        if carry is None:
            runs, value = [lines], self.taps.requantize.value("low", 64)
        else:
            runs = [lines[start:end] for start, end in pairwise((0, *carry.ends))]
            value = self.taps.requantize.joined("high", carry.shift, "low")
        carries = carry is not None and carry.shift > 0
        high, low = divmod(bias, carry.mask + 1) if carry and carries else (None, bias)
        return render(
            "c/fir/unrolled.c.j2",
            io=interface,
            widened=widened,
            fraction=self.taps.fraction,
            carry=carry,
            high=high,
            low=low,
            runs=runs,
            value=value,
        )


@dataclass(frozen=True)
class Widened:
    """The same arithmetic on a copy of the history in 32 bits."""

    unrolled: Unrolled
    description = Unrolled.description
    condition = "WIDENS"
    reach = 0

    @property
    def operations(self) -> float:
        return self.unrolled.operations

    def code(self, interface: Interface) -> str:
        function = self.unrolled.code(interface, widened=True)
        return render("c/fir/widened.c.j2", io=interface, function=function)


def _statement(product: Product, cpu: Cpu, *, wide: bool) -> str:
    tap, ((_, first), *others) = product
    operand = f"{'(int64_t)' if wide else '(int32_t)' if others or abs(tap) > 1 else ''}x[{first}]"
    operand += "".join(f" {'+' if sign > 0 else '-'} x[{at}]" for sign, at in others)
    if cpu == "cortex_m0" and others and not wide:
        # This keeps both samples in the low registers, which most instructions need.
        operand = re.sub(r"(?:\(int32_t\))?(x\[\d+\])", r"hidden(\1)", operand)
    if abs(tap) > 1 or others:
        operand = factor(abs(tap), "" if wide else cpu) + (f"({operand})" if others else operand)
    return f"low {'+' if tap > 0 else '-'}= {operand};"


def plan_batch(taps: Taps) -> Widened | None:
    if taps.inputs > 1 or taps.peak > 1 << 15 or taps.length > 2 * _MAX_WIDENED_PRODUCTS:
        return None
    unrolled = plan(taps, "generic", _MAX_WIDENED_PRODUCTS)
    return Widened(unrolled) if unrolled and unrolled.carry else None


def plan(taps: Taps, cpu: Cpu, limit: int = _MAX_PRODUCTS) -> Unrolled | None:
    if len(taps.rows) > 1 or taps.bound >= 1 << 63:
        return None
    products: list[Product] = []
    unpaired: dict[int, Product] = {}
    for position, tap in enumerate(taps.rows[0]):
        if partner := unpaired.pop(abs(tap), None):
            partner[1].append((tap // partner[0], position))
        elif tap:
            products.append((tap, [(1, position)]))
            unpaired[abs(tap)] = products[-1]
    if len(products) > max(limit, min(taps.length // 16, _MAX_SPARSE_PRODUCTS)):
        return None
    carry = plan_carry(taps, [(abs(tap) * len(samples),) for tap, samples in products])
    if carry is None and cpu in ("cortex_m0", "avr") and taps.peak <= 1 << 15:
        return None
    return Unrolled(taps, cpu, tuple(products), carry)
