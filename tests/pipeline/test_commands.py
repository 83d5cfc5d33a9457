"""fltc build and fltc design, as a user runs them."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.cli.commands.build import PASSES
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import impulse_response
from fltc.pipeline import Compiled
from fltc.sim.stream import run_model
from support import ROOT, need
from support.filters import compiled_of, exact_output

TAPS = "design taps([0.3, -0.17, 0.41, 0.093, -0.05])"
TARGETS = ("tms32010", "c", "hdl")


@pytest.fixture
def build(tmp_path, capsys):
    """Runs a command on these statements, and gives its status, output and errors."""

    def run(body, *flags, command="build"):
        source = tmp_path / "f.flt"
        source.write_text(body if "{" in body else f"filter f {{\n{body}\n}}")
        output = ["-o", str(tmp_path / "out")] * (command == "build")
        return (main([command, str(source), *output, *flags]), *capsys.readouterr())

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["book_fir", "book_iir"])
def test_the_book_examples_are_verified_on_all_targets(name, build, tmp_path):
    need("cc")
    status, out, _ = build((ROOT / f"examples/{name}.flt").read_text())
    assert status == 0
    assert out.count("bit-exact") == 3
    endings = (".asm", ".lst", ".bin", ".hex", ".h", ".c", ".py", ".v", "_tb.v", ".json", ".html")
    assert {name + ending for ending in endings} <= contents(tmp_path / "out").keys()


def test_the_json_report_is_the_filter_that_runs(build, tmp_path):
    body = "design chebyshev1(order = 5, cutoff = 0.1, ripple = 1 dB); gain -6 dB"
    assert build(body, "--no-verify")[0] == 0
    report = json.loads((tmp_path / "out/f.json").read_text())
    samples = np.random.default_rng(0).integers(-32768, 32768, 3000)
    error = run_model(compiled_of(body).datapath, samples) - signal.sosfilt(report["sos"], samples)
    assert 0.4 < np.abs(error).max() <= report["error_bound"] < 1
    assert report["gain"] == pytest.approx(10 ** (-6 / 20))


def corrupt_one_coefficient(monkeypatch):
    """Each target is given a Datapath in which one coefficient is off by one."""
    emit = Compiled.emit

    def wrongly(compiled, target):
        datapath = compiled.datapath
        node = datapath.sums[0]
        term = replace(node.terms[1], coefficient=node.terms[1].coefficient + 1)
        node = replace(node, terms=(node.terms[0], term, *node.terms[2:]))
        stage = Stage(replace(datapath, sums=(node, *datapath.sums[1:])))
        lowered = replace(compiled.lowered, stage=stage)
        return emit(replace(compiled, choice=replace(compiled.choice, lowered=lowered)), target)

    monkeypatch.setattr(Compiled, "emit", wrongly)


@pytest.mark.parametrize("target", TARGETS)
def test_a_corrupt_coefficient_fails_with_status_3_and_writes_nothing(
    target, build, tmp_path, monkeypatch
):
    need("cc")
    assert build("design taps([0.5, 0.25])", "--no-verify", "--target", target)[0] == 0
    before = contents(tmp_path / "out")
    corrupt_one_coefficient(monkeypatch)
    status, _, err = build(f"{TAPS}; structure direct", "--target", target)
    assert status == 3
    assert f"the {target} code of f disagrees with the model" in err
    assert contents(tmp_path / "out") == before


def test_without_a_compiler_the_c_is_not_verified(build, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    status, out, _ = build(TAPS)
    assert status == 0
    assert "not verified" in out
    assert "bit-exact" not in out


def test_no_verify_says_so(build):
    assert "not verified" in build(TAPS, "--no-verify")[1]


def test_a_fault_in_the_second_filter_writes_nothing(build, tmp_path):
    status, _, err = build(f"filter a {{ {TAPS} }}\nfilter b {{ design tapz([1]) }}", "--no-verify")
    assert status == 1
    assert re.match(r".*f\.flt:2:19: error: unknown design method 'tapz'\n.*\n +\^~~~\n", err)
    assert not (tmp_path / "out").exists()


def test_two_filters_cannot_write_one_file(build):
    status, _, err = build(
        f"filter a {{ {TAPS}; target hdl }}\nfilter a_tb {{ {TAPS}; target hdl }}", "--no-verify"
    )
    assert status == 1
    assert "both write a_tb.v" in err


def test_the_target_flag_replaces_the_targets_and_keeps_their_options(build, tmp_path):
    body = f"{TAPS}; target hdl; target c(channels = 3)"
    assert build(body, "--no-verify", "--target", "c")[0] == 0
    kept = contents(tmp_path / "out")
    assert "f.v" not in kept
    assert build(TAPS, "--no-verify", "--target", "c(channels = 3)")[0] == 0
    assert contents(tmp_path / "out")["f.h"] == kept["f.h"]


@pytest.mark.parametrize("text", ["verilog", "c(", "c; gain 2", "c } filter g {", ""])
def test_a_bad_target_flag_is_an_error(text, build):
    status, _, err = build(TAPS, "--target", text)
    assert status == 1
    assert err.startswith("--target:1:")


def test_the_ir_prints_after_each_pass(build):
    body = "design transfer(b = [0.3], a = [1, -0.7]); structure direct"
    out = build(body, "--no-verify", "--print-ir")[1]
    assert re.findall(r"# f after (\w+)", out) == list(PASSES)
    assert "w = +0.3 x +0.7 w_1" in out
    assert build(body, "--no-verify", "--print-ir", "formats")[1].count("# f after") == 1


def test_design_prints_scipys_filter_without_the_gain(build):
    source = (
        "filter a { design butterworth(order = 3, cutoff = 0.1); gain 5 }\n"
        "filter b { design taps([0.25, 0.5]); interpolate 2 }"
    )
    found = json.loads(build(source, "--json", command="design")[1])
    expected = signal.sosfreqz(signal.butter(3, 0.2, output="sos"))[1]
    assert signal.sosfreqz(found["a"]["sos"])[1] == pytest.approx(expected)
    assert found["b"] == {"taps": [0.5, 1.0]}
    assert np.loadtxt(build(TAPS, command="design")[1].splitlines())[2] == 0.41


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (4, 1), (3, 5)])
def test_the_stimuli_reach_the_worst_case(up, down):
    taps = np.random.default_rng(up).normal(size=23) * 0.01
    compiled = compiled_of(f"design taps({taps.tolist()}); interpolate {up}; decimate {down}")
    outputs = exact_output(compiled.lowered, compiled.vectors[0], up, down)
    phases = [np.abs(compiled.lowered.quantized.taps[k::up]).sum() for k in range(up)]
    assert min(outputs.max(), -outputs.min()) > 0.999 * 32767 * min(phases)


def test_the_impulse_response_of_a_narrow_filter():
    transfer = compiled_of("design butterworth(order = 4, cutoff = 0.001)").lowered.ideal
    expected = signal.sosfilt(signal.butter(4, 0.002, output="sos"), signal.unit_impulse(128))
    assert impulse_response(transfer, 128) == pytest.approx(expected, abs=1e-12)
