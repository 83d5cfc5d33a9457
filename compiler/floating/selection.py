"""A select in floats: members with the same sums, which differ in a table of gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler.analysis.steady_floats import steady_signals
from fltc.compiler.design.registry import Design
from fltc.compiler.errors import FltcError
from fltc.compiler.floating.lower import FloatLowered, checked_part, lower_member, resolved_gain
from fltc.compiler.ir.floating import FloatStage, in_floats, single
from fltc.compiler.ir.graph import Graph, Node
from fltc.compiler.ir.transfer import Fir, Section, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of, show
from fltc.compiler.lowering.selection.judge import in_member
from fltc.compiler.structures import shared, state_variable


def _section(section: Section, source: str, tag: str, is_first_order: bool) -> list[Node]:
    build = state_variable.first_order if is_first_order else state_variable.second_order
    return build(section, source, tag, uniform=True)


def _shared_graphs(ideals: Sequence[Transfer], spec: Spec) -> tuple[list[Graph], Call]:
    """State-variable sections, whose state means the same for any gains; or one delay line."""
    firs = [each for each in ideals if isinstance(each, Fir)]
    if len(firs) == len(ideals):
        graphs, call = shared.tap_graphs(firs), call_of("direct", spec.location)
    else:
        common, own = shared.cascades(ideals)
        graphs = shared.graphs_of_sections([common + row for row in own], _section)
        call = call_of("cascade", spec.location, section="state_variable")
    if spec.structure and show(spec.structure) not in (call.name, show(call)):
        message = f"in floats, these members can share only the structure {show(call)}"
        raise FltcError(message, spec.structure.location, "leave 'structure' out")
    return graphs, call


def _rounded(graph: Graph) -> Graph:
    """Gains of 0 stay, so that the wiring does."""
    return Graph(
        tuple(
            replace(node, branches=tuple(b._replace(gain=single(b.gain)) for b in node.branches))
            for node in graph.nodes
        )
    )


def lower_select(designs: Sequence[Design], spec: Spec) -> tuple[FloatStage, list[FloatLowered]]:
    """The stage that all share, and each member as a filter of its own. Raises FltcError."""
    pairs = list(zip(designs, spec.presets, strict=True))
    gains = [resolved_gain(each.transfer, own) for each, own in pairs]
    # `gain safe` is one gain for all, so that their levels compare.
    is_safe = [own.gain is None and own.gain_norm is None for own in spec.presets]
    least = min((gain for gain, safe in zip(gains, is_safe, strict=True) if safe), default=1.0)
    gains = [least if safe else gain for gain, safe in zip(gains, is_safe, strict=True)]
    ideals = [d.transfer.scaled(g * spec.interpolate) for d, g in zip(designs, gains, strict=True)]
    members = []
    with np.errstate(all="ignore"):
        graphs, call = _shared_graphs(ideals, spec)
        whole = FloatStage(tuple(map(_rounded, graphs)), spec.interpolate, spec.decimate)
        for graph, ideal, gain, own in zip(graphs, ideals, gains, spec.presets, strict=True):
            with in_member(own):
                alone = replace(whole, graphs=(in_floats(graph),))
                members.append(lower_member(checked_part(alone, call, ideal, own), gain, own))
    return whole, members


def has_no_click(stage: FloatStage) -> bool:
    """Whether a constant input leaves the same state in every member."""
    steady = [next(steady_signals([stage], member)) for member in range(len(stage.graphs))]
    states = np.array([[each[name] for name in stage.depths] for each in steady])
    return bool(np.allclose(states, states[0], rtol=1e-6, atol=1e-6))
