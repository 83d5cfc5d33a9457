"""What a newcomer meets first: the help, the version, fltc new and completion."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from fltc.cli import COMMANDS, main, parser_for
from fltc.cli.usage import EXAMPLES
from fltc.sources import load
from fltc.targets.registry import configure_targets
from support import ROOT, need


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_the_module_runs_and_knows_its_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    said = subprocess.check_output([sys.executable, "-m", "fltc", "--version"], text=True)
    assert said == f"fltc {version}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["help", command])
    assert f"examples:\n  fltc {command}" in capsys.readouterr().out
    for example in EXAMPLES[command]:
        assert parser_for([command]).parse_args([command, *shlex.split(example.split(">")[0])]).run


@pytest.mark.parametrize(
    ("words", "hint"),
    [([], "fltc new"), (["biuld"], "did you mean 'build'"), (["a.flt"], "fltc build a.flt")],
)
def test_wrong_usage_shows_the_way(words, hint, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shape", "target"),
    [("lowpass", "c"), ("highpass", "hdl"), ("bandpass", "tms32010"), ("bandstop", "c")],
)
def test_a_starter_builds_without_a_warning(shape, target, capsys):
    assert main(["new", "--shape", shape, "--target", target]) == 0
    assert main(["build", f"{shape}.flt", "--no-verify"]) == 0
    assert "warning" not in capsys.readouterr().err


def test_the_starters_suggestions_are_statements():
    main(["new"])
    path = Path("lowpass.flt")
    path.write_text(re.sub(r"(?m)^    # (?=[a-z][^#\n]* #|output)", "", path.read_text()))
    (spec,) = load(path)
    assert (spec.output_bits, spec.decimate, len(configure_targets(spec))) == (12, 3, 3)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("a/low-pass.flt", "low_pass"),
        ("48k", "my_48k"),
        ("module", "my_module"),
        ("ü", "my_filter"),
    ],
)
def test_new_makes_a_name_that_every_target_takes(given, name):
    assert main(["new", given, "--target", "hdl", "--target", "c"]) == 0
    (spec,) = load(Path(given).with_suffix(".flt"))
    assert spec.name == name
    assert configure_targets(spec)


def test_new_never_overwrites(capsys):
    Path("mine.flt").write_text("precious")
    assert main(["new", "mine"]) == 1
    assert "already exists" in capsys.readouterr().err
    assert Path("mine.flt").read_text() == "precious"


@pytest.mark.parametrize(
    ("line", "expected"),
    [("bu", "build"), ("build --no-v", "--no-verify"), ("build mi", "mine.flt")],
)
def test_bash_completes(line, expected, capsys):
    need("bash")
    Path("mine.flt").touch()
    assert main(["completion", "bash"]) == 0
    ask = (
        f'COMP_WORDS=(fltc {line}); COMP_CWORD={len(line.split())}; _shtab_fltc; echo "$COMPREPLY"'
    )
    script = capsys.readouterr().out + ask
    answer = subprocess.run(["bash"], input=script, capture_output=True, text=True)
    assert answer.stdout.strip() == expected
