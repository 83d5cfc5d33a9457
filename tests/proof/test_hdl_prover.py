"""The HDL prover proves what fltc writes, and never a circuit that differs from the model."""

import re
from dataclasses import replace
from functools import cache

import pytest

from fltc.pipeline import compile_filter
from fltc.sim import model
from fltc.sim.hdl import prover
from fltc.sim.hdl.proof.rtlil import parse
from fltc.sim.hdl.proof.values import Budget
from fltc.sim.runner import ToolMissingError, run_program
from support import need, spec_of

PIPELINE = "design butterworth(order = 2, cutoff = 0.1); target hdl"
ENGINE = "design butterworth(order = 2, cutoff = 0.1); target hdl(multipliers = 1)"
SLOW_LOWPASS = "rate 48 kHz; design butterworth(order = 4, cutoff = 100 Hz); target hdl"
FIR = "design window(taps = 12, cutoff = 0.1)"
FILTERS = [
    PIPELINE,
    ENGINE,
    f"{PIPELINE}; rounding even",
    f"{ENGINE}; rounding zero; scaling l2",
    f"{PIPELINE}; overflow wrap; gain 2.5; interpolate 2",
    f"{FIR}; interpolate 3; decimate 2; target hdl",
    f"{FIR}; decimate 3; target hdl(multipliers = 2)",
    "design butterworth(order = 6, cutoff = 0.2); target hdl(multipliers = 3)",
]


@cache
def program_of(body):
    compiled = compile_filter(spec_of(body))
    (target,) = compiled.targets
    return compiled.program(target, compiled.emit(target))


def verilog_of(body):
    program = program_of(body)
    return program.files[f"{program.name}.v"].decode()


def edited(body, pattern, replacement):
    program = program_of(body)
    text, count = re.subn(pattern, replacement, verilog_of(body), count=1)
    assert count, pattern
    return replace(program, files={**program.files, f"{program.name}.v": text.encode()})


@pytest.fixture
def without_yosys(monkeypatch):
    def missing(name):
        raise ToolMissingError(f"{name} is not installed")

    monkeypatch.setattr(prover.shutil, "which", lambda name: None)
    monkeypatch.setattr(prover, "tool_command", missing)


@pytest.fixture
def without_counterexamples(monkeypatch):
    need("yosys")
    monkeypatch.setattr(prover, "find_counterexample", lambda *_: None)


@pytest.mark.parametrize("body", FILTERS)
def test_the_verilog_is_proved(body):
    need("yosys")
    result = prover.prove(program_of(body))
    assert (result.status, result.detail) == ("proved", "the Verilog as Yosys reads it")


@pytest.mark.parametrize("body", FILTERS[5:7])
def test_without_yosys_the_rtl_is_proved(body, without_yosys):
    result = prover.prove(program_of(body))
    assert result.status == "proved" and "RTL IR" in result.detail


def test_the_rtl_proves_nothing_about_edited_verilog(without_yosys):
    result = prover.prove(edited(PIPELINE, "x <= s_axis_tdata", "x <= ~s_axis_tdata"))
    assert result.status == "unknown" and "edited" in result.detail


def test_a_register_without_its_top_bit_is_not_proved(without_counterexamples):
    registers = re.findall(r"reg signed \[(\d+):0\] (\w+) =", verilog_of(SLOW_LOWPASS))
    assert len(registers) > 10 and prover.prove(program_of(SLOW_LOWPASS)).status == "proved"
    for top, name in registers[::3]:
        # The top bit copies the one below, as if a narrower register were extended.
        top = int(top)
        narrowed = f"reg signed [{top - 1}:0] {name}_narrow = 0; "
        narrowed += f"wire signed [{top}:0] {name} = {name}_narrow;"
        mutant = edited(SLOW_LOWPASS, rf"reg signed \[{top}:0\] {name} =[^;]*;", narrowed)
        file = f"{mutant.name}.v"
        text = re.sub(rf"\b{name} <=".encode(), f"{name}_narrow <=".encode(), mutant.files[file])
        result = prover.prove(replace(mutant, files={file: text}))
        assert result.status == "unknown" and "could not show" in result.detail, name


