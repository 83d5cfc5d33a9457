"""Each stage of a filter, as the summary and the reports show it."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.bits import Unsigned
from fltc.compiler.ir.chain import products_per_input
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.chains.lower import parts_of
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.search.choice import Choice


@dataclass(frozen=True)
class StageView:
    """One stage as a filter of its own. `share` is its input's rate over the whole filter's."""

    number: int
    spec: Spec
    lowered: Lowered
    share: float

    @property
    def products(self) -> float:
        """For each input of the whole filter. A CIC has only the one that restores its gain."""
        stage = self.lowered.stage
        own = stage.interpolate / stage.decimate if as_cic(stage) else products_per_input(stage)
        return own * self.share


def stage_views(spec: Spec, lowered: Lowered) -> list[StageView]:
    parts = parts_of(lowered)
    views = []
    for index, share in enumerate(input_rates([part.stage for part in parts])):
        stage = parts[index].stage
        own = replace(
            spec,
            rate=spec.rate and spec.rate * share,
            bands=(),
            interpolate=stage.interpolate,
            decimate=stage.decimate,
            input_bits=stage.input_format.width if index else spec.input_bits,
            output_bits=stage.output_format.width,
            unsigned=Unsigned(
                spec.unsigned.input and not index, spec.unsigned.output and index + 1 == len(parts)
            ),
        )
        views.append(StageView(index + 1, own, parts[index], share))
    return views


def stage_methods(spec: Spec, choice: Choice) -> list[str]:
    """The design method of each stage."""
    if spec.stored:
        return [each.method for each in spec.stored.parts or (spec.stored,)]
    return [stage.method or choice.method for stage in choice.design.stages] or [choice.method]
