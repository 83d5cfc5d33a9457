"""Holds the code of a select to the model, in every member and across switches."""

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.runner import Program, Runner
from fltc.sim.stimuli.switches import switching_signal
from fltc.sim.switching import Event, Settle, Switch, SwitchingModel, run_events

_SETTLED_EVERY = 7  # switches


def check_switching(program: Program, runner: Runner, budget: int) -> tuple[int, tuple[str, ...]]:
    """The samples that were tried, and phrases for what else was. Raises VerificationError."""
    stage, name = program.stage, program.name
    events: list[Event] = list(switching_signal(stage, budget))
    switches = [k for k, event in enumerate(events) if isinstance(event, Switch)]
    phrases = [f"all {stage.datapath.members} members and {len(switches):,} switches"]
    if (
        f"{name}_settle(".encode() in program.files.get(f"{name}.h", b"")
        and program.target.name == "c"
    ):
        random, (low, high) = np.random.default_rng(0), stage.input_format.interval
        for place in switches[::-_SETTLED_EVERY]:
            events.insert(
                place + 1, Settle(int(random.choice([low, high, int(random.integers(high))])))
            )
        phrases.append(f"{name}_settle between them")
    none = np.zeros(0, dtype=np.int64)
    expected = np.concatenate([none, *SwitchingModel(stage).run(events)])
    found = np.concatenate([none, *run_events(runner, events)])
    code = f"the {program.target.name} code of {name}"
    if len(found) != len(expected):
        raise VerificationError(
            f"{code} gave {len(found)} outputs, and should give {len(expected)}"
        )
    if len(wrong := np.flatnonzero(found != expected)):
        at = int(wrong[0])
        raise VerificationError(
            f"{code} disagrees with the model while it is switched: output {at} is {found[at]}, "
            f"and should be {expected[at]}"
        )
    return sum(len(each) for each in events if isinstance(each, np.ndarray)), tuple(phrases)
