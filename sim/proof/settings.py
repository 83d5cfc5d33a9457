"""Code whose filter can be changed while it runs is proved as fixed filters, one at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler.ir.parameters import bound_stage
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.stage import Stage
from fltc.sim.proof.result import ProofResult

_MAX_SETTINGS = 32  # of more, only the first and the last are proved


class Setting(NamedTuple):
    """The fixed filter that the code must be while its control has this `value` from a reset on."""

    stage: Stage
    value: int | None = None


def prove_settings(stage: Stage, prove: Callable[[Setting], ProofResult]) -> ProofResult:
    """It is "proved" only if every member of a select is, or every ratio of a CIC."""
    if isinstance(stage, VariableRatio):
        noun, values = "ratio", range(stage.minimum_ratio, stage.maximum_ratio + 1)
    elif stage.datapath.members > 1:
        noun, values = "member", range(stage.datapath.members)
    else:
        return prove(Setting(stage))
    tried = values if len(values) <= _MAX_SETTINGS else (values[0], values[-1])
    for value in tried:
        fixed = (
            stage.at_ratio(value) if isinstance(stage, VariableRatio) else bound_stage(stage, value)
        )
        result = prove(Setting(fixed, value))
        if result.status != "proved":
            return replace(result, detail=f"for {noun} {value}, {result.detail}")
    if len(tried) < len(values):
        some = f"only {noun}s {tried[0]} and {tried[1]} are proved"
        return ProofResult("unknown", f"{some}, since all {len(values):,} would take too long")
    return replace(result, detail=f"{result.detail}; {noun} by {noun}: switching is only tested")
