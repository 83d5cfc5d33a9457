"""Which columns of a text file are channels. The others hold time, an index, text or settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fltc.compiler.errors import Diagnostic, FltcError, suggest
from fltc.compiler.ir.transfer import Reals
from fltc.signals.grid import Grid

# A column under such a heading is an axis.
_TIME = re.compile(r"(t|n|index|time(stamp)?|seconds?|zeit)\b")
# Under such a heading, it is one if its values mostly rise.
_AXIS = re.compile(
    r"(t|n|index|idx|time\w*|seconds?|secs?|ms|millis\w*|micros|zeit\w*|temps|tiempo|date\w*|epoch"
    r"|elapsed|sequence|seq|x.axis|unnamed: 0|sample ?(index|number|no|id|#))(?![a-z])"
    r"|.*\b(time|timestamp|index)\b"
)
# Such a heading may also be a signal's, so the values must rise in equal steps.
_POSSIBLE_AXIS = re.compile(
    r"(x|i|k|s|no|nr|id|#|samples?|count(er)?|row|frame|points?|tick)(?![a-z0-9])"
)
_SETTING = re.compile(r"(start|increment|interval|gain|range|offset|fs|(sampl\w* ?)?rate)(?![a-z])")
# What stands under a column's name: its unit, or the value of a setting.
_UNIT = re.compile(r"(?i)\(?([munµ]?[vsa]|volts?|seconds?|sequence|counter)\)?|-?[0-9]\.[0-9e+-]+")
# The rows that must rise evenly to show an axis, with some other sign of one and without.
_HEADED_ROWS, _UNHEADED_ROWS = 3, 8
# A little overshoot is clipped. More means that the numbers are on another scale.
MAX_FRACTION = 8


@dataclass(frozen=True)
class Selection:
    columns: tuple[int, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    others: tuple[int, ...] = ()  # every channel, where only one was chosen


def _labels(grid: Grid, column: int) -> tuple[str, ...]:
    return grid.headings[column] if column < len(grid.headings) else ()


def _name(grid: Grid, column: int) -> str:
    """A column's heading in quotes, or else its number."""
    labels = [label for label in _labels(grid, column) if label]
    if len(labels) > 1 and _UNIT.fullmatch(labels[-1]):
        labels.pop()
    return f"'{labels[-1][:40]}'" if labels else str(column + 1)


def _rises_evenly(values: Reals) -> bool:
    """Whether the steps are equal, but for printed digits and a counter that starts again."""
    steps = np.diff(values)
    step = np.median(steps) if len(steps) else 0
    return bool(step > 0 and np.mean(np.abs(steps - step) <= 0.05 * step) >= 0.95)


def _is_channel(labels: Sequence[str], values: Reals, is_first: bool, min_rows: int) -> bool:
    """`min_rows` is how many rows must rise evenly to show an axis that has no heading."""
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label).lower() for label in labels]
    steps = np.diff(values)
    # A capital T may be a temperature, and a later `n` a count of something.
    if any(
        _TIME.match(label.lower()) and label != "T" and (is_first or label[1:]) for label in labels
    ):
        return False
    if any(map(_AXIS.match, names)):
        return bool(len(steps) and np.mean(steps >= 0) < 0.9)
    if any(map(_SETTING.match, names)):
        return bool(steps.any())
    if names and not names[0]:
        # The row names of pandas and R. Under no heading at all, they may be in any order.
        counts = len(values) >= _HEADED_ROWS and (steps == 1).all()
        return not (counts or (is_first and not any(names)))
    if is_first and any(map(_POSSIBLE_AXIS.match, names)):
        return not (len(values) >= _HEADED_ROWS and _rises_evenly(values))
    if is_first and not names and len(values) >= min_rows and _rises_evenly(values):
        # A ramp of integers may be a test signal, unless it counts the rows.
        counts = values[0] in (0, 1) and steps[0] == 1
        return not counts and bool((values == values.round()).all())
    return True


