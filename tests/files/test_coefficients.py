"""`design file`: every format, what it assumes, and how it refuses."""

import pickle
import struct
import zlib

import numpy as np
import pytest
from scipy import signal

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.structures.pairing import coefficient_table
from support import design_of, reference, samples
from support.samples import NEGATED, Q14, SCALES, SOS, TAPS, UNSCALED, WORDS, joined, lines, saved

GRID = np.linspace(0, 0.5, 41)
FILES = samples.fir_files() | samples.iir_files()
TEXT_FILES = [name for name, data in FILES.items() if b"\0" not in data]


def assert_response(transfer, sos):
    expected = signal.sosfreqz(sos, GRID, fs=1)[1]
    np.testing.assert_allclose(transfer.response(GRID), expected, atol=1e-9)


def assert_right(name, transfer):
    if name in samples.fir_files():
        assert transfer.taps == tuple(TAPS)
    else:
        assert_response(transfer, SOS)


@pytest.mark.parametrize("name", FILES)
def test_format(read, name):
    assert_right(name, read(name, FILES[name]).transfer)


@pytest.mark.parametrize("name", TEXT_FILES)
def test_format_as_people_save_it(read, name):
    text = FILES[name].decode()
    for data in (
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", "\r").encode("utf-8-sig"),
        text.replace(" ", "\xa0").encode("cp1252"),
        ("\n" + text.replace("-", "\u2212").replace("\n", " \n\n")).encode("utf-16-be"),
    ):
        assert_right(name, read(name, data).transfer)


@pytest.mark.parametrize(
    "text",
    [
        "0,25\n0,5\n-0,125\n",
        "0,25;0,5;-0,125",
        "0,25\t0,5\t-0,125",
        '"0,25","0,5","-0,125"',
        "sep=;\nTiefpass, 3 Taps;;\n;;\n;2,5E-01;\n;5,0E-01;\n;;\n;-1,25E-01;\n",
        "2024-01-05\n3 tap lowpass\n0.25\n0.5 # centre\n-.125\n",
        "```\n０．２５\n0.5\n-0.125\n```",
        "taps\t0.25\t0.5\t-0.125",
        ",0\n0,0.25\n1,0.5\n2,-0.125\n",
        "signal rate: 8000\nparameter beta = 5\n0.25\n0.5\n-0.125\n",
        "# from {1, 2}\nh = [0.25, 0.5, -0.125]\n",
        "rate: 8000\ntaps:\n- 0.25\n- 0.5\n- -0.125\nchannels:\n  - 0\n  - 1\n",
        "h(n)\n+0.25,\n0.5,\n-0.125,\n",
    ],
)
def test_spreadsheet_forms(read, text):
    assert read("a.csv", text).transfer.taps == (0.25, 0.5, -0.125)


@pytest.mark.parametrize(
    ("name", "statements", "said"),
    [
        ("integers.coe", "", "7 taps, DC gain 0.976562"),
        ("integers.coe", "", "assumed that the integers have 15 fraction bits"),
        ("binary.coe", "", "16-bit two's complement"),
        ("minidsp.txt", "", "feedback is added"),
        ("minidsp.txt", "rate 96 kHz", "assumed that it was designed for 96 kHz"),
        ("sos.fcf", "", "2 sections, DC gain 0.944061, largest pole radius 0.92347"),
        ("cmsis_fir.c", "", "the last tap comes first"),
        ("calculator.txt", "", "letters are swapped"),
        ("microsemi.txt", "", "read microsemi.txt as a table of numbers"),
        ("gnuradio", "rate 8 kHz", "warning: gnuradio is for 48 kHz, but this filter runs at 8"),
        ("tfilter.h", "rate 8 kHz", "is for 48 kHz"),
        ("room24.wav", "rate 44.1 kHz", "is for 48 kHz"),
    ],
)
def test_says_what_it_assumed(read, name, statements, said):
    assert said in "\n".join(map(str, read(name, FILES[name], "", statements).diagnostics))


