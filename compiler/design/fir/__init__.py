"""FIR design methods."""

from fltc.compiler.design.fir import (
    complex_fit,
    equiripple,
    flat,
    halfband,
    least_squares,
    minimum_phase,
    pulses,
    quadrature,
    sampling,
    windows,
    zolotarev,
)
from fltc.compiler.design.method import Method

METHODS: tuple[Method, ...] = (
    equiripple.REMEZ,
    halfband.HALFBAND,
    minimum_phase.MINIMUM_PHASE,
    least_squares.LEAST_SQUARES,
    windows.WINDOW,
    windows.SPLINE,
    pulses.RAISED_COSINE,
    pulses.ROOT_RAISED_COSINE,
    sampling.FREQUENCY_SAMPLING,
    flat.MAXIMALLY_FLAT,
    zolotarev.ZOLOTAREV,
    quadrature.DIFFERENTIATOR,
    quadrature.HILBERT,
    complex_fit.COMPLEX_CHEBYSHEV,
    complex_fit.COMPLEX_LEAST_SQUARES,
    complex_fit.EQUALIZER,
)
