"""A filter in floats on its way through the pipeline. It has no Datapath, and nothing is proved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.floating.choice import FloatChoice
from fltc.compiler.floating.lower import FloatLowered
from fltc.compiler.language.spec import Spec
from fltc.compiler.progress import phase
from fltc.sim.verify import Verdict
from fltc.targets.base import Emitted, Heading
from fltc.targets.c.options import Options, read_options

if TYPE_CHECKING:
    from fltc.targets.c.floating.target import FloatProgram


def float_options(spec: Spec) -> Options | None:
    """The arguments of `target c`, if they ask for floats. That must then be the only target."""
    found = (read_options(call, spec) for call in spec.targets if call.name == "c")
    options = next((each for each in found if each.format == "float"), None)
    if options and len(spec.targets) > 1:
        raise FltcError(
            "a filter in floats has no other target, since all targets of one give the same bits",
            options.locations.get("format"),
            "put the others in a second filter, or build again with --target",
        )
    if options and options.cmsis and spec.presets:
        message = "a library's table holds one filter, and a select is several"
        raise FltcError(message, options.locations.get("cmsis"), "remove the argument cmsis")
    return options


@dataclass(frozen=True)
class FloatCompiled:
    """As a Compiled. `notes` are those from outside the compiler."""

    spec: Spec
    options: Options
    choice: FloatChoice
    notes: tuple[Diagnostic, ...] = ()

    @property
    def members(self) -> tuple[FloatCompiled, ...]:
        """Of a select: each member as a fixed filter."""
        pairs = zip(self.spec.presets, self.choice.members, strict=True)
        return tuple(
            replace(self, spec=replace(own, name=f"{self.spec.name}_{k}"), choice=choice)
            for k, (own, choice) in enumerate(pairs)
        )

    @property
    def after_reset(self) -> FloatCompiled:
        return self.members[0] if self.members else self

    @property
    def lowered(self) -> FloatLowered:
        return self.choice.lowered

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return (*self.notes, *self.choice.design.diagnostics, *self.lowered.diagnostics)

    @property
    def program(self) -> FloatProgram:
        from fltc.targets.c.floating.target import FloatProgram

        return FloatProgram(self.spec.name, self.choice.stages, self.options)

    def emit(self) -> Emitted:
        from fltc.compiler.lowering.library import library_table
        from fltc.floating.describe import heading_lines
        from fltc.targets.c.cmsis import table_format
        from fltc.targets.c.floating.target import emit
        from fltc.writing.provenance import provenance_line

        spec, lowered, table = self.spec, self.lowered, None
        if kind := self.options.cmsis:
            word = table_format(kind, self.options.locations.get("cmsis"))
            table = library_table(lowered.ideal, lowered.quantized, lowered.gain, spec, word)
        lines = heading_lines(spec, self.choice)
        labels = tuple(each.label for each in spec.presets)
        heading = Heading(
            spec.name, lines, provenance=provenance_line(spec), table=table, labels=labels
        )
        return emit(self.program, heading)

    def verify(self, files: Mapping[str, bytes]) -> Verdict:
        """Raises VerificationError if the code in these files is wrong."""
        from fltc.sim.floating.verify import verify_floats

        with phase(self.spec.name, "testing the c code"):
            members = [each.lowered for each in self.members or (self,)]
            return verify_floats(self.program, members, files)


@dataclass(frozen=True)
class FloatBuilt:
    """As a Built."""

    compiled: FloatCompiled
    emitted: Mapping[str, Emitted]
    verdicts: Mapping[str, Verdict]

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return (*self.compiled.diagnostics, *self.emitted["c"].diagnostics)