@pytest.mark.parametrize(
    ("name", "data", "arguments", "taps"),
    [
        ("a.txt", "1 2 1", "", [0.25, 0.5, 0.25]),
        ("a.txt", "1 2 1", "fraction = 0", [1, 2, 1]),
        ("a.txt", "1.0 2 1", "", [1, 2, 1]),
        ("a.txt", "1.0 2 3", "reversed = on", [3, 2, 1]),
        ("a.txt", "1.0 2 3\n4 5\n6 7 8", "channel = 2", [4, 5]),
        ("a.txt", "1.0 2\n3 4\n5 6", "channel = 2", [2, 4, 6]),
        ("a.txt", "1.0 2\n3 4\n5 6", "layout = taps", [1, 2, 3, 4, 5, 6]),
        ("a.txt", "1 2 1 1 0.5 0.25", "layout = taps", [1, 2, 1, 1, 0.5, 0.25]),
        ("a.coe", "radix=16;coefdata=3e80,c180", "fraction = 0", [16000, -16000]),
        ("a.coe", "radix=16;coefdata=1ff,200", "bits = 10, fraction = 0", [511, -512]),
        ("a.coe", "radix=10;coefdata=1.,2,3,4", "sets = 2, channel = 2", [3, 4]),
        ("a.h", "float x[] = {1, 2}, y[] = {3., 4};", "variable = y", [3, 4]),
        ("a.h", "// CMSIS\nfloat x[] = {1, 2};", "reversed = no", [1, 2]),
        ("a.wav", samples.wav(np.c_[TAPS, -TAPS], "PCM_U8"), "channel = 2", -TAPS),
        ("a.raw", np.array(WORDS, ">i2").tobytes(), "encoding = s16be", TAPS),
    ],
)
def test_arguments_say_what_a_file_does_not(read, name, data, arguments, taps):
    assert read(name, data, arguments).transfer.taps == tuple(taps)


@pytest.mark.parametrize(
    "text", ["a;b\n1;0.5\n-0.5;0.25", "b,a\n0.5,1\n0.25,-0.5", "\f;x\n0.5;1\n0.25;-0.5\n0;0"]
)
def test_numerator_and_denominator_in_columns(read, text):
    assert_response(read("a.csv", text).transfer, [[0.5, 0.25, 0, 1, -0.5, 0]])


def test_scale_values_in_a_second_file(read, tmp_path):
    (tmp_path / "G.mat").write_bytes(samples.mat({"G": np.c_[SCALES]}))
    data = samples.mat({"SOS": UNSCALED})
    assert "there are no scale values" in read("SOS.mat", data).diagnostics[0].message
    found = read("SOS.mat", data, 'scales = "G.mat"')
    assert_response(found.transfer, SOS)
    assert "no scale values" not in found.diagnostics[0].message


@pytest.mark.parametrize(("name", "rows", "noted"), [("SOS1", UNSCALED, True), ("sos", SOS, False)])
def test_notes_that_scale_values_are_missing(read, name, rows, noted):
    message = read("a.mat", samples.mat({name: rows})).diagnostics[0].message
    assert ("there are no scale values" in message) == noted


@pytest.mark.parametrize(
    "text",
    [
        "a0,a1,a2,b1,b2\n0.2,0.4,0.2,-0.4,0.2",
        "stage,A_0,A_1,A_2,B_0,B_1,B_2\n1,0.2,0.4,0.2,1,-0.4,0.2",
        "a,b\n0.2,1\n0.4,-0.4\n0.2,0.2",
    ],
)
def test_headings_with_a_and_b_swapped(read, text):
    found = read("a.csv", text)
    assert_response(found.transfer, [[0.2, 0.4, 0.2, 1, -0.4, 0.2]])
    assert "the letters are swapped" in found.diagnostics[0].message


@pytest.mark.parametrize(
    ("text", "sos"),
    [
        ("b0,b1,a1\n0.25,0.25,-0.5", [0.25, 0.25, 0, 1, -0.5, 0]),
        ("b0 b1 b2 a0 a1 a2\n10 20 10 64 32 16", [10 / 64, 20 / 64, 10 / 64, 1, 0.5, 0.25]),
    ],
)
def test_headings_are_no_taps_and_no_hexadecimal_words(read, text, sos):
    arguments = "" if "a0" in text else "feedback = subtracted"
    assert_response(read("a.csv", text, arguments).transfer, [sos])


def test_warns_of_a_long_polynomial_with_too_few_digits(read):
    b, a = signal.butter(4, 0.03)
    text = f"b,{joined(b, ',', '{:.5e}')}\na,{joined(a, ',', '{:.6f}')}"
    assert "last digits" in read("a.csv", text).diagnostics[1].message


