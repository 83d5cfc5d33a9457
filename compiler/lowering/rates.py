"""Rate changes: a proved Datapath unrolled to the steps that matter, and the check for aliases."""

import math
from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.bands import frequency_grid
from fltc.compiler.analysis.network import network_of
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.datapath import Datapath, Delay, Input, Term
from fltc.compiler.ir.graph import Graph, delayed_name
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.machine import UnfitError

Instance = tuple[str, int]  # a signal, at one phase of the step


def unroll(datapath: Datapath, spec: Spec) -> Datapath:
    """One step for each common period of input and output, in polyphase form.

    No product takes a stuffed zero, and no sum is computed that no output needs.
    """
    up, down = spec.interpolate, spec.decimate
    if up == down == 1:
        return datapath
    period = math.lcm(up, down)
    source, output = datapath.inputs[0], datapath.outputs[0]
    inputs = [(source.name, phase) for phase in range(0, period, up)]
    outputs = [(output, phase) for phase in range(down - 1, period, down)]
    reads = _needed(datapath, outputs, period, spec)
    live = _nonzero(reads, inputs) | set(outputs)

    names = {each: f"{each[0]}_p{each[1]}" for each in reads}
    for ends in (inputs, outputs):
        names |= {each: f"{each[0]}{k if len(ends) > 1 else ''}" for k, each in enumerate(ends)}
    order = {node.name: index for index, node in enumerate(datapath.sums)}
    longest = dict.fromkeys(inputs, 0)
    sums = []
    for instance in sorted(live & reads.keys(), key=lambda each: (each[1], order[each[0]])):
        terms = []
        for term, read, steps in reads[instance]:
            if read in live:
                longest[read] = max(steps, longest.get(read, 0))
                terms.append(replace(term, signal=delayed_name(names[read], steps)))
        node = datapath.sums[order[instance[0]]]
        sums.append(replace(node, name=names[instance], terms=tuple(terms)))
    delays = tuple(
        Delay(delayed_name(names[each], steps), delayed_name(names[each], steps - 1))
        for each, most in longest.items()
        for steps in range(1, most + 1)
    )
    return Datapath(
        tuple(Input(names[each], source.format) for each in inputs),
        delays,
        tuple(sums),
        tuple(names[each] for each in outputs),
        unrolled_from=(datapath, up, down),
    )


def _needed(
    datapath: Datapath, outputs: list[Instance], period: int, spec: Spec
) -> dict[Instance, list[tuple[Term, Instance, int]]]:
    """For each sum that an output depends on: its terms, what they read, and from when."""
    reads: dict[Instance, list[tuple[Term, Instance, int]]] = {}
    waiting, source, up = list(outputs), datapath.inputs[0].name, spec.interpolate
    origins = {
        node.name: [(term, *datapath.origins[term.signal]) for term in node.terms]
        for node in datapath.sums
    }
    while waiting:
        instance = name, phase = waiting.pop()
        if instance in reads or name not in origins:
            continue
        reads[instance] = [
            (term, (root, (phase - lag) % period), -((phase - lag) // period))
            for term, root, lag in origins[name]
            if (phase - lag) % up == 0 or root != source
        ]
        waiting += (read for _, read, _ in reads[instance])
        if len(reads) > limits.SUMS:
            raise _too_many_sums(spec)
    return reads


def _too_many_sums(spec: Spec) -> UnfitError:
    return UnfitError(
        f"at these rates one step would take more than {limits.SUMS} sums",
        spec.location_of("interpolate" if spec.interpolate > 1 else "decimate"),
        "use an FIR filter with structure direct, or change the rate in stages",
    )


def check_step_size(graph: Graph, spec: Spec) -> None:
    """Refuse before any proof: a loop of d delays runs once in d steps, or oftener."""
    network, period = network_of(graph), math.lcm(spec.interpolate, spec.decimate)
    lags = (sum(max(k.lag for k in network.incoming[s]) for s in loop) for loop in network.loops)
    if sum(period / lag for lag in lags) > limits.SUMS:
        raise _too_many_sums(spec)


def _nonzero(
    reads: dict[Instance, list[tuple[Term, Instance, int]]], inputs: list[Instance]
) -> set[Instance]:
    readers: dict[Instance, set[Instance]] = {}
    for instance, terms in reads.items():
        for _, read, _ in terms:
            readers.setdefault(read, set()).add(instance)
    live, waiting = set(inputs), list(inputs)
    while waiting:
        fresh = readers.get(waiting.pop(), set()) - live
        live |= fresh
        waiting += fresh
    return live


def alias_diagnostics(transfer: Transfer, spec: Spec) -> list[Diagnostic]:
    """Warn of a high response at a frequency that the rate change pairs with a passed one."""
    if spec.decimate == spec.interpolate == 1:
        return []
    grid = frequency_grid(transfer)
    size = np.abs(transfer.response(grid))
    passes = [(band.low, band.high) for band in spec.bands if band.is_pass]
    if not passes:
        near_peak = grid[size > 0.9 * size.max()]
        passes = [(float(near_peak.min()), float(near_peak.max()))]
    # A grid point that is a rounding error away from an edge counts as on it, here and below.
    passes = [(low - 1e-12, high + 1e-12) for low, high in passes]
    inside = np.any([(low <= grid) & (grid <= high) for low, high in passes], axis=0)
    level = 20 * np.log10(np.maximum(size / size[inside].max(initial=size.max() / 1e3), 1e-30))
    wanted = min((band.attenuation for band in spec.bands if band.attenuation), default=23.0)
    diagnostics = []
    for keyword, factor, effect in (
        ("decimate", spec.decimate, "aliases into the pass band"),
        ("interpolate", spec.interpolate, "is an image of the pass band"),
    ):
        # A frequency f has partners ±f + k / factor. Count those that lie in a pass band.
        partners = sum(
            np.floor((high - f) * factor) - np.ceil((low - f) * factor) + 1
            for low, high in passes
            for f in (grid, -grid)
        )
        itself = inside * (1 + (np.minimum(grid, 0.5 - grid) < 1e-12))
        exposed = np.flatnonzero((partners > itself) & (factor > 1))
        if len(exposed) and level[worst := exposed[np.argmax(level[exposed])]] > 3 - wanted:
            edge = spec.show_frequency(max(1 / factor - passes[-1][1], 0.5 / factor))
            message = (
                "the pass band is too wide for the lower rate, and overlaps itself there"
                if inside[worst]
                else f"{spec.show_frequency(grid[worst])} {effect}, "
                f"and is only {max(0.0, -level[worst]):.1f} dB down"
            )
            hint = (
                f"keep the pass band below {spec.show_frequency(0.5 / factor)}, "
                f"and start the stop band by {edge}"
            )
            diagnostics.append(Diagnostic(message, spec.location_of(keyword), hint))
    return diagnostics
