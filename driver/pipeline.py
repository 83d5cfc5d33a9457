"""The whole path: a source, to a design and a Datapath, to files that are verified."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import overload

from fltc.compiler.design.registry import Design, design
from fltc.compiler.errors import (
    Diagnostic,
    FltcError,
    VerificationError,
)
from fltc.compiler.floating.choice import choose_float_select, choose_floats
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec
from fltc.compiler.lowering.library import Table, library_table
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.machine import in_deciding_order
from fltc.compiler.progress import Progress, phase
from fltc.compiler.search.choice import Choice, Exploration, choose, explore
from fltc.compiler.search.run_time import check_fixed_ratio, constrained, with_controls
from fltc.compiler.search.tradeoff import Tradeoff, cheaper_tradeoff
from fltc.compiler.structures.registry import structure_arguments
from fltc.floating.compiled import FloatBuilt, FloatCompiled, float_options
from fltc.other_filters import OtherFilters
from fltc.report.describe import design_text, heading_lines
from fltc.report.members import select_heading
from fltc.sim.runner import Program, Samples
from fltc.sim.stimuli.stages import stimulus_for
from fltc.sim.stream import run_model
from fltc.sim.verify import Verdict, verify_all
from fltc.targets.base import BenchWriter, Emitted, Heading, TableWriter, Target
from fltc.targets.c.names import name_diagnostics
from fltc.targets.registry import configure_targets
from fltc.writing.provenance import provenance_line


@dataclass(frozen=True)
class Compiled:
    """One filter in fixed point, ready for its targets."""

    spec: Spec
    targets: tuple[Target, ...]
    choice: Choice
    others: OtherFilters

    @property
    def lowered(self) -> Lowered:
        return self.choice.lowered

    @property
    def stage(self) -> Stage:
        return self.lowered.stage

    @property
    def datapath(self) -> Datapath:
        return self.lowered.datapath

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return (
            *self.others.diagnostics(),
            *self.choice.design.diagnostics,
            *self.lowered.diagnostics,
        )

    @cached_property
    def members(self) -> tuple["Compiled", ...]:
        """Of a select: each member as a fixed filter, which gives the bits that it gives there."""
        pairs = zip(self.spec.presets, self.choice.members, strict=True)
        return tuple(
            replace(self, spec=replace(own, name=f"{self.spec.name}_{k}"), choice=choice)
            for k, (own, choice) in enumerate(pairs)
        )

    @property
    def after_reset(self) -> "Compiled":
        """The fixed filter that runs until another member is selected."""
        return self.members[0] if self.members else self

    @cached_property
    def tradeoff(self) -> Tradeoff | None:
        if self.spec.presets or self.spec.label:
            return None
        with phase(self.spec.name, "looking for a cheaper trade-off"):
            return cheaper_tradeoff(self.spec, self.targets, self.others, self.choice)

    @cached_property
    def vectors(self) -> tuple[Samples, Samples]:
        """A short test signal, and the model's outputs."""
        stimulus = stimulus_for(self.after_reset.stage)
        return stimulus.samples, stimulus.expected

    def emit(self, target: Target) -> Emitted:
        with phase(self.spec.name, f"generating the {target.name} code"):
            return target.emit(self.stage, self._heading(target))

    def _heading(self, target: Target) -> Heading:
        heading = Heading(
            self.spec.name,
            (select_heading if self.members else heading_lines)(self.spec, self.choice),
            provenance=provenance_line(self.spec),
            table=self._library_table(target),
            design=design_text(self.choice.design_call),
            model=lambda samples: run_model(self.after_reset.stage, samples).tolist(),
            labels=tuple(each.label for each in self.spec.presets),
        )
        if isinstance(target, BenchWriter):
            stimulus = stimulus_for(self.after_reset.stage, *target.bench_capacity(self.stage))
            vectors = tuple(stimulus.samples.tolist()), tuple(stimulus.expected.tolist())
            others = ["any member but 0"] if self.members else []
            heading = replace(
                heading, vectors=vectors, not_reached=(*others, *stimulus.not_reached)
            )
        return heading

    def _library_table(self, target: Target) -> Table | None:
        if not isinstance(target, TableWriter) or target.table_format is None:
            return None
        if self.members:
            message = "a library's table holds one filter, and a select is several"
            raise FltcError(message, self.spec.location_of("target"), "remove the argument cmsis")
        lowered, word = self.lowered, target.table_format
        return library_table(lowered.ideal, lowered.quantized, lowered.gain, self.spec, word)

    def program(self, target: Target, emitted: Emitted | None = None) -> Program:
        files = (emitted or self.emit(target)).files
        return Program(self.spec.name, self.stage, target, files)


