"""The normal form of a Datapath, which every target starts from. It gives the same bits."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Sum, Tap, Term
from fltc.compiler.numeric.reachability import reachable


def normalize(datapath: Datapath, inline: Callable[[Sum], bool] = lambda _: False) -> Datapath:
    """Inline the exact sums that `inline` picks, merge like terms, and remove the dead sums.

    A sum is exact if it neither rounds nor can overflow. `inline` must leave at least one sum of
    each feedback loop. An inlined sum's proved range is lost, so the given Datapath may still
    know a tighter range for an accumulator than the result does. Sums with parameters stay as
    they are.
    """
    varying = [node for node in datapath.sums if node.has_parameters]
    untouched = {name for n in varying for name in (n.name, *(term.signal for term in n.terms))}
    inlined = {
        node.name: node
        for node in datapath.sums
        if not (node.right_shift or node.name in datapath.outputs or node.name in untouched)
        and inline(node)
        and not datapath.can_overflow(node)
    }
    kept = {n.name: _expanded(n, inlined) for n in datapath.sums if n.name not in inlined}
    sources = {name: [term.signal for term in node.terms] for name, node in kept.items()}
    live = reachable(datapath.outputs, lambda name: sources.get(name, ()))
    return replace(datapath, sums=tuple(node for name, node in kept.items() if name in live))


def _expanded(node: Sum, inlined: Mapping[str, Sum]) -> Sum:
    """The sum's own terms come first, then those of the sums that it inlines, level by level."""
    if not any(term.signal in inlined for term in node.terms):
        return node
    weights: Counter[Tap] = Counter()
    level = [(node, 1, 0)]
    while level:
        deeper: Counter[Tap] = Counter()
        for part, factor, age in level:
            for (signal, lag), weight in part.weights.items():
                (deeper if signal in inlined else weights)[Tap(signal, lag + age)] += (
                    factor * weight
                )
        level = [(inlined[tap.signal], weight, tap.lag) for tap, weight in deeper.items() if weight]
    terms = (Term(w, tap.signal, -node.right_shift, tap.lag) for tap, w in weights.items() if w)
    return replace(node, terms=tuple(terms))
