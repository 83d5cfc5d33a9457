"""Programs written for other assemblers, and object files from other tools."""

import pytest

from fltc.cli import main
from fltc.compiler.errors import FltcError, Source
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.loader import load_image, read_image

LOW_BYTE_FIRST = b":080000000040004900F9000076\n:00000001FF\n"
ECHO = (0x4000, 0x4900, 0xF900, 0)  # IN 0,PA0; OUT 0,PA1; B 0


def image_of(text):
    return assemble(Source("test.asm", text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" ORG 4\n ZAC", [0, 0, 0, 0, 0x7F89]),
        ("X .set 3\n .org 0\n LAC X\n .word 101B", [0x2003, 5]),
        (">\n ZAC\n END\n<", [0x7F89]),
        (" PSEG\n LAC V\n PEND\n CSEG 'VARS'\nV BSS 1\n CEND\n END", [0x2000]),
        (" REF ONE\n LAC ONE\nONE EQU 1", [0x2001]),
        (
            ' DATA 12H,0BH,$FF,0b11,17Q,"AB",~1,7%4,1<<4,>F0>>4',
            [18, 11, 255, 3, 15, 0x4142, -2, 3, 16, 15],
        ),
        (" DATA 6&3,6|3,6^3\nA$1 DATA A$1", [2, 7, 5, 3]),
        (" LAC *+,,AR1", [0x20A1]),
        ("cpu 32010\norg 1\n lt dat45\n.word 7\n.end\nanything", [0, 0x6A2D, 7]),
        (" CPU TMS320C15\n LAC 200", [0x2048]),
        ("a = 2\nb=a + 1\nc: .equ ( a + b ) * 2 ; ten\n dw c , b  comment", [10, 3]),
        (" .org 0\n lac *+ ,1 ,ar0\n sacl *- comment\n .word 32768*3/4", [0x21A0, 0x5098, 24576]),
        (
            ' .byte 1,"ab",-1\n .string "abc"\n .text "abc"',
            [1, 97, 98, 255, 0x6162, 0x6300, 0x6162, 0x6320],
        ),
        (" .space 17\n res 1\nx: .bss 1\n .data x", [0, 0, 0, 0, 3]),
        (" .bss x,2\n .text\n lac y\n .bss y,1\n .global x\n sacl x", [0x2002, 0x5000]),
        (" .bss x,127\n .bss y,2,1\n lark 0,y", [0x7080]),
        (" segment data\n org 5\nv res 1\n segment code\n lac v", [0x2005]),
        ("one nop\n.next b .next\ntwo b .next\n.next: ret", [0x7F80, 0xF900, 1, 0xF900, 5, 0x7F8D]),
        # Words that are directives elsewhere stay free as labels, and comments stay comments.
        ("ORG B WORD\nWORD\nSET DATA 1  + ONE\n ZAC = 0\n* .org", [0xF900, 2, 1, 0x7F89]),
    ],
)
def test_source_forms(text, words):
    image = image_of(text)
    assert image.words == tuple(word & 0xFFFF for word in words)
    assert image.diagnostics == ()


@pytest.mark.parametrize(
    ("text", "word", "warning"),
    [
        (" .word 1+2*3", 7, "C's precedence"),
        (" .word 1+2<<3", 24, "C's precedence"),
        (" DATA 1|2<<3", 24, "left to right"),
        (" .word 300*300", 90000 - 65536, "wraps"),
        (" cpu 32010\n lac *+,ar1", 0x20A1, "next register"),
        (' .bss x,3\ny .usect "far",1\n lac y', 0x2003, "data address 3"),
    ],
)
def test_what_assemblers_read_differently_gets_a_warning(text, word, warning):
    image = image_of(text)
    assert image.words == (word,)
    assert [warning in diagnostic.message for diagnostic in image.diagnostics] == [True]


