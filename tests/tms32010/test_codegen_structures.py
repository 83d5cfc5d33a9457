"""The code has the structure that was stated, and says truly what each part of it is."""

import json
import re

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.compiler.errors import FltcError
from fltc.compiler.language.unparse import show
from fltc.compiler.structures.pairing import coefficient_table
from fltc.pipeline import compile_filter
from fltc.report.describe import describe_structure
from fltc.sim.runner import run_program
from fltc.sources import load
from support import ROOT, benchmark_design
from support.filters import compiled_of, exact_output, program_of
from support.tms32010_code import assert_exact, measured_cycles, text_of

BOOK_BANDS = "pass 0 .. 0.25 ripple 0.5 dB; stop 0.3 .. 0.5 attenuation 32 dB; design elliptic"
BOOK_DENOMINATORS = [[-0.4030703, 0.2332662], [0.0514214, 0.7972861]]
TRANSPOSED = "structure cascade(section = transposed)"
ELLIPTIC = "design elliptic(order = 4, cutoff = 0.25, ripple = 0.5 dB, attenuation = 34 dB)"
TAPS = "design taps([0.11, -0.23, 0.31, 0.17])"


def on_chip(*statements, options=""):
    return "\n".join([*statements, f"target tms32010({options})"])


def loop_of(body):
    """The mnemonic and operand of each instruction that a sample runs through."""
    text = text_of(program_of(body))
    return re.findall(r"^\w* +([A-Z]+) +(\w*)", text[text.index("\nLOOP ") :], re.MULTILINE)


def longest_delay(body):
    return max(compiled_of(body).datapath.depths.values())


def two_word_states(body):
    return sum(op == "ADDS" for op, _ in loop_of(body))


def example(name):
    return compile_filter(load(ROOT / f"examples/book_{name}.flt")[0])


def test_a_transposed_fir_loads_the_sample_once_and_stores_each_partial_sum():
    direct, transposed = (on_chip(TAPS, f"structure {name}") for name in ("direct", "transposed"))
    loop = loop_of(transposed)
    assert [each for each in loop if each[0].startswith("LT")] == [("LT", "X")]
    assert [word for op, word in loop if op == "SACH"] == ["Y", "S1", "S2", "S3"]
    assert [word for op, word in loop_of(direct) if op == "SACH"] == ["Y"]
    assert_exact(program_of(transposed))


def test_exact_partial_sums_give_the_direct_forms_bits():
    direct, transposed = (
        on_chip(TAPS, f"structure {name}", "noise -101 dBFS") for name in ("direct", "transposed")
    )
    samples = np.random.default_rng(0).integers(-32768, 32768, 200).tolist()
    assert run_program(program_of(transposed), samples) == run_program(program_of(direct), samples)
    assert two_word_states(transposed) == 3


@pytest.mark.parametrize(
    ("design", "levels"),
    [
        (f"{benchmark_design('fir21')}; gain safe; structure transposed", (-85, -96, -101)),
        (f"{ELLIPTIC}; {TRANSPOSED}", (-80, -87, -92)),
    ],
    ids=["fir", "biquads"],
)
def test_only_the_states_that_need_two_words_get_them(design, levels):
    counts = []
    for level in levels:
        body = on_chip(design, f"noise {level} dBFS")
        samples = np.random.default_rng(2).integers(-8192, 8193, 4000)
        wanted = exact_output(compiled_of(body).lowered, samples)
        error = run_program(program_of(body), samples.tolist()) - wanted
        assert 10 * np.log10(np.mean((error / 32768) ** 2)) <= level + 0.5
        assert_exact(program_of(body))
        counts.append(two_word_states(body))
    assert 0 == counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize(("statement", "cycles"), [("state 16 bits", 47), ("", 51)])
def test_transposed_biquads_are_faster_than_program_12(statement, cycles):
    body = on_chip(BOOK_BANDS, TRANSPOSED, statement)
    assert measured_cycles(program_of(body)) <= cycles
    assert longest_delay(body) == 1
    assert not compiled_of(body).lowered.shortfall
    assert_exact(program_of(body))


@pytest.mark.parametrize(
    "statement",
    ["rounding even", "rounding floor", "decimate 2", "interpolate 2", "output 12 bits", "gain 3"],
)
@pytest.mark.parametrize("options", ["poll", "interrupt"])
def test_transposed_biquads_give_the_models_bits(statement, options):
    design = "design butterworth(order = 3, cutoff = 0.04)"
    assert_exact(program_of(on_chip(design, TRANSPOSED, statement, options=options)))


