"""Numpy arrays as the samples of a filter: their kinds, their ranges and their channels."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.bits import zero_code
from fltc.signals.base import Samples, from_fractions, out_of_range
from fltc.signals.bits import from_bits


def checked_array(samples: ArrayLike, axis: int, bits: int) -> NDArray[Any]:
    """The samples with time along the first axis."""
    try:
        array = np.asarray(samples)
    except ValueError:
        raise FltcError("the channels differ in length", hint="pad the shorter ones") from None
    if array.dtype.kind == "b" and bits == 1:
        array = array.astype(np.int64)
    if array.dtype.kind not in "iuf":
        hint = "filter the real and imaginary parts as two channels"
        raise FltcError(
            f"samples must be integers or floats, and these are {array.dtype}",
            hint=hint if array.dtype.kind == "c" else "convert them with .astype(float)",
        )
    if array.ndim not in (1, 2) or not -array.ndim <= axis < array.ndim:
        raise FltcError(
            f"cannot filter an array of shape {array.shape} along axis {axis}",
            hint="pass one dimension, or two with `axis` as time and the other as channels",
        )
    array = np.moveaxis(array, axis, 0)
    if array.ndim == 2 and not 1 <= array.shape[1] <= limits.CHANNELS:
        raise FltcError(
            f"this array has {array.shape[1]:,} channels, and may have 1 to {limits.CHANNELS}",
            hint=f"if time runs along its other axis, pass axis={1 - axis % 2}",
        )
    return array


def to_integers(array: NDArray[Any], bits: int, clip: bool, unsigned: bool = False) -> Samples:
    """Integers are the filter's own, and floats are fractions of full scale."""
    if bits == 1:
        return from_bits(array, "the array")
    top = 1 << (bits - 1)
    if array.dtype.kind == "f":
        block = from_fractions(array, bits, 1.0, Path("the array"))
        if not clip and block.clipped is not None and block.clipped.any():
            raise FltcError(
                f"the sample {array.flat[np.abs(array).argmax()]:.6g} is beyond full scale: "
                "floats are fractions from -1 to 1",
                hint="scale them, convert whole numbers with .astype(int), or pass clip=True",
            )
        return block.samples
    least, most = int(array.min(initial=0)), int(array.max(initial=0))
    zero = zero_code(bits, unsigned)
    low, high = zero - top, zero + top - 1
    if not clip and not low <= least <= most <= high:
        message, hint = out_of_range(most if most > high else least, bits, unsigned)
        raise FltcError(message, hint=f"{hint}; or pass clip=True")
    return np.asarray(np.clip(array, max(least, low), min(most, high)), dtype=np.int64) - zero
