"""Measures a filter against the `phase` and `group_delay` statements."""

import numpy as np

from fltc.compiler.analysis.bands import delay_range, frequency_grid
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.numeric.cepstrum import minimum_phase_spectrum

# Quantizing moves a zero on the unit circle to either side, which adds this little delay at most:
# a share of the delay itself, and so many samples.
_EXCESS_SHARE, _EXCESS_SAMPLES = 0.01, 0.02


def is_linear_phase(transfer: Transfer) -> bool:
    """Symmetric or antisymmetric taps, after any pure delay."""
    if isinstance(transfer, Iir):
        if transfer.poles:
            return False
        size = transfer.order + 1
        undelayed = Iir(transfer.zeros, (), 1.0).response(np.fft.rfftfreq(size))
        taps = np.fft.irfft(undelayed, size)[: len(transfer.zeros) + 1]
    else:
        taps = np.trim_zeros(np.array(transfer.taps))
    tolerance = 1e-9 * np.abs(taps).max(initial=0)
    return any(np.abs(taps - sign * taps[::-1]).max(initial=0) <= tolerance for sign in (1, -1))


def excess_delay(transfer: Transfer) -> tuple[float, float]:
    """How much later the impulse response's energy comes than with minimum phase, and when."""
    if isinstance(transfer, Fir):
        taps = np.array(transfer.taps)
        size = min(1 << 21, 1024 << len(taps).bit_length())
        least = np.fft.irfft(minimum_phase_spectrum(np.abs(np.fft.rfft(taps, size)), 1e-9))
        own, best = (
            np.average(range(len(taps)), weights=h[: len(taps)] ** 2) for h in (taps, least)
        )
        return float(own - best), float(own)
    inside = tuple(1 / zero.conjugate() if abs(zero) > 1 else zero for zero in transfer.zeros)
    grid = frequency_grid(transfer)
    weights = np.abs(transfer.response(grid)) ** 2 * np.gradient(grid)
    with np.errstate(all="ignore"):
        delays = [each.group_delay(grid) for each in (transfer, Iir(inside, transfer.poles, 1.0))]
    own, best = (np.average(np.nan_to_num(each), weights=weights) for each in delays)
    return float(own - best), float(own)


def phase_problem(transfer: Transfer, spec: Spec) -> str | None:
    """How a filter breaks the `phase` statement, if it does."""
    if spec.phase == "linear" and not is_linear_phase(transfer):
        recursive = isinstance(transfer, Iir) and transfer.poles
        return "is recursive" if recursive else "has taps that are not symmetric"
    if spec.phase == "minimum":
        excess, delay = excess_delay(transfer)
        if excess > _EXCESS_SAMPLES + _EXCESS_SHARE * abs(delay):
            return f"delays a signal by {excess:.3g} samples more than its magnitude needs"
    return None


def delay_problem(transfer: Transfer, spec: Spec) -> str | None:
    """How a filter breaks the `group_delay` statement, if it does."""
    if spec.max_delay is None and spec.max_delay_variation is None:
        return None
    if not any(band.is_pass for band in spec.bands):
        return "group_delay applies to the passbands, and there are none"
    least, most = delay_range(transfer, spec.bands)
    if spec.max_delay is not None and most > spec.max_delay + 1e-6:
        return f"the group delay reaches {most:.5g} samples, above {spec.max_delay:g}"
    if spec.max_delay_variation is not None and most - least > spec.max_delay_variation + 1e-6:
        return (
            f"the group delay varies by {most - least:.5g} samples, "
            f"more than {spec.max_delay_variation:g}"
        )
    return None
