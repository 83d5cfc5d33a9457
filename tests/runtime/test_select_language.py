"""How members are written: select, each, and designs that name a filter with members."""

import pytest

import fltc
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.language.statements import read_specs
from fltc.compiler.language.unparse import show

TUNABLE = "design butterworth(order = 2, shape = lowpass, cutoff = each({}))"
PARTS = """
filter a { design taps([0.5, 0.5]); target none }
filter b { design taps([0.5, -0.5]); gain 0.5; target none }
"""


def members(body, others=""):
    return read_specs(Source("f.flt", f"{others}\nfilter f {{ {body} }}"))[-1].presets


@pytest.mark.parametrize(
    ("values", "hertz"),
    [
        ("[50 Hz, 0.2 kHz]", [50, 200]),
        ("from = 10 Hz, to = 1 kHz, count = 3", [10, 100, 1000]),
        ("from = 1 kHz, to = 400 Hz, step = 200 Hz", [1000, 800, 600, 400]),
    ],
)
def test_each_gives_its_values_in_order(values, hertz):
    found = members(f"rate 8 kHz; stop each({values}) .. nyquist")
    assert [each.bands[0].low * 8000 for each in found] == pytest.approx(hertz)


def test_lists_go_in_step_and_name_the_members():
    found = members("pass 0 .. each([0.1, 0.2]); stop each([0.3, 0.4]) .. 0.5; gain each([1, 2])")
    rows = [(each.bands[0].high, each.bands[1].low, each.gain) for each in found]
    assert rows == [(0.1, 0.3, 1), (0.2, 0.4, 2)]
    assert found[1].label == "pass 0.2, stop 0.4, gain 2"


def test_a_select_takes_filters_designs_and_other_selects():
    others = PARTS + "filter ab { design select([a, b]); target none }"
    found = members("design select([b, ab, taps([each([1, 0.3])])]); input 12 bits", others)
    assert [each.label for each in found] == ["b", "ab, a", "ab, b", "design 1", "design 0.3"]
    assert [each.gain for each in found] == [0.5, 1, 0.5, 1, 1]
    assert {each.input_bits for each in found} == {12}
    assert show(found[-1].design) == "taps([0.3])"


def test_a_chain_has_the_members_of_its_parts():
    source = PARTS + "filter s { design select([a, b]); target none }"
    found = fltc.compile(source + "filter f { design chain([s, a, s]) }", verify=False)
    taps = [each.ideal.taps.tolist() for each in found.members]
    assert taps == [[1 / 8, 3 / 8, 3 / 8, 1 / 8], [1 / 32, -1 / 32, -1 / 32, 1 / 32]]


def test_members_may_have_their_own_rates():
    found = members(f"rate each([250 Hz, 0.5 kHz]); {TUNABLE.format('[10 Hz, 10 Hz]')}")
    assert [each.rate for each in found] == [250, 500]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("design select([a])", "nothing to select"),
        ("design select([a, a])", "same coefficients"),
        ("design select", "takes one list"),
        ("design select([a, 3])", "expected a filter"),
        ("design select([a, c])", "no filter is named 'c'"),
        ("design select([a, f])", "depend on itself"),
        ("design select([a, b]); gain 2", "this member has gain 0.5"),
        ("design select([a, wide])", "differ in 'input'"),
        ("design taps([1]); input each([8, 12])", "all members share one 'input'"),
        ("design taps([each([1, 2])]); gain each([1, 2, 3])", "gives 3 members"),
        ("design taps([each([1, each([2, 3])])])", "inside an each"),
        ("design taps([each(1, 2)])", "expected a list"),
        ("design taps([each(from = 1, to = 2)])", "a count or a step"),
        ("design taps([each(from = 1, to = 2, step = 0.3)])", "3.33333 of these steps"),
        ("design taps([each(from = 0, to = 2, count = 3)])", "above zero"),
        ("design taps([1]); gain each(from = 1, to = 6 dB, step = 1)", "another unit"),
        ("design select([a, b]); structure transposed", "only the direct form"),
        ("design select([a, b]); target c(cmsis = q15)", "holds one filter"),
        ("design select([a, b]); target hdl(multipliers = 0)", "needs multipliers"),
        ("design select([a, b]); target hdl(lanes = 2)", "several lanes"),
        ("design select([a, b]); target tms32010(input_port = 2)", "both be read from PA2"),
        ("design taps([1]); target tms32010(select_port = 3)", "only a select"),
        (TUNABLE.format("[0.1, 0.2]") + "; structure lattice", "state means the same"),
        (TUNABLE.format("[0.1, 0.2]") + "; overflow wrap", "cannot have overflow wrap"),
        (TUNABLE.format("[0.1, 0.7]"), r"member 1 \(cutoff 0.7\): with no rate"),
        (
            "design select([window(taps = 31, cutoff = 0.2), notch(center = 0.1, q = 2)])",
            "cannot share a structure",
        ),
        (
            TUNABLE.format("[0.1, 0.2]") + "; stop 0.3 .. 0.5 attenuation 20 dB",
            r"member 1 \(cutoff 0.2\): .* misses this band",
        ),
        (
            "design window(taps = 41, cutoff = each([0.1, 0.15])); coefficients 6 bits\n"
            "stop 0.3 .. 0.5 attenuation 50 dB",
            "in the words that all members share, its attenuation",
        ),
    ],
)
def test_a_mistake_has_its_place_and_a_way_out(body, message):
    wide = "filter wide { design taps([1]); input 24 bits; target none }"
    with pytest.raises(FltcError, match=message) as caught:
        fltc.compile(f"{PARTS}{wide}\nfilter f {{ {body} }}", verify=False).files()
    assert caught.value.place is not None
    assert caught.value.hint