def test_sections_are_gathered_and_placed():
    text = 'go lack table\n .data\ntable .word 9\n .text\n ret\n .sect "vectors"\n b go'
    image = image_of(text)
    assert image.words == (0xF900, 2, 0x7E04, 0x7F8D, 9)
    assert "vectors at >000, .text at >002, .data at >004" in image.diagnostics[0].message
    assert image_of(text.replace('.sect "vectors"', '.asect "low",0')).words == image.words


@pytest.mark.parametrize("include", ['.include "a.inc"', " INCLUDE a.inc", '#include "a.inc"'])
def test_an_included_file_is_in_the_same_dialect(tmp_path, include):
    (tmp_path / "a.inc").write_text("N EQU 1 << 3")
    (tmp_path / "main.asm").write_text(f"{include}\n lack N")
    assert load_image(tmp_path / "main.asm").words == (0x7E08,)


@pytest.mark.parametrize(
    ("text", "wording"),
    [
        (" cpu 320C25", "another processor"),
        (" cpu 32010\n lac 200", "no data address"),
        (" .if 1", "no macros"),
        ("twice $MACRO A", "no macros"),
        ("#define N 3", "no macros"),
        (" .wrod 1", "did you mean '.WORD'"),
        (" .byte 256", "fit in a byte"),
        (" .word 1<<99", "cannot shift"),
        (" .word 1%0", "division by zero"),
        (" .word 1 +", "expected a value"),
        (" .bss x,145", "only 144 words"),
        (" .bss 3,1", "a label is"),
        (' .asect "a"', "lacks an operand"),
    ],
)
def test_errors(text, wording):
    with pytest.raises(FltcError, match=wording) as caught:
        image_of(text)
    assert caught.value.location and caught.value.hint


def test_the_byte_order_is_stated_or_else_recognized():
    guessed, stated = (read_image("a.hex", LOW_BYTE_FIRST, order=each) for each in (None, "little"))
    assert guessed.words == stated.words == ECHO
    assert "--byte-order" in guessed.diagnostics[0].hint
    assert stated.diagnostics == ()
    assert read_image("a.hex", LOW_BYTE_FIRST, order="big").words == (0x40, 0x49, 0xF9, 0)
    # A table of numbers is no program in either order.
    assert read_image("a.bin", bytes([0, 1, 0, 2])).words == (1, 2)


def test_every_command_takes_the_byte_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.asm").write_text("L IN 0,PA0\n OUT 0,PA1\n B L")
    (tmp_path / "in.txt").write_text("5\n-7\n")
    little = ["--byte-order", "little"]
    assert main(["asm", "a.asm", "-f", "hex", "-f", "bin", "-f", "eprom", *little]) == 0
    assert (tmp_path / "a.hex").read_bytes() == LOW_BYTE_FIRST
    assert load_image(tmp_path / "a.hi.bin").words == ECHO
    assert main(["disasm", "a.bin", "-o", "b.asm", *little]) == 0
    assert load_image(tmp_path / "b.asm").words == ECHO
    assert main(["emulate", "a.hex", "in.txt", "out.txt", *little]) == 0
    assert (tmp_path / "out.txt").read_text().split() == ["5", "-7"]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("mode", ["SOVM", "ROVM"])
def test_addh_warns_when_it_overflows_under_sovm(tmp_path, monkeypatch, capsys, mode):
    monkeypatch.chdir(tmp_path)
    loop = "L IN 0,PA0\n ZALH 0\n ADDH 0\n SACH 1\n OUT 1,PA1\n B L"
    (tmp_path / "a.asm").write_text(f" {mode}\n LDPK 0\n{loop}")
    (tmp_path / "in.txt").write_text("10000\n20000\n-20000\n" * 20)
    assert main(["emulate", "a.asm", "in.txt", "out.txt"]) == 0
    assert (tmp_path / "out.txt").read_text().split() == ["20000", "-25536", "25536"] * 20
    warning = "a.asm:5:2: warning: ADDH at >004 overflowed under SOVM 40 times"
    assert capsys.readouterr().err.partition(";")[0] == (warning if mode == "SOVM" else "")
