"""Runs a CIC at another ratio than its highest."""

from numbers import Integral

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec
from fltc.compiler.search.run_time import lowest_ratio


def check_ratio(spec: Spec, ratio: object, on: str | None) -> None:
    """Generated code takes the nearest ratio that it has, but here a wrong one is a mistake."""
    least, most = lowest_ratio(spec), spec.interpolate * spec.decimate
    if least is None:
        hint = "only a CIC can change it: design cic(order = N, minimum_ratio = R)"
        raise FltcError("this filter's ratio is fixed", spec.location_of("design"), hint)
    if not isinstance(ratio, Integral) or not least <= int(ratio) <= most:
        message = f"the ratio is {ratio!r}, and must be a whole number from {least} to {most}"
        raise FltcError(message, spec.location_of("design"), "choose one of those")
    if on not in (None, "model"):
        message = f"a ratio can be given only to the model, and not to the {on} code"
        raise FltcError(message, hint="run on the model, which gives the same bits")


def at_ratio(stage: Stage, ratio: int) -> Stage:
    assert isinstance(stage, VariableRatio)
    return stage.at_ratio(int(ratio))
