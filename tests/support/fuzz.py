"""A seeded mutation fuzzer. Whatever the bytes, a reader must succeed or raise FltcError."""

import random
import re
import signal
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fltc.compiler.design.registry import METHODS, design
from fltc.compiler.encoding import decode
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files.impulse import read_impulse
from fltc.compiler.files.response import read_response
from fltc.compiler.language.arguments import bind
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.signals.streams import open_signal
from fltc.targets.tms32010.formats import image_files
from fltc.targets.tms32010.loader import read_image
from support import ROOT, samples, spec_of

PATIENCE = 10  # CPU seconds for one input

SOURCE = """# Every statement.
filter a {
    rate 48 kHz; decimate 2; interpolate 3; phase linear; effort quick
    pass 0 .. 4 kHz gain 1 .. -3 dB ripple 0.1 dB weight 2 delay 5 samples
    stop 6kHz..nyquist attenuation 70 dB
    group_delay below 12 samples variation 1/2
    design elliptic(order = 4, shape = bandpass, cutoff = [1 kHz, 2e3],
                    ripple = 0.5 dB, attenuation = 34 dB)
    structure cascade(section = transposed)
    input 12 bits; output 16 bits; coefficients 18 bits; state 24 bits
    rounding even; overflow wrap; scaling l2; gain safe; noise -90 dBFS
    target c; target hdl(multipliers = 1)
}
filter b { design sections([[1, 2, 1, 1, -.5, 0.25]]) }
filter c { design file("taps.coe", variable = ["b", a], reversed = on); target x(0.5-1j) }
"""
_ODD_NUMBERS = [
    *b"0 -0 1 -1 2 255 65536 4294967296 1e100 -1e99 1e308 1e999 1e-99 1e-320 0.5 0,5 .".split(),
    *b"nan inf 0x7fff 1_0 1e 00 1/0 1j 1,000".split(),
    b"9" * 400,
    b"7" * 5000,
]
_ODD_TEXT = [
    *(bytes([byte]) for byte in b"\0\t\n\r\x1a \"#%'()*+,-./:;=>[\\]{}\x80\xff"),
    *(letter.encode() for letter in "\xa0\u2212\ufeff\u2028\u201c\u0663²İſ"),
    *(b"\xff\xfe", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"..", b"/*"),
]
_FILE_ARGUMENTS = (
    *("layout = taps", "layout = transfer", "layout = sections", "layout = biquads"),
    *("layout = cmsis_q15", "channel = 2", "channel = 1, sets = 7", "bits = 5", "fraction = 128"),
    *("feedback = added", "reversed = on", "variable = b", 'variable = ["SOS", "G"]'),
    *("variable = [a, b]", "encoding = s24be", "encoding = f32le", 'scales = "NAME"'),
    *("radix = 2", "radix = 16", "radix = 10, bits = 16", "bits = 64", "variable = h"),
)


def mutate(data, others, chance):
    for _ in range(chance.choice((1, 1, 1, 2, 3, 8))):
        start = chance.randint(0, len(data))
        end = min(len(data), start + chance.choice((0, 1, 1, 2, 4, 16, 200)))
        way = chance.randrange(9)
        if way < 4:
            pattern = (rb"-?[0-9][0-9.e]*", rb"-?[0-9][0-9.e]*", rb"\w+", rb"[^\n]*\n")[way]
            spans = [match.span() for match in re.finditer(pattern, data[:20_000])]
            start, end = chance.choice(spans or [(start, end)])
            pool = re.findall(pattern, chance.choice((data, chance.choice(others)))[:20_000])
            new = chance.choice(_ODD_NUMBERS if way == 0 else [*pool, b""])
        elif way == 4:
            new = chance.choice(_ODD_TEXT)
        elif way == 5:
            new = chance.randbytes(end - start)
        elif way == 6:
            new = data[start:end] * chance.choice((2, 2, 3, 3, 40, 40, 2000))
        elif way == 7:
            new = bytes(byte ^ 1 << chance.randrange(8) for byte in data[start:end])
        else:
            new, end = b"", chance.choice((end, end, len(data)))
        data = data[:start] + new + data[end:]
    return data[:300_000]


def _sources():
    examples = {path.name: path.read_bytes() for path in sorted(ROOT.glob("examples/*.flt"))}
    return examples | {f"all{copy}.flt": SOURCE.encode() for copy in range(1 + len(examples))}


def _parse(path, chance):
    for spec in read_specs(Source(path.name, decode(path.read_bytes()))):
        if spec.design and spec.design.name in METHODS:
            bind(spec.design, METHODS[spec.design.name].parameters, spec.context)


def _stored_files():
    return {path.name: path.read_bytes() for path in sorted(ROOT.glob("tests/ir/format1/*.ir"))}


