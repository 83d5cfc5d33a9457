"""A second test of a stored program, under the conditions that the first leaves out.

The first has one state at power-up, and a sample that is always ready. That can hide a register
that an edit no longer sets, or a wait that it skips.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.runner import Program
from fltc.sim.stream import run_model
from fltc.sim.tms32010.inference import stimulus
from fltc.sim.tms32010.runner import Emulation

_STEPS = 50
_MAX_SAMPLES = 20_000


def check(program: Program, runner: Emulation, samples: int) -> Iterator[str]:
    """Raises VerificationError. What fltc has just generated is left to the proof."""
    stage = program.stage
    if not program.is_stored:
        return
    count = max(2 * stage.step_inputs, min(_STEPS * stage.step_inputs, _MAX_SAMPLES, samples))
    signal = np.array(stimulus(stage.datapath, count), dtype=np.int64)
    conditions = "from the opposite state at power-up"
    conditions += ", with a wait for each" * (runner.board.form == "poll")
    blocks = replace(runner, seed=1, waits=True).run([signal])
    if [each for block in blocks for each in block.tolist()] != run_model(stage, signal).tolist():
        raise VerificationError(
            f"the tms32010 code of {program.name} disagrees with the model on {count:,} samples "
            f"{conditions}"
        )
    yield f"{count:,} samples {conditions}"
