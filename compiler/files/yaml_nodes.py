"""A YAML document as nodes that know their places. No object is ever constructed from it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import yaml

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, SourceLocation, suggest
from fltc.compiler.files import cells
from fltc.compiler.files.table import lines_of

_MAX_CHARACTERS = 500_000
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Node:
    """An alias is its anchor's node and is never copied, so a document cannot grow on loading."""

    source: Source
    node: yaml.Node

    @property
    def location(self) -> SourceLocation:
        return SourceLocation(
            self.source, self.node.start_mark.line + 1, self.node.start_mark.column + 1
        )

    def _expected(self, what: str) -> FltcError:
        return FltcError(f"expected {what}", self.location, "check the indentation and the value")

    def entries(self) -> dict[str, "Node"]:
        """Those of a mapping, less the ones that are null."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self._expected("keys with values")
        entries = {}
        for key, value in self.node.value:
            name = replace(self, node=key)
            if name.text() in entries:
                raise FltcError("this key is given twice", name.location, "remove one of them")
            if not value.tag.endswith(":null"):
                entries[name.text()] = replace(self, node=value)
        return entries

    def get(self, key: str) -> "Node | None":
        return self.entries().get(key)

    def need(self, key: str) -> "Node":
        if (value := self.get(key)) is None:
            raise FltcError(f"'{key}' is missing here", self.location, f"add {key}: …")
        return value

    def allow(self, keys: Collection[str]) -> None:
        """Raise an error for any other key, which might change the result."""
        for key, value in self.entries().items():
            if key not in keys:
                raise FltcError(f"unknown key '{key[:40]}'", value.location, suggest(key, keys))

    def items(self) -> list["Node"]:
        if not isinstance(self.node, yaml.SequenceNode):
            raise self._expected("a list")
        return [replace(self, node=item) for item in self.node.value]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self._expected("a name or a number")
        return str(self.node.value)

    def number(self, low: float = -cells.LARGEST, high: float = cells.LARGEST) -> float:
        value = cells.number(self.text(), self.location)
        if not low <= value <= high:
            hint = f"keep it from {low:g} to {high:g}"
            raise FltcError("this value is out of range", self.location, hint)
        return value

    def is_on(self, key: str) -> bool:
        value = self.get(key)
        if value and value.text().lower() not in ("true", "false"):
            raise value._expected("true or false")
        return value is not None and value.text().lower() == "true"


def load(source: Source) -> Node:
    text, top = "\n".join(lines_of(source)), SourceLocation(source, 1)
    if len(text) > _MAX_CHARACTERS:
        message = f"this YAML file has more than {_MAX_CHARACTERS:,} characters"
        raise FltcError(message, top, "keep only the filters and the pipeline")
    try:
        # The parser does not recurse, but composing does, so the depth is checked first.
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.NESTING:
                hint = f"nest at most {limits.NESTING} deep"
                raise FltcError("this YAML file is nested too deeply", top, hint)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        location = SourceLocation(source, mark.line + 1, mark.column + 1) if mark else top
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise FltcError(f"this is not valid YAML: {problem:.200}", location, "correct it") from None
    if root is None:
        raise FltcError("this YAML file is empty", top, "check that it is the file you meant")
    return Node(source, root)
