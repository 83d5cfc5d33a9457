"""Outputs of more than 32 bits keep every bit, or are refused."""

import numpy as np
import pytest
import soundfile

import fltc
from fltc.cli import main
from support import need

TAPS = [40_001, -65_535, 12_345]
SOURCE = (
    f"filter f {{ design taps({[tap / 2**17 for tap in TAPS]}); input 31 bits; output 48 bits; "
    "target hdl(multipliers = 1) }"
)
SAMPLES = np.random.default_rng(1).integers(-(1 << 30), 1 << 30, (40, 2))
EXPECTED = np.stack([np.convolve(x, TAPS)[:40] for x in SAMPLES.T], axis=1)


@pytest.mark.parametrize("on", [None, "hdl"])
def test_python_gives_the_whole_sum(on):
    need("iverilog")
    assert fltc.compile(SOURCE, verify=False).run(SAMPLES, on=on).tolist() == EXPECTED.tolist()


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.npy", np.load),
        ("out.raw", lambda path: np.fromfile(path, "<i8").reshape(-1, 2)),
        ("out.csv", lambda path: np.loadtxt(path, np.int64, delimiter=",")),
        ("out.wav", lambda path: soundfile.read(path)[0] * 2**47),
    ],
)
def test_each_kind_of_file_keeps_every_bit(name, read, tmp_path):
    (tmp_path / "f.flt").write_text(SOURCE.replace("{", "{ rate 8 kHz;"))
    np.save(tmp_path / "in.npy", SAMPLES)
    assert main(["run", *(str(tmp_path / each) for each in ("f.flt", "in.npy", name))]) == 0
    assert read(tmp_path / name).tolist() == EXPECTED.tolist()


def test_the_stored_arithmetic_builds_again(tmp_path):
    (tmp_path / "f.ir").write_bytes(fltc.compile(SOURCE, verify=False).files()["f.ir"])
    (tmp_path / "g.flt").write_text('filter g { datapath "f.ir"; target hdl }')
    assert fltc.compile_file(tmp_path / "g.flt").run(SAMPLES).tolist() == EXPECTED.tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hdl(multipliers = 1)", "c", "C's samples have at most 32 bits, and the output has 48"),
        ("hdl(multipliers = 1)", "tms32010", "ports have 16 bits"),
        ("48 bits", "49 bits", "from 2 to 48"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(fltc.FltcError, match=message):
        fltc.compile(SOURCE.replace(old, new))
