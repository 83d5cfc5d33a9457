"""Datapaths written by hand or at random, and their runs on the TMS32010 emulator."""

import random

from fltc.compiler.analysis.proof import prove
from fltc.compiler.errors import Source
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from fltc.sim.runner import Program, run_program
from fltc.sim.tms32010.emulator import Chip
from fltc.targets.base import Heading
from fltc.targets.registry import configure_targets
from fltc.targets.tms32010.assembler import assemble
from support import spec_of


def datapath(sums, inputs=("x",), outputs=("y",), bits=16):
    """`sums` maps a name to ({(signal, lag): weight}, drop, width, rounding, overflow)."""
    nodes = []
    for name, (weights, right_shift, width, *modes) in sums.items():
        terms = (Term(w, signal, -right_shift, lag) for (signal, lag), w in weights.items())
        nodes.append(Sum(name, tuple(terms), Format(width, width - 1), *modes))
    sources = tuple(Input(name, Format(bits, bits - 1)) for name in inputs)
    return Datapath(sources, tuple(nodes), tuple(outputs))


def fir(weights, right_shift=16, *modes):
    taps = {("x", lag): weight for lag, weight in enumerate(weights) if weight}
    return datapath({"y": (taps, right_shift, 16, *modes)})


def wild_datapath(seed):
    """No filter at all: any wiring, weights and modes, with sums that do overflow."""
    dice = random.Random(seed)
    inputs = [f"x{k}" for k in range(dice.choice([1, 1, 1, 2, 3]))]
    outputs = [f"y{k}" for k in range(dice.choice([1, 1, 1, 2, 3]))]
    inner = [f"s{k}" for k in range(dice.randrange(4))]
    width, longest = dice.choice([2, 9, 12, 15, 16, 16, 16]), dice.choice([1, 2, 3, 3, 45])
    sums, arrival = {}, {name: k for k, name in enumerate(inputs)}
    for name in inner + outputs:
        due = len(inputs)
        if name in outputs:
            due = ((outputs.index(name) + 1) * len(inputs) - 1) // len(outputs)
        right_shift = dice.choice([0, 1, 7, 12, 13, 14, 15, 15, 16, 16, 16, 17, 20])
        weights = {}
        if sums and dice.random() < 0.3:
            weights, right_shift, *_ = dice.choice(list(sums.values()))
        weights = dict(weights)
        for _ in range(dice.randrange(1, 6)):
            size = min(
                dice.choice([right_shift - 3, right_shift - 1, right_shift, right_shift + 1]), 17
            )
            size = 1 << max(size, 0)
            weight = dice.choice([size, dice.randint(1, size), dice.randint(1, size)])
            tap = dice.choice(inputs + inner + outputs[:1]), dice.choice([0, 0, 1, 2, longest])
            weights[tap] = dice.choice([weight, -weight])
        weights = {
            (signal, lag): weight
            for (signal, lag), weight in weights.items()
            if lag or arrival.get(signal, due + 1) <= due
        }
        arrival[name] = max((arrival[signal] for signal, lag in weights if not lag), default=0)
        sums[name] = (
            weights,
            right_shift,
            width if name in outputs else dice.choice([5, 14, 16, 16, 16, 16]),
            dice.choice(["nearest", "nearest", "floor", "even", "zero"]),
            dice.choice(["saturate", "wrap"]),
        )
    return datapath(sums, inputs, outputs, dice.choice([3, 12, 16, 16]))


def feedback_datapath(seed):
    """Two proved resonators with error feedback, at any binary points and rates."""
    dice = random.Random(seed)
    rounding = dice.choice(["nearest", "nearest", "nearest", "floor", "even", "zero"])
    sums, source = {}, "x"
    for name in ("v", "w"):
        right_shift = dice.choice([9, 12, 13, 14, 15, 16, 16])
        unit, wide, low = 1 << right_shift, f"{name}_wide", f"{name}_low"
        weights = {
            (source, 0): dice.randint(1, unit // 16),
            (name, 1): dice.randint(-unit, unit) or 1,
            (name, 2): -dice.randint(unit // 4, unit // 2),
            (low, 1): dice.choice([-2, -1, 1, 2]),
            (low, 2): dice.choice([-1, 1]),
        }
        sums[wide] = (weights, 0, 34)
        sums[name] = ({(wide, 0): 1}, right_shift, 16, rounding)
        sums[low] = ({(wide, 0): 1, (name, 0): -unit}, 0, 18)
        source = name
    sums["y"] = ({(wide, 0): 1, (source, 0): dice.randint(1, 3 * unit)}, right_shift, 16, rounding)
    up, down = dice.choice([(1, 1), (1, 1), (1, 2), (2, 1)])
    proved = prove(datapath(sums), up).datapath
    return Stage(proved, up, down).step


def program_for(path, options=""):
    body = (
        f"design taps([1]); input {path.input_format.width} bits; "
        f"output {path.output_format.width} bits; target tms32010({options})"
    )
    (target,) = configure_targets(spec_of(body))
    return Program("f", Stage(path), target, target.emit(Stage(path), Heading("f")).files)


def harsh_samples(path, count=240):
    """Quiet noise, full-scale noise, and runs of the two extremes."""
    dice, (low, high) = random.Random(count), path.input_format.interval
    third = count // 3
    return [
        *(dice.randint(low // 64, high // 64) for _ in range(third)),
        *(dice.randint(low, high) for _ in range(third)),
        *(dice.choice([low, high]) for _ in range(third + 1)),
    ]


def assert_exact(program, samples=None):
    samples = harsh_samples(program.datapath) if samples is None else samples
    assert run_program(program, samples) == model.run(program.datapath, samples)


def text_of(program):
    return program.files[f"{program.name}.asm"].decode()


def chip_for(program, **options):
    return Chip(assemble(Source("f.asm", text_of(program))), strict=True, seed=1, **options)


def measured_cycles(program):
    """IN to IN on the emulator, over whole steps."""
    chip = chip_for(program)
    count = 12 * len(program.datapath.inputs) + 1
    list(chip.stream([harsh_samples(program.datapath, 3 * count)[-count:]]))
    return chip.pace.mean
