"""Builds seeded random sources for random targets, and holds each to the model and to scipy.

python benchmarks/random_builds.py [FIRST [COUNT]] [--prove-only]

It also counts the builds whose code is proved, and the CPU time of the proofs.
"""

import argparse
import os
import sys
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path
from random import Random

import numpy as np

from fltc.compiler.errors import FltcError, VerificationError
from fltc.pipeline import build, compile_filter
from fltc.report.files import report_files
from fltc.sim.verify import prove

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import spec_of
from support.filters import FIR_STRUCTURES, IIR_STRUCTURES, exact_output

TARGETS = (
    ["c"] * 3 + ["c(cpu = cortex_m4)", "c(cpu = cortex_m0)", "c(channels = 3)", "c(channels = 8)"],
    ["hdl"] * 4 + ["hdl(pipeline = off)"] + [f"hdl(multipliers = {n})" for n in (1, 1, 2, 5)],
    ["tms32010"] * 2 + [f"tms32010(form = {form})" for form in ("loop", "interrupt", "subroutine")],
)


def fir_design(random):
    count, cutoff = random.choice([3, 5, 9, 17, 25, 41, 67]), random.uniform(0.03, 0.47)
    simple = [0, 0, 1, -1, 0.5, -0.5, 0.25, -0.125, 0.375, 2]
    return random.choice(
        [
            f"taps({[0.25] + [random.choice(simple) for _ in range(random.randint(0, 12))]})",
            f"taps({[round(random.gauss(0, 0.2), 5) for _ in range(random.randint(1, 30))]})",
            f"window(taps = {count + random.randint(0, 1)}, cutoff = {cutoff:.3f})",
            f"window(taps = {count}, shape = highpass, cutoff = {cutoff:.3f})",
            f"window(taps = {count}, cutoff = 0.25)",
        ]
    )


def iir_design(random):
    cutoff = random.choice([random.uniform(0.02, 0.48), 0.25, random.uniform(0.002, 0.02)])
    shape = random.choice(["lowpass", "highpass"])
    size = f"order = {random.randint(1, 6)}, shape = {shape}, cutoff = {cutoff:.4f}"
    b = [random.choice([1, -1, 0.5, -0.125, 0.3]) for _ in range(random.randint(1, 4))]
    a = random.choice([[1, -0.5], [1, 0.75], [1, 0, 0.5], [1, -1, 0.5], [1, 0, 0, 0, -0.9]])
    return random.choice(
        [
            f"butterworth({size})",
            f"chebyshev2({size}, attenuation = 30 dB)",
            f"elliptic({size}, ripple = 0.5 dB, attenuation = 40 dB)",
            f"notch(center = {cutoff:.4f}, width = {cutoff / random.uniform(20, 50):.6f})",
            f"peak(center = {cutoff:.4f}, gain = {random.randint(-9, 9)}.5 dB, q = 2)",
            f"transfer(b = {b}, a = {a})",
        ]
    )


def random_body(seed):
    random = Random(seed)
    is_fir = random.random() < 0.45
    targets = [random.choice(each) for each in random.sample(TARGETS, random.randint(1, 3))]
    on_chip = any("tms32010" in target for target in targets)
    widths = [8, 12, 15] + [2, 5, 18, 24, 32] * (not on_chip)
    chances = {
        f"structure {random.choice(FIR_STRUCTURES if is_fir else IIR_STRUCTURES)}": 0.6,
        f"input {random.choice(widths)} bits": 0.3,
        f"output {random.choice(widths)} bits": 0.3,
        f"coefficients {random.randint(5, 20)} bits": 0.25,
        random.choice([f"state {random.randint(10, 30)} bits", "noise -60 dBFS"]): 0.3,
        f"rounding {random.choice(['even', 'floor', 'zero'])}": 0.3,
        "overflow wrap": 0.15,
        f"scaling {random.choice(['peak', 'l2'])}": 0.15,
        f"gain {random.choice(['safe', 2.5, -0.3, -1, 0.5])}": 0.3,
        f"interpolate {random.randint(2, 5)}": 0.2,
        f"decimate {random.randint(2, 6)}": 0.2,
    }
    lines = [f"design {(fir_design if is_fir else iir_design)(random)}"]
    lines += [line for line, chance in chances.items() if random.random() < chance]
    return "; ".join(lines + [f"target {target}" for target in targets])


def cpu_seconds():
    """With that of child processes, such as Yosys."""
    return sum(os.times()[:4])


def prove_all(compiled, proofs):
    """Adds each proof's status and time to `proofs`, by target. Says why any is unknown."""
    reasons = []
    for target in (each for each in compiled.targets if each.name != "c"):
        program, start = compiled.program(target), cpu_seconds()
        result = prove(program)
        proofs[target.name].append((result.status, cpu_seconds() - start))
        assert result.status != "refuted", result
        if result.status == "unknown":
            reasons.append(f"[{target.name} not proved: {result.detail}]")
    return " ".join(reasons)


def print_proofs(proofs):
    print("| target | builds | proved | refuted | median s | 90th percentile s | longest s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, results in sorted(proofs.items()):
        statuses, seconds = zip(*results, strict=True)
        proved = statuses.count("proved")
        times = " | ".join(f"{each:.2f}" for each in np.percentile(seconds, [50, 90, 100]))
        counts = f"{proved} ({proved / len(results):.1%}) | {statuses.count('refuted')}"
        print(f"| {name} | {len(results)} | {counts} | {times} |")


def check(compiled):
    """Raises unless the code gives the model's bits, and the model keeps to its bound."""
    built = build(compiled)
    report_files(built)
    assert all(verdict.verified for verdict in built.verdicts.values()), built.verdicts
    spec, lowered = built.compiled.spec, built.compiled.lowered
    if (bound := lowered.proof.error_bound) is not None:
        samples, outputs = built.compiled.vectors
        exact = exact_output(lowered, samples, spec.interpolate, spec.decimate)
        error = np.abs(outputs - np.clip(exact, *lowered.datapath.output_format.interval))
        # scipy's own rounding shows in the widest outputs.
        assert error.max() <= bound + 1e-10 * np.abs(exact).max(), (error.max(), bound)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=500)
    parser.add_argument("--prove-only", action="store_true", help="run no code, and skip C")
    options, outcomes, proofs = parser.parse_args(), Counter(), defaultdict(list)
    for seed in range(options.first, options.first + options.count):
        body, start = random_body(seed), time.perf_counter()
        if options.prove_only and "target hdl" not in body and "target tms32010" not in body:
            continue
        try:
            compiled = compile_filter(spec_of(body))
            outcome, detail = "compiled", prove_all(compiled, proofs)
            if not options.prove_only:
                check(compiled)
                outcome = "verified"
        except Exception as error:
            is_refusal = isinstance(error, FltcError) and not isinstance(error, VerificationError)
            outcome = "refused" if is_refusal else "FAULT"
            detail = error.message if is_refusal else traceback.format_exc()
        outcomes[outcome] += 1
        print(f"{seed} {outcome} {time.perf_counter() - start:.1f} s: {body} {detail}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    print_proofs(proofs)
    return min(1, outcomes["FAULT"])


if __name__ == "__main__":
    sys.exit(main())
