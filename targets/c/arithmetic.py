"""One sum as C statements, in the narrowest type that its proved range allows.

Signed arithmetic is used only where no partial sum can overflow. Where just the total is known
to fit, the terms are added as unsigned numbers, which wrap harmlessly.
"""

import math
import textwrap
from dataclasses import dataclass, replace

from fltc.compiler.ir.datapath import Datapath, Format, Interval, Sum, Tap
from fltc.targets.c.estimate import Estimate, plan_estimate
from fltc.targets.c.numbers import WIDE, factor, wide_halves
from fltc.targets.c.options import Cpu
from fltc.targets.c.requantize import Requantize
from fltc.targets.c.variables import variable


@dataclass(frozen=True)
class Product:
    """weight × (a ± b ± …), where each operand is a sign and a signal, and the first adds."""

    weight: int
    operands: tuple[tuple[int, str], ...]
    interval: Interval  # of the bracket


@dataclass(frozen=True)
class Accumulation:
    """A sum as products, in the order in which they are added, and the type to add them in."""

    requantize: Requantize
    products: tuple[Product, ...]
    bits: int
    signed: bool
    cpu: Cpu
    estimate: Estimate | None = None  # with one, the products give just the low bits


def plan_total(datapath: Datapath, node: Sum, cpu: Cpu) -> Accumulation:
    requantize = Requantize.of(datapath, node)
    bits = requantize.bits
    # The M4 multiplies and adds in one instruction, so there folding saves nothing.
    products = _products(datapath, node, fold=bits < WIDE and cpu != "cortex_m4", cpu=cpu)
    if estimate := _estimate(requantize, products, cpu):
        return Accumulation(requantize, products, bits // 2, False, cpu, estimate)
    room = Format(bits, 0).interval
    low = high = requantize.bias
    signed = True
    for product in products:
        size = abs(product.weight) * max(-product.interval.low, product.interval.high, 1)
        low, high = low - size, high + size
        signed = signed and room.covers(Interval(low, high))
    return Accumulation(requantize, products, bits, signed, cpu)


def _estimate(requantize: Requantize, products: tuple[Product, ...], cpu: Cpu) -> Estimate | None:
    """Where it lets an accumulator of half the bits do, and that is the faster way."""
    terms = [(each.weight, max(-each.interval.low, each.interval.high)) for each in products]
    width = Interval(requantize.total.low, requantize.total.high + requantize.half).width
    if requantize.bits == WIDE:
        estimate = plan_estimate(terms, width, 64) if requantize.only_shifts else None
        fits = estimate and width - min(estimate.shift, requantize.right_shift) <= 62
        return estimate if fits and width > 64 and requantize.right_shift < width else None
    is_narrow = all(each.interval.width <= 32 for each in products)
    if requantize.bits == 64 and cpu in ("cortex_m0", "avr") and is_narrow:
        return plan_estimate(terms, width)
    return None


def _products(datapath: Datapath, node: Sum, *, fold: bool, cpu: Cpu) -> tuple[Product, ...]:
    # The sum's own last value is ready last, and sets the pace of a recursion.
    latest = Tap(node.name, 1)
    products: list[Product] = []
    locations: dict[int, int] = {}
    for tap in sorted(node.weights, key=lambda tap: (tap == latest, -tap.lag)):
        weight, signal, interval = node.weights[tap], variable(tap), datapath.interval(tap.signal)
        location = locations.get(abs(weight))
        if fold and location is not None and tap != latest:
            other = products[location]
            sign = weight // other.weight
            low, high = sorted(sign * end for end in interval)
            joined = Interval(other.interval.low + low, other.interval.high + high)
            if joined.width <= 32 or cpu == "generic":
                products[location] = Product(
                    other.weight, (*other.operands, (sign, signal)), joined
                )
                continue
        locations[abs(weight)] = len(products)
        products.append(Product(weight, ((1, signal),), interval))
    return tuple(products)


def statements(datapath: Datapath, total: Accumulation, *, declare: bool = True) -> list[str]:
    """The lines that compute a sum into a variable of its name."""
    name = total.requantize.node.name
    kind = local_type(datapath, name)
    target = f"const {kind} {name}" if declare else name
    if not total.products:
        return [f"{target} = 0;"]
    if total.estimate:
        lines = _estimated(total, total.estimate)
        join = total.requantize.joined if total.bits == 32 else total.requantize.joined_wide
        value = join(f"{name}_guess", total.estimate.shift, f"{name}_sum")
    else:
        lines = _wide_total(total) if total.bits == WIDE else _total(total)
        value = total.requantize.value(f"{name}_sum", total.bits)
    comment = equation(datapath, total.requantize.node)
    return [*comment, *lines, f"{target} = ({kind}){value};"]


def real_gain(datapath: Datapath, node: Sum, tap: Tap) -> float:
    """What a sum's weight for a tap stands for."""
    point = node.format.fraction + node.right_shift - datapath.format(tap.signal).fraction
    return math.ldexp(node.weights[tap], -point)


def equation(datapath: Datapath, node: Sum) -> list[str]:
    """A comment that gives a sum in real numbers, and its format."""
    terms = []
    for tap in node.weights:
        gain = real_gain(datapath, node, tap)
        size = "" if abs(gain) == 1 else f"{abs(gain):.9g}~"
        terms.append(f"{'-' if gain < 0 else '+'}~{size}{tap}")
    text = f"/* {node.name}[n] = {' '.join(terms).removeprefix('+~')}, as~{node.format}~*/"
    lines = textwrap.wrap(text, 88, subsequent_indent=" *    ", break_on_hyphens=False)
    return [line.replace("~", " ") for line in lines]


def local_type(datapath: Datapath, name: str) -> str:
    return "word" if datapath.interval(name).width <= 32 else "int64_t"


def _total(total: Accumulation, *more: str) -> list[str]:
    parts = [
        _long_product(each, total) or _product(each.weight, _operand(each, total), total)
        for each in total.products
    ]
    return _declaration("sum", total.requantize.bias, [*parts, *more], total)


def _estimated(total: Accumulation, estimate: Estimate) -> list[str]:
    """The sum is then what the guess, shifted, lacks of the total."""
    parts, short = [], replace(total, bits=32)
    for index, weight, right_shift in estimate.pieces:
        operand = _bracket(total.products[index])
        operand = f"({operand} >> {right_shift})" if right_shift else operand
        parts.append(_product(weight, f"(uint32_t){operand}", short))
    guess = _declaration("guess", total.requantize.bias >> estimate.shift, parts, short)
    name = total.requantize.node.name
    return guess + _total(total, f"- ((uint{total.bits}_t){name}_guess << {estimate.shift})")


def _declaration(suffix: str, bias: int, parts: list[str], total: Accumulation) -> list[str]:
    """A variable that is the sum of some parts, each of which has its sign in front."""
    if bias or not parts or (parts[0][0] == "-" and not total.signed):
        parts = [f"+ {bias % (1 << total.bits)}{'' if total.signed else 'u'}", *parts]
    first = parts[0].removeprefix("+ ").replace("- ", "-", parts[0][0] == "-")
    kind = f"int{total.bits}_t"
    needs_cast = not total.signed or total.bits == 32
    head = (
        f"const {kind} {total.requantize.node.name}_{suffix} = {f'({kind})(' if needs_cast else ''}"
    )
    tail = ");" if needs_cast else ";"
    line = head + " ".join([first, *parts[1:]]) + tail
    if len(line) <= 88 or len(parts) == 1:
        return [line]
    return [head + first, *(f"    {part}" for part in parts[1:-1]), f"    {parts[-1]}{tail}"]


def _long_product(product: Product, total: Accumulation) -> str | None:
    """One instruction on the M4, where gcc would shift and add pairs of words."""
    size = abs(product.weight)
    is_narrow = size.bit_count() > 1 and size < 1 << 31 and product.interval.width <= 32
    if not (total.cpu == "cortex_m4" and total.bits == 64 and total.signed and is_narrow):
        return None
    return f"+ (int64_t)hidden({product.weight}) * {_bracket(product)}"


def _product(weight: int, operand: str, total: Accumulation) -> str:
    size = abs(weight) % (1 << total.bits)
    times = factor(size, total.cpu if total.bits == 32 else "", "" if total.signed else "u")
    return f"{'+' if weight > 0 else '-'} {times}{operand}"


def _operand(product: Product, total: Accumulation) -> str:
    if total.signed and total.bits == 32:
        return _bracket(product)
    cast = f"({'' if total.signed else 'u'}int{total.bits}_t)"
    return cast + _bracket(product) if product.interval.width <= 32 else _bracket(product, cast)


def _bracket(product: Product, cast: str = "") -> str:
    (_, first), *others = product.operands
    rest = "".join(f" {'+' if sign > 0 else '-'} {cast}{name}" for sign, name in others)
    return f"({cast}{first}{rest})" if others else cast + first


def _wide_total(total: Accumulation) -> list[str]:
    name = f"{total.requantize.node.name}_sum"
    lines = [f"wide_t {name} = {{{wide_halves(total.requantize.bias)}}};"]
    for product in total.products:
        signal = product.operands[0][1]
        lines.append(f"wide_mac(&{name}, {wide_halves(product.weight)}, {signal});")
    return lines
