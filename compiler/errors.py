"""Locations in a user's file, and the errors and warnings that point at them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Literal

_WIDEST_EXCERPT = 100


@dataclass(frozen=True)
class Source:
    """A text and the name to show for it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class SourceLocation:
    """A run of characters on one line. Lines and columns count from 1."""

    source: Source
    line: int
    column: int = 1
    length: int = 1

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The source line, cut down to the part around this location, and a caret under it."""
        lines = self.source.text.split("\n")
        text = lines[self.line - 1] if self.line <= len(lines) else ""
        start = max(0, self.column - 1 - _WIDEST_EXCERPT * 2 // 3)
        shown = text[start : start + _WIDEST_EXCERPT]
        shown = "".join(letter if letter.isprintable() else " " for letter in shown)
        indent = self.column - 1 - start
        length = max(1, min(self.length, len(shown) - indent))
        return [shown.rstrip(), " " * indent + "^" + "~" * (length - 1)]


def _render(level: str, message: str, location: SourceLocation | None, hint: str | None) -> str:
    lines = [f"{location or 'fltc'}: {level}: {message}"]
    if location is not None:
        lines += [f"    {line}" for line in location.excerpt()]
    if hint:
        lines.append(f"help: {hint}")
    return "\n".join(lines)


class FltcError(Exception):
    """A fault in the source, the input or a requirement: what, where, and the way out."""

    status = 1

    def __init__(
        self, message: str, place: SourceLocation | None = None, hint: str | None = None
    ) -> None:
        super().__init__(message, place, hint)
        self.message, self.hint = message, hint
        self.location = self.place = place  # `place` is its name in the public API

    def __str__(self) -> str:
        return _render("error", self.message, self.location, self.hint)


class VerificationError(FltcError):
    """Generated code would not run, or disagreed with the model."""

    status = 3


@dataclass(frozen=True)
class Diagnostic:
    """A warning or a note: the build goes on, but the user should know."""

    message: str
    location: SourceLocation | None = None
    hint: str | None = None
    level: Literal["warning", "note"] = "warning"

    def __str__(self) -> str:
        return _render(self.level, self.message, self.location, self.hint)


def suggest(word: str, known: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower()[:100], names, n=1):
        return f"did you mean '{names[close[0]]}'?"
    return "choose from: " + ", ".join(names.values()) if names else "remove it"
