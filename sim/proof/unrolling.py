"""Bounds a sum of a recursive filter's signals by writing it out in earlier and earlier inputs.

Such signals are never all at their worst at once, so their ranges alone give too wide a bound.
Replacing each signal by its total and its rounding error leaves the l1 norm of the sum's own
impulse response. All arithmetic is exact: what a division leaves over is bounded by its range.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

from fltc.compiler.analysis.proof import residue_range
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.sim.proof.algebra import scaled
from fltc.sim.proof.definitions import symbols_of
from fltc.sim.proof.forms import Form, Symbol

_FRACTION_BITS = 64
_MAX_PRODUCTS, _MAX_ALL_PRODUCTS = 200_000, 3_000_000  # for one form, and for all of a step


class Unrolling:
    def __init__(self, datapath: Datapath, taps: Mapping[Symbol, Tap]) -> None:
        self._taps, self._left = taps, _MAX_ALL_PRODUCTS
        self._intervals = {name: datapath.interval(name) for name in reversed([*datapath.nodes])}
        self._linear = {n.name: n for n in datapath.sums if not datapath.can_overflow(n)}

    def is_negative(self, form: Form) -> bool:
        """Whether the form is shown to be always below zero."""
        if not self._taps.keys() >= form.terms.keys():
            return False
        by_lag: dict[int, Counter[str]] = defaultdict(Counter)
        for symbol, weight in symbols_of(form).items():
            name, lag = self._taps[symbol]
            by_lag[lag][name] = weight << _FRACTION_BITS
        # Every range includes zero, so the part that is already bounded can only grow.
        bounded, stop = form.constant << _FRACTION_BITS, max(0, self._left - _MAX_PRODUCTS)
        while bounded < 0 and self._left > stop:
            rest = [(name, w) for weights in by_lag.values() for name, w in weights.items()]
            if bounded + sum(scaled(self._intervals[name], w).high for name, w in rest) < 0:
                return True
            lag = min(by_lag)
            for name, interval in self._intervals.items():
                weight = by_lag[lag][name]
                if weight and (node := self._linear.get(name)):
                    # signal × 2^shift = total - error
                    factor, weight = divmod(weight, 1 << node.right_shift)
                    error = residue_range(node.rounding, node.right_shift)
                    bounded += scaled(error, -factor).high
                    for tap, coefficient in node.weights.items():
                        by_lag[lag + tap.lag][tap.signal] += factor * coefficient
                    self._left -= len(node.terms)
                bounded += scaled(interval, weight).high
            del by_lag[lag]
            self._left -= len(rest)
        return False
