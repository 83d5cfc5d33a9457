"""A CIC whose ratio comes from a port: the fixed circuit, with a shifter and a restart."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.cic.circuit import CicCircuit
from fltc.targets.hdl.cic.plan import CicPipeline, plan_cic
from fltc.targets.hdl.options import Options
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, Expression, Signal, Type, mux
from fltc.targets.hdl.rtl.module import RESET, Stream
from fltc.targets.hdl.rtl.tables import add_rom

PORT = "ratio"


@dataclass(frozen=True)
class VariableCic:
    """`inner` is the plan for the words that serve every ratio."""

    stage: VariableRatio
    inner: CicPipeline

    @property
    def clocks(self) -> int:
        return self.inner.clocks

    @property
    def span(self) -> int:
        """The longest shift."""
        return len(self.stage.thresholds)

    @property
    def shifter_stages(self) -> list[list[int]]:
        """The bits of the shift that each register of the shifter obeys.

        A decimator takes its longest step last and an interpolator first, to keep words narrow.
        """
        bits = list(range(self.span.bit_length()))[:: 1 if self.stage.decimate > 1 else -1]
        return [bits[k : k + 2] for k in range(0, len(bits), 2)]

    @property
    def latency(self) -> int:
        return self.inner.stages + len(self.shifter_stages)

    @property
    def stages(self) -> int:
        """The most clocks that an input takes, should it come with a new ratio."""
        return self.latency + self.reset_clocks

    @property
    def reset_clocks(self) -> int:
        """The most that it waits after a reset, or after the last output before a new ratio."""
        return self.latency + self.span + 3

    @property
    def cells(self) -> int:
        """Beyond those of `inner`."""
        word = self.stage.input_format if self.stage.decimate > 1 else self.stage.output_format
        levels = self.span.bit_length()
        return levels * word.width + 2 * self.span + 10 * self.stage.maximum_ratio.bit_length()


def plan_variable_cic(stage: VariableRatio, options: Options, tries: int) -> VariableCic:
    """Raises UnfitError."""
    if options.has_lanes:
        message = "a CIC with a minimum_ratio moves one sample in a clock at most"
        raise UnfitError(message, options.location, "remove the lanes")
    inner = plan_cic(stage.widened, options.device, options.channels, options.pipeline, tries)
    if stage.interpolate > 1:  # The shifter needs the low bits too.
        *others, last = inner.registers
        inner = replace(inner, registers=(*others, last._replace(dropped_after=0)))
    return VariableCic(stage, inner)


class VariableCicCircuit(CicCircuit):
    def __init__(self, rtl: Builder, plan: VariableCic, source: Stream, sink: Stream) -> None:
        super().__init__(rtl, plan.inner, source, sink)
        self.variable, self.outer = plan, source
        self.word = Type(plan.stage.maximum_ratio.bit_length())
        self.last_phase = rtl.signal("last_phase", Type((plan.inner.cic.ratio - 1).bit_length()))
        self.shift = rtl.signal("shift", Type(max(1, plan.span.bit_length())))

    def build(self) -> None:
        rtl, outer, ready = self.rtl, self.outer, self.rtl.signal("inner_ready")
        admits, clears = self._control(ready)
        value: Expression = outer.data
        valid = rtl.wire("inner_valid", outer.valid & admits)
        with rtl.reset_by(clears):
            if self.variable.stage.decimate > 1:
                value, valid = self._shifted(value, valid, value.width + self.variable.span, 0)
            assert isinstance(value, Signal)
            self.source = Stream(value, valid, ready)
            super().build()

    def _control(self, ready: Signal) -> tuple[Signal, Signal]:
        """Whether inputs may pass, and the reset of the state."""
        rtl, plan, outer, stage = self.rtl, self.variable, self.outer, self.variable.stage
        rtl.section(
            "The ratio. When it changes, inputs wait until the outputs that are due "
            "have left. Then the state is cleared, while the shift is looked up."
        )
        limits = f"{stage.minimum_ratio} to {stage.maximum_ratio}; any other counts as the nearest"
        port = rtl.port(PORT, self.word, limits, stage.maximum_ratio)
        running, searching = rtl.signal("running"), rtl.signal("searching")
        asked = rtl.signal("asked", self.word)
        differs = ~(port - asked).equals(0)
        if self.plan.channels > 1:
            takes = outer.valid & outer.ready
            differs &= rtl.counter("input_channel", self.plan.channels, takes).equals(0)
        is_new = rtl.wire("is_new", differs)
        admits = rtl.wire("admits", running & ~is_new)
        rtl.wire(outer.ready, ready & admits)
        quiet = rtl.signal("quiet", Type(plan.latency.bit_length()))
        drained = rtl.wire("drained", quiet.equals(plan.latency) & ~self.sink.valid)
        is_active = RESET | running | searching | self.sink.valid
        rtl.register(quiet, quiet + 1, None, is_active, "clocks since the last output")
        rtl.register(asked, port, drained, RESET)
        goes_on = self._search(asked, searching, drained)
        rtl.register(searching, mux(searching, goes_on, drained), reset=RESET)
        rtl.register(running, admits | (searching & ~goes_on), reset=RESET)
        high = self._is_above("maximum", asked, self.word.const(stage.maximum_ratio))
        low = ~self._is_above("minimum", asked, self.word.const(stage.minimum_ratio))
        kind = self.last_phase.type
        within = mux(low, kind.const(stage.minimum_ratio - 1), (asked - 1).resize(kind.width))
        rtl.register(self.last_phase, mux(high, kind.const(stage.maximum_ratio - 1), within))
        return admits, rtl.wire("clears", RESET | searching)

    def _is_above(self, name: str, value: Expression, limit: Expression) -> Expression:
        width = value.width + 1
        return self.rtl.wire(f"{name}_margin", limit.resize(width) - value.resize(width))[-1]

    def _search(self, asked: Signal, searching: Signal, starts: Signal) -> Expression:
        """Raises the shift by one in each clock, and says whether that goes on."""
        rtl, shift, thresholds = self.rtl, self.shift, self.variable.stage.thresholds
        if not thresholds:
            return ~HIGH
        goes_on = rtl.signal("shifts_on")
        following = rtl.wire("shift_next", mux(starts, shift.type.const(0), shift + 1))
        moves = rtl.wire("shift_moves", starts | (searching & goes_on))
        rtl.register(shift, following, moves, RESET)
        comments = [f"the highest ratio that is shifted by {k + 1}" for k in range(len(thresholds))]
        columns = {"threshold": (self.word, [*thresholds, 0])}
        rom = add_rom(rtl, "thresholds", columns, following, moves, [*comments, "unused"], False)
        is_above = self._is_above("threshold", asked, rom["threshold"])
        return rtl.wire(goes_on, ~is_above & ~shift.equals(len(thresholds)))

    def _shifted(
        self, value: Expression, valid: Signal, width: int, dropped: int
    ) -> tuple[Expression, Signal]:
        """The value times 2^shift, modulo 2^width, without so many low bits."""
        rtl, stages = self.rtl, self.variable.shifter_stages
        if stages:
            rtl.section("A shift keeps the DC gain above 1/2 and at most 1, at every ratio.")
        reach, lost = (1 << self.variable.span.bit_length()) - 1, 0  # of the steps that are to come
        for number, bits in enumerate(stages, 1):
            for bit in bits:
                grown = min(width - lost, value.width + (1 << bit))
                moved = value.shift_left(1 << bit).resize(grown)
                reach -= 1 << bit
                cut = max(0, dropped - reach - lost)
                value = mux(self.shift[bit], moved, value.resize(grown)).shift_right(cut)
                lost += cut
                if bit != bits[-1]:
                    value = rtl.wire(f"shifted{number}_half", value)
            value = rtl.register(f"shifted{number}", value, self.advance)
            valid = rtl.register(f"shifted{number}_valid", valid, self.advance, RESET)
        return value.shift_right(dropped - lost), valid

    def _period(self, name: str, enable: Expression, comment: str) -> tuple[Signal, Expression]:
        rtl = self.rtl
        phase = rtl.signal(name, self.last_phase.type)
        is_last = rtl.wire(f"{name}_ends", (self.last_phase - phase).equals(0))
        rtl.register(phase, mux(is_last, phase.type.const(0), phase + 1), enable, RESET, comment)
        return phase, is_last

    def _parallel_product(self, value: Expression, valid: Expression) -> None:
        stage = self.variable.stage
        if stage.interpolate > 1:
            assert isinstance(valid, Signal)
            dropped = self.plan.cic.form.sections[-1].dropped
            value, valid = self._shifted(value, valid, stage.full_width, dropped)
        super()._parallel_product(value, valid)
