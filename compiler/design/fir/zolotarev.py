"""Zolotarev filters (Parks & Burrus 3.4.2): one smooth peak between equiripple stopbands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir import parameters
from fltc.compiler.design.fir.flat import odd_degree
from fltc.compiler.design.fir.linear_phase import Form
from fltc.compiler.design.fir.minimum_length import SizedDesign, design_at_length, estimate
from fltc.compiler.design.fir.sampling import from_samples, sample_frequencies
from fltc.compiler.design.method import Method, Request
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, fir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import DECIBELS, FREQUENCY, real
from fltc.compiler.numeric.bisection import last_true
from fltc.compiler.numeric.peaks import highest

_MODULI = (1e-4, 1 - 1e-9)  # the elliptic modulus lies strictly between 0 and 1


@dataclass(frozen=True)
class Zolotarev:
    """The polynomial in cos 2πf with `below` of its `degree` zeros under the peak."""

    degree: int
    below: int
    modulus: float

    def edges(self) -> tuple[float, float]:
        """Where the stopbands end, which are the last places with a gain of ±1."""
        from scipy.special import ellipj, ellipk

        shares = np.array([self.degree - self.below, self.below]) / self.degree
        angles = ellipj(shares * ellipk(self.modulus**2), self.modulus**2)[3] / np.pi
        return float(0.5 - angles[0]), float(angles[1])

    def exponent(self, frequencies: Reals) -> Complexes:
        """The amplitude is the hyperbolic cosine of this, up to its sign."""
        from scipy.special import ellipk, ellipkm1, elliprf

        square = self.modulus**2
        quarter, edge = ellipk(square), np.pi * self.edges()[1]
        # 1 / sn²u, just off the real axis, where the integral has its branch cut.
        inverse = (1 - np.cos(edge) ** 2 / np.cos(np.pi * frequencies) ** 2) / np.sin(edge) ** 2
        inverse = inverse + 1e-20j
        angle = np.pi / (2 * quarter) * elliprf(inverse - 1, inverse - square, inverse)
        shift, decay = np.pi * self.below / (2 * self.degree), np.pi * ellipkm1(square) / quarter

        def theta(z: Complexes) -> Complexes:
            terms = np.arange(-12, 12) + 0.5
            powers = 2j * z[..., None] * terms - decay * terms**2
            return np.asarray(np.exp(powers) @ (-1.0) ** np.arange(24))

        return np.asarray(self.degree * np.log(theta(angle - shift) / theta(angle + shift)))

    def peak(self) -> tuple[float, float]:
        """The largest real part of the exponent, and its frequency."""
        grid = np.linspace(*self.edges(), 11)[1:-1]
        return highest(lambda frequencies: np.abs(self.exponent(frequencies).real), grid)

    def attenuation(self) -> float:
        height = self.peak()[0]
        return float(20 / np.log(10) * (np.logaddexp(height, -height) - np.log(2)))

    def taps(self) -> Reals:
        """With a gain of 1 at the peak."""
        height, frequency = self.peak()
        samples = 2 * self.degree + 2
        exponent = self.exponent(np.append(sample_frequencies(samples, True), frequency))
        values = (np.exp(exponent - height) + np.exp(-exponent - height)).real
        taps = from_samples(Form(samples - 1), values[:-1] / values[-1], samples, True)
        if 2 * self.below == self.degree:
            taps[1 - self.degree % 2 :: 2] = 0
        return taps


def _largest_modulus(fits: Callable[[float], bool]) -> float:
    return last_true(fits, *_MODULI, steps=36)


def _for_bands(degree: int, low: float, high: float, centre: float) -> Zolotarev:
    """The filter of most attenuation whose stopbands cover the stated ones."""
    below = min(max(round(2 * degree * centre), 1), degree - 1)

    def fits(modulus: float) -> bool:
        edges = Zolotarev(degree, below, modulus).edges()
        return low <= edges[0] and edges[1] <= high

    return Zolotarev(degree, below, _largest_modulus(fits))


def _for_arguments(request: Request, degree: int) -> Zolotarev:
    arguments = request.arguments
    below = round(2 * degree * arguments["center"])
    if not 0 < below < degree:
        raise arguments.error(
            "center", "this peak is too near an end of the axis", "move it inwards, or add taps"
        )
    if arguments.given("modulus") == arguments.given("attenuation"):
        raise arguments.error(
            "center", "a center needs either an attenuation or a modulus", "give one of the two"
        )
    if arguments.given("modulus"):
        return Zolotarev(degree, below, arguments["modulus"])
    wanted = arguments["attenuation"]
    if (most := Zolotarev(degree, below, _MODULI[1]).attenuation()) < wanted:
        raise arguments.error(
            "attenuation", f"this length reaches {most:.1f} dB at most", "add taps, or ask for less"
        )
    modulus = _largest_modulus(lambda k: Zolotarev(degree, below, k).attenuation() <= wanted)
    return Zolotarev(degree, below, modulus)


def _zolotarev(request: Request) -> Fir:
    arguments, bands = request.arguments, request.bands
    if any(map(arguments.given, ("center", "modulus", "attenuation"))):
        for name, example in (("taps", "41"), ("center", "F")):
            if not arguments.given(name):
                raise arguments.error(
                    name, f"zolotarev needs '{name}'", f"add {name} = {example}, or use bands alone"
                )
        return fir(_for_arguments(request, odd_degree(request, arguments["taps"], 5)).taps())
    if [(band.gain, band.end_gain) for band in bands] != [(0, 0), (1, 1), (0, 0)]:
        raise request.error(
            "zolotarev needs a center, or a passband of gain 1 between two stopbands",
            "add, for example, taps = 41, center = 0.2, attenuation = 40 dB",
        )
    lower, passed, upper = bands

    def make(length: int) -> SizedDesign:
        degree, centre = odd_degree(request, length, 5), (passed.low + passed.high) / 2
        shape = _for_bands(degree, lower.high, upper.low, centre)
        return SizedDesign(fir(shape.taps()), at_precision_limit=shape.attenuation() > 300)

    return design_at_length(
        request, make, [range(5, limits.FITTED_TAPS + 1, 2)], estimate(bands), monotonic=False
    )


ZOLOTAREV = Method(
    "zolotarev",
    "fir",
    "picking out one tone: the narrowest smooth peak between equiripple stopbands",
    source="Parks & Burrus 3.4.2",
    parameters=(
        parameters.taps(limits.FITTED_TAPS),
        Parameter("center", FREQUENCY, "the peak, to the nearest multiple of rate / (taps - 1)"),
        Parameter("attenuation", DECIBELS, "the depth of the stopbands"),
        Parameter(
            "modulus", real(1e-4, 0.999999), "instead of an attenuation: larger is wider and deeper"
        ),
    ),
    design=_zolotarev,
)
