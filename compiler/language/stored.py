"""The `datapath` statement: what a filter takes from its stored file, and may not contradict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fltc.compiler import limits
from fltc.compiler.encoding import read_source
from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.ir.bits import port_bits
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.datapath import Datapath, Interval
from fltc.compiler.ir.parser import parse_stored
from fltc.compiler.ir.text import StoredFilter
from fltc.compiler.language.spec import Spec

_MODES = "rounding", "overflow"


def _settings(stored: StoredFilter) -> dict[str, tuple[str, Any]]:
    """For each statement that the file stands in for: the Spec's field, and the file's value."""
    datapath = stored.stage.datapath
    return {
        "interpolate": ("interpolate", stored.stage.interpolate),
        "decimate": ("decimate", stored.stage.decimate),
        "input": ("input_bits", port_bits(datapath.input_format)),
        "output": ("output_bits", datapath.output_format.width),
        "rounding": ("rounding", datapath.sums[-1].rounding),
        "overflow": ("overflow", datapath.sums[-1].overflow),
        "scaling": ("scaling", stored.scaling),
        "gain": ("gain", stored.gain),
    }


def with_stored(spec: Spec, path: Path) -> Spec:
    """With the file's datapath, and its value for each statement that the source leaves out."""
    stored = parse_stored(read_source(path, spec.location_of("datapath"), limits.DATA_BYTES))
    settings = _settings(stored)
    unstated = dict(settings[keyword] for keyword in settings if keyword not in spec.locations)
    stated = {side: own for side, own in spec.unsigned._asdict().items() if side in spec.locations}
    unsigned = stored.unsigned._replace(**stated)
    return replace(spec, stored=stored, unsigned=unsigned, **unstated)


def stored_path(spec: Spec) -> Path | None:
    return Path(spec.stored.locations["stage"].source.name) if spec.stored else None


def check_statements(spec: Spec) -> None:
    """Refuse a statement that the stored datapath contradicts. Lowering checks the others."""
    if spec.stored is not None:
        for keyword, found, location in _contradictions(spec, spec.stored):
            raise FltcError(
                f"the stored datapath has {found} ({location.source.name}:{location.line})",
                spec.locations.get(keyword, spec.location_of("design")),
                "remove this statement, or remove 'datapath' to build the filter anew",
            )


def _contradictions(spec: Spec, stored: StoredFilter) -> Iterator[tuple[str, str, SourceLocation]]:
    """Each statement's keyword, what the file has in its place, and where."""
    datapath, locations = stored.stage.datapath, stored.locations
    for keyword, value in (
        ("interpolate", stored.stage.interpolate),
        ("decimate", stored.stage.decimate),
    ):
        if getattr(spec, keyword) != value:
            yield keyword, f"{keyword} {value}", locations.get(keyword, locations["stage"])
    # It is printed with six digits. The members of a select may each have their own.
    if (
        spec.gain
        and datapath.members == 1
        and not math.isclose(spec.gain, stored.gain, rel_tol=1e-5)
    ):
        yield "gain", f"gain {stored.gain:.6g}", locations.get("gain", locations["stage"])
    if spec.input_bits != (bits := port_bits(datapath.input_format)):
        yield "input", f"an input of {bits} bit{'s' if bits > 1 else ''}", locations["input"]
    for side, is_unsigned in stored.unsigned._asdict().items():
        if getattr(spec.unsigned, side) != is_unsigned:
            kind = "an unsigned" if is_unsigned else "a signed"
            yield side, f"{kind} {side}", locations.get("unsigned", locations[side])
    if spec.output_bits != (bits := datapath.output_format.width):
        yield "output", f"an output of {bits} bits", locations[f"sum {datapath.outputs[0]}"]
    parts = stored.parts or (stored,)
    for part in parts:
        # What cannot overflow between two stages may wrap, whatever the source states.
        is_inner = part is not parts[-1] and spec.scaling == "l1"
        yield from _sum_contradictions(spec, part, ("rounding",) if is_inner else _MODES)
    if spec.state_bits and (name := _wider_state(datapath, spec.state_bits)):
        yield "state", f"a state of {datapath.format(name).width} bits", locations[f"sum {name}"]


def _sum_contradictions(
    spec: Spec, stored: StoredFilter, modes: Sequence[str]
) -> Iterator[tuple[str, str, SourceLocation]]:
    sums = stored.stage.datapath.sums
    # A CIC's sections wrap and truncate, whatever the source states for its output.
    for node in sums[-1:] if as_cic(stored.stage) else sums:
        location = stored.locations[f"sum {node.name}"]
        for keyword in modes:
            if keyword in spec.locations and getattr(spec, keyword) != getattr(node, keyword):
                yield keyword, f"{keyword} {getattr(node, keyword)}", location
        bits = max(_significant_bits(c) for term in node.terms for c in term.coefficient_range if c)
        if bits > (spec.coefficient_bits or bits):
            yield "coefficients", f"a coefficient of {bits} bits", location


def _significant_bits(coefficient: int) -> int:
    odd = coefficient // (coefficient & -coefficient)
    return Interval(odd, odd).width


def _wider_state(datapath: Datapath, bits: int) -> str | None:
    """A rounded, delayed signal of more bits. Exact partial sums may be as wide as they need."""
    stored = (node for node in datapath.sums if node.right_shift and datapath.depths.get(node.name))
    return next((node.name for node in stored if node.format.width > bits), None)


def statement_notes(spec: Spec) -> Iterator[Diagnostic]:
    """Notes on statements that only steer a search, and on a gain that the source leaves out."""
    for keyword in ("structure", "effort", "stages"):
        if keyword in spec.locations:
            message = f"'{keyword}' has no effect: the stored datapath is built as it is"
            yield Diagnostic(message, spec.location_of(keyword), "remove it", "note")
    if spec.bands and spec.gain != 1 and "gain" not in spec.locations:
        message = f"the stored datapath has gain {spec.gain:.6g}, which applies to the bands too"
        hint = f"state gain {spec.gain:.6g} to accept it"
        yield Diagnostic(message, spec.location_of("datapath"), hint, "note")
