"""Matches the arguments of a method, structure or target to its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.language.spelling import name_hint
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.value_types import Context, ValueType


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: ValueType
    help: str
    default: Any = None
    required: bool = False


@dataclass(frozen=True)
class Arguments:
    """A value for every parameter: the user's, or else its default."""

    values: Mapping[str, Any]
    locations: Mapping[str, SourceLocation]
    call_location: SourceLocation

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def given(self, name: str) -> bool:
        return name in self.locations

    def location(self, name: str) -> SourceLocation:
        """Where the argument stands, or the call if it was left out."""
        return self.locations.get(name, self.call_location)

    def error(self, name: str, message: str, hint: str) -> FltcError:
        return FltcError(message, self.location(name), hint)


def bind(call: Call, parameters: Sequence[Parameter], context: Context) -> Arguments:
    """Check and convert a call's arguments. Only the first may go without its name."""
    known = {parameter.name: parameter for parameter in parameters}
    values = {parameter.name: parameter.default for parameter in parameters}
    locations: dict[str, SourceLocation] = {}
    for position, argument in enumerate(call.arguments):
        location = (argument.name or argument.value).location
        if not parameters:
            raise FltcError(f"{call.name} takes no arguments", location, "remove them")
        if argument.name is None and position > 0:
            hint = f"write name = value, with one of: {', '.join(known)}"
            raise FltcError("this argument needs its name", location, hint)
        name = argument.name.word if argument.name else parameters[0].name
        if name not in known:
            raise FltcError(
                f"{call.name} has no argument '{name}'", location, name_hint(name, known)
            )
        if name in locations:
            raise FltcError(f"'{name}' is given twice", location, "remove one of them")
        values[name] = known[name].kind.convert(argument.value, context)
        locations[name] = argument.value.location
    for parameter in parameters:
        if parameter.required and parameter.name not in locations:
            raise FltcError(
                f"{call.name} needs '{parameter.name}': {parameter.help}",
                call.location,
                f"add {parameter.name} = {parameter.kind.description}",
            )
    return Arguments(values, locations, call.location)
