"""How long the inputs of a source that cannot wait may have to, and so what must hold them.

A frame is one transfer of each channel. Frames come at a steady rate, and the words of one come in
consecutive clocks, evenly spread, or anywhere between. A word that is offered earlier is never
taken later. So one run with every word at its latest, held against the earliest time for the words
behind it, covers all such sources.
"""

import math
from fractions import Fraction

from fltc.targets.hdl.rtl.evaluation import Probe
from fltc.targets.hdl.rtl.module import Module
from fltc.targets.hdl.series import Series

_QUEUE_CLOCKS = 3  # that a queue adds: two to offer a word, and one to see that there is room


def frame_clocks(series: Series) -> Fraction:
    """The least time for a frame, on average."""
    clocks = Fraction(series.estimate.clocks * series.lanes.inputs)
    return clocks.limit_denominator(series.stage.step_inputs * series.lanes.steps)


def words_to_hold(module: Module, series: Series) -> int:
    """0 if the module is never busy, 1 for a holding register, or else the size of a queue."""
    frame, channels = frame_clocks(series), series.channels

    def latest(word: int) -> int:
        return math.ceil(word // channels * frame) + math.ceil(word % channels * frame / channels)

    def earliest(word: int) -> int:
        # Another source's frames may be rounded to the clock the other way.
        return math.ceil(word // channels * frame) + word % channels - (frame.denominator > 1)

    # Enough steps for a wait in the last block to reach the input.
    steps = (3 + len(series.blocks) + series.stages // series.clocks) * series.lanes.steps
    count = steps * series.stage.step_inputs // series.lanes.inputs * channels
    taken = _times_taken(module, series, [latest(word) for word in range(count)])
    if frame == channels and taken == list(range(count)):
        return 0
    if all(time < earliest(word + 1) for word, time in enumerate(taken)):
        return 1
    size = 2
    while any(time + _QUEUE_CLOCKS > earliest(word + size + 1) for word, time in enumerate(taken)):
        size *= 2
    return size


def _times_taken(module: Module, series: Series, offers: list[int]) -> list[int]:
    """The clock in which each word is taken, from when the state is clear, if no output waits."""
    probe, taken = Probe(module, module.input.ready), list[int]()
    time = -series.reset_clocks
    for offer in offers:
        while True:
            inputs = {module.input.valid.name: int(time >= offer), module.output.ready.name: 1}
            is_ready, time = probe.clock(inputs), time + 1
            if is_ready and time > offer:
                break
            assert time < offer + len(offers) * (series.clocks + series.stages), "it hangs"
        taken.append(time - 1)
    return taken
