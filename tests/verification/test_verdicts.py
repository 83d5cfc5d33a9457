"""What a build says of its code, and the wrong code that it must not pass."""

import json
import re
import subprocess
from dataclasses import replace

import pytest

from fltc.cli import main
from fltc.compiler.errors import VerificationError
from fltc.sim import verify as verifying
from fltc.sim.proof.result import ProofResult
from fltc.sim.stimuli.stages import stimulus_for
from fltc.sim.verify import run_test, verify
from support import need
from support.filters import program_of

SLOW = "rate 48 kHz; design butterworth(order = 6, cutoff = 2 Hz)"
TAPS = "design taps([0.3, 0.41, -0.2])"


def edited(program, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, program.files[name].decode())
    assert count
    return replace(program, files={**program.files, name: text.encode()})


def test_c_that_writes_only_zeros_fails_for_a_slow_filter():
    need("cc")
    program = program_of(SLOW)
    assert verify(program).not_reached == ()
    with pytest.raises(VerificationError, match="is 0, and should be"):
        verify(edited(program, "f.c", r"(out\[\w+\] = |return \(int16_t\))", r"\g<1>0 * "))


def test_a_filter_too_slow_for_its_budget_starts_from_chosen_states():
    need("cc")
    program = program_of("design butterworth(order = 2, cutoff = 0.00005)")
    verdict = run_test(program, seconds=0.002)
    assert "from chosen states" in verdict.method and verdict.not_reached == ()
    assert verdict.samples < 5000
    # Saturation at half of full scale is far beyond what so short a signal reaches from reset.
    with pytest.raises(VerificationError, match="on the worst case for y: output"):
        run_test(edited(program, "f.c", "32767", "16383"), seconds=0.002)


def test_a_state_that_cannot_be_read_is_reported_as_not_reached():
    need("cc")
    program = program_of("design butterworth(order = 2, cutoff = 0.00005)")
    program = edited(program, "f.h", r"\} f_state;", "    uint32_t calls;\n} f_state;")
    program = edited(program, "f.c", r"(size_t f_process\(.*\)\s*\{)", r"\1 s->calls++;")
    verdict = run_test(program, seconds=0.002)
    assert verdict.verified and "chosen" not in verdict.method
    assert "overflow of y" in verdict.not_reached
    assert "not reached: overflow of y" in str(verdict)


def bench_passes(folder, verilog, bench):
    (folder / "f.v").write_text(verilog)
    (folder / "f_tb.v").write_bytes(bench)
    subprocess.run(["iverilog", "-o", "tb", "f_tb.v", "f.v"], cwd=folder, check=True)
    return (
        "PASS" in subprocess.run(["vvp", "tb"], cwd=folder, capture_output=True, text=True).stdout
    )


def without_top_bit(verilog, name, top):
    """A register whose top bit repeats the next, as if it were one bit narrower."""
    narrow = f"wire signed [{top}:0] {name} = {{{name}_kept[{top - 1}], {name}_kept}};"
    verilog = re.sub(
        rf"reg signed \[{top}:0\] {name} = (.*?);",
        rf"reg signed [{top - 1}:0] {name}_kept = \1; {narrow}",
        verilog,
    )
    return re.sub(rf"\b{name} <=", f"{name}_kept <=", verilog)


def test_the_bench_fails_when_any_register_of_a_slow_filter_is_too_narrow(tmp_path):
    need("iverilog")
    files = program_of(
        "rate 48 kHz; design butterworth(order = 4, cutoff = 100 Hz); target hdl"
    ).files
    verilog, bench = files["f.v"].decode(), files["f_tb.v"]
    assert len(bench) < 80_000 and b"Not reached" not in bench
    assert bench_passes(tmp_path, verilog, bench)
    registers = re.findall(r"reg signed \[(\d+):0\] (\w+) =", verilog)
    assert len(registers) > 10
    passed = [
        name
        for top, name in registers
        if bench_passes(tmp_path, without_top_bit(verilog, name, int(top)), bench)
    ]
    assert passed == []


def test_the_bench_checks_late_outputs_by_their_checksums(tmp_path):
    need("iverilog")
    files = program_of("design butterworth(order = 1, cutoff = 0.0005); target hdl").files
    bench = files["f_tb.v"].decode()
    digit = bench.rindex(");", 0, bench.rindex("end\nendmodule")) - 1
    assert "add_checksums" in bench[:digit].splitlines()[-1]
    wrong = bench[:digit] + ("1" if bench[digit] == "0" else "0") + bench[digit + 1 :]
    assert not bench_passes(tmp_path, files["f.v"].decode(), wrong.encode())


def test_only_the_paths_that_were_compiled_are_named(monkeypatch):
    need("gcc")
    monkeypatch.setenv("CC", "gcc -DFLTC_PORTABLE")
    program = program_of("design window(taps = 31, cutoff = 0.2)")
    assert b"__SSE2__" in program.files["f.c"]
    assert run_test(program, seconds=0.001).method.endswith("run (small core, portable)")


@pytest.fixture
def build_with_proof(monkeypatch, tmp_path, capsys):
    def run(result):
        monkeypatch.setattr(verifying, "prove", lambda _: result)
        (tmp_path / "f.flt").write_text(f"filter f {{ {TAPS}; target tms32010 }}")
        status = main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path / "out")])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("status", ["proved", "unknown"])
def test_the_word_proved_is_only_for_a_proof(status, build_with_proof, tmp_path):
    _, out, _ = build_with_proof(ProofResult(status, "some words"))
    verdict = json.loads((tmp_path / "out/f.json").read_text())["targets"]["tms32010"]["verdict"]
    assert verdict["verified"] and verdict["proved"] == (status == "proved")
    assert f"tested on {verdict['samples']:,} samples" in out
    assert ("proved bit-exact for every input, on some words" in out) == verdict["proved"]
    assert ("not proved: some words" in out) != verdict["proved"]
    assert (verdict["samples"] < 2000) == verdict["proved"]


def test_a_refuted_proof_is_status_3_with_the_place_and_the_input(build_with_proof, tmp_path):
    status, _, err = build_with_proof(ProofResult("refuted", "f.asm:31 wraps", (5, 5, 5, -7)))
    assert status == 3 and "f.asm:31 wraps" in err and "5 (3 times), -7" in err
    assert not (tmp_path / "out").exists()


def test_the_step_function_gets_the_worst_cases_too():
    need("cc")
    program = program_of("design butterworth(order = 2, cutoff = 0.1)")
    step = r"(f_step\(f_state \*\w+, int16_t (\w+)\)\s*\{)"
    with pytest.raises(VerificationError, match="step function"):
        verify(edited(program, "f.c", step, r"\1 if (\2 == 12345) \2 = 0;"))


def test_a_cic_gets_every_input_value():
    stimulus = stimulus_for(program_of("design cic(order = 2); decimate 20").stage, 80_000)
    assert len(set(stimulus.samples.tolist())) == 1 << 16
