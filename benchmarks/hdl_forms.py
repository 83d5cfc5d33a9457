"""Random filters with channels, lanes, devices and any number of multipliers.

    python benchmarks/hdl_forms.py [SEEDS [FIRST]]

Each must give the model's bits in Icarus, under stalls and a reset, and take the clocks that its
report says. Then the prover gets it. Needs Icarus and Yosys.
"""

import math
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fltc.compiler.errors import FltcError
from fltc.compiler.machine import UnfitError
from fltc.sim.hdl.prover import prove
from support.hdl_forms import (
    FILTERS,
    assert_exact_under_stalls,
    measured_clocks,
    program_for,
    random_form,
)


def outcome(kind: str, seed: int) -> tuple[str, str]:
    """One of a few words, and what is to be said about it."""
    stage, options = random_form(kind, seed)
    try:
        program, figures = program_for(stage, options)
    except UnfitError as error:
        return "refused", f"hdl({options}): {error.message}"
    form = f"hdl({options}), {figures['architecture']}"
    try:
        assert_exact_under_stalls(program, seed)
    except (AssertionError, FltcError) as error:
        return "failed", f"{form}: {error}"
    if not math.isclose(clocks := measured_clocks(program), figures["clocks_per_sample"]):
        return "failed", f"{form}: {clocks} clocks, and {figures['clocks_per_sample']} reported"
    proof = prove(program)
    words = {"proved": "proved", "unknown": "only tested", "refuted": "failed"}
    return words[proof.status], f"{form}: {proof.detail}"


def main() -> int:
    seeds, first = (*map(int, sys.argv[1:]), *(20, 0)[len(sys.argv) - 1 :])
    failed = 0
    for kind in FILTERS:
        counts = Counter[str]()
        for seed in range(first, first + seeds):
            word, detail = outcome(kind, seed)
            counts[word] += 1
            if word != "proved":
                print(f"  {kind} {seed} {word}: {detail}", flush=True)
        print(f"{kind}: " + ", ".join(f"{count} {word}" for word, count in counts.items()))
        failed += counts["failed"]
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
