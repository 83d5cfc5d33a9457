"""Reads a filter from a coefficient file, whose format its contents give away."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Place, Source
from fltc.compiler.files import biquads, code, coe, equalizer, fcf, lists, mat, npy, pcm, sound
from fltc.compiler.files.arrays import from_array, from_named, with_scales
from fltc.compiler.files.conventions import settle
from fltc.compiler.files.impulse import read_sound, real_numbers
from fltc.compiler.files.parsed import Array, Assumption, Options, Parsed, Stage, choose
from fltc.compiler.files.table import lines_of, parse_table, too_many
from fltc.compiler.text import decode, read_bytes
from fltc.compiler.transfer import Transfer

_USUAL_RATE = 48_000.0
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True)
class Reading:
    """A filter, the name of its file's format, the rate that the file is for, and the guesses."""

    transfer: Transfer
    format: str
    rate: float | None
    assumed: tuple[Assumption, ...]


@dataclass(frozen=True)
class _Format:
    """`takes` names the options that only some formats can use."""

    name: str
    read: Callable[[Options], Parsed]
    takes: tuple[str, ...] = ()


def _array(values: NDArray[Any], name: str) -> Array:
    reals = real_numbers(values, name)
    if reals.ndim > 2:
        raise FltcError(f"{name} has {reals.ndim} dimensions", hint="save a list or a matrix")
    return Array(np.atleast_2d(reals).tolist(), values.dtype.kind in "iu", flat=reals.ndim < 2)


def _arrays(data: bytes, name: str, wanted: tuple[str, ...] | None) -> Mapping[str, Array]:
    parsed = mat.read_mat(data, name) if data.startswith(mat.MAGIC) else npy.read_npz(data, name)
    if sum(values.size for values in parsed.values()) > 4 * limits.DATA_NUMBERS:
        raise too_many(None)
    arrays, faults = {}, []
    for key, values in parsed.items():
        try:
            arrays[key] = _array(values, f"the array {key[:40]}")
        except FltcError as error:
            # A saved design holds complex roots and more beside its coefficients.
            if key in (wanted or ()) or key.lower() in ("a", "b", "g", "sos", "num", "den", "ba"):
                raise
            faults.append(error)
    if faults and not any(len(array.values) > 1 for array in arrays.values()):
        raise faults[0]
    return arrays


def _sound(path: Path, options: Options) -> Parsed:
    values, rate = read_sound(path)
    taps = real_numbers(values, str(path)).T[choose(values.shape[1], options.channel, "channel")]
    return Parsed((Stage(taps),), rate=rate)


def _raw(data: bytes, name: str, options: Options) -> Parsed:
    encoding = options.encoding
    if encoding is None or len(data) % pcm.size_of(encoding):
        raise FltcError(
            f"{name} has no header to say how its {len(data):,} bytes encode the taps",
            hint=f"add encoding = one of {', '.join(pcm.ENCODINGS)}",
        )
    return Parsed((Stage(real_numbers(pcm.decode(data, encoding), name)),))


def _equalizer(source: Source, rate: float | None) -> Parsed:
    parsed = equalizer.read_equalizer(source, rate or _USUAL_RATE)
    return parsed if rate else parsed.assuming("the rate is 48 kHz", "a rate statement")


def _text_format(source: Source, rate: float | None) -> _Format:
    text, shapes = "\n".join(lines_of(source)), ("layout", "channel")

    def reading(read: Callable[[Source, Options], Parsed]) -> Callable[[Options], Parsed]:
        return lambda options: read(source, options)

    if coe.MARK.search(text):
        return _Format("Xilinx .coe", reading(coe.read_coe), ("layout", "bits"))
    if fcf.MARK.search(text):
        return _Format("MATLAB .fcf", reading(fcf.read_fcf), ("channel",))
    if mat.OCTAVE_MARK.search(text):
        return _Format("Octave text", reading(mat.read_octave), (*shapes, "variable"))
    if equalizer.MARK.search(text):
        return _Format("equalizer settings", lambda _: _equalizer(source, rate))
    if code.C_MARK.search(text):
        return _Format("a C header", reading(code.read_c), (*shapes, "variable", "bits"))
    if biquads.MARK.search(text):
        return _Format("a list of biquads", reading(biquads.read_biquads))
    if code.holds_list(text):
        return _Format("lists in brackets", reading(code.read_bracketed), (*shapes, "variable"))
    if lists.LABELLED.search(text):
        return _Format("named rows", reading(lists.read_labelled), ("layout", "variable"))
    return _Format("a table of numbers", reading(lists.read_list), shapes)


def _format(path: Path, data: bytes, options: Options, rate: float | None) -> _Format:
    name, shapes = str(path), ("layout", "channel")
    if options.encoding or path.suffix.lower() in (".raw", ".pcm"):
        return _Format("raw samples", lambda o: _raw(data, name, o), ("encoding",))
    if data.startswith(sound.MAGIC):
        return _Format("a sound file", lambda o: _sound(path, o), ("channel",))
    if data.startswith(npy.MAGIC):
        array = _array(npy.read_npy(data, name), name)
        return _Format("NumPy .npy", lambda o: from_array(array, o), shapes)
    if data.startswith((_ZIP, *mat.MAGIC)):
        arrays = _arrays(data, name, options.variable)
        kind = "NumPy .npz" if data.startswith(_ZIP) else "MATLAB .mat"
        return _Format(kind, lambda o: from_named(arrays, o), (*shapes, "variable"))
    if data.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
        hint = "save the coefficients with numpy.save or as text"
        raise FltcError(f"{name} is a pickle, and loading one could run any code", hint=hint)
    return _text_format(Source(name, decode(data)), rate)


def _scales(path: Path) -> Array:
    data, name = read_bytes(path, None, limits.DATA_BYTES), str(path)
    if data.startswith(npy.MAGIC):
        return _array(npy.read_npy(data, name), name)
    if not data.startswith((_ZIP, *mat.MAGIC)):
        return Array(parse_table(Source(name, decode(data))).rows)
    arrays = _arrays(data, name, None)
    if len(arrays) != 1 and "G" not in arrays:
        raise FltcError(f"{name} holds no array G", hint="save the scale values alone, or as G")
    return arrays.get("G") or next(iter(arrays.values()))


def read_coefficients(
    path: Path, options: Options, rate: float | None = None, place: Place | None = None
) -> Reading:
    """`rate` is the filter's, where stated, and `place` is where the user named the file."""
    try:
        form = _format(path, read_bytes(path, place, limits.DATA_BYTES), options, rate)
        for name in ("layout", "variable", "bits", "channel"):
            among_sets = name == "channel" and options.sets
            if getattr(options, name) is not None and name not in form.takes and not among_sets:
                hint = "say how many filters it holds, with sets = N" * (name == "channel")
                raise FltcError(f"'{name}' does not apply to {form.name}", hint=hint or "remove it")
        with np.errstate(all="ignore"):
            parsed = form.read(replace(options, channel=None) if options.sets else options)
            if options.scales:
                parsed = with_scales(parsed, _scales(options.scales))
            transfer, parsed = settle(parsed, options)
    except FltcError as error:
        raise FltcError(error.message, error.place or place, error.hint) from None
    return Reading(transfer, form.name, parsed.rate, parsed.assumed)
