"""A Datapath's signals as forms, and how to recognize one of them in what a machine computes.

An input is a symbol, and so is a sum that rounds or overflows. An exact sum is written out in
those, so it makes no difference in what order a machine adds up, or where it delays. Every symbol
is zero before the first step, and keeps to the range that the analysis has proved.
"""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath, Interval, Loaded, Sum, Term
from fltc.compiler.ir.patterns import residue_of
from fltc.sim.proof.algebra import Algebra, scaled
from fltc.sim.proof.bdd import VARIABLE, are_congruent
from fltc.sim.proof.definitions import symbols_of
from fltc.sim.proof.forms import Atom, Direction, Form, Negative, Symbol

_WIDER_THAN_ANY_SIGNAL = 512  # so signals that are equal modulo 2^512 are equal
_FEW_VALUES = 5  # the sum of two samples of one bit has this many


class _Definition(NamedTuple):
    """`value` is the function `meaning` of VARIABLE, which is a total over its factors of 2."""

    value: Form
    exact: Form  # the value, in terms of the total's own symbols
    meaning: Form
    variable: Direction
    interval: Interval  # of the variable
    width: int  # of the value
    shift: int  # the variable's bits that are rounded off


class Signals:
    """With several `channels`, times count their turns, and a lag of one step is that many.

    A machine repeats itself after so many `steps`, which take the time `period`.
    """

    def __init__(self, datapath: Datapath, channels: int = 1, steps: int = 1) -> None:
        self.datapath, self.channels, self.period = datapath, channels, channels * steps
        self.algebra = Algebra({name: datapath.interval(name) for name in datapath.nodes})
        loaded = (term.parameter for node in datapath.sums for term in node.terms)
        self._taps = {each.index: each.interval for each in loaded if isinstance(each, Loaded)}
        self._definitions: dict[object, list[_Definition]] = defaultdict(list)
        self._decided: dict[object, bool] = {}
        order, self.loop_cuts = _order(datapath)
        self._values = {(name, 0): Form.of(Symbol(name)) for name in datapath.nodes}
        self._define_all(order)

    def value(self, name: str, time: int = 0) -> Form:
        return self._values[name, 0].later(time)

    def total(self, node: Sum, time: int = 0) -> Form:
        """A sum's exact total."""
        if node.has_parameters:
            return Form.sum(self._loaded_term(term, node, time) for term in node.terms)
        return Form.sum(
            (weight, self.value(tap.signal, time - tap.lag * self.channels))
            for tap, weight in node.weights.items()
        )

    def tap_width(self, index: int) -> int:
        return self._taps[index].width if index in self._taps else _WIDER_THAN_ANY_SIGNAL

    def times_tap(self, samples: Form, index: int) -> Form | None:
        """The product of a signal and a tap that was loaded is a symbol of its own."""
        if samples.functions or samples.constant or index not in self._taps:
            return None
        terms: dict[Atom, int] = {}
        for (name, time), coefficient in symbols_of(samples).items():
            ends = [a * b for a in self.algebra.intervals[name] for b in self._taps[index]]
            self.algebra.intervals[f"h{index} {name}"] = Interval(min(ends), max(ends))
            terms[Symbol(f"h{index} {name}", time)] = coefficient
        return Form(terms)

    def _loaded_term(self, term: Term, node: Sum, time: int) -> tuple[int, Form]:
        assert isinstance(term.parameter, Loaded)
        samples = self.value(term.signal, time - term.lag * self.channels)
        product = self.times_tap(samples, term.parameter.index)
        assert product is not None
        return 1 << term.shift + node.right_shift, product

    def recognize(self, word: Form, width: int) -> Form:
        """The signal that a word equals modulo 2^width, for every input, or else the word itself.

        The word may round and saturate that signal's total in any way that gives the same bits.
        """
        whole = word
        if len(directions := directions_in(word)) == 2:
            # A word may take some bits from a signal, and others from that signal's total.
            directions = directions_in(whole := self._written_out(word, directions))
        if len(directions) != 1:
            return word
        for definition, steps in self._candidates(directions[0]):
            if width >= definition.width:
                function = _of_variable(whole, definition.variable.scale)
                if function and self._is_same(function, definition, width):
                    return definition.value.later(steps)
        return self._straightened(word, directions[0], width) if word.functions else word

    def is_total(self, form: Form) -> bool:
        """Whether the form's symbols are a multiple of a total that is rounded or limited."""
        return form.direction is not None and form.direction.key in self._definitions

    def _straightened(self, word: Form, direction: Direction, width: int) -> Form:
        """The word as a multiple of a variable with few values, if it equals one at each of them.

        A product of samples that are single bits is built from multiplexers.
        """
        variable = Form({Symbol(name, direction.time + t): c for name, t, c in direction.key})
        low, high = self.algebra.bounds(variable)
        if high - low >= _FEW_VALUES or len(directions_in(word)) > 1:
            return word
        if (function := _of_variable(word, 1)) is None:
            return word
        values = {v: function.evaluate({VARIABLE: v}.__getitem__) for v in range(low, high + 1)}
        half, base = 1 << width - 1, values[0]
        slope = (values.get(1, base) - base + half) % (2 * half) - half
        is_straight = not any((y - base - slope * v) % (2 * half) for v, y in values.items())
        return variable * slope + base if is_straight else word

    def _written_out(self, word: Form, directions: list[Direction]) -> Form:
        """With the symbol that is one direction replaced by what it makes of the other."""
        for own, total in (directions, directions[::-1]):
            for definition, steps in self._candidates(total):
                value = definition.value.later(steps)
                if len(value.terms) == 1 and value.direction == own._replace(scale=1):
                    (symbol,) = value.terms
                    exact = definition.exact.later(steps) - value.constant
                    return word.substituted(symbol, exact)
        return word

    def _candidates(self, direction: Direction) -> Iterator[tuple[_Definition, int]]:
        for definition in self._definitions.get(direction.key, ()):
            yield definition, direction.time - definition.variable.time

    def _is_same(self, function: Form, definition: _Definition, width: int) -> bool:
        key = function, definition.meaning, width, definition.interval
        if key not in self._decided:
            self._decided[key] = (function - definition.meaning).is_multiple_of(1 << width) or (
                _agree_on_samples(function, definition, width) and are_congruent(*key)
            )
        return self._decided[key]

    def _define_all(self, order: list[Sum]) -> None:
        for node in order:
            self._define(node, 0, node.name in self.loop_cuts)

    def _define(self, node: Sum, time: int, must_be_symbol: bool) -> None:
        total, interval = self.total(node, time), self.datapath.interval(node.name)
        self.algebra.learn(total, self.datapath.accumulator_range(node))
        value = meaning = self._requantized(total, node)
        if value.functions:
            value = self.recognize(value, _WIDER_THAN_ANY_SIGNAL)
        if must_be_symbol or value.functions:
            value = Form.of(Symbol(node.name, time))
            self._record(value, meaning, total, interval.width, node.right_shift)
        self._values[node.name, time] = value
        self.algebra.learn(value, interval)

        # A machine takes a rounding error straight from the bits of the total.
        if high := residue_of(self.datapath, node):
            wide = self.total(high, time)
            error = wide - self._requantized(wide, high) * (1 << high.right_shift)
            self._record(value, self._requantized(error, node), wide, interval.width, 0)
            if self.datapath.can_overflow(node):
                self._record(total, error, wide, self.algebra.bounds(total).width, 0)

    def _requantized(self, total: Form, node: Sum) -> Form:
        if node.right_shift or self.datapath.can_overflow(node):
            return self.algebra.requantize(total, node)
        return total

    def _record(self, value: Form, meaning: Form, total: Form, width: int, shift: int) -> None:
        if total.direction is None:
            return
        key, scale, time = total.direction
        zeros = (scale & -scale).bit_length() - 1
        function = _of_variable(meaning, scale >> zeros)
        if function is not None and value != meaning:
            interval = self.algebra.bounds((total - total.constant) // (1 << zeros))
            variable, shift = Direction(key, scale >> zeros, time), max(0, shift - zeros)
            definition = _Definition(value, meaning, function, variable, interval, width, shift)
            self._definitions[key].append(definition)


class StartingSignals(Signals):
    """The signals in the first steps from zero state, with times counted from the start.

    A prover runs a machine on these to guess what its registers hold. They prove nothing: a word
    is recognized on samples alone, and a range that holds at the start is taken to hold always.
    """

    _defined = 0  # how many times are

    def advance(self, time: int) -> None:
        """Define the signals up to this time."""
        for now in range(self._defined, time + 1):
            for source in self.datapath.inputs:
                self._values[source.name, now] = Form.of(Symbol(source.name, now))
            for node in self.datapath.sums:
                is_cut = node.name in self.loop_cuts and not node.right_shift
                self._define(node, now, is_cut and len(self.total(node, now).terms) > 1)
            self._defined = now + 1

    def value(self, name: str, time: int = 0) -> Form:
        return self._values[name, time] if time >= 0 else Form()

    def _define_all(self, order: list[Sum]) -> None:
        """Nothing is defined until `advance` is called."""

    def _candidates(self, direction: Direction) -> Iterator[tuple[_Definition, int]]:
        return (each for each in super()._candidates(direction) if each[1] == 0)

    def _is_same(self, function: Form, definition: _Definition, width: int) -> bool:
        return function == definition.meaning or _agree_on_samples(function, definition, width)


def _order(datapath: Datapath) -> tuple[list[Sum], set[str]]:
    """The sums, each after all that it reads, but for a sum in each loop, which stays a symbol."""
    sums = {node.name: node for node in datapath.sums}
    cuts: set[str] = set()

    def preference(name: str) -> tuple[bool, bool]:
        node = sums[name]
        is_exact = not (node.right_shift or datapath.can_overflow(node))
        return is_exact, residue_of(datapath, node) is None

    while True:
        reads = {
            name: [t.signal for t in node.terms if t.signal in sums and t.signal not in cuts]
            for name, node in sums.items()
        }
        try:
            return [sums[name] for name in TopologicalSorter(reads).static_order()], cuts
        except CycleError as error:
            cuts.add(min(error.args[1], key=preference))


def directions_in(word: Form) -> list[Direction]:
    """Those of its sums of symbols that differ by more than a factor."""
    found = (form.direction for form in word.nested() if form.direction is not None)
    return list({(each.key, each.time): each for each in found}.values())


def _of_variable(form: Form, scale: int) -> Form | None:
    """A form whose symbols all lie in one direction, where VARIABLE is `scale` times its key."""
    done: dict[Form, Form] = {}

    def rewrite(each: Form) -> Form:
        if each not in done:
            if each.direction is None or each.direction.scale % scale == 0:
                factor = each.direction.scale // scale if each.direction else 0
                rest = Form(dict(each.functions.items()), each.constant).rewritten(rewrite)
                done[each] = rest + Form.of(VARIABLE) * factor
            else:
                done[each] = rewrite(each * abs(scale))
        return done[each]

    # Only the argument of a comparison may be scaled to fit.
    exact = [form]
    for each in form.nested():
        exact += [
            part
            for atom in each.functions
            if not isinstance(atom, Negative)
            for part in atom
            if isinstance(part, Form)
        ]
    if any(each.direction is not None and each.direction.scale % scale for each in exact):
        return None
    return rewrite(form)


def _agree_on_samples(function: Form, definition: _Definition, width: int) -> bool:
    """At the ends of the range, at the ties of the rounding, and at a value with mixed bits."""
    low, high = definition.interval
    ties = scaled(Interval(-1, 1), 1 << definition.shift >> 1)
    samples = (low + (high - low) * 100 // 173, high, low, *ties, *scaled(ties, 3), -1, 1)
    difference = function - definition.meaning
    return not any(
        difference.evaluate({VARIABLE: sample}.__getitem__) % (1 << width)
        for sample in samples
        if low <= sample <= high
    )
