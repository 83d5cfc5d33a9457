"""Datapaths whose coefficients change while they run.

A Setting gives every parameter a value: it is a member's number for those that are `Selected`, and
a table of words for those that are `Loaded`. It changes only between two steps, and the state
stays as it is. With a Setting bound to it, a Datapath is a fixed filter like any other.
"""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.ir.chain import Chain, chained
from fltc.compiler.ir.datapath import Datapath, Loaded, Selected, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.compiler.numeric.reachability import dependents

Setting = int | Sequence[int]


def selected_term(values: Sequence[int], signal: str, shift: int = 0, lag: int = 0) -> Term:
    """A term with these coefficients, one for each member. If they are equal, it is a fixed one."""
    parameter = Selected(tuple(values)) if len(set(values)) > 1 else None
    return Term(values[0], signal, shift, lag, parameter)


def member_weights(datapath: Datapath, node: Sum, term: Term) -> tuple[int, ...]:
    """A fixed or `Selected` term's weight in each member, on the binary point of its sum."""
    assert not isinstance(term.parameter, Loaded)
    values = term.parameter.values if term.parameter else (term.coefficient,) * datapath.members
    return tuple(value << (term.shift + node.right_shift) for value in values)


def bound(datapath: Datapath, setting: Setting) -> Datapath:
    """The fixed filter that runs under a Setting, with the same signals and formats.

    Terms whose coefficient is zero are left out, so its delay lines may be shorter.
    """

    def fixed(term: Term) -> Term:
        match term.parameter:
            case Selected(values):
                assert isinstance(setting, int) and setting >= 0
                return Term(values[setting], term.signal, term.shift, term.lag)
            case Loaded(index, interval):
                assert not isinstance(setting, int)
                assert interval.low <= setting[index] <= interval.high
                return Term(int(setting[index]), term.signal, term.shift, term.lag)
        return term

    sums = (
        replace(node, terms=tuple(term for term in map(fixed, node.terms) if term.coefficient))
        for node in datapath.sums
    )
    return replace(datapath, sums=tuple(sums))


def bound_stage(stage: Stage, setting: Setting) -> Stage:
    if isinstance(stage, Chain):
        return chained([bound_stage(each, setting) for each in stage.stages])
    return replace(stage, datapath=bound(stage.datapath, setting))


def with_memory_of_settings(datapath: Datapath) -> set[str]:
    """The sums whose values can depend on an earlier Setting, and not only on the present one.

    What is proved of each member holds across a switch for all other sums, and not for these.
    """
    sources = {node.name: [term.signal for term in node.terms] for node in datapath.sums}
    varying = dependents([node.name for node in datapath.sums if node.has_parameters], sources)
    first = [n.name for n in datapath.sums if any(t.lag and t.signal in varying for t in n.terms)]
    return set(dependents(first, sources))
