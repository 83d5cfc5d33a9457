"""Ctrl-C, `kill`, a closed pipe and a full disk: no traceback, and nothing half written."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fltc.compiler.errors import FltcError
from fltc.writing.atomic import write_files

# Sends itself a signal once the first block is in the unfinished output.
PROGRAM = """
import os, sys
from fltc.cli import main
from fltc.signals.filtering import Job

def outputs(self, whole=Job.outputs):
    for block in whole(self):
        yield block
        os.kill(os.getpid(), int(sys.argv[1]))

Job.outputs = outputs
sys.exit(main(sys.argv[2:]))
"""
RUN = ["run", "f.flt", "in.txt", "out.txt", "--on", "model"]


@pytest.fixture
def fltc(tmp_path):
    (tmp_path / "f.flt").write_text("filter f { design taps([0.5, 0.5]) }")
    (tmp_path / "in.txt").write_text("1234\n" * 60_000)
    (tmp_path / "out.txt").write_text("old")

    def fltc(arguments, sent=0, **options):
        command = [sys.executable, "-B", "-c", PROGRAM, str(int(sent)), *arguments]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        result = subprocess.run(command, cwd=tmp_path, text=True, timeout=120, **options)
        assert sorted(os.listdir(tmp_path)) == ["f.flt", "in.txt", "out.txt"]
        assert (tmp_path / "out.txt").read_text() == "old"
        return result

    return fltc


@pytest.mark.parametrize(
    ("sent", "status", "said"),
    [
        (signal.SIGINT, 130, "fltc: interrupted\n"),
        (signal.SIGTERM, 143, ""),
        (signal.SIGHUP, 129, ""),
    ],
)
def test_signal(fltc, sent, status, said):
    # A background job of a shell starts with Ctrl-C ignored, and one under nohup with SIGHUP.
    result = fltc(RUN, sent, preexec_fn=lambda: signal.signal(sent, signal.SIG_DFL))
    assert (result.returncode, result.stderr) == (status, said)


def test_no_room_for_the_output(fltc):
    result = fltc(RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)))
    assert result.returncode == 1
    assert result.stderr.startswith("fltc: error: cannot write out.txt")
    assert "free some space" in result.stderr


def test_closed_pipe(fltc):
    reading, writing = os.pipe()
    os.close(reading)
    result = fltc(["design", "f.flt"], stdout=writing)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, "")


def test_from_a_pipe_to_a_pipe(fltc):
    result = fltc(["run", "f.flt", "/dev/stdin", "/dev/stdout", "--on", "model"], input="10\n30\n")
    assert result.stdout == "5\n20\n"
    assert "2 samples out" in result.stderr


def test_one_file_that_fails_leaves_the_others_unwritten(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "c").mkdir()
    with pytest.raises(FltcError, match="is a folder"):
        write_files({tmp_path / name: b"new" for name in ("a", "new/b", "c")})
    assert sorted(os.listdir(tmp_path)) == ["a", "c"]
    assert (tmp_path / "a").read_text() == "old"


def test_ctrl_c_waits_until_every_file_is_in_place(tmp_path, monkeypatch):
    def interrupted(part, final):
        os.replace(part, final)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_files({tmp_path / name: b"new" for name in "abc"})
    signal.signal(signal.SIGINT, before)
    assert sorted(os.listdir(tmp_path)) == ["a", "b", "c"]
