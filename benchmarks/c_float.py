"""C in floats beside CMSIS-DSP's f32: accuracy, instructions on a Cortex-M4, and host speed.

python benchmarks/c_float.py [accuracy | cortex | host | silence]. It needs arm-none-eabi-gcc.
"""

import ctypes
import sys

import numpy as np
from c_common import (
    BLOCK,
    CMSIS,
    HARNESS,
    NOISE,
    Native,
    cmsis_arguments,
    library,
    pointer,
    print_table,
    race,
    scratch,
)
from common import FIRS, IIRS, snr, source

from fltc.compiler.errors import Source
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.language.statements import read_specs
from fltc.compiler.lowering.library import round_table
from fltc.pipeline import compile_any
from fltc.sim.c import cortex
from fltc.sim.floating.model import run_doubles
from fltc.sim.floating.runner import cortex_m4_build
from fltc.sim.floating.verify import model_stages, tolerance_of
from fltc.targets.c.cmsis import lay_out, table_format

JOBS = {
    "gyro": "rate 1 kHz; design butterworth(order = 2, cutoff = 80 Hz)",
    "one_pole": "design transfer(b = [0.07], a = [1, -0.93])",
    "a_weighting": "rate 48 kHz; design weighting(curve = a)",
}
SAMPLES = (NOISE / 32768).astype(np.float32)
UNROLL, ON_HOST = "-DARM_MATH_LOOPUNROLL", "-D__GNUC_PYTHON__"
NATIVE = ("gcc", "-O3", "-march=native")
PATHS = {"native": NATIVE, "AVX2": (*NATIVE, "-mno-avx512f"), "SSE2": ("gcc", "-O3")}
_COEFFICIENTS = cortex.INPUTS + 8 * BLOCK


class Ours:
    def __init__(self, compiled):
        self.compiled, self.name, self.folder = compiled, compiled.spec.name, scratch()
        for file, data in compiled.emit().files.items():
            (self.folder / file).write_bytes(data)

    @classmethod
    def named(cls, name, cpu="generic"):
        target = f"target c(format = float, cpu = {cpu})"
        text = (
            f"filter {name} {{ {JOBS[name]}; {target} }}" if name in JOBS else source(name, target)
        )
        return cls(compile_any(read_specs(Source("benchmark.flt", text))[0]))

    def check(self, outputs):
        """No figure is taken from code that gives the wrong output."""
        lowered = self.compiled.lowered
        expected = run_doubles(model_stages(lowered), SAMPLES[: len(outputs)])
        assert np.abs(outputs - expected).max() <= tolerance_of(lowered), self.name

    def on_host(self, command):
        """NAME_process, and a state for it."""
        code = library((*command, f"{self.name}.c"), self.folder)
        return getattr(code, f"{self.name}_process"), pointer(np.zeros(1 << 16, np.uint8))

    def on_cortex(self, block):
        """Instructions a sample on an M4. A block of 1 is NAME_step."""
        firmware = cortex.link(self.folder, cortex_m4_build("-O2"), [f"{self.name}.c"])

        def run(function, length):
            board = cortex.CortexBoard(firmware)
            board.call(f"{self.name}_init", cortex.STATE)
            return counted(board, f"{self.name}_{function}", cortex.STATE, length)

        count, outputs = run("process", block)
        self.check(outputs)
        return run("step", 1)[0] if block == 1 else count

    def for_peer(self):
        """The same design for CMSIS-DSP: its function, its array and the count."""
        ideal = self.compiled.lowered.ideal
        layout = lay_out(round_table(ideal, table_format("f32")), "f32")
        kind = "fir" if isinstance(ideal, Fir) else "biquad_cascade_df2T"
        return kind, np.array(layout.values, np.float32), layout.count


def peer_arguments():
    folders = [each for each in cmsis_arguments(floats=True) if each.startswith("-I")]
    names = (
        f"{kind}{part}_f32" for kind in ("fir", "biquad_cascade_df2T") for part in ("", "_init")
    )
    sources = (CMSIS / f"Source/FilteringFunctions/arm_{name}.c" for name in names)
    return [*folders, str(HARNESS / "cmsis_f32.c"), *map(str, sources)]


def peer_on_host(code, ours):
    kind, array, count = ours.for_peer()
    getattr(code, f"start_{kind}")(pointer(array), count)
    code.array = array  # which must stay alive
    return getattr(code, f"arm_{kind}_f32"), ctypes.byref(ctypes.c_int.in_dll(code, kind))


