"""fltc run: filters a signal file with the very bits that the generated code gives."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.figures import counted

if TYPE_CHECKING:
    from fltc.compiler.language.spec import Spec
    from fltc.signals.base import Layout, Signal
    from fltc.signals.filtering import Job

# From here on, compiling an HDL simulation takes less time than interpreting it.
_LONG_BYTES = 200_000


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text[:9]) > 0):
        raise argparse.ArgumentTypeError(f"'{text}' is no count; give 1 or more")
    return int(text[:9])


def _channel(text: str) -> int | str:
    """A number counts channels. In quotes, as in '"0"', it is a heading."""
    return _positive(text) if text.removeprefix("-").isdigit() else text.strip('"')


def _full_scale(text: str) -> float:
    with suppress(ValueError):
        if 1e-30 <= float(text) <= 1e30:
            return float(text)
    raise argparse.ArgumentTypeError(f"'{text}' is no full scale; give a number above 0, such as 5")


def _encoding(text: str) -> str:
    from fltc.compiler.files.pcm import ENCODINGS

    if text.lower() not in ENCODINGS:
        raise argparse.ArgumentTypeError(f"choose from: {', '.join(ENCODINGS)}")
    return text.lower()


def _selection(text: str) -> tuple[int, int]:
    """The samples that come before it, and the member."""
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:@([0-9]{1,18}))?", text)):
        raise argparse.ArgumentTypeError("expected a member's number, as in 2 or 2@48000")
    return int(match[2] or 0), int(match[1])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("input", type=Path, metavar="INPUT", help="a .txt, .csv, .wav, .npy or .raw signal")
    add("output", type=Path, metavar="OUTPUT", help="gets the filtered signal, in any of these")
    add(
        "--on",
        choices=("model", "tms32010", "c", "hdl"),
        help="what does the arithmetic (default: c, or the model if there is no C compiler)",
    )
    add("--filter", metavar="NAME", help="which filter, where the source has several")
    add(
        "--channel",
        type=_channel,
        metavar="N|HEADING",
        help="filter only this channel, counted from 1, or the column with this heading",
    )
    add(
        "--scale",
        type=_full_scale,
        metavar="VALUE",
        help="the input value that is full scale, such as 5 for samples within ±5 V",
    )
    add(
        "--raw", type=_encoding, metavar="ENCODING", help="of raw files: u8, s16le, s24be, f32le..."
    )
    add(
        "--settle",
        action="store_true",
        help="start each channel as if its first sample had always been the input",
    )
    add(
        "--select",
        type=_selection,
        action="append",
        metavar="K[@N]",
        help="run member K of a select, from the start or after N samples; repeatable",
    )
    add("--ratio", type=_positive, metavar="R", help="for a CIC with a minimum_ratio")
    add("--channels", type=_positive, metavar="N", help="how many a raw INPUT interleaves")


def _first_to_run(spec: "Spec", options: argparse.Namespace) -> "Spec":
    """The members of a select may differ in rate, and the files are at this one's."""
    return spec.presets[dict(options.select or ()).get(0, 0)] if spec.presets else spec


def _layout(spec: "Spec", bits: int, signal: "Signal", options: argparse.Namespace) -> "Layout":
    from fltc.signals.base import FLOATS, Layout

    rate = signal.rate or _first_to_run(spec, options).rate
    up, down = (f if f == 1 else options.ratio or f for f in (spec.interpolate, spec.decimate))
    rate = rate and rate * up / down
    fractions = signal.scale == "fractions" or bits == FLOATS
    unsigned = spec.unsigned.output and bits != FLOATS
    return Layout(
        bits, signal.channels, fractions, rate, options.raw, options.scale or 1.0, unsigned
    )


def _rate_warnings(spec: "Spec", signal: "Signal", path: Path) -> Iterator[Diagnostic]:
    from fltc.compiler.language.spec import show_hertz

    if signal.rate and spec.rate and abs(signal.rate - spec.rate) > 0.5:
        yield Diagnostic(
            f"{path} has a sample rate of {show_hertz(signal.rate)}, but the filter is designed for"
            f" {show_hertz(spec.rate)}: its bands move by a factor {signal.rate / spec.rate:.4g}",
            spec.location_of("rate"),
            f"write rate {show_hertz(signal.rate)}, or resample the file",
        )


def _clipping_warnings(job: "Job") -> Iterator[Diagnostic]:
    if job.clipped_inputs:
        yield Diagnostic(
            f"clipped {counted(job.clipped_inputs, 'input sample')} beyond full scale",
            hint="say which input value is full scale, with --scale",
        )
    if job.clipped_outputs:
        yield Diagnostic(
            f"clipped {counted(job.clipped_outputs, 'output sample')} at full scale",
            hint="lower the input or the filter's gain; with 'gain safe' nothing can clip",
        )


@contextmanager
def _progress(name: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, which leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(name), total=1)
        yield lambda done: bar.update(task, completed=done)


def _is_standard_output(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno()))
    return False


