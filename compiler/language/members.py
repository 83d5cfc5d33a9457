"""Writes out a filter that is chosen at run time as one plain filter for each of its members.

A filter has members if its design is `select([…])`, if it has an `each(…)`, or if its design names
a filter that has them. Member k of `eeg` is a filter named `eeg[k]`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, suggest
from fltc.compiler.ir.parameters import bound_stage
from fltc.compiler.language.each import plain, values_of
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call, Filter, List, Name, Statement, Value
from fltc.compiler.language.unparse import show

_VARIED = ("design", "pass", "stop", "gain", "rate", "noise", "phase", "group_delay")
_MAX_LABEL = 48

Statements = tuple[Statement, ...]


class Member(NamedTuple):
    label: str  # what tells it from the others
    statements: Statements


def member_name(name: str, number: int) -> str:
    return f"{name}[{number}]"


def members_of(blocks: Sequence[Filter]) -> dict[str, list[Member]]:
    """For each filter's name, its members. A fixed filter has none."""
    expansion = _Expansion({block.name.text: block for block in blocks})
    return {block.name.text: expansion.named(block.name, ()) for block in blocks}


class _Expansion:
    """In each method, `path` names the filters that are waiting for the result."""

    def __init__(self, blocks: Mapping[str, Filter]) -> None:
        self.blocks = blocks
        self.known: dict[str, list[Member]] = {}

    def named(self, name: Name, path: tuple[str, ...]) -> list[Member]:
        # A design that depends on itself, or on no filter, is reported when it is designed.
        if name.text not in self.blocks or name.text in path or len(path) > limits.NESTING:
            return []
        if name.text not in self.known:
            statements = self.blocks[name.text].statements
            self.known[name.text] = self.members(statements, (*path, name.text))
        return self.known[name.text]

    def members(self, statements: Statements, path: tuple[str, ...]) -> list[Member]:
        design = next((each for each in statements if each.keyword.word == "design"), None)
        if design is None or not (call := _select_call(design)):
            return self._varied(statements, path)
        rest = tuple(each for each in statements if each is not design)
        found: list[Member] = []
        for item in _items(call):
            if isinstance(item, Name):
                inner = self._filter(item, path)
            else:
                inner = [Member(show(item), (Statement(design.keyword, (item,)),))]
            for label, own in inner:
                merged = _merged(rest, own)
                varied = self.members(merged, path)
                prefix = f"{label}, " if isinstance(item, Name) else ""
                found += [Member(prefix + each.label, each.statements) for each in varied]
                found += [] if varied else [Member(label, merged)]
                if len(found) > limits.MEMBERS:
                    message = f"this select has more than {limits.MEMBERS} members"
                    raise FltcError(message, item.location, "remove some of them")
        if len(found) < 2:
            raise FltcError("there is nothing to select", call.location, "name two filters or more")
        return found

    def _filter(self, name: Name, path: tuple[str, ...]) -> list[Member]:
        """What a filter of the file adds to a select that names it."""
        if name.text not in self.blocks:
            hint = suggest(name.text, set(self.blocks) - set(path))
            raise FltcError(f"no filter is named '{name.text}'", name.location, hint)
        if name.text in path or len(path) > limits.NESTING:
            message = f"the design of '{name.text}' would depend on itself, or on too long a chain"
            raise FltcError(message, name.location, "name a filter that is designed on its own")
        statements = self.blocks[name.text].statements
        if any(each.keyword.word == "datapath" for each in statements):
            message = f"'{name.text}' has a stored datapath, but members share one arithmetic"
            raise FltcError(message, name.location, "store the datapath of the whole select")
        return [
            Member(
                f"{name.text}, {label}" if label else name.text,
                tuple(each for each in own if each.keyword.word != "target"),
            )
            for label, own in self.named(name, path) or [Member("", statements)]
        ]

    def _varied(self, statements: Statements, path: tuple[str, ...]) -> list[Member]:
        """The lists of all `each`, and the members of all filters that are named, go in step."""
        columns: dict[Value, Sequence[tuple[str, Value]]] = {}

        def collect(value: Value, keyword: str, argument: str) -> Value:
            if isinstance(value, Call) and value.name == "each":
                if keyword not in _VARIED:
                    message = f"all members share one '{keyword}'"
                    raise FltcError(message, value.location, f"each can vary: {', '.join(_VARIED)}")
                title = keyword if argument in ("", "of") else argument
                columns[value] = [(f"{title} {show(each)}", each) for each in values_of(value)]
            is_filter = (keyword, argument) == ("design", "of")
            if is_filter and isinstance(value, Name) and (members := self.named(value, path)):
                columns[value] = [
                    (member.label, Name(member_name(value.text, k), value.location))
                    for k, member in enumerate(members)
                ]
            return value

        _rewritten(statements, collect)
        first = next(iter(columns.values()), ())
        for value, column in columns.items():
            if len(column) != len(first):
                raise FltcError(
                    f"this gives {len(column)} members, and an earlier list gives {len(first)}",
                    value.location,
                    "give both as many: member k takes value k of each",
                )
        members = []
        for row in zip(*columns.values(), strict=True):
            labels, values = zip(*row, strict=True)
            own = _substituted(statements, dict(zip(columns, values, strict=True)))
            members.append(Member(", ".join(dict.fromkeys(labels)), own))
        for member in members:
            _rewritten(member.statements, _refuse_nested)
        return members


def _refuse_nested(value: Value, *_: str) -> Value:
    if isinstance(value, Call) and value.name in ("each", "select"):
        hint = "list the filters in one select([…]); each of them may have an each"
        raise FltcError(f"{value.name} cannot stand inside an each", value.location, hint)
    return value


