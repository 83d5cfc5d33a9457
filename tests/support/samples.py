"""Files in every format that fltc reads, laid out as other tools write them."""

import io
import struct
from functools import cache

import numpy as np
import soundfile
from scipy import io as matlab
from scipy import signal

# Not symmetric, so that a reversal shows; exact in 8 bits; with a peak gain near 1.
TAPS = np.array([0, 24, 64, 48, -8, -3, 0]) / 128
WORDS = (TAPS * 32768).astype(int).tolist()
SOS = signal.ellip(4, 0.5, 40, 0.2, output="sos")
B, A = signal.sos2tf(SOS)
UNSCALED = np.hstack([SOS[:, :3] / SOS[:, :1], SOS[:, 3:]])
SCALES = [SOS[0, 0] * 4, SOS[1, 0] / 2, 0.5]
NEGATED = np.hstack([SOS[:, :3], -SOS[:, 4:]])
Q14 = np.round(SOS * 16384).astype(int)


def joined(values, mark=", ", form="{}"):
    return mark.join(form.format(value) for value in np.ravel(values).tolist())


def lines(rows, mark=", ", form="{}"):
    return "".join(form.format(joined(row, mark)) + "\n" for row in rows)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def wav(samples, subtype, rate=48000, form="WAV"):
    return saved(soundfile.write, samples, rate, subtype, format=form)


def mat(arrays, **options):
    # The header holds the time.
    return b"MATLAB 5.0 MAT-file".ljust(116) + saved(matlab.savemat, arrays, **options)[116:]


def octave(**arrays):
    return "# Created by Octave\n" + "".join(
        f"# name: {name}\n# type: matrix\n# rows: {len(rows)}\n# columns: {len(rows[0])}\n"
        + lines(rows, " ", " {}")
        + "\n\n"
        for name, rows in arrays.items()
    )


def _fir_files():
    unsigned = [word & 0xFFFF for word in WORDS]
    doubles = [struct.pack(">d", tap).hex() for tap in TAPS]
    return {
        "column.txt": lines(TAPS),
        "row.csv": joined(TAPS, ",") + ",",
        "wrapped.txt": lines([TAPS[:3], TAPS[3:6]], form="{},") + joined(TAPS[6:]),
        "microsemi.txt": "coefficient_set_1\n" + lines(WORDS),
        "counted.csv": "n,h\n" + lines(enumerate(TAPS), ","),
        "intel.txt": "# one bank\n\n" + joined(TAPS, " , ", "{:e}"),
        "pyfda_fir.csv": lines([TAPS, np.eye(7)[0]], ","),
        "gnuradio": f"restype,fir\nfs,48000.0\ngain,2.0\nwintype,0\ntaps,{joined(TAPS, ',')}\n",
        "integers.coe": f"; 2 Jan 2020\nRADIX=10; decimal\nCoefData = {joined(WORDS, ',')}",
        "reals.coe": f"radix = 10; coefdata =\n{lines(TAPS, form='{},')[:-2]};\n",
        "hex.coe": "Radix = 16;\nCoefficient_Width = 16;\n"
        f"CoefData = {joined(unsigned, ',', '{:x}')};",
        "extended.coe": "radix=16;\ncoefficient_width=18;\ncoefdata="
        + joined([word & 0xFFFFF for word in WORDS], ",", "{:05X}"),
        "binary.coe": f"radix=2;\ncoefdata={joined(unsigned, ',', '{:016b}')};",
        "decimal.fcf": f"% Filter Length : 7\n% Numerator : s8,7\n   \nNumerator:  \n{lines(TAPS)}",
        "doubles.fcf": "% Coefficient Format: Hexadecimal\nNumerator:\n" + lines(doubles),
        "fixed.fcf": "% Coefficient Format: Hexadecimal\n% Numerator   : s16,15 -> [-1 1)\n"
        f"Numerator:\n{joined(unsigned, chr(10), '{:04x}')}\n",
        "num.mat": mat({"Num": TAPS, "Fs": 48000.0, "note": "text"}),
        "packed.mat": mat({"h": np.int16(WORDS)}, do_compression=True, oned_as="column"),
        "octave_fir.mat": octave(h=[TAPS]),
        "taps.npy": saved(np.save, TAPS.astype(">f4")),
        "python.py": f"import numpy as np\nh = np.array([{joined(TAPS)}])  # old: [1, 2]\n",
        "printed.txt": str(TAPS),
        "design.json": f'{{"lowpass": {{"gain": 1.0, "taps": [{joined(TAPS)}]}}}}',
        "fdacoefs_fir.h": '#include "tmwtypes.h"\nconst int BL = 7;\n'
        f"const real64_T B[7] = {{\n {joined(TAPS)}\n}};",
        "tfilter.h": "/*\nsampling frequency: 48000 Hz\nfixed point precision: 16 bits\n*/\n"
        f"#define N 7\nstatic int filter_taps[N] = {{{joined(WORDS)}}};",
        "cmsis_fir.c": '#include "arm_math.h"\n// float h[] = {1, 2};\n#if 0\nint h[] = {3};\n'
        f"#endif\nq15_t h[] = {{{joined(unsigned[::-1], form='(q15_t)0x{:04X}')},}};\n"
        "q15_t state[9] = {0};\narm_fir_instance_q15 S = {7, state, h};",
        "floats.h": f"static const float h[] PROGMEM = {{ {joined(TAPS, form='{}f')} }};",
        "room24.wav": wav(TAPS, "PCM_24"),
        "room_float.wav": wav(TAPS, "FLOAT", form="WAVEX"),
    }


