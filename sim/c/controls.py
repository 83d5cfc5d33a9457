"""Tests the functions of generated C that change a running filter."""

from fltc.sim.c.calls import Call, declared
from fltc.sim.c.changes import check_ratio, check_reload
from fltc.sim.c.runner import CRunner
from fltc.sim.c.settling import check_settle
from fltc.sim.runner import CodeRunner, Program

_CHECKS = {"settle": check_settle, "reload": check_reload, "set_ratio": check_ratio}


def check(program: Program, runner: CodeRunner, budget: int) -> list[str]:
    """Gives a phrase for each function that was tested. Raises VerificationError."""
    assert isinstance(runner, CRunner)
    header = program.files[f"{program.name}.h"].decode(errors="replace")
    functions = [each for each in declared(program.name, header) if each in _CHECKS]
    if program.stage.datapath.members > 1:
        functions = []  # They are tested among the switches.
    phrases = [
        f"{_CHECKS[function](program, runner, budget):,} samples with {program.name}_{function}"
        for function in functions
    ]
    if "self_test" in declared(program.name, header):
        check_self_test(runner)
        phrases.append(f"{program.name}_self_test")
    return phrases


def check_self_test(runner: CRunner) -> None:
    with runner.paths() as paths:
        for _, path in paths:
            path.call(Call("self_test"))
            path.save()  # A call has no answer of its own to wait for.
