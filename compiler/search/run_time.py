"""What reloadable taps and a variable ratio ask of the search, and add to its result."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.design.combs import minimum_ratio
from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.reload import Reloadable, reloadable
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.machine import Backend, Reloads
from fltc.compiler.search.choice import Choice


def _tap_bits(backends: Sequence[Backend]) -> int | None:
    """The width of a loaded tap, if any backend reloads."""
    widths = (each.reload_bits for each in backends if isinstance(each, Reloads))
    return next(filter(None, widths), None)


def lowest_ratio(spec: Spec) -> int | None:
    """That can be set at run time, or None where the ratio is fixed."""
    stored = spec.stored and spec.stored.stage
    return stored.minimum_ratio if isinstance(stored, VariableRatio) else minimum_ratio(spec)


def constrained(spec: Spec, backends: Sequence[Backend]) -> Spec:
    """With the choices made that these leave no room for. Raises FltcError."""
    bits = _tap_bits(backends)
    for member in spec.presets:
        check_fixed_ratio(member, spec.location_of("design"), "a member of a select")
    if spec.presets and bits:
        message = "a select has its own table of taps, and cannot be reloaded too"
        raise FltcError(message, spec.location_of("target"), "remove reload")
    if lowest_ratio(spec):
        _check_variable_ratio(spec, backends, reloads=bits is not None)
        return spec if spec.stored else replace(spec, structure=Call("cic", (), spec.location))
    if bits is None or spec.stored:
        return spec
    if spec.structure and spec.structure.name != "direct":
        raise FltcError(
            f"reloaded taps need the direct form, and this filter asks for {spec.structure.name}",
            spec.location_of("structure"),
            "remove this statement",
        )
    if spec.members:
        message = "a chain that changes the rate cannot be reloaded"
        hint = "build the member whose taps change as a filter of its own"
        raise FltcError(message, spec.location_of("design"), hint)
    return replace(
        spec,
        structure=spec.structure or Call("direct", (), spec.location),
        coefficient_bits=bits,
        tap_fraction=bits - 1 if spec.tap_fraction is None else spec.tap_fraction,
        max_stages=spec.max_stages if spec.design else 1,
    )


def check_fixed_ratio(spec: Spec, location: SourceLocation, use: str) -> None:
    """Raises FltcError if a filter's ratio is set at run time, which this use of it would lose."""
    if lowest_ratio(spec):
        message = f"'{spec.name}' has a minimum_ratio, and so cannot be {use}"
        raise FltcError(message, location, "remove that, or build this CIC as a filter of its own")


def _check_variable_ratio(spec: Spec, backends: Sequence[Backend], *, reloads: bool) -> None:
    def refuse(keyword: str, what: str, hint: str = "remove this statement") -> FltcError:
        return FltcError(f"a CIC with a minimum_ratio {what}", spec.location_of(keyword), hint)

    if reloads:
        raise refuse("target", "has no taps to reload", "remove reload")
    for each in backends:
        if not each.machine.can_vary_ratio:
            raise refuse("target", f"cannot be built for the {each.name}", "use target c or hdl")
    if spec.structure and spec.structure.name != "cic":
        raise refuse("structure", "is built of integrators and combs")
    if spec.state_bits:
        raise refuse("state", "takes the words that all its ratios need")
    if spec.gain is None or math.frexp(spec.gain)[0] != 0.5:
        hint = "use a power of two, such as gain 0.5, or remove this statement"
        raise refuse("gain", "is scaled by shifts alone", hint)


def with_controls(choice: Choice, spec: Spec, backends: Sequence[Backend]) -> Choice:
    """With a Stage that says what can change at run time. It is the same fixed filter."""
    stage: Stage | None = choice.lowered.stage
    assert stage is not None
    if least := lowest_ratio(spec):
        stage = _with_ratios(stage, least, spec)
    elif spec.stored and isinstance(spec.stored.stage, Reloadable):
        stage = replace(spec.stored.stage, datapath=stage.datapath)
    elif bits := _tap_bits(backends):
        # Taps at the end may be zero now, and need not stay so.
        design = choice.design.transfer
        stage = reloadable(stage, bits, len(design.taps) if isinstance(design, Fir) else 0)
        assert stage is not None  # The backend has given its cost.
    else:
        return choice
    return replace(choice, lowered=replace(choice.lowered, stage=stage))


def _with_ratios(stage: Stage, least: int, spec: Spec) -> VariableRatio:
    cic = as_cic(stage)
    if cic and 1 < least < cic.ratio and cic.form.output.terms[0].coefficient == 1:
        return VariableRatio(stage.datapath, stage.interpolate, stage.decimate, least)
    raise FltcError(
        "a minimum_ratio needs a CIC of a higher ratio, whose gain a shift restores",
        spec.location_of("datapath"),
        "remove 'datapath' to build the filter anew",
    )
