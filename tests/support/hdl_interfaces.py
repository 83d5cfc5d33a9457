"""The checks that a module gives the model's bits through its ports, in each language."""

from random import Random

import numpy as np

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.sim.hdl.runner import bench_of
from fltc.sim.hdl.verilog import ICARUS, VerilogRunner
from fltc.sim.hdl.vhdl import VhdlRunner
from fltc.sim.stream import run_model
from support import need
from support.hdl import harsh_signal
from support.hdl_forms import random_form

INTERFACES = ("", "interface = axi, ", "interface = strobe, ")


def random_interface(kind, seed):
    """A Stage, and the arguments of `target hdl` for any form and interface, with VHDL."""
    stage, options = random_form(kind, seed)
    return stage, f"{Random(f'{seed} {kind}').choice(INTERFACES)}{options}, vhdl = on"


def icarus(program, stalls=True):
    need("iverilog")
    return VerilogRunner(program, bench_of(program), ICARUS, stalls)


def ghdl(program, stalls=True):
    need("ghdl")
    return VhdlRunner(program, bench_of(program), stalls)


def assert_exact(runner, stage, count=12):
    samples = np.array(harsh_signal(stage.datapath, 0, count))
    if stage.input_format == BIT_STREAM:
        samples |= 1
    outputs = np.concatenate(list(runner.run([samples[:17], samples[17:]])))
    assert outputs.tolist() == run_model(stage, samples).tolist()