def _hardware_files():
    unsigned = [word & 0xFFFF for word in WORDS]
    hexadecimal = [f"{word:04x}" for word in unsigned]
    strings = [f'x"{word}"' for word in hexadecimal]
    return {
        "words.mem": "// a lowpass\n" + lines(hexadecimal),
        "addressed.hex": f"@4\n{joined(hexadecimal[4:], ' ')}\n@0 {joined(hexadecimal[:4], ' ')}",
        "amd.mif": lines(f"{word:016b}" for word in unsigned),
        "intel.mif": "-- taps\nWIDTH=16;\nDEPTH=7;\nADDRESS_RADIX=UNS;\nDATA_RADIX=DEC;\n"
        f"CONTENT BEGIN\n[0..6] : 0; % all %\n1 : {joined(WORDS[1:4], ' ')};\n"
        f"4 : {WORDS[4]};\n5 : {WORDS[5]};\nEND;\n",
        "strings.vhd": "package p is\nconstant N : natural := 7;\n"
        "type row is array (N - 1 downto 0) of signed(15 downto 0);\n"
        "constant ZERO : signed(15 downto 0) := (others => '0');\n"
        f"constant H : row := (\n{joined(strings[::-1])});\nend;\n",
        "named.vhd": "constant h : rom(0 to 6) := ( -- Q1.15\n"
        + "".join(f"{k} => to_signed({w}, 16),\n" for k, w in enumerate(WORDS) if w)
        + "others => (others => '0'));\n",
        "assigned.v": "module f;\nparameter W = 16;\nwire signed [W-1:0] h [0:6];\n"
        + "".join(f"assign h[{k}] = 16'h{word};\n" for k, word in enumerate(hexadecimal))
        + "always @(posedge clk) begin d[0] <= x; d[1] <= d[0]; end\nendmodule\n",
        "pattern.sv": f"localparam logic signed [15:0] H [7] = '{{{joined(WORDS)}}};\n",
        "case.v": "module rom(output reg signed [15:0] q);\nalways @* case (a)\n"
        + "".join(
            f"3'd{k}: q = {'-' if w < 0 else ''}16'sd{abs(w)};\n" for k, w in enumerate(WORDS)
        )
        + "default: q = 0;\nendcase\nendmodule\n",
        "literal.c": "#define N 7\nconst arm_fir_instance_f32 S = {\n.numTaps = N,\n"
        f".pCoeffs = (float32_t *)(const float32_t[]){{{joined(TAPS[::-1], form='{}f')}}},\n"
        ".pState = (float32_t[]){0, 0}};\n",
        "bare.inc": f"/* taps */\n{joined(TAPS, form='{}f')},\n",
        "macro.h": f"#define TAPS {{ {joined(WORDS, form='(int16_t)({})')} }}\n",
        "radio.ftr": "# wizard\nTX 3 GAIN 0 INT 2\nRX 3 GAIN -6 DEC 2\n"
        "RTX 768000 384000 192000 96000 48000 24000\nBWTX 9000\n"
        + lines(zip(WORDS, WORDS, strict=True), ","),
        "taps.yml": f"channels: [0, 1]\nrate: 8000\nlowpass_taps: [{joined(TAPS)}]\n",
    }


