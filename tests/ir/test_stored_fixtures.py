"""A stored NAME.ir gives its stored outputs. Never regenerate format1/: users keep such files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fltc
from support import need

FOLDER = Path(__file__).with_name("format1")
TOOLS = {"tms32010": (), "c": ("cc",), "hdl": ("iverilog",)}

pytestmark = pytest.mark.filterwarnings("ignore:.*reached full scale")


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("on_chip", "tms32010"),
        ("minimum_phase", "c"),
        ("least_p", "c"),
        ("resampler", "hdl"),
        ("two_stages", "c"),
    ],
)
def test_the_generated_code_gives_the_stored_outputs(name, target):
    need(*TOOLS[target])
    built, signals = fltc.compile_file(FOLDER / f"{name}.flt"), recorded(name)
    for on in ("model", target):
        assert built.run(signals["input"], on=on).tolist() == signals["output"]


def test_designs_that_vary_with_the_blas_kernel_keep_their_stored_bits():
    """Both designs are optimizations, whose result follows the last bits of the linear algebra."""
    script = (
        "import fltc, json, sys\n"
        "for name in sys.argv[1:]:\n"
        "    samples = json.load(open(name + '.json'))['input']\n"
        "    print(fltc.compile_file(name + '.flt').run(samples).tolist())\n"
    )
    names = ["minimum_phase", "least_p"]
    done = subprocess.run(
        [sys.executable, "-c", script, *names],
        cwd=FOLDER,
        env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"},
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert done.stdout.splitlines() == [str(recorded(name)["output"]) for name in names]
