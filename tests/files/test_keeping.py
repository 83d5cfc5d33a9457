"""Nothing of the user's is lost: own files, edits, and what a descriptor's file already holds."""

import os
import re
import stat
import subprocess
import sys
import wave
from io import BytesIO

import pytest

import fltc
from fltc.cli import main
from fltc.writing.atomic import write_files, writing

ALL_TARGETS = "target c(cmsis = f32); target hdl; target tms32010(files = [eprom, readmemh])"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command on a filter with this second tap, and gives what it wrote as errors."""
    monkeypatch.chdir(tmp_path)

    def run(tap=0.25, body="", words="build f.flt -o out --no-verify", name="f"):
        (tmp_path / "f.flt").write_text(f"filter {name} {{ design taps([0.5, {tap}]); {body} }}")
        assert main(words.split()) == 0
        return capsys.readouterr().err

    (tmp_path / "out").mkdir()
    return run


def backups(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.bak")}


def test_a_file_of_the_users_is_kept_and_no_backup_is_replaced(command, tmp_path):
    for text, name in (("/* mine */", "f.c.bak"), ("/* also mine */", "f.c.2.bak")):
        (tmp_path / "out/f.c").write_text(text)
        assert re.search(f"warning: out.f.c is not a file that fltc .* kept as {name}", command())
        assert "f_process" in (tmp_path / "out/f.c").read_text()
    assert backups(tmp_path / "out") == {"f.c.bak": b"/* mine */", "f.c.2.bak": b"/* also mine */"}


def test_fltcs_own_files_are_replaced_without_a_word(command, tmp_path):
    command(0.25, ALL_TARGETS)
    for name in ("f.c", "f.json", "f.hex"):  # as git checks them out on Windows
        path = tmp_path / "out" / name
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert command(0.125, ALL_TARGETS) == ""
    assert backups(tmp_path / "out") == {}


def test_an_edit_of_any_generated_file_is_kept(command, tmp_path):
    command(0.25, ALL_TARGETS)
    edited = {path: path.read_bytes() + b"\n" for path in (tmp_path / "out").iterdir()}
    for path, data in edited.items():
        path.write_bytes(data)
    assert "f.v was edited after fltc wrote it" in command(0.25, ALL_TARGETS)
    assert backups(tmp_path / "out") == {f"{path.name}.bak": data for path, data in edited.items()}


def test_the_files_of_a_dropped_target_get_a_note_and_stay_fltcs(command, tmp_path):
    command(0.25, "target c; target tms32010")
    command(words="export f.flt out/f.csv")
    (tmp_path / "out/f.v").write_text("module mine; endmodule")
    assert "earlier build: f.asm, f.bin, f.hex, f.lst" in command(0.125)
    assert "f.csv" not in (said := command(0.125)) and "f.v" not in said
    assert command(0.375, "target c; target tms32010") == ""


def test_the_files_of_a_renamed_filter_get_a_note(command, tmp_path):
    fltc.compile("filter other { design taps([1]) }", verify=False).write(tmp_path / "out")
    command()
    said = command(name="g")
    assert "note: out still holds files of an earlier build: f.c, f.h, f.html, f.ir, f.json" in said
    assert "other" not in said.splitlines()[0]


@pytest.mark.parametrize(
    ("words", "name"), [("export f.flt f.coe", "f.coe"), ("plot f.flt", "f.png")]
)
def test_exports_and_plots_keep_the_users_file_only(command, tmp_path, words, name):
    (tmp_path / name).write_text("mine")
    assert f"kept as {name}.bak" in command(words=words)
    assert command(0.125, words=words) == ""
    assert backups(tmp_path) == {f"{name}.bak": b"mine"}


def test_the_api_warns_of_both(tmp_path):
    source = "filter f { design taps([0.5, 0.25]) }"
    fltc.compile(source, targets="hdl", verify=False).write(tmp_path)
    (tmp_path / "f.c").write_text("mine")
    with pytest.warns(fltc.FltcWarning) as caught:
        fltc.compile(source, verify=False).write(tmp_path)
    kept, stale = caught
    assert "kept as f.c.bak" in str(kept.message) and kept.filename == __file__
    assert "f.v, f_tb.v" in str(stale.message)


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    write_files({tmp_path / "a": b"new"})
    assert stat.S_IMODE((tmp_path / "a").stat().st_mode) == 0o600


def test_standard_output_is_appended_to(tmp_path):
    (tmp_path / "f.flt").write_text("filter f { design taps([1]) }")
    (tmp_path / "in.txt").write_text("5\n")
    (tmp_path / "all.txt").write_text("earlier\n")
    words = ["run", "f.flt", "in.txt", "/dev/stdout", "--on", "model"]
    with (tmp_path / "all.txt").open("ab") as file:
        subprocess.run(
            [sys.executable, "-m", "fltc", *words], cwd=tmp_path, stdout=file, check=True
        )
    assert (tmp_path / "all.txt").read_text() == "earlier\n5\n"


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd"])
@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_a_descriptor_keeps_its_position(tmp_path, folder, mode):
    with (tmp_path / "all").open(mode, buffering=0) as file:
        (tmp_path / "link").symlink_to(f"{folder}/{file.fileno()}")
        file.write(b"1")
        write_files({tmp_path / "link": b"2"})
        with writing(tmp_path / "link") as shared:
            shared.write(b"3")
        file.write(b"4")
    assert (tmp_path / "all").read_bytes() == b"1234"


def test_a_header_that_is_written_last_lands_after_what_was_there(command, tmp_path):
    (tmp_path / "in.txt").write_text("100\n200\n300\n")
    with (tmp_path / "all").open("ab", buffering=0) as file:
        file.write(b"earlier")
        os.symlink(f"/dev/fd/{file.fileno()}", "out.wav")
        command(body="rate 8 kHz", words="run f.flt in.txt out.wav --on model")
    data = (tmp_path / "all").read_bytes()
    assert data.startswith(b"earlier")
    with wave.open(BytesIO(data[7:])) as sound:
        assert sound.getnframes() == 3
