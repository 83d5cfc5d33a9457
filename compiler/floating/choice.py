"""From a Spec to one design in floats."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.floating.lower import FloatLowered, lower_to_floats
from fltc.compiler.ir.chain import products_per_input, stages_of
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.floating import FloatStage
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Name
from fltc.compiler.lowering.failures import MarginError, check_design, check_design_phase
from fltc.compiler.machine import Machine
from fltc.compiler.progress import Progress
from fltc.compiler.search.choice import choose
from fltc.compiler.search.effort import EFFORTS
from fltc.compiler.search.redesign import redesigns
from fltc.compiler.structures.registry import structure_arguments

_FIXED_POINT_ONLY = ("input", "output", "coefficients", "state", "rounding", "overflow", "scaling")


@dataclass(frozen=True)
class FloatChoice:
    """As a Choice. `pinned` is the statement that gives the design without a search.

    For a select, `design` and `lowered` are those of member 0, and the `members` share one stage.
    """

    method: str
    design: Design
    lowered: FloatLowered
    pinned: tuple[str, ...] = ()
    members: tuple["FloatChoice", ...] = ()
    shared: FloatStage | None = None

    @property
    def stages(self) -> tuple[FloatStage, ...]:
        """What the code carries out."""
        return (self.shared,) if self.shared else self.lowered.stages


class _FloatPrices:
    """Lets the search for fixed point compare designs by what they would cost in floats."""

    name = "c"
    cost_unit = "operations"
    machine = Machine(32, 32, 64, words=(32,))

    def cost(self, stage: Stage) -> float:
        stages = stages_of(stage)
        pairs = zip(stages, input_rates(stages), strict=True)
        return sum(self._products(each) * rate for each, rate in pairs)

    def _products(self, stage: Stage) -> float:
        """A loop over taps multiplies by those that are 0 too."""
        if cic := as_cic(stage):
            return (cic.form.transfer.order + 1) / stage.decimate
        if len(stage.datapath.sums) == 1 and len(depths := stage.datapath.depths.values()):
            return (max(depths) + 1) / stage.decimate
        return products_per_input(stage)


def _check_statements(spec: Spec) -> None:
    if spec.stored:
        message = "a stored datapath is fixed-point arithmetic, and cannot be built in floats"
        raise FltcError(message, spec.location_of("datapath"), "remove format = float")
    if spec.input_bits == 1:
        message = "a filter in floats takes no stream of bits"
        raise FltcError(message, spec.location_of("input"), "remove format = float")


def _idle_statements(spec: Spec) -> Iterator[Diagnostic]:
    for keyword in filter(spec.locations.__contains__, _FIXED_POINT_ONLY):
        message = f"'{keyword}' has no effect: with format = float, every value is a float"
        yield Diagnostic(message, spec.location_of(keyword), "remove it", "note")
    if spec.design and not spec.presets and "effort" in spec.locations:
        message = "'effort' has no effect: the source leaves nothing to search for"
        yield Diagnostic(message, spec.location_of("effort"), "remove it", "note")
    arguments = structure_arguments(spec.structure, spec) if spec.structure else None
    if arguments and "arithmetic" in arguments.values and arguments.given("arithmetic"):
        message = "'arithmetic' has no effect: it is for fixed point"
        yield Diagnostic(message, arguments.location("arithmetic"), "remove it", "note")


def _for_the_search(spec: Spec) -> Spec:
    """With words as long as a float's, where noise plays no part."""
    defaults = Spec(spec.name, spec.location)
    fields = ("coefficient_bits", "state_bits", "rounding", "overflow", "scaling")
    plain = replace(spec, **{field: getattr(defaults, field) for field in fields})
    return replace(plain, input_bits=24, output_bits=24, gain=1.0, gain_norm=None, noise=-40.0)


def _searched(
    spec: Spec, other: Callable[[Name], Transfer], progress: Progress | None
) -> tuple[Spec, Design, tuple[str, ...]]:
    choice = choose(_for_the_search(spec), [_FloatPrices()], other, progress)
    pinned = tuple(line for line in choice.pinned if line.startswith("design"))
    return replace(spec, design=choice.design_call), choice.design, pinned


def _with_margin(recipe: Spec, found: Design) -> tuple[Design, FloatLowered]:
    """A design from bands ends exactly at their edges, where any rounding is a miss."""
    try:
        return found, lower_to_floats(found, recipe)
    except MarginError:
        for other in redesigns(recipe, found, EFFORTS["thorough"].redesigns):
            try:
                return other, lower_to_floats(other, recipe)
            except MarginError:
                continue
        raise


def choose_floats(
    spec: Spec, other: Callable[[Name], Transfer], progress: Progress | None = None
) -> FloatChoice:
    """`other` designs another filter of the same file."""
    _check_statements(spec)
    notes = tuple(_idle_statements(spec))
    if spec.design is None:
        recipe, found, pinned = _searched(spec, other, progress)
    else:
        recipe, found, pinned = spec, design(spec, other), ()
        check_design_phase(found.transfer, spec)
        check_design(found.transfer, spec)
    assert recipe.design is not None
    found, lowered = _with_margin(recipe, found)
    lowered = replace(lowered, diagnostics=(*notes, *lowered.diagnostics))
    return FloatChoice(recipe.design.name, found, lowered, pinned)


def choose_float_select(
    spec: Spec,
    other_of: Callable[[Spec], Callable[[Name], Transfer]],
    progress: Progress | None = None,
) -> FloatChoice:
    """`other_of` gives what designs the filters that a member names."""
    from fltc.compiler.floating.selection import lower_select
    from fltc.compiler.lowering.selection.lower import once_each
    from fltc.compiler.search.selection import member_designs

    _check_statements(spec)
    plain = replace(spec, presets=tuple(map(_for_the_search, spec.presets)))
    found = member_designs(plain, [_FloatPrices()], other_of, progress)
    shared, lowered = lower_select([designed for _, designed in found], spec)
    members = tuple(FloatChoice(*each, own) for each, own in zip(found, lowered, strict=True))
    notes = once_each(
        [(*each.design.diagnostics, *each.lowered.diagnostics) for each in members], spec
    )
    first = replace(lowered[0], diagnostics=(*_idle_statements(spec), *notes))
    return FloatChoice("select", Design(members[0].design.transfer), first, (), members, shared)
