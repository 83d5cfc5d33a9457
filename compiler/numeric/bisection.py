"""Bisection on a real interval. For integers, the standard library's `bisect` does the same."""

from collections.abc import Callable


def last_true(holds: Callable[[float], object], low: float, high: float, steps: int) -> float:
    """The highest point found at which a condition holds, given that it does up to some point."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
