"""Floors and choices as symbols with definitions, so that every form stays affine.

An accumulator that may saturate at each of many additions would otherwise be an expression nested
that deep. Here each addition defines one symbol, and `cases` opens the definitions one at a time.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple, cast

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.algebra import Algebra
from fltc.sim.proof.forms import Floor, Form, Symbol

Guards = tuple[Form, ...]  # conditions, each of which says that a form is at least zero


class Case(NamedTuple):
    guards: Guards
    value: Form


class Choice(NamedTuple):
    """The value of the one case whose guards hold."""

    cases: tuple[Case, ...]


def symbols_of(form: Form) -> Mapping[Symbol, int]:
    return cast(Mapping[Symbol, int], form.terms)


def without_multiples(form: Form, bits: int) -> Form:
    """The same modulo 2^bits."""
    return Form({s: c for s, c in form.terms.items() if c % (1 << bits)}, form.constant)


class Definitions:
    """`open` symbols stand for work in progress. `closed` ones are a Datapath's rounded signals,
    whose definitions are known but never taken apart. All others have only a range."""

    def __init__(self, intervals: Mapping[str, Interval]) -> None:
        self.algebra = Algebra(dict(intervals))
        self.open: dict[Symbol, Floor | Choice] = {}
        self.closed: dict[Symbol, Floor] = {}
        self._floors: dict[Floor, Form] = {}  # by the part of the argument below the point

    def bounds(self, form: Form, guards: Guards = ()) -> Interval:
        """A quick range, which uses each guard on its own."""
        low, high = self.algebra.bounds(form)
        for guard in guards:
            low = max(low, self.algebra.bounds(form - guard).low)
            high = min(high, self.algebra.bounds(form + guard).high)
        return Interval(low, high)

    def symbol(self, interval: Interval, definition: Floor | Choice | None = None) -> Form:
        """A new symbol. With no definition it stands for any value in the interval."""
        if interval.low == interval.high:
            return Form.of(interval.low)
        symbol = Symbol(f"#{len(self.algebra.intervals):08}")
        self.algebra.intervals[symbol.name] = interval
        if definition:
            self.open[symbol] = definition
        return Form.of(symbol)

    def floor(self, form: Form, shift: int) -> Form:
        """floor(form / 2^shift). Floors that differ by whole terms share a symbol."""
        interval = Interval(*(end >> shift for end in self.bounds(form)))
        if interval.low == interval.high:
            return Form.of(interval.low)
        if self.bounds(form) == (-1, 0):  # a sign
            return form
        whole, fraction = self._split(form, shift)
        low, high = (end >> fraction.shift for end in self.bounds(fraction.form))
        if low == high:
            result = whole + low
        else:
            if fraction not in self._floors:
                self._floors[fraction] = self.symbol(interval, Floor(form, shift)) - whole
            result = whole + self._floors[fraction]
        self.algebra.learn(result, interval)
        return result

    def choice(self, cases: Sequence[Case]) -> Form:
        """The cases must cover every possibility."""
        cases = [
            Case(tuple(guard for guard in guards if self.bounds(guard).low < 0), value)
            for guards, value in cases
            if all(self.bounds(guard).high >= 0 for guard in guards)
        ]
        for _, value in cases:
            if all(self._is_zero(value - other, guards) for guards, other in cases):
                return value
        ranges = [self.bounds(value, guards) for guards, value in cases]
        low = min((each.low for each in ranges), default=0)
        high = max((each.high for each in ranges), default=0)
        return self.symbol(Interval(low, max(low, high)), Choice(tuple(cases)))

    def close(self, value: Form, signal: Symbol) -> Form:
        """Let a signal stand for the open symbols of its value. Returns what it must equal."""
        symbol = next(iter(symbols_of(value)))
        definition = self.open.get(symbol)
        if value != Form.of(symbol) or not isinstance(definition, Floor):
            return value
        self.closed[signal] = definition
        whole, fraction = self._split(*definition)
        self._floors[fraction] = Form.of(signal) - whole
        return Form.of(signal)

    def is_open(self, form: Form) -> bool:
        return not self.open.keys().isdisjoint(form.terms)

    def reached(self, *forms: Form) -> list[Symbol]:
        """The open symbols that the forms depend on, each after those in its own definition."""
        found: dict[Symbol, None] = {}

        def visit(form: Form) -> None:
            for symbol in symbols_of(form):
                if symbol in self.open and symbol not in found:
                    for part in _parts(self.open[symbol]):
                        visit(part)
                    found[symbol] = None

        for form in forms:
            visit(form)
        return list(found)

    def substituted(self, form: Form, symbol: Symbol, value: Form) -> Form:
        """With a value in place of a symbol, also inside open definitions, and simplified."""
        new = {symbol: value}

        def rewritten(part: Form) -> Form:
            changes = [(c, new[s] - Form.of(s)) for s, c in symbols_of(part).items() if s in new]
            return Form.sum([(1, part), *changes]) if changes else part

        for each in self.reached(form):
            definition = self.open[each]
            if all(new.keys().isdisjoint(part.terms) for part in _parts(definition)):
                continue
            if isinstance(definition, Floor):
                new[each] = self.floor(rewritten(definition.form), definition.shift)
            else:
                cases = [Case(tuple(map(rewritten, g)), rewritten(v)) for g, v in definition.cases]
                new[each] = self.choice(cases)
        return rewritten(form)

    def evaluate(self, form: Form, values: dict[Symbol, int]) -> int:
        """Adds the open symbols to `values`, in which any other that is missing counts as zero."""

        def of(part: Form) -> int:
            return part.constant + sum(c * values.get(s, 0) for s, c in symbols_of(part).items())

        for symbol in self.reached(form):
            definition = self.open[symbol]
            if symbol in values:
                continue
            if isinstance(definition, Floor):
                values[symbol] = of(definition.form) >> definition.shift
            else:
                taken = (v for guards, v in definition.cases if all(of(g) >= 0 for g in guards))
                values[symbol] = of(next(taken, Form()))
        return of(form)

    def _split(self, form: Form, shift: int) -> tuple[Form, Floor]:
        """A floor as whole terms, plus a floor in its lowest terms with no open floor to merge."""
        half = (1 << shift) >> 1
        quotients = {s: -(half - c >> shift) for s, c in form.terms.items()}
        whole = Form({s: c for s, c in quotients.items() if c}, form.constant >> shift)
        rest = form - whole * (1 << shift)
        bits = reduce(or_, rest.terms.values(), 1 << shift)
        zeros = (bits & -bits).bit_length() - 1
        rest, shift = rest // (1 << zeros), shift - zeros
        units = [symbol for symbol, coefficient in symbols_of(rest).items() if coefficient == 1]
        # The newest first, since its argument may cancel the older ones.
        for symbol in sorted(units, reverse=True):
            if isinstance(inner := self.open.get(symbol), Floor):
                # floor((a + floor(b / 2^j)) / 2^k) = floor((2^j a + b) / 2^(j + k))
                merged = (rest - Form.of(symbol)) * (1 << inner.shift) + inner.form
                more, fraction = self._split(merged, shift + inner.shift)
                return whole + more, fraction
        return whole, Floor(rest, shift)

    def _is_zero(self, form: Form, guards: Guards) -> bool:
        """Sees that the wrap of a value is that value, where the guards say that it fits."""
        for symbol, coefficient in symbols_of(form).items():
            inner = self.open.get(symbol)
            if isinstance(inner, Floor) and form.is_multiple_of(coefficient):
                needed = Form.of(symbol) - form // coefficient
                ends = self.bounds(inner.form - needed * (1 << inner.shift), guards)
                if not any(end >> inner.shift for end in ends):
                    return True
        return form == Form()


def _parts(definition: Floor | Choice) -> Iterator[Form]:
    if isinstance(definition, Floor):
        yield definition.form
    else:
        for guards, value in definition.cases:
            yield from (*guards, value)
