"""The arguments of `target hdl`."""

from dataclasses import dataclass, replace

from fltc.compiler.errors import SourceLocation
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call

MAX_MULTIPLIERS = 256
PARAMETERS = (
    Parameter(
        "multipliers",
        value_types.integer(0, MAX_MULTIPLIERS),
        "the most multipliers to use; 0 is shift-and-add at one sample a clock",
    ),
    Parameter("clock", value_types.HERTZ, "the clock, for the fewest multipliers that keep up"),
    Parameter("pipeline", value_types.SWITCH, "off: the fewest adders, at a slower clock", True),
)


@dataclass(frozen=True)
class Options:
    """`multipliers` is None where `clock` decides. `clock` and `rate`, the input's, are in Hz."""

    multipliers: int | None
    clock: float | None
    rate: float | None
    pipeline: bool
    location: SourceLocation

    def at_rate(self, ratio: float) -> "Options":
        """For a stage whose input has `ratio` times the rate of the filter's."""
        return replace(self, rate=self.rate and self.rate * ratio)


def read_options(call: Call, spec: Spec) -> Options:
    arguments = bind(call, PARAMETERS, spec.context)
    multipliers, clock = arguments["multipliers"], arguments["clock"]
    if clock is not None and spec.rate is None:
        message = "a clock cannot be used without a sample rate"
        raise arguments.error("clock", message, "state one, as in: rate 48 kHz")
    if clock is None and multipliers is None:
        multipliers = 0
    if not arguments["pipeline"] and multipliers != 0:
        message = "only the shift-and-add architecture can go without its pipeline"
        raise arguments.error("pipeline", message, "remove this, or say multipliers = 0")
    location = arguments.location("clock")
    return Options(multipliers, clock, spec.rate, arguments["pipeline"], location)
