"""Measured frequency responses and impulse responses."""

import numpy as np
import pytest

from fltc.compiler.errors import FltcError
from fltc.compiler.files.impulse import read_impulse
from fltc.compiler.files.response import read_response
from support import samples, spec_of
from support.samples import TAPS


@pytest.fixture
def read(tmp_path):
    def read(reader, data, choice=None, statements="rate 8 kHz"):
        (tmp_path / "a").write_bytes(data.encode() if isinstance(data, str) else data)
        spec, diagnostics = spec_of(statements), []
        found = reader(tmp_path / "a", spec.location, spec.context, diagnostics.append, choice)
        return found, " ".join(diagnostic.message for diagnostic in diagnostics)

    return read


@pytest.mark.parametrize(
    ("text", "columns", "said"),
    [
        ("* REW\n* Freq(Hz) SPL(dB) Phase(degrees)\n0 0 0\n1000 -20 -90\n", None, ""),
        ("Frequenz (kHz);Pegel (dB);Phase (°)\n0;0,0;0\n1,0;-20,0;-90\n", None, ""),
        ("f,re,im\n1000,0,-0.1\n0,1,0\n", None, ""),
        ("Hz\tnote\t|H|\tphase [rad]\n0\t7\t1\t0\n1e3\t7\t0.1\t-1.570796327\n", None, ""),
        ("0 0 0\n1000 -20 -90\n", None, "are frequency, db, degrees"),
        ("0 1 0\n1000 0.1 -1.570796327\n", None, "are frequency, magnitude, radians"),
        ("0 0 1\n-90 1000 .1\n0 5000 1", ("degrees", "frequency", "magnitude"), "left out 1 row"),
    ],
)
def test_response(read, text, columns, said):
    response, diagnostics = read(read_response, text, columns)
    assert response.frequencies.tolist() == [0, 0.125]
    np.testing.assert_allclose(response.values, [1, -0.1j], atol=1e-9)
    assert response.has_phase
    assert said in diagnostics if said else not diagnostics


@pytest.mark.parametrize(
    ("heading", "step"),
    [
        ("Frequency (MHz),Magnitude (dB)", 6),
        ("Frequency MHz Magnitude dB", 6),
        ("Freq in GHz Gain in dB", 0.006),
        ("f_kHz,dB", 6000),
        ("Frequency,Level\nMHz,dB", 6),
        ("Frequency (rad/sample),dB", np.pi / 4),
        ("w [rad],dB", np.pi / 4),
        ("Normalized Frequency (×π rad/sample),dB", 0.25),
        ("Normalized frequency,dB", 0.25),
        ("f/fs,dB", 0.125),
        ("omega rad/s,dB", 12e6 * np.pi),
        ("Speed (rpm),dB", 360e6),
    ],
)
def test_any_unit_of_frequency(read, heading, step):
    text = heading + "".join(f"\n{k * step}, {-3 * k}" for k in (0, 1, 2, 4))
    response, _ = read(read_response, text, None, "rate 48 MHz")
    np.testing.assert_allclose(response.frequencies, [0, 0.125, 0.25, 0.5])
    np.testing.assert_allclose(20 * np.log10(abs(response.values)), [0, -3, -6, -12])


def test_response_between_rows_follows_decibels_and_unwrapped_phase(read):
    response, _ = read(read_response, "Hz dB deg weight\n0 0 170 1\n2000 -40 -170 3\n")
    np.testing.assert_allclose(response.at([0.125]), [-0.1], atol=1e-12)
    assert response.weights.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "statements", "said"),
    [
        ("0 1\n20 1\n10 1", "rate 8 kHz", "a:3:1: error: this frequency is out of order"),
        ("-1 1\n20 1", "rate 8 kHz", "a:1:1: error: this frequency is negative"),
        ("0 1\n20 1", "", "a:2:1: error: with no rate"),
        ("0 1\n0.1 1 3", "", "a:2:7: error: this row has 3 numbers"),
        ("Hz dB\n0 1\n0.1 900", "", "a:3:5: error: this level is beyond"),
        ("0\n0.1", "", "one frequency and one level"),
        ("Freq (octaves),dB\n0,0\n1,-3", "rate 8 kHz", "cannot tell the unit"),
        ("Normalized frequency,dB\n0,0\n0.5,-3", "rate 8 kHz", "cannot tell the unit"),
        ("0 1", "", "fewer than two frequencies"),
    ],
)
def test_response_refused(read, text, statements, said):
    with pytest.raises(FltcError, match=said):
        read(read_response, text, None, statements)


@pytest.mark.parametrize("name", ["column.txt", "row.csv", "taps.npy", "room24.wav"])
def test_impulse_keeps_its_level_and_its_zeros(read, name):
    taps, diagnostics = read(read_impulse, samples.fir_files()[name])
    assert taps.tolist() == TAPS.tolist()
    assert ("is for 48 kHz" in diagnostics) == name.endswith(".wav")


def test_impulse_of_two_channels_needs_a_choice(read):
    data = samples.wav(np.c_[TAPS, -TAPS], "PCM_16")
    assert read(read_impulse, data, 2)[0].tolist() == (-TAPS).tolist()
    with pytest.raises(FltcError, match="has 2 channels"):
        read(read_impulse, data)