def filtered(function, state, samples):
    inputs = samples.astype(np.float32)
    for start in range(0, len(inputs), BLOCK):
        block = inputs[start : start + BLOCK]
        function(state, pointer(block), pointer(block), ctypes.c_size_t(len(block)))
    return inputs


def accuracy():
    plain = ("gcc", "-O2", "-ffp-contract=off")
    peer = library((*plain, ON_HOST, *peer_arguments()))

    def row(name):
        ours = Ours.named(name)
        contenders = peer_on_host(peer, ours), ours.on_host(plain), ours.on_host(NATIVE)
        found = (snr(name, lambda x, each=each: filtered(*each, x)) for each in contenders)
        return [name, *(f"{each:.1f}" for each in (*found, ours.compiled.lowered.snr))]

    headings = ["SNR, dB", "CMSIS-DSP", "fltc", "fused", "predicted, for noise alone"]
    print_table(headings, map(row, IIRS))


def counted(board, function, state, block):
    """Instructions a sample, and the outputs, for one block of noise in calls of this length."""
    board.write(cortex.INPUTS, SAMPLES[:BLOCK].tobytes())
    board.count()
    for at in range(0, 4 * BLOCK, 4 * block):
        board.call(function, state, cortex.INPUTS + at, cortex.OUTPUTS + at, block)
    return board.instructions / BLOCK, np.frombuffer(board.read(cortex.OUTPUTS, 4 * BLOCK), "f4")


def cortex_counts():
    flags = [(level, *more) for level in ("-O2", "-O3") for more in ((), (UNROLL,))]
    peers = [
        cortex.link(scratch(), cortex_m4_build(*each, "-D__ASM=__asm__"), peer_arguments())
        for each in flags
    ]

    def theirs(firmware, ours, block):
        (kind, array, count), board = ours.for_peer(), cortex.CortexBoard(firmware)
        board.write(_COEFFICIENTS, array.tobytes())
        board.call(f"start_{kind}", _COEFFICIENTS, count)
        return counted(board, f"arm_{kind}_f32", firmware.symbols[kind], block)[0]

    def row(name):
        ours, blocks = Ours.named(name, "cortex_m4"), (1, 8, BLOCK)
        best = (min(theirs(each, ours, block) for each in peers) for block in blocks)
        return [name, *(f"{count:.1f}" for count in (*map(ours.on_cortex, blocks), *best))]

    headings = ["instructions", "fltc: `_step`", "8", "256", "CMSIS-DSP: 1", "8", "256"]
    print_table(headings, map(row, (*JOBS, *IIRS, "fir63")))


def host():
    flags = [(*NATIVE, *a, *b) for a in ((), ("-ffast-math",)) for b in ((), (UNROLL,))]
    peers = [library((*each, ON_HOST, *peer_arguments())) for each in flags]

    def row(name):
        ours = Ours.named(name)
        own = {path: ours.on_host(command) for path, command in PATHS.items()}
        for each in own.values():
            ours.check(filtered(*each, SAMPLES[: 4 * BLOCK]))
        contenders = own | {k: peer_on_host(code, ours) for k, code in enumerate(peers)}
        speeds = race({key: Native(*each, np.float32) for key, each in contenders.items()}, 200)
        best = max(speeds[k] for k in range(len(peers)))
        return [name, f"{best:.0f}", *(f"{speeds[path] / best:.2f}" for path in PATHS)]

    print_table(["M samples a second", "CMSIS-DSP", *PATHS], map(row, (*FIRS, *IIRS[:2], IIRS[-1])))


def silence():
    """Loading a library built with -ffast-math switches subnormals off, so this runs first."""
    peer = library((*NATIVE, ON_HOST, *peer_arguments()))

    def row(name):
        ours, cells = Ours.named(name), []
        for contender in (peer_on_host(peer, ours), ours.on_host(NATIVE)):
            timer = Native(*contender, np.float32)
            loud = race({0: timer}, 50)[0]
            timer.inputs[:] = 0
            slowest = max(min(timer.seconds(8) for _ in range(3)) for _ in range(40))
            cells.append(f"{slowest * loud * 1e6 / (8 * BLOCK):.2f}")
        return [name, *cells]

    print_table(["time in silence, over that on noise", "CMSIS-DSP", "fltc"], map(row, IIRS))


if __name__ == "__main__":
    tables = {"accuracy": accuracy, "silence": silence, "cortex": cortex_counts, "host": host}
    for table in sys.argv[1:] or tables:
        tables[table]()
