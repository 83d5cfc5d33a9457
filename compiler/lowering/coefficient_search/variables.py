"""A Graph's gains as a vector of integers, and the responses of many such vectors at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.analysis.network import network_of
from fltc.compiler.ir.graph import INPUT, OUTPUT, Branch, Graph
from fltc.compiler.ir.transfer import Reals, unit_delay
from fltc.compiler.lowering.quantize import finest_fraction, is_tapped

Values = NDArray[Any]  # real for a linear-phase filter, else complex; the last axis is frequency


@dataclass(frozen=True)
class Variables:
    """Gains of equal magnitude share a variable, so symmetry and zeros on the circle survive.

    `table` maps each gain, by group and value, to its variable and the gain for one unit of that. A
    power of two in a section has no variable: it costs nothing, and one section can set the overall
    gain.
    """

    graph: Graph
    table: Mapping[tuple[str, float], tuple[int, float]]
    exact: Reals  # the unrounded values, which give the graph's own gains
    low: Reals
    high: Reals

    @cached_property
    def copies(self) -> Reals:
        """How many products each variable sets."""
        keys = ((b.group, b.gain) for node in self.graph.nodes for b in node.branches)
        used = [self.table[key][0] for key in keys if key in self.table]
        return np.bincount(used).astype(float)

    @cached_property
    def is_linear(self) -> bool:
        return is_plain_fir(self.graph)

    def graph_at(self, integers: Reals) -> Graph:
        return self.graph.with_gains(lambda _, branch: float(self._gain(branch, integers)))

    def _gain(self, branch: Branch, integers: Reals) -> Any:
        if (branch.group, branch.gain) not in self.table:
            return _power_of_two(branch.gain)
        variable, step = self.table[branch.group, branch.gain]
        return step * integers[variable]

    def responses(self, integers: Reals, grid: Reals) -> Values:
        """A row for each row of integers, by eliminating one signal after another."""
        columns, delay = integers.T[:, :, np.newaxis], unit_delay(grid)
        rows: dict[str, dict[str, Any]] = {}
        for node in self.graph.nodes:
            row = rows[node.name] = {}
            for branch in node.branches:
                term = self._gain(branch, columns) * (delay**branch.lag if branch.lag else 1)
                row[branch.signal] = row.get(branch.signal, 0) + term
        for name in list(rows)[:-1]:
            row = rows.pop(name)
            if name in row:
                loop = 1 / (1 - row.pop(name))
                row = {source: gain * loop for source, gain in row.items()}
            for later in rows.values():
                if (factor := later.pop(name, None)) is not None:
                    for source, gain in row.items():
                        later[source] = later.get(source, 0) + factor * gain
        return np.asarray(rows[OUTPUT][INPUT] * np.ones((len(integers), len(grid))))

    def slopes(self, integers: Reals, grid: Reals) -> Values:
        """The change of the response for a step of each variable, a row for each."""
        if not self.is_linear:
            steps = 1e-7 * np.maximum(np.abs(integers), 1)
            found = self.responses(np.vstack([integers, integers + np.diag(steps)]), grid)
            return np.asarray((found[1:] - found[0]) / steps[:, np.newaxis])
        slopes = np.zeros((len(integers), len(grid)), np.complex128)
        delays = {OUTPUT: 0}  # a transposed form delays its sums, not its input
        for node in self.graph.nodes[-1:] + self.graph.nodes[:-1]:
            for branch in node.branches:
                lag = delays[node.name] + branch.lag
                if branch.group:
                    variable, step = self.table[branch.group, branch.gain]
                    slopes[variable] += step * unit_delay(lag * grid)
                else:
                    delays[branch.signal] = lag
        return slopes


def _power_of_two(gain: float) -> float:
    return math.copysign(2.0 ** round(math.log2(abs(gain))), gain)


def is_plain_fir(graph: Graph) -> bool:
    return len(graph.groups) == 1 and is_tapped(graph) and not network_of(graph).loops


def variables_of(graph: Graph, bits: int, finer: int = 0) -> Variables:
    """Words of `bits` bits, at the finest scale that fits, or `finer` by so many bits."""
    table: dict[tuple[str, float], tuple[int, float]] = {}
    exact: list[float] = []
    bounds: list[tuple[int, int]] = []
    most, is_fir = 1 << (bits - 1), is_plain_fir(graph)
    for group, values in graph.groups.items():
        step = math.ldexp(1, -finest_fraction(values, bits) - finer)
        sizes: dict[str, int] = {}
        for value in sorted(set(values), key=lambda value: (abs(value), value)):
            if not is_fir and abs(value) >= step and math.isclose(value, _power_of_two(value)):
                continue
            # A gain that is twice another stays so, which keeps double zeros at ±1.
            double = len(values) <= 3 and f"{abs(value) / 2:.9e}" in sizes
            variable = sizes.setdefault(f"{abs(value) / (1 + double):.9e}", len(exact))
            if variable == len(exact):
                exact.append(value / step)
                bounds.append((-most, most - 1))
            multiple = round(value / step / exact[variable])
            if multiple != 1:
                bounds[variable] = (-((most - 1) // abs(multiple)), (most - 1) // abs(multiple))
            table[group, value] = (variable, multiple * step)
    low, high = np.array(bounds, dtype=float).reshape(-1, 2).T
    return Variables(graph, table, np.array(exact), low, high)