def _iir_files():
    gains = [[gain, 0, 0] for gain in SCALES]
    tops = [gains[0], UNSCALED[0, :3], gains[1], UNSCALED[1, :3], gains[2]]
    bottoms = [[1, 0, 0], SOS[0, 3:], [1, 0, 0], SOS[1, 3:], [1, 0, 0]]
    biquad = "biquad{},\nb0={},\nb1={},\nb2={},\na1={},\na2={},\n"
    free = (
        "  s{}:\n    type: Biquad\n"
        "    parameters: {{type: Free, b0: {}, b1: {}, b2: {}, a1: {}, a2: {}}}\n"
    )
    slots = [*NEGATED.tolist(), [1.0, 0.0, 0.0, 0.0, 0.0]]
    return {
        "sections.txt": lines(SOS, "\t"),
        "headed.csv": "a1,a2,b0,b1,b2,a0\n" + lines(SOS[:, [4, 5, 0, 1, 2, 3]], ","),
        "pyfda.sos": lines(SOS, ","),
        "pyfda.cmsis": lines(NEGATED, ","),
        "rows.csv": lines([B, A], ","),
        "columns.csv": "a;b\n" + lines(zip(A, B, strict=True), ";"),
        "gnuradio.csv": f"restype,iir\nfs,48000\nb,{joined(B, ',')}\na,{joined(A, ',')}\n",
        "sos.fcf": f"% IIR\nSOS Matrix:\n{lines(UNSCALED, '  ')}  \nScale Values:\n{lines(SCALES)}",
        "plain.fcf": f"Numerator:\n{lines(B)}\nDenominator:\n{lines([*A, 0])}",
        "sos.mat": mat({"SOS": UNSCALED, "G": np.c_[SCALES]}, do_compression=True),
        "ba.mat": mat({"ba": np.array([B, A])}),
        "octave.mat": octave(b=[B], a=[A]),
        "sos.npy": saved(np.save, np.asfortranarray(SOS)),
        "design.npz": saved(
            np.savez_compressed, ba=np.array([B, A]), zpk=np.array([{}, 1]), p=np.roots(A), N=4
        ),
        "script.m": f"% design\nb = [{joined(B, ' ')}];\na = [{joined(A[:2], ' ')} ...\n"
        f" {joined(A[2:], ' ')}];",
        "report.json": f'{{"gain": 0.5, "sos": {SOS.tolist()}}}',
        "minidsp.txt": "".join(biquad.format(n, *row) for n, row in enumerate(slots, 1))[:-2],
        "calculator.txt": "".join(
            "a0 = {}\na1 = {}\na2 = {}\nb1 = {}\nb2 = {}\n".format(*np.delete(row, 3))
            for row in SOS
        ),
        "apo_iir.txt": "Preamp: 0 dB\nFilter: ON IIR Order 4 Coefficients "
        + joined([2 * B, 2 * A], " "),
        "fdacoefs.h": "#define MWSPT_NSEC 5\nconst int NL[MWSPT_NSEC][3] = { 1,3,1,3,1 };\n"
        f"const real64_T NUM[MWSPT_NSEC][3] = {{\n{lines(tops, form='{{ {} }},')}}};\n"
        "const int DL[MWSPT_NSEC][3] = { 1,3,1,3,1 };\n"
        f"const real64_T DEN[MWSPT_NSEC][3] = {{\n{lines(bottoms, form='{{ {} }},')}}};\n",
        "swapped.csv": "a0,a1,a2,b1,b2\n" + lines(np.delete(SOS, 3, axis=1), ","),
        "camilla.yml": "filters:\n"
        + "".join(free.format(k, *np.delete(row, 3)) for k, row in enumerate(SOS))
        + "pipeline:\n- type: Filter\n  channels: [0, 1]\n  names: [s0, s1]\n",
        "cmsis_biquad.h": "/* for arm_biquad_cascade_df1_f32 */\n"
        f"float32_t coeffs[10] = {{{joined(NEGATED, form='{}f')}}};",
    }


def _encoded(files):
    return {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}


@cache
def fir_files():
    """Each holds TAPS."""
    return _encoded(_fir_files() | _hardware_files())


@cache
def iir_files():
    """Each holds the filter SOS."""
    return _encoded(_iir_files())


