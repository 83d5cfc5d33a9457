"""A filter that changes while it runs is proved in each setting, and the verdict says no more."""

import pytest

from fltc.sim import model
from fltc.sim.proof import settings
from fltc.sim.proof.cic import pieces_of, with_shifter
from fltc.sim.stream import run_model
from fltc.sim.verify import prove
from support import need
from support.cic import harsh_samples
from support.filters import program_of, stage_of
from support.proofs import edited

TAPS = "design taps([0.3, 0.41, -0.2])"
SELECT = "design select([taps([0.25, 0.5, 0.25]), taps([0.5, 0, -0.375]), taps([0.75])])"


@pytest.mark.parametrize(
    ("target", "pattern", "replacement"),
    [
        ("hdl", r"'sd3(\}?;  // member 1)", r"'sd2\1"),
        ("hdl(multipliers = all)", r"member <= select", "member <= select & 2'd2"),
        ("tms32010(form = subroutine)", r"DATA  \S+(\s+member 1)", r"DATA  1\1"),
    ],
)
def test_each_member_is_proved_and_a_fault_in_one_is_refuted(target, pattern, replacement):
    need(*["yosys"] * target.startswith("hdl"))
    program = program_of(f"{SELECT}; target {target}")
    result = prove(program)
    assert result.status == "proved" and "switching is only tested" in result.detail
    result = prove(edited(program, pattern, replacement))
    assert result.status == "refuted" and result.detail.startswith("for member 1,")


def test_some_of_the_members_are_not_all(monkeypatch):
    monkeypatch.setattr(settings, "_MAX_SETTINGS", 2)
    result = prove(program_of(f"{SELECT}; target tms32010(form = subroutine)"))
    assert result.status == "unknown" and "only members 0 and 2 are proved" in result.detail


@pytest.mark.parametrize("change", ["decimate 5; output 10 bits", "interpolate 5"])
def test_the_shifter_of_a_cic_gives_the_outputs_of_each_ratio(change):
    stage = stage_of(f"design cic(order = 3, minimum_ratio = 2); {change}; target hdl")
    for ratio in range(2, 6):
        signal = samples = harsh_samples(stage, 20).tolist()
        for piece in pieces_of(with_shifter(stage, ratio), merged=True):
            signal = model.run(piece, signal)
        assert signal == run_model(stage.at_ratio(ratio), samples).tolist()


def test_each_ratio_is_proved_and_a_fault_at_one_is_refuted():
    need("yosys")
    program = program_of("design cic(order = 2, minimum_ratio = 2); decimate 4; target hdl")
    assert prove(program).status == "proved"
    result = prove(edited(program, r"\(last_phase - phase\)", "((last_phase | 2'd1) - phase)"))
    assert result.status == "refuted" and result.detail.startswith("for ratio 3,")


@pytest.mark.parametrize("multipliers", [1, "all"])
def test_any_taps_are_proved(multipliers):
    need("yosys")
    program = program_of(f"{TAPS}; target hdl(reload = on, multipliers = {multipliers})")
    result = prove(program)
    assert result.status == "proved" and "reloading later is only tested" in result.detail
    assert prove(edited(program, r"total <= ", "total <= - ")).status == "refuted"
    # Wrong only for loaded taps, of which it loses the sign.
    result = prove(edited(program, r"<= s_axis_reload_tdata", "<= s_axis_reload_tdata[14:0]"))
    assert result.status == "unknown" and "only its first taps" in result.detail
