"""Seeded random rate changes and narrow filters from bands alone, for all targets.

python benchmarks/random_plans.py [FIRST [COUNT]]

scipy measures the bands from each stage's coefficients, and the code is held to the model.
"""

import argparse
import math
import sys
import time
import traceback
from collections import Counter
from random import Random

import numpy as np
from scipy import signal

from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.language.statements import read_specs
from fltc.compiler.lowering.chains.lower import parts_of
from fltc.compiler.structures.pairing import coefficient_table
from fltc.pipeline import build, compile_filter
from fltc.report.files import report_files
from fltc.sim.verify import run_test

RATIOS = [
    *((1, down) for down in (4, 6, 8, 15, 16, 24, 49, 64, 100, 250)),
    *((up, 1) for up in (4, 6, 8, 20, 64)),
    *((2, 9), (3, 20), (16, 3), (1, 1), (1, 1)),
]
TARGETS = (
    *("c", "hdl(clock = {clock})", "c(cpu = cortex_m4)", "hdl", "tms32010"),
    *("c(cpu = cortex_m0, channels = 2)", "hdl(multipliers = 1)"),
)


def random_source(seed):
    random, target = Random(seed), TARGETS[seed % len(TARGETS)]
    is_chip = target == "tms32010"
    up, down = random.choice([each for each in RATIOS if not is_chip or max(each) <= 16])
    low_rate = 8000 * min(1, up / down) if up != down else 8000 / random.uniform(8, 30)
    edge = random.uniform(0.15, 0.42)
    stop = random.uniform(edge + (0.15 if is_chip else 0.07), 1 - edge)
    chances = {
        "phase linear": 1 if up == down else 0.5,
        f"input {random.choice(['1 bit', '12 bits'] + ['24 bits'] * (not is_chip))}": 0.4,
        f"output {random.choice([12, 14] + [20, 24] * (not is_chip))} bits": 0.3,
        f"rounding {random.choice(['even', 'floor'])}": 0.15,
        f"gain {random.choice(['safe', 0.5, -2])}": 0.2,
        "noise -65 dBFS": 0.2,
        f"stages {random.randint(2, 3)}": 0.1,
    }
    lines = [
        f"rate 8000; interpolate {up}; decimate {down}",
        f"pass 0 .. {edge * low_rate:.4g} ripple {random.choice([0.01, 0.1, 0.5])} dB",
        f"stop {stop * low_rate:.4g} .. nyquist attenuation {random.randint(40, 90)} dB",
        *(line for line, chance in chances.items() if random.random() < chance),
        f"target {target.format(clock=8000 * up * random.choice([1, 4, 50]))}",
    ]
    return f"filter f {{ {'; '.join(lines)} }}"


def scipy_gain(parts, frequencies):
    """Each stage's response at its own rate, multiplied."""
    total = np.ones(len(frequencies))
    for index, part in enumerate(parts):
        earlier = math.prod(each.stage.decimate for each in parts[:index])
        later = math.prod(each.stage.interpolate for each in parts[index + 1 :])
        at, table = frequencies * earlier * later, coefficient_table(part.quantized)
        if "taps" in table:
            response = signal.freqz(table["taps"], worN=at, fs=1)[1]
        else:
            response = signal.sosfreqz(table["sos"], worN=at, fs=1)[1]
        total *= np.abs(response) / part.stage.interpolate
    return total


def check(compiled):
    lowered = compiled.lowered
    for band in compiled.spec.bands:
        size = scipy_gain(parts_of(lowered), np.linspace(band.low, band.high, 40_001))
        level = 20 * np.log10(size / abs(lowered.gain) + 1e-30)
        if band.is_pass:
            assert np.ptp(np.append(level, 0)) <= band.ripple + 1e-5
        else:
            assert level.max() <= 1e-5 - band.attenuation
    report_files(build(compiled, check=False))
    assert run_test(compiled.program(compiled.targets[0]), seconds=0.2).verified


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=42)
    options, outcomes = parser.parse_args(), Counter()
    for seed in range(options.first, options.first + options.count):
        text, start, seconds = random_source(seed), time.process_time(), math.nan
        try:
            compiled = compile_filter(read_specs(Source(f"seed{seed}.flt", text))[0])
            seconds = time.process_time() - start
            check(compiled)
            outcome = "in stages" if len(parts_of(compiled.lowered)) > 1 else "in one stage"
            detail = "; ".join(compiled.choice.pinned)
        except Exception as error:
            is_refusal = isinstance(error, FltcError) and not isinstance(error, VerificationError)
            outcome = "refused" if is_refusal else "FAULT"
            detail = error.message if is_refusal else traceback.format_exc()
        outcomes[outcome] += 1
        total = time.process_time() - start
        print(f"{seed} {outcome}, search {seconds:.1f} of {total:.1f} s: {text}", flush=True)
        print(f"    {detail}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    return min(1, outcomes["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
