"""What the search says when nothing fits. The value that it names must build."""

import re

import pytest

from support.filters import compiled_of
from support.search import LOWPASS, assert_meets, refusal_of

QUICK = f"{LOWPASS}; effort quick"


@pytest.mark.parametrize(
    ("rest", "statement", "harder"),
    [
        (f"{QUICK}; phase linear", "noise -120 dBFS", "noise -102 dBFS"),
        (f"{QUICK}; phase linear", "group_delay below 4 samples", "group_delay below 8.5 samples"),
        (f"{QUICK}; phase linear", "coefficients 3 bits", "coefficients 5 bits"),
    ],
)
def test_the_statement_that_binds_is_named_with_its_nearest_value(rest, statement, harder):
    error = refusal_of(f"{rest}\n{statement}")
    assert f"{statement} is the limiting requirement" in error.message
    assert error.location.line == 3
    assert_meets(compiled_of(f"{rest}\n{re.sub(' (can be met|would do)', '', error.hint)}"))
    assert f"{harder} is the limiting requirement" in refusal_of(f"{rest}\n{harder}").message


def test_an_attenuation_beyond_the_chips_memory():
    body = "pass 0 .. 0.1 ripple 0.1 dB\nstop 0.118 .. 0.5 attenuation {} dB\n"
    body += "phase linear; target tms32010; effort quick"
    error = refusal_of(body.format(70))
    level = int(re.fullmatch(r"attenuation (\d+) dB can be met", error.hint)[1])
    assert error.location.line == 3
    assert 40 < level < 60  # Kaiser's formula gives 140 taps at 55 dB
    assert_meets(compiled_of(body.format(level)))


def test_a_transition_beyond_any_length():
    error = refusal_of(
        "pass 0 .. 0.1 ripple 1 dB; stop 0.1001 .. 0.5 attenuation 20 dB\n"
        "group_delay variation 0; phase linear; target tms32010; effort quick"
    )
    assert "a transition of 0.0001 is the limiting requirement" in error.message
    assert error.hint.startswith("wider transitions can be met: stop 0.10")


def test_a_named_design_is_told_the_bits_that_the_search_needs():
    body = f"{LOWPASS}; design remez(taps = 23); coefficients {{}} bits"
    # An integer program over all settings of 7 bits finds none that meets the bands.
    assert refusal_of(body.format(5)).hint == "coefficients 8 bits would do"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("", "no design, and no passband"),
        ("stop 0.3 .. 0.5 attenuation 40 dB", "no design, and no passband"),
        ("pass 0 .. 0.2; stop 0.3 .. 0.5", "this band has no ripple"),
        ("pass 0 .. 0.2 ripple 1 dB; stop 0.3 .. 0.5", "this band has no attenuation"),
        ("pass 0 .. 0.2 ripple 1 dB; stop 0.2 .. 0.5 attenuation 40 dB", "touches"),
        (f"{LOWPASS}; structure casade", "unknown structure"),
        (f"{LOWPASS}; phase linear; design elliptic", "not have linear phase: it is recursive"),
        ("phase linear; design taps([0.5, 0.25])", "taps that are not symmetric"),
        (f"{LOWPASS}; phase minimum; design remez", "does not have minimum phase"),
        ("phase minimum; design taps([0.25, 0.5])", "does not have minimum phase"),
        ("phase minimum; design transfer(b = [0.2, 0.5], a = [1, -0.3])", "not have minimum phase"),
        ("pass 0 .. 0.2 ripple 1 dB delay 3; phase minimum", "cannot have the delays"),
        (
            "pass 0 .. 0.2; stop 0.3 .. 0.5; design remez(taps = 15); phase linear\n"
            "structure cascade; coefficients 6 bits; target hdl",
            "has lost its linear phase",
        ),
    ],
)
def test_a_source_at_fault(body, words):
    error = refusal_of(body)
    assert words in error.message
    assert error.location is not None
    assert error.hint


@pytest.mark.parametrize(
    "body",
    [
        "phase linear; design taps([0, 0.25, 0, -0.25])",
        "phase minimum; design taps([0.5, 0.25])",
        "phase minimum; design taps([0.25, 0.5, 0.25])",
        f"{LOWPASS}; phase minimum; design elliptic",
    ],
)
def test_a_phase_that_the_design_has_is_accepted(body):
    assert compiled_of(body).diagnostics == ()
