"""Reads a source, and picks its filters and their targets as a command asks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fltc.compiler.encoding import read_source
from fltc.compiler.errors import (
    FltcError,
    Source,
    SourceLocation,
    suggest,
)
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import read_specs


def load(path: Path) -> tuple[Spec, ...]:
    return read_specs(read_source(path), path.parent)


def to_build(specs: Sequence[Spec]) -> list[Spec]:
    """The filters that are not only parts of others. Raises FltcError if there are none."""
    if all(spec.is_part for spec in specs):
        raise FltcError(
            "there is nothing to write: only filters with target none were given",
            specs[-1].location_of("target"),
            "name a target for the filter that you want, such as target c",
        )
    return [spec for spec in specs if not spec.is_part]


def candidates(specs: Sequence[Spec]) -> Sequence[Spec]:
    """The filters that a command may mean where it names none."""
    return [spec for spec in specs if not spec.is_part] or specs


def select(specs: Sequence[Spec], name: str | None) -> Spec:
    """The filter of this name; a file of one filter and its parts needs none."""
    names = [spec.name for spec in specs]
    if name is None:
        first, *others = candidates(specs)
        if others:
            hint = f"name one with --filter: {', '.join(names)}"
            raise FltcError(f"this file has {len(specs)} filters", others[0].location, hint)
        return first
    if name not in names:
        raise FltcError(f"no filter is named '{name}'", hint=suggest(name, names))
    return specs[names.index(name)]


def with_targets(spec: Spec, targets: Sequence[str]) -> Spec:
    """With these in place of its own targets. A bare name keeps the options that the file gave."""
    own = {call.name: call for call in spec.targets}
    calls = []
    for text in dict.fromkeys(targets):
        source = Source("--target", f"filter f {{ target {text} }}")
        first, *others = read_specs(source)
        if others or len(first.locations) > 1 or first.is_part:
            raise FltcError(
                "this is not one target", SourceLocation(source, 1, 19, len(text)), "write c"
            )
        calls += [call if call.arguments else own.get(call.name, call) for call in first.targets]
    return replace(spec, targets=tuple(calls)) if calls else spec
