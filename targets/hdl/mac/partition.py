"""Cuts and rewrites a System to suit multiply-accumulate engines, without changing its bits."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from fltc.compiler.ir.datapath import Interval
from fltc.compiler.numeric.mcm import trailing_zeros
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.equations import Product, Requantize, System


class OutputStage(NamedTuple):
    """A shift, a rounding and a limit between the last sum and the output."""

    shift: int
    requantize: Requantize


def without_output_stage(system: System) -> tuple[System, OutputStage | None]:
    """Take off a last equation that only rescales, so that no multiplier has to wait for it."""
    equations = {equation.name: equation for equation in system.equations}
    read = {product.signal for each in system.equations for product in each.products}
    stages, sources = set(), []
    for name in system.outputs:
        match equations[name].products:
            case [Product(weight, signal, 0, selected=())] if (
                weight > 0 and weight.bit_count() == 1
            ):
                if name in read or signal not in equations or equations[name].residue:
                    return system, None
                stages.add(OutputStage(trailing_zeros(weight), equations[name].requantize))
                sources.append(signal)
            case _:
                return system, None
    if len(stages) > 1:
        return system, None
    kept = tuple(each for each in system.equations if each.name not in system.outputs)
    return replace(system, equations=kept, outputs=tuple(sources)), stages.pop()


def cut_points(system: System) -> list[int]:
    """Where one signal alone leads from the equations before to those after, as in a cascade.

    The first cut is 0, and the last is the count of equations.
    """
    count = len(system.equations)
    # Only the first engine would know the member of a select.
    if len(system.inputs) > 1 or len(system.outputs) > 1 or system.members > 1:
        return [0, count]
    made = {name: k for k, each in enumerate(system.equations) for name in each.results}
    made[system.inputs[0]] = -1
    readers: dict[str, list[int]] = {name: [] for name in made}
    for index, equation in enumerate(system.equations):
        for product in equation.products:
            readers[product.signal].append(index)
    readers[system.outputs[0]].append(count)
    # Signals that cross each place; two stand for any that may not cross at all.
    changes = [0] * (count + 2)
    for name, indices in readers.items():
        may_cross = made[name] >= 0 and system.equations[made[name]].name == name
        for low, high, weight in (
            (made[name], max([made[name], *indices]), 1 if may_cross else 2),
            (min([made[name], *indices]), made[name], 2),
        ):
            changes[low + 1] += weight
            changes[high + 1] -= weight
    crossing = list(accumulate(changes))
    return [0, *(position for position in range(1, count) if crossing[position] == 1), count]


def part(system: System, start: int, stop: int) -> System:
    """The equations between two cuts, as a filter of their own."""

    def crossing(position: int) -> tuple[str, ...]:
        read = {p.signal for each in system.equations[position:] for p in each.products}
        read.update(system.outputs)
        return tuple(each.name for each in system.equations[:position] if each.name in read)

    inputs = crossing(start) if start else system.inputs
    outputs = crossing(stop) if stop < len(system.equations) else system.outputs
    return System(inputs, system.equations[start:stop], outputs, system.intervals)


def input_shift(system: System) -> int:
    """How far left to store inputs in a word that has room, to make their coefficients narrower."""
    products = [product for each in system.equations for product in each.products]
    room = max((system.intervals[product.signal].width for product in products), default=0)
    room -= system.intervals[system.inputs[0]].width
    inputs = set(system.inputs)
    zeros = min((trailing_zeros(p.weight) for p in products if p.signal in inputs), default=0)
    return max(0, min(room, zeros))


def operand_bits(system: System) -> tuple[int, int]:
    """The widths of the samples and of the coefficients that an engine multiplies."""
    units = dict.fromkeys(system.inputs, 1 << input_shift(system))
    products = [product for each in system.equations for product in each.products]
    weights = [0, *(product.weight // units.get(product.signal, 1) for product in products)]
    signals = {*system.inputs, *(product.signal for product in products)}
    sample = max(system.intervals[name].width for name in signals)
    return sample, Interval(min(weights), max(weights)).width


def split_wide_weights(system: System, device: Device) -> System:
    """Split a few weights that are just too wide for a DSP block into several products each."""
    units = dict.fromkeys(system.inputs, 1 << input_shift(system))
    products = [product for each in system.equations for product in each.products]
    sample, width = operand_bits(system)
    if device.is_stated:
        blocks = device.dsp_blocks(sample, width)
        bits = max((n for n in range(2, width) if device.dsp_blocks(sample, n) < blocks), default=0)
    else:
        bits = (width - 1) // device.multiplier_bits[1] * device.multiplier_bits[1]
    if bits == 0 or system.members > 1:
        return system

    def count(product: Product) -> int:
        largest = (1 << bits - 1) - (product.weight > 0)
        return -(-abs(product.weight) // (largest * units.get(product.signal, 1)))

    def pieces(product: Product) -> list[Product]:
        unit, parts = units.get(product.signal, 1), count(product)
        shares = ((product.weight // unit + k) // parts for k in range(parts))
        return [product._replace(weight=share * unit) for share in shares]

    # Beyond half as many products again, the clocks cost more than a second DSP block.
    if 2 * sum(map(count, products)) > 3 * len(products):
        return system
    equations = (
        replace(each, products=tuple(piece for p in each.products for piece in pieces(p)))
        for each in system.equations
    )
    return replace(system, equations=tuple(equations))
