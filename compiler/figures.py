"""Figures for print, rounded in the direction that keeps a claim true."""

import math
from collections.abc import Callable

Direction = Callable[[float], int]
"""`math.ceil` for an upper bound, and `math.floor` for a lower one."""


def significant(value: float, digits: int, direction: Direction) -> str:
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    return f"{direction(round(value / unit, 6)) * unit:.{digits}g}"


def decibels(ratio: float, direction: Direction) -> str:
    """A ratio of amplitudes, to a tenth of a dB."""
    return f"{direction(200 * math.log10(ratio)) / 10 + 0.0:g}"


def counted(number: float, noun: str) -> str:
    """Such as "1 tap", "1,024 taps" or "5.5 clocks"."""
    return f"{round(number, 2):,.15g} {noun}{'' if number == 1 else 's'}"
