"""The arguments of `target tms32010(…)`: how the chip is wired, and what shape the code takes."""

from dataclasses import dataclass
from typing import Literal

from fltc.compiler.ir.bits import SIGNED, Unsigned
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Arguments, Parameter
from fltc.targets.tms32010.formats import FORMATS
from fltc.targets.tms32010.instructions import PORTS, signed

Form = Literal["poll", "loop", "interrupt", "subroutine"]

CLOCKS_PER_CYCLE = 4
# The bits that turn each code into two's complement, and back, in a word of 16 bits.
_CODES = {"twos_complement": 0, "offset_binary": 0x8000, "inverted_offset_binary": 0x7FFF}
_PORT = value_types.integer(0, PORTS - 1)
_PAIR = value_types.list_of(value_types.integer(-0x8000, 0xFFFF), least=2, most=2)

PARAMETERS = (
    Parameter(
        "form",
        value_types.choice("poll", "loop", "interrupt", "subroutine"),
        "what starts the work on a sample",
        "poll",
    ),
    Parameter("input_port", _PORT, "where samples are read", 0),
    Parameter("output_port", _PORT, "where samples are written", 1),
    Parameter("select_port", _PORT, "where a select reads the number of its member", 2),
    Parameter("adc", value_types.choice(*_CODES), "the code of the input", "twos_complement"),
    Parameter("dac", value_types.choice(*_CODES), "the code of the output", "twos_complement"),
    Parameter("justify", value_types.choice("right", "left"), "where a short sample lies", "right"),
    Parameter("setup", value_types.list_of(_PAIR, most=16), "[port, word] to write at reset", ()),
    Parameter("save", value_types.SWITCH, "whether the caller's registers are kept", True),
    Parameter("clock", value_types.HERTZ, "the input clock, four to a cycle", 20e6),
    Parameter(
        "files", value_types.one_or_more(value_types.choice(*FORMATS)), "more object files", ()
    ),
)


@dataclass(frozen=True)
class Converter:
    """A port word is (sample << shift) XOR flip. A sample of one bit is 1 for +1, and 0 for -1."""

    port: int
    bits: int
    shift: int = 0
    flip: int = 0

    @property
    def is_plain(self) -> bool:
        return not (self.shift or self.flip or self.bits == 1)


@dataclass(frozen=True)
class Board:
    form: Form
    adc: Converter
    dac: Converter
    setup: tuple[tuple[int, int], ...]
    save: bool
    clock: float
    files: tuple[str, ...]
    select_port: int | None = None  # of a select

    @property
    def is_embedded(self) -> bool:
        """Whether other code runs between samples."""
        return self.form in ("interrupt", "subroutine")


def _select_port(arguments: Arguments, has_members: bool) -> int | None:
    port, is_given = int(arguments["select_port"]), arguments.given("select_port")
    if is_given and not has_members:
        raise arguments.error("select_port", "only a select has a selection to read", "remove it")
    if has_members and port == arguments["input_port"]:
        name = "select_port" if is_given else "input_port"
        message = f"the samples and the selection would both be read from PA{port}"
        raise arguments.error(name, message, "give select_port another port")
    return port if has_members else None


def _code(arguments: Arguments, name: str, is_unsigned: bool) -> str:
    """`unsigned` in the source stands for a converter with offset binary."""
    if is_unsigned and arguments["form"] == "subroutine":
        raise arguments.error(
            "form",
            "a subroutine takes and gives two's complement words in data memory",
            "remove 'unsigned' and convert in the caller, or choose another form",
        )
    if is_unsigned and arguments.given(name) and arguments[name] != "offset_binary":
        raise arguments.error(name, "unsigned samples are in offset binary", f"remove {name}")
    return "offset_binary" if is_unsigned else str(arguments[name])


def read_board(
    arguments: Arguments,
    input_bits: int,
    output_bits: int,
    unsigned: Unsigned = SIGNED,
    has_members: bool = False,
) -> Board:
    form = arguments["form"]
    if arguments.given("save") and form in ("poll", "loop"):
        raise arguments.error(
            "save",
            f"with form = {form} the filter is the whole program, and has no registers to save",
            "remove save, or write form = interrupt or form = subroutine",
        )
    for name in ("adc", "dac", "justify"):
        if arguments.given(name) and form == "subroutine":
            raise arguments.error(
                name,
                "a subroutine takes and gives two's complement words in data memory",
                f"remove {name} and convert in the caller, or choose another form",
            )
    codes = {
        "adc": _code(arguments, "adc", unsigned.input),
        "dac": _code(arguments, "dac", unsigned.output),
    }
    if input_bits == 1 and arguments.given("adc"):
        raise arguments.error("adc", "an input of 1 bit has only one code", "remove adc")
    if form == "subroutine":
        input_bits = max(2, input_bits)  # the caller hands over +1 and -1
    for port, _ in arguments["setup"]:
        if not 0 <= port < PORTS:
            raise arguments.error(
                "setup", f"there is no port {port}", f"write [port, word], with 0 to {PORTS - 1}"
            )

    def converter(port: str, code: str, bits: int) -> Converter:
        shift = max(0, 16 - bits) if arguments["justify"] == "left" else 0
        unused = max(0, 16 - bits - shift)
        flip = _CODES[codes[code]] >> unused >> shift << shift
        return Converter(arguments[port], bits, shift, flip)

    return Board(
        form=form,
        adc=converter("input_port", "adc", input_bits),
        dac=converter("output_port", "dac", output_bits),
        setup=tuple((port, signed(word)) for port, word in arguments["setup"]),
        save=arguments["save"],
        clock=arguments["clock"],
        files=tuple(dict.fromkeys(("lst", "bin", "hex", *arguments["files"]))),
        select_port=_select_port(arguments, has_members),
    )
