"""Random filters that start settled, load new taps or change their ratio while they run.

    python benchmarks/run_time.py [settle | reload | ratio] [SEEDS [FIRST]]

`settle` holds the model to its proved ranges, and to its error bound against scipy. The others hold
the Verilog, the VHDL and the C to the model, and need Icarus, GHDL and the cross-compilers.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fltc.compiler.errors import FltcError, VerificationError
from support.changes import check_changes, random_reloadable, random_variable_cic
from support.filters import compiled_of, lowered_of, random_body
from support.settling import beyond_proved_ranges, worst_errors

RATES = ("", "", "decimate 3", "", "interpolate 2", "", "interpolate 3; decimate 2", *[""] * 6)


def settles(seed: int) -> str:
    lowered = lowered_of(f"{random_body(seed)}\n{RATES[seed % len(RATES)]}")
    if lowered.proof.error_bound is None:
        return "has no bound"
    if (worst := max(worst_errors(lowered, np.random.default_rng(seed)))) > 1:
        raise VerificationError(f"the error is {worst:.3f} times its bound")
    if not lowered.stage.changes_rate and (names := beyond_proved_ranges(lowered.datapath)):
        raise VerificationError(f"{', '.join(names)} can leave the proved range")
    return "within its bounds"


def changes(kind: str, seed: int) -> str:
    body = random_reloadable(seed) if kind == "reload" else random_variable_cic(seed)
    check_changes(compiled_of(body), seed, thorough=True)
    return "bit-exact"


def outcome(kind: str, seed: int) -> str:
    try:
        return settles(seed) if kind == "settle" else changes(kind, seed)
    except FltcError as error:
        print(f"seed {seed}: {error.message}", flush=True)
        return "WRONG" if isinstance(error, VerificationError) else "refused"


if __name__ == "__main__":
    kind, count, first = [*sys.argv[1:], *("settle", 40, 0)[len(sys.argv) - 1 :]]
    seeds = range(int(first), int(first) + int(count))
    print(dict(Counter(outcome(kind, seed) for seed in seeds)))
