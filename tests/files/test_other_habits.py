"""Ways of writing a file that could pass for something else."""

import pytest

from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files.response import read_response
from fltc.signals.streams import open_signal
from fltc.targets.tms32010.assembler import assemble
from support import design_of, spec_of

FALLING = "100, 200, 400, 50"
VHDL = f"package p is\n{{}}\nconstant h : t := ({FALLING});\nend;"
CASES = "module m;\nalways @* case (a)\n{}\nendcase\nendmodule"
ILA = "Sample in Buffer,data[15:0]\nRadix - UNSIGNED,{}\n0,0010\n1,0100\n2,0110"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.sv", f"localparam logic signed [3:0][15:0] H = '{{{FALLING}}};", [50, 400, 200, 100]),
        ("a.sv", f"localparam logic signed [0:3][15:0] H = '{{{FALLING}}};", [100, 200, 400, 50]),
        ("a.sv", f"typedef int t [3:0];\nlocalparam t H = '{{{FALLING}}};", [50, 400, 200, 100]),
        (
            "a.vhd",
            VHDL.format("subtype i is natural range 3 downto 0; type t is array (i) of integer;"),
            [50, 400, 200, 100],
        ),
        (
            "a.vhd",
            VHDL.format(
                "type u is array (natural range <>) of integer; subtype t is u(3 downto 0);"
            ),
            [50, 400, 200, 100],
        ),
        (
            "a.v",
            CASES.format("2'd0: c = 1; 2'd1: c = 4; 2'd2: c = 4; default: c = 2;"),
            [1, 4, 4, 2],
        ),
        ("a.v", CASES.format("3'd0: c = 1; 3'd2: c = 4; default: c = 0;"), [1, 0, 4]),
        ("a.c", "q15_t h[4] = {1, 2, 4};\narm_fir_instance_q15 S = {4, st, h};", [0, 4, 2, 1]),
    ],
)
def test_taps_come_in_the_order_of_their_indices(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    taps = design_of(f'design file("{name}", fraction = 15)', tmp_path).transfer.taps
    assert [tap * 2**15 for tap in taps] == words


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (Hz),Attenuation (dB)\n0,0\n1000,20",
        "Frequency (Hz),Insertion Loss (dB)\n0,0\n1000,-20",
        "#,Frequency (Hz),Amplitude (Vpp),Gain (dB)\n1,0,0.2,0\n2,1000,0.2,-20",
    ],
)
def test_a_loss_is_no_gain(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    spec = spec_of("rate 8 kHz")
    found = read_response(tmp_path / "a.csv", spec.location, spec.context, lambda _: None)
    assert found.values == pytest.approx([1, 0.1])


def signal_of(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text)
    with open_signal(tmp_path / "a.csv", 16, **options) as signal:
        rows = [row for block in signal.blocks() for row in block.samples.tolist()]
        return rows, " ".join(each.message for each in signal.diagnostics)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('0.5\n""\n0.25', "row of empty cells"),
        ("a,b\n0.5,0.1\n,\n0.25,0.2", "row of empty cells"),
        ("0,1\n0.5,0.25\n-0.5,0.125", "headings that pandas writes"),
    ],
)
def test_a_doubtful_row_gets_a_warning(tmp_path, text, said):
    assert said in signal_of(tmp_path, text)[1]


def test_empty_rows_at_the_end_get_none(tmp_path):
    assert signal_of(tmp_path, "a,b\n1,2\n5,3\n,\n,\n") == ([[1, 2], [5, 3]], "")


@pytest.mark.parametrize("text", [ILA.format("HEX"), ILA.format("BINARY"), '"x"\nNA\nNA\n0.5'])
def test_what_is_no_decimal_sample_is_refused(tmp_path, text):
    with pytest.raises(FltcError, match=r"radix|NA"):
        signal_of(tmp_path, text)


def test_an_oscilloscopes_channel_numbers(tmp_path):
    text = "x-axis,1,2\nsecond,Volt,Volt\n0.000,0.5,-0.25\n0.001,0.25,-0.5\n0.002,0.5,-0.125"
    assert signal_of(tmp_path, text, channel=2)[0] == [[-8192], [-16384], [-4096]]


@pytest.mark.parametrize(
    ("line", "said"), [("LAC 1 \\ ADD 2", "one statement"), (".long 1", "lacks")]
)
def test_the_assembler_drops_no_code(line, said):
    with pytest.raises(FltcError, match=said):
        assemble(Source("a.asm", f"\t.org 0\n\t{line}\n"))


def test_a_line_of_odd_white_space_among_bad_rows(tmp_path):
    with pytest.raises(FltcError, match="expected a number"):
        signal_of(tmp_path, "12288C\n-768\n\v\n5\n7\n")
