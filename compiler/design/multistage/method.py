"""`design multistage([…])`, in which the search states the plan that it chose."""

import math

from fltc.compiler import limits
from fltc.compiler.design.method import Method, Request, Traits
from fltc.compiler.design.multistage.outline import STAGE, Outline
from fltc.compiler.design.multistage.plan import designed_plan
from fltc.compiler.ir.plan import equivalent
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import SWITCH, list_of


def _multistage(request: Request) -> Transfer:
    outline, merge = request.arguments["stages"], request.arguments["merge"]
    if merge and any(stage.method == "allpass" for stage in outline):
        message = "only FIR stages can be merged"
        raise request.arguments.error("merge", message, "remove it, or use halfband for allpass")
    if not merge or any(stage.interpolate * stage.decimate > 1 for stage in outline):
        _check_rate_change(request, outline)
    whole = equivalent(designed_plan(request.spec, outline)[0])
    return Fir(whole.taps) if merge and isinstance(whole, Fir) else whole


def _check_rate_change(request: Request, outline: Outline) -> None:
    for name in ("interpolate", "decimate"):
        total, stated = math.prod(getattr(s, name) for s in outline), getattr(request.spec, name)
        if total != stated:
            message = f"these stages {name} by {total}, and the filter by {stated}"
            hint = f"state '{name} {total}', or change a stage's factor"
            raise request.arguments.error("stages", message, hint)


MULTISTAGE = Method(
    "multistage",
    "fir",
    "large rate changes and narrow bands: several stages that meet the bands together",
    source="Crochiere & Rabiner 5",
    parameters=(
        Parameter(
            "stages",
            list_of(STAGE, most=limits.PLAN_STAGES),
            "in the signal's order, each a cic, notch, halfband, allpass or remez",
            required=True,
        ),
        Parameter(
            "merge", SWITCH, "build the stages as the one FIR filter that equals them", False
        ),
    ),
    design=_multistage,
    traits=Traits(preference=20),
)
