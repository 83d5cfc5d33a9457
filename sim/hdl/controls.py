"""Tests the ports of a module that change a running filter."""

from fltc.compiler.ir.ratio import VariableRatio
from fltc.sim.hdl.changes import check_ratio, check_reload
from fltc.sim.hdl.runner import event_runner
from fltc.sim.runner import CodeRunner, Program
from fltc.targets.hdl.target import HdlTarget


def check(program: Program, _: CodeRunner, budget: int) -> list[str]:
    """Gives a phrase for each port that was tested. Raises VerificationError."""
    assert isinstance(program.target, HdlTarget)
    if program.target.reload_bits:
        return [f"{check_reload(program, event_runner(program), budget):,} samples with reloads"]
    if isinstance(program.stage, VariableRatio):
        return [f"{check_ratio(program, event_runner(program), budget):,} samples at other ratios"]
    return []
