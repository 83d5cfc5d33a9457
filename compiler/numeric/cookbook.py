"""The sections of the Audio EQ Cookbook, which design methods and equalizers' files share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fltc.compiler.numeric.arrays import Reals


def bilinear(polynomial: ArrayLike, frequency: float) -> Reals:
    """The bilinear transform, from falling powers of s to rising powers of z⁻¹, prewarped."""
    t = math.tan(math.pi * frequency)
    terms = np.asarray(polynomial, dtype=float)
    images = (
        [[1, -1], [t, t]]
        if len(terms) == 2
        else [[1, -2, 1], [t, 0, -t], [t * t, 2 * t * t, t * t]]
    )
    return np.asarray(terms @ np.array(images))


def cookbook(kind: str, frequency: float, q: float, gain: float = 1.0) -> tuple[Reals, Reals]:
    """b and a of a second-order section. `frequency` is a fraction of the rate."""
    root = math.sqrt(gain)
    slope = math.sqrt(root) / q
    analog: dict[str, tuple[list[float], list[float]]] = {
        "lowpass": ([0, 0, 1], [1, 1 / q, 1]),
        "highpass": ([1, 0, 0], [1, 1 / q, 1]),
        "bandpass": ([0, 1 / q, 0], [1, 1 / q, 1]),
        "notch": ([1, 0, 1], [1, 1 / q, 1]),
        "allpass": ([1, -1 / q, 1], [1, 1 / q, 1]),
        "peak": ([1, root / q, 1], [1, 1 / (root * q), 1]),
        "low_shelf": ([root, root * slope, gain], [root, slope, 1]),
        "high_shelf": ([gain, root * slope, root], [1, slope, root]),
    }
    numerator, denominator = analog[kind]
    return bilinear(numerator, frequency), bilinear(denominator, frequency)


def first_order(kind: str, frequency: float, gain: float = 1.0) -> tuple[Reals, Reals]:
    """b and a of a first-order section. A shelf has half its gain, in dB, at `frequency`."""
    root = math.sqrt(gain)
    analog: dict[str, tuple[list[float], list[float]]] = {
        "lowpass": ([0, 1], [1, 1]),
        "highpass": ([1, 0], [1, 1]),
        "allpass": ([-1, 1], [1, 1]),
        "low_shelf": ([root, gain], [root, 1]),
        "high_shelf": ([gain, root], [1, root]),
    }
    numerator, denominator = analog[kind]
    return bilinear(numerator, frequency), bilinear(denominator, frequency)


def q_of_octaves(octaves: float, frequency: float) -> float:
    """The Q of a bandwidth in octaves, with the Cookbook's correction for frequency warping."""
    angle = 2 * math.pi * frequency
    return 0.5 / math.sinh(min(math.log(2) / 2 * octaves * angle / math.sin(angle), 50))


def _spread(gain: float) -> float:
    """The Cookbook's A + 1/A."""
    return math.sqrt(gain) + 1 / math.sqrt(gain)


def steepest_slope(gain: float) -> float:
    """The shelf slope S at which the poles reach the unit circle."""
    return _spread(gain) / (_spread(gain) - 2) if _spread(gain) > 2 else math.inf


def q_of_slope(slope: float, gain: float) -> float:
    """The Q of a shelf with slope S, which must be below `steepest_slope`."""
    return 1 / math.sqrt(max(_spread(gain) * (1 / slope - 1) + 2, 1e-30))
