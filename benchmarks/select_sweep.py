"""Builds random selects, which runs each target's code against the model under random switching.

python benchmarks/select_sweep.py [c | hdl | tms32010] [FIRST SEED] [COUNT]
"""

import random
import sys
import warnings
from collections import Counter
from pathlib import Path

import fltc

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support.selects import random_select

OPTIONS = {
    "c": ["", "channels = 3", "cpu = cortex_m4", "cpu = cortex_m0", "cpu = avr", "block = 1"],
    "hdl": [
        "",
        "multipliers = 1",
        "multipliers = 3",
        "multipliers = all",
        "channels = 3",
        "multipliers = all, channels = 2",
        "device = ecp5, multipliers = 2, vhdl = on",
        "interface = axi, multipliers = all, device = ice40",
        "multipliers = all, device = xilinx7",
        "multipliers = all, channels = 2, device = ecp5",
    ],
    "tms32010": ["", "form = loop", "form = interrupt", "form = subroutine", "justify = left"],
}


def outcome(name, seed):
    target = f"{name}({random.Random(-seed).choice(OPTIONS[name])})"
    source = random_select(seed, target, max_bits=16 if name == "tms32010" else 32)
    try:
        verdict = fltc.compile(source).report()["targets"][name]["verdict"]
    except fltc.FltcError as error:
        print(f"seed {seed}, {target}: {error.message}", flush=True)
        return "WRONG" if isinstance(error, fltc.VerificationError) else "refused"
    if not verdict["verified"]:
        print(f"seed {seed}, {target}: {verdict['method']}", flush=True)
    return "proved" if verdict["proved"] else "tested" if verdict["verified"] else "not run"


if __name__ == "__main__":
    warnings.simplefilter("ignore", fltc.FltcWarning)
    name, first, count = [*sys.argv[1:], *("c", 0, 60)[len(sys.argv) - 1 :]]
    seeds = range(int(first), int(first) + int(count))
    print(dict(Counter(outcome(name, seed) for seed in seeds)))
