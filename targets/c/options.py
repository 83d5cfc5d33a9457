"""The arguments of `target c(…)`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from fltc.compiler.errors import Diagnostic, FltcError, SourceLocation
from fltc.compiler.ir.bits import SIGNED, Unsigned
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.value_types import SWITCH, choice, integer
from fltc.targets.reload import RELOAD, reload_bits

Cpu = Literal["generic", "cortex_m4", "cortex_m0", "avr"]

PARAMETERS = (
    Parameter("cpu", choice(*get_args(Cpu)), "the processor to tune for", "generic"),
    Parameter("block", integer(1, 16_384, "sample"), "the longest block to tune for"),
    Parameter("format", choice("fixed", "float"), "the type of samples and arithmetic", "fixed"),
    Parameter("channels", integer(1, 256), "interleaved channels, each with its own state", 1),
    Parameter("cmsis", choice("q15", "q31", "f32"), "also write coefficients for CMSIS-DSP"),
    Parameter("self_test", SWITCH, "on: add NAME_self_test, to run on the board", False),
    RELOAD,
)

MIN_BLOCK = 4
"""A call of fewer samples goes through NAME_step."""
_AVR_RAM = 16_384  # bytes, in an ATmega1284 or an AVR128


@dataclass(frozen=True)
class Options:
    cpu: Cpu = "generic"
    channels: int = 1
    cmsis: Literal["q15", "q31", "f32"] | None = None
    block: int | None = None
    format: Literal["fixed", "float"] = "fixed"
    unsigned: Unsigned = SIGNED
    self_test: bool = False
    reload_bits: int | None = None  # of a tap, where they can be reloaded
    locations: Mapping[str, SourceLocation] = field(default_factory=dict, compare=False)

    @property
    def favors_step(self) -> bool:
        """Whether NAME_process is just a loop over single samples. An AVR gains nothing by more."""
        return self.cpu == "avr" or (self.block is not None and self.block < MIN_BLOCK)


def read_options(call: Call, spec: Spec) -> Options:
    arguments = bind(call, PARAMETERS, spec.context)
    values = {name: value for name, value in arguments.values.items() if name != "reload"}
    options = Options(
        **values,
        reload_bits=reload_bits(arguments, spec),
        unsigned=spec.unsigned,
        locations=arguments.locations,
    )
    if options.self_test and options.format == "float":
        raise FltcError(
            "a self-test compares bits, and those of floats depend on the compiler",
            options.locations.get("self_test"),
            "remove self_test, or use format = fixed",
        )
    return options


def state_warnings(state_bytes: int, options: Options) -> tuple[Diagnostic, ...]:
    if options.cpu != "avr" or state_bytes <= _AVR_RAM:
        return ()
    message = f"the state takes {state_bytes:,} bytes, and large AVRs have {_AVR_RAM:,} of RAM"
    hint = "use a recursive design, fewer taps or fewer channels"
    return (Diagnostic(message, options.locations.get("cpu"), hint),)
