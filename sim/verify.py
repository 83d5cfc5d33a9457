"""Runs what a target wrote against the model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.runner import Program, Samples, ToolMissingError, prepare

_WAY_OUT = "this is a fault in fltc: please report it with this source; nothing was written"


@dataclass(frozen=True)
class Verdict:
    """`method` says what ran the code, or why nothing did."""

    verified: bool
    method: str
    samples: int = 0

    def __str__(self) -> str:
        if not self.verified:
            return f"not verified: {self.method}"
        return f"bit-exact on {self.samples} samples, {self.method}"


def verify(program: Program, stimuli: Mapping[str, Samples], expected: Samples) -> Verdict:
    """Raises VerificationError unless every output is the model's."""
    samples = np.concatenate(list(stimuli.values()))
    try:
        runner = prepare(program)
        found = np.concatenate([expected[:0], *runner.run([samples])])
    except ToolMissingError as error:
        return Verdict(False, error.message)
    except OSError as error:
        return Verdict(False, f"the tools could not be run: {error.strerror or error}")
    code = f"the {program.target.name} code of {program.name}"
    shared = min(len(found), len(expected))
    if len(wrong := np.flatnonzero(found[:shared] != expected[:shared])):
        ends = np.cumsum([len(part) for part in stimuli.values()])
        due = [program.datapath.outputs_after(int(end)) for end in ends]
        stretch = list(stimuli)[int(np.searchsorted(due, wrong[0], side="right"))]
        raise VerificationError(
            f"{code} disagrees with the model on {stretch}: output {wrong[0]} is "
            f"{found[wrong[0]]}, and should be {expected[wrong[0]]}",
            hint=_WAY_OUT,
        )
    if len(found) != len(expected):
        raise VerificationError(
            f"{code} gave {len(found)} outputs, and should give {len(expected)}", hint=_WAY_OUT
        )
    return Verdict(True, runner.method, len(samples))
