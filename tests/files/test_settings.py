"""CamillaDSP's configurations, and other settings files, whose lists are not filters."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from support import samples

HERTZ = np.array([10, 85, 400, 2000, 9000])
ROOM = """devices:
  samplerate: 48000
filters:
  boom:
    type: Biquad
    parameters: {type: Peaking, freq: 85, gain: -5.0, q: 3.0}
  trim:
    type: Gain
    parameters: {gain: -6}
pipeline:
  - type: Filter
    channels: [0, 1]
    names:
      - boom
"""
TRIMMED = ROOM + "  - {type: Filter, channel: 1, names: [trim]}\n"


def single(kind, parameters):
    return f"filters:\n  f:\n    type: {kind}\n    parameters: {{{parameters}}}\n"


def decibels(design, hertz, rate=48000):
    return 20 * np.log10(np.abs(design.transfer.response(np.array(hertz) / rate)) + 1e-300)


@pytest.mark.parametrize(
    ("kind", "parameters", "levels"),
    [
        ("Biquad", "type: Peaking, freq: 100, gain: 8, bandwidth: 2", {50: 4, 100: 8, 200: 4}),
        ("Biquad", "type: Lowshelf, freq: 300, gain: 6, slope: 6", {0: 6, 300: 3, 24000: 0}),
        ("Biquad", "type: HighshelfFO, freq: 300, gain: -6", {0: 0, 300: -3, 24000: -6}),
        ("Biquad", "type: Highpass, freq: 1e2, q: 2", {100: 6.02, 24000: 0}),
        ("Biquad", "type: LowpassFO, freq: 100", {0: 0, 100: -3.01}),
        (
            "Biquad",
            "type: GeneralNotch, freq_z: 900, freq_p: 500, q_p: 1, normalize_at_dc: true",
            {0: 0},
        ),
        # An octave more of bass takes 12 dB at DC.
        (
            "Biquad",
            "type: LinkwitzTransform, freq_act: 60, q_act: 1, freq_target: 30, q_target: 0.7",
            {0: 12.04, 24000: 0},
        ),
        ("BiquadCombo", "type: LinkwitzRileyHighpass, freq: 900, order: 6", {900: -6.02, 24000: 0}),
        ("Gain", "gain: 0.5, scale: linear", {0: -6.02}),
        ("Conv", "type: Values, values: [0.5, 0.5]", {0: 0, 12000: -3.01}),
    ],
)
def test_filter(read, kind, parameters, levels):
    design = read("a.yml", single(kind, parameters))
    np.testing.assert_allclose(decibels(design, list(levels)), list(levels.values()), atol=0.01)


def test_butterworth_is_scipys(read):
    design = read("a.yml", single("BiquadCombo", "type: ButterworthLowpass, freq: 900, order: 5"))
    expected = signal.sosfreqz(signal.butter(5, 900, output="sos", fs=48000), HERTZ, fs=48000)[1]
    np.testing.assert_allclose(design.transfer.response(HERTZ / 48000), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "arguments", "levels"),
    [
        (ROOM, "", [0, -5]),
        (TRIMMED, "channel = 1", [0, -5]),
        (TRIMMED, "channel = 2", [-6, -11]),
        (TRIMMED, "variable = trim", [-6, -6]),
        (TRIMMED.replace("channel: 1", "bypassed: true"), "", [0, -5]),
    ],
    ids=range(5),
)
def test_the_pipeline_gives_the_cascade(read, text, arguments, levels):
    design = read("room.yml", text, arguments, "rate 96 kHz")
    np.testing.assert_allclose(decibels(design, [0, 85], 96000), levels, atol=1e-6)


def test_given_coefficients_keep_the_files_rate(read):
    diagnostics = read("a.yml", samples.CAMILLA, "", "rate 48 kHz").diagnostics
    assert "mixer is no part" in diagnostics[0].message
    assert "is for 44.1 kHz" in diagnostics[1].message


def test_aliases_are_never_expanded(read):
    levels = "".join(f"x{k + 1}: &x{k + 1} [{f'*x{k}, ' * 9}]\n" for k in range(40))
    assert len(read("a.yml", f"x0: &x0 [1]\n{levels}{ROOM}").transfer.given) == 1


def test_a_list_that_the_user_names_is_read(read):
    text = '{"rate": 8000, "shape": [0.25, 0.75]}'
    assert read("a.json", text, "variable = shape").transfer.taps == (0.25, 0.75)


REFUSED = [
    (TRIMMED, "different filters"),
    (ROOM + "  - {type: Mixer, name: m}\n  - {type: Filter, names: [trim]}", "mixes"),
    (ROOM.replace("- boom", "- bom"), "did you mean 'boom'"),
    (ROOM.replace("q: 3.0", "q: 3.0, slope: 6"), "unknown key 'slope'"),
    (ROOM.replace("85", "!!python/object/apply:os.getcwd []"), "expected a name or a number"),
    (ROOM.replace("type: Biquad", "type: Delay"), "a Delay filter changes the result"),
    (ROOM.replace("[0, 1]", "[0, 1"), "not valid YAML"),
    (ROOM + "x: " + "[" * 50 + "]" * 50, "nested too deeply"),
    (single("Conv", "type: Wav, filename: room.wav"), "room.wav"),
    ("devices:\n  channels: [0, 2]\n  rate: 8000\n", "settings file in YAML"),
    ("name: amp\nvolume: 0.5\n", "settings file in YAML"),
    ('{"name": "eq", "filter_gains": [1.5, 2.0, 0.5]}', "settings file in JSON"),
    ("[eq]\nbands = [100, 1000]\nrate = 8000\n", "settings file in TOML or INI"),
    ('<?xml version="1.0"?>\n<eq gain="3"/>', "settings file in XML"),
]


@pytest.mark.parametrize(("text", "said"), REFUSED, ids=[said for _, said in REFUSED])
def test_refused(read, text, said):
    with pytest.raises(FltcError, match=said):
        read("a", text)
