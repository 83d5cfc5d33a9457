"""Makes the odd multiples of a signal that its products need: by an adder graph, or multipliers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from fltc.compiler.ir.datapath import Interval
from fltc.compiler.numeric import mcm
from fltc.targets.hdl.equations import Product
from fltc.targets.hdl.shift_add.netlist import Kind, Netlist, Node, Operand, Value

_Layer = Callable[[Mapping[int, Value]], dict[int, Value]]  # makes odd multiples from others


@dataclass(frozen=True)
class Multiples:
    """The odd multiples of a signal's value of `lag` steps ago."""

    values: Mapping[int, Value]
    lag: int

    def term(self, product: Product, net: Netlist) -> tuple[int, Value]:
        value = self.values[mcm.odd_part(product.weight)]
        shift = value.shift + mcm.trailing_zeros(product.weight)
        negative = value.negative != (product.weight < 0)
        value = net.truncated(replace(value, shift=shift, negative=negative), product.dropped)
        return product.lag - self.lag, value


@dataclass
class MultipleBuilder:
    """`levels` is the most adders in series, and `spare` the registers that other channels add to
    each loop. `tries` is the most runs that each search for an adder graph gets."""

    net: Netlist
    pipelined: bool
    multiplies: bool  # whether each constant gets a multiplier, in place of the graph
    levels: int
    spare: int
    tries: int
    adders: int = 0  # built so far

    def build(self, source: Value, products: list[Product], in_loop: bool) -> Multiples:
        lag = min(product.lag for product in products)
        label = f"{source.node.label}_{lag}" if lag else source.node.label
        constants = {mcm.odd_part(product.weight) for product in products}
        depth = mcm.least_depth(constants)
        # Large sets take longer for each try, wide constants far longer, and both vary less. A set
        # like twelve constants of 16 bits, whose work is about 3000, gets all its tries.
        work = sum(bits**2 << max(0, bits - 20) // 3 for bits in map(int.bit_length, constants))
        tries = max(1, min(self.tries, self.tries * 3000 // work))
        if in_loop and lag and self.pipelined and self.spare:
            return self._retimed(label, source, constants, lag, tries)
        source = self.net.delayed(source, lag)
        values = {1: source}
        if self.pipelined and not in_loop and depth >= (1 if self.multiplies else self.levels):
            for layer in self._layers(label, source, constants, tries):
                values = {k: self.net.at(v, v.stage + 1) for k, v in layer(values).items()}
            return Multiples(values, lag)
        if self.multiplies:
            return Multiples(self._products(label, constants, values), lag)
        if self.pipelined:
            graph = mcm.shallow_adders(constants, depth if in_loop else self.levels - 1, tries)
        else:
            graph = mcm.fewest_adders(constants, tries)
        for each in graph:
            values[each.value] = self._adder(label, source.node.interval, each, values)
        return Multiples(values, lag)

    def _retimed(
        self, label: str, source: Value, constants: set[int], lag: int, tries: int
    ) -> Multiples:
        """The other channels' registers go after the graph, then after the sum, then into it."""
        layers, spare = self._layers(label, source, constants, tries), self.spare
        after_sum = int(spare > 1 or not layers)
        inside = min(len(layers), spare - after_sum)
        values = {1: self.net.delayed(source, lag - inside - after_sum)}
        for number, layer in enumerate(layers):
            steps = (number + 1) * inside // len(layers) - number * inside // len(layers)
            values = {key: self.net.delayed(value, steps) for key, value in layer(values).items()}
        return Multiples(values, lag - after_sum)

    def _layers(self, label: str, source: Value, constants: set[int], tries: int) -> list[_Layer]:
        """A graph in layers, each of which reads only the one before."""
        if constants == {1}:
            return []
        if self.multiplies:
            return [partial(self._products, label, constants)]

        def build(layer: mcm.Layer, values: Mapping[int, Value]) -> dict[int, Value]:
            interval = source.node.interval
            made = {each.value: self._adder(label, interval, each, values) for each in layer.adders}
            return made | {value: values[value] for value in layer.carried}

        graph = mcm.pipelined_adders(constants, source.node.width, tries)
        return [partial(build, layer) for layer in graph]

    def _products(
        self, label: str, constants: set[int], values: Mapping[int, Value]
    ) -> dict[int, Value]:
        source = values[1]
        products = {1: source} if 1 in constants else {}
        for each in sorted(constants - {1}):
            interval = Interval(*(end * each for end in source.node.interval))
            name, operands = f"{label}_times_{each}", (Operand(source.node),)
            node = Node(name, "multiply", operands, interval, interval.width, source.stage)
            node.number = each
            products[each] = Value(self.net.new(node), source.stage, source.level + 1)
        return products

    def _adder(
        self, label: str, source: Interval, adder: mcm.Adder, values: Mapping[int, Value]
    ) -> Value:
        left, right = values[adder.left], values[adder.right]
        interval = Interval(*(end * adder.value for end in source))
        pair = Operand(left.node, adder.left_shift), Operand(right.node, adder.right_shift)
        kind: Kind = "subtract" if adder.subtract else "add_multiples"
        name = f"{label}_times_{adder.value}"
        node = Node(name, kind, pair, interval, interval.width, left.stage)
        node.right_shift = adder.down
        self.adders += 1
        return Value(self.net.new(node), left.stage, max(left.level, right.level) + 1)
