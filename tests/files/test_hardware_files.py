"""Memory files, VHDL and Verilog, Analog Devices' .ftr, and the files that fltc itself writes."""

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.errors import FltcError
from support import design_of, samples
from support.filters import compiled_of, program_of

GRID = np.linspace(0, 0.5, 41)
MIF = "DEPTH = 4;\nWIDTH = 8;\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n"
VHDL = "package k is\n  type row is array (0 to 3) of integer;\n  constant taps : row := "
RADIO = "TX 3 GAIN 0 INT 1\nRX 3 GAIN -6 DEC 1\n1,2\n6,4\n1,2\n"

READ = [
    (
        "a.txt",
        "1111110111\n0000000000\n0001001001\n0010000000\n0001001001",
        "",
        [-9, 0, 73, 128, 73],
        8,
    ),
    ("a.hex", "0012\n0048\n01e2\n0096\n0020", "", [18, 72, 482, 150, 32], 10),
    ("a.txt", "fff9\n0012\n0048\n0012", "", [-7, 18, 72, 18], 7),
    ("a.hex", "12\n48\n12", "", [18, 72, 18], 7),
    ("a.txt", "0012\n0048\n0012", "radix = 10", [12, 48, 12], 6),
    ("a.txt", "0012\n0048\n0012", "radix = 16", [18, 72, 18], 7),
    ("a.txt", "65509\n155\n-27", "bits = 16, radix = 10, fraction = 8", [-27, 155, -27], 8),
    ("a.mem", "fe5\n05b\n1ab\n1ab\n05b\nfe5", "bits = 12", [-27, 91, 427, 427, 91, -27], 10),
    ("a.mem", "3f7\n049\n080\n049\n3f7", "bits = 10", [-9, 73, 128, 73, -9], 8),
    ("a.mem", "// taps in Q2.14; the input is Q15\n0c00 7fff 0c00", "", [3072, 32767, 3072], 14),
    ("a.txt", "rom\n0 f8\n1 48\n2 40", "", [-8, 72, 64], 7),
    ("a.txt", "0xF8, 0x48, 0x40,", "", [-8, 72, 64], 7),
    ("a.txt", "dac\n100\n312\n100", "", [100, 312, 100], 9),
    ("a.txt", "100000\n100000", "", [100000, 100000], 18),
    ("a.txt", "100\n110\n101", "", [100, 110, 101], 8),
    ("a.mif", MIF + "0 : F8;\n1 : 48;\n2 : 48;\n3 : F8;\nEND;", "", [-8, 72, 72, -8], 7),
    ("a.mif", MIF + "[0..3] : 10 30;\nEND", "", [16, 48, 16, 48], 7),
    ("a.vhd", VHDL + "(-8, 72, 72, -8);\nend package;", "", [-8, 72, 72, -8], 7),
    ("a.vhd", VHDL + '(0 | 3 => -16#8#, 1 => "01" & x"0", 2 => 8SX"C");', "", [-8, 16, -4, -8], 5),
    (
        "a.vhd",
        VHDL + "(0.25, to_sfixed(0.5, 0, -7), 0.25, 0.0);",
        "variable = TAPS",
        [1, 2, 1, 0],
        2,
    ),
    (
        "a.vhd",
        'type t is array (0 to 1) of sfixed(1 downto -2);\nconstant h : t := ("0001", "1111");',
        "",
        [1, -1],
        2,
    ),
    ("a.vhd", "constant h : bank := ((1, 2, 1), (3, 2, 3));", "channel = 2", [3, 2, 3], 3),
    ("a.sv", "localparam int H [2:0] = '{1, 2, 5};", "", [5, 2, 1], 3),
    ("a.v", "localparam [23:0] H = {-8'sd1, 8'd4, 8'd5};", "reversed = on", [5, 4, -1], 3),
    (
        "a.v",
        "wire signed [15:0] h [0:1];\nassign h[0] = 8'hF0;\nassign h[1] = 'h10;",
        "",
        [240, 16],
        8,
    ),
    ("a.ftr", RADIO, "channel = 1", [1, 6, 1], 3),
    ("a.ftr", RADIO, "channel = 2", [2, 4, 2], 3),
]


@pytest.mark.parametrize(("name", "text", "arguments", "words", "fraction"), READ)
def test_read(read, name, text, arguments, words, fraction):
    assert read(name, text, arguments).transfer.taps == tuple(np.array(words) / 2**fraction)