EQUALIZER = """Filter Settings file
Notes: if in doubt, measure again
Preamp: -2 dB
Preamp: -1.5 dB
Filter  1: ON  PK       Fc    56.0 Hz  Gain -14.7 dB  Q  2.00
Filter  2: OFF PK       Fc     303 Hz  Gain  -8.0 dB  Q  2.54
Filter  3: ON  None
Filter: ON LS 12dB Fc 200 Hz Gain 6 dB
Filter: ON HSC Fc 9000 Hz Gain -3 dB Q 0.7
Filter: ON NO Fc 1200 Hz BW Oct 0.5
Filter: ON HP Fc 20 Hz
"""

CAMILLA = """devices:
  samplerate: 44100
filters:
  bass: &shelf
    type: Biquad
    parameters: {type: Lowshelf, freq: 100, gain: 6, slope: 6}
  again: *shelf
  dip:
    type: Biquad
    parameters: {type: Peaking, freq: 900, gain: -4, bandwidth: 0.5}
  box:
    type: Biquad
    parameters: {type: LinkwitzTransform, freq_act: 80, q_act: 1, freq_target: 30, q_target: 0.7}
  split:
    type: BiquadCombo
    parameters: {type: LinkwitzRileyLowpass, freq: 2000, order: 4}
  trim:
    type: Gain
    parameters: {gain: -6, inverted: true}
  smooth:
    type: DiffEq
    parameters: {b: [0.5], a: [1, -0.5]}
pipeline:
  - {type: Mixer, name: stereo}
  - {type: Filter, names: [trim]}
  - {type: Filter, channels: [0, 1], names: [bass, again, dip, box, split, smooth]}
"""

SUMS = """// Words: input 16 bits, coefficients 16, state 20, output 16.
// The weights of these sums of integers, in order:
//   w1[n] = weights . (x[n], x[n-1], x[n-2], w1[n-1], w1[n-2]) / 2^14
//   y[n] = weights . (w1[n]) / 2^3
// For $readmemh, in two's complement of 17 bits.
06666
0cccc
06666
0199a
1f333
00001
"""

PHASES = """; IIR of order 1 (sections), gain 1, decimate 2.
; Words: input 16 bits, output 16.
; The weights of these sums of integers, in order:
;   w_p0[n] = weights . (x0[n], w_p1[n-1]) / 2^2
;   w_p1[n] = weights . (x1[n], w_p0[n]) / 2^2
;   y[n] = weights . (w_p1[n]) / 2^0
memory_initialization_radix = 10;
memory_initialization_vector = 1, 3, 1, 3, 1;
"""

RESPONSE = "* Freq(Hz) SPL(dB) Phase(degrees)\n0 0.0 0\n1000 -6.0 -90\n2000 -20.5 170\n"


@cache
def signal_files():
    stereo = np.c_[TAPS, -TAPS]
    settings = ["Record Length,7", "Sample Interval,4e-03", ",", "Source,CH1", ",", ",", ","]
    return _encoded(
        {
            "signal.txt": "# samples\n" + lines(WORDS),
            "signal.csv": "time,left,right\n" + lines(np.c_[np.arange(7) / 8, stereo], ","),
            "comma.csv": lines(stereo, ";").replace(".", ","),
            "pandas.csv": ",0,1\n" + lines([[k, w, -w] for k, w in enumerate(WORDS)], ","),
            "r.csv": '"","x"\n' + "".join(f'"{k}",{w}\n' for k, w in enumerate(WORDS, 1)),
            "logger.csv": "Logger 3\nDate;State;Level\n"
            + "".join(f"01.02.2024 10:00:0{k};ok;{w}\n" for k, w in enumerate(WORDS)),
            "rigol.csv": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2e-6\n"
            + "".join(f"{k},{tap:e},{-tap:e},\n" for k, tap in enumerate(TAPS)),
            "tektronix.csv": "".join(
                f"{setting},,{k / 250:.6f},  {tap:.7f},\n"
                for k, (setting, tap) in enumerate(zip(settings, TAPS, strict=True))
            ),
            "signal.npy": saved(np.save, np.asfortranarray(stereo)),
            "words.npy": saved(np.save, np.int16(WORDS)),
            "signal.raw": np.int16(WORDS).tobytes(),
            "signal.wav": wav(stereo, "PCM_16"),
            "float.wav": wav(stereo, "FLOAT", form="WAVEX"),
        }
    )
