import re
from pathlib import Path

import pytest

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.instructions import INSTRUCTIONS
from fltc.targets.tms32010.loader import load_image, read_image

EVERY_FORM = Path(__file__).with_name("every_form.asm")


def image_of(text):
    return assemble(Source("test.asm", text))


def failure(text):
    with pytest.raises(FltcError) as caught:
        image_of(text)
    return caught.value


def test_every_form_gives_the_data_sheets_words():
    image = load_image(EVERY_FORM)
    for row in image.rows:
        expected = row.text.partition(" = ")[2].split()
        assert row.words == tuple(int(word, 16) for word in expected), row.text
    assert {row.text[8:].split()[0] for row in image.rows if row.cycles} == set(INSTRUCTIONS)
    assert len(INSTRUCTIONS) == 60
    assert (image.name, image.diagnostics) == ("FORMS", ())
    assert image.labels == {"TABLE": 2, "START": 9, "LOOP": 0x100, "LATER": 0x112}


def test_cycles_are_the_data_sheets():
    two = "B BANZ BGEZ BGZ BIOZ BLEZ BLZ BNZ BV BZ CALL CALA RET PUSH POP IN OUT"
    slow = dict.fromkeys(two.split(), 2) | {"TBLR": 3, "TBLW": 3}
    assert {name: row.cycles for name, row in INSTRUCTIONS.items() if row.cycles != 1} == slow


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" DATA 2*3+4,-7/2,10-2-3,-(1+2),--1,2*-3", [10, -3, 5, -3, 1, -6]),
        (" DATA 0x1F,1Fh,>1f,007,'AB','''',' ',','", [31, 31, 31, 7, 0x4142, 39, 32, 44]),
        (" DATA 65535,-32768,$,$", [-1, -32768, 0, 0]),
        (" MPYK >FFFF", [0x9FFF]),
        ("loop: zac ; clear\n  next: b Loop;again\n\tb\tnext", [0x7F89, 0xF900, 0, 0xF900, 1]),
        (" APAC  MAKE A22 Q15*2\n  * note\n; note\n\n", [0x7F8F]),
        (" ADD 1, 2   COMMENT, 3", [0x0201]),
        ("B EQU 3\nIN EQU 4\nEND B END\n IN IN,B", [0xF900, 0, 0x4304]),
        ("AR1 EQU 1\n LARP AR1", [0x6881]),
        ("FILTER1 DATA FILTER2\nFILTER2 DATA FILTER1", [1, 0]),
        ("A AORG 2\n DATA A\n BSS 1\n DATA $", [0, 0, 2, 0, 4]),
        (" PSEG\n ZAC\n DSEG\nA BSS 3\nC BSS 1\n DEND\n LAC C\n PEND", [0x7F89, 0x2003]),
        (" NOP\n END\nanything at all", [0x7F80]),
    ],
)
def test_source_forms(text, words):
    image = image_of(text)
    assert image.words == tuple(word & 0xFFFF for word in words)
    assert image.diagnostics == ()


@pytest.mark.parametrize(
    ("text", "word", "warning"),
    [
        (" DATA 1+2*3", 9, "left to right"),
        (" DATA 300*300", 90000 - 65536, "wraps"),
        (" DATA >FFFE/2", 0xFFFF, "negative"),
        (" LAC 5 + 1", 0x2005, "this is a comment"),
        (" LAC 5 12", 0x2005, "this is a comment"),
        (" SST 20", 0x7C14, "no address 148"),
        (" DATA 7\n DORG 0\n ZAC", 7, "emits no code"),
    ],
)
def test_surprises_assemble_as_tis_and_warn(text, word, warning):
    image = image_of(text)
    assert image.words == (word,)
    assert [warning in diagnostic.message for diagnostic in image.diagnostics] == [True]


