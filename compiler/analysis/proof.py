"""What a Datapath's rounding can do: every signal's range, the error bound, and the noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import Norms, norms
from fltc.compiler.ir.datapath import Datapath, Format, Interval, Rounding, Sum
from fltc.compiler.ir.patterns import residue_of
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.numeric.mcm import trailing_zeros


class RoundingError(NamedTuple):
    """Rounded minus exact, in last bits. `tracking` is the size of a part that follows the sign."""

    low: float
    high: float
    mean: float
    variance: float
    tracking: float = 0.0


def rounding_error(rounding: Rounding, dropped: float = math.inf) -> RoundingError:
    """The error of dropping this many bits, each pattern of them being equally likely."""
    if dropped <= 0:
        return RoundingError(0, 0, 0, 0)
    step = 2.0**-dropped
    variance = (1 - step**2) / 12
    return {
        "nearest": RoundingError(step - 0.5, 0.5, step / 2, variance),
        "even": RoundingError(-0.5, 0.5, 0, variance + step**2 / 4),
        "floor": RoundingError(step - 1, 0, (step - 1) / 2, variance),
        "zero": RoundingError(step - 1, 1 - step, 0, variance, (1 - step) / 2),
    }[rounding]


@dataclass(frozen=True)
class Proof:
    """Errors are against the exact filter with the same coefficients.

    `datapath` has each `proved_range` filled in, unless `overflows` names inner sums that can leave
    their formats. The noise is a prediction, by the white-noise model; the bounds are proofs.
    """

    datapath: Datapath
    overflows: tuple[str, ...]
    ranges: Mapping[str, tuple[float, float]]  # real values, as long as nothing overflows
    clips: bool  # whether some input can drive the output beyond its format
    safe_peaks: Mapping[str, float]  # for each sum that can overflow: inputs below this cannot
    rounding_bound: float  # output LSBs, as long as nothing overflows
    error_bound: float | None  # output LSBs, for every input
    silence_bound: int | None  # the most output LSBs that can stay after the input stops
    dead_band: float  # the most output LSBs by which rounding can hold a steady output off
    noise_power: float  # mean square, bias included, where full scale is 1
    bias: float  # output LSBs
    noise_shares: Mapping[str, float]  # fractions of the noise without its bias

    @property
    def noise(self) -> float:
        """In dBFS."""
        return 10 * math.log10(self.noise_power) if self.noise_power else -math.inf


def value_ranges(gains: Norms, source: Format, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """Each signal's extremes, over all inputs and all rounding errors from `low` to `high`."""
    least, most = (math.ldexp(end, -source.fraction) for end in source.interval)
    middle, radius = (least + most) / 2, (most - least) / 2
    spread = radius * gains.input_l1 + abs(middle) * gains.slack[:, :1]
    below, above = _error_ranges(gains, low, high)
    return (
        (middle * gains.input_dc - spread).min(axis=1) + below,
        (middle * gains.input_dc + spread).max(axis=1) + above,
    )


def _error_ranges(gains: Norms, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    middle = (low + high) / 2
    spread = gains.l1 @ (high - middle) + gains.slack @ np.abs(middle)
    return gains.dc @ middle - spread, gains.dc @ middle + spread


def dropped_bits(node: Sum) -> int:
    """The dropped bits that are not always zero."""
    zeros = min((trailing_zeros(w) for w in node.weights.values()), default=node.right_shift)
    return node.right_shift - zeros


def prove(datapath: Datapath, phases: int = 1) -> Proof:
    """Analyse a Datapath at one rate, whose input is zero at all but one step in `phases`."""
    network = network_of(datapath)
    gains = norms(network, phases)
    units = np.array([0.0, *(2.0**-node.format.fraction for node in datapath.sums)])
    errors = [RoundingError(0, 0, 0, 0)]
    errors += [rounding_error(node.rounding, dropped_bits(node)) for node in datapath.sums]
    low, high, mean, variance, tracking = np.array(errors, dtype=float).T
    least, most = value_ranges(gains, datapath.input_format, low * units, high * units)

    out, output = network.output, datapath.sums[network.output - 1]
    proved = _with_ranges(datapath, least[1:] / units[1:], most[1:] / units[1:])
    read = datapath.depths
    unsafe = [node.name for node in proved.sums if proved.can_overflow(node)]
    overflows = tuple(name for name in unsafe if name in read)
    clips = output.name in unsafe

    below, above = _error_ranges(gains, low * units, high * units)
    bound = float(max(abs(below[out]), abs(above[out])) / units[out])
    wraps = clips and output.overflow == "wrap"
    bias = float(gains.dc[out] @ (mean * units))
    powers = gains.l2[out] ** 2 * variance * units**2
    # Rounding towards zero has a part that is not white, which is taken at its worst.
    power = float(powers.sum() + bias**2 + (gains.l1[out] @ (tracking * units)) ** 2)
    steady = np.abs(gains.dc[out]) * np.maximum(-low, high) * units / units[out]
    dead_band = steady.sum() - (0.0 if output.name in read else steady[out])
    names = [node.name for node in datapath.sums]
    shares = powers[1:] / (powers.sum() or 1)
    return Proof(
        datapath=_without_ranges(datapath) if overflows else proved,
        overflows=overflows,
        ranges={name: (float(least[k]), float(most[k])) for k, name in enumerate(names, 1)},
        clips=clips or bool(overflows),
        safe_peaks={
            node.name: _safe_peak(node, gains.input_l1[k].max(), below[k], above[k])
            for k, node in enumerate(datapath.sums, 1)
            if node.name in unsafe
        },
        rounding_bound=bound,
        error_bound=None if overflows or wraps else bound,
        silence_bound=0 if not network.loops else None if overflows else math.floor(bound),
        dead_band=float(dead_band) if network.loops else 0.0,
        noise_power=power,
        bias=float(bias / units[out]),
        noise_shares=dict(zip(names, shares.tolist(), strict=True)),
    )


def _safe_peak(node: Sum, gain: float, below: float, above: float) -> float:
    """The input size, as a real value, below which a sum and its errors stay inside its format."""
    low, high = node.format.interval
    unit = 2.0**-node.format.fraction
    headroom = min((high + 1) * unit - above, below - (low - 1) * unit)
    return max(0.0, float(headroom / gain) * (1 - 1e-9)) if gain else 0.0


def _without_ranges(datapath: Datapath) -> Datapath:
    return replace(datapath, sums=tuple(replace(node, proved_range=None) for node in datapath.sums))


def integer_range(low: float, high: float) -> Interval:
    """The integers between two bounds that carry the rounding of a few sums, and zero."""
    room = 1e-13 * max(-low, high)
    return Interval(min(0, math.ceil(low - room)), max(0, math.floor(high + room)))


def _with_ranges(datapath: Datapath, least: Reals, most: Reals) -> Datapath:
    sums = []
    for node, low, high in zip(datapath.sums, least, most, strict=True):
        proved_range = integer_range(low, high)
        if rounder := residue_of(datapath, node):
            proved_range = proved_range.within(residue_range(rounder.rounding, rounder.right_shift))
        sums.append(replace(node, proved_range=proved_range))
    return replace(datapath, sums=tuple(sums))


def residue_range(rounding: Rounding, dropped: int) -> Interval:
    """Exact minus rounded, in the exact value's last bits."""
    unit, half = 1 << dropped, (1 << dropped) >> 1
    return {
        "nearest": Interval(-half, unit - half - 1),
        "even": Interval(-half, half),
        "floor": Interval(0, unit - 1),
        "zero": Interval(1 - unit, unit - 1),
    }[rounding]
