"""What a design method is, and what it is given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.arguments import Arguments, Parameter
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.language.syntax import Name


@dataclass(frozen=True)
class Alternation:
    """The evidence that an equiripple design is the optimum (Parks & Burrus 3.3.1).

    The weighted error reaches `error`, with alternating signs, at these fractions of the rate.
    """

    frequencies: tuple[float, ...]
    error: float


@dataclass
class Record:
    """What a design reports besides the filter: the band options it used, and its extremals."""

    followed: set[str] = field(default_factory=set)
    alternation: Alternation | None = None


@dataclass(frozen=True)
class Request:
    """One use of a method. `other` designs another filter of the same file."""

    spec: Spec
    arguments: Arguments
    warn: Callable[[Diagnostic], None]
    other: Callable[[Name], Transfer]
    record: Record = field(default_factory=Record)

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.spec.bands

    @property
    def location(self) -> SourceLocation:
        return self.arguments.call_location

    def error(self, message: str, hint: str) -> FltcError:
        """An error that points at the method's name."""
        return FltcError(message, self.location, hint)

    def note(self, message: str) -> None:
        self.warn(Diagnostic(message, self.location, level="note"))

    def follow(self, *options: Literal["weight", "delay"]) -> None:
        """Say that the design follows these options of the bands. Any others get a note."""
        self.record.followed.update(options)

    def ignore(self, name: str, reason: str) -> None:
        """Note that an argument has no effect, if it was given."""
        if self.arguments.given(name):
            message = f"'{name}' has no effect, since {reason}"
            self.warn(Diagnostic(message, self.arguments.location(name), "remove it", "note"))


Role = Literal["classical", "fitted", "fir", "long_fir", "low_delay"]
"""When `design auto` tries a method: as an IIR family of the four shapes, as an IIR fit to any
bands, as an FIR design, in place of FIR designs that are too long, or to limit the delay."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the search needs to know of a method. With no `role`, it is used only by name."""

    role: Role | None = None
    preference: int = 0  # of two designs that cost the same, the lower wins
    # The arguments with which to try it on a Spec, or None where it cannot meet that.
    propose: Callable[[Spec], Mapping[str, float] | None] = lambda _: {}
    is_minimax: bool = False  # from bands, it makes the worst band's error least
    is_symmetric: bool = False  # its taps have linear phase
    length_share: float = 0.8  # the fewest taps that it can need, over Kaiser's estimate
    nonzero_share: float = 1.0  # of its taps
    slow_above: float = math.inf  # taps, beyond which it is tried only where nothing else works
    tap_step: Callable[[Spec, Arguments], int] = lambda *_: 2  # between lengths that it can take


@dataclass(frozen=True)
class Method:
    """An entry of the registry. `design` leaves out the overall gain and raises FltcError."""

    name: str
    family: Literal["given", "fir", "iir"]
    summary: str
    _: KW_ONLY
    source: str = ""  # the book or paper
    parameters: tuple[Parameter, ...]
    design: Callable[[Request], Transfer]
    traits: Traits = field(default_factory=Traits)