REFUSED = [
    ("a.txt", "0012\n0048\n0012", "1:1", "radix = 16"),
    ("a.mem", "12\n48\n12", "1:1", "decimal or hexadecimal"),
    ("a.txt", "0001\n0110\n0001", "1:1", "radix = 2"),
    ("a.mem", "3f7\n049\n080\n049\n3f7", "1:1", "bits = 10 or bits = 12"),
    ("a.coe", "radix=16;\ncoefdata=3f7,049,080,3f7;", "2:10", "bits = 10 or bits = 12"),
    ("a.txt", "fff9\n12\n-48", "1:1", "radix = 16"),
    ("a.mem", "fe5\nxxx\n05b", "2:1", "not 'xxx'"),
    ("a.mem", "@0 1f\n@2 2f", "1:4", "nothing is stored at position 1"),
    ("a.mem", "// Q15 or Q14\n1f\n2f", "2:1", "fraction = N"),
    ("a.hex", ":020000000012EC\n:00000001FF\n", "1:1", "Intel HEX"),
    ("a.mif", MIF + "0 : F8;\n1 : 48;\n", "8:7", "expected an entry or END"),
    ("a.mif", MIF + "4 : F8;\nEND;", "7:1", "below the DEPTH"),
    ("a.mif", MIF + "0 : 1F8;\nEND;", "7:5", "does not fit in 8 bits"),
    ("a.vhd", VHDL + "(-8, 72, -8);", "3:26", "has 3 elements"),
    ("a.vhd", VHDL + "(-8, scaled(0.5), 72, -8);", "3:31", "runs no functions"),
    ("a.vhd", "entity f is\nend;", "1:1", "no constant array"),
    ("a.v", 'initial $readmemh("h.mem", h);\nendmodule', "1:9", 'design file("h.mem")'),
    ("a.v", "localparam [23:0] H = {-8'sd1, 8'd4, 8'd5};", "1:19", "reversed = on"),
    ("a.v", "assign h[0] = 5;\nassign h[1] = `B;\nassign h[2] = 5;", "2:15", "not '`B'"),
    ("a.v", "assign h[0] = 5;\nassign h[1] = 6;\nassign h[1] = 5;", "3:15", "two values"),
    ("a.v", "case (s)\n0: s <= 2;\n1: s <= 0;\nendcase\nendmodule", "1:1", "no constant array"),
    ("a.ftr", RADIO, "2:13", "channel = 2 for receive"),
    ("a.memh", samples.SUMS + "00002", "6:1", "do not match the sums"),
]


@pytest.mark.parametrize(
    ("name", "text", "location", "said"), REFUSED, ids=[row[3] for row in REFUSED]
)
def test_refused(read, name, text, location, said):
    with pytest.raises(FltcError) as caught:
        read(name, text)
    assert said in f"{caught.value.message} {caught.value.hint}"
    assert str(caught.value.location).endswith(f":{location}")


def test_reads_the_sums_that_the_first_release_wrote(read):
    expected = signal.freqz([0.2, 0.4, 0.2], [1, -0.4, 0.2], GRID, fs=1)[1]
    found = read("a.memh", samples.SUMS).transfer
    np.testing.assert_allclose(found.response(GRID), expected, atol=1e-4)


def test_joins_the_phases_of_a_decimator(read):
    found = read("a.coe", samples.PHASES).transfer
    np.testing.assert_allclose(found.response(GRID), signal.freqz(0.25, [1, -0.75], GRID, fs=1)[1])


FIR = "design taps([0.125, 0.0625, -0.03125])"
IIR = f"design sections({samples.SOS.tolist()})"


@pytest.mark.parametrize(
    "body",
    [
        f"{FIR}; structure direct",
        "design taps([0.25, 0, 0.25]); structure direct; output 20 bits",
        f"{FIR}; structure direct; interpolate 2",
        f"{IIR}; structure cascade; input 12 bits; output 18 bits",
        f"{IIR}; structure cascade; decimate 3",
        f"{IIR}; structure cascade; interpolate 3; decimate 2",
        f"{IIR}; structure parallel",
        f"{IIR}; structure lattice",
    ],
    ids=lambda body: body.partition(";")[2],
)
def test_the_hdl_targets_files_read_back(read, body):
    body += "; effort quick; target hdl"
    expected = compiled_of(body).lowered.quantized.response(GRID)
    files = program_of(body).files
    for name in ("f.coe", "f.memh"):
        found = read(name, files[name]).transfer
        np.testing.assert_allclose(found.response(GRID), expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "tolerance"), [("q15", 1e-3), ("q31", 1e-7), ("f32", 1e-5)])
@pytest.mark.parametrize("body", [FIR, IIR], ids=["fir", "iir"])
def test_the_cmsis_header_reads_back(read, body, kind, tolerance):
    program = program_of(f"{body}; effort quick; target c(cmsis = {kind})")
    found = read("a.h", program.files["f.cmsis.h"]).transfer
    expected = design_of(body).transfer.response(GRID)
    np.testing.assert_allclose(found.response(GRID), expected, atol=tolerance)
