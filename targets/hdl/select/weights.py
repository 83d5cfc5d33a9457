"""Rewrites a select's sums, exactly, so that their products take fewer DSP blocks.

A section's weights have much in common. Those of its zeros are often in the ratio 1 : 2 : 1 but for
the last bits, so one product can serve all three. Those of its poles stay near 2 and -1 in every
member, so only their distance from there needs a multiplier.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fltc.compiler.ir.datapath import Interval
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Equation, Product, Requantize, System, selected_product
from fltc.targets.hdl.select.plan import needs_multiplier, weight_bits

_MAX_FACTORED = 12  # products in a sum that is searched for factors; longer ones are FIR filters
_MAX_SHARING = 3  # samples in one product: a section's zeros, and as many as the prover follows


def with_cheaper_products(system: System, device: Device) -> System:
    rewriter = _Rewriter(system.intervals, device)
    factored = [new for each in system.equations for new in rewriter.factored(each)]
    equations = tuple(map(rewriter.with_offsets, factored))
    return replace(system, equations=equations, intervals=rewriter.intervals)


class _Rewriter:
    def __init__(self, intervals: Mapping[str, Interval], device: Device) -> None:
        self.intervals, self.device = dict(intervals), device

    def factored(self, equation: Equation) -> Iterator[Equation]:
        """h a + (2^k h + e) b = h (a + 2^k b) + e b, where e needs no multiplier.

        Each sum in brackets is a new equation, which comes first.
        """
        products = list(equation.products)
        bases = [each for each in products if each.selected and needs_multiplier(each)]
        for base in sorted(bases, key=lambda each: abs(each.weight)):
            if base not in products or len(equation.products) > _MAX_FACTORED:
                continue
            group = {p: found for p in products if p in bases and (found := _as_multiple(p, base))}
            if not 1 < len(group) <= _MAX_SHARING:
                continue
            bracket = self._exact_sum(equation.name, [term for term, _ in group.values()])
            new = [base._replace(signal=bracket.name, lag=0)]
            new += [each for _, rest in group.values() for each in rest]
            if self._cost([*new, *bracket.products[1:]]) < self._cost(list(group)):
                products = [*new, *(each for each in products if each not in group)]
                yield bracket
        yield replace(equation, products=tuple(products))

    def with_offsets(self, equation: Equation) -> Equation:
        """h a = (h - c) a + c a, where c is one or two powers of two amid the members' h."""
        cheapest = (min(_with_offsets(each), key=self._cost) for each in equation.products)
        return replace(equation, products=tuple(each for way in cheapest for each in way))

    def _exact_sum(self, reader: str, products: Sequence[Product]) -> Equation:
        name = f"{reader}_inputs"
        while name in self.intervals:
            name += "_b"
        ends = [sorted(p.weight * end for end in self.intervals[p.signal]) for p in products]
        total = self.intervals[name] = Interval(*map(sum, zip(*ends, strict=True)))
        return Equation(name, tuple(products), Requantize(0, "floor", None), total.width, None)

    def _cost(self, products: Sequence[Product]) -> int:
        """In cells: the DSP blocks, and an adder for each term."""
        device, cells = self.device, 0
        for product in products:
            bits = self.intervals[product.signal].width, weight_bits(product)
            if not needs_multiplier(product):
                cells += bits[0] * (bits[1] if product.selected else 1)
            else:
                cells += device.dsp_blocks(*bits) * device.cells_for_dsp
                cells += device.product_terms(*bits) * bits[0]
        return cells


def _as_multiple(product: Product, base: Product) -> tuple[Product, list[Product]] | None:
    """The product with ±2^k for its weight, and what remains beyond ±2^k times the base's."""
    own, unit = max(zip(product.selected, base.selected, strict=True), key=lambda w: abs(w[1]))
    if abs(own) < abs(unit) / 2:
        return None
    factor = _nearest_power(own / unit)
    pairs = zip(product.selected, base.selected, strict=True)
    rest = _reweighted(product, [mine - factor * theirs for mine, theirs in pairs])
    if any(map(needs_multiplier, rest)):
        return None
    return Product(factor, product.signal, product.lag), rest


def _with_offsets(product: Product) -> Iterator[list[Product]]:
    """The product itself, and then with one and with two shifts taken out of its weight."""
    yield [product]
    weights, shifts = product.selected, list[Product]()
    while weights and len(shifts) < 2 and (middle := (min(weights) + max(weights)) // 2):
        offset = _nearest_power(middle)
        weights = tuple(each - offset for each in weights)
        shifts.append(Product(offset, product.signal, product.lag))
        yield [*_reweighted(product, weights), *shifts]


def _reweighted(product: Product, weights: Sequence[int]) -> list[Product]:
    return [selected_product(weights, product.signal, product.lag)] if any(weights) else []


def _nearest_power(value: float) -> int:
    """Of two, with the value's sign, and 1 at least."""
    power = 1 << max(0, math.floor(math.log2(abs(value) * 4 / 3)))
    return power if value > 0 else -power
