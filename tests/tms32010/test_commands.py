"""`fltc asm`, `fltc disasm` and `fltc emulate`."""

import wave
from pathlib import Path

import pytest

from fltc.cli import main
from fltc.cli.commands.asm import FORMAT_NAMES
from fltc.targets.tms32010.formats import FORMATS

DOUBLE = """\
START   LDPK  0
LOOP    IN    0,PA0
        LAC   0,1
        SACL  0
SEND    OUT   0,PA1
        B     LOOP
"""
WORDS = bytes.fromhex("6E00 4000 2100 5000 4900 F900 0001")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("double.asm").write_text(DOUBLE)
    Path("in.txt").write_text("1\n-2\n300\n")


def fltc(line):
    return main(line.split())


def files():
    return {str(path) for path in Path().rglob("*") if path.is_file()} - {"double.asm", "in.txt"}


def samples(name):
    return [int(word) for word in Path(name).read_text().split()]


def test_asm_writes_a_binary_beside_the_source(capsys):
    assert fltc("asm double.asm") == 0
    assert Path("double.bin").read_bytes() == WORDS
    assert capsys.readouterr().out == "7 words: double.bin\n"


@pytest.mark.parametrize(
    ("options", "written"),
    [
        ("-o out/ROM.HEX", {"out/ROM.HEX"}),
        ("-o rom.lo.bin", {"rom.hi.bin", "rom.lo.bin"}),
        ("-f lst -f tagged", {"double.lst", "double.tag"}),
        ("-o a.b.bin -f readmemh", {"a.b.bin", "a.b.mem"}),
        ("-o out/rom -f eprom_hex", {"out/rom.hi.hex", "out/rom.lo.hex"}),
    ],
)
def test_asm_formats(options, written):
    assert fltc(f"asm double.asm {options}") == 0
    assert files() == written


def test_the_help_names_every_format():
    assert tuple(FORMATS) == FORMAT_NAMES


def test_disassembly_assembles_back(capsys):
    Path("rom.bin").write_bytes(WORDS)
    assert fltc("disasm rom.bin") == 0
    assert "L001    IN    0,PA0" in capsys.readouterr().out
    assert fltc("disasm rom.bin -o again.asm") == fltc("asm again.asm") == 0
    assert Path("again.bin").read_bytes() == WORDS


@pytest.mark.parametrize("program", ["double.asm", "rom.bin"])
def test_emulate(program, capsys):
    Path("rom.bin").write_bytes(WORDS)
    assert fltc(f"emulate {program} in.txt out.txt --strict --seed 3") == 0
    assert samples("out.txt") == [2, -4, 600]
    assert capsys.readouterr().out.splitlines() == [
        "25 cycles; samples: 3 read from PA0, 3 written to PA1",
        "8 cycles per sample, IN to IN",
    ]


def test_port_words_may_be_unsigned(capsys):
    Path("in.txt").write_text("65535\n-32768\n")
    assert fltc("emulate double.asm in.txt out.txt") == 0
    assert samples("out.txt") == [-2, 0]
    Path("in.txt").write_text("0\n65536\n")
    assert fltc("emulate double.asm in.txt out.txt") == 1
    assert "sample 2 of in.txt is 65536" in capsys.readouterr().err


def test_wav_files_keep_their_rate(capsys):
    assert fltc("emulate double.asm in.txt a.wav --rate 8000") == 0
    assert fltc("emulate double.asm a.wav b.wav") == 0
    with wave.open("b.wav") as sound:
        assert sound.getframerate() == 8000
        assert memoryview(sound.readframes(9)).cast("h").tolist() == [4, -8, 1200]
    assert not capsys.readouterr().err
    Path("twice.asm").write_text("A IN 0,PA0\n OUT 0,PA1\n OUT 0,PA1\n B A")
    assert fltc("emulate twice.asm a.wav b.wav") == 0
    assert "changes the rate" in capsys.readouterr().err


def test_trace_and_profile(capsys):
    assert fltc("emulate double.asm in.txt out.txt --trace --profile --cycles 12") == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split()[:4] == ["CYCLE", "PC", "INSTRUCTION", "ACC"]
    assert lines[8].split()[:5] == ["12", "002", "LAC", "0,1", "FFFFFFFC"]
    assert lines[0].index("ACC") == lines[8].index("FFFFFFFC")
    assert [line.split() for line in lines[-3:]] == [
        ["START", "1", "8.3%", "0.50"],
        ["LOOP", "7", "58.3%", "3.50"],
        ["SEND", "4", "33.3%", "2.00"],
    ]
    assert samples("out.txt") == [2]


def test_further_ports():
    Path("mix.asm").write_text(
        "A IN 0,PA2\n IN 1,PA5\n LAC 0\n ADD 1\n SACL 2\n OUT 2,PA3\n OUT 1,PA7\n B A"
    )
    Path("other.txt").write_text("10\n20\n30\n40\n")
    ports = "--input-port 2 --output-port PA3 --read 5=other.txt --write 7=copy.txt"
    assert fltc(f"emulate mix.asm in.txt out.txt {ports}") == 0
    assert (samples("out.txt"), samples("copy.txt")) == ([11, 18, 330], [10, 20, 30])


@pytest.mark.parametrize(
    ("options", "warning"), [("--period 5", "too slow"), ("--output-port 2", "--output-port 1")]
)
def test_emulate_warns(options, warning, capsys):
    assert fltc(f"emulate double.asm in.txt out.txt {options}") == 0
    assert warning in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "wording"),
    [
        ("asm absent.asm", "cannot read absent.asm"),
        ("asm in.txt", "in.txt:1:1: error"),
        ("asm double.asm -o double.asm", "cannot tell the format"),
        ("asm rom.bin", "would overwrite"),
        ("asm rom.bin -f lst", "needs source"),
        ("disasm rom.bin -o rom.bin", "would overwrite"),
        ("emulate double.asm in.txt in.txt", "would overwrite"),
        ("emulate rom.bin in.txt rom.bin", "would overwrite"),
        ("emulate double.asm in.txt out.wav", "--rate"),
        ("emulate double.asm absent.txt out.txt", "cannot read absent.txt"),
        ("emulate double.asm in.txt out.txt --input-port 2", "give --input-port 0"),
        ("emulate double.asm in.txt out.txt --read 0=in.txt", "PA0 has 2 files"),
        ("emulate double.asm in.txt out.txt --write 2=out.txt", "one file"),
    ],
)
def test_a_failure_writes_nothing(line, wording, capsys):
    Path("rom.bin").write_bytes(WORDS)
    assert fltc(line) == 1
    assert wording in capsys.readouterr().err
    assert files() == {"rom.bin"}
    assert (Path("rom.bin").read_bytes(), samples("in.txt")) == (WORDS, [1, -2, 300])


@pytest.mark.parametrize("options", ["--period 0", "--cycles -1", "--input-port 8", "--read 2"])
def test_wrong_usage(options):
    with pytest.raises(SystemExit, match="2"):
        fltc(f"emulate double.asm in.txt out.txt {options}")
