"""Shows that a form is zero, by taking the choices in it case by case.

A case is ruled out, and a form without choices is shown to be zero, by linear programming over the
guards, the definitions of the floors, and the ranges that the Datapath's analysis has proved. That
is sound for integers, and complete enough for rounding and saturation.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping

from fltc.compiler.ir.datapath import Interval
from fltc.sim.proof.definitions import Choice, Definitions, Guards, symbols_of
from fltc.sim.proof.forms import Floor, Form, Symbol
from fltc.sim.proof.simplex import Optimum, maximum

_MAX_CASES = 600  # in one proof
_MAX_WORK = 6_000_000  # in all proofs: rows² × columns of each linear program. A few seconds.
# Leaving a constraint out of a linear program can only weaken its bound.
_MAX_GUARDS = 12
_FACTS_PER_FORM = 2


class UnprovedError(Exception):
    """`point` has values of symbols at which the claim may be false."""

    def __init__(self, reason: str, point: Mapping[Hashable, int] | None = None) -> None:
        super().__init__(reason)
        self.reason, self.point = reason, point or {}


class Cases:
    """`is_negative` is one more way to show that a form is always below zero."""

    def __init__(self, definitions: Definitions, is_negative: Callable[[Form], bool]) -> None:
        self._definitions, self._is_negative = definitions, is_negative
        self._facts: dict[Symbol, list[Form]] = defaultdict(list)
        self._taken = self._work = 0

    def add_fact(self, form: Form, interval: Interval) -> None:
        """Record that a form always lies in an interval."""
        self._definitions.algebra.learn(form, interval)
        for symbol in symbols_of(form):
            self._facts[symbol].append(form)

    def check_zero(self, form: Form) -> None:
        """Raises UnprovedError."""
        self._taken = 0
        self._check(form, (), frozenset())

    def is_impossible(self, guards: Guards, given: Guards = ()) -> bool:
        """Whether the guards cannot all hold, where the given ones do."""
        for index, guard in enumerate(guards):
            optimum = self._maximum(guard, _tightest((*given, *guards[:index]))[-_MAX_GUARDS:])
            if optimum is None or optimum.bound < 0 or self._is_negative(guard):
                return True
        return False

    def _check(self, form: Form, guards: Guards, varying: frozenset[Symbol]) -> None:
        """`varying` are the floors that could not be shown to be constant."""
        self._taken += 1
        if self._taken > _MAX_CASES:
            raise UnprovedError("it has too many cases")
        for symbol in self._definitions.reached(form):
            definition = self._definitions.open[symbol]
            if isinstance(definition, Choice):
                cases = [c for c in definition.cases if not self.is_impossible(c.guards, guards)]
                for more, value in cases:
                    simpler = self._definitions.substituted(form, symbol, value)
                    self._check(simpler, (*guards, *more), varying)
                return
            if symbol not in varying:
                if (constant := self._constant(definition, guards)) is not None:
                    simpler = self._definitions.substituted(form, symbol, constant)
                    self._check(simpler, guards, varying)
                    return
                varying |= {symbol}
        for side in (form, -form) if form != Form() else ():
            optimum = self._maximum(side, _tightest(guards)[-_MAX_GUARDS:])
            if optimum is not None and optimum.bound > 0 and len(guards) > _MAX_GUARDS:
                optimum = self._maximum(side, _tightest(guards))
            if optimum is not None and optimum.bound > 0:
                raise UnprovedError("it may differ", optimum.point)

    def _constant(self, floor: Floor, guards: Guards) -> Form | None:
        """A floor's value if it has only one, as that of a wrap which never happens."""
        value = floor.form.constant >> floor.shift
        remainder = floor.form - (value << floor.shift)
        beyond = (remainder - (1 << floor.shift), -remainder - 1)
        return Form.of(value) if all(self.is_impossible((g,), guards) for g in beyond) else None

    def _maximum(self, form: Form, guards: Guards) -> Optimum | None:
        definitions = self._definitions
        if not guards and (high := definitions.bounds(form).high) < 0:
            return Optimum(high, {})
        rows = [(guard, Interval(0, definitions.bounds(guard).high)) for guard in guards]
        floors = {
            symbol: definition
            for symbol in definitions.reached(form, *guards)
            if isinstance(definition := definitions.open[symbol], Floor)
        }
        forms = [form, *guards, *(floor.form for floor in floors.values())]
        used = (symbol for each in forms for symbol in symbols_of(each))
        floors |= {s: definitions.closed[s] for s in used if s in definitions.closed}
        for symbol, (argument, shift) in floors.items():
            rows.append((argument - Form({symbol: 1 << shift}), Interval(0, (1 << shift) - 1)))
        facts = dict.fromkeys(fact for each in forms for fact in self._facts_near(each))
        rows += [(fact, definitions.bounds(fact)) for fact in facts]

        intervals = definitions.algebra.intervals
        ranges: dict[Hashable, Interval] = {
            symbol: intervals[symbol.name]
            for each in (form, *(row for row, _ in rows))
            for symbol in symbols_of(each)
        }
        self._work += len(rows) ** 2 * len(ranges)
        if self._work > _MAX_WORK:
            raise UnprovedError("it has too many cases")
        if (optimum := maximum(_weights(form), ranges, [_reduced(*row) for row in rows])) is None:
            return None
        divisor = math.gcd(*form.terms.values()) or 1
        return Optimum(optimum.bound // divisor * divisor + form.constant, optimum.point)

    def _facts_near(self, form: Form) -> list[Form]:
        """The facts whose symbols are most nearly the form's."""
        shared = Counter(fact for symbol in symbols_of(form) for fact in self._facts[symbol])
        size = len(form.terms)
        return sorted(shared, key=lambda f: (size + len(f.terms)) / shared[f])[:_FACTS_PER_FORM]


def _tightest(guards: Guards) -> Guards:
    """Of guards that differ only in their constants, the one that implies the others."""
    constants: dict[Form, int] = {}
    for guard in guards:
        terms = Form(guard.terms)
        constants[terms] = min(guard.constant, constants.pop(terms, guard.constant))
    return tuple(terms + constant for terms, constant in constants.items())


def _weights(form: Form, divisor: int = 1) -> dict[Hashable, int]:
    return {symbol: weight // divisor for symbol, weight in form.terms.items()}


def _reduced(form: Form, interval: Interval) -> tuple[dict[Hashable, int], Interval]:
    """A constraint without its constant or a common factor, which tightens it for integers."""
    divisor = math.gcd(*form.terms.values()) or 1
    low, high = (end - form.constant for end in interval)
    return _weights(form, divisor), Interval(-(-low // divisor), high // divisor)
