"""Notes on what a source states and its design does not follow as written."""

import math
from collections.abc import Iterator

import numpy as np

from fltc.compiler.design.method import Request
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Band


def band_notes(request: Request, method: str, transfer: Transfer) -> Iterator[Diagnostic]:
    """A note for each band option that the method ignored in making `transfer`."""
    bands, followed = request.bands, request.record.followed
    if weighted := next((band for band in bands if band.weight is not None), None):
        if "weight" not in followed:
            message = f"'weight' has no effect on this {method} design"
            hint = "remove it, or fit the bands with remez, least_squares or least_p"
            yield Diagnostic(message, weighted.location, hint, "note")
        elif _is_lone_weight(request):
            message = "'weight' has no effect, since there is no other band to weigh against"
            yield Diagnostic(message, weighted.location, "remove it", "note")
    if "delay" not in followed:
        missed = (band for band in bands if not _has_its_delay(transfer, band))
        if delayed := next(missed, None):
            message = f"'delay' has no effect on this {method} design"
            hint = "remove it, or fit the bands with complex_chebyshev or least_p"
            yield Diagnostic(message, delayed.location, hint, "note")
    for band in bands:
        if band.gain_in_db and band.gain != band.end_gain:
            yield _slope_note(request, band)


def _is_lone_weight(request: Request) -> bool:
    """A weight also counts against `delay_weight`, and makes a slope's error absolute."""
    band, *others = request.bands
    is_flat = band.gain == band.end_gain
    return not others and is_flat and not request.arguments.values.get("delay_weight")


def _has_its_delay(transfer: Transfer, band: Band) -> bool:
    """Whether the filter has the group delay that a band states, if it states one."""
    if band.delay is None:
        return True
    delays = transfer.group_delay(np.linspace(band.low, band.high, 9)[1:-1])
    return bool(np.allclose(delays, band.delay, rtol=0, atol=1e-6))


def _slope_note(request: Request, band: Band) -> Diagnostic:
    middle = request.spec.show_frequency((band.low + band.high) / 2)
    straight = 20 * math.log10((band.gain + band.end_gain) / 2)
    return Diagnostic(
        f"this gain is a straight line in amplitude, not in dB: {straight:.3g} dB at {middle}",
        band.location,
        'for a line in dB, split the band into shorter ones, or give a table: response = "FILE"',
        "note",
    )
