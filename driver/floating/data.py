"""The keys of NAME.json that depend on the arithmetic, for a filter in floats."""

from typing import Any

from fltc.compiler.ir.plan import input_rates
from fltc.compiler.language.unparse import show
from fltc.compiler.structures.pairing import coefficient_table
from fltc.floating.compiled import FloatCompiled


def float_data(compiled: FloatCompiled) -> dict[str, Any]:
    spec, choice, lowered = compiled.spec, compiled.choice, compiled.lowered
    methods = [stage.method or choice.method for stage in choice.design.stages] or [choice.method]
    stages = zip(lowered.parts, input_rates(lowered.stages), methods, strict=True)
    return {
        "format": "float",
        "structure": show(lowered.parts[0].structure) if len(lowered.parts) == 1 else None,
        "error_bound": None,
        "noise": lowered.noise,
        "snr": min(each.lowered.snr for each in choice.members or (choice,)),
        "stages": [
            {
                "rate": spec.rate and spec.rate * share,
                "interpolate": part.stage.interpolate,
                "decimate": part.stage.decimate,
                "method": method,
                "order": part.quantized.order,
                "structure": show(part.structure),
                "products": part.stage.operations * share,
                **coefficient_table(part.quantized),
            }
            for part, share, method in stages
        ],
    }