@pytest.mark.parametrize(
    ("text", "location", "wording"),
    [
        (" LACK 256", "1:7", "must be 0 to 255"),
        (" LACK -1", "1:7", "cannot take -1"),
        (" MPYK 4096", "1:7", "-4096 to 4095"),
        (" SACH 0,2", "1:9", "0 or 1 or 4"),
        (" SACL 0,1", "1:9", "must be 0"),
        (" IN 0,8", "1:7", "0 to 7"),
        (" LAR 2,0", "1:6", "AR0 or AR1"),
        (" B 4096", "1:4", "0 to 4095"),
        (" LAC 144", "1:6", "no data address 144"),
        (" LAC *+,AR1", "1:9", "write LAC *+,0,AR1"),
        (" LAC **", "1:6", "*, *+ or *-"),
        (" LT 0,AR1", "1:7", "too many operands"),
        (" IN 0", "1:2", "lacks its port"),
        (" LAC ; none", "1:2", "LAC address[,shift]"),
        (" LAC 1,", "1:8", "expected a value"),
        (" TBLR *- ,AR1", "1:10", "a blank ends the operands"),
        (" MPYY 0", "1:2", "did you mean 'MPY"),
        ("ZAC", "1:1", "column 1"),
        ("LAC 5", "1:1", "column 1"),
        ("# note", "1:1", "start a comment with '*'"),
        ("LOOP NOP\n B LOPP", "2:4", "did you mean 'LOOP'?"),
        ("A NOP\na NOP", "2:1", "already defined, at test.asm:1:1"),
        ("PA1 EQU 2", "1:1", "predefined as 1"),
        ("A EQU C\nC EQU 1", "1:7", "not defined above"),
        (" EQU 1", "1:2", "lacks a name"),
        (" AORG", "1:2", "one operand"),
        (" BSS -1", "1:6", "cannot take -1"),
        (" DATA", "1:2", "lacks its values"),
        (" DATA 1+65536", "1:9", "16 bits"),
        (" DATA 0.5", "1:7", "whole number"),
        (" DATA >G", "1:7", "expected a value"),
        (" DATA 1/0", "1:7", "division by zero"),
        (" DATA (1", "1:9", "expected ')'"),
        (" DATA 1)", "1:8", "expected one of"),
        (" DATA 'ABC'", "1:7", "two characters"),
        (" TEXT 'open", "1:7", "single quotes"),
        (" TEXT 'é'", "1:7", "ASCII"),
        (" B 0\n AORG 1\n NOP", "3:2", "already holds a word, from test.asm:1:2"),
        (" AORG 4095\n B 0", "2:2", "ends at 4,095"),
        (" REF X\n LAC X", "2:6", "there is no linker"),
        (" COPY 'x'", "1:2", "only in a file"),
        ("* nothing", "1:1", "no instructions"),
        pytest.param(" DATA " + "9" * 5000, "1:7", "16 bits", id="digits"),
        pytest.param(" DATA " + "(" * 5000, "1:24", "nested", id="nesting"),
        pytest.param(" DATA 1" + "+0" * 30_000, "1:1", "50,000 characters", id="columns"),
        pytest.param("A" * 65, "1:1", "64 letters", id="name"),
        pytest.param("\n" * 60_000, f"{limits.ASSEMBLY_LINES + 1}:1", "limit", id="lines"),
    ],
)
def test_errors_give_the_place_and_a_way_out(text, location, wording):
    error = failure(text)
    assert str(error).startswith(f"test.asm:{location}: error: ")
    assert wording in str(error)
    assert error.hint


def test_an_error_shows_the_line():
    assert str(failure("* gain\nSET  LACK  300   TOO BIG")).splitlines() == [
        "test.asm:2:12: error: LACK cannot take 300 as its constant",
        "    SET  LACK  300   TOO BIG",
        "               ^~~",
        "help: the constant must be 0 to 255",
    ]


def test_warnings_are_capped():
    diagnostics = image_of(" DATA 1+2*3\n" * 100).diagnostics
    assert len(diagnostics) == 21
    assert diagnostics[-1].message == "warnings not shown: 80"


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("* µs, café\n" + text).encode("cp1252"),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.replace("-", "\u2212").replace("'", "\u2019").encode(),
        lambda text: re.sub(" +", "\t", text).encode(),
        lambda text: text.replace("\nLOOP", "\n\fLOOP").replace("\nX", "\n\ufeffX").encode(),
        lambda text: text.replace("        END   START\n", "").encode() + b"\x1a\x1a\0\0",
    ],
)
def test_files_as_people_save_them(save):
    saved = save(EVERY_FORM.read_text())
    assert read_image("saved.asm", saved).memory == load_image(EVERY_FORM).memory


def test_copy_reads_beside_the_file_that_names_it(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "main.asm").write_text(" DATA 1\n COPY 'lib\\a b.asm'\n DATA LAST")
    (tmp_path / "lib/a b.asm").write_text(" DATA 2\n COPY c.asm\n END")
    (tmp_path / "lib/c.asm").write_text("LAST DATA 3")
    assert load_image(tmp_path / "main.asm").words == (1, 2, 3, 2)

    (tmp_path / "lib/c.asm").write_text("\n LACK 999")
    with pytest.raises(FltcError, match=r"c\.asm:2:7: error"):
        load_image(tmp_path / "main.asm")
    (tmp_path / "lib/c.asm").write_text(" COPY c.asm")
    with pytest.raises(FltcError, match="copies itself"):
        load_image(tmp_path / "main.asm")
    (tmp_path / "lib/c.asm").unlink()
    with pytest.raises(FltcError, match=r"b\.asm:2:7: error: cannot read"):
        load_image(tmp_path / "main.asm")
