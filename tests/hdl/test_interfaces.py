"""The ports of each interface, and the promise to converters that cannot wait."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.errors import VerificationError
from fltc.sim.hdl.component import ComponentRunner
from fltc.sim.hdl.runner import bench_of
from fltc.targets.hdl import interfaces
from fltc.targets.hdl.pacing import words_to_hold
from support import need
from support.filters import stage_of
from support.hdl import built, shell
from support.hdl_forms import program_for, random_form
from support.hdl_interfaces import assert_exact, ghdl, icarus, random_interface

TAPS = [3, -7, 12, 5]
FIR = f"design taps({[tap / 32 for tap in TAPS]}); input 12 bits; output 17 bits"


def ports(options):
    text = program_for(stage_of(FIR), options)[0].files["f.v"].decode()
    found = re.findall(r"(?:in|out)put wire (?:signed )?(?:\[(\d+):0\] )?(\w+)", text)
    return {name: int(top or 0) + 1 for top, name in found}


def test_axi_has_its_own_clock_and_reset_and_whole_bytes_in_each_lane():
    handshakes = {f"{side}_axis_t{name}": 1 for side in "sm" for name in ("valid", "ready")}
    others = {"aclk": 1, "aresetn": 1, "s_axis_tdata": 2 * 16, "m_axis_tdata": 2 * 24}
    assert ports("interface = axi, lanes = 2") == handshakes | others


def test_strobe_has_no_tready_and_channels_add_tlast():
    bits = dict.fromkeys(["clk", "rst", "s_axis_tvalid", "m_axis_tvalid", "m_axis_tlast"], 1)
    words = {"s_axis_tdata": 12, "m_axis_tdata": 17}
    assert ports("interface = strobe, channels = 3") == bits | words


def test_cocotbext_axi_drives_it_at_its_default_settings(tmp_path):
    need("iverilog")
    from cocotb_tools.runner import get_runner

    program, _ = program_for(stage_of(FIR), "interface = axi, multipliers = 1, channels = 2")
    (tmp_path / "f.v").write_bytes(program.files["f.v"])
    samples = np.random.default_rng(1).integers(-2048, 2048, (30, 2))
    frames = [list(row.astype("<i2").tobytes()) for row in samples]
    (tmp_path / "in.json").write_text(json.dumps(frames))
    runner = get_runner("icarus")
    runner.build(sources=[tmp_path / "f.v"], hdl_toplevel="f", build_dir=tmp_path)
    runner.test(test_module="support.axi_bench", hdl_toplevel="f", test_dir=tmp_path)

    # tlast ends each frame after both channels, with three bytes each.
    found = [
        [int.from_bytes(bytes(frame[k : k + 3]), "little", signed=True) for k in (0, 3)]
        for frame in json.loads((tmp_path / "out.json").read_text())
    ]
    assert np.transpose(found).tolist() == [np.convolve(x, TAPS)[:30].tolist() for x in samples.T]


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("fir", 2), ("fir", 5), ("structure", 1), ("odd", 1), ("cic", 1), ("chain", 3)],
)
def test_random_forms_pass_in_both_languages_under_stalls_and_a_reset(kind, seed):
    """benchmarks/hdl_interfaces.py runs many more."""
    stage, options = random_interface(kind, seed)
    program, _ = program_for(stage, options)
    assert_exact(icarus(program), stage)
    assert_exact(ghdl(program), stage)


@pytest.mark.parametrize("interface", ["axi", "strobe"])
def test_the_component_and_both_test_benches_pass(interface, tmp_path):
    need("iverilog", "ghdl", "verilator")
    stage = stage_of(f"{FIR}; decimate 2")
    program, _ = built(stage, f"interface = {interface}, multipliers = 1, channels = 2, vhdl = on")
    assert_exact(ComponentRunner(program, bench_of(program), stalls=True), stage, count=2)
    command = (
        "verilator --lint-only -Wall f.v && iverilog -o tb f_tb.v f.v && vvp tb && "
        "ghdl -a --std=08 f.vhd f_tb.vhd && ghdl --elab-run --std=08 f_tb --ieee-asserts=disable"
    )
    result = shell(command, program, tmp_path)
    assert result.returncode == 0 and result.stdout.count("PASS") == 2, result


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        (FIR, "multipliers = 0", 0),
        ("design cic(order = 2); decimate 5", "channels = 2", 0),
        (FIR, "multipliers = 1", 1),
        ("design window(taps = 19, cutoff = 0.1); decimate 3", "multipliers = 1", 1),
        (f"{FIR}; interpolate 3", "multipliers = 0", 1),
        (f"{FIR}; interpolate 3", "channels = 4", 4),
    ],
)
def test_no_sample_is_lost_at_the_promised_rate(body, options, words):
    stage = stage_of(body)
    program, _ = program_for(stage, f"interface = strobe, {options}")
    series = bench_of(program).series
    assert words_to_hold(series.module("f"), series) == words
    assert_exact(icarus(program, stalls=False), stage, count=30)


def test_a_circuit_that_takes_bursts_needs_its_queue(monkeypatch):
    stage, options = random_form("odd", 8)
    options += ", interface = strobe"
    assert_exact(icarus(program_for(stage, options)[0], stalls=False), stage)
    monkeypatch.setattr(interfaces, "words_to_hold", lambda *_: 1)
    with pytest.raises(VerificationError):
        assert_exact(icarus(program_for(stage, options)[0], stalls=False), stage)


def test_the_bench_sends_at_the_very_rate_that_is_promised():
    program, figures = program_for(stage_of(FIR), "interface = strobe, multipliers = 1")
    runner = icarus(program, stalls=False)
    first, second = (runner.clocks for _ in runner.run([np.ones(n, np.int64) for n in (10, 30)]))
    assert second - first == 20 * figures["clocks_per_sample"] == 20 * len(TAPS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m_axis_tlast = ", "m_axis_tlast = 1'b1 | ", "marks the wrong output with tlast"),
        ("{7{m_axis_unpadded[16]}}", "7'd0", "does not extend an output"),
        ("s_axis_tdata[11:0]", "{s_axis_tdata[15], s_axis_tdata[10:0]}", "disagrees|assert"),
    ],
)
def test_faults_at_the_ports_are_caught(old, new, message):
    program, _ = program_for(stage_of(FIR), "interface = axi, channels = 2")
    text = program.files["f.v"].decode()
    assert old in text
    wrong = replace(program, files={"f.v": text.replace(old, new).encode()})
    with pytest.raises((VerificationError, AssertionError), match=message):
        assert_exact(icarus(wrong), program.stage)
