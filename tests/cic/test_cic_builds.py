"""Whole builds of CIC filters, their stored form, and streams of bits in files and arrays."""

import numpy as np
import pytest

import fltc
from fltc.cli import main
from support import need
from support.cic import cic_taps

SINC = "filter f { input 1 bit; decimate 12; design cic(order = 3); target c }"
BITS = np.random.default_rng(2).integers(0, 2, 480)
EXPECTED = np.convolve(2 * BITS - 1, cic_taps(3, 12))[11:480:12] * 32768


@pytest.mark.parametrize(
    "statements",
    [
        "input 24 bits; decimate 625; design cic(order = 6); rounding even",
        "input 1 bit; decimate 12; design cic(order = 3)",
        "design comb(frequency = 0.005, q = 30)",
    ],
)
def test_a_stored_filter_is_proved_again_and_gives_the_same_bits(statements, tmp_path):
    built = fltc.compile(f"filter f {{ {statements}; target c }}", verify=False)
    (tmp_path / "f.ir").write_bytes(built.files()["f.ir"])
    stored = fltc.compile('filter f { datapath "f.ir"; target c }', folder=tmp_path, verify=False)
    samples = np.resize(BITS, 9000) * (1 if "1 bit" in statements else 30000)
    assert stored.error_bound == built.error_bound
    assert np.array_equal(stored.run(samples), built.run(samples))


def test_a_chain_from_a_stream_of_bits_is_verified():
    need("cc", "iverilog")
    source = """
        filter a { decimate 12; design cic(order = 3) }
        filter b { decimate 2; design window(taps = 11, cutoff = 0.2) }
        filter f { input 1 bit; design chain([a, b]); target c; target hdl }
    """
    report = fltc.compile(source, name="f").report()
    assert all(each["verdict"]["verified"] for each in report["targets"].values())


@pytest.mark.parametrize("statements", ["input 1 bit; decimate 8", "decimate 100", "decimate 4"])
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_no_prover_refutes_a_right_program(statements):
    source = f"filter f {{ {statements}; design cic(order = 2); target tms32010 }}"
    assert fltc.compile(source).report()["targets"]["tms32010"]["verdict"]["verified"]


@pytest.mark.parametrize("given", [BITS, 2 * BITS - 1, BITS.astype(bool)])
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_python_takes_either_convention(given):
    assert np.abs(fltc.compile(SINC).run(given) - EXPECTED).max() < 1.2


@pytest.mark.parametrize("given", [[0, 1, 2], [0, 1, -1], [0.5]])
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_python_refuses_other_samples(given):
    with pytest.raises(fltc.FltcError, match="1 bit"):
        fltc.compile(SINC).run(given)


@pytest.mark.parametrize("name", ["in.txt", "in.raw", "in.npy"])
def test_files_of_bits(name, tmp_path):
    (tmp_path / "f.flt").write_text(SINC)
    np.savetxt(tmp_path / "in.txt", BITS, "%d")
    np.packbits(BITS).tofile(tmp_path / "in.raw")
    np.save(tmp_path / "in.npy", BITS)
    paths = [str(tmp_path / each) for each in ("f.flt", name, "out.txt")]
    assert main(["run", *paths, "--on", "model"]) == 0
    assert np.abs(np.loadtxt(tmp_path / "out.txt") - EXPECTED).max() < 1.2
