"""C in floats: its outputs beside scipy's, its noise, and its interface."""

import ctypes
import subprocess
from functools import cache

import numpy as np
import pytest
from scipy import signal

import fltc
from support import benchmark_design, need

FLOAT = "target c(format = float)"
ELLIPTIC = "design elliptic(order = 5, cutoff = 0.1, ripple = 0.5 dB, attenuation = 50 dB)"
TAPS = signal.firwin(45, 0.2)
NOISE = np.random.default_rng(1).uniform(-0.25, 0.25, 30_000).astype(np.float32)


@cache
def built(body, arguments="", others=""):
    need("cc")
    return fltc.compile(
        f"{others} filter f {{ {body}; target c(format = float{arguments}) }}", name="f"
    )


def by_scipy(made, samples, up=1, down=1):
    """The design in doubles, with zeros stuffed, and the last output of each group kept."""
    stuffed = np.zeros(len(samples) * up)
    stuffed[::up] = samples
    if made.ideal.is_fir:
        return signal.lfilter(made.ideal.taps, 1, stuffed)[down - 1 :: down]
    return signal.sosfilt(made.ideal.sos, stuffed)[down - 1 :: down]


def snr(found, expected):
    return 10 * np.log10(np.sum(expected**2) / np.sum((found - expected) ** 2))


@pytest.mark.parametrize("name", ["ellip8", "butter4_100hz", "highpass20"])
def test_the_chosen_sections_are_quiet(name):
    made = built(benchmark_design(name))
    assert snr(made.run(NOISE), by_scipy(made, NOISE)) > 110


@pytest.mark.parametrize(
    "body",
    [
        f"{benchmark_design('highpass20')}; structure cascade(section = transposed)",
        "design butterworth(order = 3, shape = highpass, cutoff = 0.495)",
        f"{ELLIPTIC}; structure parallel(section = state_variable)",
        f"{ELLIPTIC}; structure lattice",
        "design comb(frequency = 0.02, q = 20)",
    ],
)
def test_the_noise_is_as_predicted(body):
    report = built(body).report()
    verdict = report["targets"]["c"]["verdict"]
    assert verdict["verified"] and not verdict["proved"]
    assert verdict["noise"] == pytest.approx(report["noise"], abs=3)


def test_an_easy_filter_keeps_cheap_sections_unless_noise_is_stated():
    body = "design butterworth(order = 2, cutoff = 0.05)"
    usual, quiet = (
        fltc.compile(f"filter f {{ {body}; {more}; {FLOAT} }}", verify=False).report()
        for more in ("", "noise -165 dBFS")
    )
    assert "state_variable" not in usual["structure"] and usual["snr"] >= 120
    assert "state_variable" in quiet["structure"] and quiet["noise"] <= -165 < usual["noise"]


def test_a_gain_beyond_the_range_of_floats_is_spread_over_the_sections():
    made = built("design butterworth(order = 20, cutoff = 0.001)")
    assert made.ideal.sos[0, 0] < 1e-45
    assert snr(made.run(NOISE), by_scipy(made, NOISE)) > 100


CHAIN = (
    f"filter a {{ design taps({TAPS.tolist()}); interpolate 3; target none }}"
    f"filter b {{ {ELLIPTIC}; interpolate 2; target none }}"
    "filter c { design taps([0.3, 0.5, 0.1]); decimate 5; target none }"
)


@pytest.mark.parametrize(
    ("body", "up", "down"),
    [
        (f"design taps({TAPS.tolist()})", 1, 1),
        (f"design taps({TAPS.tolist()}); interpolate 4; decimate 6", 4, 6),
        (f"{ELLIPTIC}; decimate 3", 1, 3),
        ("design chain([a, b, c])", 6, 5),
    ],
    ids=["taps", "polyphase", "recursive", "stages"],
)
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_rates_channels_and_settling(body, up, down):
    made = built(body, ", channels = 2, cpu = cortex_m4", CHAIN)
    assert made.report()["targets"]["c"]["verdict"]["verified"]
    samples = 100 * NOISE[:1200].reshape(-1, 2) + [40, -7]
    found = made.run(samples, settle=True)
    for channel, column in enumerate(samples.T):
        past = np.full(100 * down, column[0])
        expected = by_scipy(made, np.concatenate([past, column]), up, down)[100 * up :]
        assert found[:, channel] == pytest.approx(expected, abs=1e-4)
    assert made.run(samples, settle=True, on="model") == pytest.approx(found, abs=1e-4)


