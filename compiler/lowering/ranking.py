"""The one order of merit, for Datapaths within a lowering and for designs within a search."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Merit(NamedTuple):
    """Less is better, and each field counts only where those before it are equal."""

    shortfall: float  # dB by which the default accuracy is missed
    cost: float  # on the deciding target
    tie_break: tuple[float, ...]


def most_accurate(items: Iterable[T], merit: Callable[[T], Merit], slack: float) -> list[T]:
    """Those with no shortfall or, if there are none, those within `slack` dB of the least."""
    found = [(merit(item).shortfall, item) for item in items]
    least = min((shortfall for shortfall, _ in found), default=0.0)
    return [item for shortfall, item in found if shortfall <= (least + slack if least else 0)]


def best_within(items: Iterable[T], merit: Callable[[T], Merit], cost_ratio: float) -> T | None:
    """The winner of the tie-break among those that cost at most `cost_ratio` times the least."""
    found = [(merit(item), item) for item in items]
    limit = cost_ratio * min((each.cost for each, _ in found), default=0.0)
    cheap = [(each.tie_break, item) for each, item in found if each.cost <= limit]
    return min(cheap, key=lambda pair: pair[0])[1] if cheap else None
