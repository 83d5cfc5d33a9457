"""Proves the code of the examples and of the nine filters, and times the proofs.

python benchmarks/proofs.py [NAME ...]

Each is built for its own HDL and TMS32010 targets, and for those of the two that it lacks.
"""

import sys
from collections import defaultdict
from pathlib import Path

from common import FIRS, IIRS, source
from random_builds import print_proofs, prove_all

from fltc.compiler.errors import FltcError, Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sources import load, to_build, with_targets

EXAMPLES = Path(__file__).parents[1] / "examples"
PROVED = ("hdl", "tms32010")


def builds():
    """A label, a Spec, and all those of its source."""
    for path in sorted(EXAMPLES.glob("*.flt")):
        specs = load(path)
        for spec in to_build(specs):
            own = {call.name for call in spec.targets}
            if own.intersection(PROVED):
                yield f"{path.stem} {spec.name}", spec, specs
            for target in (each for each in PROVED if each not in own):
                yield f"{path.stem} {spec.name} {target}", with_targets(spec, [target]), specs
    for name in (*FIRS, *IIRS):
        for target in ("hdl", "hdl(multipliers = 1)", "tms32010"):
            specs = read_specs(Source(f"{name}.flt", source(name, f"target {target}")))
            yield f"{name} {target}", specs[0], specs


def main():
    proofs, names = defaultdict(list), sys.argv[1:]
    for label, spec, specs in builds():
        if not names or label.split()[0] in names:
            try:
                print(label, prove_all(compile_filter(spec, specs), proofs), flush=True)
            except FltcError as error:
                print(f"{label} is refused: {error.message}", flush=True)
    print_proofs(proofs)
    return int(any(status != "proved" for each in proofs.values() for status, _ in each))


if __name__ == "__main__":
    sys.exit(main())
