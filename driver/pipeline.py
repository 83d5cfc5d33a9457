"""The whole path: a source, to a design and a Datapath, to files that are verified."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import overload

from fltc.compiler.design.registry import Design, design
from fltc.compiler.encoding import read_source
from fltc.compiler.errors import (
    Diagnostic,
    FltcError,
    Source,
    SourceLocation,
    VerificationError,
    suggest,
)
from fltc.compiler.floating.choice import choose_float_select, choose_floats
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import read_specs
from fltc.compiler.language.syntax import List, Name
from fltc.compiler.lowering.library import Table, library_table
from fltc.compiler.lowering.lower import Lowered
from fltc.compiler.machine import in_deciding_order
from fltc.compiler.progress import Progress, phase
from fltc.compiler.search.choice import Choice, Exploration, choose, explore
from fltc.compiler.search.run_time import check_fixed_ratio, constrained, with_controls
from fltc.compiler.search.tradeoff import Tradeoff, cheaper_tradeoff
from fltc.compiler.structures.registry import structure_arguments
from fltc.floating.compiled import FloatBuilt, FloatCompiled, float_options
from fltc.report.describe import design_text, heading_lines
from fltc.report.members import select_heading
from fltc.sim.runner import Program, Samples
from fltc.sim.stimuli.stages import stimulus_for
from fltc.sim.stream import run_model
from fltc.sim.verify import Verdict, verify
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
    others: "_Others"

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


def load(path: Path) -> tuple[Spec, ...]:
    return read_specs(read_source(path), path.parent)


def to_build(specs: Sequence[Spec]) -> list[Spec]:
    """The filters that are not only parts of others. Raises FltcError if there are none."""
    if all(spec.is_part for spec in specs):
        raise FltcError(
            "there is nothing to write: only filters with target none were given",
            specs[-1].location_of("target"),
            "name a target for the filter that you want, such as target c",
        )
    return [spec for spec in specs if not spec.is_part]


def candidates(specs: Sequence[Spec]) -> Sequence[Spec]:
    """The filters that a command may mean where it names none."""
    return [spec for spec in specs if not spec.is_part] or specs


def select(specs: Sequence[Spec], name: str | None) -> Spec:
    """The filter of this name; a file of one filter and its parts needs none."""
    names = [spec.name for spec in specs]
    if name is None:
        first, *others = candidates(specs)
        if others:
            hint = f"name one with --filter: {', '.join(names)}"
            raise FltcError(f"this file has {len(specs)} filters", others[0].location, hint)
        return first
    if name not in names:
        raise FltcError(f"no filter is named '{name}'", hint=suggest(name, names))
    return specs[names.index(name)]


def with_targets(spec: Spec, targets: Sequence[str]) -> Spec:
    """With these in place of its own targets. A bare name keeps the options that the file gave."""
    own = {call.name: call for call in spec.targets}
    calls = []
    for text in dict.fromkeys(targets):
        source = Source("--target", f"filter f {{ target {text} }}")
        first, *others = read_specs(source)
        if others or len(first.locations) > 1 or first.is_part:
            raise FltcError(
                "this is not one target", SourceLocation(source, 1, 19, len(text)), "write c"
            )
        calls += [call if call.arguments else own.get(call.name, call) for call in first.targets]
    return replace(spec, targets=tuple(calls)) if calls else spec


@dataclass(frozen=True)
class _Others:
    """Designs the filters that one refers to. `chain` holds those that are waiting for it."""

    specs: Sequence[Spec]
    chain: tuple[Spec, ...]

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Only a `chain` takes over the rate change of a filter that it names."""
        spec, known = self.chain[-1], {each.name: each for each in self.specs}
        for argument in () if spec.members or not spec.design else spec.design.arguments:
            is_filter = argument.name.word == "of" if argument.name else True
            value = argument.value
            for name in value.items if isinstance(value, List) else (value,):
                other = known.get(name.text) if is_filter and isinstance(name, Name) else None
                if other and other.decimate * other.interpolate > 1:
                    message = (
                        f"the rate change of '{other.name}' is left out: only its response is used"
                    )
                    yield Diagnostic(message, name.location, "state this filter's own", "note")

    def __call__(self, name: Name) -> Transfer:
        known = {each.name: each for spec in self.specs for each in (spec, *spec.presets)}
        if name.text not in known:
            hint = suggest(name.text, {spec.name for spec in self.specs} - {self.chain[-1].name})
            raise FltcError(f"no filter is named '{name.text}'", name.location, hint)
        spec = known[name.text]
        check_fixed_ratio(spec, name.location, "a part of another filter")
        if spec in self.chain or len(self.chain) > 16:
            raise FltcError(
                f"the design of '{name.text}' would depend on itself, or on too long a chain",
                name.location,
                "name a filter that is designed on its own",
            )
        if not self.chain[-1].members and spec.context.rate != self.chain[-1].context.rate:
            raise FltcError(
                f"'{name.text}' runs at another rate",
                name.location,
                "give both filters the same rate",
            )
        others = _Others(self.specs, (*self.chain, spec))
        if spec.design and spec.gain:
            return design(spec, others).transfer.scaled(spec.gain)
        targets, is_float = configure_targets(spec), float_options(spec) is not None
        choice = choose_floats(spec, others) if is_float else choose(spec, targets, others)
        return choice.design.transfer.scaled(choice.lowered.gain)


