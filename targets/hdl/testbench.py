"""The test bench that ships with a module, and the harness that fltc itself runs it in."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from fltc.compiler.ir.bits import port_bits
from fltc.compiler.ir.chain import products_per_input
from fltc.targets.base import Heading
from fltc.targets.hdl.framing import Framer
from fltc.targets.hdl.series import Series
from fltc.templates import render

PACKET = 1 << 14  # the most samples that the harness takes at once

# NAME_tb.v stays small: a run of one sample is one line, and late outputs share checksums.
_BENCH_SECONDS = 20  # that it may take in Icarus, where the filter is slow enough to need that
_MAX_SAMPLES, _MAX_LISTED = 1 << 18, 4096
_ROW_BITS, _MIN_HOLD, _GROUP = 256, 32, 256
_CHECKSUM_FACTOR, _CHECKSUM_MODULUS = 1664525, (1 << 32) - 5


class Bench:
    """A module's name and words, and the times in clocks that a test of it depends on."""

    def __init__(self, name: str, series: Series) -> None:
        stage, self.name, self.step_clocks = series.stage, name, series.clocks
        self.series, lanes = series, series.lanes
        self.input_bits = port_bits(stage.input_format) * lanes.inputs
        self.output_bits = stage.output_format.width * lanes.outputs
        inputs, outputs = lanes.steps * stage.step_inputs, lanes.steps * stage.step_outputs
        # Enough for the module to run empty, for it to fill up, and for any output to come out.
        self.source_pause, self.sink_pause, self.drain_clocks = (
            2 * (-(-series.clocks // words) + series.stages)
            for words in (inputs // lanes.inputs, outputs // lanes.outputs, 1)
        )
        # More clocks than a working module, with those pauses, ever stays silent.
        self.timeout = series.reset_clocks + 4 * self.drain_clocks
        # Samples a second, roughly: a step's time goes on clocks, on products and on transfers.
        terms = products_per_input(stage) * inputs * series.channels
        transfers = (inputs + outputs) * series.channels
        microseconds = 12 * series.clocks * len(series.blocks) + 3 * terms + 12 * transfers
        self.icarus_speed = 1e6 * inputs / microseconds

    def harness(self, stalls: bool, clocked_from_cpp: bool) -> dict[str, str]:
        """The files that let a simulator filter a signal from its standard input."""
        options = {"bench": self, "stalls": stalls, "packet": PACKET, "clocked": clocked_from_cpp}
        return {name: render(f"hdl/{name}.j2", **options) for name in ("harness.v", "harness.cpp")}

    @property
    def capacity(self) -> tuple[int, int]:
        """The most samples that NAME_tb.v should run, and the most that it should list."""
        samples = min(
            round(_BENCH_SECONDS * self.icarus_speed), _MAX_SAMPLES // self.series.channels
        )
        return samples, min(samples // 8, _MAX_LISTED // self.series.channels)

    def self_checking(self, heading: Heading) -> str:
        """NAME_tb.v, which sends the samples of the heading's vectors and expects their outputs."""
        framer = Framer(self.series)
        samples = framer.input_words(heading.vectors[0])
        due = self.series.transfers_after(len(samples) // self.series.channels)
        outputs = framer.output_words(heading.vectors[1])[: due * self.series.channels]
        listed = len(outputs) if len(outputs) <= 2 * _MAX_LISTED else _MAX_LISTED
        sums = _checksums(outputs[listed:], self.output_bits)
        tables = (
            list(_sample_rows(samples, self.input_bits)),
            list(_rows("add_expected", outputs[:listed], self.output_bits)),
            list(_rows("add_checksums", sums, 32)),
        )
        rows = [row for table in tables if table for row in ("filled = 0;", *table)]
        gaps = [f"Not reached: {gap}." for gap in heading.not_reached]
        return render(
            "hdl/testbench.v.j2",
            bench=self,
            header=heading.lines,
            gaps=[line for gap in gaps for line in textwrap.wrap(gap, 72, subsequent_indent="  ")],
            rows=rows,
            inputs=len(samples),
            outputs=len(outputs),
            listed=listed,
            checksums=len(sums),
            group=_GROUP,
            factor=_CHECKSUM_FACTOR,
            modulus=_CHECKSUM_MODULUS,
            row_bits=_ROW_BITS,
            input_field=_field_bits(self.input_bits),
            output_field=_field_bits(self.output_bits),
            holds=any(row.startswith("hold") for row in rows),
        )


def _field_bits(bits: int) -> int:
    """A value takes whole hexadecimal digits."""
    return -(-bits // 4) * 4


def _rows(task: str, values: Sequence[int], bits: int) -> Iterator[str]:
    """Calls of a task, each with a count and that many values in one number."""
    field = _field_bits(bits)
    per_row = min(16, _ROW_BITS // field)
    for start in range(0, len(values), per_row):
        row = [f"{value % (1 << bits):0{field // 4}x}" for value in values[start : start + per_row]]
        yield f"{task}({len(row)}, {_ROW_BITS}'h{'_'.join(row)});"


def _sample_rows(samples: Sequence[int], bits: int) -> Iterator[str]:
    waiting: list[int] = []
    for value, run in groupby(samples):
        if (count := len(list(run))) < _MIN_HOLD:
            waiting += [value] * count
            continue
        yield from _rows("add_samples", waiting, bits)
        yield f"hold_sample({count}, {bits}'h{value % (1 << bits):x});"
        waiting = []
    yield from _rows("add_samples", waiting, bits)


def _checksums(outputs: Sequence[int], bits: int) -> list[int]:
    """One for each group of outputs. The modulus is prime, so that no bit counts for less."""
    sums = []
    for start in range(0, len(outputs), _GROUP):
        checksum = 0
        for value in outputs[start : start + _GROUP]:
            checksum = (checksum * _CHECKSUM_FACTOR + value % (1 << bits)) % _CHECKSUM_MODULUS
        sums.append(checksum)
    return sums
