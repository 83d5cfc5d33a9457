"""Builds the RTL of a CicPipeline."""

from dataclasses import replace

from fltc.targets.hdl.buffers import delay_line
from fltc.targets.hdl.cic.plan import CicPipeline, PipelineStage
from fltc.targets.hdl.handshake import last_turn
from fltc.targets.hdl.requantize import requantized
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type, concat, mux
from fltc.targets.hdl.rtl.module import RESET, Register, Stream
from fltc.targets.hdl.shift_add.circuit import Circuit

_WRAPPING = (
    "The integrators. They wrap, and that does no harm: every word ends at the same weight, and "
    "the combs' result is proved to fit below it."
)
_PRUNING = " Low bits are dropped where their error is proved to stay within the bound."


class CicCircuit:
    """Each register loads one clock after the one before it, and `advance` stops them all."""

    def __init__(self, rtl: Builder, plan: CicPipeline, source: Stream, sink: Stream) -> None:
        self.rtl, self.plan, self.source, self.sink = rtl, plan, source, sink
        self.advance = rtl.signal("advance")

    def build(self) -> None:
        if self.plan.cic.form.has_combs_first:
            self._interpolator()
        else:
            self._decimator()

    def _decimator(self) -> None:
        rtl, plan, form = self.rtl, self.plan, self.plan.cic.form
        is_pruned = any(each.dropped for each in form.sections)
        rtl.section(_WRAPPING + (_PRUNING if is_pruned else ""))
        rtl.wire(self.source.ready, self.advance)
        value: Expression = self.source.data
        valid: Expression = self.source.valid
        for index, stage in enumerate(plan.registers):
            name = stage.section.name
            if index == form.order:
                rtl.section("The combs, at the output's rate.")
            enable = rtl.wire(f"{name}_enable", self.advance & valid)
            restart = None
            if index == form.order - 1:
                turned = last_turn(rtl, "channel", plan.channels, enable)
                _, ends = self._period("phase", turned, "inputs so far in this period")
                is_last = rtl.wire("is_last", ends)
                valid = valid & is_last
                if stage.role == "restarts":
                    comment = "starting afresh does the work of the first comb"
                    restart = rtl.register("restart", is_last, turned, RESET, comment)
            value = self._section(stage, value, enable, restart)
            if stage is plan.registers[-1] and not (plan.product or plan.has_output_register):
                self._offer(self._requantized(value), valid, enable)
                return
            valid = rtl.register(f"{name}_valid", valid, self.advance, RESET)
        if plan.product:
            self._parallel_product(value, valid)
            return
        if plan.serial_clocks:
            result, valid = self._serial_product(value, valid)
        else:
            rtl.section("A shift restores the gain.")
            result = self._requantized(value)
        enable = rtl.wire("y_enable", self.advance & valid)
        self._offer(rtl.register("y", result, enable), valid, enable)

    def _interpolator(self) -> None:
        rtl, plan, ratio = self.rtl, self.plan, self.plan.cic.ratio
        value: Expression = self.source.data
        valid: Expression = self.source.valid  # a sample at the output's rate
        fresh: Expression = valid  # and one that comes with a new input
        rtl.section("The combs, at the input's rate. Each word is as wide as its proved range.")
        if ratio > 1:
            is_first = rtl.signal("is_first")
            valid, fresh = rtl.wire("slot_valid", valid | ~is_first), valid & is_first
            turned = last_turn(rtl, "slot_channel", plan.channels, self.advance & valid)
            slot, _ = self._period("slot", turned, "outputs so far for this input")
            rtl.wire(is_first, slot.equals(0))
            rtl.wire(self.source.ready, self.advance & is_first)
        else:
            rtl.wire(self.source.ready, self.advance)
        for stage, following in zip(plan.registers, (*plan.registers[1:], None), strict=True):
            name = stage.section.name
            enable = rtl.wire(f"{name}_enable", self.advance & (fresh if stage.is_slow else valid))
            held = None
            if plan.channels > 1 and plan.is_held(stage):
                held = rtl.wire(f"{name}_turns", self.advance & valid, "the channels go round")
            value = self._section(stage, value, enable, held=held)
            valid = rtl.register(f"{name}_valid", valid, self.advance, RESET)
            if ratio == 1:
                fresh = valid
            elif following and following.is_slow:
                fresh = rtl.register(f"{name}_fresh", fresh, self.advance, RESET)
            if stage.role == "comb" and following and following.role != "comb":
                merged = f" Holding {name} does the work of one more comb and of the first of them."
                rtl.section("The integrators." + (merged if plan.cic.merges_inner_pair else ""))
        self._parallel_product(value, valid)

    def _period(self, name: str, enable: Expression, comment: str) -> tuple[Signal, Expression]:
        """A counter that goes round the ratio, and whether it has its last value."""
        count = self.rtl.counter(name, self.plan.cic.ratio, enable, comment)
        return count, count.equals(self.plan.cic.ratio - 1)

    def _section(
        self,
        stage: PipelineStage,
        value: Expression,
        enable: Signal,
        restart: Signal | None = None,
        held: Signal | None = None,
    ) -> Expression:
        """The section's register, without the bits that nothing reads.

        While `held` is high and `enable` is not, it shows each channel's value again in turn.
        """
        rtl, plan, (name, _, width, dropped) = self.rtl, self.plan, stage.section
        signal, loads = rtl.signal(name, Type(width, True)), held or enable
        own: Expression = signal  # the present channel's
        if plan.recirculates(stage):
            own = delay_line(rtl, plan.device, f"{name}_own", signal, plan.channels - 1, loads)
        if stage.role == "comb":
            old = delay_line(rtl, plan.device, name, value, plan.cic.delay * plan.channels, enable)
            result = value.resize(width + dropped) - old.resize(width + dropped)
            if dropped:
                result = rtl.wire(f"{name}_exact", result).shift_right(dropped)
        elif stage.role == "held":
            result = value.resize(width)
        else:
            addend = value.shift_right(dropped).resize(width)
            result = own + addend
            if restart and plan.device.gates_before_carry:
                result = addend + mux(restart, own.type.const(0), own)
            elif restart:
                result = mux(restart, addend, result)
        reset = None if stage.role in ("comb", "held") else RESET
        rtl.register(signal, mux(enable, result, own) if held else result, loads, reset)
        return signal.shift_right(stage.dropped_after)

    def _requantized(self, value: Expression) -> Expression:
        """The output, where the weight is a power of two."""
        scaling, weight = self.plan.scaling, self.plan.weight
        width, bias = scaling.accumulator_width, scaling.requantize.bias
        total = value.shift_left(abs(weight).bit_length() - 1).resize(width)
        if bias or weight < 0:
            total = total + bias if weight > 0 else total.type.const(bias) - total
            total = self.rtl.wire("y_total", total)
        result = requantized(self.rtl, "y", total, scaling.requantize)
        return result.resize(min(result.width, self.sink.data.width))

    def _serial_product(self, value: Expression, start: Expression) -> tuple[Expression, Signal]:
        """The output, and the flag that says when it is ready."""
        rtl, plan, how = self.rtl, self.plan, self.plan.scaling.requantize
        clocks, width = plan.serial_clocks, plan.serial_width
        rtl.section(
            f"The gain is restored as {plan.weight} / 2^{how.shift}, one bit of the weight in each "
            "clock, from the lowest. The product moves right by a bit each time."
        )
        busy = rtl.signal("busy")
        step = rtl.wire("step", self.advance & busy)
        index = rtl.counter("bit_index", clocks, step)
        is_final = rtl.wire("is_final", index.equals(clocks - 1))
        rtl.register(busy, start | (busy & ~is_final), self.advance, RESET)
        weight = rtl.wire("weight", Type(clocks).const(abs(plan.weight)))
        # Bits that leave the adder are kept only where the output has them.
        kept = max(0, clocks - how.shift)
        product = rtl.signal("product", Type(width + kept, True))
        upper, factor = product.shift_right(kept).resize(width + 1), value.resize(width + 1)
        is_set, gates_first = weight.bit(index), plan.device.gates_before_carry
        factor = mux(is_set, factor, 0) if gates_first else factor
        changed = upper + factor if plan.weight > 0 else upper - factor
        total = rtl.wire("product_total", changed if gates_first else mux(is_set, changed, upper))
        moved = concat(product[1:kept], total, signed=True) if kept else total.shift_right(1)
        rtl.add(Register(product, moved, step, start, how.bias << kept, "starts at the rounding"))
        done = rtl.register("product_valid", busy & is_final, self.advance, RESET)
        rest = replace(how, shift=how.shift - clocks + kept)
        result = requantized(rtl, "y", product, rest)
        return result.resize(min(result.width, self.sink.data.width)), done

    def _parallel_product(self, value: Expression, valid: Expression) -> None:
        rtl, prefix = self.rtl, self.rtl.prefix
        assert self.plan.product is not None and isinstance(valid, Signal)
        total = rtl.wire("total", value.resize(self.plan.cic.form.sections[-1].width))
        rtl.prefix += "gain_"
        Circuit(rtl, self.plan.product, Stream(total, valid, self.advance), self.sink).build()
        rtl.prefix = prefix

    def _offer(self, result: Expression, arriving: Expression, loads: Signal) -> None:
        rtl, sink = self.rtl, self.sink
        rtl.section(
            "The output. The pipeline stops only while a result has to wait for the one before it "
            "to be taken, so backpressure has no combinational path to the input."
        )
        full = rtl.signal("y_valid")
        rtl.register(full, loads | (full & ~sink.ready), reset=RESET)
        rtl.wire(self.advance, ~(full & arriving))
        rtl.wire(sink.valid, full)
        rtl.wire(sink.data, result.resize(sink.data.width))
