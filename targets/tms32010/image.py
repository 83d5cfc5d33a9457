"""A program in memory, with whatever is known of its source."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from fltc.compiler.errors import Diagnostic, SourceLocation


@dataclass(frozen=True)
class Row:
    """One line of source and what became of it. `value` is its address, or an EQU's value."""

    location: SourceLocation
    text: str
    value: int | None = None
    words: tuple[int, ...] = ()
    cycles: int = 0


@dataclass(frozen=True)
class Image:
    """Unsigned words by program address. `labels` are the symbols that name program addresses."""

    memory: Mapping[int, int]
    name: str = ""
    symbols: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, int] = field(default_factory=dict)
    rows: tuple[Row, ...] = field(default=(), repr=False)
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def words(self) -> tuple[int, ...]:
        """Every word from address 0 to the last one in use, with zeros in the gaps."""
        end = max(self.memory, default=-1) + 1
        return tuple(self.memory.get(address, 0) for address in range(end))

    def runs(self) -> Iterator[tuple[int, list[int]]]:
        """The first address and the words of each stretch without a gap."""
        for start in sorted(self.memory):
            if start - 1 not in self.memory:
                words: list[int] = []
                while start + len(words) in self.memory:
                    words.append(self.memory[start + len(words)])
                yield start, words

    def location(self, address: int) -> SourceLocation | None:
        """The statement that gave this word, where the source is known."""
        for row in self.rows:
            if row.value is not None and row.value <= address < row.value + len(row.words):
                return row.location
        return None