def loaded(made, folder, *flags):
    made.write(folder)
    command = ["cc", "-O1", *flags, "-shared", "-fPIC", "f.c", "-o", f"f{len(flags)}.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / command[-1]))


@pytest.mark.parametrize("level", [0, 1])
def test_no_state_is_left_subnormal(level, tmp_path):
    """After a burst, in silence or on a constant. With the guard off, some state is."""
    made = fltc.compile(
        f"filter f {{ {ELLIPTIC}; structure cascade(section = [{'state_variable, ' * 2}direct1]);"
        f"{FLOAT} }}".replace("elliptic(", "elliptic(shape = highpass, "),
        verify=False,
    )
    need("cc")

    def has_subnormals(*flags):
        code, state = loaded(made, tmp_path, *flags), np.zeros(16, np.float32)
        blocks = np.concatenate([NOISE[:100], np.full(9900, level, np.float32)]).reshape(-1, 50)
        for block in blocks:
            code.f_process(state.ctypes, block.ctypes, block.ctypes, ctypes.c_size_t(50))
            if ((state != 0) & (np.abs(state) < np.finfo(np.float32).tiny)).any():
                return True
        return False

    assert has_subnormals("-DFLTC_FLUSH=0") and not has_subnormals()


@pytest.mark.parametrize("compiler", ["gcc -std=c99", "clang -x c++"])
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_two_files_share_a_unit_without_a_warning(compiler, tmp_path):
    need(compiler.split()[0])
    bodies = {
        "one": f"design taps({TAPS.tolist()}); {FLOAT}",
        "two": "design chain([a, b, c]); target c(format = float, channels = 3)",
        "three": "design comb(frequency = 0.02, q = 20); target c(format = float, block = 1)",
        "four": f"design taps([0.3]); {FLOAT}",
    }
    for name, body in bodies.items():
        fltc.compile(f"{CHAIN} filter {name} {{ {body} }}", verify=False).write(tmp_path)
    (tmp_path / "all.c").write_text("".join(f'#include "{name}.c"\n' for name in bodies))
    warnings = "-Wall -Wextra -Wpedantic -Wconversion -Wdouble-promotion -Wshadow -Werror"
    command = f"{compiler} {warnings} -fsyntax-only all.c".split()
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.stderr == ""


def test_fir_members_switch_between_two_samples():
    rows = [TAPS, signal.firwin(21, 0.6)]
    others = "".join(f"filter m{k} {{ design taps({t.tolist()}) }}" for k, t in enumerate(rows))
    made, samples = built("design select([m0, m1])", "", others), NOISE[:900]
    members = np.random.default_rng(1).integers(0, 2, 30).repeat(30)
    expected = np.choose(members, [signal.lfilter(row, 1, samples) for row in rows])
    assert made.run(samples, select=members) == pytest.approx(expected, abs=1e-6)


def test_a_tunable_lowpass_keeps_a_constant_and_has_each_members_response():
    made = built("design butterworth(order = 3, cutoff = each([0.002, 0.05, 0.4]))")
    report = made.report()
    assert report["targets"]["c"]["verdict"]["verified"] and report["switching"]["no_click"]
    held = made.run(np.full(300, 250.0), settle=True, select=np.arange(300) // 7 % 3)
    assert held == pytest.approx(250, rel=1e-6)
    for member, cutoff in enumerate([0.002, 0.05, 0.4]):
        expected = signal.sosfilt(signal.butter(3, cutoff, fs=1, output="sos"), NOISE)
        assert snr(made.run(NOISE, select=member), expected) > 110
    assert snr(made.run(NOISE, select=2, on="model"), expected) > 110


def test_single_steps_follow_the_selection(tmp_path):
    alphas, members = [0.5, 0.01, 0.2], [0] * 5 + [2, 2, 1, 0, 1, 2] * 5
    built(f"design one_pole(alpha = each({alphas}))").write(tmp_path)
    subprocess.run(["cc", "-shared", "-fPIC", "f.c", "-o", "f.so"], cwd=tmp_path, check=True)
    code, state = ctypes.CDLL(str(tmp_path / "f.so")), np.ones(16).ctypes
    code.f_step.restype = ctypes.c_float
    code.f_init(state)
    y = 0.0
    for index, (x, member) in enumerate(zip(NOISE.tolist(), members, strict=False)):
        if index >= 5:
            assert code.f_select(state, member) and not code.f_select(state, 3)
        y += alphas[member] * (x - y)
        assert code.f_step(state, ctypes.c_float(x)) == pytest.approx(y, abs=1e-6)
