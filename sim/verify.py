"""Holds what a target wrote to the model: by a proof where there is a prover, and by a test."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from itertools import groupby

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.chain import can_unroll
from fltc.compiler.ir.parameters import bound_stage
from fltc.compiler.progress import phase
from fltc.sim.proof.result import ProofResult
from fltc.sim.runner import CodeRunner, Program, Runner, ToolMissingError, prepare
from fltc.sim.selecting import check_switching
from fltc.sim.stimuli.plan import MAX_VALUES, SHORT, Stimulus
from fltc.sim.stimuli.stages import model_speed, stimulus_for
from fltc.sim.stimuli.states import HasSessions, run_from_states

BUILD_SECONDS = 1.0  # that a build gives to the test of code that is not proved, by estimate
_PROVED_SHARE = 0.1  # of that, for code that is
_EVERY_VALUE_FACTOR = 8  # trying every input value is worth this many times as long
_CONTROL_SHARE = 8  # the test has this many times the samples of one such as that of NAME_settle
_MAX_SAMPLES = 1 << 20
_MAX_SWITCHED = 1 << 17  # samples
_MAX_SHOWN = 40  # runs of equal samples of a counterexample


@dataclass(frozen=True)
class Verdict:
    """`verified` says that the code ran and gave the model's bits, and `method` what ran it, or why
    nothing did. `proved` says that it gives them for every input, and `proof` what that was shown
    on, or why it was not. `not_reached` is what the test signal left out. `controls` are the
    tests of what else the code offers, such as NAME_settle, which no proof covers."""

    verified: bool
    method: str
    samples: int = 0
    proved: bool = False
    proof: str = ""
    not_reached: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()

    @property
    def lines(self) -> list[str]:
        tested = f"tested on {self.samples:,} samples"
        controls = [f"also tested on {each}" for each in self.controls]
        if self.proved:
            test = f"also {tested}, {self.method}" if self.verified else f"not run: {self.method}"
            return [f"proved bit-exact for every input, on {self.proof}", test, *controls]
        if not self.verified:
            return [f"not verified: {self.method}"]
        lines = [f"{tested} and bit-exact, {self.method}", *controls, f"not proved: {self.proof}"]
        return lines + [f"not reached: {gap}" for gap in self.not_reached]

    def __str__(self) -> str:
        return "; ".join(self.lines)


def _prover_of(program: Program) -> str | None:
    """A target's prover is the function `prove` of `fltc.sim.NAME.prover`."""
    module = f"fltc.sim.{program.target.name}.prover"
    return module if find_spec(module) else None


def prove(program: Program) -> ProofResult:
    if (module := _prover_of(program)) is None:
        return ProofResult("unknown", f"fltc has no prover for {program.target.name.upper()}")
    result: ProofResult = import_module(module).prove(program)
    return result


def verify_all(programs: Sequence[Program]) -> list[Verdict]:
    """Code with no prover mostly waits for its compilers, so it is tested beside the proofs."""
    if all(map(_prover_of, programs)) or len(programs) == 1:
        return [verify(each) for each in programs]
    with phase(programs[0].name, "verifying"), ThreadPoolExecutor(1) as pool:
        tests = {k: pool.submit(verify, p) for k, p in enumerate(programs) if not _prover_of(p)}
        verdicts = {k: verify(p) for k, p in enumerate(programs) if k not in tests}
        verdicts |= {k: test.result() for k, test in tests.items()}
    return [verdicts[k] for k in range(len(programs))]


def verify(program: Program, seconds: float = BUILD_SECONDS) -> Verdict:
    """Raises VerificationError if the proof or the test shows that the code is wrong."""
    with phase(program.name, f"proving the {program.target.name} code"):
        proof = prove(program)
    if proof.status == "refuted":
        raise _refutation(program, proof, seconds)
    proved = proof.status == "proved"
    with phase(program.name, f"testing the {program.target.name} code"):
        tested = run_test(program, seconds * _PROVED_SHARE if proved else seconds, short=proved)
    return replace(tested, proved=proved, proof=proof.detail)


