"""NAME.json and NAME.html."""

import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.compiler.errors import Diagnostic
from fltc.pipeline import build
from fltc.report.files import report_files
from fltc.sim.stream import run_model
from support import ROOT
from support.filters import compiled_of, random_body

BANDS = "rate 8 kHz; pass 0 .. 1 kHz ripple 1 dB; stop 2 kHz .. nyquist attenuation 30 dB"
ELLIPTIC = f"{BANDS}; design elliptic; structure cascade; gain 0.5"


def reports(body):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    files = report_files(build(compiled_of(body), check=False))
    return json.loads(files["f.json"], parse_constant=refuse), files["f.html"].decode()


class Page(HTMLParser):
    """Fails on tags that do not nest."""

    def __init__(self, text):
        super().__init__()
        self.open, self.tags, self.values, self.text = [], set(), [], ""
        self.feed(text)
        assert not self.open

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.values += attrs
        self.open += [tag] * (tag != "meta")

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data


def test_the_bands_are_what_scipy_measures():
    data = reports(ELLIPTIC)[0]
    passed, stopped = (
        20
        * np.log10(np.abs(signal.sosfreqz(data["sos"], np.linspace(*ends, 9999), fs=8000)[1]) * 2)
        for ends in ((0, 1000), (2000, 4000))
    )
    assert [(band["low"], band["high"]) for band in data["bands"]] == [(0, 1000), (2000, 4000)]
    ripple = max(np.ptp(passed), np.abs(passed).max())
    assert data["bands"][0]["achieved"] == pytest.approx(ripple, abs=1e-4)
    assert data["bands"][1]["margin"] == pytest.approx(-stopped.max() - 30, abs=1e-4)


def test_the_noise_and_the_ranges_are_those_of_the_model():
    body = f"{ELLIPTIC}; state 12 bits"
    data = reports(body)[0]
    samples = np.random.default_rng(0).integers(-30000, 30000, 20000)
    error = run_model(compiled_of(body).datapath, samples) - signal.sosfilt(data["sos"], samples)
    assert 10 * np.log10(np.mean(error**2) / 2**30) == pytest.approx(data["noise"], abs=1)
    assert sum(each["noise_share"] for each in data["signals"]) == pytest.approx(1)
    worst = np.abs(signal.sosfilt(data["sos"], signal.unit_impulse(999))).sum()
    assert data["signals"][-1]["range"] == pytest.approx([-worst, worst], rel=0.01)


def test_the_sensitivity_of_one_pole():
    """H = b / (1 - a z⁻¹) has ∂H/∂b = 1 / (1 - a) and ∂H/∂a = b / (1 - a)² at 0 Hz."""
    data = reports("design transfer(b = [0.3], a = [1, -0.9]); structure direct")[0]
    assert [each["peak"] for each in data["sensitivity"]] == pytest.approx([30, 10], rel=1e-4)


def test_what_has_no_value_is_null():
    assert reports("design taps([1])")[0]["noise"] is None
    assert reports("design taps([1.5]); overflow wrap")[0]["error_bound"] is None


def test_the_manual_names_every_key():
    def keys(value):
        if isinstance(value, list):
            return {key for each in value for key in keys(each)}
        if not isinstance(value, dict):
            return set()
        return {*value, *keys([each for key, each in value.items() if key != "figures"])}

    manual = set(re.findall(r"`(\w+)`", (ROOT / "docs/reports.md").read_text("utf-8")))
    assert keys(reports(f"{ELLIPTIC}; state 8 bits")[0]) <= manual


def test_the_page_has_every_part_and_needs_nothing_else():
    page = Page(reports(ELLIPTIC)[1])
    for part in (
        *("Magnitude", "Passband", "Phase", "Group delay", "Poles and zeros", "Impulse response"),
        *("Step response", "Structure", "share of the noise", "sensitivity", "not verified"),
    ):
        assert part in page.text
    assert not page.tags & {"script", "link", "img", "iframe"}
    assert all(value[0] == "#" for name, value in page.values if name in ("href", "src"))
    assert "url(" not in page.text


def test_a_users_text_stays_text():
    built, text = build(compiled_of(ELLIPTIC), check=False), '<b id="x">a & b</b>'
    emitted = replace(built.emitted["c"], diagnostics=(Diagnostic(text, hint=text),))
    page = Page(report_files(replace(built, emitted={"c": emitted}))["f.html"].decode())
    assert page.text.count(text) == 2


def test_the_same_source_gives_the_same_bytes_in_any_folder(tmp_path):
    found = []
    for folder in (tmp_path / "one", tmp_path / "another"):
        folder.mkdir()
        (folder / "taps.txt").write_text("0.25\n0.5\n0.125\n")
        (folder / "f.flt").write_text('filter f { design file("taps.txt") }')
        assert main(["build", str(folder / "f.flt"), "-o", str(folder), "--no-verify"]) == 0
        found.append([(folder / name).read_bytes() for name in ("f.json", "f.html")])
    assert found[0] == found[1]
    assert json.loads(found[0][0])["notices"]


@pytest.mark.parametrize(
    "body",
    [
        *(random_body(seed) for seed in range(0, 21, 2)),
        "design taps([1])",
        "design taps([0, 0, -0.5]); gain -1",
        "design taps([0.5, -0.5]); interpolate 3; decimate 2",
        "design transfer(b = [0.5, 1], a = [1, 0.5])",
        "design sections([[1, 2, 1, 1, 0, 0]])",
        "design differentiator(taps = 12); pass 0 .. 0.4 gain 0 .. 1",
        "rate 1 MHz; design butterworth(order = 1, cutoff = 100 Hz); pass 0; stop 0.4 MHz",
        "design window(taps = 400, cutoff = 0.1); structure transposed",
    ],
    ids=lambda body: re.sub(r"\W+", "-", body)[:40],
)
def test_any_filter_gives_a_small_sound_page(body):
    text = reports(body)[1]
    assert "Magnitude" in Page(text).text
    assert not re.search(r"(?i)\b(nan|inf)\b", text)
    assert len(text) < 300_000
