"""Reads a filter from a coefficient file, whose format its contents give away."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler import limits
from fltc.compiler.analysis.conditioning import sensitivity_warning
from fltc.compiler.encoding import decode, read_bytes
from fltc.compiler.errors import Diagnostic, FltcError, Source, SourceLocation
from fltc.compiler.files import (
    biquads,
    bracketed,
    c,
    c_arrays,
    coe,
    equalizer,
    fcf,
    ftr,
    lists,
    mat,
    memory,
    mif,
    npy,
    pcm,
    settings,
    sound,
    verilog,
    vhdl,
)
from fltc.compiler.files.arrays import from_array, from_named, with_scales
from fltc.compiler.files.conventions import settle
from fltc.compiler.files.impulse import read_sound, real_numbers
from fltc.compiler.files.parsed import (
    USUAL_RATE,
    Array,
    Assumption,
    Parsed,
    ReadOptions,
    StoredSection,
    choose,
)
from fltc.compiler.files.table import lines_of, parse_table, too_many
from fltc.compiler.ir.transfer import Transfer

_CAMILLA_MARKS = (
    re.compile(r'(?m)^filters[ \t]*+:|"filters"\s*+:'),
    re.compile(r"""type"?[ \t]*+:[ \t"']*+(Biquad|BiquadCombo|Conv|DiffEq|Gain)\b"""),
)
_WAYS_OUT = {
    "channel": "say how many filters it holds, with sets = N",
    "bits": "remove it; or, if the file is bare words, say which with radix = 2, 10 or 16",
}
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True)
class Reading:
    """A filter, the name of its file's format, the rate that the file is for, and the guesses."""

    transfer: Transfer
    format: str
    rate: float | None
    assumed: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class _Format:
    """`takes` names the options that only some formats can use."""

    name: str
    read: Callable[[ReadOptions], Parsed]
    takes: tuple[str, ...] = ()


def _array(values: NDArray[Any], name: str) -> Array:
    reals = real_numbers(values, name)
    if reals.ndim > 2:
        raise FltcError(f"{name} has {reals.ndim} dimensions", hint="save a list or a matrix")
    return Array(np.atleast_2d(reals).tolist(), values.dtype.kind in "iu", flat=reals.ndim < 2)


def _arrays(data: bytes, name: str, wanted: tuple[str, ...] | None) -> Mapping[str, Array]:
    stored = mat.read_mat(data, name) if data.startswith(mat.MAGIC) else npy.read_npz(data, name)
    if sum(values.size for values in stored.values()) > 4 * limits.DATA_NUMBERS:
        raise too_many(None)
    arrays, faults = {}, []
    for key, values in stored.items():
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


def _sound(path: Path, options: ReadOptions) -> Parsed:
    values, rate = read_sound(path)
    taps = real_numbers(values, str(path)).T[choose(values.shape[1], options.channel, "channel")]
    return Parsed((StoredSection(taps),), rate=rate)


def _raw(data: bytes, name: str, options: ReadOptions) -> Parsed:
    encoding = options.encoding
    if encoding is None or len(data) % pcm.size_of(encoding):
        raise FltcError(
            f"{name} has no header to say how its {len(data):,} bytes encode the taps",
            hint=f"add encoding = one of {', '.join(pcm.ENCODINGS)}",
        )
    return Parsed((StoredSection(real_numbers(pcm.decode(data, encoding), name)),))


def _equalizer(source: Source, rate: float | None) -> Parsed:
    parsed = equalizer.read_equalizer(source, rate or USUAL_RATE)
    return parsed if rate else parsed.assuming("the rate is 48 kHz", "a rate statement")


def _camilla(source: Source, options: ReadOptions, rate: float | None) -> Parsed:
    from fltc.compiler.files.camilla import read_camilla  # Only this format needs YAML's library.

    return read_camilla(source, options, rate)


