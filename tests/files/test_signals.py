"""Signal files, against libsndfile, scipy and numpy."""

import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from fltc.compiler.errors import FltcError
from fltc.compiler.files import pcm
from fltc.signals.base import Layout
from fltc.signals.streams import open_signal, write_signal
from support import samples
from support.samples import WORDS, saved


@pytest.fixture
def read(tmp_path):
    def read(name, data, bits=16, *options, **choices):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        with open_signal(tmp_path / name, bits, *options, **choices) as signal:
            return [row for block in signal.blocks() for row in block.samples.tolist()]

    return read


def noise(bits, frames=301, channels=3):
    top = 1 << (bits - 1)
    values = np.random.default_rng(bits).integers(-top, top, (frames, channels))
    values[:2, 0] = -top, top - 1
    return values


@pytest.mark.parametrize("name", samples.signal_files())
def test_sample(read, name):
    rows = read(name, samples.signal_files()[name])
    assert rows in ([[word] for word in WORDS], [[word, -word] for word in WORDS])


@pytest.mark.parametrize(
    ("subtype", "bits"),
    [("PCM_U8", 8), ("PCM_16", 16), ("PCM_24", 24), ("PCM_32", 32), ("FLOAT", 24), ("DOUBLE", 32)],
)
def test_wav_keeps_full_scale_at_any_width(read, subtype, bits):
    values = noise(bits)
    stored = np.int32(values << (32 - bits)) if "PCM" in subtype else values / 2 ** (bits - 1)
    data = samples.wav(stored, subtype)
    assert read("a.wav", data, 32) == (values << (32 - bits)).tolist()
    step = 1 << (bits - 7)
    assert read("a.wav", data, 7) == np.minimum((values + step // 2) // step, 63).tolist()


@pytest.mark.parametrize("fractions", [False, True])
@pytest.mark.parametrize("bits", [5, 8, 12, 16, 24, 32])
def test_other_programs_read_what_is_written(tmp_path, bits, fractions):
    values, layout = noise(bits), Layout(bits, 3, fractions, 44100)
    scaled = values / 2 ** (bits - 1)
    for name in ("a.wav", "a.npy", "a.csv", "a.raw"):
        assert write_signal(tmp_path / name, np.split(values, [7, 7, 200]), layout) == 301
    np.testing.assert_array_equal(soundfile.read(tmp_path / "a.wav")[0], scaled)
    rate, frames = wavfile.read(tmp_path / "a.wav")
    assert (rate, frames.shape, frames.dtype.kind == "f") == (44100, (301, 3), fractions)
    for found in (np.load(tmp_path / "a.npy"), np.loadtxt(tmp_path / "a.csv", delimiter=",")):
        np.testing.assert_array_equal(found, scaled if fractions else values)
    words = np.fromfile(tmp_path / "a.raw", "<i2" if bits <= 16 else "<i4")
    np.testing.assert_array_equal(words, values.ravel())


@pytest.mark.parametrize("encoding", pcm.ENCODINGS)
def test_raw_encoding(tmp_path, read, encoding):
    bits = min(24, 8 * pcm.size_of(encoding))
    values = noise(bits)
    write_signal(tmp_path / "a.raw", [values], Layout(bits, 3, raw=encoding))
    named = {"u8": "PCM_U8", "s8": "PCM_S8", "f32": "FLOAT", "f64": "DOUBLE"}
    found, _ = soundfile.read(
        tmp_path / "a.raw",
        samplerate=1,
        channels=3,
        subtype=named.get(encoding[:3], f"PCM_{encoding[1:3]}"),
        endian="BIG" if encoding.endswith("be") else "LITTLE",
    )
    np.testing.assert_array_equal(found * 2 ** (bits - 1), values)
    assert read("b.raw", (tmp_path / "a.raw").read_bytes(), bits, encoding, 3) == values.tolist()


@pytest.mark.parametrize(
    ("name", "data", "rows"),
    [
        ("a.txt", "", []),
        ("a.txt", "ADC0\n512\n", [[512]]),
        ("a.txt", "# nothing\n\n", []),
        ("a.txt", "Samples\r\n\r\n \u22125\xa0\r\n+7 # peak\r\n\x1a".encode("utf-16"), [[-5], [7]]),
        ("a.txt", "\ufeff1\r2\r", [[1], [2]]),
        ("a.txt", "1.000000e+03\n-2.0", [[1000], [-2]]),
        ("a.csv", "100,200\n-3,4\n", [[100, 200], [-3, 4]]),
        ("a.csv", "100,200\n3,4\n", [[100, 200], [3, 4]]),
        ("a.csv", "1\n0\n-1\n", [[1], [0], [-1]]),
        ("a.csv", "1.0\n0.0\n-1.0\n", [[32767], [0], [-32768]]),
        ("a.csv", "Größe\n0\n-0,5\n0,25\n".encode("cp1252"), [[0], [-16384], [8192]]),
        ("a.csv", 'Run 3,\n,\n"L","R"\n"0,5","1"\n,\n', [[16384, 32767]]),
        ("a.csv", "time,x\n9,5\n1,6\n", [[5], [6]]),
        ("a.csv", ",x\n0,5\n1,6\n", [[5], [6]]),
        ("a.csv", "x,time\nV,s\n5,0.0\n6,0.1\n", [[5], [6]]),
        ("a.tsv", "Time (s)\tV\n0.0\t5\n0.1\t6\n", [[5], [6]]),
    ],
)
def test_text_as_people_save_it(read, name, data, rows):
    assert read(name, data) == rows


def rows_of(form, count=12):
    return "".join(form.format(k=k, t=k / 500, v=(-1) ** k / 4) + "\n" for k in range(count))


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (",0\n" + rows_of("{k},{v}"), "column 1"),
        ('"x"\n' + rows_of('"{k}" {v}'), "column 1"),
        ('"x",""\n' + rows_of('{v},"{k}"'), "column 2"),
        ("time_ms,x\n" + rows_of("{k},{v}"), "'time_ms'"),
        ("x-axis,1\nsecond,Volt\n" + rows_of("{t:+E},{v:+E}"), "'x-axis'"),
        (
            "X,CH1,Start,Increment,\nSequence,Volt,0.0e+00,1.0e-06\n" + rows_of("{k},{v},"),
            "'Start'",
        ),
        ("Model,MSO54\nRecord Length,12\n\nTIME,CH1\n" + rows_of("{t},{v}"), "'TIME'"),
        ("Sample Index, EEG, Timestamp\n" + rows_of("{k}, {v}, 1.7e9"), "Index', 'Timestamp'"),
        ("when,who,v,gain\n" + rows_of('2024-01-05T10:00:{k:02}Z,"a, b",{v},4'), "'who', 'gain'"),
        ("%First Column = SampleIndex\n" + rows_of("{k}, {v}, 18:51:{k:02}.059"), "columns 1, 3"),
        (rows_of("10:00:{k:02}\t{v}").replace(".", ","), "column 1"),
        (rows_of("{t} {v}"), "column 1"),
    ],
    ids=lambda value: value[:14],
)
def test_columns_that_are_no_channels_are_left_out(tmp_path, read, text, left_out):
    assert read("a.csv", text) == [[8192], [-8192]] * 6
    with open_signal(tmp_path / "a.csv", 16) as signal:
        assert left_out in signal.diagnostics[0].message


