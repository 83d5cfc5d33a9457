"""The generated files, used as their users would."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Fragment, Module, signed
from amaranth.lib import stream, wiring

from fltc.sim import model
from fltc.targets.base import Heading
from fltc.targets.hdl.component import load_component
from support import benchmark_design, need
from support.filters import random_stage, stage_of
from support.hdl import built, harsh_signal, hdl_target, run_verilog, shell

FIR = "design taps([0.125, -0.3125, 0, 0.6875, -0.75])"
IIR = benchmark_design("ellip4")
KINDS = [
    (FIR, ""),
    (IIR, ""),
    (f"{FIR}; interpolate 3; decimate 2", ""),
    (f"{FIR}; decimate 2", "multipliers = 2"),
    (IIR, "multipliers = 2"),
]
each_kind = pytest.mark.parametrize(("body", "options"), KINDS, ids=lambda text: text[-16:])


@each_kind
def test_the_bench_passes_and_the_verilog_is_clean(body, options, tmp_path):
    need("iverilog", "verilator")
    program, _ = built(stage_of(body), options)
    for standard in ("2005", "2012"):
        run = shell(f"iverilog -g{standard} -Wall -o tb f_tb.v f.v && vvp tb", program, tmp_path)
        assert (run.returncode, run.stdout[:4]) == (0, "PASS"), run
    lint = shell("verilator --lint-only -Wall f.v", program, tmp_path)
    assert (lint.returncode, lint.stderr) == (0, "")
    assert b"WIDTH" not in program.files["f.v"]
    assert not re.search(r"\\|\b_\d+_\b|\$\d", program.files["f.v"].decode())


@pytest.mark.parametrize("seed", [3, 6, 14, 16])
def test_other_structures_pass_the_linter(seed, tmp_path):
    need("verilator")
    lint = shell("verilator --lint-only -Wall f.v", built(random_stage(seed))[0], tmp_path)
    assert (lint.returncode, lint.stderr) == (0, "")


def test_the_verilog_lints_beside_a_module_with_a_timescale(tmp_path):
    need("verilator")
    (tmp_path / "other.v").write_text("`timescale 1ns / 1ps\nmodule other; endmodule\n")
    command = "verilator --lint-only --top-module f f.v other.v"
    lint = shell(command, built(stage_of(FIR))[0], tmp_path)
    assert (lint.returncode, lint.stderr) == (0, "")


def test_every_file_carries_the_heading():
    heading = Heading("f", ("First line.", "Second line."), ((1,), (0,)))
    files = hdl_target().emit(stage_of(FIR), heading).files
    assert sorted(files) == ["f.coe", "f.memh", "f.py", "f.v", "f_tb.v"]
    for text in files.values():
        assert re.match(rb"(\S+) First line.\n\1 Second line.\n", text)


@each_kind
def test_both_forms_have_the_same_comments(body, options):
    files = built(stage_of(body), options)[0].files
    python = re.findall(r"# (.*)", files["f.py"].decode().partition("def elaborate")[2])
    verilog = re.findall(r"// ([^{\n]*)", files["f.v"].decode().partition(");")[2])
    assert sorted(" ".join(python).split()) == sorted(" ".join(verilog).split())
    assert len(python) > 10


def test_the_bench_fails_on_another_filter(tmp_path):
    need("iverilog")
    program, _ = built(stage_of(FIR))
    other, _ = built(stage_of(FIR.replace("0.125", "0.1251")))
    mixed = replace(program, files={**program.files, "f.v": other.files["f.v"]})
    run = shell("iverilog -o tb f_tb.v f.v && vvp tb", mixed, tmp_path)
    assert run.returncode and "FAIL: output" in run.stdout


@pytest.mark.parametrize("options", ["", "multipliers = 2"])
def test_amaranths_own_back_end_gives_the_same_filter(options, tmp_path):
    need("iverilog")
    stage = stage_of(IIR)
    program, _ = built(stage, options)
    (tmp_path / "export.py").write_text(
        "import sys\n"
        "from amaranth.back import verilog\n"
        "from f import F\n"
        "f = F()\n"
        "ports = {f'{side}_axis_t{name}': (signal, None) for side, s in zip('sm', (f.i, f.o))\n"
        "         for name, signal in dict(data=s.payload, valid=s.valid, ready=s.ready).items()}\n"
        "print(verilog.convert(f, name='f', ports=ports))\n"
        "assert 'fltc' not in sys.modules\n"
    )
    run = shell(f"{sys.executable} -W error export.py", program, tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    samples = harsh_signal(stage.step, 2)
    exported = replace(program, files={"f.v": run.stdout.encode()})
    assert run_verilog(exported, samples) == model.run(stage.step, samples)


def test_the_component_connects_to_amaranths_streams():
    program, _ = built(stage_of(f"{FIR}; input 12 bits; output 20 bits"), name="low_pass")
    component, m = load_component(program.files, "low_pass"), Module()
    m.submodules.component = component
    wiring.connect(m, stream.Signature(signed(12)).create(), component.i)
    wiring.connect(m, component.o, stream.Signature(signed(20)).flip().create())
    assert isinstance(component, wiring.Component)
    assert type(component).__name__ == "LowPass"
    assert Fragment.get(m, None).subfragments


def test_the_bytes_do_not_depend_on_the_run(tmp_path):
    source = f"filter a {{ {IIR}; target hdl }}\nfilter b {{ {IIR}; target hdl(multipliers = 2) }}"
    (tmp_path / "f.flt").write_text(source)
    command = [sys.executable, "-c", "import fltc.cli; fltc.cli.main()", "build", "f.flt"]
    found = []
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        options = ["--no-verify", "-o", seed]
        subprocess.run(command + options, cwd=tmp_path, env=environment, check=True)
        found.append({path.name: path.read_bytes() for path in (tmp_path / seed).glob("*.[vp]*")})
    assert found[0] == found[1] and len(found[0]) == 6
    assert not any(b"/tmp" in data or b".py:" in data for data in found[0].values())


@pytest.mark.parametrize("rates", ["", "interpolate 3; decimate 2", "decimate 4"])
def test_coefficient_files_hold_the_taps(rates, tmp_path):
    need("iverilog")
    program, _ = built(stage_of(f"{FIR}; {rates}"))
    coe = program.files["f.coe"].decode()
    values = [int(each) for each in re.search(r"coefdata =([^;]*);", coe)[1].split(",")]
    point = int(re.search(r"value / 2\^(\d+)", coe)[1])
    taps = np.array([0.125, -0.3125, 0, 0.6875, -0.75]) * (3 if "interpolate" in rates else 1)
    assert (np.array(values) / 2**point).tolist() == taps.tolist()

    bits = int(re.search(r"of (\d+) bits", program.files["f.memh"].decode())[1])
    (tmp_path / "read.v").write_text(
        f"module read; reg signed [{bits - 1}:0] h [0:4]; integer k; initial begin\n"
        '$readmemh("f.memh", h); for (k = 0; k < 5; k = k + 1) $display("%0d", h[k]); end endmodule'
    )
    run = shell("iverilog -o read read.v && vvp read", program, tmp_path)
    assert [int(line) for line in run.stdout.split()] == values


def test_coefficient_files_of_a_recursive_filter_list_its_sums():
    body = "design sections([[0.25, 0.125, 0, 1, -0.5, 0]]); structure cascade(section = direct1)"
    rows = re.findall(r"^(\w+)  // (.*)", built(stage_of(body))[0].files["f.memh"].decode(), re.M)
    weights = {label.partition(": ")[2]: int(word, 16) for word, label in rows}
    assert weights["x[n]"] == 2 * weights["x[n-1]"] > 0
