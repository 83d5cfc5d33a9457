"""fltc verify, on files that were left alone, edited, moved or outdated."""

import re
import shutil

import pytest

from fltc.cli import main
from support import need

SOURCE = """filter f {
    design taps([0.3, 0.41, -0.2, 0.5]); input 8 bits; coefficients 10 bits
    target c; target hdl; target tms32010
}"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    (folder / "f.flt").write_text(SOURCE)
    assert main(["build", str(folder / "f.flt"), "-o", str(folder), "--no-verify"]) == 0
    return folder


@pytest.fixture
def verify(built, tmp_path, capsys, monkeypatch):
    need("cc", "iverilog")
    monkeypatch.setattr("fltc.on_disk._SECONDS", 0.05)
    shutil.copytree(built, tmp_path, dirs_exist_ok=True)

    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def run(*flags):
        before = contents()
        capsys.readouterr()
        status = main(["verify", str(tmp_path / "f.flt"), "-o", str(tmp_path), *flags])
        assert contents() == before
        return status, "".join(capsys.readouterr())

    return run


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE)
    assert count
    path.write_text(text)


@pytest.fixture
def check(verify, tmp_path):
    """One target alone, with the arithmetic that the three were built with."""

    def run(target):
        (tmp_path / "f.flt").write_text('filter f { datapath "f.ir" }')
        return verify("--target", target)

    return run


def test_files_that_a_checkout_gave_other_line_ends_pass_and_are_all_named(verify, tmp_path):
    for path in tmp_path.iterdir():
        if path.suffix != ".bin":
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    status, said = verify()
    assert status == 0 and said.count("bit-exact") == 4
    assert "the same words as f.asm: f.bin, f.hex" in said
    assert "as fltc writes them: f.coe, f.memh, f_tb.v" in said
    assert "not checked: f.lst" in said


@pytest.mark.parametrize(
    ("target", "file", "pattern", "replacement"),
    [
        ("c", "f.c", r"\b105\b", "106"),
        ("hdl", "f.v", r"x <= s_axis_tdata", "x <= s_axis_tdata == 77 ? 8'd76 : s_axis_tdata"),
        ("hdl", "f.py", r"\.eq\(self\.i\.payload\)", ".eq(self.i.payload | 1)"),
        ("tms32010", "f.asm", r"\bSOVM\b", "ROVM"),
    ],
)
def test_a_wrong_edit_is_status_3(target, file, pattern, replacement, check, tmp_path):
    edit(tmp_path / file, pattern, replacement)
    status, said = check(target)
    assert status == 3 and "disagrees with" in said and f"{file} was edited" in said


def test_a_harmless_edit_passes(check, tmp_path):
    edit(tmp_path / "f.c", r"\Z", "/* reviewed */\n")
    assert check("c")[0] == 0


def test_an_object_file_must_hold_the_assembly(check, tmp_path):
    data = bytearray((tmp_path / "f.bin").read_bytes())
    data[-1] ^= 1
    (tmp_path / "f.bin").write_bytes(data)
    status, said = check("tms32010")
    assert status == 3 and "f.bin does not hold the words that f.asm assembles to" in said


def test_a_changed_source_is_not_blamed_on_the_code(verify, tmp_path):
    edit(tmp_path / "f.flt", "0.41", "0.45")
    status, said = verify()
    assert status == 3 and "f.ir holds other arithmetic than this source now gives" in said
    assert "disagrees" not in said


def test_the_verilog_may_be_kept_without_the_component(check, tmp_path):
    (tmp_path / "f.py").unlink()
    edit(tmp_path / "f.memh", r"\Z", "0\n")
    status, said = check("hdl")
    assert status == 0 and "missing: f.py" in said and "Amaranth" not in said
    assert "not checked, and not as fltc now writes them: f.memh" in said


def test_missing_code_is_status_1(check, tmp_path):
    (tmp_path / "f.h").unlink()
    status, said = check("c")
    assert status == 1 and "f.h is missing" in said


def test_code_that_nothing_could_run_is_status_1(check, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "cc")
    edit(tmp_path / "f.c", r"\Z", "this is not C\n")
    status, said = check("c")
    assert status == 1 and "not verified:" in said and "could not be verified" in said


@pytest.mark.parametrize(("rate", "status"), [("", 0), ("rate 8 kHz", 0), ("rate 190 kHz", 3)])
def test_assembly_that_is_only_slower_fails_where_it_misses_the_rate(
    verify, tmp_path, rate, status
):
    for name in ("f.bin", "f.hex"):
        (tmp_path / name).unlink()
    edit(tmp_path / "f.asm", r"^( +OUT .*)$", r"\1" + "\n NOP" * 20)
    (tmp_path / "f.flt").write_text(f'filter f {{ datapath "f.ir"; target tms32010; {rate} }}')
    found, said = verify()
    assert found == status
    assert ("may not keep up" if status else "proved bit-exact") in said
    if not status:
        slow, own = re.search(r"takes up to (\d+) cycles, and fltc's (\d+)", said).groups()
        assert int(slow) == int(own) + 20


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [(r"LDPK +0", "NOP", "data address|disagrees"), (r"BIOZ ", "B    ", "before it is ready")],
)
def test_assembly_that_works_only_by_luck_fails(check, tmp_path, pattern, replacement, message):
    edit(tmp_path / "f.asm", pattern, replacement)
    status, said = check("tms32010")
    assert status == 3 and re.search(message, said)
