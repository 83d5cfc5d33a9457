"""`fltc explore`, progress, and the use of several processes."""

import io
import json
import subprocess
import sys
from functools import partial
from itertools import pairwise

import pytest

from fltc.cli import main
from fltc.cli.progress import terminal_progress
from fltc.compiler.errors import FltcError
from fltc.compiler.progress import listening, phase
from fltc.compiler.search import workers
from fltc.pipeline import build, compile_filter
from fltc.report.files import report_files
from support import spec_of
from support.filters import compiled_of
from support.search import LOWPASS

BODY = f"{LOWPASS}; effort quick; target hdl"


@pytest.fixture
def source(tmp_path):
    def write(body):
        (tmp_path / "f.flt").write_text(f"filter f {{ {body} }}")
        return str(tmp_path / "f.flt")

    return write


def test_the_table_has_the_builds_winner_and_a_reason_for_each_loser(source, capsys):
    assert main(["explore", source(BODY)]) == 0
    out, err = capsys.readouterr()
    table, pins = out.split("To pin the winner, write:\n")
    first, *others = table.splitlines()[3:]
    assert table.startswith("f, by cells on hdl:")
    assert first.endswith("chosen")
    assert any("% more" in line for line in others)
    assert any("butterworth(order = 9)" in line and "not built" in line for line in others)
    assert tuple(line.strip() for line in pins.splitlines()) == compiled_of(BODY).choice.pinned
    assert err == ""


def test_json_lists_the_failures_of_a_search_that_is_refused(source, capsys):
    assert main(["explore", "--json", source(f"{LOWPASS}; design remez; noise -120 dBFS")]) == 1
    out, err = capsys.readouterr()
    report = json.loads(out)["f"]
    assert report["pinned"] is None
    assert "misses -120 dBFS" in report["candidates"][0]["verdict"]
    assert "error: " in err


def test_progress_goes_to_the_callback_and_the_compiler_prints_nothing(capfd):
    heard = []
    compile_filter(spec_of(f"{LOWPASS}; phase linear"), (), lambda *each: heard.append(each))
    assert heard == [("designing by remez", 0, 1), ("designing by remez", 1, 1)]
    assert capfd.readouterr() == ("", "")


def test_a_terminal_shows_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    with terminal_progress(), phase("f", "designing") as progress:
        progress("lowering", 1, 3)
    assert "f: lowering 1/3" in sys.stderr.getvalue()


def test_every_phase_of_a_build_is_announced_and_ends():
    heard = []
    with listening(heard.append):
        report_files(build(compile_filter(spec_of("design taps([0.5, 0.25]); target tms32010"))))
    outermost = [now.text for before, now in pairwise([None, *heard]) if before is None]
    assert outermost == [
        "f: designing",
        "f: generating the tms32010 code",
        "f: proving the tms32010 code",
        "f: testing the tms32010 code",
        "f: writing the report",
    ]
    assert heard[-1] is None


def test_workers_give_the_same_result_to_a_script_without_a_main_guard(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(
        "import multiprocessing\n"
        "from fltc.compiler.errors import Source\n"
        "from fltc.compiler.language.statements import read_specs\n"
        "from fltc.compiler.search import workers\n"
        "from fltc.pipeline import compile_filter\n"
        "workers.START_SECONDS = 0\n"
        f"print(compile_filter(read_specs(Source('f', 'filter f {{ {BODY} }}'))[0]).datapath)\n"
        "print(len(multiprocessing.active_children()))\n"
    )
    monkeypatch.setenv("FLTC_JOBS", "2")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    monkeypatch.setenv("FLTC_JOBS", "1")
    assert (done.stdout, done.stderr) == (f"{compiled_of(BODY).datapath}\n2\n", "")


def test_where_no_process_can_start_the_work_stays_here(monkeypatch):
    def refuse(*_):
        raise OSError("no processes")

    monkeypatch.setenv("FLTC_JOBS", "2")
    monkeypatch.setattr("joblib.Parallel.__call__", refuse)
    jobs = [partial(abs, -number) for number in range(3)]
    assert list(workers.Workers(spent=100).results(jobs)) == [0, 1, 2]


def test_a_bad_count_of_jobs(monkeypatch):
    monkeypatch.setenv("FLTC_JOBS", "many")
    with pytest.raises(FltcError, match="FLTC_JOBS is 'many'"):
        workers.job_count()
