"""Judges linear-phase taps by the alternation theorem, with none of the designer's code."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev


class Want(NamedTuple):
    low: float
    high: float
    gain: float
    end_gain: float
    weight: float = 1.0

    def __str__(self):
        edges = f"{self.low!r} .. {self.high!r}"
        if self.gain == self.end_gain == 0:
            return f"stop {edges} weight {self.weight!r}"
        return f"pass {edges} gain {self.gain!r} .. {self.end_gain!r} weight {self.weight!r}"


def amplitude(taps, frequencies, odd=False):
    """In the widest floats there are, as a Chebyshev series in cos πf."""
    taps = np.asarray(taps, dtype=np.longdouble)
    angles = 4 * np.arctan(np.longdouble(1)) * np.asarray(frequencies, dtype=np.longdouble)
    series = np.zeros(len(taps), dtype=np.longdouble)
    doubled = len(taps) - 1 - 2 * np.arange(len(taps))
    np.add.at(series, np.abs(doubled), taps * (np.sign(doubled) if odd else 1))
    if not odd:
        return chebyshev.chebval(np.cos(angles), series).astype(float)
    # sin kθ = sin θ · T'_k(cos θ) / k
    derivative = chebyshev.chebder(series / np.maximum(np.arange(len(taps)), 1))
    return (np.sin(angles) * chebyshev.chebval(np.cos(angles), derivative)).astype(float)


def errors(taps, wants, odd=False, density=32):
    """The weighted error over all bands, in rising order of frequency."""
    covered = sum(want.high - want.low for want in wants) or 1
    parts = []
    for low, high, gain, end_gain, weight in wants:
        count = int(density * len(taps) * (high - low) / covered) + 400
        share = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        wanted = gain + (end_gain - gain) * share
        parts.append(weight * (amplitude(taps, low + (high - low) * share, odd) - wanted))
    return np.concatenate(parts)


def certificate(taps, wants, odd=False):
    """The peak error, and a level that the error reaches with enough changes of sign.

    By de la Vallée Poussin's theorem, no filter of this length and symmetry stays below that.
    """
    error = errors(taps, wants, odd)
    needed = (len(taps) + (not odd)) // 2 + 1
    low, high = 0.0, np.abs(error).max()
    for _ in range(40):
        middle = (low + high) / 2
        signs = np.sign(error[np.abs(error) > middle])
        enough = np.count_nonzero(np.diff(signs)) + 1 >= needed
        low, high = (middle, high) if enough else (low, middle)
    return float(np.abs(error).max()), float(low)


def random_request(seed, longest=600):
    """A length, a symmetry and bands: narrow, single, sloped and unevenly spaced ones too."""
    random = np.random.default_rng(seed)
    length = int(np.exp(random.uniform(np.log(4), np.log(longest))))
    odd, count = bool(random.random() < 0.3), int(random.choice([2, 2, 2, 3, 3, 4, 5, 7]))
    # Transitions from half a ripple to far too wide, alike or very unequal.
    spread = random.choice([0.1, 0.5, 1.5])
    gaps = np.exp(
        random.uniform(np.log(0.5), np.log(20)) + spread * random.uniform(-1, 1, count - 1)
    )
    gaps *= min(1 / length, 0.35 / gaps.sum())
    widths = random.dirichlet(np.ones(count)) * (random.random(count) > 0.08)
    widths[widths.argmax()] += 1 - widths.sum()
    widths *= 0.5 - gaps.sum()
    # Some requests leave the ends of the axis open.
    margins = random.random(2) * (random.random(2) < 0.15) * (0.5 - gaps.sum()) / 3
    widths *= 1 - margins.sum() / widths.sum()
    zeros = [0.0] * odd + [0.5] * (length % 2 == odd)
    wants, low, passes = [], margins[0], bool(random.random() < 0.5)
    for width, gap in zip(widths, [*gaps, 0], strict=True):
        edges = [round(float(edge), 9) for edge in (low, low + width)]
        gain = float(random.choice([1, 1, round(random.uniform(0.1, 2), 2)])) * passes
        sloped = passes and width > 0 and random.random() < 0.2
        end_gain = round(random.uniform(0.1, 2), 2) if sloped else gain
        if passes and any(edge in zeros for edge in edges):
            room = min(0.5 * width, 2 / length) or 0.5 * gaps.min()
            edges = [float(np.clip(edge, room, 0.5 - room)) for edge in edges]
            end_gain = end_gain if edges[0] < edges[1] else gain
        wants.append(Want(*edges, gain, end_gain, round(10 ** random.uniform(-1, 2), 2)))
        low, passes = low + width + gap, not passes
    return length, odd, wants


def remez_source(length, odd, wants):
    symmetry = "odd" if odd else "even"
    return "\n".join([*map(str, wants), f"design remez(taps = {length}, symmetry = {symmetry})"])


def outcome(design, wants, odd):
    """How a design stands, and its error over the lower bound."""
    error, bound = certificate(design.transfer.taps, wants, odd)
    scale = max(want.weight for want in wants) * max(max(want[2:4]) for want in wants)
    said = " ".join(diagnostic.message for diagnostic in design.diagnostics)
    if error <= 1.01 * bound:
        return "within 1% of the bound", error / bound
    if error <= 2e-12 * scale and "rounding noise" in said:
        return "at rounding noise, and says so", 1.0
    if "stopped the exchange" in said:
        return "stopped by rounding noise, and says so", 1.0
    if "double precision cannot hold" in said:
        return "optimum too large between the bands, and says so", 1.0
    return "unexplained", error / max(bound, 1e-300)
