"""VHDL in a build and in `fltc verify`, its names, and its test bench."""

import shutil
from dataclasses import replace

import pytest

from fltc.cli import main
from fltc.sim import model, verify
from fltc.sim.hdl import runner
from fltc.targets.base import Heading
from fltc.targets.hdl import vectors
from support import need
from support.filters import stage_of
from support.hdl import built, harsh_signal, hdl_target, shell

FIR = "design taps([0.125, -0.3125, 0.4375]); input 8 bits; output 8 bits"
RUN = (
    "ghdl -a --std=08 {0}.vhd {0}_tb.vhd && ghdl --elab-run --std=08 {1}_tb --ieee-asserts=disable"
)


@pytest.fixture(autouse=True)
def short_signals(monkeypatch):
    monkeypatch.setattr(runner, "BUILD_SECONDS", 0.05)
    monkeypatch.setattr("fltc.on_disk._SECONDS", 0.05)


def test_a_build_runs_it_and_verify_finds_an_edit(tmp_path, capsys):
    need("ghdl", "iverilog")
    (source := tmp_path / "f.flt").write_text(f"filter f {{ {FIR}; target hdl(vhdl = on) }}")
    arguments = [str(source), "-o", str(tmp_path)]
    assert main(["build", *arguments]) == 0
    assert "VHDL in GHDL on" in capsys.readouterr().out
    for name in ("f.v", "f.py"):
        (tmp_path / name).unlink()
    assert main(["verify", *arguments]) == 0
    assert "VHDL in GHDL, with stalls" in capsys.readouterr().out
    vhdl = tmp_path / "f.vhd"
    vhdl.write_text(vhdl.read_text().replace("signed(s_axis", "not signed(s_axis"))
    assert main(["verify", *arguments]) == 3
    assert "f.vhd was edited" in capsys.readouterr().err


def test_wrong_vhdl_is_caught_beside_right_verilog():
    need("ghdl", "iverilog")
    program, _ = built(stage_of(FIR), "vhdl = on")
    wrong = program.files["f.vhd"].replace(b"signed(s_axis_tdata)", b"not signed(s_axis_tdata)")
    with pytest.raises(verify.VerificationError, match=r"f\.vhd is wrong"):
        verify.run_test(replace(program, files={**program.files, "f.vhd": wrong}), 0.01)


def test_without_ghdl_the_verdict_says_that_it_was_not_run(monkeypatch):
    need("iverilog")
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: None if name == "ghdl" else which(name))
    verdict = verify.run_test(built(stage_of(FIR), "vhdl = on")[0], 0.01)
    assert verdict.method.endswith("the VHDL was not run, since GHDL is not installed")


@pytest.mark.parametrize(
    ("name", "entity"),
    [("Range", "Range_filter"), ("resize", "resize_filter"), ("_a__b_", "a_b"), ("X", "X")],
)
def test_names_that_vhdl_does_not_allow(name, entity, tmp_path):
    need("ghdl")
    program, _ = built(stage_of(FIR), "vhdl = on", name)
    assert "PASS" in shell(RUN.format(name, entity), program, tmp_path).stdout
    notes = program.target.emit(program.stage, Heading(name)).diagnostics
    assert [each.message.split()[-1] for each in notes] == [entity] * (entity != name)


@pytest.mark.parametrize("place", [None, 3, 70], ids=["right", "listed", "checksum"])
def test_both_benches_check_listed_outputs_and_checksums_of_wide_words(
    place, tmp_path, monkeypatch
):
    need("ghdl", "iverilog")
    monkeypatch.setattr(vectors, "MAX_LISTED", 4)
    stage = stage_of(FIR.replace("output 8", "target hdl; output 48"))
    samples = [*harsh_signal(stage.step, 0), *[5] * 250]
    outputs = model.run(stage.step, samples)
    if place is not None:
        outputs[place * 2] ^= 1 << 40
    target = hdl_target("vhdl = on, lanes = 7")
    emitted = target.emit(stage, Heading("f", (), (tuple(samples), tuple(outputs))))
    for command in (RUN.format("f", "f"), "iverilog -o tb f_tb.v f.v && vvp tb"):
        result = shell(command, emitted, tmp_path)
        assert ("PASS" if place is None else "FAIL") in result.stdout + result.stderr
        assert (result.returncode == 0) == (place is None)
