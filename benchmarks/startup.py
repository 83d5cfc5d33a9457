"""How long fltc takes to start and to build, beside Python's own start and scipy's import.

Times are CPU seconds of a fresh process and its children, on one core, the best of several runs.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
ONE_CORE = os.environ | {"FLTC_JOBS": "1", "OPENBLAS_NUM_THREADS": "1"}
REPORT = """
import sys, time
from pathlib import Path
from fltc.pipeline import build, compile_filter
from fltc.sources import load
built = build(compile_filter(load(Path(sys.argv[1]))[0]), check=False)
start = time.process_time()
from fltc.report.files import report_files
report_files(built)
print(time.process_time() - start)
"""


def python(*words: str) -> tuple[float, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        output = subprocess.check_output([sys.executable, *words], cwd=folder, env=ONE_CORE)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, output


def best(runs: int, *words: str) -> float:
    return min(python(*words)[0] for _ in range(runs))


def main() -> None:
    bare, scipy = best(7, "-c", "pass"), best(3, "-c", "import scipy.signal")
    rows = {
        "`python -c pass`": bare,
        "`import scipy.signal`": scipy,
        "`import fltc`": best(7, "-c", "import fltc"),
        "`fltc --help`": best(7, "-m", "fltc", "--help"),
        "`fltc new`": best(3, "-m", "fltc", "new"),
    }
    for name in ("book_fir", "book_iir", "audio"):
        source = str(EXAMPLES / f"{name}.flt")
        rows[f"`fltc build examples/{name}.flt`"] = best(2, "-m", "fltc", "build", source)
        rows[f"its JSON and HTML reports ({name})"] = float(python("-c", REPORT, source)[1])
    rows["`fltc plot examples/book_iir.flt`"] = best(
        2, "-m", "fltc", "plot", str(EXAMPLES / "book_iir.flt")
    )
    print("| what | CPU seconds | × `import scipy.signal` |\n|---|--:|--:|")
    for what, seconds in rows.items():
        print(f"| {what} | {seconds:.2f} | {seconds / scipy:.2f} |")


if __name__ == "__main__":
    main()
