"""What differs on Windows, by simulation."""

import errno
import os
import sys
from pathlib import Path

import pytest

from fltc.cli import main
from fltc.cli.exit_status import exit_status
from fltc.compiler.errors import FltcError
from fltc.sim.c.compilers import split_command, tool_name
from fltc.writing import atomic


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fltc.targets.filenames.on_windows", lambda: True)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)


def hold_open(monkeypatch, name, times):
    """Windows refuses to replace a file that another program has open."""
    refusals = iter(range(times))

    def replace(part, final):
        if final.name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        os.replace(part, final)

    monkeypatch.setattr(Path, "replace", replace)


def test_an_open_file_leaves_the_whole_set_as_it_was(windows, monkeypatch, tmp_path):
    before = {"a": b"old a", "c": b"old c", "d": b"old d"}
    for name, data in before.items():
        Path(name).write_bytes(data)
    hold_open(monkeypatch, "c", 99)
    with pytest.raises(FltcError, match="cannot write c: Access is denied\nhelp: close any"):
        atomic.write_files({Path(name): b"new" for name in "abcd"}, keep=[Path("a"), Path("c")])
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_is_open_for_a_moment_is_waited_for(windows, monkeypatch):
    hold_open(monkeypatch, "a", 2)
    atomic.write_files({Path("a"): b"new"})
    assert Path("a").read_bytes() == b"new"


@pytest.mark.parametrize("name", ["aux", "NUL", "com1"])
def test_a_filter_named_after_a_device_is_refused(windows, name, capsys):
    Path("f.flt").write_text(f"filter {name} {{ design taps([1]) }}")
    assert main(["build", "f.flt"]) == 1
    assert f"f.flt:1:8: error: on Windows, {name} is a device" in capsys.readouterr().err
    assert main(["export", "f.flt", f"{name}.csv"]) == 1
    assert os.listdir() == ["f.flt"]


def test_elsewhere_such_a_filter_builds_with_a_warning(tmp_path, capsys):
    (tmp_path / "f.flt").write_text("filter aux { design taps([1]) }")
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path), "--no-verify"]) == 0
    assert "warning: on Windows, aux is a device" in capsys.readouterr().err
    assert (tmp_path / "aux.c").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\msys64\bin\gcc.exe -m64", (r"C:\msys64\bin\gcc.exe", "-m64")),
        (r'"C:\Program Files\O' "'" r'Neil\cc.exe" -g', (r"C:\Program Files\O'Neil\cc.exe", "-g")),
    ],
)
def test_backslashes_in_cc_are_kept(windows, text, words):
    assert split_command(text) == words


def test_a_tool_is_named_without_its_suffix():
    assert tool_name(["bin/gcc.EXE"]) == "gcc"


def test_the_next_command_is_quoted_for_the_shell(windows, capsys):
    assert main(["new", "my filter"]) == 0
    assert 'fltc build "my filter.flt"' in capsys.readouterr().out


def test_a_closed_pipe_ends_quietly(monkeypatch, capsys):
    def write():
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "platform", "win32")
    assert (exit_status(write), capsys.readouterr().err) == (141, "")
