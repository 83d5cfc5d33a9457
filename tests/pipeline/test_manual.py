"""Every example in examples/ and in the manual builds, and the manual's links lead somewhere."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from fltc.cli import main
from support import ROOT, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S), 1
        )
    ]


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.flt")), ids=lambda p: p.stem)
def test_each_example_builds_and_verifies(path, tmp_path):
    need("cc")
    assert main(["build", str(path), "-o", str(tmp_path)]) == 0
    reports = [json.loads(report.read_text()) for report in tmp_path.glob("*.json")]
    verdicts = [target["verdict"] for report in reports for target in report["targets"].values()]
    assert verdicts
    assert [verdict["method"] for verdict in verdicts if not verdict["verified"]] == []


@pytest.mark.parametrize("text", blocks("flt"))
def test_each_source_in_the_manual_builds(text, tmp_path):
    # A source may name the data files in examples/.
    for data in (ROOT / "examples").iterdir():
        if data.is_file():
            (tmp_path / data.name).write_bytes(data.read_bytes())
    (tmp_path / "page.flt").write_text(text, encoding="utf-8")
    assert main(["build", str(tmp_path / "page.flt"), "-o", str(tmp_path), "--no-verify"]) == 0


def test_the_tutorials_steps_work_in_order(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "flt":
            Path("voice.flt").write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("fltc "):
                assert main(shlex.split(line)[1:]) == 0, line
            else:
                subprocess.run(line, shell=True, check=True)

    # The first run keeps the tone at 1 kHz, and lowers the one at 12 kHz by 50 dB.
    before, after = (
        np.abs(np.fft.rfft(soundfile.read(name)[0][-4800:])) for name in ("tones.wav", "out.wav")
    )
    assert after[100] / before[100] == pytest.approx(1, abs=0.06)
    assert after[1200] / before[1200] < 10 ** (-50 / 20)
    assert "transposed form" in Path("build/voice.asm").read_text()
    assert len(np.loadtxt("response.txt")) == 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