def run_test(program: Program, seconds: float = BUILD_SECONDS, *, short: bool = False) -> Verdict:
    """Run the code on as long a signal as fits in about this time."""
    try:
        runner = prepare(program)
        if program.stage.datapath.members > 1:
            return _test_select(program, runner, seconds)
        stimulus = stimulus_for(program.stage, budget_for(program, runner, seconds, short))
        compare(program, runner, stimulus)
        method, count = runner.method, len(stimulus.samples)
        if stimulus.shortfalls and isinstance(runner, HasSessions) and can_unroll(program.stage):
            chosen = run_from_states(program.datapath, runner, stimulus.shortfalls)
            if chosen.suspect:
                compare(program, runner, chosen.suspect)
            stimulus, count = (
                replace(stimulus, shortfalls=chosen.shortfalls),
                count + chosen.samples,
            )
            method += f"; {chosen.samples:,} of them from chosen states" if chosen.samples else ""
        controls = _check_controls(program, runner, count)
    except ToolMissingError as error:
        return Verdict(False, error.message)
    except OSError as error:
        return Verdict(False, f"the tools could not be run: {error.strerror or error}")
    return Verdict(True, method, count, not_reached=stimulus.not_reached, controls=controls)


def _test_select(program: Program, runner: CodeRunner, seconds: float) -> Verdict:
    stage = program.stage
    first = replace(program, stage=bound_stage(stage, 0))
    budget = min(budget_for(first, runner, seconds), _MAX_SWITCHED)
    samples, controls = check_switching(program, runner, budget)
    if program.target.name == "c":
        controls += _check_controls(program, runner, samples)
    return Verdict(True, runner.method, samples, controls=controls)


def _check_controls(program: Program, runner: CodeRunner, samples: int) -> tuple[str, ...]:
    """`check` of `fltc.sim.NAME.controls` tests what else the code offers, such as NAME_settle."""
    module = f"fltc.sim.{program.target.name}.controls"
    if find_spec(module) is None:
        return ()
    return tuple(import_module(module).check(program, runner, samples // _CONTROL_SHARE))


def budget_for(program: Program, runner: CodeRunner, seconds: float, short: bool = False) -> int:
    """In samples, from estimates and never a clock, so that a program always gets one signal."""
    speed = 1 / (1 / runner.speed + 1 / model_speed(program.stage))
    budget, values = round(seconds * speed), 1 << program.stage.datapath.input_format.width
    if short:
        return min(budget, SHORT)
    if budget < 2 * values and values <= min(_EVERY_VALUE_FACTOR * budget, MAX_VALUES):
        budget += values
    return min(budget, _MAX_SAMPLES)


def compare(program: Program, runner: Runner, stimulus: Stimulus) -> None:
    """Raises VerificationError unless every output is the model's."""
    expected, given = stimulus.expected, 0
    for found in runner.run(samples for _, samples in stimulus.stretches):
        due = expected[given : given + len(found)]
        if len(wrong := np.flatnonzero(found[: len(due)] != due)):
            at = int(wrong[0])
            raise VerificationError(
                f"{_code(program)} disagrees with the model on "
                f"{_stretch_of(program, stimulus, given + at)}: output {given + at} is "
                f"{found[at]}, and should be {due[at]}"
            )
        given += len(found)
    if given != len(expected):
        raise VerificationError(
            f"{_code(program)} gave {given} outputs, and should give {len(expected)}"
        )


def _stretch_of(program: Program, stimulus: Stimulus, output: int) -> str:
    ends = np.cumsum([len(samples) for _, samples in stimulus.stretches])
    due = [program.stage.outputs_after(int(end)) for end in ends]
    return stimulus.stretches[int(np.searchsorted(due, output, side="right"))][0]


def _code(program: Program) -> str:
    return f"the {program.target.name} code of {program.name}"


def _refutation(program: Program, proof: ProofResult, seconds: float) -> VerificationError:
    """Where the prover has no input that shows the fault, the test may find one."""
    message = f"{_code(program)} disagrees with the model: {proof.detail}"
    if proof.counterexample:
        shown = _show_samples(proof.counterexample)
        return VerificationError(f"{message}\nthis input shows it, from reset: {shown}")
    try:
        run_test(program, seconds)
    except VerificationError as error:
        return VerificationError(f"{message}\na test shows it: {error.message}")
    return VerificationError(f"{message}\nno input that shows it was found")


def _show_samples(samples: tuple[int, ...]) -> str:
    runs = [(value, len(list(run))) for value, run in groupby(samples)]
    shown = [f"{value} ({count} times)" if count > 1 else f"{value}" for value, count in runs]
    rest = sum(count for _, count in runs[_MAX_SHOWN:])
    return ", ".join(shown[:_MAX_SHOWN]) + (f", and {rest:,} more samples" if rest else "")
