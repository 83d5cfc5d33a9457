"""FIR filters that drop the low bits of each product before they add it, for narrower adders.

Each size of tap gets a sum of its own, which rounds |tap| × input down. The output then adds or
subtracts the past values of those, so that the errors of positive and negative taps offset.
"""

from collections.abc import Mapping
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Format, Interval, Sum, Term
from fltc.compiler.ir.patterns import Convolution


def with_truncated_products(datapath: Datapath, taps: Convolution, guard_bits: int) -> Datapath:
    """`taps` is the Datapath's only convolution. Products keep `guard_bits` below its last bit."""
    (source,), output = datapath.inputs, taps.node
    dropped, products, terms = output.right_shift - guard_bits, dict[int, Sum](), []
    assert dropped > 0
    for lag, weight in enumerate(taps.weights):
        if weight % (1 << dropped) == 0:
            terms += [Term(weight >> dropped, source.name, -guard_bits, lag)] if weight else []
            continue
        size = abs(weight)
        low, high = (size * end >> dropped for end in source.format.interval)
        # One more at each end, since the proof takes any rounding error for possible anywhere.
        word = Format(Interval(low - 1, high + 1).width, output.format.fraction + guard_bits)
        product = Sum(f"p{size}", (Term(size, source.name, -dropped),), word, "floor")
        products[size] = product
        terms.append(Term(weight // size, product.name, -guard_bits, lag))
    total = replace(output, terms=tuple(terms), proved_range=None)
    return replace(datapath, sums=(*products.values(), total))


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
    """The filter with the same taps that drops nothing from them. Its bits are not the same."""
    products = truncated_products(datapath)

    def restored(term: Term) -> Term:
        if term.signal not in products:
            return term
        (inner,) = products[term.signal].terms
        coefficient = term.coefficient * inner.coefficient
        return Term(coefficient, inner.signal, term.shift + inner.shift, term.lag)

    sums = [
        replace(node, terms=tuple(map(restored, node.terms)))
        for node in datapath.sums
        if node.name not in products
    ]
    # Two products that become one tap are not of this form.
    if any(len({(t.signal, t.lag) for t in node.terms}) < len(node.terms) for node in sums):
        return datapath
    return replace(datapath, sums=tuple(sums))
