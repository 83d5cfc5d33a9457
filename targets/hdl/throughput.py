"""Whether a clock keeps up with the sample rate, and what to tell the user if it does not."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.figures import counted
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import show_hertz
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.lanes import lanes_along
from fltc.targets.hdl.options import MAX_LANES, Options

_SLACK = 1 + 1e-12  # for a clock that is an exact multiple of the rate, but for rounding


def clock_budget(options: Options, inputs: int) -> int | None:
    """The clocks in which each channel gets so many samples, if a clock is stated."""
    if options.clock is None or options.rate is None:
        return None
    return math.floor(options.clock * inputs / options.rate * _SLACK)


def check_streams(stages: Sequence[Stage], options: Options) -> None:
    """Raises UnfitError if a stream would need more than one transfer in a clock."""
    if options.clock is None or options.rate is None:
        return
    available = options.clock / options.rate * _SLACK
    if (clocks := _busiest_stream(stages, options)) <= available:
        return
    counts = range(2, MAX_LANES + 1)
    remedies = [(f"output_lanes = {n}", replace(options, output_lanes=n)) for n in counts]
    remedies += [(f"lanes = {n}", replace(options, lanes=n, output_lanes=None)) for n in counts]
    enough = (
        f"move several samples in each clock, as an FIR filter can: {text}"
        for text, wider in remedies
        if _busiest_stream(stages, wider) <= available
    )
    what = counted(options.lanes, "lane")
    what += f" for {options.channels} channels" if options.channels > 1 else ""
    raise too_slow(options, what, clocks, next(enough, "lower the rate"))


def _busiest_stream(stages: Sequence[Stage], options: Options) -> float:
    """Its transfers, while each channel of the filter's input has one sample."""
    lanes = lanes_along(stages, options.lanes, options.output_lanes)
    return options.channels * max(
        rate * max(1 / each.inputs, stage.step_outputs / stage.step_inputs / each.outputs)
        for stage, rate, each in zip(stages, input_rates(stages), lanes, strict=True)
    )


def too_slow(options: Options, what: str, clocks: float, others: str) -> UnfitError:
    """With `what`, a sample takes so many `clocks`. `others` is a further way out."""
    assert options.clock is not None and options.rate is not None
    # Rounded up, so that the figure shown does keep up.
    unit = 10.0 ** (math.floor(math.log10(clocks * options.rate)) - 5)
    needed = show_hertz(math.ceil(clocks * options.rate / unit - 1e-7) * unit)
    return UnfitError(
        f"a clock of {show_hertz(options.clock)} is too slow for {show_hertz(options.rate)}: "
        f"with {what}, a sample takes {counted(clocks, 'clock')}",
        options.location,
        f"give a clock of at least {needed}, or {others}",
    )
