"""Compiled filters for tests: from statements, or at random."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import signal

from fltc.compiler.design.registry import design
from fltc.compiler.errors import FltcError
from fltc.compiler.lowering.lower import lower
from fltc.compiler.machine import Machine
from fltc.compiler.structures.pairing import coefficient_table
from fltc.pipeline import compile_filter
from support import spec_of

SECTIONS = ("direct1", "direct2", "transposed", "coupled", "minimum_noise", "state_variable")
FIR_STRUCTURES = ("direct", "transposed", "cascade", "lattice")
IIR_STRUCTURES = (
    *(f"cascade(section = {kind})" for kind in SECTIONS),
    *(f"parallel(section = {kind})" for kind in SECTIONS),
    *(f"cascade(arithmetic = {kind})" for kind in ("error_feedback", "split", "double")),
    "direct",
    "transposed",
    "lattice",
    "wave",
)


@dataclass(frozen=True)
class AnyMachine:
    """A backend that takes every Datapath, and counts the bits of its products."""

    name = "any"
    cost_unit = "bits"
    machine: Machine = Machine()  # noqa: RUF009

    def cost(self, stage):
        datapath = stage.step
        return sum(
            datapath.format(term.signal).width * abs(term.coefficient).bit_length()
            for node in datapath.sums
            for term in node.terms
        )


@cache
def compiled_of(body):
    """The whole compiler's result for a filter named `f` with these statements."""
    return compile_filter(spec_of(body))


def stage_of(body):
    return compiled_of(body).lowered.stage


def datapath_of(body):
    return compiled_of(body).datapath


def program_of(body):
    """What the first target wrote."""
    compiled = compiled_of(body)
    return compiled.program(compiled.targets[0])


@cache
def lowered_of(body):
    """Lowered with no search and for no target in particular."""
    spec = spec_of(body)
    return lower(design(spec).transfer, replace(spec, targets=()), [AnyMachine()])


def exact_output(lowered, samples, up=1, down=1, transfer=None):
    """scipy's output for the quantized filter, or another, in output LSBs, not yet clipped."""
    datapath = lowered.datapath
    stuffed = np.zeros(len(samples) * up)
    stuffed[::up] = samples
    table = coefficient_table(transfer or lowered.quantized)
    if "taps" in table:
        filtered = signal.lfilter(table["taps"], 1, stuffed)
    else:
        filtered = signal.sosfilt(table["sos"], stuffed)
    scale = 2.0 ** (datapath.output_format.fraction - datapath.input_format.fraction)
    return filtered[down - 1 :: down] * scale


def random_design(random, recursive):
    """A `design` statement that every structure of its kind can take."""
    if not recursive:
        taps = random.normal(size=random.integers(2, 14)) * 0.2
        return f"design taps({taps.tolist()})"
    shape = random.choice(["lowpass", "highpass"])
    family = random.choice(
        [
            "butterworth(",
            "chebyshev1(ripple = 1 dB, ",
            "chebyshev2(attenuation = 30 dB, ",
            "elliptic(ripple = 0.5 dB, attenuation = 35 dB, ",
        ]
    )
    cutoff = random.uniform(0.04, 0.16) if random.random() < 0.5 else random.uniform(0.34, 0.45)
    return (
        f"design {family}order = {random.choice([3, 5])}, shape = {shape}, cutoff = {cutoff:.3f})"
    )


def random_body(seed, modes=True):
    """Statements for a random filter. Consecutive seeds go through all structures."""
    random = np.random.default_rng(seed)
    index = seed % (len(FIR_STRUCTURES) + len(IIR_STRUCTURES))
    lines = [
        random_design(random, index >= len(FIR_STRUCTURES)),
        f"structure {(*FIR_STRUCTURES, *IIR_STRUCTURES)[index]}",
    ]
    if modes:
        lines += [
            f"input {random.choice([2, 7, 12, 16, 16, 24, 32])} bits",
            f"output {random.choice([2, 8, 13, 16, 16, 24, 32])} bits",
            f"rounding {random.choice(['nearest', 'nearest', 'even', 'floor', 'zero'])}",
            f"overflow {random.choice(['saturate', 'saturate', 'wrap'])}",
            f"scaling {random.choice(['l1', 'l1', 'l1', 'peak', 'l2'])}",
            str(random.choice(["", "", "state 18 bits", "state 27 bits"])),
            str(random.choice(["", "", "gain 2.5", "gain -0.3"])),
        ]
    return "\n".join(lines)


def random_stage(seed):
    """Any structure, word lengths and modes, sometimes with a rate change."""
    up, down = ((1, 1), (1, 1), (1, 3), (1, 1), (2, 1), (1, 1), (3, 2))[seed % 7]
    body = f"{random_body(seed)}\ninterpolate {up}\ndecimate {down}"
    try:
        return lowered_of(body).stage
    except FltcError as error:
        assert "error_feedback changes nothing" in error.message, f"seed {seed}: {error}"
        return lowered_of(body.replace("arithmetic = error_feedback", "arithmetic = plain")).stage
