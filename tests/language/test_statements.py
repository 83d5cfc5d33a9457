"""What each statement means, in every spelling."""

from pathlib import Path

import pytest

from fltc.compiler.encoding import read_source
from fltc.compiler.errors import Source
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.statements import KEYWORDS, named_files, read_specs
from support import ROOT, spec_of

SETTINGS = [
    ("rate 8000", "rate", 8000),
    ("rate 50 Hz", "rate", 50),
    ("rate 44.1 kHz", "rate", 44100),
    ("RATE 48KHZ", "rate", 48000),
    ("rate 2.5MHz", "rate", 2.5e6),
    ("rate 1 ghz", "rate", 1e9),
    ("rate 1e6", "rate", 1e6),
    ("rate 100/8 MHz", "rate", 12.5e6),
    ("decimate 3", "decimate", 3),
    ("interpolate 160", "interpolate", 160),
    ("phase Linear", "phase", "linear"),
    ("phase minimum", "phase", "minimum"),
    ("input 12 bits", "input_bits", 12),
    ("output 24bit", "output_bits", 24),
    ("coefficients 18", "coefficient_bits", 18),
    ("state 40 BITS", "state_bits", 40),
    ("rounding even", "rounding", "even"),
    ("rounding floor", "rounding", "floor"),
    ("rounding zero", "rounding", "zero"),
    ("overflow wrap", "overflow", "wrap"),
    ("scaling L2", "scaling", "l2"),
    ("scaling peak", "scaling", "peak"),
    ("gain -.5", "gain", -0.5),
    ("gain 1/4", "gain", 0.25),
    ("gain -20 dB", "gain", 0.1),
    ("gain \u221220\xa0dB", "gain", 0.1),
    ("gain 1e\u22123", "gain", 0.001),
    ("gain safe", "gain", None),
    ("noise -96 dBFS", "noise", -96),
    ("stages 3", "max_stages", 3),
    ("effort thorough", "effort", "thorough"),
    ("design auto", "design", None),
    ("structure AUTO", "structure", None),
    ("group_delay below 12 samples", "max_delay", 12),
    ("group_delay variation 1 sample below 9", "max_delay_variation", 1),
]


@pytest.mark.parametrize(("statement", "field", "value"), SETTINGS)
def test_setting(statement, field, value):
    assert getattr(spec_of(statement), field) == pytest.approx(value)


def test_every_keyword_is_tested_and_documented():
    tested = {statement.split()[0].lower() for statement, _, _ in SETTINGS}
    assert tested | {"pass", "stop", "target", "datapath"} == set(KEYWORDS)
    manual = (ROOT / "docs/language.md").read_text(encoding="utf-8")
    assert [word for word in KEYWORDS if f"`{word} " not in manual] == []


def test_defaults():
    spec = spec_of("")
    assert (spec.rate, spec.bands, spec.targets, spec.gain) == (None, (), (), 1)
    assert (spec.input_bits, spec.output_bits, spec.decimate, spec.interpolate) == (16, 16, 1, 1)
    assert (spec.rounding, spec.overflow, spec.scaling) == ("nearest", "saturate", "l1")


@pytest.mark.parametrize(
    ("band", "edges"),
    [
        ("0 .. 4 kHz", (0, 0.1)),
        ("0..4kHz", (0, 0.1)),
        ("0…4kHz", (0, 0.1)),
        ("0 ... 4 kHz", (0, 0.1)),
        ("2.0..4000.", (0.00005, 0.1)),
        ("20 .. 20 kHz", (0.0005, 0.5)),
        ("4 kHz .. Nyquist", (0.1, 0.5)),
        ("400", (0.01, 0.01)),
    ],
)
def test_band_edges_follow_a_rate_that_comes_later(band, edges):
    (found,) = spec_of(f"pass {band}\nrate 40 kHz").bands
    assert (found.low, found.high) == pytest.approx(edges)


def test_band_options_in_any_order_and_bands_sorted():
    low, high = spec_of(
        "stop 0.3 .. 0.5 weight 10 attenuation 60 dB\n"
        "pass 0 .. 0.2 delay 7.5 samples ripple 0.1 dB gain 0.5 .. 20 dB weight 2"
    ).bands
    assert (low.gain, low.end_gain, low.ripple, low.weight, low.delay) == (0.5, 10, 0.1, 2, 7.5)
    assert (high.gain, high.attenuation, high.weight, high.is_pass) == (0, 60, 10, False)


def test_an_interpolator_has_its_bands_at_the_high_rate():
    (band,) = spec_of("rate 8 kHz; interpolate 4; stop 8 kHz .. nyquist").bands
    assert (band.low, band.high) == (0.25, 0.5)


def test_calls_and_lists_span_lines():
    spec = spec_of(
        "design Some(  # first\n  [1, -2.5e-1,\n\n 3,],\n  Where = 'a#b.csv',\n"
        "  root = 0.5 - 0.25j, fast = Yes,\n)\ntarget c; target hdl(multipliers = 1)"
    )
    parameters = [
        Parameter("values", value_types.list_of(value_types.real()), ""),
        Parameter("where", value_types.PATH, ""),
        Parameter("root", value_types.COMPLEX, ""),
        Parameter("fast", value_types.SWITCH, ""),
        Parameter("left_out", value_types.real(), "", default=7),
    ]
    assert spec.design.name == "some"
    assert bind(spec.design, parameters, spec.context).values == {
        "values": (1, -0.25, 3),
        "where": Path("a#b.csv"),
        "root": 0.5 - 0.25j,
        "fast": True,
        "left_out": 7,
    }
    assert [call.name for call in spec.targets] == ["c", "hdl"]


@pytest.mark.parametrize("path", ['"d/a.csv"', "'d/a.csv'", "“d/a.csv”", "„d/a.csv“", r'"d\a.csv"'])
def test_paths_are_relative_to_the_source(path):
    assert named_files([spec_of(f"design file({path})", Path("top"))]) == [Path("top/d/a.csv")]


def test_several_filters_with_names_that_are_units_or_keywords():
    text = "filter bits { rate 1 }\nFILTER Pass\n{\n}; filter db{rate 2;;}"
    specs = read_specs(Source("t.flt", text))
    assert [(spec.name, spec.rate) for spec in specs] == [("bits", 1), ("Pass", None), ("db", 2)]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_as_people_save_it(tmp_path, encoding, end):
    text = "# Tiefpaß – 5 µs\nfilter a {\n\trate 48\xa0kHz # x\n gain –20 dB\n}\n\x1a"
    (tmp_path / "a.flt").write_bytes(text.replace("\n", end).encode(encoding))
    (spec,) = read_specs(read_source(tmp_path / "a.flt"))
    assert (spec.rate, spec.gain, spec.location_of("gain").line) == (48000, 0.1, 4)


@pytest.mark.parametrize("end", ["\r", "\x85", "\u2028"])
def test_no_line_end_lets_a_comment_swallow_a_statement(end):
    assert spec_of(f"# note{end}gain 2").gain == 2
