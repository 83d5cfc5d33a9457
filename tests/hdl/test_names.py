"""Any name that the language allows builds."""

import keyword
import re

import pytest
from amaranth.hdl import Fragment

from fltc.cli import main
from fltc.targets.hdl.component import load_component
from support import need
from support.filters import stage_of
from support.hdl import built, shell

FIR = "design taps([0.125, -0.3125, 0, 0.6875, -0.75])"


def test_a_filter_called_sub_builds(tmp_path, capsys):
    need("iverilog")
    source = "filter sub { rate 48 kHz; design butterworth(order = 2, cutoff = 80 Hz); target hdl }"
    (tmp_path / "sub.flt").write_text(source)
    assert main(["build", str(tmp_path / "sub.flt"), "-o", str(tmp_path)]) == 0
    assert "Verilog in Icarus" in capsys.readouterr().out


def test_a_reserved_name_gets_a_suffix_and_a_note(tmp_path, capsys):
    need("iverilog")
    (tmp_path / "f.flt").write_text(f"filter wire {{ {FIR}; target hdl }}")
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "Verilog in Icarus" in printed.out
    assert "'wire' is a keyword of Verilog" in printed.err and "wire_filter" in printed.err
    assert "module wire_filter (" in (tmp_path / "wire_filter.v").read_text()


RESERVED = ["module", "logic", "lambda", "None", "clk", "m_axis_tdata", "amaranth"]
INTERNAL = ["x", "signal", "KEEP", "dut", "valid", "word", "Wire", "mux", "sample_ram", "harness"]


@pytest.mark.parametrize("name", RESERVED + INTERNAL)
def test_each_file_works_whatever_the_name(name, tmp_path):
    need("iverilog", "verilator")
    options = "multipliers = 1" if name in ("word", "sample_ram", "clk") else ""
    program, _ = built(stage_of(FIR), options, name)
    stem = f"{name}_filter" if name in RESERVED else name
    command = f"verilator --lint-only {stem}.v && iverilog -o tb {stem}_tb.v {stem}.v && vvp tb"
    assert shell(command, program, tmp_path).stdout.startswith("PASS")
    component = load_component(program.files, name)
    assert Fragment.get(component, None).statements
    assert re.fullmatch(r"[A-Z]\w*", type(component).__name__)
    assert not keyword.iskeyword(type(component).__name__)
