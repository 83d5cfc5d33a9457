"""Plans a pipeline of adders and registers for a System.

Each signal goes through one adder graph for all of its constants (multiple constant multiplication,
MCM), and each equation adds its products up in a transposed chain. Equations that feed each other
share a stage. Everything else is pipelined, with no more adders in series than a loop has.

Several channels make each delay that many registers long. In a loop, the extra ones are moved in
between its adders, so that the channels fill a pipeline.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from fltc.compiler.numeric import mcm
from fltc.targets.hdl.equations import Equation, Product, System
from fltc.targets.hdl.shift_add.loops import find_loops
from fltc.targets.hdl.shift_add.multiples import MultipleBuilder, Multiples
from fltc.targets.hdl.shift_add.netlist import Enable, Kind, Netlist, Node, Operand, Value, constant
from fltc.targets.hdl.shift_add.rate_schedule import RateSchedule

_UNLIMITED = 1 << 30
_Terms = list[tuple[int, Value]]  # each with the steps by which it is still to be delayed


@dataclass(frozen=True)
class Pipeline:
    """A sample is taken in stage 0, and `outputs` are registers that stage `stages` reads."""

    rates: RateSchedule
    nodes: tuple[Node, ...]
    outputs: tuple[Node, ...]
    stages: int
    phase_stage: int  # holds the polyphase chains, and discards the slots without an output
    product_adders: int
    reset_clocks = 1  # clocks from a reset until the state is clear

    @property
    def clocks(self) -> int:
        """The clocks that a step takes."""
        return self.rates.clocks


class Planner:
    """`tries` is the most runs that each search for an adder graph gets. With `multiplies`, each
    constant gets a multiplier in place of that graph."""

    def __init__(
        self,
        system: System,
        rates: RateSchedule,
        pipelined: bool,
        tries: int,
        *,
        multiplies: bool = False,
    ) -> None:
        if rates.kind != "polyphase":
            system = _interleaved(system, rates.channels)
        self.system, self.rates, self.pipelined = system, rates, pipelined
        self.net = Netlist(rates.kind == "unrolled" and len(rates.output_slots) > 1, rates.channels)
        self.signals: dict[str, Value] = {}
        self.group, self.generations = find_loops(system)
        looped = [p.weight for each in system.equations for p in self._looped(each)]
        # A loop takes its graph, a sum and a rounding in one clock, so other stages may as well.
        depth = mcm.least_depth(looped)
        spare = 0 if self.net.recirculates else rates.channels - 1  # registers in each loop
        levels = -(-(depth + 2) // (spare + 1)) if depth else 1
        self.levels = levels if pipelined else _UNLIMITED
        self.multiples = MultipleBuilder(self.net, pipelined, multiplies, self.levels, spare, tries)

    def build(self) -> Pipeline:
        phase_stage = 0
        if self.rates.kind == "polyphase":
            phase_stage = self._build_polyphase()
        else:
            self._build_generations()
        stages = self._stage_of(self.system.outputs)
        if self.rates.kind == "high_rate":
            phase_stage = stages - 1
        outputs = [self.net.at(self.signals[name], stages).node for name in self.system.outputs]
        nodes = self.net.optimized(outputs)
        return Pipeline(
            self.rates, nodes, tuple(outputs), stages, phase_stage, self.multiples.adders
        )

    def _port(self, label: str, lane: int, enable: Enable) -> Value:
        interval = self.system.intervals[self.system.inputs[0]]
        node = Node(label, "port", (), interval, interval.width, 0, number=lane, enable=enable)
        self.net.new(node)
        if enable.event == "input_slot" and self.rates.channels > 1:
            node.enable = None
            node, *_ = self.net.ring(node, enable, 0)
        return Value(node, 1)

    def _build_polyphase(self) -> int:
        """Build a chain for each output from the multiples of one input, and return their stage."""
        terms = self._polyphase_terms()
        values = [value for by_time in terms.values() for value in by_time.values()]
        stage = max([1, *(each.stage + (each.level > 0 and self.pipelined) for each in values)])
        rates, due = self.rates, self.system.transfers_due(self.rates.lanes)
        for equation in self.system.equations:
            transfer = self.system.outputs.index(equation.name) // rates.lanes.outputs
            bias, by_time, end = equation.requantize.bias, terms[equation.name], due[transfer]
            starts = bias or all(product.weight < 0 for product in equation.products)
            chain = [constant(bias, stage)] if starts else []
            for time, following in pairwise([*sorted(by_time), end]):
                term = self.net.at(by_time[time], stage)
                total = self._tree(equation, end - 1 - time, [*chain, term], _UNLIMITED)
                output_slot = rates.output_slots[transfer] if following == end else None
                chain = [self._held(total, time, following, output_slot)]
            self._declare(equation, stage + 1)
            self._requantize(equation, replace(chain[0], stage=stage + 1))
        return stage

    def _polyphase_terms(self) -> dict[str, dict[int, Value]]:
        """For each output, what each input transfer adds to it. Times count from a step's first."""
        system, lanes = self.system, self.rates.lanes.inputs
        numbers = {name: number for number, name in enumerate(system.inputs)}
        weights = defaultdict(list)
        for product in (product for each in system.equations for product in each.products):
            weights[numbers[product.signal] % lanes].append(Product(product.weight, "x", 0))
        multiples = {}
        for lane, products in sorted(weights.items()):
            source = self._port(f"x{lane}" if lanes > 1 else "x", lane, Enable("stage", 0))
            multiples[lane] = self.multiples.build(source, products, in_loop=False)
        terms = {}
        for equation in system.equations:
            by_time = defaultdict(list)
            for product in equation.products:
                time, lane = divmod(numbers[product.signal] - product.lag * len(numbers), lanes)
                by_time[time].append(multiples[lane].term(product, self.net)[1])
            terms[equation.name] = {
                time: self._tree(equation, 0, values, self.levels)
                for time, values in by_time.items()
            }
        return terms

    def _held(self, total: Value, time: int, following: int, output_slot: int | None) -> Value:
        """A link of a polyphase chain, which is read at a later time or in `output_slot`.

        A register holds its value for a step. With channels it is a shift register, and the last
        must move not only in the slot that loads it, but also in the one that reads it.
        """
        slots, channels = self.rates.input_slots, self.rates.channels
        slot, steps = slots[time % len(slots)], len(range(time, following, len(slots)))
        reader = slots[following % len(slots)] if output_slot is None else output_slot
        if channels == 1 or reader == slot:
            # The next stage sees the present channel in the first register.
            unused = 0 if output_slot is None else channels - 1
            return self.net.sampled(total, Enable("phase", slot), steps * channels - unused)
        total = self.net.sampled(total, Enable("phase", slot), (steps - 1) * channels)
        total = self.net.sampled(total, Enable("phase", slot, reader), channels)
        return total if output_slot is None else self.net.at(total, total.stage + 1)

    def _build_generations(self) -> None:
        is_unrolled = self.rates.kind == "unrolled" and self.rates.slots > 1
        for number, name in enumerate(self.system.inputs):
            transfer, lane = divmod(number, self.rates.lanes.inputs)
            slot = self.rates.input_slots[transfer]
            enable = Enable("input_slot", slot) if is_unrolled else Enable("stage", 0)
            self.signals[name] = self._port(name, lane, enable)
        for generation in self.generations:
            self._build_generation(generation)

    def _looped(self, equation: Equation) -> list[Product]:
        return [p for p in equation.products if self.group[p.signal] == self.group[equation.name]]

    def _forward(self, equation: Equation) -> list[Product]:
        return [p for p in equation.products if self.group[p.signal] != self.group[equation.name]]

    def _stage_of(self, names: Iterable[str]) -> int:
        """The first stage in which all of these signals come from registers."""
        values = [self.signals[name] for name in names]
        return max([1, *(value.stage + (value.node.enable is None) for value in values)])

    def _build_generation(self, groups: list[list[Equation]]) -> None:
        """Build equations that do not depend on each other, except within their loops."""
        wanted = _by_signal(p for group in groups for each in group for p in self._forward(each))
        start = self._stage_of(wanted)
        multiples = {
            name: self.multiples.build(
                self.net.at(self.signals[name], start), products, in_loop=False
            )
            for name, products in wanted.items()
        }
        for group in groups:
            totals = {}
            for each in group:
                if terms := [multiples[p.signal].term(p, self.net) for p in self._forward(each)]:
                    totals[each.name] = self._total(each, terms, self.levels, starts=True)
            if any(self._looped(each) for each in group):
                self._build_loop(group, totals, start)
                continue
            (equation,) = group
            total = totals.get(equation.name, constant(equation.requantize.bias, start))
            if total.level >= self.levels and not equation.requantize.is_wiring:
                total = self.net.at(total, total.stage + 1)
            self._declare(equation, total.stage)
            self._requantize(equation, total)

    def _build_loop(self, group: list[Equation], forward: dict[str, Value], start: int) -> None:
        registered = [v.stage + (v.level > 0 and self.pipelined) for v in forward.values()]
        stage = max([start, *registered])
        for equation in group:
            self._declare(equation, stage)
        # Past values come from a register, and so do not wait for the present ones.
        looped = [product for each in group for product in self._looped(each)]
        wanted = {past: _by_signal(p for p in looped if bool(p.lag) == past) for past in (0, 1)}
        multiples: dict[tuple[str, bool], Multiples] = {}
        for equation in group:
            terms = []
            for product in self._looped(equation):
                name, past = key = product.signal, bool(product.lag)
                if key not in multiples:
                    source = self.signals[name]
                    multiples[key] = self.multiples.build(source, wanted[past][name], in_loop=True)
                terms.append(multiples[key].term(product, self.net))
            if equation.name in forward:
                terms.append((0, self.net.at(forward[equation.name], stage)))
            starts = equation.name not in forward
            self._requantize(equation, self._total(equation, terms, _UNLIMITED, starts))

    def _total(self, equation: Equation, terms: _Terms, levels: int, starts: bool) -> Value:
        """Add terms up in a transposed chain. The chain that `starts` a total holds its bias."""
        by_lag: dict[int, list[Value]] = defaultdict(list)
        for lag, value in terms:
            by_lag[lag].append(value)
        bias = equation.requantize.bias
        if starts and (bias or all(value.negative for _, value in terms)):
            # The far end of a chain is a register without an adder, so a constant is free there.
            by_lag[max(by_lag)].append(constant(bias, 0))
        if len(by_lag) == 1:
            ((lag, values),) = by_lag.items()
            return self.net.delayed(self._tree(equation, lag, values, levels), lag)

        if levels != _UNLIMITED:
            by_lag = {k: [self._tree(equation, k, values, levels)] for k, values in by_lag.items()}
        last = max(by_lag)
        stage = max(
            value.stage + (value.level >= levels and lag != last)
            for lag, values in by_lag.items()
            for value in values
        )
        chain: list[Value] = []
        for lag in sorted(by_lag, reverse=True):
            values = [self.net.delayed(value, last - lag) for value in chain]
            values += [self.net.at(value, stage) for value in by_lag[lag]]
            chain, last = [self._tree(equation, lag, values, levels)], lag
        return self.net.delayed(chain[0], last)

    def _tree(self, equation: Equation, lag: int, values: list[Value], levels: int) -> Value:
        """Add values, always the two that are ready first, and of those the narrowest."""

        def entry(order: int, value: Value) -> tuple[int, int, int, int, Value]:
            return value.stage, value.level, value.shift + value.node.width, order, value

        heap = sorted(entry(order, value) for order, value in enumerate(values))
        label = f"{equation.name}_tap_{lag}" if lag else f"{equation.name}_sum"
        for order in range(len(values), 2 * len(values) - 1):
            pair = heapq.heappop(heap)[-1], heapq.heappop(heap)[-1]
            stage = max(value.stage + (value.level >= levels) for value in pair)
            one, other = (self.net.at(value, stage) for value in pair)
            total = self.net.add(label, one, other, equation.accumulator_width)
            heapq.heappush(heap, entry(order, total))
        return heap[0][-1]

    def _declare(self, equation: Equation, stage: int) -> None:
        """Make an equation's results before their logic, since a loop reads them."""
        for name in equation.results:
            interval = self.system.intervals[name]
            kind: Kind = "requantize" if name == equation.name else "residue"
            node = Node(name, kind, (), interval, interval.width, stage, equation=equation)
            self.signals[name] = Value(self.net.new(node), stage)

    def _requantize(self, equation: Equation, total: Value) -> None:
        assert not total.negative
        operand = Operand(total.node, total.shift)
        is_whole = total.node.width + total.shift >= equation.accumulator_width
        if not is_whole or total.node.operation == "constant":
            label, width = f"{equation.name}_sum", equation.accumulator_width
            node = Node(label, "copy", (operand,), total.node.interval, width, total.stage)
            operand = Operand(self.net.new(node))
        level = total.level + (not equation.requantize.is_wiring)
        for name in equation.results:
            self.signals[name].node.operands = (operand,)
            self.signals[name] = replace(self.signals[name], level=level)
        if equation.residue and not equation.requantize.residue_is_wiring:
            result = Operand(self.signals[equation.name].node)
            self.signals[equation.residue.name].node.operands += (result,)


def _interleaved(system: System, channels: int) -> System:
    """H(z^channels), which filters that many interleaved channels apart."""
    equations = (
        replace(each, products=tuple(p._replace(lag=p.lag * channels) for p in each.products))
        for each in system.equations
    )
    return replace(system, equations=tuple(equations))


def _by_signal(products: Iterable[Product]) -> dict[str, list[Product]]:
    groups = defaultdict(list)
    for product in products:
        groups[product.signal].append(product)
    return groups
