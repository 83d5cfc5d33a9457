"""Matches the arguments of a method, structure or target to its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fltc.compiler.errors import FltcError, Place
from fltc.compiler.language.kinds import Context, Kind
from fltc.compiler.language.spelling import name_hint
from fltc.compiler.language.syntax import Call


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    help: str
    default: Any = None
    required: bool = False


@dataclass(frozen=True)
class Arguments:
    """A value for every parameter: the user's, or else its default."""

    values: Mapping[str, Any]
    places: Mapping[str, Place]
    call_place: Place

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def given(self, name: str) -> bool:
        return name in self.places

    def place(self, name: str) -> Place:
        """Where the argument stands, or the call if it was left out."""
        return self.places.get(name, self.call_place)

    def error(self, name: str, message: str, hint: str) -> FltcError:
        return FltcError(message, self.place(name), hint)


def bind(call: Call, parameters: Sequence[Parameter], context: Context) -> Arguments:
    """Check and convert a call's arguments. Only the first may go without its name."""
    known = {parameter.name: parameter for parameter in parameters}
    values = {parameter.name: parameter.default for parameter in parameters}
    places: dict[str, Place] = {}
    for position, argument in enumerate(call.arguments):
        place = (argument.name or argument.value).place
        if not parameters:
            raise FltcError(f"{call.name} takes no arguments", place, "remove them")
        if argument.name is None and position > 0:
            hint = f"write name = value, with one of: {', '.join(known)}"
            raise FltcError("this argument needs its name", place, hint)
        name = argument.name.word if argument.name else parameters[0].name
        if name not in known:
            raise FltcError(f"{call.name} has no argument '{name}'", place, name_hint(name, known))
        if name in places:
            raise FltcError(f"'{name}' is given twice", place, "remove one of them")
        values[name] = known[name].kind.convert(argument.value, context)
        places[name] = argument.value.place
    for parameter in parameters:
        if parameter.required and parameter.name not in places:
            raise FltcError(
                f"{call.name} needs '{parameter.name}': {parameter.help}",
                call.place,
                f"add {parameter.name} = {parameter.kind.description}",
            )
    return Arguments(values, places, call.place)
