"""An impulse response from a sound file, a NumPy file or a table. Nothing is trimmed or scaled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler import limits
from fltc.compiler.encoding import decode, read_bytes
from fltc.compiler.errors import Diagnostic, FltcError, Source, SourceLocation
from fltc.compiler.figures import counted
from fltc.compiler.files import cells, npy, sound
from fltc.compiler.files.table import parse_table, too_many
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import show_hertz

CHANNEL = Parameter(
    "channel", value_types.integer(1, 1024), "which channel or column of the file, counted from 1"
)


def read_sound(path: Path) -> tuple[Reals, float]:
    """The samples, with a column for each channel and full scale at 1, and their rate."""
    with sound.open_sound(path) as file:
        if file.frames > limits.DATA_NUMBERS or file.frames * file.channels > limits.DATA_BYTES:
            raise too_many(None)
        if sound.is_cut_short(file):
            raise FltcError(f"{path} ends before its samples do", hint="copy or save it again")
        return file.read(file.frames, dtype="float64", always_2d=True), float(file.samplerate)


def real_numbers(values: NDArray[Any], name: str) -> Reals:
    """An array from a binary file, which may hold anything, as finite real numbers."""
    if np.iscomplexobj(values) and np.any(values.imag):
        raise FltcError(
            f"{name} holds complex numbers",
            hint="fltc builds real filters: give the real and imaginary parts as two filters",
        )
    with np.errstate(all="ignore"):
        reals = np.asarray(values.real, dtype=float)
    if not reals.size:
        raise FltcError(f"{name} holds no numbers", hint="check that it is the file you meant")
    if not (np.abs(reals) <= cells.LARGEST).all():
        raise FltcError(
            f"{name} holds a value that is not a number, or is above 1e100",
            hint="the program that wrote this file failed to compute it: write the file again",
        )
    return reals


def rate_diagnostic(
    name: str, rate: float | None, context: value_types.Context, location: SourceLocation
) -> Diagnostic | None:
    """A warning where a file was made for another rate than the filter runs at."""
    if rate is None or not context.rate_is_stated or abs(rate / context.rate - 1) < 1e-6:
        return None
    return Diagnostic(
        f"{name} is for {show_hertz(rate)}, but this filter runs at {show_hertz(context.rate)}",
        location,
        "its frequencies move in proportion; state the file's rate, or make the file again",
    )


def read_impulse(
    path: Path,
    location: SourceLocation,
    context: value_types.Context,
    warn: Callable[[Diagnostic], None],
    channel: int | None = None,
) -> Reals:
    """`location` is where the user named the file, and `channel` the value of `CHANNEL`."""
    data = read_bytes(path, location, limits.DATA_BYTES)
    rate = None
    try:
        if data.startswith(sound.MAGIC):
            values, rate = read_sound(path)
        elif data.startswith(npy.MAGIC):
            values = npy.read_npy(data, str(path))
        else:
            values = parse_table(Source(str(path), decode(data))).matrix()
        values = np.atleast_1d(real_numbers(values, str(path)))
    except FltcError as error:
        raise FltcError(error.message, error.location or location, error.hint) from None
    values = values.reshape(len(values), -1)
    columns = values if len(values) == 1 and rate is None else values.T
    if (channel is None and len(columns) > 1) or (channel or 1) > len(columns):
        raise FltcError(
            f"{path.name} has {counted(len(columns), 'channel')}",
            location,
            f"choose one with channel = N, from 1 to {len(columns)}",
        )
    if diagnostic := rate_diagnostic(path.name, rate, context, location):
        warn(diagnostic)
    return np.array(columns[(channel or 1) - 1])