def test_five_columns_take_the_sign_that_is_stable(read):
    for rows in (NEGATED, np.delete(SOS, 3, axis=1)):
        assert_response(read("a.txt", lines(rows), "layout = biquads").transfer, SOS)


@pytest.mark.parametrize("shift", ["", "#define POST_SHIFT 1"])
def test_cmsis_q15_biquads(read, shift):
    words = [[b0, 0, b1, b2, -a1, -a2] for b0, b1, b2, _, a1, a2 in Q14]
    text = f"// arm_biquad_cascade_df1_q15\n{shift}\nq15_t c[] = {{{joined(words)}}};"
    found = read("a.h", text)
    assert coefficient_table(found.transfer)["sos"] == (Q14 / 16384).tolist()
    assert ("14 fraction bits" in found.diagnostics[0].message) == (not shift)


def decibels(transfer, *hertz):
    return 20 * np.log10(np.abs(transfer.response(np.array(hertz) / 48000)) + 1e-300)


@pytest.mark.parametrize(
    ("line", "levels"),
    [
        ("PK Fc 1000 Hz Gain -6,5 dB Q 2", {0: 0, 1000: -6.5, 24000: 0}),
        ("PK Fc 100 Hz Gain 8 dB BW Oct 2", {50: 4, 100: 8, 200: 4}),
        ("Modal Fc 1 kHz Gain 3 dB Q 5 T60 target 100 ms", {1000: 3}),
        ("LP Fc 8\xa0000 Hz", {0: 0, 8000: -3.01}),
        ("HPQ Fc 100 Hz Q 2", {100: 6.02, 24000: 0}),
        ("BP Fc 3000 Hz Q 4", {3000: 0}),
        ("AP Fc 900 Hz Q 0.7", {0: 0, 700: 0, 9000: 0}),
        ("LSC Fc 300 Hz Gain 6 dB Q 0.7", {0: 6, 300: 3, 24000: 0}),
        ("HS Fc 3000 Hz Gain -4 dB", {0: 0, 3000: -2, 24000: -4}),
        # At 12 dB an octave, a 12 dB shelf has its centre half an octave from its corner.
        ("LS 12dB Fc 100 Hz Gain 12 dB", {0: 12, 141.3: 6}),
        ("HS 6dB Fc 400 Hz Gain 12 dB", {200.5: 6, 24000: 12}),
    ],
)
def test_equalizer_filter(read, line, levels):
    transfer = read("a.txt", f"Filter 1: ON {line}", "", "rate 48 kHz").transfer
    np.testing.assert_allclose(decibels(transfer, *levels), list(levels.values()), atol=0.01)


def test_equalizer_adds_preamps_and_leaves_out_unused_slots(read):
    found = read("a.txt", samples.EQUALIZER)
    assert len(found.transfer.given) == 5
    assert decibels(found.transfer, 24000) == pytest.approx(-2 - 1.5 - 3)
    assert decibels(found.transfer, 1200) < -200
    assert "the rate is 48 kHz" in found.diagnostics[0].message
    assert "feedback" not in found.diagnostics[0].message


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def inflating_mat():
    packed = zlib.compress(struct.pack("<II", 14, 1 << 30) + bytes(limits.DATA_BYTES + 1), 1)
    return samples.mat({}) + struct.pack("<II", 15, len(packed)) + packed


