"""Hardware for tests: built from any Datapath, and odd Datapaths to build it from."""

import subprocess
from functools import cache
from random import Random

import numpy as np

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Tap, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.sim.runner import Program
from fltc.targets.base import Heading
from fltc.targets.registry import configure_targets
from support import need, spec_of


def hdl_target(options=""):
    """At a rate of 1 Hz, `clock` is the clocks that a sample may take."""
    return configure_targets(spec_of(f"rate 1 Hz\ntarget hdl({options})"))[0]


@cache
def built(stage, options="", name="f"):
    """The Program, whose test bench has vectors, and the report's figures."""
    target, datapath = hdl_target(options), stage.step
    samples = harsh_signal(datapath, 0)
    vectors = tuple(samples), tuple(model.run(datapath, samples))
    emitted = target.emit(stage, Heading(name, (), vectors))
    return Program(name, stage, target, emitted.files), emitted.figures


def shell(command, program, folder):
    for name, data in program.files.items():
        (folder / name).write_bytes(data)
    return subprocess.run(
        command, shell=True, cwd=folder, capture_output=True, text=True, timeout=300
    )


def run_verilog(program, samples):
    """The outputs of the .v file alone, in Icarus, with stalls and a reset."""
    need("iverilog")
    runner = VerilogRunner(program, bench_of(program), ICARUS, stalls=True)
    return np.concatenate(list(runner.run([np.array(samples)]))).tolist()


def harsh_signal(datapath, seed, count=40):
    """Noise from the first sample, full-scale signs and steps, and an unfinished last step."""
    random = Random(seed)
    low, high = datapath.input_format.interval
    noise = [random.randint(low, high) for _ in range(count)]
    signs = [random.choice([low, high]) for _ in range(count)]
    return [high, *noise, *signs, *[high] * 15, *[low] * 17]


def odd_stage(seed):
    """A valid step that no structure would build: any graph, widths and modes."""
    random = Random(seed)
    down, up = random.choice([(1, 1)] * 5 + [(2, 1), (7, 1), (1, 3), (3, 2), (2, 5), (6, 6)])
    inputs = [Input(f"x{k}", Format([2, 5, 16, 32][seed % 4], 0)) for k in range(down)]
    output_format = Format(random.choice([2, 9, 16, 32]), 0)
    # Names that the generated code has uses of its own for.
    names = ["input", "m", "valid", "in", "total", "saturate", "x0_times_3", "clk"]
    names = names[: random.randint(0, 8)] + [f"y{k}" for k in range(up)]
    random.shuffle(names)
    outputs = [random.choice([n for n in names if n[0] == "y"]) for _ in range(up)]
    if random.random() < 0.7:
        outputs = [name for name in names if name[0] == "y"]
    delays = []
    for root in [node.name for node in inputs] + names * random.choice([0, 1, 1]):
        delays += [Tap(root, lag + 1) for lag in range(random.choice([0, 0, 1, 2, 5]))]

    sums, newest = [], {node.name: k for k, node in enumerate(inputs)}
    for name in names:
        due = ((outputs.index(name) + 1) * down - 1) // up if name in outputs else down
        readable = [Tap(each) for each in newest if newest[each] <= due] + list(
            dict.fromkeys(delays)
        )
        count = min(len(readable), random.choice([0, 1, 1, 2, 3, 3, 5, 9]))
        right_shift, bits = random.choice([0, 0, 1, 3, 15, 30]), random.choice([1, 1, 3, 9, 17, 26])
        terms = tuple(
            Term(
                random.choice([-1, 1]) * random.randint(1, 1 << bits),
                signal,
                shift - right_shift,
                lag,
            )
            for signal, lag in random.sample(readable, count)
            for shift in [random.choice([0, 0, 1, 7])]
        )
        width = random.choice([2, 3, 12, 17, 40, 64])
        rounding = random.choice(["nearest", "even", "floor", "zero"])
        overflow = random.choice(["saturate", "wrap"])
        format_ = output_format if name[0] == "y" else Format(width, 0)
        sums.append(Sum(name, terms, format_, rounding, overflow))
        newest[name] = max([0, *(newest[term.signal] for term in terms if not term.lag)])
        if name[0] != "y" and random.random() < 0.4:
            right_shift, high, low = random.choice([1, 2, 8]), f"{name}_high", f"{name}_low"
            high_format = Format(max(2, width - right_shift + random.choice([-3, 1, 1])), 0)
            low_format = Format(max(2, right_shift + random.choice([-1, 0, 1, 60])), 0)
            sums.append(Sum(high, (Term(1, name, -right_shift),), high_format, rounding, overflow))
            sums.append(
                Sum(
                    low, (Term(1, name), Term(-1, high, right_shift)), low_format, "floor", overflow
                )
            )
            delays.append(Tap(low, 1))
            newest[high] = newest[low] = newest[name]
    return Stage(Datapath(tuple(inputs), tuple(sums), tuple(outputs)))
