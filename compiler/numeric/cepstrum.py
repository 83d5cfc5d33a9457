"""The minimum-phase response that has a given magnitude, from the real cepstrum."""

import numpy as np

from fltc.compiler.numeric.arrays import Complexes, Reals


def minimum_phase_spectrum(magnitude: Reals, floor: float = 1e-12) -> Complexes:
    """`magnitude` and the result are at equal steps from 0 to Nyquist, both ends included.

    Values below `floor` times the largest are raised to it. The grid must be fine enough for the
    cepstrum to decay: the nearer a zero or pole is to the unit circle, the finer.
    """
    cepstrum = np.fft.irfft(np.log(np.maximum(magnitude, floor * magnitude.max())))
    half = len(cepstrum) // 2
    # Folding the anticausal half onto the causal one reflects every root into the circle.
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))
