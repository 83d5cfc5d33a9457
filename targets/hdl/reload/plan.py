"""Chooses how many multipliers a reloadable filter gets, and counts its clocks and cells."""

from dataclasses import dataclass
from functools import cached_property

from fltc.compiler.figures import counted
from fltc.compiler.ir.datapath import Interval
from fltc.compiler.ir.reload import Reloadable
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Limit, Requantize
from fltc.targets.hdl.options import ALL, MAX_MULTIPLIERS, Options
from fltc.targets.hdl.products import tree_levels
from fltc.targets.hdl.throughput import clock_budget, too_slow

_MAX_PARALLEL_TAPS = 2048


@dataclass(frozen=True)
class ReloadPlan:
    """An output takes `slots` clocks, in which each multiplier does so many neighbouring taps.

    No use is made of symmetry or of zeros, since other taps need not have them.
    """

    stage: Reloadable
    slots: int
    channels: int
    device: Device
    is_paced: bool = False  # whether inputs come at a steady rate and cannot wait

    @property
    def multipliers(self) -> int:
        return -(-self.stage.phase_taps // self.slots)

    @property
    def is_parallel(self) -> bool:
        """Whether each tap has its own multiplier, so that all words can lie in registers."""
        return self.slots == self.stage.interpolate == 1

    @property
    def _inputs_between(self) -> int:
        """The most inputs from one output to the next."""
        return -(-self.stage.decimate // self.stage.interpolate)

    @property
    def clocks(self) -> int:
        """For one step. Paced inputs must find even the closest and largest jobs done in time."""
        up, down = self.stage.interpolate, self.stage.decimate
        if self.is_paced:
            slots = -(-self.slots * -(-up // down) * self.stage.step_inputs // max(1, down // up))
            return self.channels * max(slots, self.stage.step_inputs)
        return self.stage.step_outputs * self.channels * max(self.slots, self._inputs_between)

    @property
    def position_bits(self) -> int:
        """Of an address in a channel's samples. New ones come in while an output is computed."""
        return (self.multipliers * self.slots + self._inputs_between).bit_length()

    @property
    def reset_clocks(self) -> int:
        return 0 if self.is_parallel else self.channels << self.position_bits

    @cached_property
    def requantize(self) -> Requantize:
        (node,) = self.stage.loadable.datapath.sums
        rounding = node.rounding if node.right_shift else "floor"
        return Requantize(node.right_shift, rounding, Limit(node.overflow, node.format.width))

    @property
    def left_shift(self) -> int:
        """Where the output has more fraction bits than a product."""
        return max(0, self.stage.loadable.datapath.sums[0].terms[0].shift)

    @property
    def total_width(self) -> int:
        """Of the sum of products and the rounding constant, before the `left_shift`."""
        (low, high), how = self.stage.total_range, self.requantize
        return max(Interval(low, high + how.bias).width - self.left_shift, how.shift + 1)

    @property
    def _pieces(self) -> int:
        """The partial products of one multiplier."""
        cuts = self.device.operand_cuts(self.stage.input_format.width, self.stage.word.width)
        return len(cuts[0]) * len(cuts[1])

    @property
    def stages(self) -> int:
        """The clocks that an output takes beyond its slots: to start, read, multiply and round."""
        return (4 if self.is_parallel else 6) + tree_levels(self.multipliers * self._pieces)

    @property
    def latency(self) -> int:
        return self.stages + self.slots - 1

    @property
    def dsp_blocks(self) -> int:
        widths = self.stage.input_format.width, self.stage.word.width
        return self.multipliers * self.device.dsp_blocks(*widths)

    @property
    def tap_rows(self) -> int:
        """The addresses of one set of a multiplier's taps."""
        return self.stage.interpolate << (self.slots - 1).bit_length()

    @property
    def rom_in_block(self) -> bool:
        return self.tap_rows > self.device.lut_rom_words

    @property
    def size(self) -> tuple[int, int]:
        """The cells and the RAM blocks."""
        sample, tap = self.stage.input_format.width, self.stage.word.width
        lanes, device, output = self.multipliers, self.device, self.stage.output_format.width
        cells = 60 + self.total_width + output * (3 if self.slots == 1 else 1)
        cells += (lanes * self._pieces - 1) * (sample + tap + 2)
        if self.is_parallel:
            return cells + lanes * (sample * self.channels + 2 * tap), 0
        memories = [
            device.ram_size(self.channels << self.position_bits, sample),
            device.ram_size(2 << (self.tap_rows - 1).bit_length(), tap),
            (0, device.ram_blocks(self.tap_rows, tap)) if self.rom_in_block else (tap, 0),
        ]
        cells += sample + 5 * self.position_bits + 5 * self.tap_rows.bit_length()
        cells += lanes * (tap + self.position_bits + sum(each for each, _ in memories))
        return cells, lanes * sum(blocks for _, blocks in memories)


def plan_reload(stage: Reloadable, options: Options) -> ReloadPlan:
    """With a clock, the fewest multipliers that keep up; else those stated. Raises UnfitError."""
    most = _MAX_PARALLEL_TAPS if options.multipliers == ALL else MAX_MULTIPLIERS
    taps, allowed = stage.phase_taps, min(most, options.multipliers or most)
    if options.multipliers == ALL and taps > most:
        message = f"{taps:,} reloadable taps are too many to build side by side"
        raise UnfitError(message, options.location, "state a clock, or a number of multipliers")

    def with_multipliers(count: int) -> ReloadPlan:
        is_paced = options.interface == "strobe"
        return ReloadPlan(stage, -(-taps // count), options.channels, options.device, is_paced)

    fastest, budget = with_multipliers(allowed), clock_budget(options, stage.step_inputs)
    if budget is not None and fastest.clocks > budget:
        what, clocks = counted(fastest.multipliers, "multiplier"), fastest.clocks
        raise too_slow(options, what, clocks / stage.step_inputs, "allow more multipliers")
    plans = map(with_multipliers, range(1, allowed + 1))
    limit = fastest.clocks if budget is None else budget
    return fastest if options.multipliers == ALL else next(p for p in plans if p.clocks <= limit)
