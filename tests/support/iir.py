"""What the tests of IIR designs share."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError, Source
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import design_filter

GRID = np.linspace(0, 0.5, 1001)


def designed(body, folder=Path(), **others):
    """The Design of these statements, in a file whose other filters are given by name."""
    text = "\n".join(
        f"filter {name} {{\n{each}\n}}" for name, each in {"f": body, **others}.items()
    )
    specs = read_specs(Source("test.flt", text), folder)
    return design_filter(specs[0], specs)


def filter_of(body, folder=Path(), **others):
    return designed(body, folder, **others).transfer


def call(method, **arguments):
    """A design statement. Arguments that are None are left out."""
    given = (f"{name} = {value}" for name, value in arguments.items() if value is not None)
    return f"design {method}({', '.join(given)})"


def polynomials(transfer):
    """b and a, in rising powers of 1/z."""
    if isinstance(transfer, Fir):
        return np.array(transfer.taps), np.ones(1)
    b, a = (np.atleast_1d(np.poly(roots)).real for roots in (transfer.zeros, transfer.poles))
    return np.pad(b * transfer.gain, (transfer.delay, 0)), a


def response(b, a, frequencies=GRID):
    return signal.freqz(b, a, frequencies, fs=1)[1]


def impulse(transfer, length):
    return signal.lfilter(*polynomials(transfer), np.eye(1, length)[0])


def refused(body, message, folder=Path(), **others):
    """The error, which has a place and a way out."""
    with pytest.raises(FltcError, match=message) as caught:
        designed(body, folder, **others)
    assert caught.value.location
    assert caught.value.hint
    return caught.value
