"""NAME.ir and the `datapath` statement."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import fltc
from fltc.cli import main
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.ir.parser import parse_stored
from fltc.compiler.ir.text import StoredFilter, stored_text
from fltc.pipeline import compile_filter, explore_filter
from support import ROOT, spec_of
from support.filters import random_stage

# y = 0.25 / (1 - 0.75 z^-1) x
SMOOTH = """fltc ir 1
gain 1
stage {
    input x: s16.15
    sum w: s20.18, rounding nearest, overflow saturate
        +1 * 2^-2 * x[n]
        +3 * 2^-2 * w[n-1]
    sum y: s16.15, rounding nearest, overflow saturate
        +1 * 2^0 * w[n]
    output y
}
"""


@pytest.fixture
def stored(tmp_path):
    def compiled(body="", text=SMOOTH):
        (tmp_path / "f.ir").write_text(text)
        return compile_filter(spec_of(f'datapath "f.ir"\n{body}', tmp_path))

    return compiled


@pytest.mark.parametrize("seed", range(14))
def test_what_is_printed_parses_to_the_same_datapath(seed):
    stage = random_stage(seed)
    unproved = tuple(replace(node, proved_range=None) for node in stage.datapath.sums)
    expected = replace(stage, datapath=replace(stage.datapath, sums=unproved))
    text = stored_text(StoredFilter(stage, gain=-1e-7 / 3), ["a comment"])
    assert parse_stored(Source("f.ir", text)) == StoredFilter(expected, gain=-1e-7 / 3)


def test_a_file_written_by_hand_is_the_filter_that_it_says(tmp_path):
    (tmp_path / "f.ir").write_bytes(SMOOTH.replace("\n", "\r\n").encode("utf-8-sig"))
    built = fltc.compile('filter f { datapath "f.ir" }', folder=tmp_path, verify=False)
    samples = np.random.default_rng(1).integers(-32768, 32768, 300)
    error = built.run(samples) - signal.lfilter([0.25], [1, -0.75], samples)
    assert 0 < np.abs(error).max() <= built.error_bound < 1
    assert "as stored, with no design to compare it with" in built.summary()


def test_the_manuals_file_builds(stored):
    manual = (ROOT / "docs/ir.md").read_text("utf-8")
    (text,) = re.findall(r"^```ir\n(.*?)^```", manual, re.M | re.S)
    assert stored(text=text).lowered.quantized.response(0) == pytest.approx(1)


@pytest.mark.parametrize(
    "body",
    [
        "design taps([0.1, 0.3, 0.4, 0.1]); interpolate 3; input 10 bits; target c; target hdl",
        "design butterworth(order = 3, cutoff = 0.1); gain safe; decimate 2; target tms32010",
        "design biquad(shape = lowpass, cutoff = 0.1, q = 3); state 16 bits; scaling l2",
    ],
)
@pytest.mark.filterwarnings("ignore::fltc.FltcWarning")
def test_beside_its_design_a_stored_filter_gives_the_same_files(body, tmp_path):
    first = fltc.compile(f"filter f {{ {body} }}", verify=False)
    (tmp_path / "f.ir").write_bytes(first.files()["f.ir"])
    again = fltc.compile(f'filter f {{ datapath "f.ir"; {body} }}', folder=tmp_path, verify=False)
    for name, data in first.files().items():
        assert name.endswith((".json", ".html")) or again.files()[name] == data
    of_the_search = dict.fromkeys(("checksum", "pinned", "cheaper"))
    assert again.report() | of_the_search == first.report() | of_the_search


def test_another_design_beside_it_changes_no_bit(stored):
    compiled = stored("design transfer(b = [0.3], a = [1, -0.7])")
    assert compiled.lowered.stage == stored().lowered.stage
    assert ["differs from this design" in each.message for each in compiled.diagnostics] == [True]


def test_the_words_and_the_rate_change_come_from_the_file(stored):
    text = SMOOTH.replace("input x: s16.15", "interpolate 2\ninput x: s12.11")
    spec = stored("rate 1 kHz; stop 900 Hz .. nyquist", text).spec
    assert (spec.input_bits, spec.interpolate, spec.bands[0].low) == (12, 2, 0.45)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("fltc ir 1", "0.25, 0.5", 1, "not a stored datapath"),
        ("fltc ir 1", "fltc ir 2", 1, "has format 2"),
        ("gain 1", "gain 0", 2, "out of range"),
        ("gain 1", "gian 1", 2, "did you mean 'gain'"),
        ("gain 1", "gain 1\ngain 1", 3, "given twice"),
        ("gain 1", "structure a(=)", 2, "error"),
        ("stage {", "stage {\ndecimate 0", 4, "from 1 to"),
        ("x: s16.15", "x: s16.14", 4, "cannot have the format"),
        ("w: s20.18", "w: s65.18", 3, "w would need 65 bits"),
        ("w: s20.18", "w: s128.18", 5, "from 2 to 127"),
        ("w: s20.18", "w: s18.18", 5, "w can overflow: it reaches 1, which"),
        ("w: s20.18", "x: s20.18", 5, "already a signal"),
        ("+3 * 2^-2", "+4 * 2^-2", 5, "loop through w is unstable"),
        ("+3 * 2^-2", "+0.75 * 2^0", 7, "cannot be read"),
        ("+3 * 2^-2", "+0 * 2^-2", 7, "is zero"),
        ("+3 * 2^-2", f"+{2**53 + 1} * 2^-60", 7, "53 significant bits"),
        ("+3 * 2^-2", "+3 * 2^-300", 7, "far outside"),
        ("w[n-1]", "w[n]", 7, "not been computed"),
        ("w[n-1]", "v[n-1]", 7, "no signal is named"),
        ("w[n-1]", "y[n-1]", 7, "may read the output"),
        ("w[n-1]", "x[n]", 7, "already reads"),
        ("w[n-1]", "w[n-60000]", 3, "above the limit"),
        ("x[n]", "w[n-2]", 5, "does not depend on the input"),
        ("2^0 * w[n]", "2^0 * x[n]", 5, "does not reach the output"),
        ("+1 * 2^0 * w[n]", "", 8, "no terms"),
        ("sum y", "sum z", 10, "last sum must be the output"),
        ("}", "", 10, "ends too soon"),
        ("}", "}\ngain 2", 12, "out of place"),
    ],
)
def test_a_bad_file_gets_an_error_with_its_line(stored, old, new, line, message):
    with pytest.raises(FltcError, match=message) as error:
        stored(text=SMOOTH.replace(old, new))
    assert error.value.location.source.name.endswith("f.ir")
    assert (error.value.location.line, bool(error.value.hint)) == (line, True)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("input 12 bits", r"an input of 16 bits \(.*f.ir:4\)"),
        ("output 24 bits", "an output of 16 bits"),
        ("decimate 2", "has decimate 1"),
        ("interpolate 2", "has interpolate 1"),
        ("rounding floor", "has rounding nearest"),
        ("overflow wrap", "has overflow saturate"),
        ("coefficients 2 bits", "a coefficient of 3 bits"),
        ("state 16 bits", "a state of 20 bits"),
        ("gain 0.5", "has gain 1"),
        ("gain l2", "l2 gain is -8.45 dB"),  # the impulse response has an energy of 1/7
        ("noise -120 dBFS", "rounding noise is"),
        ("phase linear", "is recursive"),
        ("group_delay below 2; pass 0 .. 0.1", "reaches 3 samples"),
        ("stop 0.5 attenuation 17 dB", "attenuation is 16.9 dB"),  # a gain of 1/7
        ('datapath "f.ir"', "already stated"),
    ],
)
def test_a_statement_that_does_not_hold_is_an_error(stored, statement, message):
    with pytest.raises(FltcError, match=message) as error:
        stored(statement)
    assert (error.value.location.source.name, error.value.location.line) == ("test.flt", 3)


def test_statements_that_hold_get_no_note_and_those_of_a_search_get_one(stored):
    body = "input 16 bits; state 20 bits; gain peak; stop 0.5 attenuation 16.9 dB; noise -90 dBFS"
    assert stored(body).diagnostics == ()
    notes = stored("structure lattice; effort quick").diagnostics
    assert [each.message.split(":")[0] for each in notes] == [
        "'structure' has no effect",
        "'effort' has no effect",
    ]


def test_gain_safe_is_proved_again(stored):
    assert not stored("gain safe").lowered.proof.clips
    with pytest.raises(FltcError, match="can clip"):
        stored("gain safe", SMOOTH.replace("+1 * 2^0", "+257 * 2^-8"))


def test_a_gain_that_only_the_file_states_is_pointed_out(stored):
    (note,) = stored("pass 0 .. 0.01", SMOOTH.replace("gain 1", "gain 2")).diagnostics
    assert "has gain 2" in note.message


def test_overflow_is_reported_where_it_is_accepted(stored):
    proof = stored("scaling peak", SMOOTH.replace("s20.18", "s18.18")).lowered.proof
    assert (proof.overflows, proof.error_bound) == (("w",), None)


def test_a_target_that_cannot_carry_it_out_says_so(stored):
    with pytest.raises(FltcError, match="keep the targets"):
        stored("target tms32010", SMOOTH.replace("s20.18", "s50.48"))


def test_there_is_nothing_to_explore(stored):
    with pytest.raises(FltcError, match="nothing to explore"):
        explore_filter(stored().spec)


def test_a_build_beside_the_stored_file_leaves_it_alone(tmp_path):
    (tmp_path / "f.ir").write_text(SMOOTH)
    (tmp_path / "f.flt").write_text('filter f { datapath "f.ir" }')
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path), "--no-verify"]) == 0
    assert (tmp_path / "f.ir").read_text() == SMOOTH
    assert json.loads((tmp_path / "f.json").read_text())["method"] == "stored"
    assert not list(tmp_path.glob("*.bak"))