def _by_heading(grid: Grid, heading: str, path: Path) -> int:
    def spellings(column: int) -> set[str]:
        labels = [label.lower() for label in _labels(grid, column)]
        return {*labels, " ".join(labels), *(re.split(r" ?[(\[]", each)[0] for each in labels)}

    matches = [column for column in grid.numeric if heading.strip().lower() in spellings(column)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        message = f"{path} has {len(matches)} columns headed '{heading}'"
        raise FltcError(message, hint="choose by number, with --channel N")
    known = [
        _name(grid, column).strip("'") for column in grid.numeric[:30] if _labels(grid, column)
    ]
    hint = "it has no heading for each column: use --channel N"
    message = f"{path} has no column of numbers headed '{heading}'"
    raise FltcError(message, hint=suggest(heading, known) if known else hint)


def _by_number(
    grid: Grid, channels: Sequence[int], sample: Reals, number: int, path: Path
) -> Selection:
    """The channel of this number, counted from 1 among the channels.

    In a plain table of samples, only one column headed `time` or `index` is not counted. That
    keeps the meaning of a number that a script gives, however well fltc recognizes other axes.
    """
    numbered = {label: column for column in channels for label in _labels(grid, column)[:1]}
    if str(number) in numbered and "0" not in numbered:
        return Selection((numbered[str(number)],))  # an oscilloscope's own numbers
    axes = [column for column in grid.numeric if column not in channels]
    headed = {column: " ".join(_labels(grid, column)).lower() for column in axes if grid.headings}
    uncounted = [column for column, text in headed.items() if not text or _TIME.match(text)]
    counted = [column for column in grid.numeric if column not in uncounted[:1]]
    values = sample[:, [grid.numeric.index(column) for column in counted]]
    is_samples = (values == values.round()).all() or not (np.abs(values) > MAX_FRACTION).any()
    in_table = counted[number - 1] if number <= len(counted) else None
    is_plain = is_samples and not grid.textual
    if in_table is not None and (
        (in_table in channels and (is_plain or number > len(channels)))
        or (is_plain and not grid.headings)
    ):
        column = in_table
    elif number <= len(channels):
        column = channels[number - 1]
    else:
        raise FltcError(f"{path} has no channel {number}", hint=f"choose from 1 to {len(channels)}")
    if not (axes or grid.textual):
        return Selection((column,))
    hint = "--channel also takes a heading" if grid.headings else None
    message = f"channel {number} of {path} is the column {_name(grid, column)}"
    return Selection((column,), (Diagnostic(message, hint=hint, level="note"),))


def select(grid: Grid, sample: Reals, channel: int | str | None, path: Path) -> Selection:
    """`sample` holds the first rows of the numeric columns, with NaN where a cell is bad."""
    has_others = grid.width > 1 or any(map(any, grid.headings[1:]))
    min_rows = _HEADED_ROWS if grid.textual else _UNHEADED_ROWS

    def is_channel(index: int, column: int) -> bool:
        values = sample[np.isfinite(sample[:, index]), index]
        return not has_others or _is_channel(_labels(grid, column), values, index == 0, min_rows)

    channels = tuple(each for index, each in enumerate(grid.numeric) if is_channel(index, each))
    if isinstance(channel, str):
        return Selection((_by_heading(grid, channel, path),), others=channels)
    if not channels:
        raise FltcError(
            f"{path} has time or an index, but no column of samples",
            hint="fill its empty cells; or, to filter one of these columns, use --channel HEADING",
        )
    if channel:
        return replace(_by_number(grid, channels, sample, channel, path), others=channels)
    headed = (column for column, labels in enumerate(grid.headings) if any(labels))
    others = sorted({*grid.numeric, *grid.textual, *headed} - {*channels})
    if not others:
        return Selection(channels)
    names = ", ".join(_name(grid, column) for column in others[:12])
    noun = "the column" if len(others) == 1 else "the columns"
    hint = None if grid.headings or grid.textual else "to filter it too, give the columns headings"
    return Selection(
        channels, (Diagnostic(f"left out {noun} {names} of {path}", hint=hint, level="note"),)
    )