REFUSED = [
    ("1.0\n<<<<<<< HEAD\n2\n=======\n3", "", "a:2:1", "unresolved merge"),
    ("0.1O\n0.2", "", "a:1:1", "expected a number, not '0.1O'"),
    ("0.1\n#DIV/0!\n0.2", "", "a:2:1", "failed to compute it"),
    ("b,a\nabout 0.5,1\n0.5,0.2\n0.1,0.1", "", "a:2:1", "not 'about'"),
    (",0.5,0.5\n1,0.2,0.1", "", "a:1:1", "this cell is empty"),
    ("restype,iir\nb,none,1\na,1,0.5", "", "a:2:3", "not 'none'"),
    ("restype,iir\nb,\na,1,0.5", "", "a:2:1", "does not start with a number"),
    ("nan\n0.2", "", "a:1:1", "expected a number"),
    ("0.1\n1e200", "", "a:2:1", "too large"),
    ("0.1,,0.2", "", "a:1:5", "cell is empty"),
    ("0,5;1.000;2", "", "a:1:5", "one decimal mark"),
    ("1,5\n2,25\n1,5", "", "a:1:1", "decimal comma, or two numbers"),
    ("-56\n25,322\n-56", "", "a:2:1", "decimals or thousands"),
    ("-56\n25 322\n-56", "", "", "thousands"),
    ("title only", "", "a:1:1", "no numbers"),
    ("0\n0", "", "a:1:1", "always zero"),
    ("0.1 0.2 0.3\n0.4 0.5 0.6", "", "", "choose one with channel = N"),
    ("0.1 0.2", "channel = 2", "", "holds 1 row"),
    ("0.1 0.2", "feedback = added", "", "does not apply to FIR taps"),
    ("0.1 0.2", "variable = b", "", "does not apply to a table"),
    ("0.1 0.2", "sets = 3, channel = 1", "", "do not make 3 equal sets"),
    ("0.1 0.2", "layout = sections", "a:1:1", "6 for each section"),
    ("1 0 0 0.1 0.2", "layout = biquads", "", "both are stable"),
    ("1 0 0 0 0.1 0.2", "layout = sections", "a:1:1", "starts with zero"),
    (FILES["minidsp.txt"], "feedback = subtracted", "", "stable with feedback = added"),
    ("restype,fir\ntaps,(0.1+0.2j),(0.1-0.2j)", "", "a:2:6", "real filters"),
    ("radix=10;\ncoefdata=1,2;\n3,4;", "", "a:3:1", "outside any statement"),
    ("radix=8;\ncoefdata=1;", "", "a:1:7", "2, 10 or 16"),
    ("coefdata=1;", "", "a:1:1", "has no radix"),
    ("radix=16;\ncoefdata=0x10;", "", "a:2:10", "no sign or prefix"),
    ("radix=16;\ncoefficient_width=8;\ncoefdata=1ff;", "", "a:3:10", "does not fit in 8 bits"),
    ("memory_initialization_radix=10;", "", "a:1:1", "memory image"),
    ("Numerator:\n1\nNumerator:\n2", "", "a:3:1", "cannot use this 'Numerator' block"),
    ("SOS Matrix:\n1 2 1 1 0 0\nScale Values:\n1\n2\n3", "", "a:3:1", "3 scale values"),
    ("biquad1,\nb0=1,\nb1=0,\nb2=0,\na1=0", "", "a:1:1", "lacks a2"),
    ("a;b\n1;0.5\n-2", "layout = transfer", "a:2:1", "differ in length"),
    ("b,a\n0.5,1\n0.5,-0.5\n0.25", "", "a:2:1", "differ in length"),
    ("Preamp: 0 dB\nDelay: 1 ms", "", "a:2:1", "changes the result"),
    ("Channel: L\nPreamp: 0 dB", "", "a:1:1", "changes the result"),
    ("Preamp: 0 dB\nFilter 1 ON PK Fc 9 Hz Gain 1 dB Q 1", "", "a:2:1", "no Filter command"),
    ("Filter: ON PK Fc 1.250 Hz Gain 1 dB Q 1", "", "a:1:18", "decimals or thousands"),
    ("Filter: ON PK Fc 30000 Hz Gain 1 dB Q 1", "", "a:1:1", "Nyquist"),
    ("Filter: ON PK Fc 300 Hz Gain 1 dB", "", "a:1:1", "needs one width"),
    ("Filter: ON PKK Fc 300 Hz", "", "a:1:12", "did you mean 'PK'?"),
    ("float x[] = {1, 2};\nfloat y[] = {3, 4};", "", "", "several arrays: x, y"),
    ("float x[] = {1, 2};", "variable = xx", "", "did you mean 'x'?"),
    ("int x[] = {1,\n  Q15(0.5)};", "", "a:2:3", "no macros"),
    ("int x[] = {1, 010};", "", "a:1:15", "octal"),
    ("int x[] = {1,\n#ifdef A\n2,\n#endif\n3};", "", "a:1:11", "preprocessor"),
    ("int x[] = {1, 2", "", "a:1:11", "never closed"),
    ("h = [1 2 1] / 4", "", "a:1:5", "no arithmetic"),
    ("h = 0.25 * [1 2 1]", "", "a:1:12", "no arithmetic"),
    (saved(np.save, np.array([Bomb()])), "", "", "pickled"),
    (saved(np.savez, ba=np.array([Bomb()])), "", "", "no array of plain numbers"),
    (pickle.dumps(Bomb()), "", "", "is a pickle"),
    (saved(np.save, [1, np.nan]), "", "", "not a number"),
    (saved(np.save, [1j, 1]), "", "", "not real numbers"),
    (FILES["taps.npy"].replace(b"(7,), }   ", b"(True,), }"), "", "", "is damaged"),
    (FILES["taps.npy"][:-1], "", "", "ends before its array"),
    (FILES["room24.wav"][:-7], "", "", "ends before its samples"),
    (FILES["ba.mat"][:-9], "", "", "damaged"),
    (samples.mat({"Num": [1j, 1]}), "", "", "complex"),
    (samples.mat({"Hd": {"a": 1}}), "", "", "not a filter object"),
    (b"MATLAB 7.3 MAT-file", "", "", "-v7"),
    (b"\xd0\xcf\x11\xe0\0\0\0\0\0\0", "", "", "not a text file"),
    (inflating_mat, "", "", "more than the limit"),
    (lambda: "1\n" * (limits.DATA_NUMBERS + 1), "", "a:1:1", "more than the limit"),
    (lambda: "1," * (limits.TAPS + 1), "", "", "above the limit of 65,536"),
    ("index,coefficient\n0,\n1,\n2,", "", "a:2:3", "this cell is empty"),
    ("0\n1\n2\n3", "", "a:1:1", "as an index does"),
    ("n,h\n0,0.25\n1,0.5\n2,0.25", "channel = 1", "a:2:1", "as an index does"),
    (f"{2**66}\n{2**65}", "", "a:1:1", "67 fraction bits"),
    ("h(0) is 0.25\nh(1) is 0.5", "", "a:1:3", "stand among text"),
    ("b,1,1e90,1,1e90\na,1,0.5", "", "a:2:3", "differ in size"),
    ("b0,b1,b1,a1\n1,2,1,0.5", "", "a:2:1", "repeat a coefficient"),
    ("# 0.25\n# 0.5", "", "a:1:3", "in a comment"),
    ("1 2 1 1 0.5 0.25\n" * 65, "", "", "above the limit of 128"),
]


