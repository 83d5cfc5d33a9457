"""Writes the statements that a user could have written, as syntax and as text."""

from dataclasses import replace

from fltc.compiler.errors import SourceLocation
from fltc.compiler.language import syntax
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Argument, Call, Name, Number
from fltc.compiler.language.syntax_errors import UNITS

_SPELLINGS = {unit.lower(): unit for unit in UNITS} | {"bit": "bits", "sample": "samples"}


def call_of(name: str, location: SourceLocation, **values: float | str) -> Call:
    return with_arguments(Call(name, (), location), **values)


def with_arguments(call: Call, **values: float | str) -> Call:
    """The call with these arguments, in place of any of the same names."""
    kept = (each for each in call.arguments if not each.name or each.name.word not in values)
    location = call.location
    added = (
        Argument(
            Name(name, location),
            Name(v, location) if isinstance(v, str) else Number(float(v), "", location),
        )
        for name, v in values.items()
    )
    return replace(call, arguments=(*kept, *added))


def show(value: syntax.Value) -> str:
    """Text that parses back to the same value."""
    match value:
        case Number(number, unit):
            text = repr(float(number)).removesuffix(".0")
            return f"{text} {_SPELLINGS.get(unit, unit)}".rstrip()
        case syntax.Complex(number):
            return f"{number.real!r}{number.imag:+}j"
        case syntax.Text(text):
            return f'"{text}"'
        case Name(text):
            return text
        case syntax.List(items):
            return f"[{', '.join(map(show, items))}]"
        case Call(name, arguments):
            parts = (
                f"{a.name.text} = {show(a.value)}" if a.name else show(a.value) for a in arguments
            )
            return f"{name}({', '.join(parts)})" if arguments else name
    return ".."


def statements(recipe: Spec, stated: Spec) -> tuple[str, ...]:
    """What turns the stated Spec into one that leaves nothing to choose."""
    lines = []
    if recipe.design and recipe.design != stated.design:
        lines.append(f"design {show(recipe.design)}")
    if recipe.structure and recipe.structure != stated.structure:
        lines.append(f"structure {show(recipe.structure)}")
    if recipe.coefficient_bits != stated.coefficient_bits:
        lines.append(f"coefficients {recipe.coefficient_bits} bits")
    return tuple(lines)
