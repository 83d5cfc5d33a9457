"""The summary that a build prints. It is ASCII, so that every terminal and log can show it."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fltc.compiler.figures import counted
from fltc.floating.compiled import FloatBuilt
from fltc.floating.describe import float_rows
from fltc.pipeline import Built
from fltc.report.describe import (
    arithmetic_rows,
    band_cells,
    describe_filter,
    describe_tradeoff,
    searched_statements,
)
from fltc.report.members import member_line, select_rows
from fltc.sim.verify import Verdict

_BOLD, _DIM, _GREEN, _YELLOW, _CYAN = "1", "2", "32", "33", "36"
_MAX_BANDS, _MAX_MEMBERS = 5, 6
_LABEL = 12


@dataclass(frozen=True)
class Screen:
    """With no width, as in a pipe, no line is wrapped."""

    width: int | None = None
    colour: bool = False

    def paint(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.colour and code and text.strip() else text

    def wrap(self, text: str, indent: int = 0) -> list[str]:
        if self.width is None:
            return [text]
        width = max(20, self.width - indent)
        return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)

    def row(self, label: str, text: str, code: str = "", *, whole: bool = False) -> Iterator[str]:
        """`whole` keeps a line that is meant to be copied in one piece."""
        for line in [text] if whole else self.wrap(text, _LABEL + 4):
            yield f"  {self.paint(label.ljust(_LABEL), _CYAN)}  {self.paint(line, code)}"
            label = ""


def standard_output() -> Screen:
    terminal = sys.stdout is not None and sys.stdout.isatty()
    # Windows' old console prints escape codes as they are; the terminals that obey them say so.
    capable = os.name != "nt" or any(name in os.environ for name in ("WT_SESSION", "TERM"))
    wanted = terminal and capable and os.environ.get("TERM") != "dumb"
    colour = not os.environ.get("NO_COLOR") and (wanted or bool(os.environ.get("FORCE_COLOR")))
    return Screen(shutil.get_terminal_size().columns if terminal else None, colour)


def _bands(built: Built | FloatBuilt, screen: Screen) -> Iterator[str]:
    measurements = built.compiled.lowered.measurements
    tightest = sorted(measurements, key=lambda each: -each.usage)[:_MAX_BANDS]
    rows = [band_cells(built.compiled.spec, each) for each in measurements if each in tightest]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    fits = screen.width is None or sum(widths) + 10 <= screen.width
    for band, what, achieved, asked, margin in rows:
        if not fits:
            text = ", ".join(filter(None, (f"{band[5:]}: {what} {achieved}", asked, margin)))
            yield from screen.row(band[:4], text)
            continue
        cells = [
            screen.paint(band[:4], _CYAN) + band[4:].ljust(widths[0] - 4),
            f"{what:{widths[1]}} {achieved:>{widths[2]}}",
            screen.paint(asked.ljust(widths[3]), _DIM),
            screen.paint(margin, _GREEN),
        ]
        yield ("  " + "  ".join(cells)).rstrip()
    if hidden := len(measurements) - len(rows):
        yield f"  and {counted(hidden, 'more band')}, none tighter: see the report"


def _members(built: Built | FloatBuilt, screen: Screen) -> Iterator[str]:
    """Of many, the first and the last, and those with least to spare in a band."""
    members = built.compiled.members
    usage = [max((m.usage for m in each.lowered.measurements), default=0) for each in members]
    inner = sorted(range(1, len(members) - 1), key=lambda k: -usage[k])
    shown = sorted({0, *inner[: _MAX_MEMBERS - 2], len(members) - 1})
    for k in shown:
        yield from screen.row(f"member {k}", member_line(members[k].spec, members[k].choice))
    if hidden := len(members) - len(shown):
        tighter = ", none tighter" if any(usage) else ""
        yield f"  and {counted(hidden, 'more member')}{tighter}: see the report"


def _files(built: Built | FloatBuilt, folder: Path, screen: Screen) -> Iterator[str]:
    name = built.compiled.spec.name
    names = [file for each in built.emitted.values() for file in each.files]
    names += [f"{name}.ir"] * isinstance(built, Built) + [f"{name}.json"]
    first, *others = names
    suffixes = " ".join(file.removeprefix(name) for file in others)
    yield from screen.row("files", f"{folder / first} {suffixes}")
    yield from screen.row("report", str(folder / f"{name}.html"), _BOLD, whole=True)


def verdict_rows(verdict: Verdict, screen: Screen) -> Iterator[str]:
    """That code is not proved is no warning, since C never is."""
    for line in verdict.lines:
        colour = _YELLOW if line.startswith("not ") else _GREEN
        yield from screen.row("", line, _DIM if line.startswith("not proved") else colour)


def labelled_rows(built: Built | FloatBuilt) -> list[tuple[str, str]]:
    """What the summary and the report say of the arithmetic."""
    if isinstance(built, FloatBuilt):
        return float_rows(built.compiled.spec, built.compiled.choice)
    if built.compiled.members:
        return select_rows(built.compiled.spec, built.compiled.choice)
    rows, tradeoff = (
        arithmetic_rows(built.compiled.spec, built.compiled.lowered),
        built.compiled.tradeoff,
    )
    return rows + ([("cheaper", describe_tradeoff(tradeoff))] if tradeoff else [])


def summary(
    built: Built | FloatBuilt, folder: Path | None = None, screen: Screen | None = None
) -> str:
    """`folder` is where the files were written, if they were."""
    compiled, screen = built.compiled, screen or Screen()
    spec = compiled.spec
    title = f"{spec.name}: {describe_filter(spec, compiled.choice)}"
    lines = [screen.paint(line, _BOLD) for line in screen.wrap(title)]
    lines += _members(built, screen) if spec.presets else _bands(built, screen)
    if spec.bands or spec.presets:
        lines.append("")
    for label, text in labelled_rows(built):
        lines += screen.row(label, text)
    for number, statement in enumerate(searched_statements(spec, compiled.choice)):
        lines += screen.row("" if number else "to pin it", statement, whole=True)
    lines.append("")
    for name, emitted in built.emitted.items():
        lines += screen.row(name, emitted.summary)
        lines += verdict_rows(built.verdicts[name], screen)
    if folder is not None:
        lines += _files(built, folder, screen)
    return "\n".join(lines)


def print_summary(built: Built | FloatBuilt, folder: Path) -> None:
    print(summary(built, folder, standard_output()), end="\n\n")
