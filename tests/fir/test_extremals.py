"""The weighted error and the extremal frequencies, measured again from the taps."""

import json

import numpy as np
import pytest

import fltc
from fltc.cli import main
from support.iir import designed

EXAMPLE = "pass 0 .. 0.33; stop 0.37 .. 0.5; design remez(taps = 21, grid = 16)"  # 3.14


def printed(tmp_path, capsys, body, *options):
    (tmp_path / "f.flt").write_text(f"filter f {{ {body} }}")
    assert main(["design", str(tmp_path / "f.flt"), *options]) == 0
    return capsys.readouterr()


def test_the_books_example(tmp_path, capsys):
    table = json.loads(printed(tmp_path, capsys, EXAMPLE, "--json", "--extremals").out)["f"]
    frequencies = table["extremal_frequencies"]
    assert table["weighted_error"] == pytest.approx(0.0988697, abs=1e-6)
    assert len(frequencies) == 12
    assert {0, 0.33, 0.37, 0.5} <= set(frequencies)


@pytest.mark.parametrize(
    ("body", "count", "error"),
    [
        (
            "pass 0 .. 0.2; stop 0.26 .. 0.5 weight 5; design remez(30)",
            16,
            lambda f, h: np.where(f < 0.23, h.real - 1, 5 * h.real),
        ),
        ("design halfband(19, edge = 0.2)", 12, lambda f, h: h.real - (f < 0.25)),
        ("pass 0.05 .. 0.5; design hilbert(20)", 11, lambda f, h: h.imag + 1),
        (
            "pass 0 .. 0.45; design differentiator(12)",
            7,
            lambda f, h: (h.imag / (2 * np.pi * f) - 1) * 2 * np.pi * 0.45,
        ),
    ],
)
def test_the_error_alternates_there(body, count, error):
    found = designed(body)
    f = np.array(found.alternation.frequencies)
    errors = error(f, found.transfer.response(f) * np.exp(1j * np.pi * f * found.transfer.order))
    expected = np.sign(errors[0]) * found.alternation.error * (-1.0) ** np.arange(count)
    assert errors == pytest.approx(expected, rel=1e-4)


def test_the_output_gains_only_what_is_asked_for(tmp_path, capsys):
    plain = printed(tmp_path, capsys, EXAMPLE).out.splitlines()
    more = printed(tmp_path, capsys, EXAMPLE, "--extremals").out.splitlines()
    added = [line.partition(":")[0] for line in more if line not in plain]
    assert added == ["# weighted error", "# extremal frequencies"]
    assert list(json.loads(printed(tmp_path, capsys, EXAMPLE, "--json").out)["f"]) == ["taps"]
    window = printed(tmp_path, capsys, "design window(9, cutoff = 0.2)", "--extremals")
    assert "no extremal frequencies" in window.err


def test_the_api_gives_them_in_hertz():
    body = "rate 1 kHz; pass 0 .. 330; stop 370 .. 500; design remez(21); structure direct"
    found = fltc.compile(f"filter f {{ {body} }}")
    assert found.weighted_error == pytest.approx(0.09898, abs=1e-5)
    gains = np.abs(found.ideal.response(found.extremal_frequencies))
    assert np.minimum(gains, abs(gains - 1)) == pytest.approx([found.weighted_error] * 12, rel=1e-5)
    other = fltc.compile("filter f { design taps([0.5, 0.25]); structure direct }")
    assert (other.weighted_error, other.extremal_frequencies) == (None, None)