@pytest.mark.parametrize("structure", ["cascade", "cascade(section = direct1)"])
def test_a_stated_cascade_has_two_biquads(structure):
    body = on_chip(ELLIPTIC, f"structure {structure}")
    assert longest_delay(body) == 2
    assert measured_cycles(program_of(body)) <= 34
    assert re.findall(r"Section (\d) of 2", text_of(program_of(body))) in (["1", "2"], ["2", "1"])


def test_auto_names_the_merged_sections_and_can_be_pinned():
    compiled = compiled_of(on_chip(ELLIPTIC))
    assert longest_delay(on_chip(ELLIPTIC)) == 4
    assert "merge = on" in show(compiled.lowered.structure)
    assert describe_structure(compiled.lowered).startswith("direct form")
    assert compiled_of(on_chip(ELLIPTIC, *compiled.choice.pinned)).datapath == compiled.datapath


@pytest.mark.parametrize("section", ["direct1", "direct2", "transposed"])
def test_merged_sections_are_the_same_filter_on_any_target(section):
    design = "design butterworth(order = 7, cutoff = 0.2)"
    lowered = compiled_of(f"{design}; structure cascade({section}, merge = on)").lowered
    grid = np.linspace(0, 0.5, 60)
    wanted = signal.sosfreqz(signal.butter(7, 0.4, output="sos"), grid, fs=1)[1]
    assert lowered.quantized.response(grid) == pytest.approx(wanted, abs=1e-4)


def test_state_space_sections_cannot_be_merged():
    with pytest.raises(FltcError, match="only direct or transposed sections"):
        compiled_of(f"{ELLIPTIC}; structure cascade(coupled, merge = on)")


FAST = (
    "design elliptic(order = 4, cutoff = {} kHz, ripple = 0.5 dB, attenuation = 34 dB); rate {} kHz"
)
LONG = "design window(taps = 101, cutoff = 0.2)"


@pytest.mark.parametrize(
    ("statements", "built", "reason"),
    [
        (f"{FAST.format(39, 156)}; structure cascade", "merge = on", "cannot keep up"),
        (f"{FAST.format(35, 140)}; {TRANSPOSED}", "cascade(section = direct", "cannot keep up"),
        (f"{TAPS}; rate 250 kHz; structure transposed", "direct", "cannot keep up"),
        (f"{LONG}; noise -95 dBFS; structure transposed", "direct", "noise"),
        (f"{LONG}; structure transposed", "direct", "default accuracy"),
    ],
)
def test_an_equivalent_stands_in_for_a_form_that_cannot_be_built(statements, built, reason):
    compiled = compiled_of(on_chip(statements))
    assert built in show(compiled.lowered.structure)
    (note,) = (each.message for each in compiled.diagnostics if "is built as" in each.message)
    assert built in note
    assert reason in note
    assert_exact(program_of(on_chip(statements)))


def test_nothing_stands_in_for_a_structure_that_the_filter_cannot_have():
    with pytest.raises(FltcError, match="has no lattice"):
        compiled_of(on_chip("design taps([0.25, 0.5, 0.25]); structure lattice"))


@pytest.mark.parametrize(
    "design",
    [
        "design butterworth(order = 2, shape = highpass, cutoff = 0.0025)",
        *map(benchmark_design, ("notch50", "highpass20", "butter4_100hz", "ellip4")),
    ],
    ids=range(5),
)
def test_the_arithmetic_is_named_for_what_the_code_does(design):
    lowered = compiled_of(on_chip(design)).lowered
    names = " ".join(node.name for node in lowered.datapath.sums)
    if "_low" in names:
        assert lowered.arithmetic in ("error_feedback", "double")
    else:
        assert lowered.arithmetic == ("split" if "_fine" in names else "plain")


def test_the_report_names_error_feedback(tmp_path):
    body = on_chip("rate 8 kHz; design butterworth(order = 2, shape = highpass, cutoff = 20 Hz)")
    (tmp_path / "f.flt").write_text(f"filter f {{ {body} }}")
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path), "--no-verify"]) == 0
    assert json.loads((tmp_path / "f.json").read_text())["arithmetic"] == "error_feedback"