def _run_floats(
    spec: "Spec",
    specs: Sequence["Spec"],
    schedule: Sequence[tuple[int, int]],
    options: argparse.Namespace,
) -> list[str]:
    """Samples keep their own units, and nothing clips. Gives the lines to print."""
    from fltc.floating.compiled import FloatCompiled
    from fltc.floating.running import FloatRunner
    from fltc.pipeline import compile_any
    from fltc.signals.base import FLOATS
    from fltc.signals.streams import check_output, write_signal

    with _opened(FLOATS, options) as signal:
        layout = _layout(spec, FLOATS, signal, options)
        diagnostics = [
            *signal.diagnostics,
            *_rate_warnings(_first_to_run(spec, options), signal, options.input),
        ]
        diagnostics += check_output(options.output, layout)
        compiled = compile_any(spec, specs)
        assert isinstance(compiled, FloatCompiled)
        runner = FloatRunner.on(compiled, options.on, signal.channels)
        for diagnostic in (*compiled.diagnostics, *diagnostics, *runner.diagnostics):
            print(diagnostic, file=sys.stderr)
        blocks = (block.samples for block in signal.blocks())
        outputs = runner.run(blocks, options.settle, schedule)
        written = write_signal(options.output, outputs, layout)
    return [
        f"{spec.name}: {_read(runner.read, signal)}; {runner.method}",
        f"{options.output}: {_written(written, layout)}",
    ]


def _opened(
    bits: int, options: argparse.Namespace, unsigned: bool = False
) -> AbstractContextManager["Signal"]:
    from fltc.signals.streams import open_signal

    channels, channel, scale = options.channels or 1, options.channel, options.scale
    return open_signal(
        options.input,
        bits,
        options.raw,
        channels,
        channel=channel,
        full_scale=scale,
        unsigned=unsigned,
    )


def _read(count: int, signal: "Signal") -> str:
    channels = f", on each of {signal.channels} channels" if signal.channels > 1 else ""
    return f"{counted(count, 'sample')} in{channels}"


def _written(count: int, layout: "Layout") -> str:
    return f"{counted(count, 'sample')} out" + (f" at {layout.rate:.10g} Hz" if layout.rate else "")


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.language.statements import named_files
    from fltc.compiler.progress import phase
    from fltc.floating.compiled import float_options
    from fltc.pipeline import compile_filter
    from fltc.signals.filtering import Job, runner_for
    from fltc.signals.ratio import at_ratio, check_ratio
    from fltc.signals.selected import SelectedRunner, check_member
    from fltc.signals.settled import check_settling, settled
    from fltc.signals.streams import check_output, format_of, write_signal
    from fltc.sim.stream import ModelRunner
    from fltc.sources import load, select
    from fltc.writing.atomic import refuse_overwrite

    specs = load(options.file)
    spec = select(specs, options.filter)
    refuse_overwrite(options.output, options.input, options.file, *named_files(specs))
    schedule = sorted(options.select or (), key=lambda switch: switch[0])
    for _, member in schedule:
        check_member(spec, member)
    if options.ratio:
        check_ratio(spec, options.ratio, options.on)
    if options.channels and format_of(options.input, options.raw) != "raw":
        raise FltcError("--channels describes a raw input", hint="to pick one, use --channel N")
    stream = sys.stderr if _is_standard_output(options.output) else sys.stdout
    if float_options(spec):
        print(*_run_floats(spec, specs, schedule, options), sep="\n", file=stream)
        return

    with _opened(spec.input_bits, options, spec.unsigned.input) as signal:
        layout = _layout(spec, spec.output_bits, signal, options)
        diagnostics = [
            *signal.diagnostics,
            *_rate_warnings(_first_to_run(spec, options), signal, options.input),
        ]
        diagnostics += check_output(options.output, layout)
        compiled = compile_filter(spec, specs)
        long = options.on != "hdl" or options.input.stat().st_size > _LONG_BYTES
        if options.settle:
            check_settling(compiled.stage, options.on)
        stage = at_ratio(compiled.stage, options.ratio) if options.ratio else compiled.stage
        with phase(spec.name, "preparing the run"):
            runner = (
                ModelRunner(stage) if options.ratio else runner_for(compiled, options.on, long=long)
            )
        if spec.presets:
            runner = SelectedRunner(runner, schedule, options.settle)
        elif options.settle:
            runner = settled(runner, stage)
        for diagnostic in (*compiled.diagnostics, *diagnostics):
            print(diagnostic, file=sys.stderr)
        with _progress(options.input.name) as report:
            job = Job(runner, stage, signal, report)
            written = write_signal(options.output, job.outputs(), layout)

    if schedule and schedule[-1][0] >= max(job.read, 1):
        message = f"--select has no effect after {schedule[-1][0]:,} samples: the input has ended"
        print(Diagnostic(message, level="note"), file=sys.stderr)
    for diagnostic in _clipping_warnings(job):
        print(diagnostic, file=sys.stderr)
    clipped = f"{job.clipped_outputs:,} clipped"
    if spec.overflow == "wrap":
        clipped = "any overflow wrapped"
    print(f"{spec.name}: {_read(job.read, signal)}; {runner.method}", file=stream)
    print(f"{options.output}: {_written(written, layout)}, {clipped}", file=stream)
