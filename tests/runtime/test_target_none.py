"""`target none`: a part of other filters writes no files."""

import pytest

import fltc
from fltc.cli import main
from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter

SOURCE = """
filter first { design taps([0.25, 0.5, 0.25]); target none }
filter second { design taps([0.5, -0.25]); target none }
filter both { design chain([first, second]) }
"""


@pytest.mark.parametrize("flags", [(), ("--target", "c(channels = 2)")])
def test_a_build_writes_only_the_filters_that_are_wanted(tmp_path, flags):
    source, folder = tmp_path / "f.flt", tmp_path / "out"
    source.write_text(SOURCE)
    assert main(["build", str(source), "-o", str(folder), "--no-verify", *flags]) == 0
    assert {path.name.split(".")[0] for path in folder.iterdir()} == {"both"}


def test_the_one_filter_that_is_no_part_needs_no_name():
    assert fltc.compile(SOURCE).ideal.taps.tolist() == [0.125, 0.1875, 0, -0.0625]


def test_a_part_runs_by_its_name_but_has_files_only_with_a_target():
    part = fltc.compile(SOURCE, name="first", verify=False)
    assert part.run([400, 0, 0]).tolist() == [100, 200, 100]
    with pytest.raises(fltc.FltcError, match="nothing to write"):
        part.files()
    assert "first.c" in fltc.compile(SOURCE, name="first", targets="c", verify=False).files()


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ("target none", "nothing to write"),
        ("target none; target c", "names another target too"),
        ("target none(cpu = avr)", "takes no arguments"),
        ("target non", "none"),
    ],
)
def test_mistakes(tmp_path, capsys, targets, message):
    (tmp_path / "f.flt").write_text(f"filter f {{ design taps([1]); {targets} }}")
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def notes_on_part(statements, design="chain([a, a])", own=""):
    part = f"filter a {{ design taps([0.5, 0.25]); {statements} }}"
    source = f"{part} filter f {{ design {design}; {own} }}"
    specs = read_specs(Source("f.flt", source))
    found = compile_filter(specs[-1], specs).diagnostics
    return [each.message.split(",")[0] for each in found if "no effect on f" in each.message]


@pytest.mark.parametrize(
    "statement",
    ["input 12 bits", "rounding floor", "noise -60", "structure transposed", "state 20 bits"],
)
def test_what_a_part_states_in_vain_gets_a_note(statement):
    keyword = statement.split()[0]
    assert notes_on_part(f"{statement}; target none") == [f"'{keyword}' has no effect on f"]
    assert notes_on_part(f"{statement}; target none", own=statement) == []
    assert notes_on_part(statement) == []  # it counts in the member's own build


@pytest.mark.parametrize("design", ["chain([a, a])", "select([chain([a, a]), chain([a])])"])
def test_an_unsigned_member_of_a_signed_chain_gets_a_note(design):
    unsigned = "input 16 bits unsigned"
    assert notes_on_part(unsigned, design) == ["'unsigned' has no effect on f"]
    assert notes_on_part(unsigned, design, unsigned) == []


def test_a_stage_keeps_its_own_words_with_no_note():
    assert notes_on_part("decimate 2; coefficients 8 bits; target none") == []


def test_a_part_is_held_to_its_bands():
    """|0.5 + 0.25 z^-1| is 0.25 at Nyquist, which is 12.04 dB down."""
    assert notes_on_part("stop 0.5 attenuation 12; target none") == []
    with pytest.raises(fltc.FltcError, match=r"attenuation of 12\.04 dB in this band, and 13"):
        notes_on_part("stop 0.5 attenuation 13; target none")
