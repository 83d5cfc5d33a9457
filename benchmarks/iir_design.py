"""How often equiripple_iir converges, and how long each IIR design method takes.

Run: python benchmarks/iir_design.py
"""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from fltc.compiler.errors import FltcError, Source
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import design_filter

EXAMPLES = Path(__file__).parents[1] / "examples"
LOWPASS = "pass 0 .. 0.1 ripple 0.5 dB; stop 0.15 .. 0.5 attenuation 60 dB"
BANDPASS = (
    "stop 0 .. 0.1 attenuation 50 dB; pass 0.14 .. 0.25 ripple 0.5 dB;"
    "stop 0.3 .. 0.5 attenuation 60 dB"
)
SPEAKER = 'response = "iir_speaker.csv", weighting = relative'
OTHER = "design elliptic(order = 6, cutoff = 0.1, ripple = 0.5 dB, attenuation = 60 dB)"
TYPICAL = {
    "elliptic, from bands": f"{BANDPASS}; design elliptic",
    "butterworth, order 12, impulse invariance": (
        "design butterworth(order = 12, cutoff = 0.05, mapping = impulse_invariant)"
    ),
    "generalized_butterworth, 16 / 4": (
        "design generalized_butterworth(zeros = 16, poles = 4, cutoff = 0.3)"
    ),
    "generalized_butterworth, 64 / 16": (
        "design generalized_butterworth(zeros = 64, poles = 16, cutoff = 0.45)"
    ),
    "flat_delay, 20 / 6": "design flat_delay(zeros = 20, poles = 6, delay = 14.3)",
    "equiripple_iir, 16 / 2": f"{LOWPASS}; design equiripple_iir(zeros = 16, poles = 2)",
    "equiripple_iir, bandpass, least size": f"{BANDPASS}; design equiripple_iir",
    "steiglitz_mcbride, 8 / 8, a table": (
        f"rate 48 kHz; design steiglitz_mcbride(zeros = 8, poles = 8, {SPEAKER}, warping = 0.8)"
    ),
    "prony, 6 / 6": "design prony(zeros = 6, poles = 6, of = other)",
    "least_p, 8 / 6, p = 10": f"{LOWPASS}; design least_p(zeros = 8, poles = 6, p = 10)",
    "least_p, 12 / 6, with a delay": (
        "pass 0 .. 0.15 delay 9; stop 0.25 .. 0.5; design least_p(zeros = 12, poles = 6, p = 8)"
    ),
    "delay_equalizer, order 8": "pass 0 .. 0.09; design delay_equalizer(other, order = 8, p = 10)",
}


def specs_of(body: str) -> tuple[Spec, ...]:
    text = f"filter f {{\n{body}\n}}\nfilter other {{\n{OTHER}\n}}"
    return read_specs(Source("benchmark.flt", text), EXAMPLES)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def ordinary(seed: int) -> tuple[str, str]:
    """A shape, and bands with sizes around those that an elliptic filter would need."""
    random = np.random.default_rng(1000 + seed)
    count = (2, 2, 2, 2, 2, 3, 3, 3, 3, 4)[seed % 10]
    passes = [(index + seed // 10) % 2 == 0 for index in range(count)]
    gaps = random.uniform(0.015, 0.07, count - 1)
    widths = 0.02 + random.dirichlet([2] * count) * (0.5 - gaps.sum() - 0.02 * count)
    lows = np.append(0, np.cumsum(widths[:-1] + gaps))
    ripple, attenuation = 10 ** random.uniform(-1.5, 0), random.uniform(30, 80)
    lines = [
        f"pass {low:.3f} .. {low + width:.3f} ripple {ripple:.3f}"
        if is_pass
        else f"stop {low:.3f} .. {low + width:.3f} attenuation {attenuation:.1f}"
        for low, width, is_pass in zip(lows, widths, passes, strict=True)
    ]
    order = sum(
        signal.ellipord(low - gap, low, ripple, attenuation, fs=1)[0]
        for low, gap in zip(lows[1:], gaps, strict=True)
    )
    order = order if count == 2 else int(0.8 * order)
    poles = max(2, order + random.integers(-3, 2))
    zeros = max(2, 2 * order - poles + random.integers(-2, 4))
    shapes = {2: ("highpass", "lowpass"), 3: ("bandpass", "bandstop"), 4: ("four bands",) * 2}
    design = f"design equiripple_iir(zeros = {zeros}, poles = {poles})"
    return shapes[count][passes[0]], "\n".join([*lines, design])


def is_equiripple(transfer: Transfer, spec: Spec) -> bool:
    """Measured afresh: every band uses the same share of its allowance, and no gain is above 1."""
    shares = []
    for band in spec.bands:
        power = np.abs(transfer.response(np.linspace(band.low, band.high, 20001))) ** 2
        if band.ripple:
            shares.append((1 - power.min()) / (1 - 10 ** (-band.ripple / 10)))
        elif band.attenuation:
            shares.append(power.max() * 10 ** (band.attenuation / 10))
    peak = np.abs(transfer.response(np.linspace(0, 0.5, 20001))).max()
    return bool(max(shares) < 1.001 * min(shares) and peak < 1 + 1e-6)


def convergence() -> None:
    outcomes: Counter[tuple[str, str]] = Counter()
    times: dict[str, list[float]] = {}
    for seed in range(100):
        shape, body = ordinary(seed)
        specs = specs_of(body)
        start = time.process_time()
        try:
            transfer = design_filter(specs[0]).transfer
        except FltcError:
            transfer = None
        elapsed = time.process_time() - start
        outcome = (
            "error"
            if transfer is None
            else "equal"
            if is_equiripple(transfer, specs[0])
            else "unequal"
        )
        for row in (shape, "all"):
            outcomes[row, outcome] += 1
            times.setdefault(row, []).append(elapsed)
    print("| shape | cases | equal ripple | clear error | unequal ripple | median s | most s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for row in sorted(times, key=lambda name: name == "all"):
        counts = " | ".join(str(outcomes[row, each]) for each in ("equal", "error", "unequal"))
        spent = times[row]
        print(f"| {row} | {len(spent)} | {counts} | {np.median(spent):.2f} | {max(spent):.2f} |")


def speed() -> None:
    bands = [0.14, 0.25], [0.1, 0.3]
    peer = seconds(partial(signal.iirdesign, *bands, 0.5, 60, output="sos", fs=1), 20)
    print("| design (zeros / poles) | CPU seconds | times scipy's `iirdesign` |")
    print("|---|--:|--:|")
    for name, body in TYPICAL.items():
        specs = specs_of(body)
        spent = seconds(partial(design_filter, specs[0], specs))
        print(f"| {name} | {spent:.3f} | {spent / peer:.1f} |")


if __name__ == "__main__":
    speed()
    print()
    convergence()
