"""Hand-built Datapaths for the C target's tests, and ways to run their code."""

import os
import random

import numpy as np

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Tap, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim.c import avr, cortex
from fltc.sim.c.compilers import Build, host_builds
from fltc.sim.c.runner import CRunner
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.targets.base import Heading
from fltc.targets.c.choice import choose_kernel
from fltc.targets.c.options import Options
from fltc.targets.c.target import CTarget
from support import need

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion")
SANITIZED = (*STRICT, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
ROUNDINGS = ("nearest", "even", "floor", "zero")


def seeds(count):
    """FLTC_C_SEEDS=100 makes the random tests a long sweep."""
    return range(int(os.environ.get("FLTC_C_SEEDS", count)))


def kernel_of(program):
    return choose_kernel(program.datapath, program.target.options).description


def program_for(datapath, name="f", **options):
    target = CTarget(Options(**options))
    stage = Stage(datapath)
    return Program(name, stage, target, target.emit(stage, Heading(name)).files)


def source_of(program):
    return program.files[f"{program.name}.c"].decode()


def tangle(seed, inputs=1, outputs=1, sums=8):
    """A Datapath with no pattern: any widths, modes and feedback, and nothing proved."""
    rng = random.Random(seed)
    bits, out_bits = (rng.choice([2, 12, 16, 16, 24, 32]) for _ in range(2))
    sources = [Input(f"x{k}", Format(bits, bits - 1)) for k in range(inputs)]
    names = [f"w{k}" for k in range(sums)]
    widths = {node.name: bits for node in sources}
    widths |= {name: rng.choice([3, 16, 17, 31, 32, 33, 48, 63, 64]) for name in names}
    taps = {name: Tap(name) for name in widths}
    for k in range(sums):
        source = rng.choice(list(widths))
        taps[f"d{k}"], widths[f"d{k}"] = (
            Tap(taps[source].signal, taps[source].lag + 1),
            widths[source],
        )
    phases = {node.name: k for k, node in enumerate(sources)} | {f"d{k}": 0 for k in range(sums)}

    def node(name, width, due):
        ready = [signal for signal, phase in phases.items() if phase <= due]
        signals = {*rng.sample(ready, min(len(ready), rng.randint(1, 5))), f"x{due}"}
        size = rng.choice([1, 4, 12, 15, 30, 53])
        pool = [rng.randint(1, 1 << size) for _ in range(3)]
        top = size + max(widths[signal] for signal in signals)
        right_shift = rng.choice([0, *[max(0, top - width + rng.randint(-3, 3))] * 4, top + 9])
        terms = {
            tap: Term(rng.choice(pool) * rng.choice([1, -1]), tap.signal, shift, tap.lag)
            for s in sorted(signals)
            for tap, shift in [(taps[s], top - size - widths[s] - right_shift)]
        }.values()
        modes = rng.choice(ROUNDINGS), rng.choice(["saturate", "wrap"])
        return Sum(name, tuple(terms), Format(width, width - 1), *modes)

    nodes = []
    for name in names:
        due = rng.randrange(inputs)
        nodes.append(node(name, widths[name], due))
        phases[name] = due
    ends = [node(f"y{k}", out_bits, ((k + 1) * inputs - 1) // outputs) for k in range(outputs)]
    return Datapath(tuple(sources), (*nodes, *ends), tuple(y.name for y in ends))


def stress(datapath, count=700, seed=0, pattern=()):
    """Noise, full-scale signs and steps, and a sign pattern both ways up."""
    rng = np.random.default_rng(seed)
    low, high = datapath.input_format.interval
    signs = np.array(pattern, dtype=float)[::-1] > 0
    return np.concatenate(
        [
            rng.integers(low // 4, high // 4 + 1, count // 2),
            np.where(signs, high, low),
            np.where(signs, low, high),
            rng.choice([low, high], count // 4),
            np.repeat([high, low], count // 8),
            rng.integers(low, high + 1, count // 4),
        ]
    )


def sanitized_builds(program, compiler="gcc"):
    need(compiler)
    return host_builds((compiler,), source_of(program), SANITIZED)


def neon_builds():
    need("aarch64-linux-gnu-gcc", "qemu-aarch64")
    return [Build("NEON", ("aarch64-linux-gnu-gcc", *STRICT, "-O2", "-static"), ("qemu-aarch64",))]


def cortex_builds(program, levels=("-O2",)):
    need(cortex.COMPILER)
    return [cortex.build_for(program.target.options.cpu, (*STRICT, level)) for level in levels]


def builds_for(program, compiler="gcc"):
    """This host's paths with sanitizers. The two compilers share out the other builds."""
    builds = sanitized_builds(program, compiler)
    if program.target.options.cpu == "avr":
        need(avr.COMPILER)
        return [*builds, avr.build_for((*STRICT, "-Os" if compiler == "gcc" else "-O0"))]
    if program.target.options.cpu != "generic":
        return builds + cortex_builds(program, ("-O2", "-O0") if compiler == "gcc" else ("-Os",))
    if compiler == "gcc":
        # Some of gcc's warnings come only from its optimizer.
        return [*builds, Build("optimized", ("gcc", *STRICT, "-O3", "-march=native"))]
    return builds + (neon_builds() if "__ARM_NEON" in source_of(program) else [])


def convolution(taps, right_shift, up=1, down=1, bits=(16, 16), modes=("nearest", "saturate")):
    """Integer taps at the high rate, as a polyphase Datapath."""
    inputs = [Input(f"x{k}", Format(bits[0], bits[0] - 1)) for k in range(down)]

    def term(tap, time):
        return Term(int(tap), f"x{time % down}", -right_shift, -(time // down))

    sums = []
    for k in range(up):
        now = (k + 1) * down - 1
        terms = [
            term(tap, (now - lag) // up)
            for lag, tap in enumerate(taps)
            if tap and (now - lag) % up == 0
        ]
        sums.append(Sum(f"y{k}", tuple(terms), Format(bits[1], bits[1] - 1), *modes))
    return Datapath(tuple(inputs), tuple(sums), tuple(y.name for y in sums))


def random_taps(seed, count, shape="sinc", bits=16):
    """Taps that fill their word: a lowpass filter's, its negative mirror's, or noise."""
    rng = np.random.default_rng(seed)
    time = np.arange(count) - (count - 1) / 2
    taps = np.sinc(time * rng.uniform(0.1, 0.6)) * np.hamming(count)
    if shape == "odd":
        taps *= np.sign(time)
    elif shape != "sinc":
        taps = rng.normal(size=count) * (rng.random(count) < (0.03 if shape == "sparse" else 1))
        taps[0] = 1
    return np.round(taps / np.abs(taps).max() * ((1 << bits - 1) - 1)).astype(np.int64).tolist()


def assert_matches_model(program, builds, samples=None):
    samples = stress(program.datapath) if samples is None else samples
    outputs = np.concatenate(list(CRunner(program, builds).run([samples])))
    assert outputs.tolist() == list(run_model(program.datapath, samples))
