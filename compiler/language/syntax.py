"""The syntax tree. Every node knows its place in the source."""

from dataclasses import dataclass

from fltc.compiler.errors import SourceLocation


@dataclass(frozen=True)
class Number:
    """`unit` is in lower case and singular ("khz", "db", "bit"), or empty."""

    value: float
    unit: str
    location: SourceLocation


@dataclass(frozen=True)
class Complex:
    value: complex
    location: SourceLocation


@dataclass(frozen=True)
class Text:
    text: str
    location: SourceLocation


@dataclass(frozen=True)
class Name:
    text: str
    location: SourceLocation

    @property
    def word(self) -> str:
        """The name as a keyword, whose letter case does not count."""
        return self.text.lower()


@dataclass(frozen=True)
class Dots:
    location: SourceLocation


@dataclass(frozen=True)
class List:
    items: tuple["Value", ...]
    location: SourceLocation


@dataclass(frozen=True)
class Argument:
    name: Name | None
    value: "Value"


@dataclass(frozen=True)
class Call:
    """`name(argument, …)`, with the name in lower case. A bare name is a call without any."""

    name: str
    arguments: tuple[Argument, ...]
    location: SourceLocation


Value = Number | Complex | Text | Name | Dots | List | Call


@dataclass(frozen=True)
class Statement:
    keyword: Name
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Filter:
    name: Name
    statements: tuple[Statement, ...]