def design_filter(spec: Spec, specs: Sequence[Spec] = ()) -> Design:
    """The unquantized filter without the overall gain. An interpolator's factor is in it."""
    # Neither matters to the design, but a mistake in them should show as early as it can.
    configure_targets(spec)
    if spec.structure is not None:
        structure_arguments(spec.structure, spec)
    others = _Others(specs, (spec,))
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
    others = _Others(specs, (spec,))
    notes = (*others.diagnostics(), *name_diagnostics(spec))
    with phase(spec.name, "designing") as report:
        if spec.presets:
            choice = choose_float_select(spec, lambda own: _Others(specs, (own,)), report)
        else:
            choice = choose_floats(spec, others, report)
    return FloatCompiled(spec, options, choice, notes)


def compile_filter(
    spec: Spec, specs: Sequence[Spec] = (), progress: Progress | None = None
) -> Compiled:
    """`specs` are all the filters of the source, which a design may refer to."""
    targets = _fixed_point_targets(spec)
    spec = constrained(spec, targets)
    others = _Others(specs, (spec,))
    with phase(spec.name, "designing") as report:
        if spec.presets:
            from fltc.compiler.search.selection import choose_select

            choice = choose_select(
                spec, targets, lambda own: _Others(specs, (own,)), progress or report
            )
        else:
            choice = choose(spec, targets, others, progress or report)
    return Compiled(spec, targets, with_controls(choice, spec, targets), others)


def explore_filter(spec: Spec, specs: Sequence[Spec] = ()) -> tuple[Target, Exploration]:
    """The target whose cost decides, and every candidate of the search."""
    targets = _fixed_point_targets(spec)
    spec = constrained(spec, targets)
    with phase(spec.name, "designing") as report:
        exploration = explore(spec, targets, _Others(specs, (spec,)), report)
    return in_deciding_order(targets, spec)[0], exploration


@overload
def build(compiled: Compiled, *, check: bool = True) -> Built: ...
@overload
def build(compiled: FloatCompiled, *, check: bool = True) -> FloatBuilt: ...
def build(compiled: Compiled | FloatCompiled, *, check: bool = True) -> Built | FloatBuilt:
    skipped = Verdict(False, "--no-verify was given", proof="--no-verify was given")
    if isinstance(compiled, FloatCompiled):
        code = compiled.emit()
        verdict = _verdict(partial(compiled.verify, code.files)) if check else skipped
        return FloatBuilt(compiled, {"c": code}, {"c": verdict})
    emitted = {target.name: compiled.emit(target) for target in compiled.targets}
    verdicts = {
        target.name: _verdict(partial(verify, compiled.program(target, emitted[target.name])))
        if check
        else skipped
        for target in compiled.targets
    }
    return Built(compiled, emitted, verdicts)


def _verdict(check: Callable[[], Verdict]) -> Verdict:
    try:
        return check()
    except VerificationError as error:
        hint = "this is a fault in fltc: please report it with this source; nothing was written"
        raise VerificationError(error.message, error.location, hint) from None
