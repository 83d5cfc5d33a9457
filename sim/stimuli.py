"""Signals that exercise generated code: every coefficient, both rails, and the worst case."""

import numpy as np

from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.transfer import Fir, Transfer, impulse_response
from fltc.sim.runner import Samples

_MEMORY = 128  # samples of a recursive filter's response that the patterns follow


def _noise(count: int, bits: int, seed: int) -> Samples:
    """Uniform over a word. Numpy keeps a bit generator's stream the same in every version."""
    return np.random.PCG64(seed).random_raw(count).view(np.int64) >> (64 - bits)


def stimuli(datapath: Datapath, transfer: Transfer, up: int, down: int) -> dict[str, Samples]:
    """Named stretches of one signal, in order. `transfer` runs at `up` times the input's rate."""
    low, high = datapath.input_format.interval
    bits, step = datapath.input_format.width, len(datapath.inputs)
    memory = transfer.order // up + 2 if isinstance(transfer, Fir) else _MEMORY
    parts = {
        "an impulse": np.pad([high], (0, memory + step)),
        "noise": _noise(160 + 3 * step, bits, 1),
        "quiet noise": _noise(120 + step, max(2, bits - 3), 2),
        "full-scale steps": np.repeat([high, low, 0], min(memory, 48) + step),
    }
    response = impulse_response(transfer, memory * up)
    for name, sign in (("the worst-case signs", 1), ("the worst-case signs, inverted", -1)):
        start = sum(map(len, parts.values()))
        # The first time at which an output is kept and the whole response lies in this stretch.
        time = -(-(start + memory) * up // down) * down - 1
        lags = time - up * np.arange(start, time // up + 1)
        taps = np.where(lags < len(response), response[np.minimum(lags, len(response) - 1)], 0)
        parts[name] = np.where(sign * taps < -1e-9 * np.abs(response).max(), low, high)
    parts["silence"] = np.zeros(min(memory, 48) + step + step // 2)
    return {name: np.asarray(part, dtype=np.int64) for name, part in parts.items()}
