"""Every file that can hold a comment or a key names fltc's version and its source."""

import ast
import os

import pytest

import fltc
from fltc.cli import main

SOURCE = """filter f {
    design taps([0.5, 0.25])
    target c(cmsis = q15); target hdl; target tms32010(files = [readmemh])
}"""


def test_the_version_and_the_name_but_not_the_folder(tmp_path):
    source, out = tmp_path / "mine.flt", tmp_path / "out"
    source.write_text(SOURCE)
    assert main(["build", str(source), "-o", str(out), "--no-verify"]) == 0
    assert main(["export", str(source), str(out / "taps.csv")]) == 0
    assert main(["plot", str(source), "-o", str(out / "plot.svg")]) == 0
    texts = {path.name: path.read_text("latin-1") for path in out.iterdir()}
    unnamed = {
        name
        for name, text in texts.items()
        if "mine.flt" not in text or fltc.__version__ not in text
    }
    assert unnamed == {"f.bin", "f.hex"}
    assert not any(tmp_path.name in text for text in texts.values())


@pytest.mark.parametrize(
    "name", ["a\nb*\\", "coding: x <!-- ü", "translate_off " * 12, os.fsdecode(b"\xff")]
)
def test_no_name_escapes_from_its_comment(tmp_path, name):
    def files(stem):
        (tmp_path / f"{stem}.flt").write_text(SOURCE)
        return fltc.compile_file(tmp_path / f"{stem}.flt", verify=False).files()

    plain, odd = files("plain"), files(name)
    for file in ("f.c", "f.cmsis.h", "f.v", "f.py", "f.asm", "f.coe", "f.mem"):
        pairs = zip(plain[file].splitlines(), odd[file].splitlines(), strict=True)
        (line,) = (new.decode("ascii") for old, new in pairs if old != new)
        assert line.lstrip(" */#;").startswith("Source: ")
        assert not set("*\\<=") & set(line.split("Source: ")[1])
    assert ast.parse(odd["f.py"]).body
    assert odd["f.bin"] == plain["f.bin"]
