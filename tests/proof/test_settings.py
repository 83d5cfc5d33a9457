"""A filter that changes while it runs is proved in each setting, and the verdict says no more."""

import pytest

from fltc.sim.proof import settings
from fltc.sim.verify import prove
from support import need
from support.filters import program_of
from support.proofs import edited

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
