"""The shared Datapaths that are worth judging: a structure, and word lengths for it."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from fltc.compiler.errors import FltcError
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import OUTPUT
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import call_of
from fltc.compiler.lowering.quantize import MAX_BITS
from fltc.compiler.lowering.selection.assembly import Front, Layout, Words
from fltc.compiler.lowering.selection.fronts import fronts, no_front
from fltc.compiler.lowering.selection.judge import Judge
from fltc.compiler.structures.registry import structure_arguments
from fltc.compiler.structures.shared import (
    SHARED_SECTIONS,
    cascades,
    section_graphs,
    tap_graphs,
    with_wide_states,
)

_SIGNAL_BITS = range(6, 61)


class Shared(NamedTuple):
    datapath: Datapath
    arithmetic: str


def shared_structure(designs: Sequence[Transfer], spec: Spec) -> Call:
    """The stated structure, if its state can outlast a switch, or else the usual one."""
    call, is_fir = spec.structure, all(isinstance(each, Fir) for each in designs)
    if is_fir:
        if call and (call.name != "direct" or call.arguments):
            message = "FIR members share their past inputs, which only the direct form keeps"
            raise FltcError(message, call.location, "write structure direct, or leave it out")
        return call or call_of("direct", spec.location)
    if call is None:
        return call_of("cascade", spec.location, section="state_variable")
    arguments = structure_arguments(call, spec)
    if call.name == "cascade" and set(arguments.locations) <= {"section"}:
        kind, *others = arguments["section"] if call.arguments else ("state_variable",)
        if kind in SHARED_SECTIONS and not others:
            return call_of("cascade", call.location, section=kind)
    raise FltcError(
        "recursive members need a structure whose state means the same in all of them",
        call.location,
        "write structure cascade(section = state_variable), which is the default, or "
        "cascade(section = direct1), which takes fewer products",
    )


def rounds(judge: Judge) -> Iterator[list[Shared]]:
    """Lists of candidates. A later list is needed only if none before was accurate enough."""
    goal = judge.goals[0]
    spec, machine, ideals = goal.spec, goal.machine, [each.ideal for each in judge.goals]
    if judge.structure.name == "direct":
        yield [_direct(judge, Layout(tap_graphs([e for e in ideals if isinstance(e, Fir)]), spec))]
        return
    common, own = cascades(ideals)
    (kind,) = structure_arguments(judge.structure, spec)["section"]
    plain = Layout(section_graphs(own, kind, len(common) + 1), spec)
    strictest = min(judge.goals, key=lambda each: each.noise_limit or 0)
    ways = fronts(common, strictest, plain.gains[OUTPUT])
    if not machine.prices_bits:
        layouts = [plain]
        if kind == "state_variable" and not spec.state_bits and len(plain.graphs[0].nodes) > 1:
            layouts.append(Layout(list(map(with_wide_states, plain.graphs)), spec, "double"))
        for guard in (0, 1):
            yield [
                _shared(layout, front, words)
                for layout in layouts
                for front in ways
                for words in _processor_words(judge, front, guard)
            ]
    if machine.can_widen:
        for guard in (0, 2):
            yield [_shortest(judge, plain, front, guard) for front in ways]


def _shared(layout: Layout, front: Front, words: Words) -> Shared:
    arithmetic = front.arithmetic if layout.arithmetic == "plain" else layout.arithmetic
    return Shared(layout.datapath(front, words), arithmetic)


def _direct(judge: Judge, layout: Layout) -> Shared:
    """Taps of the usual width, or wider ones where a member needs them."""
    goal, front = judge.goals[0], no_front(layout.spec)
    machine, stated = goal.machine, goal.spec.coefficient_bits
    accumulator = None if machine.can_widen else machine.accumulator_bits

    @cache
    def shared(bits: int) -> Shared:
        return _shared(layout, front, Words(machine.signal_bits, bits, accumulator))

    widths = range(goal.tap_bits, machine.coefficient_bits + 1)
    return shared(
        stated
        or judge.least(widths, lambda bits, k: judge.has_fine_coefficients(shared(bits)[0], k))
    )


def _processor_words(judge: Judge, front: Front, guard: int) -> Iterator[Words]:
    spec, machine = judge.goals[0].spec, judge.goals[0].machine
    least = max(16, spec.state_bits or 0, front.result.format.width)
    for word in (word for word in machine.words if least <= word <= machine.signal_bits):
        yield Words(spec.state_bits or word, spec.coefficient_bits or word, 2 * word, guard)


def _shortest(judge: Judge, layout: Layout, front: Front, guard: int) -> Shared:
    """The fewest bits for the coefficients, and then for the signals."""
    spec, widest = layout.spec, _SIGNAL_BITS[-1]

    @cache
    def datapath(signal: int, coefficient: int) -> Datapath:
        return layout.datapath(front, Words(signal, coefficient, None, guard))

    bits = spec.coefficient_bits or judge.least(
        range(4, MAX_BITS + 1),
        lambda bits, k: judge.has_fine_coefficients(datapath(widest, bits), k),
    )
    best = judge.member_shortfall(datapath(widest, bits), judge.order[0])
    word = spec.state_bits or judge.least(
        _SIGNAL_BITS, lambda word, k: judge.member_shortfall(datapath(word, bits), k) <= best
    )
    return Shared(datapath(word, bits), front.arithmetic)