@pytest.mark.parametrize("text", [rows_of("{k}00, 7"), "x,y\n1,7\n5,7\n2,7", "T,p\n9,7\n5,7\n6,7"])
def test_a_ramp_or_a_short_name_may_be_a_channel(read, text):
    assert len(read("a.csv", text)[0]) == 2


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        ("time,left,right\n0,0.5,5\n1,nan,6\n2,,7", "Right"),
        ("time,left,right\n0,0.5,5\n1,nan,6\n2,,7", 2),
        ("t,U (V),I (A)\n0,1,5\n1,2,6\n2,2,7", "i"),
        ("Time (s) Level (V)\n0 5\n1 6\n2 7", "level"),
        ("X,CH1,CH2,Start\nSequence,V,V,0\n20,0.5,5\n21,0.5,6\n22,0.5,7", 2),
        ("time_ms,a,b\n0,5,1\n1,6,1\n2,7,1", 1),
        ("time_ms,a,b\n0,5,1\n1,6,1\n2,7,1", 2),
    ],
)
def test_one_column_is_read_alone(read, text, channel):
    assert read("a.csv", text, channel=channel) == [[5], [6], [7]]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.csv", "t,uV\n0,50.0\n1,-12.5\n2,900"),
        ("a.txt", "50\n-12.5\n900"),
        ("a.npy", saved(np.save, [50, -12.5, 900])),
    ],
    ids=["csv", "txt", "npy"],
)
def test_a_given_full_scale(read, name, data):
    assert read(name, data, full_scale=200) == [[8192], [-2048], [32767]]


