"""`fltc emulate`: runs a TMS32010 program with signal files on its ports."""

import argparse
import os
import re
import sys
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from fltc.cli.commands.asm import add_byte_order
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.writing.atomic import refuse_overwrite

if TYPE_CHECKING:
    from fltc.signals.base import Signal
    from fltc.sim.tms32010.emulator import Chip

_MAX_PLACES = 5  # at which one kind of warning is shown


def _port(text: str) -> int:
    if not re.fullmatch("(PA)?[0-7]", text, re.IGNORECASE):
        raise argparse.ArgumentTypeError(f"'{text}' is no port; give 0 to 7")
    return int(text[-1])


def _connection(text: str) -> tuple[int, Path]:
    port, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"'{text}' names no file; write it like 2=samples.txt")
    return _port(port), Path(name)


def _count(text: str) -> int:
    if not re.fullmatch("0*[1-9][0-9]{0,17}", digits := re.sub("[_,]", "", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(digits)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("program", type=Path, metavar="PROGRAM", help="source, or an object file such as .bin")
    add("input", type=Path, metavar="INPUT", help="the samples that the program reads")
    add("output", type=Path, metavar="OUTPUT", help="gets the samples that the program writes")
    add("--input-port", type=_port, default=0, metavar="PORT", help="INPUT's port (default: 0)")
    add("--output-port", type=_port, default=1, metavar="PORT", help="OUTPUT's port (default: 1)")
    for name, way in (("--read", "input"), ("--write", "output")):
        add(
            name,
            type=_connection,
            action="append",
            default=[],
            metavar="PORT=FILE",
            help=f"connect a further {way} port; repeatable",
        )
    add(
        "--period",
        type=_count,
        metavar="CYCLES",
        help="a sample clock that drives BIO and the interrupt (default: BIO is always low)",
    )
    add("--cycles", type=_count, metavar="N", help="stop after N cycles, even if input remains")
    add("--rate", type=_count, metavar="HZ", help="the rate of a WAV output (default: INPUT's)")
    add("--strict", action="store_true", help="stop at behaviour on which sources disagree")
    add("--seed", type=int, metavar="N", help="start with noise in registers and memory, not zeros")
    add("--trace", action="store_true", help="print the registers after every instruction")
    add("--profile", action="store_true", help="print the cycles spent under each label")
    add_byte_order(parser)


def run(options: argparse.Namespace) -> None:
    from fltc.sim.tms32010 import reports
    from fltc.sim.tms32010.emulator import Chip
    from fltc.targets.tms32010.loader import load_image

    inputs = _ports([(options.input_port, options.input), *options.read], "input")
    outputs = _ports([(options.output_port, options.output), *options.write], "output")
    image = load_image(options.program, options.byte_order)
    _warn(image.diagnostics)
    chip = Chip(
        image,
        sample_port=options.input_port,
        period=options.period,
        strict=options.strict,
        seed=options.seed,
        trace=(lambda chip, at: print(reports.trace_line(chip, at))) if options.trace else None,
    )
    written: Counter[int] = Counter()
    with ExitStack() as files:
        signals = {port: files.enter_context(_open(path)) for port, path in inputs.items()}
        _warn(diagnostic for signal in signals.values() for diagnostic in signal.diagnostics)
        rate = options.rate or signals[options.input_port].rate
        _check_outputs(list(outputs.values()), [options.program, *inputs.values()], rate)
        if options.trace:
            print(reports.TRACE_HEADING)
        feeds = {port: _words(signals[port], path) for port, path in inputs.items()}
        blocks = chip.stream(
            feeds.pop(options.input_port), options.output_port, others=feeds, limit=options.cycles
        )
        _write(options.output, _saving_others(chip, blocks, options, rate, written), rate)

    print(reports.summary(chip, options.input_port, +written))
    if options.profile:
        print("\n" + reports.profile(chip))
    _warn(_doubts(chip, options, +written))


def _warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        print(diagnostic, file=sys.stderr)


def _ports(connections: list[tuple[int, Path]], way: str) -> dict[int, Path]:
    port, count = Counter(port for port, _ in connections).most_common(1)[0]
    if count > 1:
        raise FltcError(f"the {way} port PA{port} has {count} files", hint="give each port one")
    return dict(connections)


def _check_outputs(outputs: list[Path], inputs: list[Path], rate: float | None) -> None:
    from fltc.signals.streams import format_of

    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise FltcError("two ports would be written to one file", hint="give each its own")
    for path in outputs:
        refuse_overwrite(path, *inputs)
        if format_of(path) == "wav" and rate is None:
            raise FltcError(f"{path} needs a sample rate", hint="give one with --rate")


def _open(path: Path) -> "AbstractContextManager[Signal]":
    from fltc.signals.streams import format_of, open_signal

    # A text file may give port words unsigned, as an offset-binary converter does.
    return open_signal(path, 32 if format_of(path) == "txt" else 16)


def _words(signal: "Signal", path: Path) -> Iterator[list[int]]:
    if signal.channels > 1:
        raise FltcError(f"{path} has {signal.channels} channels", hint="give a file with one")
    count = 0
    for block in signal.blocks():
        words = block.samples[:, 0]
        if len(wide := ((words < -0x8000) | (words > 0xFFFF)).nonzero()[0]):
            raise FltcError(
                f"sample {count + wide[0] + 1:,} of {path} is {words[wide[0]]}, wider than a port",
                hint="keep samples from -32768 to 65535",
            )
        count += len(words)
        yield words.tolist()


def _write(path: Path, blocks: Iterable[Sequence[int]], rate: float | None) -> None:
    import numpy as np

    from fltc.signals.base import Layout
    from fltc.signals.streams import write_signal

    columns = (np.array(block, dtype=np.int64).reshape(-1, 1) for block in blocks)
    write_signal(path, columns, Layout(16, rate=rate))


def _saving_others(
    chip: "Chip",
    blocks: Iterable[list[int]],
    options: argparse.Namespace,
    rate: float | None,
    written: Counter[int],
) -> Iterator[list[int]]:
    """Pass OUTPUT's blocks on, count every port in `written`, and save further ones at the end."""
    kept = {port: array("h") for port, _ in options.write}
    for block in blocks:
        written[options.output_port] += len(block)
        for port, words in enumerate(chip.outputs):
            written[port] += len(words)
            if port in kept:
                kept[port].extend(words)
            words.clear()
        yield block
    for port, path in options.write:
        _write(path, [kept[port]], rate)


def _doubts(
    chip: "Chip", options: argparse.Namespace, written: Counter[int]
) -> Iterator[Diagnostic]:
    for address, times in sorted(chip.unsaturated.items())[:_MAX_PLACES]:
        often = "once" if times == 1 else f"{times:,} times"
        yield Diagnostic(
            f"ADDH at >{address:03X} overflowed under SOVM {often};"
            " the emulator wraps there, and a real chip may saturate",
            chip.image.location(address),
            "use SUBH of the negated value, or ADD with a shift of 15 twice",
        )
    if chip.overruns:
        yield Diagnostic(
            f"the program was too slow for {chip.overruns:,} ticks of the sample clock;"
            " a board would have lost those samples",
            hint="give a longer --period",
        )
    count = written[options.output_port]
    if not count:
        busiest = "".join(f"give --output-port {port}" for port, _ in written.most_common(1))
        yield Diagnostic(f"the program wrote nothing to PA{options.output_port}", hint=busiest)
    borrows_rate = options.output.suffix.lower() == ".wav" and not options.rate
    if count and borrows_rate and abs(count - chip.pace.count) > 2:  # a few may be a start-up
        yield Diagnostic(
            f"{options.output} has the input's rate, but the program changes the rate",
            hint="give the output's with --rate",
        )
