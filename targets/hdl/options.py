"""The arguments of `target hdl`."""

import math
from dataclasses import dataclass, replace

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.ir.bits import SIGNED, Unsigned
from fltc.compiler.language import syntax, value_types
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.spec import Spec
from fltc.targets.hdl.devices import ANY_DEVICE, DEVICES, Device
from fltc.targets.reload import RELOAD, reload_bits

MAX_MULTIPLIERS, MAX_CHANNELS, MAX_LANES = 256, 256, 32
ALL = 1 << 30  # `multipliers = all`, which is no limit


def _multipliers(value: syntax.Value, context: value_types.Context) -> int:
    if isinstance(value, syntax.Name) and value.word == "all":
        return ALL
    try:
        return int(value_types.integer(0, MAX_MULTIPLIERS).convert(value, context))
    except FltcError as error:
        raise FltcError(f"{error.message}, or all", error.location, error.hint) from None


PARAMETERS = (
    Parameter(
        "multipliers",
        value_types.ValueType(f"a whole number from 0 to {MAX_MULTIPLIERS}, or all", _multipliers),
        "the most multipliers to use; 0 is shift-and-add, and all is one for each product",
    ),
    Parameter("clock", value_types.HERTZ, "the clock, for the fewest multipliers that keep up"),
    Parameter("pipeline", value_types.SWITCH, "off: the fewest adders, at a slower clock", True),
    Parameter("channels", value_types.integer(1, MAX_CHANNELS), "channels that take turns", 1),
    Parameter("lanes", value_types.integer(1, MAX_LANES), "input samples in each clock", 1),
    Parameter("output_lanes", value_types.integer(1, MAX_LANES), "output samples in each clock"),
    Parameter("device", value_types.choice(*DEVICES), "the FPGA family to plan for"),
    Parameter(
        "interface",
        value_types.choice("axi", "strobe"),
        "axi: aclk, aresetn, and tdata padded to bytes; strobe: no tready",
    ),
    Parameter("vhdl", value_types.SWITCH, "on: also write VHDL, with its test bench", False),
    RELOAD,
)


@dataclass(frozen=True)
class Options:
    """`multipliers` is None where `clock` decides. `clock` and `rate`, the input's, are in Hz."""

    multipliers: int | None
    clock: float | None
    rate: float | None
    pipeline: bool
    location: SourceLocation
    channels: int = 1
    lanes: int = 1
    device: Device = ANY_DEVICE
    interface: str | None = None  # "axi" or "strobe"
    vhdl: bool = False
    output_lanes: int | None = None  # None for as many as keep up with `lanes`
    unsigned: Unsigned = SIGNED
    reload_bits: int | None = None  # of a tap, where they can be reloaded

    @property
    def has_lanes(self) -> bool:
        return max(self.lanes, self.output_lanes or 1) > 1

    def at_rate(self, ratio: float, output_ratio: float = 1.0) -> "Options":
        """For a stage whose streams have these multiples of the rates of the filter's."""
        return replace(
            self,
            rate=self.rate and self.rate * ratio,
            lanes=_scaled(self.lanes, ratio),
            output_lanes=self.output_lanes and _scaled(self.output_lanes, output_ratio),
        )


def _scaled(lanes: int, ratio: float) -> int:
    """The lanes that keep up with so many, in a stream of `ratio` times their rate."""
    return math.ceil(lanes * ratio - 1e-9) if lanes > 1 else 1


def read_options(call: syntax.Call, spec: Spec) -> Options:
    arguments = bind(call, PARAMETERS, spec.context)
    multipliers, clock = arguments["multipliers"], arguments["clock"]
    if clock is not None and spec.rate is None:
        message = "a clock cannot be used without a sample rate"
        raise arguments.error("clock", message, "state one, as in: rate 48 kHz")
    if spec.presets and (multipliers == 0 or not arguments["pipeline"]):
        message = "shifts and adds serve only fixed weights, so a select needs multipliers"
        name = "multipliers" if multipliers == 0 else "pipeline"
        raise arguments.error(name, message, "remove this, or say multipliers = all")
    if clock is None and multipliers is None:
        multipliers = 1 if spec.presets or arguments["reload"] else 0
    if arguments["reload"] and multipliers == 0:
        message = "shifts and adds are wired for one set of taps, and cannot be reloaded"
        raise arguments.error("multipliers", message, "remove this, or say multipliers = all")
    if arguments["reload"] and max(arguments["lanes"], arguments["output_lanes"] or 1) > 1:
        message = "a filter that is reloaded moves one sample in a clock at most"
        raise arguments.error("reload", message, "remove the lanes, or `reload`")
    if not arguments["pipeline"] and multipliers != 0:
        message = "only the shift-and-add architecture can go without its pipeline"
        raise arguments.error("pipeline", message, "remove this, or say multipliers = 0")
    return Options(
        multipliers,
        clock,
        spec.rate,
        arguments["pipeline"],
        arguments.location("clock"),
        arguments["channels"],
        arguments["lanes"],
        DEVICES.get(arguments["device"], ANY_DEVICE),
        arguments["interface"],
        arguments["vhdl"],
        output_lanes=arguments["output_lanes"],
        unsigned=spec.unsigned,
        reload_bits=reload_bits(arguments, spec),
    )
