"""Random filters in every form and interface, in Icarus and GHDL under stalls and resets.

    python benchmarks/hdl_interfaces.py [SEEDS [FIRST]]

Each also runs with `interface = strobe` at exactly the promised rate, and must lose no sample.
"""

import re
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fltc.compiler.errors import FltcError
from fltc.compiler.machine import UnfitError
from support.hdl_forms import FILTERS, program_for
from support.hdl_interfaces import assert_exact, ghdl, icarus, random_interface


def failure(stage, options):
    """The check that fails, if any does."""
    program = program_for(stage, options)[0]
    strobed = program_for(stage, "interface = strobe, " + re.sub(r"interface = \w+, ", "", options))
    checks = {
        "Icarus": lambda: assert_exact(icarus(program), stage),
        "GHDL": lambda: assert_exact(ghdl(program), stage),
        "the promised rate": lambda: assert_exact(icarus(strobed[0], stalls=False), stage, 40),
    }
    for name, check in checks.items():
        try:
            check()
        except (AssertionError, FltcError) as error:
            return f"{name}: {error}"
    return None


def main() -> int:
    seeds, first = (*map(int, sys.argv[1:]), *(20, 0)[len(sys.argv) - 1 :])
    counts = Counter()
    for seed in range(first, first + seeds):
        for kind in FILTERS:
            stage, options = random_interface(kind, seed)
            try:
                found = failure(stage, options)
            except UnfitError:
                counts["refused"] += 1
                continue
            counts["failed" if found else "passed"] += 1
            if found:
                print(f"{kind} {seed}, hdl({options}): {found}", flush=True)
    print(", ".join(f"{count} {what}" for what, count in counts.items()))
    return int("failed" in counts)


if __name__ == "__main__":
    sys.exit(main())
