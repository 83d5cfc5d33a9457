"""IIR design methods."""

from fltc.compiler.design.iir import (
    biquads,
    classical,
    crossover,
    equiripple,
    fits,
    flat_delay,
    generalized_butterworth,
    given_roots,
    least_p,
    transforms,
    weighting,
)
from fltc.compiler.design.method import Method

METHODS: tuple[Method, ...] = (
    *classical.METHODS,
    crossover.METHOD,
    generalized_butterworth.METHOD,
    flat_delay.METHOD,
    equiripple.METHOD,
    *given_roots.METHODS,
    *fits.METHODS,
    *least_p.METHODS,
    *biquads.METHODS,
    weighting.METHOD,
    *transforms.METHODS,
)
