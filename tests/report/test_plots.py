"""The plots against scipy, the diagram against its Datapath, and fltc plot."""

from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.report.chart import Axis, thinned
from fltc.report.diagram import diagram
from fltc.report.flow import diagram_columns
from fltc.report.plots import charts
from fltc.report.svg import chart_values
from support.filters import compiled_of, exact_output, lowered_of, random_body

BUTTERWORTH = (
    "rate 8 kHz; design butterworth(order = 3, cutoff = 1 kHz); structure cascade; gain 0.5\n"
    "pass 0 .. 500 ripple 1 dB; stop 3 kHz .. nyquist attenuation 30 dB"
)
B, A = signal.butter(3, 1, fs=8)


def chart_of(name, body=BUTTERWORTH):
    compiled = compiled_of(body)
    return charts(compiled.spec, compiled.lowered, [name])[name][0]


def test_magnitude_phase_and_delay_are_scipys():
    ideal = chart_of("magnitude").series[0]
    assert 10 ** (ideal.y / 20) == pytest.approx(np.abs(signal.freqz(B, A, ideal.x, fs=8)[1]))
    ideal = chart_of("phase").series[0]
    x, y = ideal.x[ideal.x < 3], ideal.y[ideal.x < 3]
    assert np.radians(y) == pytest.approx(np.unwrap(np.angle(signal.freqz(B, A, x, fs=8)[1])))
    ideal = chart_of("delay").series[0]
    x, y = ideal.x[ideal.x < 2], ideal.y[ideal.x < 2]
    assert y == pytest.approx(signal.group_delay((B, A), x, fs=8)[1])


def test_the_limits_stand_where_the_bands_put_them():
    limits = [zone for zone in chart_of("magnitude").zones if zone.role == "limit"]
    edges = [(*zone.x, min(zone.bottom[0], zone.top[0], key=abs)) for zone in limits]
    assert edges == [(0, 0.5, 1), (0, 0.5, -1), (3, 4, -30)]


def test_poles_and_responses_in_time_are_scipys():
    plane = chart_of("poles")
    poles = next(each for each in plane.series if each.style == "poles")
    assert np.sort(poles.x + 1j * poles.y) == pytest.approx(np.sort(np.roots(A)))
    step = chart_of("step").series[0].y
    assert step == pytest.approx(signal.lfilter(B / 2, A, np.ones(len(step))))
    assert step[-1] == pytest.approx(0.5, abs=0.005)


def test_an_interpolators_step_is_its_output():
    body = "design window(taps = 20, cutoff = 0.1); interpolate 3"
    expected = exact_output(compiled_of(body).lowered, np.ones(7), 3)[:20]
    assert chart_of("step", body).series[1].y == pytest.approx(expected)


def test_a_low_corner_gets_a_logarithmic_axis():
    body = "rate 48 kHz; design butterworth(order = 1, shape = highpass, cutoff = 20 Hz)"
    ticks = chart_of("magnitude", body).x.ticks()
    assert [text for _, text in ticks][-4:] == ["10", "100", "1k", "10k"]


def test_the_svg_puts_a_curve_where_its_ticks_say():
    values = chart_values(chart_of("magnitude"))
    across, down = np.array([p.split(",") for p in values["curves"][0][1][1:].split()], float).T
    x, y = ({text: float(at[:-1]) * 10 for at, text in values[k]} for k in ("x_ticks", "y_ticks"))
    level = 20 * (y["0"] - np.interp(x["1"], across, down)) / (y["−20"] - y["0"])
    assert level == pytest.approx(-3.01, abs=0.05)


def test_thinning_keeps_a_narrow_peak():
    x, y = np.linspace(0, 1, 50_000), np.zeros(50_000)
    y[[12_345, 40_001]] = 3, -2
    kept = thinned(Axis("", 0, 1), x, y)[1]
    assert (kept.min(), kept.max()) == (-2, 3)
    assert len(kept) < 1500


@pytest.mark.parametrize("seed", range(21))
def test_the_diagram_is_the_filter(seed):
    """Solves the drawn network at one frequency, where nothing in it is cut short."""
    body = random_body(seed, modes=False)
    if "taps" in body:
        body = "design taps([0.5, 0, 0.2, 0, 0, -0.1])\n" + body.splitlines()[1]
    lowered = lowered_of(body)
    row, delay = diagram_columns(lowered.proof.datapath), np.exp(-2j * np.pi * 0.07)
    matrix = np.eye(len(row), dtype=complex)
    for number, column in enumerate(row):
        for feed in column.feeds:
            lag = sum(tap.steps for tap in row[feed.column].taps[: feed.tap + 1])
            matrix[number, feed.column] -= feed.gains[0] * delay**lag
    assert np.linalg.inv(matrix)[-1, 0] == pytest.approx(lowered.quantized.response(0.07))
    marks = diagram(lowered.proof.datapath).marks
    terms = sum(len(node.terms) for node in lowered.proof.datapath.sums)
    assert sum(mark.kind in ("gain", "arrow") for mark in marks) == terms + 1
    assert len({(mark.x, mark.y, mark.kind) for mark in marks}) == len(marks)


@pytest.mark.parametrize("structure", ["direct", "transposed"])
def test_a_long_filters_diagram_stays_small(structure):
    lowered = lowered_of(f"design window(taps = 300, cutoff = 0.1); structure {structure}")
    drawn = diagram(lowered.proof.datapath, 3, 2)
    assert drawn.is_cut
    assert drawn.width < 1500 and drawn.height < 450
    assert {"↑3", "↓2"} <= {mark.text for mark in drawn.marks}


@pytest.fixture
def plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.flt").write_text(f"filter f {{ {BUTTERWORTH} }}")
    return lambda *flags: main(["plot", "f.flt", *flags])


def test_plot_writes_a_png_by_default(plot, tmp_path):
    assert plot() == 0
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_plot_writes_the_same_svg_each_time(plot, tmp_path):
    flags = ("--show", "poles", "--show", "impulse", "--show", "passband")
    assert plot("-o", "a.svg", *flags) == plot("-o", "b.SVG", *flags) == 0
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.SVG").read_bytes()
    text = "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "Poles and zeros" in text and "Magnitude" not in text


def test_plot_refuses_other_formats(plot, capsys):
    assert plot("-o", "f.jpg") == 1
    assert "end it in .png or .svg" in capsys.readouterr().err
