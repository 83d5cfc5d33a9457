"""Whether a clock keeps up with the sample rate, and what to tell the user if it does not."""

import math
from collections.abc import Sequence

from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import show_hertz
from fltc.compiler.machine import UnfitError
from fltc.targets.hdl.lanes import lanes_along
from fltc.targets.hdl.options import MAX_LANES, Options

_SLACK = 1 + 1e-12  # for a clock that is an exact multiple of the rate, but for rounding


def counted(number: float, noun: str) -> str:
    return f"{round(number, 2):g} {noun if number == 1 else noun + 's'}"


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
    if (clocks := _busiest_stream(stages, options.lanes) * options.channels) <= available:
        return
    counts = range(options.lanes + 1, MAX_LANES + 1)
    enough = (n for n in counts if _busiest_stream(stages, n) * options.channels <= available)
    others = "lower the rate"
    if (lanes := next(enough, None)) is not None:
        others = f"take several samples in each clock, which an FIR filter can: lanes = {lanes}"
    what = counted(options.lanes, "lane")
    what += f" for {options.channels} channels" if options.channels > 1 else ""
    raise too_slow(options, what, clocks, others)


def _busiest_stream(stages: Sequence[Stage], lanes: int) -> float:
    """Its transfers for each sample of the filter's input."""
    return max(
        rate * max(1 / each.inputs, stage.step_outputs / stage.step_inputs / each.outputs)
        for stage, rate, each in zip(
            stages, input_rates(stages), lanes_along(stages, lanes), strict=False
        )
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
