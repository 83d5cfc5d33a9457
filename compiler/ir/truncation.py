"""FIR filters that drop the low bits of each product before they add it, for narrower adders.

Each size of tap gets a sum of its own, which rounds |tap| × input down. An exact transposed chain
adds or subtracts those, so that the errors of positive and negative taps offset each other.
"""

from collections.abc import Mapping
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Format, Interval, Sum, Term
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.patterns import Convolution


def with_truncated_products(datapath: Datapath, taps: Convolution, guard_bits: int) -> Datapath:
    """`taps` is the Datapath's only convolution. Products keep `guard_bits` below its last bit."""
    (source,), output = datapath.inputs, taps.node
    dropped, products, chain = output.right_shift - guard_bits, dict[int, Sum](), list[Sum]()
    assert dropped > 0

    def word(size: int, roundings: int) -> Format:
        """For taps whose sizes add up to this. The proof takes any error for possible anywhere."""
        most = (size * -source.format.interval.low >> dropped) + roundings + 1
        return Format(Interval(-most, most).width, output.format.fraction + guard_bits)

    def product(weight: int) -> Term:
        size = abs(weight)
        if size % (1 << dropped) == 0:
            return Term(weight >> dropped, source.name)
        term = Term(size, source.name, -dropped)
        products.setdefault(size, Sum(f"p{size}", (term,), word(size, 1), "floor"))
        return Term(weight // size, f"p{size}")

    later, total = len(taps.weights), 0
    for lag, weight in reversed(list(enumerate(taps.weights))):
        if weight or not lag:
            terms = [product(weight)] if weight else []
            terms += [Term(1, chain[-1].name, 0, later - lag)] if chain else []
            later, total = lag, total + abs(weight)
            chain.append(Sum(f"s{lag}", tuple(terms), word(total, len(chain) + 1)))
    last = tuple(replace(term, shift=-guard_bits) for term in chain.pop().terms)
    sums = (*products.values(), *reversed(chain), replace(output, terms=last, proved_range=None))
    return replace(datapath, sums=sums)


def truncated_products(datapath: Datapath) -> Mapping[str, Sum]:
    """The sums that are a positive multiple of an input, rounded down, and that are only added."""
    if datapath.has_parameters:
        return {}
    inputs = {each.name for each in datapath.inputs}
    scaled = {
        tap.signal for node in datapath.sums for tap, w in node.weights.items() if abs(w) != 1
    }
    return {
        node.name: node
        for node in datapath.sums
        if node.rounding == "floor" and node.right_shift and len(node.terms) == 1
        for (signal, lag), weight in node.weights.items()
        if signal in inputs and not lag and weight > 0 and not datapath.can_overflow(node)
        if node.name not in scaled and node.name not in datapath.outputs
    }


def with_exact_products(datapath: Datapath) -> Datapath:
    """For a filter without loops: the same taps, with nothing dropped from their products."""
    flat = normalize(datapath, lambda _: True)
    products = truncated_products(flat)

    def restored(term: Term) -> Term:
        if term.signal not in products:
            return term
        (inner,) = products[term.signal].terms
        coefficient = term.coefficient * inner.coefficient
        return Term(coefficient, inner.signal, term.shift + inner.shift, term.lag)

    sums = [
        replace(node, terms=tuple(map(restored, node.terms)))
        for node in flat.sums
        if node.name not in products
    ]
    # Two products that become one tap are not of this form.
    if any(len({(t.signal, t.lag) for t in node.terms}) < len(node.terms) for node in sums):
        return datapath
    return replace(datapath, sums=tuple(sums))


def whole_tap_bits(datapath: Datapath) -> int:
    """The width of the taps of an FIR filter whose products are truncated, on one binary point."""
    sums = with_exact_products(datapath).sums
    weights = [weight for node in sums for weight in node.weights.values()]
    return Interval(min(weights), max(weights)).width