def _text_format(source: Source, options: ReadOptions, rate: float | None) -> _Format:
    """Formats with a mark of their own come first, and those that only their numbers show last."""
    text, shapes = "\n".join(lines_of(source)), ("layout", "channel")
    in_programs = (*shapes, "variable", "bits")

    def reading(read: Callable[[Source, ReadOptions], Parsed]) -> Callable[[ReadOptions], Parsed]:
        return partial(read, source)

    if coe.MARK.search(text):
        return _Format("Xilinx .coe", reading(coe.read_coe), ("layout", "bits"))
    if mif.MARK.search(text):
        return _Format("Intel .mif", reading(mif.read_mif), ("layout", "bits"))
    if ftr.MARK.search(text):
        return _Format("Analog Devices .ftr", reading(ftr.read_ftr), ("channel",))
    if fcf.MARK.search(text):
        return _Format("MATLAB .fcf", reading(fcf.read_fcf), ("channel",))
    if mat.OCTAVE_MARK.search(text):
        return _Format("Octave text", reading(mat.read_octave), (*shapes, "variable"))
    if all(mark.search(text) for mark in _CAMILLA_MARKS):
        takes = ("channel", "variable")
        return _Format("a CamillaDSP configuration", lambda o: _camilla(source, o, rate), takes)
    if equalizer.MARK.search(text):
        return _Format("equalizer settings", lambda _: _equalizer(source, rate))
    if vhdl.MARK.search(text):
        return _Format("VHDL", reading(vhdl.read_vhdl), in_programs)
    if verilog.is_verilog(text):
        return _Format("Verilog", reading(verilog.read_verilog), in_programs)
    if memory.INTEL_HEX.match(text):
        hint = "save the memory as a .mif file, or as one hexadecimal word a line"
        raise FltcError(
            "fltc does not read coefficients from Intel HEX records",
            SourceLocation(source, 1),
            hint,
        )
    image = memory.image_of(source)
    if radix := memory.radix_of(image, options):
        name = f"{memory.RADIXES[radix]} words"
        return _Format(name, partial(memory.read_memory, image, radix), ("layout", "radix", "bits"))
    if c_arrays.is_c(text):
        return _Format("a C header", reading(c.read_c), in_programs)
    if biquads.MARK.search(text):
        return _Format("a list of biquads", reading(biquads.read_biquads))
    is_labelled = lists.LABELLED.search(text) and not bracketed.holds_list(text)
    if not is_labelled and (kind := settings.kind_of(source, text)):
        return _Format(kind, partial(settings.read_settings, source, kind), (*shapes, "variable"))
    if bracketed.holds_list(text):
        return _Format(
            "lists in brackets", reading(bracketed.read_bracketed), (*shapes, "variable")
        )
    if is_labelled:
        return _Format("named rows", reading(lists.read_labelled), ("layout", "variable"))
    return _Format("a table of numbers", reading(lists.read_list), (*shapes, "radix"))


def _format(path: Path, data: bytes, options: ReadOptions, rate: float | None) -> _Format:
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
    return _text_format(Source(name, decode(data)), options, rate)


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


def _warnings(parsed: Parsed, location: SourceLocation | None) -> tuple[Diagnostic, ...]:
    """For each long polynomial whose digits are too few to fix its response."""
    if parsed.integers:
        return ()
    pairs = ((stage.b.tolist(), stage.a.tolist()) for stage in parsed.stages if stage.a is not None)
    return tuple(filter(None, (sensitivity_warning(b, a, location) for b, a in pairs)))


def read_coefficients(
    path: Path,
    options: ReadOptions,
    rate: float | None = None,
    location: SourceLocation | None = None,
) -> Reading:
    """`rate` is the filter's, where stated, and `location` is where the user named the file."""
    try:
        form = _format(path, read_bytes(path, location, limits.DATA_BYTES), options, rate)
        for name in ("layout", "variable", "radix", "bits", "channel"):
            among_sets = name == "channel" and options.sets
            if getattr(options, name) is not None and name not in form.takes and not among_sets:
                hint = _WAYS_OUT.get(name, "remove it")
                raise FltcError(f"'{name}' does not apply to {form.name}", hint=hint)
        with np.errstate(all="ignore"):
            parsed = form.read(replace(options, channel=None) if options.sets else options)
            if options.scales:
                parsed = with_scales(parsed, _scales(options.scales))
            transfer, parsed = settle(parsed, options)
    except FltcError as error:
        raise FltcError(error.message, error.location or location, error.hint) from None
    return Reading(transfer, form.name, parsed.rate, parsed.assumed, _warnings(parsed, location))
