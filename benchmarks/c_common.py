"""What the C benchmarks share: CMSIS-DSP's sources, generated code, and the two kinds of meter."""

import ctypes
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from common import FIRS, coefficients

from fltc.compiler.errors import Source
from fltc.compiler.ir.transfer import Section, fir, from_sections
from fltc.compiler.language.statements import read_specs
from fltc.compiler.lowering.library import round_table
from fltc.pipeline import compile_filter
from fltc.sim.c import cortex
from fltc.sim.c.compilers import compile_in
from fltc.sim.c.runner import interface_of
from fltc.sim.stream import run_model
from fltc.targets.c.cmsis import lay_out, table_format

BLOCK = 256
HARNESS = Path(__file__).with_name("c_harness").resolve()
BUILD = HARNESS.parents[1] / "build" / "c_benchmarks"
CMSIS = BUILD / "cmsisdsp-1.10.3"
NOISE = np.random.default_rng(1).integers(-8192, 8193, 64 * BLOCK)

_FIXED = (
    "fir_init_q15 fir_q15 fir_fast_q15 fir_decimate_init_q15 fir_decimate_q15"
    " fir_decimate_fast_q15 biquad_cascade_df1_init_q15 biquad_cascade_df1_q15"
    " biquad_cascade_df1_fast_q15 biquad_cascade_df1_init_q31 biquad_cascade_df1_q31"
)
_FLOAT = " fir_init_f32 fir_f32 biquad_cascade_df2T_init_f32 biquad_cascade_df2T_f32"
_SCRATCH = tempfile.TemporaryDirectory(prefix="fltc-benchmark-")


def scratch():
    return Path(tempfile.mkdtemp(dir=_SCRATCH.name))


def cmsis_sources(harness, names):
    """The compiler's arguments for some of CMSIS-DSP's files, which pip fetches the first time."""
    if not CMSIS.exists():
        fetch = ["download", "--quiet", "--no-deps", "--no-binary", "cmsisdsp", "cmsisdsp==1.10.3"]
        subprocess.run([sys.executable, "-m", "pip", *fetch, "--dest", BUILD], check=True)
        with tarfile.open(f"{CMSIS}.tar.gz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(BUILD)
    sources = [CMSIS / f"Source/FilteringFunctions/arm_{name}.c" for name in names]
    folders = (CMSIS / "Include", CMSIS / "PrivateInclude", HARNESS)
    return [*(f"-I{folder}" for folder in folders), *map(str, [HARNESS / harness, *sources])]


def cmsis_arguments(*, floats):
    return cmsis_sources("cmsis.c", (_FIXED + _FLOAT * floats).split())


def cmsis_start(name, function):
    """What starts one of c_harness/cmsis.c's filters: a name, an array, its count and its shift."""
    kind = function[-3:]
    # In q15 highpass20 is unstable. Another biquad takes the same time.
    values = coefficients("notch50" if (name, kind) == ("highpass20", "q15") else name)
    if name in FIRS:
        transfer = fir(values)
    else:
        transfer = from_sections([Section(*row[:3], *row[4:]) for row in values.tolist()])
    table = round_table(transfer, table_format(kind))
    layout = lay_out(table, kind)
    array = np.array(layout.values).astype({"q15": "i2", "q31": "i4", "f32": "f4"}[kind])
    return f"start_{function.replace('_fast', '')}", array, layout.count, table.shift


@dataclass(frozen=True)
class Generated:
    """A filter's C, written into a folder."""

    program: object
    folder: Path

    @property
    def operations(self):
        return self.program.target.cost(self.program.stage)

    def check(self, outputs, samples):
        """No figure is taken from code that gives the wrong bits."""
        expected = run_model(self.program.datapath, samples)
        assert np.array_equal(outputs[: len(expected)], expected), self.program.name


def generate(text):
    compiled = compile_filter(read_specs(Source("benchmark.flt", text))[0])
    program, folder = compiled.program(compiled.targets[0]), scratch()
    for name, data in program.files.items():
        (folder / name).write_bytes(data)
    return Generated(program, folder)


def library(command, folder=None):
    """Compile and load a shared library."""
    path = scratch() / "library.so"
    compile_in(folder or path.parent, (*command, "-shared", "-fPIC", "-o", str(path)))
    return ctypes.CDLL(str(path))


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


@cache
def _timer():
    seconds = library(("cc", "-O2", str(HARNESS / "timer.c"))).seconds
    seconds.restype = ctypes.c_double
    seconds.argtypes = [ctypes.c_void_p] * 4 + [ctypes.c_size_t] * 2
    return seconds


class Native:
    """A function with the signature of NAME_process, on a block of noise in the cache."""

    def __init__(self, function, state, dtype=np.int16, channels=1, block=BLOCK):
        self.samples = block * channels
        self.inputs = np.repeat(NOISE[:block], channels).astype(dtype)
        self.outputs = np.zeros(8 * self.samples, np.int32).view(dtype)
        function = ctypes.cast(function, ctypes.c_void_p)
        self._arguments = function, state, pointer(self.inputs), pointer(self.outputs), block

    def use(self, samples):
        """One channel's samples, in place of the noise."""
        self.samples, self.inputs = len(samples), samples.astype(self.inputs.dtype)
        self.outputs = np.zeros_like(self.inputs)
        buffers = pointer(self.inputs), pointer(self.outputs)
        self._arguments = *self._arguments[:2], *buffers, len(samples)

    def seconds(self, calls):
        return _timer()(*self._arguments, calls)


def native(generated, command, block=BLOCK):
    io = interface_of(generated.program)
    code = library((*command, f"{io.name}.c"), generated.folder)
    state = pointer(np.zeros(1 << 20, np.uint8))
    getattr(code, f"{io.name}_init")(state)
    contender = Native(getattr(code, f"{io.name}_process"), state, np.int16, io.channels, block)
    contender.seconds(1)
    generated.check(contender.outputs[io.channels - 1 :: io.channels], NOISE[:block])
    return contender


def race(contenders, rounds=1000):
    """Millions of input samples a second: the best of many short bursts, taken in turn."""
    calls = {key: int(3e-4 / (each.seconds(8) / 8)) + 1 for key, each in contenders.items()}
    best = dict.fromkeys(contenders, 0.0)
    for _ in range(rounds):
        for key, each in contenders.items():
            best[key] = max(best[key], each.samples * calls[key] / each.seconds(calls[key]) / 1e6)
    return best


def instructions(generated, cpu, level="-O2"):
    """Executed for each sample of the second call."""
    io = interface_of(generated.program)
    firmware = cortex.link(generated.folder, cortex.build_for(cpu, [level]), [f"{io.name}.c"])
    board = cortex.CortexBoard(firmware)
    cortex.start(board, io)
    first = cortex.process(board, io, NOISE[:BLOCK])
    board.count()
    second = cortex.process(board, io, NOISE[BLOCK : 2 * BLOCK])
    generated.check(np.concatenate([first, second]), NOISE[: 2 * BLOCK])
    return board.instructions / BLOCK


def print_table(headings, rows):
    print(f"| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
