"""How long a test signal must stay at full scale for a CIC's integrators to wrap."""

import math
from collections.abc import Iterator

from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage


def wrap_times(stage: Stage) -> Iterator[tuple[str, int]]:
    """For each integrator that wraps, the inputs at full scale that take it all the way round."""
    stages = stages_of(stage)
    for index, (each, rate) in enumerate(zip(stages, input_rates(stages), strict=True)):
        cic = as_cic(each)
        if cic is None or cic.form.has_combs_first:
            continue
        first = cic.form.sections[0]
        turn = (1 << first.width + first.dropped) / each.input_format.interval.high
        # A later stage's input may reach only half of its word.
        turn *= 2 if index else 1
        for order, section in enumerate(cic.form.integrators, 1):
            # After t samples, integrator k has summed at least t^k / k! of them.
            time = (turn * math.factorial(order)) ** (1 / order) / rate
            yield (f"s{index + 1}_" if len(stages) > 1 else "") + section.name, math.ceil(time)
