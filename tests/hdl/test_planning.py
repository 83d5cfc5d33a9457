"""What `clock`, `channels`, `lanes` and `device` choose, and what they say when they cannot."""

import json
import re
import subprocess

import numpy as np
import pytest

import fltc
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.compiler.machine import UnfitError
from fltc.sim import model
from fltc.targets.base import Heading
from fltc.targets.hdl.devices import ICE40
from fltc.targets.hdl.rtl.timing import longest_path
from support import need
from support.filters import stage_of
from support.hdl import harsh_signal, hdl_target, run_verilog
from support.hdl_forms import assert_exact_under_stalls, program_for

BIQUADS = "design elliptic(order = 4, ripple = 0.5 dB, attenuation = 60 dB, cutoff = 0.1)"
BIQUADS += "; structure cascade(section = direct2, arithmetic = plain); state 16 bits"
BIQUADS += "; coefficients 14 bits"


def fir(taps, up=1, down=1, bits=16):
    terms = tuple(Term(int(tap), "x", -20, lag) for lag, tap in enumerate(taps))
    sums = (Sum("y", terms, Format(bits, 0)),)
    return Stage(Datapath((Input("x", Format(bits, 0)),), sums, ("y",)), up, down)


def symmetric(count, bits=15):
    half = np.random.default_rng(count).choice(1 << bits - 1, -(-count // 2), False) + 3
    return [*half, *half[: count // 2][::-1]]


def figures_of(stage, options):
    return program_for(stage, options)[1]


def files_of(body):
    return fltc.compile(f"filter f {{ {body} }}", verify=False).files()


def messages(stage, options):
    return [each.message for each in hdl_target(options).emit(stage, Heading("f")).diagnostics]


def test_the_clock_moves_from_one_multiplier_to_all():
    clocks = (24, 12, 8, 6, 5, 4, 3, 2, 1)
    found = [figures_of(fir(symmetric(48)), f"clock = {n} Hz, device = xilinx7") for n in clocks]
    assert [each["multipliers"] for each in found] == [-(-24 // n) for n in clocks]


@pytest.mark.parametrize(("device", "multipliers"), [("", 0), ("ice40", 0), ("ecp5", 12)])
def test_constants_get_multipliers_only_where_the_device_has_enough(device, multipliers):
    options = "clock = 1 Hz" + (device and f", device = {device}")
    assert figures_of(fir(symmetric(24)), options)["multipliers"] == multipliers


@pytest.mark.parametrize("options", ["multipliers = all", "clock = 8 Hz", "multipliers = 17"])
def test_an_interpolator_gives_an_output_in_every_clock(options):
    figures = figures_of(fir(symmetric(129), up=8), options)
    assert figures["multipliers"] <= 17 and figures["clocks_per_sample"] == 8


def test_a_stream_of_bits_gets_no_multiplier():
    stage = stage_of("design window(taps = 9, cutoff = 0.11); input 1 bit; structure direct")
    assert figures_of(stage, "multipliers = all")["multipliers"] == 0
    assert "has no effect" in messages(stage, "multipliers = all")[0]


def test_all_multipliers_of_a_decimator_are_busy():
    figures = figures_of(fir(symmetric(129), down=8), "multipliers = all")
    assert (figures["multipliers"], figures["clocks_per_sample"]) == (9, 1)


def test_a_symmetric_chain_fits_its_dsp_blocks(tmp_path):
    need("yosys")
    program, _ = program_for(fir([1, 300, -77, -77, 300, 1]), "multipliers = all")
    (tmp_path / "f.v").write_bytes(program.files["f.v"])
    script = "read_verilog f.v; synth_xilinx -top f -run :coarse; write_json f.json"
    subprocess.run(["yosys", "-q", "-p", script], cwd=tmp_path, check=True, timeout=300)
    cells = json.loads((tmp_path / "f.json").read_bytes())["modules"]["f"]["cells"].values()
    blocks = [each["parameters"] for each in cells if each["type"] == "DSP48E1"]
    assert [(int(each["MREG"], 2), int(each["PREG"], 2)) for each in blocks] == [(1, 1)] * 3


def test_channels_share_one_multiplier_and_one_rom():
    one, many = (
        program_for(fir(symmetric(30)), f"multipliers = 1, channels = {n}") for n in (1, 16)
    )
    assert (many[1]["multipliers"], many[1]["clocks_per_sample"]) == (1, 16 * 30)
    rows = [re.findall(r"rom\[\d+\] = .*;", each[0].files["f.v"].decode()) for each in (one, many)]
    assert rows[0] == rows[1] != []


def test_channels_fill_the_waits_of_a_recursive_engine():
    stage = stage_of(BIQUADS)
    one, many = (figures_of(stage, f"multipliers = 1, channels = {n}") for n in (1, 8))
    assert many["clocks_per_sample"] / 8 <= one["clocks_per_sample"] - 3


def test_channels_shorten_the_loop_of_shifts_and_adds():
    modules = (hdl_target(f"channels = {n}").module(stage_of(BIQUADS), "f") for n in (1, 4))
    one, many = (longest_path(each, ICE40).nanoseconds for each in modules)
    assert many < 0.7 * one


@pytest.mark.parametrize(
    ("device", "bits", "blocks"),
    [("ice40", 17, 2), ("ice40", 32, 4), ("ecp5", 32, 4), ("xilinx7", 32, 2), ("xilinx7", 19, 1)],
)
def test_a_wide_product_is_cut_to_fit_the_device(device, bits, blocks):
    stage = fir(symmetric(6, bits=24), bits=bits)
    program, figures = program_for(stage, f"multipliers = 1, device = {device}")
    assert figures["multipliers"] == 1
    assert figures["estimated_dsp_blocks"] == blocks
    assert_exact_under_stalls(program)


@pytest.mark.parametrize(("taps", "blocks"), [(20, 0), (200, 2)])
def test_small_memories_go_into_luts(taps, blocks):
    program, figures = program_for(fir(symmetric(taps)), "multipliers = 1, device = ecp5")
    assert figures["estimated_ram_blocks"] == blocks == program.files["f.v"].count(b'"block"')


def test_each_lane_of_a_decimator_stores_only_its_own_part():
    program, _ = program_for(fir(symmetric(960), down=4), "multipliers = 4")
    assert re.findall(r"\w+_ram \[0:(\d+)\]", program.files["f.v"].decode()) == ["255"] * 4


@pytest.mark.parametrize("options", ["multipliers = 3", "clock = 14 Hz, channels = 2"])
def test_samples_pass_from_lane_to_lane_of_a_decimator(options):
    stage = fir(symmetric(78), down=3)
    program, _ = program_for(stage, f"{options}, device = xilinx7")
    assert b"its own part of the delay line" in program.files["f.v"]
    samples = harsh_signal(stage.datapath, 0, count=45)
    assert run_verilog(program, samples) == model.run(stage.step, samples)


@pytest.mark.parametrize(
    ("up", "options", "remedy"),
    [
        (1, "clock = 0.3 Hz", "lanes = 4"),
        (1, "clock = 1 Hz, channels = 3", "lanes = 3"),
        (4, "clock = 2 Hz", "output_lanes = 2"),
    ],
)
def test_a_clock_below_the_rate_names_the_lanes_needed(up, options, remedy):
    with pytest.raises(UnfitError, match=f"(?s)too slow.*: {remedy}$"):
        figures_of(fir(symmetric(8), up), options)
    assert figures_of(fir(symmetric(8), up), f"{options}, {remedy}")["output_lanes"] > 1


@pytest.mark.parametrize("options", ["lanes = 2", "output_lanes = 2"])
@pytest.mark.parametrize(
    ("design", "more"),
    [
        ("window(taps = 9, cutoff = each([0.1, 0.2]))", ""),
        ("window(taps = 9, cutoff = 0.1)", ", reload = on"),
        ("cic(order = 2, minimum_ratio = 2)", ""),
    ],
)
def test_what_changes_at_run_time_has_lanes_on_neither_stream(design, more, options):
    with pytest.raises(FltcError, match="remove the lanes"):
        files_of(f"design {design}; interpolate 4; target hdl({options}{more})")


@pytest.mark.parametrize(
    ("change", "order", "options"),
    [("decimate", "fast, slow", "lanes = 4"), ("interpolate", "slow, fast", "output_lanes = 4")],
)
def test_a_recursive_stage_may_run_where_the_stream_has_one_lane(change, order, options):
    text = f"""
        filter fast {{ {change} 4; design window(taps = 12, cutoff = 0.1); target none }}
        filter slow {{ design butterworth(order = 1, cutoff = 0.1); target none }}
        filter f {{ design chain([{order}]); target hdl({options}) }}"""
    hdl = fltc.compile(text, name="f").report()["targets"]["hdl"]
    assert hdl["figures"][options.split()[0]] == 4 and hdl["verdict"]["verified"]


@pytest.mark.parametrize(
    ("design", "notes"), [("design moving_average(taps = 16)", 1), (BIQUADS, 0)]
)
def test_a_pipeline_that_is_not_there_to_remove_gets_a_note(design, notes):
    stage = stage_of(f"{design}; target hdl")
    assert sum("'pipeline' has no effect" in m for m in messages(stage, "pipeline = off")) == notes


def test_an_enable_for_every_phase_names_none():
    half_band = "design halfband(taps = 23, edge = 0.2); decimate 2; target hdl"
    verilog = files_of(half_band)["f.v"].decode()
    assert "phase == 1'b1" in verilog and not re.search(r"phase == .*\|.*phase == ", verilog)


def test_what_cannot_work_in_lanes_is_refused():
    with pytest.raises(UnfitError, match="a recursive filter cannot work in lanes"):
        figures_of(stage_of(BIQUADS), "lanes = 2")
    with pytest.raises(UnfitError, match=r"(?s)cannot do with 2 multipliers.*= 4 or more"):
        figures_of(fir(symmetric(9)), "lanes = 2, multipliers = 2")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("clock = 5 GHz", ["5 GHz may be out of reach: on a 7-series"]),
        ("clock = 200 MHz, device = ice40", ["200 MHz may be out of reach: on an iCE40"]),
        ("clock = 200 MHz, device = xilinx7", []),
        ("multipliers = all, device = ice40", ["12 DSP blocks, and an iCE40 has at most 8"]),
    ],
)
def test_what_the_device_cannot_reach_gets_a_warning(options, expected):
    found = messages(fir(symmetric(24)), options)
    assert len(found) == len(expected) and all(map(str.__contains__, found, expected))
