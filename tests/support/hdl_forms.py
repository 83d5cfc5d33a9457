"""Random filters in each form of hardware, and the check that one gives the model's bits."""

from random import Random

import numpy as np

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.chain import chained
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.targets.base import Heading
from support import need
from support.filters import random_stage, stage_of
from support.hdl import harsh_signal, hdl_target, odd_stage

RATE_CHANGES = ((1, 1), (1, 1), (1, 2), (1, 7), (3, 1), (3, 2), (2, 5), (6, 7))


def random_fir(random, bits=None, rate_changes=RATE_CHANGES):
    """Taps of any width, symmetry and sparseness, with any rounding and rate change."""
    size = 1 << random.choice([2, 9, 15, 17, 24])
    taps = [
        random.randint(-size, size) * (random.random() < 0.85) for _ in range(random.randint(1, 14))
    ]
    taps[0] = taps[0] or 3
    if sign := random.choice([0, 1, 1, -1]):
        taps += [size - 1] * random.randint(0, 1) + [sign * tap for tap in reversed(taps)]
    return Stage(_fir_datapath(random, taps, size, bits), *random.choice(rate_changes))


def _fir_datapath(random, taps, size, bits=None):
    source = Input("x", Format(bits or random.choice([2, 8, 16, 17, 18, 32]), 0))
    width = bits or random.choice([8, 16, 24])
    shift = max(0, source.format.width + size.bit_length() - width - random.choice([0, 1]))
    terms = tuple(Term(tap, "x", -shift, lag) for lag, tap in enumerate(taps) if tap)
    modes = random.choice(["nearest", "even", "floor", "zero"]), random.choice(["saturate", "wrap"])
    return Datapath((source,), (Sum("y", terms, Format(width, 0), *modes),), ("y",))


def random_interpolator(random):
    """With linear phase, and mostly long enough for symmetric pairs to pay."""
    ratio = random.choice([2, 3, 4, 5, 8])
    size = 1 << random.choice([2, 9, 14, 15, 17])
    density = random.choice([0.8, 1, 1])
    count = random.randint(3 * ratio, 8 * ratio)
    taps = [random.randint(-size, size) * (random.random() < density) for _ in range(count)]
    sign = random.choice([1, -1])
    middle = [size - 1 if sign > 0 else 0] * random.randint(0, 1)
    taps += middle + [sign * tap for tap in reversed(taps)]
    return Stage(_fir_datapath(random, taps, size), ratio, 1)


def random_long_fir(random):
    """Long enough for an engine's samples and program to lie in block RAM, with a few zero taps."""
    up, down = random.choice([(1, 1), (1, 3), (2, 1), (4, 1), (3, 2)])
    size = 1 << random.choice([6, 11, 15, 17])
    count = random.randint(35, 70) * max(2, up)
    taps = [random.randint(-size, size) * (random.random() < 0.96) for _ in range(count)]
    source = Input("x", Format(random.choice([4, 8, 8, 12, 16]), 0))
    shift = source.format.width + size.bit_length() - 10
    terms = tuple(Term(tap, "x", -shift, lag) for lag, tap in enumerate(taps) if tap)
    output = Sum("y", terms, Format(12, 0), "nearest", "saturate")
    return Stage(Datapath((source,), (output,), ("y",)), up, down)


def random_cic(random):
    rate = random.choice(["decimate", "interpolate"]), random.choice([2, 3, 4, 5])
    design = f"cic(order = {random.randint(1, 3)}, delay = {random.choice([1, 1, 2, 5])})"
    body = random.choice(
        [f"design {design}; {rate[0]} {rate[1]}"] * 4 + ["design moving_average(taps = 6)"]
    )
    return stage_of(
        f"{body}; input {random.choice(['1 bit', '12 bits', '12 bits'])}; output 12 bits"
    )


def random_chain(random):
    changes = random.choice([((1, 2), (1, 3)), ((2, 1), (3, 1))])
    return chained([random_fir(random, 12, changes) for _ in range(random.choice([2, 3]))])


FILTERS = {
    "fir": random_fir,
    "structure": lambda random: random_stage(random.randrange(1000)),
    "odd": lambda random: odd_stage(random.randrange(1000)),
    "cic": random_cic,
    "chain": random_chain,
    "long fir": random_long_fir,
    "interpolator": random_interpolator,
}


def random_form(kind, seed):
    """A Stage, and the arguments of `target hdl` for it."""
    random = Random(f"{kind} {seed}")
    stage = FILTERS[kind](random)
    if kind == "long fir":
        channels, multipliers = random.choice([1, 1, 2, 3, 8]), random.choice([1, 2, 2, 3, 4])
        clock = channels * len(stage.datapath.sums[0].terms) * 1.2 / stage.decimate / multipliers
        sharing = random.choice([f"multipliers = {multipliers}", f"clock = {clock:.3f} Hz"])
        device = random.choice(["ice40", "ecp5", "xilinx7"])
        return stage, f"channels = {channels}, {sharing}, device = {device}"
    channels = random.choice([1, 2, 2, 3, 4, 7, 10])
    lanes = random.choice([1, 1, 2, 3, 4]) if kind in ("fir", "chain") else 1
    clock = channels * max(1, stage.step_outputs / stage.step_inputs)
    options = [f"channels = {channels}", f"lanes = {lanes}"]
    if has_output_lanes := kind in ("fir", "chain") and random.random() < 0.2:
        options.append(f"output_lanes = {random.randint(1, 4)}")
    sharing = [f"clock = {clock * factor + 0.001} Hz" for factor in (1, 2, 3, 7, 20)]
    sharing += [f"multipliers = {n}" for n in (0, 0, "all", "all")]
    if lanes == 1 and kind != "chain" and not has_output_lanes:
        sharing += [f"multipliers = {n}" for n in (1, 1, 3, 3)]
    if kind == "interpolator":  # those that make a systolic chain
        sharing = [*sharing[:3], "multipliers = all"]
    options.append(random.choice(sharing))
    options += random.choice([[], ["device = ice40"], ["device = ecp5"], ["device = xilinx7"]])
    return stage, ", ".join(options)


def program_for(stage, options):
    """With no test bench, and the report's figures."""
    target = hdl_target(options)
    emitted = target.emit(stage, Heading("f"))
    return Program("f", stage, target, emitted.files), emitted.figures


def assert_exact_under_stalls(program, seed=0, count=12):
    need("iverilog")
    samples = np.array(harsh_signal(program.stage.datapath, seed, count))
    if program.stage.input_format == BIT_STREAM:
        samples |= 1
    runner = VerilogRunner(program, bench_of(program), ICARUS, stalls=True)
    outputs = np.concatenate(list(runner.run([samples[:17], samples[17:]])))
    assert outputs.tolist() == run_model(program.stage, samples).tolist()


def measured_clocks(program):
    """For a sample of every channel, once the pipeline is full and while neither stream pauses."""
    need("iverilog")
    bench = bench_of(program)
    runner = VerilogRunner(program, bench, ICARUS, stalls=False)
    step = program.stage.step_inputs * bench.series.lanes.steps
    blocks = [
        np.ones(count * step, np.int64) for count in (1, 8, 12)
    ]  # the first waits for the reset
    _, first, second = (runner.clocks for _ in runner.run(blocks))
    return (second - first) / (4 * step)