@pytest.mark.parametrize(
    ("data", "arguments", "location", "said"), REFUSED, ids=[said for *_, said in REFUSED]
)
def test_refused(read, data, arguments, location, said):
    with pytest.raises(FltcError) as caught:
        read("a", data() if callable(data) else data, arguments)
    assert said in f"{caught.value.message} {caught.value.hint}"
    assert (
        str(caught.value.location).endswith(location)
        if location
        else caught.value.location.line == 2
    )


def reference_design(name, arguments=""):
    path = reference(f"samples/{name}")
    return design_of(f'design file("{name}", {arguments})', path.parent).transfer


@pytest.mark.parametrize(
    ("name", "count", "end", "total"),
    [
        ("radix10_integer.coe", 120, -56, 270382),
        ("radix10_real.coe", 21, 0.004708, 0.99645),
        ("radix16.coe", 60, 11931, 1028710),
        ("fir_hex_double.fcf", 32, 0.010404506438998519, 0.9413929955),
    ],
)
def test_real_fir_file(name, count, end, total):
    taps = reference_design(name, "fraction = 0").taps
    assert (len(taps), taps[0], taps[::-1]) == (count, end, taps)
    assert sum(taps) == pytest.approx(total, rel=1e-9)


def test_real_sections():
    assert_response(reference_design("sos_scale.fcf"), signal.butter(2, 0.25, output="sos"))
    transfer = reference_design("minidsp_biquads.txt")
    first, *_, last = transfer.given
    assert first == pytest.approx(
        (0.9991949036, -1.9973354686, 0.9981886334, -1.9973354686, 0.9973835369), abs=1e-9
    )
    assert last == pytest.approx(
        (0.8784231224, -1.2978927199, 0.7320089080, -1.2978927199, 0.6104320304), abs=1e-9
    )
    assert (len(transfer.given), round(transfer.pole_radius, 6)) == (10, 0.999715)


@pytest.mark.parametrize(
    ("name", "count", "levels"),
    [
        ("rew_settings.txt", 9, [0, -10.036, -1.202]),
        ("apo_parametric.txt", 10, [0.3, -5.607, -6.64]),
    ],
)
def test_real_equalizer(name, count, levels):
    transfer = reference_design(name)
    assert len(transfer.given) == count
    np.testing.assert_allclose(decibels(transfer, 0, 100, 1000), levels, atol=6e-4)
