"""A cocotb test of a module with `interface = axi`. It filters in.json into out.json."""

import itertools
import json
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def filters_frames(dut):
    Clock(dut.aclk, 10, "ns").start()
    source, sink = (
        side(AxiStreamBus.from_prefix(dut, prefix), dut.aclk, dut.aresetn, reset_active_level=False)
        for side, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    )
    source.set_pause_generator(itertools.cycle([0, 0, 1, 0, 1, 1, 0]))
    sink.set_pause_generator(itertools.cycle([0] * 9 + [1] * 14))
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    frames = json.loads(Path("in.json").read_text())
    for frame in frames:
        await source.send(bytes(frame))
    Path("out.json").write_text(json.dumps([list((await sink.recv()).tdata) for _ in frames]))