def test_a_long_silence_does_not_decide_the_scale_or_the_comma(read):
    assert read("a.csv", "0\n" * 70_000 + "-0,5\n")[-2:] == [[0], [-16384]]


REFUSED = [
    ("a.txt", "1\n\n  abc", "a.txt:3:3: error: expected a number"),
    ("a.txt", "abc", "a.txt:1:1: error: expected a number"),
    ("a.txt", "1\n0.5", "a.txt:2:1: error: expected an integer"),
    ("a.txt", "1\nnan", "a.txt:2:1: error: expected a number"),
    ("a.txt", "1 2\n3 4", "a.txt:1:3: error: expected one integer a line"),
    ("a.txt", "12345\n" * 30_000 + "32768", "a.txt:30001:1: error: the sample 32768 does not fit"),
    ("a.txt", "12\n1,000", "decimals or thousands"),
    ("a.txt", "1" * 300_000, "very long line"),
    ("a.txt", samples.wav(np.zeros(4), "PCM_16"), "not a text file"),
    ("a.csv", "1.5, 2\n3", "a.csv:2:1: error: this row has 1 number"),
    ("a.csv", "1.250\n-300", "a.csv:2:1: error: these samples are neither"),
    ("a.csv", "l,r\n#N/A,1\n2,3", "a.csv:2:1: error: expected a number"),
    ("a.csv", "t,uV\n0,50.5\n1,-120.5", "--scale 1000"),
    ("a.csv", "index,x\n0,\n1,\n2,", "no column of samples"),
    ("a.csv", "d,x\n2024-01-05,oops\n2024-01-06,1\n2024-01-07,2", "a.csv:2:12: error: expected"),
    ("a.csv", "d,x\n2024-01-05,1\n2024-01-06,\n2024-01-07,2", "a.csv:3:12: error: this cell is"),
    ("a.csv", "d,x\n10:00,1\n10:01,1,000\n10:02,2", "a.csv:3:1: error: this row has 3 cells"),
    ("a.csv", "d,x\n10:00,1\n10:01,7\nTotal,8", "a.csv:4:1: error: this row is no sample"),
    ("a.csv", 'd,s,x\n10:00,"a\nb",1\n10:01,c,2\n10:02,c,2', "runs over the end of a line"),
    ("a.csv", "l,r\n1,2V\n3,4V", "a.csv:2:3: error: expected a number"),
    ("a.csv", "n,state\n0,on\n1,off", "no column of samples"),
    ("a.csv", "10:00 0,5\n10:01 0,25", "could be a decimal mark"),
    ("a.csv", "1," * 100, "100 channels"),
    ("a.npy", saved(np.save, [40000]), "does not fit the filter's 16-bit input"),
    ("a.npy", saved(np.save, [0.5, np.inf]), "not a finite number"),
    ("a.npy", saved(np.save, np.zeros((2, 2, 2))), "has the shape"),
    ("a.npy", saved(np.save, np.array([{}])), "pickled"),
    ("a.npy", saved(np.save, [1, 2])[:-1], "ends before"),
    ("a.npy", b"1\n", "not a NumPy file"),
    ("a.wav", b"1\n", "as a sound file"),
    ("a.raw", b"123", "not a whole number of 2-byte samples"),
    ("a.mp4", b"", "cannot tell the format"),
]


@pytest.mark.parametrize(("name", "data", "said"), REFUSED, ids=[said for *_, said in REFUSED])
def test_refused(read, name, data, said):
    with pytest.raises(FltcError, match=said):
        read(name, data)


@pytest.mark.parametrize("name", ["a.wav", "a.npy", "a.raw", "a.txt"])
def test_a_long_file_is_never_whole_in_memory(tmp_path, name):
    block = noise(16, 20_000 if name == "a.txt" else 70_000, 1)
    peaks = []
    for count in (3, 9):
        write_signal(tmp_path / name, [block] * count, Layout(16, rate=8000))
        tracemalloc.start()
        with open_signal(tmp_path / name, 16) as signal:
            total = sum(int(each.samples.sum()) for each in signal.blocks())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == count * block.sum()
    assert peaks[1] < 1.2 * peaks[0]
