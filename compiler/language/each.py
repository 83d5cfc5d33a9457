"""`each(…)`, which stands in for a value and gives it once for each member of a select."""

import math
from collections.abc import Iterable

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.language import syntax
from fltc.compiler.language.arguments import Arguments, Parameter, bind
from fltc.compiler.language.unparse import show
from fltc.compiler.language.value_types import HERTZ, Context, ValueType, integer, list_of


def _number(value: syntax.Value, context: Context) -> syntax.Number:
    """In Hz where it is a frequency, so that both ends of a sweep have one unit."""
    if not isinstance(value, syntax.Number):
        raise FltcError("expected a number", value.location, "write, for example, 20 Hz")
    if value.unit.endswith("hz"):
        return syntax.Number(value.value and HERTZ.convert(value, context), "hz", value.location)
    return value


_NUMBER = ValueType("a number", _number)
_VALUES = list_of(ValueType("a value", lambda value, _: value), least=2, most=limits.MEMBERS)
_PARAMETERS = (
    Parameter("values", _VALUES, "the value in each member"),
    Parameter("from", _NUMBER, "the first value"),
    Parameter("to", _NUMBER, "the last value"),
    Parameter("count", integer(2, limits.MEMBERS), "how many values, in equal ratios"),
    Parameter("step", _NUMBER, "the difference between two values"),
)
_FORMS = (
    "write each([1 Hz, 2 Hz]), each(from = 20 Hz, to = 20 kHz, count = 31) "
    "or each(from = -12 dB, to = 12 dB, step = 3 dB)"
)


def values_of(call: syntax.Call) -> tuple[syntax.Value, ...]:
    if len(call.arguments) > 1 and not any(argument.name for argument in call.arguments):
        raise FltcError("expected a list", call.location, "put the values in square brackets")
    arguments = bind(call, _PARAMETERS, Context())
    given = set(arguments.locations)
    if given == {"values"}:
        return tuple(arguments["values"])
    if given not in ({"from", "to", "count"}, {"from", "to", "step"}):
        raise FltcError(
            "each takes a list, or two ends and a count or a step", call.location, _FORMS
        )
    unit = arguments["from"].unit
    for name in sorted(given & {"to", "step"}):
        if arguments[name].unit != unit:
            raise arguments.error(name, "this has another unit than 'from'", "give each its unit")
    values = _in_steps(arguments) if "step" in given else _in_ratios(arguments)
    return tuple(syntax.Number(value, unit, call.location) for value in values)


def plain(value: syntax.Value) -> str:
    """Text that is the same for two ways to write one value."""
    if isinstance(value, syntax.Number):
        number = _number(value, Context())
        return f"{number.value:.12g}{' dB' * (number.unit == 'db')}"
    return show(value).lower()


def _in_ratios(arguments: Arguments) -> Iterable[float]:
    """To six digits, so that the values in the report are the very ones that were designed for."""
    first, last, count = arguments["from"].value, arguments["to"].value, arguments["count"]
    if min(first, last) < 1e-100 or arguments["from"].unit.startswith("db"):
        message = "a count gives values in equal ratios, which must be above zero and not in dB"
        raise arguments.error("count", message, "give a step instead")
    inner = (first * (last / first) ** (k / (count - 1)) for k in range(1, count - 1))
    return [first, *(float(f"{value:.6g}") for value in inner), last]


def _in_steps(arguments: Arguments) -> Iterable[float]:
    first, last, step = (arguments[name].value for name in ("from", "to", "step"))
    steps = abs(last - first) / max(abs(step), 1e-100)
    if not (1 <= round(steps) < limits.MEMBERS and math.isclose(steps, round(steps), rel_tol=1e-6)):
        raise arguments.error(
            "step",
            f"it takes {steps:.6g} of these steps to get from one end to the other",
            f"choose a step that takes a whole number of them, from 1 to {limits.MEMBERS - 1}",
        )
    count = round(steps)
    return [float(f"{(first * (count - k) + last * k) / count:.12g}") for k in range(count + 1)]