@dataclass(frozen=True)
class Built:
    """What each target wrote, and how that fared against the model, by the target's name."""

    compiled: Compiled
    emitted: Mapping[str, Emitted]
    verdicts: Mapping[str, Verdict]

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        own = (diagnostic for each in self.emitted.values() for diagnostic in each.diagnostics)
        return (*self.compiled.diagnostics, *own)


def design_filter(spec: Spec, specs: Sequence[Spec] = ()) -> Design:
    """The unquantized filter without the overall gain. An interpolator's factor is in it."""
    # Neither matters to the design, but a mistake in them should show as early as it can.
    configure_targets(spec)
    if spec.structure is not None:
        structure_arguments(spec.structure, spec)
    others = OtherFilters(specs, (spec,))
    with phase(spec.name, "designing"):
        found = design(spec, others) if spec.design else compile_any(spec, specs).choice.design
    return replace(found, transfer=found.transfer.scaled(spec.interpolate))


def _fixed_point_targets(spec: Spec) -> tuple[Target, ...]:
    if options := float_options(spec):
        message = "this command works on fixed point, and this filter is in floats"
        raise FltcError(message, options.locations.get("format"), "remove format = float")
    return configure_targets(spec)


def compile_any(spec: Spec, specs: Sequence[Spec] = ()) -> Compiled | FloatCompiled:
    """In floats where the source asks for them, and otherwise as `compile_filter`."""
    if (options := float_options(spec)) is None:
        return compile_filter(spec, specs)
    check_fixed_ratio(spec, spec.location_of("design"), "built in floats")
    if options.reload_bits:
        message = "only a filter in fixed point can be reloaded"
        raise FltcError(message, options.locations.get("reload"), "remove format = float")
    others = OtherFilters(specs, (spec,))
    notes = (*others.diagnostics(), *name_diagnostics(spec))
    with phase(spec.name, "designing") as report:
        if spec.presets:
            choice = choose_float_select(spec, lambda own: OtherFilters(specs, (own,)), report)
        else:
            choice = choose_floats(spec, others, report)
    return FloatCompiled(spec, options, choice, notes)


def compile_filter(
    spec: Spec, specs: Sequence[Spec] = (), progress: Progress | None = None
) -> Compiled:
    """`specs` are all the filters of the source, which a design may refer to."""
    targets = _fixed_point_targets(spec)
    spec = constrained(spec, targets)
    others = OtherFilters(specs, (spec,))
    with phase(spec.name, "designing") as report:
        if spec.presets:
            from fltc.compiler.search.selection import choose_select

            choice = choose_select(
                spec, targets, lambda own: OtherFilters(specs, (own,)), progress or report
            )
        else:
            choice = choose(spec, targets, others, progress or report)
    return Compiled(spec, targets, with_controls(choice, spec, targets), others)


def explore_filter(spec: Spec, specs: Sequence[Spec] = ()) -> tuple[Target, Exploration]:
    """The target whose cost decides, and every candidate of the search."""
    targets = _fixed_point_targets(spec)
    spec = constrained(spec, targets)
    with phase(spec.name, "designing") as report:
        exploration = explore(spec, targets, OtherFilters(specs, (spec,)), report)
    return in_deciding_order(targets, spec)[0], exploration


@overload
def build(compiled: Compiled, *, check: bool = True) -> Built: ...
@overload
def build(compiled: FloatCompiled, *, check: bool = True) -> FloatBuilt: ...
def build(compiled: Compiled | FloatCompiled, *, check: bool = True) -> Built | FloatBuilt:
    skipped = Verdict(False, "--no-verify was given", proof="--no-verify was given")
    if isinstance(compiled, FloatCompiled):
        code = compiled.emit()
        with _blaming_fltc():
            verdict = compiled.verify(code.files) if check else skipped
        return FloatBuilt(compiled, {"c": code}, {"c": verdict})
    emitted = {target.name: compiled.emit(target) for target in compiled.targets}
    programs = [compiled.program(target, emitted[target.name]) for target in compiled.targets]
    with _blaming_fltc():
        verdicts = verify_all(programs) if check else [skipped] * len(programs)
    return Built(compiled, emitted, dict(zip(emitted, verdicts, strict=True)))


@contextmanager
def _blaming_fltc() -> Iterator[None]:
    """Fresh code that fails its check is no fault of the user's."""
    try:
        yield
    except VerificationError as error:
        hint = "this is a fault in fltc: please report it with this source; nothing was written"
        raise VerificationError(error.message, error.location, hint) from None
