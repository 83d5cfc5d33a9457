"""`fltc methods`: the design methods, or the arguments of one."""

import argparse
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fltc.compiler.design.method import Method
    from fltc.compiler.language.arguments import Parameter

_FAMILIES = {"fir": "FIR", "iir": "IIR", "given": "Given coefficients"}
_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the method to describe")


def _row(name: str, text: str, column: int) -> str:
    first = f"  {name:{column}}  "
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first))


def _overview(methods: Iterable["Method"]) -> list[str]:
    ordered = list(methods)
    column = max(len(method.name) for method in ordered)
    lines = []
    for family, title in _FAMILIES.items():
        rows = [_row(each.name, each.summary, column) for each in ordered if each.family == family]
        lines += [title, *rows, ""]
    return [*lines, "`fltc methods NAME` lists a method's arguments."]


def _accepts(parameter: "Parameter") -> str:
    default = parameter.default
    if parameter.required:
        return f"{parameter.kind.description}; required"
    if default is None:
        return parameter.kind.description
    if isinstance(default, bool):
        default = "on" if default else "off"
    shown = list(default) if isinstance(default, tuple) else default
    return f"{parameter.kind.description}; default {shown}"


def _details(method: "Method") -> list[str]:
    lines = [textwrap.fill(f"{method.name}: {method.summary}", _WIDTH)]
    if method.source:
        lines.append(f"Source: {method.source}")
    lines.append("")
    column = max((len(parameter.name) for parameter in method.parameters), default=0)
    for parameter in method.parameters:
        lines.append(_row(parameter.name, parameter.help, column))
        lines.append(_row("", f"({_accepts(parameter)})", column))
    return lines


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.design.registry import METHODS, method_named

    if options.name is None:
        lines = _overview(METHODS.values())
    else:
        lines = _details(method_named(options.name))
    print("\n".join(lines))
