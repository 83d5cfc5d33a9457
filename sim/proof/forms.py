"""Exact integer expressions: a constant, plus whole multiples of atoms.

An atom is a symbol, or one of three functions of other forms. Those three are enough for slices,
sign extension, rounding and saturation. `algebra.Algebra` makes them, in their simplest shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple


class Symbol(NamedTuple):
    """A signal's value at a time, which is counted in steps from the present one."""

    name: str
    time: int = 0

    def __str__(self) -> str:
        return f"{self.name}[n{self.time:+}]" if self.time else f"{self.name}[n]"


class Floor(NamedTuple):
    """floor(form / 2^shift)."""

    form: Form
    shift: int

    def __str__(self) -> str:
        return f"(({self.form}) >> {self.shift})"


class Negative(NamedTuple):
    """1 if the form is below zero, else 0."""

    form: Form

    def __str__(self) -> str:
        return f"({self.form} < 0)"


class Gate(NamedTuple):
    """condition × form, where the condition is 0 or 1."""

    form: Form
    condition: Form

    def __str__(self) -> str:
        return f"({self.form} if {self.condition})"


Atom = Symbol | Floor | Negative | Gate


class Direction(NamedTuple):
    """A sum of symbols is `scale` times the one that `key` stands for, `time` steps later.

    Sums that differ only by a factor and a delay have the same key.
    """

    key: frozenset[tuple[str, int, int]]
    scale: int
    time: int


class Form:
    """constant + Σ coefficient × atom. It is never changed, and no coefficient is zero."""

    def __init__(self, terms: Mapping[Atom, int] | None = None, constant: int = 0) -> None:
        self.terms: Mapping[Atom, int] = terms or {}
        self.constant = constant
        self._hash: int | None = None

    @staticmethod
    def of(value: Atom | int) -> Form:
        return Form(None, value) if isinstance(value, int) else Form({value: 1})

    @staticmethod
    def sum(products: Iterable[tuple[int, Form]], constant: int = 0) -> Form:
        terms: dict[Atom, int] = {}
        for factor, form in products:
            constant += factor * form.constant
            for atom, coefficient in form.terms.items():
                terms[atom] = terms.get(atom, 0) + factor * coefficient
        return Form({atom: each for atom, each in terms.items() if each}, constant)

    def __add__(self, other: Form | int) -> Form:
        if isinstance(other, int):
            return Form(self.terms, self.constant + other) if other else self
        terms = dict(self.terms)
        for atom, coefficient in other.terms.items():
            if total := terms.get(atom, 0) + coefficient:
                terms[atom] = total
            else:
                del terms[atom]
        return Form(terms, self.constant + other.constant)

    def __sub__(self, other: Form | int) -> Form:
        return self + -other

    def __neg__(self) -> Form:
        return self * -1

    def __mul__(self, factor: int) -> Form:
        if factor in (0, 1):
            return self if factor else Form()
        return Form({atom: c * factor for atom, c in self.terms.items()}, self.constant * factor)

    def __floordiv__(self, divisor: int) -> Form:
        """The floor of the quotient, for a positive divisor of every coefficient."""
        return Form({a: c // divisor for a, c in self.terms.items()}, self.constant // divisor)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Form):
            return False
        return self.constant == other.constant and self.terms == other.terms

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((self.constant, frozenset(self.terms.items())))
        return self._hash

    def __repr__(self) -> str:
        words = [f"{coefficient:+} {atom}" for atom, coefficient in self.terms.items()]
        if self.constant or not words:
            words.append(f"{self.constant:+}")
        return " ".join(words).removeprefix("+")

    @cached_property
    def functions(self) -> dict[Floor | Negative | Gate, int]:
        """The terms that are not symbols. A form without any is affine."""
        return {atom: c for atom, c in self.terms.items() if not isinstance(atom, Symbol)}

    @cached_property
    def depth(self) -> int:
        """How deeply its atoms are nested."""
        parts = (part for atom in self.functions for part in atom if isinstance(part, Form))
        return max((part.depth + 1 for part in parts), default=0)

    @cached_property
    def direction(self) -> Direction | None:
        """Of the terms that are symbols, if there are any."""
        symbols = [(a.time, a.name, c) for a, c in self.terms.items() if isinstance(a, Symbol)]
        if not symbols:
            return None
        newest, _, leading = max(symbols)
        scale = math.gcd(*[c for _, _, c in symbols]) * (1 if leading > 0 else -1)
        key = frozenset([(name, time - newest, c // scale) for time, name, c in symbols])
        return Direction(key, scale, newest)

    def is_multiple_of(self, modulus: int) -> bool:
        """Whether the constant and the coefficients all are."""
        return not any(each % modulus for each in (self.constant, *self.terms.values()))

    def nested(self) -> Iterator[Form]:
        """This form, and every form inside its atoms, each once."""
        seen, waiting = {self}, [self]
        while waiting:
            yield (form := waiting.pop())
            inner = {part for atom in form.functions for part in atom if isinstance(part, Form)}
            waiting += inner - seen
            seen |= inner

    def rewritten(self, rewrite: Callable[[Form], Form]) -> Form:
        """With `rewrite` applied to the forms inside its atoms."""
        if not self.functions:
            return self

        def inside(atom: Atom) -> Atom:
            match atom:
                case Floor(form, shift):
                    return Floor(rewrite(form), shift)
                case Negative(form):
                    return Negative(rewrite(form))
                case Gate(form, condition):
                    return Gate(rewrite(form), rewrite(condition))
            return atom

        return Form.sum(((c, Form.of(inside(a))) for a, c in self.terms.items()), self.constant)

    def substituted(self, atom: Atom, value: Form) -> Form:
        done: dict[Form, Form] = {}

        def rewrite(form: Form) -> Form:
            if form not in done:
                change = (value - Form.of(atom)) * form.terms.get(atom, 0)
                done[form] = form.rewritten(rewrite) + change
            return done[form]

        return rewrite(self)

    def later(self, steps: int) -> Form:
        """The same expression of every symbol's value so many steps later."""
        done: dict[Form, Form] = {}

        def moved(form: Form) -> Form:
            terms = {
                Symbol(atom.name, atom.time + steps) if isinstance(atom, Symbol) else atom: c
                for atom, c in form.rewritten(inner).terms.items()
            }
            return Form(terms, form.constant)

        def inner(form: Form) -> Form:
            return done.get(form) or done.setdefault(form, moved(form))

        return moved(self) if steps else self

    def evaluate(self, value_of: Callable[[Symbol], int]) -> int:
        values: dict[Form, int] = {}

        def of_atom(atom: Atom) -> int:
            if isinstance(atom, Symbol):
                return value_of(atom)
            if isinstance(atom, Floor):
                return of_form(atom.form) >> atom.shift
            if isinstance(atom, Negative):
                return int(of_form(atom.form) < 0)
            return of_form(atom.condition) * of_form(atom.form)

        def of_form(form: Form) -> int:
            if form not in values:
                values[form] = form.constant + sum(c * of_atom(a) for a, c in form.terms.items())
            return values[form]

        return of_form(self)
