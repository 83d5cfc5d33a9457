"""NAME.ir of a filter that has several stages."""

import numpy as np
import pytest
from scipy import signal

import fltc

pytestmark = pytest.mark.filterwarnings("ignore::fltc.FltcWarning")

MEMBERS = """
filter up { interpolate 3; design cic(order = 2); gain 3 }
filter down { decimate 5; design cic(order = 3) }
filter far { decimate 1031; design cic(order = 2) }
filter mean { design moving_average(taps = 12) }
filter short { decimate 2; design taps([0.3, 0.5, 0.3, -0.05]) }
filter smooth { decimate 3; design butterworth(order = 2, cutoff = 0.1) }
"""

TWO_STAGES = """fltc ir 1
stage {
    decimate 2
    input x: s16.15
    sum y: s18.17, rounding nearest, overflow wrap
        +1 * 2^-2 * x[n]
        +1 * 2^-1 * x[n-1]
    output y
}
stage {
    decimate 3
    input x: s18.17
    sum y: s16.15, rounding nearest, overflow saturate
        +3 * 2^-2 * x[n]
        -1 * 2^-3 * x[n-2]
    output y
}
"""


def from_text(text, folder, body=""):
    (folder / "f.ir").write_text(text)
    source = f'{MEMBERS}filter f {{ datapath "f.ir"; {body} }}'
    return fltc.compile(source, name="f", folder=folder, verify=False)


def code_of(data):
    """Without the comment at its head, which names the design."""
    return [line for line in data.splitlines() if not line.startswith((b"/*", b" *", b"*", b"//"))]


@pytest.mark.parametrize(
    ("design", "others"),
    [
        ("design chain([up, mean, down])", "rounding even; overflow wrap; gain 0.25"),
        ("design chain([far, short])", "input 1 bit; output 12 bits unsigned"),
        ("design chain([short, smooth])", "overflow saturate; target tms32010; target c"),
        ("design chain([down, short])", "gain safe; state 20 bits; target hdl(multipliers = 1)"),
        (
            "design multistage([notch(decimate = 3), remez(decimate = 2)])",
            "decimate 6; pass 0 .. 0.04 ripple 1 dB; stop 0.12 .. 0.5 attenuation 40 dB",
        ),
    ],
)
def test_a_stored_chain_keeps_its_stages_its_code_and_its_bound(design, others, tmp_path):
    first = fltc.compile(f"{MEMBERS}filter f {{ {design}; {others} }}", name="f", verify=False)
    files = first.files()
    text = files["f.ir"].decode()
    assert text.count("stage {") == len(first.report()["stages"]) > 1
    for body in (others, f"{design}; {others}"):
        again = from_text(text, tmp_path, body)
        assert again.error_bound == first.error_bound
        for name, data in again.files().items():
            if name.endswith((".c", ".v", ".asm", ".ir")):
                assert code_of(data) == code_of(files[name])


def test_stages_written_by_hand_are_the_filter_that_they_say(tmp_path):
    built = from_text(TWO_STAGES, tmp_path)
    samples = np.random.default_rng(1).integers(-32768, 32768, 600)
    between = signal.lfilter([0.25, 0.5], 1, samples)[1::2]
    exact = signal.lfilter([0.75, 0, -0.125], 1, between)[2::3]
    assert 0 < np.abs(built.run(samples) - exact).max() <= built.error_bound < 1


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("x: s18.17", "x: s16.15", 12, "the stage before this one gives s18.17"),
        ("decimate 3", "interpolate 3", 11, "cannot interpolate after"),
        ("decimate 2", "interpolate 65536\ndecimate 65536", 11, "product of these stages"),
        ("decimate 3", "decimate 3\nminimum_ratio 2", 10, "changes at run time"),
        ("+1 * 2^-2", "[1, 2] * 2^-2", 2, "changes at run time"),
        ("+1 * 2^-2", "+3 * 2^-2", 5, "s1_y can overflow: it reaches 1.25"),
        ("decimate 3", "decimate 3\nstructure a(=)", 12, "error"),
        ("x[n-2]", "s1_y[n-2]", 15, "no signal is named"),
    ],
)
def test_stages_that_do_not_fit_together_get_an_error_with_its_line(
    old, new, line, message, tmp_path
):
    with pytest.raises(fltc.FltcError, match=message) as error:
        from_text(TWO_STAGES.replace(old, new), tmp_path)
    assert (error.value.location.line, bool(error.value.hint)) == (line, True)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("decimate 2", "has decimate 6"),
        ("output 18 bits", r"an output of 16 bits \(.*:13\)"),
        ("rounding floor", r"rounding nearest \(.*:5\)"),
        ("overflow wrap", r"overflow saturate \(.*:13\)"),
        ("stop 0.3 .. 0.5 attenuation 60 dB", "misses this band"),
        ("target c(reload = on)", "reload"),
    ],
)
def test_a_stored_chain_is_held_to_the_source(statement, message, tmp_path):
    with pytest.raises(fltc.FltcError, match=message):
        from_text(TWO_STAGES, tmp_path, statement)


def test_a_chain_says_that_it_does_not_keep_a_members_stored_bits(tmp_path):
    (tmp_path / "a.ir").write_text(TWO_STAGES)
    source = f'{MEMBERS}filter a {{ datapath "a.ir" }}\nfilter f {{ design chain([a, short]) }}'
    built = fltc.compile(source, name="f", folder=tmp_path, verify=False)
    assert "stored bits of 'a' are not kept" in str(built.report()["notices"])
