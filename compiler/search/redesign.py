"""Designs of the same order for tighter bands, which have their margins in other places.

A design from bands ends exactly at their edges, where the least shift of a pole is a miss.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import FltcError
from fltc.compiler.language.spec import Band, Spec
from fltc.compiler.numeric.bisection import last_true
from fltc.compiler.search.methods import size_argument, size_of, traits_of, with_size

# What is tightened: the transitions, the ripple and the attenuation.
_DIRECTIONS = ((1, 0, 0), (0.3, 1, 0), (0.3, 0, 1), (1, 0.5, 0), (0, 1, 0), (0, 0, 1))


def tightened(bands: Sequence[Band], edges: float, ripple: float, depth: float) -> tuple[Band, ...]:
    """At 1: transitions half as wide, a tenth of the ripple, and 20 dB more attenuation."""
    result = []
    for number, band in enumerate(bands):
        below = band.low - bands[number - 1].high if number else 0
        above = bands[number + 1].low - band.high if number + 1 < len(bands) else 0
        result.append(
            replace(
                band,
                low=band.low - edges * below / 4,
                high=band.high + edges * above / 4,
                ripple=band.ripple and band.ripple * 0.1**ripple,
                attenuation=band.attenuation and band.attenuation + 20 * depth,
            )
        )
    return tuple(result)


def redesigns(recipe: Spec, designed: Design, count: int) -> Iterator[Design]:
    """Each is tightened in one direction by half of what its order allows."""
    if traits_of(recipe).role != "classical" or not size_argument(recipe):
        return
    sized = with_size(recipe, size_of(recipe, designed.transfer))

    def at(direction: Sequence[float], amount: float) -> Design | None:
        try:
            bands = tightened(recipe.bands, *(amount * each for each in direction))
            return design(replace(sized, bands=bands))
        except FltcError:
            return None

    for direction in _DIRECTIONS[:count]:
        most = last_true(partial(at, direction), 0.0, 1.0, steps=9)
        if most and (found := at(direction, most / 2)):
            yield found
