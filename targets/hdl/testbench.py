"""The test benches that ship with a module, and the harnesses that fltc itself runs it in."""

import textwrap
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.ir.chain import products_per_input
from fltc.targets.base import Heading
from fltc.targets.hdl import vectors
from fltc.targets.hdl.framing import Framer
from fltc.targets.hdl.interfaces import paddings, with_axi_reset, with_ports
from fltc.targets.hdl.offset_binary import with_offset_binary
from fltc.targets.hdl.pacing import frame_clocks
from fltc.targets.hdl.padding import Padding
from fltc.targets.hdl.printers.vhdl import port_type
from fltc.targets.hdl.printers.vhdl_names import entity_name, port_name
from fltc.targets.hdl.rtl.expressions import Signal
from fltc.targets.hdl.rtl.module import RESET, Module
from fltc.targets.hdl.series import Series
from fltc.templates import render

PACKET = 1 << 14  # the most words that a harness takes at once

_BENCH_SECONDS = 20  # that NAME_tb.v may take in Icarus, where the filter is slow enough for that
_MAX_SAMPLES = 1 << 18


class SideInput(NamedTuple):
    """A further input: a plain port, or a stream by the prefix of its ports."""

    name: str
    data: Signal
    valid: Signal | None = None
    ready: Signal | None = None
    last: Signal | None = None


class Pace(NamedTuple):
    """For a source with no tready: a clock, a frame and the wait after a reset, in one unit."""

    clock: int
    frame: int
    reset: int


class Bench:
    """A module's name and words, and the times in clocks that a test of it depends on."""

    def __init__(self, name: str, series: Series) -> None:
        stage, self.name, self.step_clocks = series.stage, name, series.clocks
        self.series, lanes = series, series.lanes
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

    @cached_property
    def _plain_module(self) -> Module:
        return with_offset_binary(self.series.module(self.name), self.series)

    @cached_property
    def component(self) -> Module:
        """What NAME.py holds. Its clock and reset are its domain's, and so have no ports."""
        return with_ports(self._plain_module, self.series)

    @cached_property
    def module(self) -> Module:
        """What NAME.v and NAME.vhd hold."""
        is_axi = self.series.options.interface == "axi"
        return with_axi_reset(self.component) if is_axi else self.component

    @cached_property
    def input_padding(self) -> Padding:
        return paddings(self._plain_module, self.series)[self._plain_module.input.data]

    @cached_property
    def output_padding(self) -> Padding:
        return paddings(self._plain_module, self.series)[self._plain_module.output.data]

    @property
    def input_bits(self) -> int:
        return self.module.input.data.width

    @property
    def output_bits(self) -> int:
        return self.module.output.data.width

    @property
    def widest_input(self) -> int:
        return max([self.input_bits, *(each.data.width for each in self.side_inputs)])

    @property
    def inverts_reset(self) -> bool:
        return self.module.reset != RESET

    @cached_property
    def side_inputs(self) -> list[SideInput]:
        ports, found = {each.signal.name: each.signal for each in self.module.side_ports}, []
        for name, port in ports.items():
            if port not in self.module.drivers and "_axis_" not in name:
                found.append(SideInput(name, port))
            elif port not in self.module.drivers and name.endswith("_tdata"):
                prefix = name.removesuffix("_tdata")
                others = (ports.get(f"{prefix}_t{each}") for each in ("valid", "ready", "last"))
                found.append(SideInput(prefix, port, *others))
        return found

    @property
    def pace(self) -> Pace:
        frame, clock = frame_clocks(self.series).as_integer_ratio()
        return Pace(clock, frame, clock * self.series.reset_clocks)

    def harness(self, stalls: bool, clocked_from_cpp: bool) -> dict[str, str]:
        """The files that let a simulator filter a signal from its standard input."""
        options = {"bench": self, "stalls": stalls, "packet": PACKET, "clocked": clocked_from_cpp}
        return {name: render(f"hdl/{name}.j2", **options) for name in ("harness.v", "harness.cpp")}

    def vhdl_harness(self, stalls: bool) -> str:
        return self._vhdl("harness", stalls=stalls, packet=PACKET)

    def _vhdl(self, template: str, **values: object) -> str:
        names = {"entity": entity_name(self.name), "port_name": port_name, "port_type": port_type}
        return render(f"hdl/{template}.vhd.j2", bench=self, **names, **values)

    @property
    def capacity(self) -> tuple[int, int]:
        """The most samples that NAME_tb.v should run, and the most that it should list."""
        samples = min(
            round(_BENCH_SECONDS * self.icarus_speed), _MAX_SAMPLES // self.series.channels
        )
        return samples, min(samples // 8, vectors.MAX_LISTED // self.series.channels)

    def self_checking(self, heading: Heading) -> dict[str, str]:
        """NAME_tb.v and any NAME_tb.vhd, which run the heading's vectors, by their file names."""
        values = self._vectors(heading)
        texts = {f"{self.name}_tb.v": render("hdl/testbench.v.j2", bench=self, **values)}
        if self.series.options.vhdl:
            texts[f"{self.name}_tb.vhd"] = self._vhdl("testbench", **values)
        return texts

    def _vectors(self, heading: Heading) -> dict[str, object]:
        framer, channels = Framer(self.series), self.series.channels
        samples = self.input_padding.added(framer.input_words(heading.vectors[0]))
        due = self.series.transfers_after(len(samples) // channels) * channels
        outputs = self.output_padding.added(framer.output_words(heading.vectors[1])[:due])
        listed = len(outputs) if len(outputs) <= 2 * vectors.MAX_LISTED else vectors.MAX_LISTED
        sums = vectors.checksums(outputs[listed:])
        contents = (
            list(vectors.sample_rows(samples, self.input_bits)),
            list(vectors.rows("expected", outputs[:listed], self.output_bits)),
            list(vectors.rows("checksums", sums, 32)),
        )
        tables = [
            ("samples", vectors.field_bits(self.input_bits), "INPUT_BITS"),
            ("expected", vectors.field_bits(self.output_bits), "OUTPUT_BITS"),
            *([("checksums", 32, "32")] if sums else []),
        ]
        gaps = [f"Not reached: {gap}." for gap in heading.not_reached]
        return {
            "header": heading.lines,
            "gaps": [s for gap in gaps for s in textwrap.wrap(gap, 72, subsequent_indent="  ")],
            "tables": tables,
            "rows": [row for rows in contents if rows for row in (None, *rows)],  # None: next table
            "row_bits": max(vectors.ROW_BITS, *(field for _, field, _ in tables)),
            "holds": any(row.table is None for row in contents[0]),
            "inputs": len(samples),
            "outputs": len(outputs),
            "listed": listed,
            "checksums": len(sums),
            "group": vectors.GROUP,
            "factor": vectors.CHECKSUM_FACTOR,
            "modulus": vectors.CHECKSUM_MODULUS,
        }
