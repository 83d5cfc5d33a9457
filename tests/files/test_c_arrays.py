"""Arrays in C, whose meaning comes from their own declaration and the instance that uses them."""

import numpy as np
import pytest

from fltc.compiler.errors import FltcError

RADIO = """#include "arm_math.h"
static q15_t shape[] = {1000, 3000, 9000, 19768};
static arm_fir_instance_q15 s = {4, 0, shape};
static q15_t smooth[] = {1200, 6500, 17368, 6500, 1000};
static arm_fir_instance_q15 shaper = {5, 0, smooth};
static arm_biquad_casd_df1_inst_q15 hum;
"""
MATLAB = """/*
 * Discrete-Time FIR Filter (real)
 * Arithmetic        : fixed
 * Numerator         : s16,15 -> [-1 1)
 * Input             : s16,12 -> [-8 8)
 */
#include "tmwtypes.h"
const int BL = 5;
const int16_T B[5] = { 900, 3100, 5000, 3100, 900 };
"""
TWO = "#ifdef FAST\nfloat k[] = {0.5, 0.5};\n#else\nfloat k[] = {0.25, 0.5, 0.25};\n#endif\n"


@pytest.mark.parametrize(
    ("text", "arguments", "words", "fraction"),
    [
        (RADIO, "variable = shape", [19768, 9000, 3000, 1000], 15),
        (RADIO, "variable = smooth", [1000, 6500, 17368, 6500, 1200], 15),
        (MATLAB, "", [900, 3100, 5000, 3100, 900], 15),
        (TWO, 'variable = "k_2"', [1, 2, 1], 2),
        ("int x[] = {9, 9}; // Q12\n// Q2.13\nshort y[] = {90, 30};", "variable = y", [90, 30], 13),
        ("// before the biquad\nfloat x[] = {1, 2, 4, 2, 1};", "", [1, 2, 4, 2, 1], 0),
        ("int pins[] = {A0, A1};\nfloat coeffs[] = {1, 3};", "", [1, 3], 0),
        (
            "int pins[] = {4, 9};\nq31_t c[] = {1, 3, 0, 0};\n"
            "arm_fir_init_q31(&s, 2, (q31_t *)&c[0], z, 8);",
            "",
            [3, 1],
            31,
        ),
        ("float c[] = {1, 3};\narm_fir_decimate_instance_f32 s;\ns.pCoeffs = c;", "", [3, 1], 0),
        ("float x[] = {1, 3};\nvoid f() { switch (x[0]) { case 1: break; } }", "", [1, 3], 0),
        ("void f(void) { h = (const float[]){1, 3}; }", "", [1, 3], 0),
        (
            "std::array<float, 2> h{{static_cast<float>(1), float(-3)}};",
            "layout = taps",
            [1, -3],
            0,
        ),
        ("int h[] = {(short)0xFFFF, (int16_t) -(3)};", "fraction = 0", [-1, -3], 0),
        ("int16_t h[] = {65535, 0b11};", "fraction = 0", [-1, 3], 0),
        ("// lowpass\n{ 0.25, 0.5 };", "", [1, 2], 2),
        ("#define H 0.25, 0.5, \\\n 0.25\n", "", [1, 2, 1], 2),
    ],
    ids=lambda value: str(value)[:24],
)
def test_taps(read, text, arguments, words, fraction):
    assert read("a.c", text, arguments).transfer.taps == tuple(np.array(words) / 2**fraction)


@pytest.mark.parametrize(
    "text",
    [
        "#define SHIFT 2\nq15_t c[] = {2048, 0, 1024, 512, 4096, -2048};\n"
        "arm_biquad_cascade_df1_init_q15(&s, 1, c, z, SHIFT);",
        "q31_t c[] = {0x10000000, 0x8000000, 0x4000000, 0x20000000, -0x10000000};\n"
        "arm_biquad_casd_df1_inst_q31 s = {1, z, c, 1};",
        "arm_fir_instance_f32 other;\narm_biquad_casd_df1_inst_f32 s[1] = {{.numStages = 1,\n"
        ".pCoeffs = (float32_t *)(float32_t []) {0.25, 0.125, 0.0625, 0.5, -0.25}}};",
        "float c[1][5] = {{0.25, 0.125, 0.0625, 0.5, -0.25}};\n"
        "arm_biquad_cascade_df2T_init_f32(&s, 1, &c[0][0], z);",
    ],
    ids=["q15", "q31", "f32", "rows"],
)
def test_an_instance_gives_the_layout_and_the_post_shift(read, text):
    assert read("a.c", text).transfer.given == ((0.25, 0.125, 0.0625, -0.5, 0.25),)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (RADIO, "several arrays: shape, smooth"),
        ("// FIR and biquad\nint n;\nfloat c[] = {0.1, 0.2, 0.3, 0.4, 0.5};", "layout = taps or"),
        ("float k[] = {0.5, 0.2};\narm_fir_lattice_init_f32(&s, 2, k, z);", "arm_fir_lattice"),
        ("float k[] = {1, 3, 2, 5};\narm_fir_init_f32(&s, 2, &k[2], z, 1);", "a part of its array"),
        ("int pins[] = {4, 9};\nint taps[] = {Q(0.5), Q(0.5)};", "no macros"),
        ("float h[4] = {0};", "all zero"),
        ("point p = {1, 2};", "initializes no array"),
    ],
    ids=lambda value: value[:16],
)
def test_refused(read, text, said):
    with pytest.raises(FltcError, match=said):
        read("a.c", text)
