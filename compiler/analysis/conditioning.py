"""Whether a numerator and a denominator hold enough digits to be the filter that was meant.

A narrow filter's poles lie in a cluster, so its denominator nearly vanishes in the passband.
Rounding its coefficients, to doubles or for printing, can then change the response altogether.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.errors import Diagnostic, SourceLocation
from fltc.compiler.ir.transfer import Iir, from_polynomials
from fltc.compiler.numeric.polynomials import from_roots, is_short

SECTIONS_HINT = (
    "give second-order sections, which keep their digits: `design sections`, from scipy's "
    "output = 'sos' or MATLAB's zp2sos"
)
_MAX_CHANGE = 0.01  # of the peak gain, about 0.1 dB
_MIN_PRINTED_DIGITS = 5  # MATLAB prints at least so many; shorter numbers were chosen, not rounded


def _uncertainty(values: Sequence[float]) -> float:
    """The most by which rounding to the digits shown can have moved the values, in total."""
    total = sum(math.ulp(value) / 2 for value in values if not is_short(value))
    printed = [Decimal(repr(float(value))).as_tuple() for value in values if not is_short(value)]
    if max((len(each.digits) for each in printed), default=0) < _MIN_PRINTED_DIGITS:
        return total
    return max(total, len(printed) * 10.0 ** min(int(each.exponent) for each in printed) / 2)


def _is_exact_product(a: Sequence[float], transfer: Iir) -> bool:
    """True where short poles were multiplied out with no rounding, as for equal smoothers."""
    poles = [complex(round(p.real * 2**32), round(p.imag * 2**32)) / 2**32 for p in transfer.poles]
    return list(from_roots(poles)) == [Fraction(each) / Fraction(a[0]) for each in a]


def sensitivity_warning(
    b: Sequence[float], a: Sequence[float], location: SourceLocation | None
) -> Diagnostic | None:
    """A warning if half a unit in the coefficients' last digits can move the response by 1%."""
    a = np.trim_zeros(np.asarray(a, dtype=float), "b").tolist()
    if len(a) <= 3 or not any(b):
        return None
    transfer = from_polynomials(b, a)
    if _is_exact_product(a, transfer):
        return None
    grid = frequency_grid(transfer)
    with np.errstate(all="ignore"):
        size = np.abs(transfer.response(grid))
        inverse = np.abs(Iir((), transfer.poles, 1 / a[0]).response(grid))
        # To first order, δH = (δB - H δA) / A.
        change = float(((_uncertainty(b) + size * _uncertainty(a)) * inverse).max() / size.max())
    if not change > _MAX_CHANGE:
        return None
    amount = f"by {100 * change:.2g}% of its peak" if change < 0.5 else "beyond recognition"
    return Diagnostic(
        f"a change in the last digits of b and a could move the response {amount}, "
        "so these numbers may not be the filter that was designed",
        location,
        SECTIONS_HINT,
    )
