"""One step of a Datapath from any reachable state, and claims that values equal its signals."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.datapath import Datapath, Interval, Sum, Tap
from fltc.sim.proof.cases import Cases, UnprovedError
from fltc.sim.proof.definitions import Definitions, symbols_of
from fltc.sim.proof.forms import Form, Symbol
from fltc.sim.proof.unrolling import Unrolling
from fltc.sim.proof.values import Evaluator, Number, form_of


class SymbolicStep:
    """`values` has every tap. The state, the inputs and the sums that round or overflow are
    symbols, and exact sums are written out in those.

    `twins` are taps that are assumed to equal others. `examples` are steps of the model, which
    only suggest what to try to prove. The `written_out` sums are never symbols, so that words that
    hold some bits of them can be compared.
    """

    def __init__(
        self,
        datapath: Datapath,
        twins: Mapping[Tap, Tap],
        examples: Sequence[Mapping[Tap, int]],
        written_out: Collection[str] = (),
    ) -> None:
        given = [*datapath.state, *(Tap(source.name) for source in datapath.inputs)]
        self.taps = {Symbol(str(tap)): tap for tap in (*given, *map(Tap, datapath.nodes))}
        intervals = {s.name: datapath.interval(tap.signal) for s, tap in self.taps.items()}
        self.definitions = Definitions(intervals)
        self.evaluator = Evaluator(self.definitions)
        self.cases = Cases(self.definitions, Unrolling(datapath, self.taps).is_negative)
        self.values = {
            tap: self.evaluator.number(Form.of(Symbol(str(twins.get(tap, tap))))) for tap in given
        }
        self._examples = [{s: each[tap] for s, tap in self.taps.items()} for each in examples]
        if datapath.input_format == BIT_STREAM:
            for source in datapath.inputs:
                self._make_bit(Tap(source.name), examples)
        self._written_out = written_out
        self._meanings: dict[Tap, Form] = {}
        self._recipes: dict[object, Tap] = {}  # equal sums share a symbol
        self._by_examples: dict[tuple[int, ...], list[Tap]] = defaultdict(list)
        for node in datapath.sums:
            self._define(datapath, node)
            if node.name not in written_out:
                values = tuple(each[Tap(node.name)] for each in examples)
                self._by_examples[values].append(Tap(node.name))

    def recognized(self, number: Number) -> Number | None:
        """The same value in terms of the signals, if that can be shown."""
        form = form_of(number)
        if not self.definitions.is_open(form):
            return number
        results = tuple(self.definitions.evaluate(form, each) for each in self._examples)
        for tap in self._by_examples.get(results, ()):
            try:
                self.cases.check_zero(form - self._meanings[tap])
            except UnprovedError:
                continue
            return self.values[tap]
        return None

    def check_equal(self, found: Number, expected: Number) -> None:
        """Raises UnprovedError."""
        difference = form_of(found) - form_of(expected)
        for symbol in symbols_of(form_of(expected)):
            if symbol in difference.terms and self.taps.get(symbol) in self._meanings:
                meaning = self._meanings[self.taps[symbol]]
                difference += (meaning - Form.of(symbol)) * difference.terms[symbol]
        self.cases.check_zero(difference)

    def is_equal(self, found: Number, expected: Number) -> bool:
        try:
            self.check_equal(found, expected)
        except UnprovedError:
            return False
        return True

    def _make_bit(self, tap: Tap, examples: Sequence[Mapping[Tap, int]]) -> None:
        """A new sample of one bit is never 0, as those before the first step are."""
        bit = self.definitions.symbol(Interval(0, 1))
        self.values[tap] = self.evaluator.number(bit * 2 - 1)
        for values, example in zip(self._examples, examples, strict=True):
            values |= dict.fromkeys(symbols_of(bit), int(example[tap] > 0))

    def _define(self, datapath: Datapath, node: Sum) -> None:
        tap, evaluator = Tap(node.name), self.evaluator
        total = Form.sum((weight, form_of(self.values[t])) for t, weight in node.weights.items())
        if node.proved_range is not None:
            self.cases.add_fact(total, datapath.accumulator_range(node))
        recipe = total, node.right_shift, node.rounding, node.overflow, node.format
        if (first := self._recipes.setdefault(recipe, tap)) != tap:
            self.values[tap], self._meanings[tap] = self.values[first], self._meanings[first]
            return
        value = evaluator.result(partial(_rounded, evaluator.number(total), node))
        self.definitions.algebra.learn(form_of(value), datapath.rounded_range(node))
        if datapath.can_overflow(node):
            value = evaluator.result(partial(_limited, value, node.format.interval, node))
        self._meanings[tap] = form_of(value)
        if self.definitions.is_open(form_of(value)) and node.name not in self._written_out:
            self._meanings[tap] = self.definitions.close(form_of(value), Symbol(str(tap)))
            value = evaluator.number(Form.of(Symbol(str(tap))))
        self.values[tap] = value


def _rounded(total: Number, node: Sum) -> Number:
    """As `datapath.rounded`, but with the tie as a case, which a linear program can follow."""
    shift = node.right_shift
    if not shift or node.rounding == "floor":
        return total >> shift
    if node.rounding == "zero":
        return total >> shift if total >= 0 else total + (1 << shift) - 1 >> shift
    raised = total + (1 << shift - 1)
    if node.rounding == "even" and raised & (1 << shift) - 1 == 0:
        return raised >> shift + 1 << 1
    return raised >> shift


def _limited(value: Number, word: Interval, node: Sum) -> Number:
    if node.overflow == "wrap":
        return (value - word.low & word.high - word.low) + word.low
    return word.low if value < word.low else word.high if value > word.high else value
