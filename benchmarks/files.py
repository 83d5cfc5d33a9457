"""Time and memory of reading and running users' files, at a usual size and at ten times that."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import common
import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.registry import design
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.signals.base import Layout
from fltc.signals.streams import write_signal
from fltc.sim.stream import ModelRunner

FLTC = "import sys, fltc.cli; fltc.cli.main(sys.argv[1:]) and sys.exit(1)"
PEER = """import sys, numpy, scipy.signal, soundfile
samples, rate = soundfile.read(sys.argv[2])
soundfile.write(sys.argv[3], scipy.signal.lfilter(numpy.load(sys.argv[1]), 1, samples, 0), rate)"""
FRAMES = 480_000
RANDOM = np.random.default_rng(1)


def process(program: str, *arguments: object) -> tuple[float, float]:
    """The CPU seconds of a Python program with its children, and its own peak MB. Linux only."""
    # getrusage would count the memory of this process, from which the child is forked.
    program += "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    before = sum(os.times()[2:4])
    output = subprocess.check_output([sys.executable, "-c", program, *map(str, arguments)])
    return sum(os.times()[2:4]) - before, int(output.split()[-1]) / 1024


def running(folder: Path) -> None:
    source, taps = folder / "f.flt", folder / "taps.npy"
    source.write_text(common.source("fir63", "rate 48 kHz", "structure direct"))
    np.save(taps, common.coefficients("fir63"))
    print(f"| fir63 on | {FRAMES:,} frames, s | MB | {10 * FRAMES:,} frames, s | MB |")
    print("|---|--:|--:|--:|--:|")
    cases = [("wav", 2, FLTC), ("wav", 2, PEER), ("npy", 1, FLTC), ("raw", 1, FLTC)]
    for suffix, channels, program in [*cases, ("txt", 1, FLTC), ("csv", 2, FLTC)]:
        paths, figures = (folder / f"in.{suffix}", folder / f"out.{suffix}"), []
        for count in (10, 100):
            blocks = (RANDOM.integers(-8192, 8192, (FRAMES // 10, channels)) for _ in range(count))
            write_signal(paths[0], blocks, Layout(16, channels, rate=48000))
            start = ("run", source) if program is FLTC else (taps,)
            figures.append("{:.1f} | {:.0f}".format(*process(program, *start, *paths)))
        name = f"{'stereo' if channels == 2 else 'mono'} .{suffix}"
        if program is PEER:
            name += ", by soundfile and scipy's lfilter"
        print(f"| {name} | {' | '.join(figures)} |")


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def model() -> None:
    print("\n| the model on | samples a second |\n|---|--:|")
    samples = RANDOM.integers(-8192, 8192, 200_000)
    for name in ("fir63", "ellip8"):
        (spec,) = read_specs(Source("f.flt", common.source(name)))
        runner = ModelRunner(compile_filter(spec).datapath)
        best = min(seconds(lambda runner=runner: list(runner.run([samples]))) for _ in range(3))
        print(f"| {name} | {round(len(samples) / best, -4):,.0f} |")


def reader(folder: Path, form: str, text: str) -> Callable[[], object]:
    """What reads a text, as a source or as the file that a source names."""
    (folder / "taps").write_text(text)
    source = Source("f.flt", text if form == ".flt" else 'filter f { design file("taps") }')
    return lambda: design(read_specs(source, folder)[0])


FORMS = {
    ".flt": "filter f {{ design taps([{}]) }}",
    "a column": "{}",
    ".coe": "radix = 10; coefdata = {};",
    "a C header": "float taps[] = {{ {} }};",
}


def reading(folder: Path) -> None:
    print("\n| taps in | 6,000, s | MB | 60,000, s | MB |\n|---|--:|--:|--:|--:|")
    for form, frame in FORMS.items():
        figures = []
        for count in (6_000, 60_000):
            taps = ",\n".join(map(str, RANDOM.normal(size=count).tolist()))
            job = reader(folder, form, frame.format(taps))
            best = min(seconds(job) for _ in range(2))
            tracemalloc.start()
            job()
            figures.append(f"{best:.2f} | {tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
            tracemalloc.stop()
        print(f"| {form} | {' | '.join(figures)} |")


def refusing(folder: Path) -> None:
    counts = (limits.TAPS + 1, limits.DATA_NUMBERS + 1, 2 * limits.DATA_NUMBERS - 9, 5_000_000)
    print(f"\n| seconds to refuse | {' | '.join(f'{count:,} taps' for count in counts)} |")
    print("|---|--:|--:|--:|--:|")
    for form, frame in FORMS.items():
        figures = []
        for count in counts:
            job = reader(folder, form, frame.format("1, " * count))
            start = time.process_time()
            with suppress(FltcError):
                job()
                raise AssertionError(f"{count} taps in {form} were accepted")
            figures.append(f"{time.process_time() - start:.2f}")
        print(f"| {form} | {' | '.join(figures)} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        running(Path(name))
        model()
        reading(Path(name))
        refusing(Path(name))