@pytest.mark.parametrize(
    ("body", "pattern", "replacement"),
    [
        (PIPELINE, r"if \(enable\[0\]\) x <=", "x <="),  # wrong only in a stall
        (PIPELINE, r"else if \(enable\[2\]\)", "else if (advance)"),
        (PIPELINE, r"if \(~skid_valid\) skid_data", "skid_data"),
        (PIPELINE, r"if \(~running\) begin", "if (1'b0) begin"),  # wrong only after a reset
        (PIPELINE, r"if \(rst\) valid <= \S+\s+else ", ""),
        (PIPELINE, r"reg running = 1'b0", "reg running = 1'b1"),  # wrong only at power-up
        (PIPELINE, r"m_axis_tvalid = (.*);", r"m_axis_tvalid = (\1) & m_axis_tready;"),
        (PIPELINE, r"16'sd32767", "16'sd32766"),
        (PIPELINE, r"y <= ", "y <= (w1 == 12345) ? 16'sd0 : "),
        (PIPELINE, r"posedge clk\)(\s+if \(enable\[0\]\))", r"negedge clk)\1"),
        (ENGINE, r"head == (\d+)'d1\)", r"head == \1'd7)"),  # the RAM is not all cleared
        (ENGINE, r"if \(advance\) sample <=", "sample <="),
        (ENGINE, r"advance = [^;]*;", "advance = 1'b1;"),
        (ENGINE, r"advance = [^;]*;", "advance = ~out_valid | ~m_axis_tready & ~s_axis_tvalid;"),
        (ENGINE, r"out_valid \? ~m_axis_tready", "out_valid ? 1'b0"),
        # Wrong only if the sink is not ready while nothing is offered.
        (
            ENGINE,
            r"if \(advance\) sample <=",
            "if (advance & (m_axis_tready | out_valid)) sample <=",
        ),
        (ENGINE, r"~m_axis_tready : (\w+)", r"~m_axis_tready : \1 & m_axis_tready"),
        (ENGINE, r"endmodule", "assign taken = 1'b1; endmodule"),
        (ENGINE, r"endmodule", "endmodul"),
        (ENGINE, r"input wire clk,", ""),
    ],
)
def test_a_fault_is_never_proved(body, pattern, replacement, without_counterexamples):
    assert prover.prove(edited(body, pattern, replacement)).status == "unknown"


def test_a_proof_that_cannot_finish_gives_up_with_most_of_its_work_left(monkeypatch):
    need("yosys")
    budget = Budget(200_000)
    monkeypatch.setattr(prover, "Budget", lambda _: budget)
    body = "design window(taps = 23, cutoff = 0.05); decimate 6"
    result = prover.prove(program_of(f"{body}; target hdl(channels = 12, multipliers = 1)"))
    assert (result.status, result.detail[:29]) == ("unknown", "the proof would take too long")
    assert budget.left > 100_000


def test_a_fault_for_one_input_value_is_refuted_with_that_input():
    need("yosys", "iverilog")
    mutant = edited(PIPELINE, "x <= s_axis_tdata", "x <= s_axis_tdata == 12345 ? 0 : s_axis_tdata")
    result = prover.prove(mutant)
    assert result.status == "refuted" and 12345 in result.counterexample
    lines = mutant.files["f.v"].decode().splitlines()
    assert "12345" in lines[int(re.search(r"f\.v:(\d+)", result.detail)[1]) - 1]
    samples = result.counterexample
    assert run_program(mutant, samples) != model.run(mutant.datapath, samples)


def test_rtlil_may_give_its_names_as_numbers():
    plain = """module \\f
  wire width 4 input 1 \\a
  wire width 2 $f.v:3$not_Y
  connect $f.v:3$not_Y \\a [2:1]
end
"""
    numbered = """metadata
  twines
    root 1 "f"
    root 2 "a"
    root 3 "$f.v:3"
    suffix 4 3 "$not_Y"
  end
end
module $pub@1  # \\f
  wire width 4 input 1 $pub@2  # \\a
  wire width 2 $priv@4  # $f.v:3$not_Y
  connect $priv@4 $pub@2 [2:1]  # $f.v:3$not_Y \\a [2:1]
end
"""
    assert parse(numbered) == parse(plain) and len(parse(plain).wires) == 2
