"""Any Graph, as one statement for each sum."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.ir.floating import FloatStage
from fltc.compiler.ir.graph import Branch, delayed_name
from fltc.targets.c.floating.place import Field, Place, literal, scaled, steady_past, strided
from fltc.templates import render

_MIN_RING = 9  # delays
# Samples are written out in groups, within which no delay has to be moved between registers.
_GROUP, _MAX_UNROLLED = 8, 160  # samples; operations


@dataclass(frozen=True)
class SumsKernel:
    stage: FloatStage
    block: int
    description = "sums"

    @cached_property
    def rings(self) -> dict[str, int]:
        """The long delay lines that are read in few places. They stay where they are in memory."""
        branches = [branch for node in self.stage.graphs[0].nodes for branch in node.branches]
        return {
            name: depth
            for name, depth in self.stage.depths.items()
            if depth >= max(_MIN_RING, 4 * len({b.lag for b in branches if b.signal == name}))
        }

    @cached_property
    def _delays(self) -> list[tuple[str, int]]:
        """Each signal and lag that has a member of its own."""
        depths = self.stage.depths.items()
        return [(s, k + 1) for s, depth in depths if s not in self.rings for k in range(depth)]

    @cached_property
    def _looped(self) -> set[str]:
        """The signals that die away by themselves, and so would end as subnormal numbers."""
        graph = self.stage.graphs[0]
        return {signal_names(graph)[k] for loop in network_of(graph).loops for k in loop}

    @property
    def flushed(self) -> list[str]:
        return [delayed_name(*delay) for delay in self._delays if delay[0] in self._looped]

    @property
    def has_table(self) -> bool:
        return bool(self._selected)

    @property
    def fields(self) -> list[Field]:
        fields = [Field("float", delayed_name(*delay)) for delay in self._delays]
        for name, depth in self.rings.items():
            fields.append(Field("float", name, depth, "a ring buffer"))
            fields.append(Field("uint32_t", f"{name}_oldest"))
        if self.stage.decimate > 1:
            fields.append(Field("uint32_t", "phase", comment="samples since the last output"))
        return fields or [Field("float", "unused", comment="this filter has no memory")]

    @cached_property
    def _selected(self) -> dict[tuple[int, int], list[float]]:
        """The gains that differ between members, by the number of the sum and of the branch."""
        found = {}
        for row, nodes in enumerate(zip(*(g.nodes for g in self.stage.graphs), strict=True)):
            for column, branches in enumerate(zip(*(n.branches for n in nodes), strict=True)):
                if len({branch.gain for branch in branches}) > 1:
                    found[row, column] = [branch.gain for branch in branches]
        return found

    @cached_property
    def gains(self) -> dict[tuple[float, ...], str]:
        """The columns of the members' table. Each is stored once, and named after its first use."""
        names: dict[tuple[float, ...], str] = {}
        for key, values in self._selected.items():
            names.setdefault(tuple(values), self._gain_name(*key))
        return names

    def _gain_name(self, row: int, column: int) -> str:
        node = self.stage.graphs[0].nodes[row]
        branch = node.branches[column]
        return f"{node.name}_from_{delayed_name(branch.signal, branch.lag)}"

    def _operand(self, branch: Branch) -> str:
        name, lag = branch.signal, branch.lag
        if not lag:
            return name
        if name not in self.rings:
            return f"s->{delayed_name(name, lag)}"
        depth, oldest = self.rings[name], f"s->{name}_oldest"
        return f"s->{name}[{oldest if lag == depth else f'({oldest} + {depth - lag}) % {depth}'}]"

    def _sums(self) -> Iterator[str]:
        for row, node in enumerate(self.stage.graphs[0].nodes):
            if title := self.stage.titles.get(node.name):
                yield from [""] * bool(row)
                yield from textwrap.wrap(f"/* {title} */", 96, subsequent_indent=" * ")
            terms = [
                f"+ g->{self.gains[tuple(values)]} * {self._operand(branch)}"
                if (values := self._selected.get((row, column)))
                else f"{'+-'[branch.gain < 0]} {scaled(abs(branch.gain), self._operand(branch))}"
                for column, branch in enumerate(node.branches)
            ]
            first, *others = terms
            line = f"const float {node.name} = {first[0].strip('+')}{first[2:]}"
            for term in others:
                if len(line) + len(term) > 94:
                    yield line
                    line = "   "
                line += f" {term}"
            yield f"{line};"

    def _updates(self, place: Place) -> Iterator[str]:
        for name, lag in sorted(self._delays, key=lambda delay: -delay[1]):
            yield f"s->{delayed_name(name, lag)} = {self._operand(Branch(1, name, lag - 1))};"
        for name, depth in self.rings.items():
            oldest = f"s->{name}_oldest"
            value = f"{place.prefix}_flushed({name})" if name in self._looped else name
            yield f"s->{name}[{oldest}] = {value};"
            yield f"{oldest} = {oldest} == {depth - 1} ? 0 : {oldest} + 1;"

    def _settling(self, place: Place) -> Iterator[str]:
        for name, lag in self._delays:
            field = delayed_name(name, lag)
            factors = [each[name][-lag % len(each[name])] for each in place.steady]
            if len(set(texts := list(map(literal, factors)))) == 1:
                yield f"s->{field} = {scaled(factors[0], 'x')};"
            else:
                yield f"static const float steady_{field}[] = {{{', '.join(texts)}}};"
                yield f"s->{field} = steady_{field}[member] * x;"
        for name, depth in self.rings.items():
            rows = steady_past(place, name, depth)
            table = ", ".join(f"{{{', '.join(row)}}}" for row in rows)
            element = f"steady_{name}[{'member' if place.selects else 0}][k % {len(rows[0])}]"
            yield f"static const float steady_{name}[][{len(rows[0])}] = {{{table}}};"
            yield f"for (size_t k = 0; k < {depth}; k++)"
            yield f"    s->{name}[k] = {element} * x;"
            yield f"s->{name}_oldest = 0;"
        if self.stage.decimate > 1:
            yield "s->phase = 0;"

    def code(self, place: Place) -> str:
        stage = self.stage
        group = _GROUP if _GROUP * stage.operations <= _MAX_UNROLLED else _GROUP // 2
        unrolls = group * stage.operations <= _MAX_UNROLLED and not self.rings
        return render(
            "c/floating/sums.c.j2",
            place=place,
            up=stage.interpolate,
            down=stage.decimate,
            gain_names=list(self.gains.values()),
            gain_rows=[list(map(literal, row)) for row in zip(*self.gains, strict=True)],
            sums=list(self._sums()),
            updates=list(self._updates(place)),
            settling=list(self._settling(place)),
            flushed=self.flushed,
            has_loops=bool(self._looped & set(stage.depths)),
            in_registers=not self.rings,
            unrolls=unrolls,
            group=group if self.block >= _GROUP and (unrolls or self.flushed) else 1,
            strided=strided,
        )