def _substituted(statements: Statements, values: Mapping[Value, Value]) -> Statements:
    return _rewritten(statements, lambda value, *_: values.get(value, value))


def _rewritten(statements: Statements, change: Callable[[Value, str, str], Value]) -> Statements:
    """`change` is given each name and call, with its statement's keyword and its argument's name.

    An argument without a name counts as `of`, which is how methods take other filters.
    """

    def visit(value: Value, keyword: str, argument: str) -> Value:
        if isinstance(value, List):
            return replace(value, items=tuple(visit(v, keyword, argument) for v in value.items))
        if isinstance(value, Call) and value.name != "each":
            arguments = (
                replace(a, value=visit(a.value, keyword, a.name.word if a.name else "of"))
                for a in value.arguments
            )
            value = replace(value, arguments=tuple(arguments))
        return change(value, keyword, argument) if isinstance(value, Call | Name) else value

    return tuple(
        replace(each, values=tuple(visit(value, each.keyword.word, "") for value in each.values))
        for each in statements
    )


def _select_call(design: Statement) -> Call | None:
    match design.values:
        case [Call("select") as call]:
            return call
        case [Name() as name] if name.word == "select":
            return Call("select", (), name.location)
    return None


def _items(call: Call) -> Iterator[Name | Call]:
    hint = "write select([a, b]), with the names of filters in this file, or with designs"
    if len(call.arguments) != 1 or ((name := call.arguments[0].name) and name.word != "of"):
        raise FltcError("select takes one list", call.location, hint)
    value = call.arguments[0].value
    for item in value.items if isinstance(value, List) else (value,):
        if not isinstance(item, Name | Call):
            raise FltcError("expected a filter", item.location, hint)
        yield item


def _merged(outer: Statements, inner: Statements) -> Statements:
    """A select's statements and a member's. Each may have bands, but the rest must agree."""

    def text(statement: Statement) -> str:
        return " ".join([statement.keyword.word, *map(show, statement.values)])

    stated = {
        each.keyword.word: each for each in outer if each.keyword.word not in ("pass", "stop")
    }
    for statement in inner:
        if (other := stated.get(statement.keyword.word)) and not _agree(other, statement):
            raise FltcError(
                f"this member has {text(statement)}, and its select has {text(other)} on line "
                f"{other.keyword.location.line}",
                statement.keyword.location,
                "state it in only one of them: a select's statements apply to every member",
            )
    texts = set(map(text, outer))
    return (*outer, *(s for s in inner if s.keyword.word not in stated and text(s) not in texts))


def _agree(one: Statement, other: Statement) -> bool:
    return len(one.values) == len(other.values) and all(
        plain(a) == plain(b) for a, b in zip(one.values, other.values, strict=True)
    )


def as_select(block: Filter, members: Sequence[Member], specs: Sequence[Spec]) -> Spec:
    """The filter whose members were read as `specs`. Its rate is the highest of theirs."""
    first = specs[0]
    for spec, member in zip(specs, members, strict=True):
        for keyword, value in _shared(spec).items():
            if value != _shared(first)[keyword]:
                raise FltcError(
                    f"the members '{members[0].label}' and '{member.label}' differ in '{keyword}'",
                    spec.locations.get(keyword) or first.location_of(keyword),
                    f"all members share it: state it once, in {block.name.text}",
                )
    presets = (replace(s, label=_short(m.label)) for s, m in zip(specs, members, strict=True))
    return _with_presets(replace(first, name=block.name.text), tuple(presets))


def with_stored_members(spec: Spec) -> Spec:
    """With each member's own part of a stored datapath, which may be all that says it has any."""
    if not spec.stored:
        return spec
    stored, count = spec.stored, spec.stored.stage.datapath.members
    if spec.presets and len(spec.presets) != count:
        raise FltcError(
            f"the stored datapath has {count} member{'s' * (count > 1)}, and this filter has "
            f"{len(spec.presets)}",
            spec.location_of("datapath"),
            "remove 'datapath' to build the filter anew",
        )
    if count == 1:
        return spec
    named = (replace(spec, name=member_name(spec.name, k), label="as stored") for k in range(count))
    presets = (
        replace(each, stored=replace(stored, stage=bound_stage(stored.stage, k)))
        for k, each in enumerate(spec.presets or named)
    )
    return _with_presets(spec, tuple(presets))


def _with_presets(spec: Spec, presets: tuple[Spec, ...]) -> Spec:
    """Its design becomes one that refuses to give a single filter."""
    rates = [each.rate for each in presets if each.rate]
    return replace(
        spec,
        rate=max(rates, default=None),
        bands=(),
        design=Call("select", (), spec.location_of("design")),
        members=(),
        presets=presets,
    )


def _shared(spec: Spec) -> dict[str, object]:
    """What all members must have in common, by its statement."""
    return {
        "interpolate": spec.interpolate,
        "decimate": spec.decimate,
        "input": (spec.input_bits, spec.unsigned.input),
        "output": (spec.output_bits, spec.unsigned.output),
        "coefficients": spec.coefficient_bits,
        "state": spec.state_bits,
        "rounding": spec.rounding,
        "overflow": spec.overflow,
        "scaling": spec.scaling,
        "structure": spec.structure and plain(spec.structure),
    }


def _short(label: str) -> str:
    """Safe in a comment of any language."""
    text = "".join(c if c.isascii() and (c.isalnum() or c in " _.,=+-()[]") else "_" for c in label)
    return text if len(text) <= _MAX_LABEL else f"{text[: _MAX_LABEL - 3]}..."
