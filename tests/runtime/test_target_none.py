"""`target none`: a part of other filters writes no files."""

import pytest

import fltc
from fltc.cli import main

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
