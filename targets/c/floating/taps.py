"""An FIR filter as a loop over its taps, in polyphase form where the rate changes."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.floating import FloatStage
from fltc.compiler.ir.graph import INPUT
from fltc.targets.c.floating.place import Field, Place, literal, steady_past, strided
from fltc.templates import render

_MIN_BATCH = 8  # outputs that are summed side by side
_MAX_SPAN = 1 << 30  # samples at the high rate that 32 bits must count


@dataclass(frozen=True)
class TapsKernel:
    stage: FloatStage
    wanted_block: int

    @property
    def length(self) -> int:
        """The taps of each phase."""
        return -(-(self.stage.depths.get(INPUT, 0) + 1) // self.stage.interpolate)

    @property
    def block(self) -> int:
        """The new samples that the delay line has room for."""
        return min(self.wanted_block, _MAX_SPAN // self.stage.interpolate)

    @property
    def description(self) -> str:
        return "polyphase taps" if self.stage.changes_rate else "taps"

    @property
    def fields(self) -> list[Field]:
        fields = [
            Field("float", "line", self.length - 1 + self.block, "the inputs, oldest first"),
            Field("uint32_t", "start", comment="where the oldest that is still needed lies"),
        ]
        if self.stage.decimate > 1:
            fields.append(Field("uint32_t", "phase", comment="samples since the last output"))
        return fields

    def _table(self) -> list[list[list[str]]]:
        """By member and phase, the taps from the last to the first."""
        up, tables = self.stage.interpolate, []
        for graph in self.stage.graphs:
            taps = [0.0] * (self.length * up)
            for branch in graph.nodes[0].branches:
                taps[branch.lag] = branch.gain
            tables.append([list(map(literal, taps[phase::up][::-1])) for phase in range(up)])
        return tables

    def code(self, place: Place) -> str:
        up = self.stage.interpolate
        inputs = [{INPUT: each[INPUT][::up]} for each in place.steady]
        at_input_rate = replace(place, steady=inputs)
        return render(
            "c/floating/taps.c.j2",
            place=place,
            up=up,
            down=self.stage.decimate,
            length=self.length,
            block=self.block,
            table=self._table(),
            has_batch=not self.stage.changes_rate and self.block >= _MIN_BATCH,
            steady=steady_past(at_input_rate, INPUT, self.length - 1)[0],
            strided=strided,
        )
