"""What the targets that can reload taps have in common."""

from fltc.compiler.errors import SourceLocation
from fltc.compiler.ir.reload import Reloadable, reloadable
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Arguments, Parameter
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.goal import usual_tap_bits
from fltc.compiler.machine import UnfitError

RELOAD = Parameter("reload", value_types.SWITCH, "on: FIR taps can be loaded at run time", False)
MAX_TAP_BITS = 32


def reload_bits(arguments: Arguments, spec: Spec) -> int | None:
    """The width of a loaded tap, or None where the taps are fixed."""
    if not arguments["reload"]:
        return None
    bits = spec.coefficient_bits or min(usual_tap_bits(spec), MAX_TAP_BITS)
    if spec.stored and isinstance(spec.stored.stage, Reloadable):
        bits = spec.stored.stage.word.width
    if bits > MAX_TAP_BITS:
        message = f"a loaded tap has at most {MAX_TAP_BITS} bits, and this filter states {bits}"
        raise arguments.error("reload", message, f"write coefficients {MAX_TAP_BITS} bits")
    return bits


def checked_reloadable(stage: Stage, bits: int, location: SourceLocation | None) -> Reloadable:
    """Raises UnfitError."""
    if found := reloadable(stage, bits):
        return found
    raise UnfitError(
        f"only an FIR filter of one stage, with taps of at most {bits} bits, can be reloaded",
        location,
        "design an FIR filter, or switch among recursive ones with design select([a, b])",
    )


def describe_taps(stage: Reloadable) -> str:
    word = stage.word
    return (
        f"{len(stage.taps)} tap{'s' * (len(stage.taps) > 1)} of {word.width} bits, h[0] first, "
        f"each the tap times 2^{word.fraction}"
    )


def reload_figures(stage: Reloadable) -> dict[str, int | float | str]:
    return {
        "reload_taps": len(stage.taps),
        "reload_tap_bits": stage.word.width,
        "reload_fraction_bits": stage.word.fraction,
    }
