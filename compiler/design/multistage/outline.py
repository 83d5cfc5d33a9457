"""The outline of a plan: each stage's method, rate change and size, as a source writes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast, get_args

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, SourceLocation, suggest
from fltc.compiler.ir.plan import strides
from fltc.compiler.language import syntax, value_types
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.unparse import call_of
from fltc.compiler.language.value_types import Context, ValueType

StageMethod = Literal["cic", "notch", "halfband", "allpass", "remez"]
MAX_STAGE_TAPS = 2_047

# The sizes that each method can have, as families in which a larger one is always better.
SIZES: dict[StageMethod, tuple[range, ...]] = {
    "cic": (range(1, 9),),
    "notch": (range(3, MAX_STAGE_TAPS + 1, 2), range(2, MAX_STAGE_TAPS + 1, 2)),
    "halfband": (range(3, MAX_STAGE_TAPS + 1, 4),),
    "allpass": (range(3, 32, 2),),
    "remez": (range(3, MAX_STAGE_TAPS + 1, 2), range(2, MAX_STAGE_TAPS + 1, 2)),
}


@dataclass(frozen=True)
class StageOutline:
    """`stretch` puts its taps so many samples apart. `size` is its taps or its order."""

    method: StageMethod
    interpolate: int = 1
    decimate: int = 1
    stretch: int = 1
    size: int | None = None

    @property
    def size_name(self) -> str:
        return "order" if self.method in ("cic", "allpass") else "taps"

    @property
    def is_half_band(self) -> bool:
        """Whether its passband is the mirror image of its stopband, and so cannot be shaped."""
        return self.method in ("halfband", "allpass")


Outline = tuple[StageOutline, ...]


def tap_spacings(outline: Sequence[StageOutline]) -> list[int]:
    """How far apart each stage's taps lie in the one-stage equivalent."""
    return [k * stage.stretch for k, stage in zip(strides(outline), outline, strict=True)]


def outline_call(outline: Outline, location: SourceLocation) -> syntax.Call:
    """The `design` that a source would state."""

    def stage_call(stage: StageOutline) -> syntax.Call:
        values = {name: getattr(stage, name) for name in ("interpolate", "decimate", "stretch")}
        stated = {name: value for name, value in values.items() if value > 1}
        size = {stage.size_name: stage.size} if stage.size else {}
        return call_of(stage.method, location, **stated, **size)

    stages = syntax.List(tuple(map(stage_call, outline)), location)
    return syntax.Call("multistage", (syntax.Argument(None, stages),), location)


def _stage(value: syntax.Value, context: Context) -> StageOutline:
    call = value_types.CALL.convert(value, context)
    if call.name not in SIZES:
        hint = suggest(call.name, get_args(StageMethod))
        raise FltcError(f"'{call.name}' is not a method for a stage", call.location, hint)
    method = cast(StageMethod, call.name)
    families, size_name = SIZES[method], StageOutline(method).size_name
    sizes = value_types.integer(min(f[0] for f in families), max(f[-1] for f in families))
    factor = value_types.integer(1, limits.RATE_FACTOR)
    parameters = [
        Parameter(size_name, sizes, "the size"),
        Parameter("interpolate", factor, "the factor by which the rate rises", 1),
        Parameter("decimate", factor, "the factor by which the rate falls", 1),
    ]
    if method in ("notch", "halfband", "remez"):
        spacing = value_types.integer(1, limits.STRETCH)
        parameters.append(Parameter("stretch", spacing, "the samples between two taps", 1))
    arguments = bind(call, parameters, context)
    size = arguments[size_name]
    if size and not any(size in family for family in families):
        larger = next(each for each in families[0] if each > size)
        message = f"{method} cannot have {size_name} = {size}"
        raise arguments.error(size_name, message, f"use {size_name} = {larger}")
    stretch = arguments.values.get("stretch", 1)
    return StageOutline(method, arguments["interpolate"], arguments["decimate"], stretch, size)


STAGE = ValueType("a stage such as halfband(decimate = 2)", _stage)
