"""A tool that fails leaves the C not verified, or gives way to the next. It is never status 3."""

import os
import shutil
import tempfile

import pytest

from fltc.cli import main
from support import need


@pytest.fixture
def build(tmp_path, monkeypatch, capsys):
    """Builds a filter, which must succeed, and gives the summary on one line."""
    need("gcc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CC", raising=False)

    def run(target="c"):
        source = f"filter f {{ design sections([[0.5, 0, 0, 1, -0.5, 0]]); target {target} }}"
        (tmp_path / "f.flt").write_text(source)
        assert main(["build", "f.flt"]) == 0
        assert (tmp_path / "build/f.c").exists()
        return " ".join(capsys.readouterr().out.split())

    return run


def wrap(path, action, tool="gcc"):
    """A compiler that works on small programs, and does something else on the filter."""
    path.parent.mkdir(exist_ok=True)
    real = shutil.which(tool)
    path.write_text(f'#!/bin/sh\ncase "$*" in *f.c*) {action};; esac\nexec {real} "$@"\n')
    path.chmod(0o755)
    return str(path)


def first_on_path(monkeypatch, folder):
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def making(script):
    """The action of a compiler whose program is this script."""
    return f'for out; do :; done; echo "{script}" > "$out"; chmod +x "$out"; exit'


@pytest.mark.parametrize(
    ("compiler", "reason"),
    [("g++", "compiler of C++"), ("no-such-cc", "was not found"), ("gcc -c", "do not run here")],
)
def test_a_cc_that_makes_no_c_programs(build, monkeypatch, compiler, reason):
    need("g++")
    monkeypatch.setenv("CC", compiler)
    said = build()
    assert f"not verified: CC is '{compiler}', and" in said and reason in said


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("kill -SEGV $$", "mycc failed: signal 11"),
        ("echo 'cc1: internal compiler error' >&2; exit 4", "internal compiler error"),
        ("exit 0", "does not start"),
        (making(r"#!/bin/sh\nkill -KILL \$\$"), "could not run here: signal 9"),
    ],
    ids=["crash", "error", "no-program", "killed"],
)
def test_a_cc_that_fails_on_the_filter(build, monkeypatch, tmp_path, action, reason):
    monkeypatch.setenv("CC", wrap(tmp_path / "mycc", action))
    said = build()
    assert "not verified" in said and reason in said


def test_the_next_compiler_has_its_turn(build, monkeypatch, tmp_path):
    need("clang")
    wrap(tmp_path / "bin/gcc", "exit 1")
    first_on_path(monkeypatch, tmp_path / "bin")
    assert "compiled with clang" in build()


def test_a_failed_cross_compiler_leaves_the_hosts_result(build, monkeypatch, tmp_path):
    need("arm-none-eabi-gcc")
    wrap(tmp_path / "bin/arm-none-eabi-gcc", "exit 1", "arm-none-eabi-gcc")
    first_on_path(monkeypatch, tmp_path / "bin")
    said = build("c(cpu = cortex_m4)")
    assert "bit-exact" in said and "not as cortex_m4 code: arm-none-eabi-gcc failed" in said


def test_spaces_in_the_temporary_folder_and_in_a_relative_cc(build, monkeypatch, tmp_path):
    need("arm-none-eabi-gcc")
    wrap(tmp_path / "a folder/my cc", ":")
    monkeypatch.setenv("CC", "a folder/my cc")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "a folder"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    said = build("c(cpu = cortex_m0)")
    assert "compiled with my cc" in said and "emulated cortex_m0" in said


def test_run_takes_the_model_where_the_program_does_not_start(monkeypatch, tmp_path):
    need("gcc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", wrap(tmp_path / "mycc", "exit 0"))
    (tmp_path / "f.flt").write_text("filter f { design taps([0.5, 0.5]) }")
    (tmp_path / "in.txt").write_text("10\n30\n")
    assert main(["run", "f.flt", "in.txt", "out.txt"]) == 0
    assert (tmp_path / "out.txt").read_text() == "5\n20\n"
