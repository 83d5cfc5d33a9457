"""Any select as straight-line code, whose weights are the fields of the selected member's row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath, Sum, Tap, Term
from fltc.compiler.ir.parameters import member_weights, with_memory_of_settings
from fltc.targets.c.arithmetic import local_type
from fltc.targets.c.costs import PRICES, requantize_operations
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.numbers import WIDE, literal, wide_halves
from fltc.targets.c.options import Cpu
from fltc.targets.c.requantize import Requantize
from fltc.targets.c.select.tables import read, selection_fields, table_bits
from fltc.targets.c.variables import variable
from fltc.templates import render

_ROW = "const row *const weights = row_of(s->{});"


class _Product(NamedTuple):
    """`weights` has one for each member, by which `operand` is multiplied."""

    weights: tuple[int, ...]
    tap: Tap
    operand: str
    bits: int  # of the operand
    point: int  # a weight stands for its integer / 2^point

    @property
    def is_fixed(self) -> bool:
        return len(set(self.weights)) == 1


@dataclass(frozen=True)
class SelectedScalar(Scalar):
    """The sums that no selection can reach are those of a fixed filter."""

    description = "one loop of scalar arithmetic, with the selected weights"

    @cached_property
    def products(self) -> dict[str, list[_Product]]:
        """Of each sum that a selection can reach."""
        datapath, remembering = self.datapath, with_memory_of_settings(self.datapath)
        return {
            node.name: [_product(datapath, node, term) for term in node.terms]
            for node in datapath.sums
            if node.has_parameters or node.name in remembering
        }

    @cached_property
    def columns(self) -> dict[tuple[int, ...], tuple[str, int]]:
        """The table's fields by their values, each with its name and its fraction bits.

        Equal weights share one. So do opposite ones, except on the M4, which cannot multiply and
        subtract in one instruction.
        """
        columns: dict[tuple[int, ...], tuple[str, int]] = {}
        for name, products in self.products.items():
            for each in products:
                is_opposite = self.cpu != "cortex_m4" and _negated(each.weights) in columns
                if not (each.is_fixed or is_opposite):
                    columns.setdefault(
                        each.weights, (f"{name}_from_{variable(each.tap)}", each.point)
                    )
        return columns

    @property
    def fields(self) -> list[StateMember]:
        return [*super().fields, *selection_fields(len(self.datapath.inputs))]

    def sum_operations(self, node: Sum) -> float:
        if node.name not in self.products:
            return super().sum_operations(node)
        requantize, prices = Requantize.of(self.datapath, node), PRICES[self.cpu]
        operations = requantize_operations(requantize, requantize.bits, self.cpu)
        for each in self.products[node.name]:
            is_long = self.cpu != "generic" and max(each.bits, table_bits(each.weights)) > 32
            operations += prices.product[requantize.bits] + 4 * is_long + (not each.is_fixed)
        return operations

    def opening(self, phase: int | None) -> list[str]:
        if len(self.datapath.inputs) == 1:
            return [_ROW.format("member")] if phase is None else []
        lines = ["s->active = s->member;"] if phase == 0 else []
        if any(n.has_parameters and self.phases[n.name] == phase for n in self.datapath.sums):
            lines.append(_ROW.format("active"))
        return lines

    def sum_lines(self, node: Sum, *, declare: bool = True) -> list[str]:
        if node.name not in self.products:
            return super().sum_lines(node, declare=declare)
        requantize, name = Requantize.of(self.datapath, node), node.name
        bits, kind = requantize.bits, local_type(self.datapath, name)
        if bits == WIDE:
            lines = [f"wide_t {name}_sum = {{{wide_halves(requantize.bias)}}};"]
            lines += [self._wide_product(name, each) for each in self.products[name]]
        else:
            lines = self._total(name, requantize)
        value = _value(requantize, f"{name}_sum", self.cpu)
        comment = (
            f"/* {name}[n] from {', '.join(map(str, node.taps)) or 'nothing'}, as {node.format} */"
        )
        return [comment, *lines, f"{f'const {kind} ' if declare else ''}{name} = ({kind}){value};"]

    def _weight(self, product: _Product) -> tuple[int, str]:
        """A sign, and the weight that it goes with."""
        if product.is_fixed:
            return (1 if product.weights[0] > 0 else -1), str(abs(product.weights[0]))
        sign = 1 if product.weights in self.columns else -1
        values = product.weights if sign > 0 else _negated(product.weights)
        return sign, read(f"weights->{self.columns[values][0]}", table_bits(values), self.cpu)

    def _total(self, name: str, requantize: Requantize) -> list[str]:
        """Unsigned where a partial sum could overflow: that wraps, and the total is right."""
        bits, products = requantize.bits, self.products[name]
        peaks = [1 << each.bits - 1 for each in products]
        reach = max(
            sum(abs(weight) * peak for weight, peak in zip(weights, peaks, strict=True))
            for weights in [*zip(*(each.weights for each in products), strict=True)] or [()]
        )
        kind = f"{'' if reach + requantize.bias < 1 << bits - 1 else 'u'}int{bits}_t"
        suffix = "u" if kind.startswith("u") else ""
        parts = [f"+ {requantize.bias}{suffix}"] if requantize.bias or not products else []
        for each in products:
            sign, weight = self._weight(each)
            if each.is_fixed:
                weight = str(int(weight) % (1 << bits)) + suffix
            elif suffix:
                weight = f"({kind}){weight}"
            factor = "" if weight in ("1", "1u") else f"{weight} * "
            parts.append(f"{'+' if sign > 0 else '-'} {factor}({kind}){each.operand}")
        first, *others = parts
        first = first[2:] if first[0] == "+" else f"0{suffix} {first}"
        lines = [f"const int{bits}_t {name}_sum = (int{bits}_t)({first}"]
        lines += [f"    {part}" for part in others]
        return [*lines[:-1], f"{lines[-1]});"]

    def _wide_product(self, name: str, product: _Product) -> str:
        sign, weight = self._weight(product)
        if product.is_fixed:
            halves = wide_halves(product.weights[0])
        else:
            weight = f"{'-' if sign < 0 else ''}(int64_t){weight}"
            halves = f"(uint64_t)({weight} >> 63), (uint64_t){weight}"
        return f"wide_mac(&{name}_sum, {halves}, {product.operand});"

    def code(self, interface: Interface) -> str:
        columns = sorted(self.columns, key=lambda values: -table_bits(values))
        code = super().code(replace(interface, has_ssat=self.cpu == "cortex_m4"))
        return render(
            "c/select/scalar.c.j2",
            fields=[(table_bits(values), *self.columns[values]) for values in columns],
            rows=[list(map(literal, row)) for row in zip(*columns, strict=True)],
            in_flash=self.cpu == "avr",
            saturates="saturate_total(" in code,
            saturates_to_word="saturate_to_word(" in code,
            code=code,
        )


def _negated(weights: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-weight for weight in weights)


def _product(datapath: Datapath, node: Sum, term: Term) -> _Product:
    """A signal with room in its word takes the shift, which keeps the weight to one word too."""
    weights, tap = member_weights(datapath, node, term), Tap(term.signal, term.lag)
    shift, bits = term.shift + node.right_shift, datapath.interval(term.signal).width
    point = node.format.fraction + node.right_shift - datapath.format(term.signal).fraction
    if shift and bits + shift <= 32 < max(map(abs, weights)).bit_length() + 1:
        operand = f"(int32_t)({variable(tap)} * {1 << shift})"
        return _Product(
            tuple(weight >> shift for weight in weights), tap, operand, bits + shift, point - shift
        )
    return _Product(weights, tap, variable(tap), bits, point)


def _value(requantize: Requantize, total: str, cpu: Cpu) -> str:
    """Saturating a total of 64 bits before its shift takes only a look at its high word."""
    node, shift = requantize.node, requantize.right_shift
    kept = node.format.width + shift
    saturates = requantize.overflows and node.overflow == "saturate" and requantize.only_shifts
    if saturates and requantize.bits == 64 and requantize.rounded.width > 32 and 32 < kept < 64:
        if node.format.width <= 32:
            return f"saturate_to_word({total}, {shift}, {node.format.width})"
        saturated = f"saturate_total({total}, {kept})"
        return f"({saturated} >> {shift})" if shift else saturated
    if (
        saturates
        and cpu == "cortex_m4"
        and requantize.bits < WIDE
        and requantize.rounded.width <= 32
    ):
        return f"SATURATE((int32_t)({total} >> {shift}), {node.format.width})"
    return requantize.value(total, requantize.bits)