def _build_stored(path, chance):
    """As far as the generated code, since a file that parses may still be no filter."""
    target = chance.choice(("c", "c(cpu = cortex_m0)", "tms32010", "hdl(multipliers = 1)"))
    scaling = chance.choice(("l1", "peak"))
    body = f'datapath "{path.name}"; scaling {scaling}; target {target}'
    compiled = compile_filter(spec_of(body, path.parent))
    compiled.emit(compiled.targets[0])


def _programs():
    text = (ROOT / "tests/tms32010/every_form.asm").read_bytes()
    objects = image_files(read_image("a.asm", text), "a", ["bin", "hex", "tagged", "readmemh"])
    return {**objects, **{f"a{copy}.asm": text for copy in range(8)}}


def _assemble(path, chance):
    image_files(read_image(path.name, path.read_bytes()), "a", ["bin", "lst"])


def _coefficient_files():
    equalizers = {f"equalizer{copy}.txt": samples.EQUALIZER.encode() for copy in range(4)}
    written = {"room.yml": samples.CAMILLA.encode(), "sums.memh": samples.SUMS.encode()}
    written["phases.coe"] = samples.PHASES.encode()
    return samples.fir_files() | samples.iir_files() | equalizers | written


def _ending_in(*suffixes):
    """The coefficient files of some formats, so that a run spends all its time on their readers."""
    return lambda: {
        name: data for name, data in _coefficient_files().items() if name.endswith(suffixes)
    }


@cache
def _file_spec(path, argument):
    argument = argument.replace("NAME", path.name)
    return spec_of(f'rate 48 kHz; design file("{path.name}", {argument})', path.parent)


def _design(path, chance):
    argument = chance.choice(_FILE_ARGUMENTS) if chance.random() < 0.3 else ""
    for diagnostic in design(_file_spec(path, argument)).diagnostics:
        str(diagnostic)


def _measurements():
    kept = ("column.txt", "room24.wav", "taps.npy")
    tables = {"a.frd": samples.RESPONSE, "b.csv": "f;re;im;weight\n0;1;0;1\n900;0,5;-0,1;2\n"}
    tables["c.csv"] = "Frequency (MHz),Gain\n0,0\n0.01,-3\n"
    tables["d.csv"] = "w rad/sample Magnitude dB\n0 0\n3.1416 -9\n"
    files = {name: samples.fir_files()[name] for name in kept}
    return files | {name: text.encode() for name, text in tables.items()}


def _measure(path, chance):
    spec = _file_spec(path, "")
    if path.suffix in (".frd", ".csv"):
        read_response(path, spec.location, spec.context, str).at([0, 0.01, 0.5])
    else:
        read_impulse(path, spec.location, spec.context, str, chance.choice((None, 1, 2)))


def _stream(path, chance):
    encoding = chance.choice((None, None, "u8", "f32le", "s24be"))
    choices = {
        "channel": chance.choice((None, None, None, 1, 2, "ch1", "x")),
        "full_scale": chance.choice((None, None, None, 5.0, 1e-30)),
    }
    with open_signal(path, 16, encoding, chance.choice((1, 1, 2)), **choices) as opened:
        for block in opened.blocks():
            assert block.samples.shape[1] == opened.channels
            assert block.samples.min() >= -32768 and block.samples.max() <= 32767


@dataclass(frozen=True)
class Reader:
    seeds: Callable[[], dict[str, bytes]]
    read: Callable[[Path, random.Random], None]


READERS = {
    "parser": Reader(_sources, _parse),
    "datapath": Reader(_stored_files, _build_stored),
    "assembler": Reader(_programs, _assemble),
    "coefficients": Reader(_coefficient_files, _design),
    "memories": Reader(_ending_in(".mem", ".memh", ".hex", ".mif", ".coe", ".ftr"), _design),
    "hdl": Reader(_ending_in(".vhd", ".v", ".sv"), _design),
    "c": Reader(_ending_in(".c", ".h", ".inc"), _design),
    "settings": Reader(_ending_in(".yml", ".json"), _design),
    "measurements": Reader(_measurements, _measure),
    "signals": Reader(samples.signal_files, _stream),
}


@dataclass(frozen=True)
class Outcome:
    """`fault` is the traceback of anything but success or a well-formed error."""

    path: Path
    accepted: bool
    fault: str = ""


class HangError(BaseException):
    """Not an Exception, so that no reader can catch it by accident."""


def _give_up(*_):
    raise HangError


def attempt(reader, seeds, seed, folder):
    """Read one mutation, which depends on `seed` alone and is left in `folder`."""
    chance = random.Random(seed)
    path = folder / chance.choice(sorted(seeds))
    path.write_bytes(mutate(seeds[path.name], list(seeds.values()), chance))
    before = signal.signal(signal.SIGVTALRM, _give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        with warnings.catch_warnings(action="error"):
            try:
                reader.read(path, chance)
            except FltcError as error:
                assert error.hint, "an error has no way out"
                assert len(str(error)) < 3000, "an error fills the screen"
                return Outcome(path, False)
    except (Exception, HangError):
        return Outcome(path, False, traceback.format_exc())
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    return Outcome(path, True)
