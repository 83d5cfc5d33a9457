"""The CPU time of whole builds, beside an earlier commit in the same run.

Each commit is installed afresh into a folder of its own, with its bytecode, as pip would. No build
may write a cache, and the times include every child process. They are the best of several runs.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
RESAMPLER = """filter cd_to_dat {
    rate 44.1 kHz
    interpolate 160
    decimate 147
    pass 0 .. 20 kHz           ripple 0.1 dB
    stop 24.1 kHz .. nyquist   attenuation 100 dB
    target c
}
"""


def sources() -> dict[str, str]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return {
        "the README's lowpass": re.findall(r"```flt\n(.*?)```", readme, re.DOTALL)[0],
        "`examples/audio.flt`": (ROOT / "examples" / "audio.flt").read_text(encoding="utf-8"),
        "44.1 to 48 kHz from bands": RESAMPLER,
    }


def install(commit: str, folder: Path) -> Path:
    """The folder to put on Python's path."""
    tree, site = folder / "tree", folder / "site"
    tree.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x"], cwd=tree, input=archive, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*pip, str(site), str(tree)], check=True, stderr=subprocess.DEVNULL)
    return site


def seconds(site: Path, source: str, extra: dict[str, str]) -> float:
    own = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    # One process, since the CPU time of a search's workers would not all be counted.
    own |= {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1", "FLTC_JOBS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "f.flt").write_text(source, encoding="utf-8")
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "fltc", "build", "f.flt"]
        subprocess.run(command, cwd=folder, env=own | extra, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", default="6c3ca5e", help="a commit; default: release 0.1.0")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print(f"| source | now, s | {options.beside}, s | ratio | with one BLAS thread, s | ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        new, old = (
            install("HEAD", Path(folder, "new")),
            install(options.beside, Path(folder, "old")),
        )
        ways = [(new, {}), (old, {}), (old, {"OPENBLAS_NUM_THREADS": "1"})]
        for name, source in sources().items():
            runs: list[list[float]] = []
            while len(runs) < options.runs and sum(map(sum, runs)) < 60:
                runs.append([seconds(site, source, extra) for site, extra in ways])
            now, *others = map(min, zip(*runs, strict=True))
            cells = " | ".join(f"{each:.2f} | {now / each:.2f}" for each in others)
            print(f"| {name} | {now:.2f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