@pytest.mark.parametrize(
    ("name", "form"), [("program_12", "transposed form"), ("program_13", "direct form II")]
)
def test_the_books_coefficients_are_named_by_role(name, form):
    compiled = example(name)
    text = text_of(compiled.program(compiled.targets[0]))
    assert re.findall(rf"Section (\d) of 2, in {form}", text) == ["1", "2"]
    words = {
        symbol: (float(value), float(part or value), int(point))
        for symbol, value, part, point in re.findall(
            r"^([AB]\d\d) +EQU .* = (\S+?),(?: of which this is (\S+),)? in Q(\d+)", text, re.M
        )
    }
    assert {"A11", "A21", "A22", "B12"} <= words.keys()
    for symbol, (value, part, point) in words.items():
        stored = int(re.search(rf"DATA +(\S+) +{symbol}\n", text)[1])
        assert stored / 2**point == pytest.approx(part, rel=1e-5)
        if symbol[0] == "A":
            wanted = BOOK_DENOMINATORS[int(symbol[2]) - 1][int(symbol[1]) - 1]
            assert -value == pytest.approx(wanted, abs=2e-4)


@pytest.mark.parametrize("structure", [TRANSPOSED, "structure cascade(direct2)", "structure wave"])
def test_the_equations_in_the_comments_are_the_filter(structure):
    design = "design butterworth(order = 3, cutoff = 0.2); gain 0.5"
    text = text_of(program_of(on_chip(design, structure))).replace("\n*     ", " ")
    equations = re.findall(r"^\* (\w+)\[n\] = (.*?)(?:, clipped)?$", text, re.MULTILINE)
    values = {"x": np.eye(1, 40)[0], **{name: np.zeros(40) for name, _ in equations}}
    for n in range(30):
        total = 0
        for name, sum_ in equations:
            terms = re.findall(r"(-?) ?(\d[\d.e-]* )?(\w+)\[n(-\d)?\]", sum_)
            total = total if sum_.startswith("the total above") else 0
            for sign, size, source, lag in terms:
                total += float(sign + (size or "1")) * values[source][n + int(lag or 0)]
            values[name][n] = total
    wanted = 0.5 * signal.lfilter(*signal.butter(3, 0.4), np.eye(1, 30)[0])
    output = re.search(r"(\w+)\[n\], the output", text)[1]
    assert values[output][:30] == pytest.approx(wanted, abs=1e-3)


def test_a_piece_of_a_coefficient_is_not_called_by_its_name():
    body = on_chip("design butterworth(order = 3, cutoff = 0.1); structure parallel(direct2)")
    text = text_of(program_of(f"{body}; state 20 bits"))
    assert "the low word of w1" in text
    assert "direct form I" not in text
    denominators = signal.butter(3, 0.2, output="sos")[:, 4:]
    for lag, value in re.findall(r"-a(\d) = (\S+?),", text):
        assert np.abs(denominators[:, int(lag) - 1] + float(value)).min() < 1e-3


def test_program_11_has_the_books_words():
    compiled = example("program_11")
    book = [285, 861, -639, 233, 430, -927, 700, 498, -2337, 4010, 10927]
    taps = coefficient_table(compiled.lowered.quantized)["taps"]
    assert np.multiply(taps[:11], 32768) == pytest.approx(book, abs=0.5)


def test_the_iir_example_is_the_books_filter():
    spec = load(ROOT / "examples/book_iir.flt")[0]
    sections = np.array(coefficient_table(compile_filter(spec).choice.design.transfer)["sos"])
    assert np.array(sorted(sections[:, 4:].tolist())) == pytest.approx(
        np.array(BOOK_DENOMINATORS), abs=2e-4
    )


def test_words_on_page_1_have_their_true_addresses():
    text = text_of(program_of(on_chip(TAPS, options="interrupt")))
    assert re.findall(r"^SAVE\w+ +EQU +(\d+)", text, re.MULTILINE) == ["128", "129", "130", "131"]


def test_every_data_word_is_explained():
    body = on_chip(TAPS, "decimate 2; rounding even; output 12 bits", options="dac = offset_binary")
    comments = re.findall(r"^\w+ +EQU +\d+ *(.*)", text_of(program_of(body)), re.MULTILINE)
    assert "scratch: the output in the converter's code" in comments
    assert all(len(comment.split()) > 2 for comment in comments)


@pytest.mark.parametrize("name", ["sub", "end", "loop", "PA0", "a________", "long" * 10])
def test_any_legal_name_builds(name, tmp_path):
    (tmp_path / "f.flt").write_text(
        f"filter {name} {{ {on_chip(TAPS, options='files = tagged')} }}"
    )
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path)]) == 0
    assert (tmp_path / f"{name}.bin").stat().st_size
