"""A filter in floats on its way through the pipeline. It has no Datapath, and nothing is proved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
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
        return ()

    @property
    def after_reset(self) -> FloatCompiled:
        return self

    @property
    def lowered(self) -> FloatLowered:
        return self.choice.lowered

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return (*self.notes, *self.choice.design.diagnostics, *self.lowered.diagnostics)

    @property
    def program(self) -> FloatProgram:
        from fltc.targets.c.floating.target import FloatProgram

        return FloatProgram(self.spec.name, self.lowered.stages, self.options)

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
        heading = Heading(spec.name, lines, provenance=provenance_line(spec), table=table)
        return emit(self.program, heading)

    def verify(self, files: Mapping[str, bytes]) -> Verdict:
        """Raises VerificationError if the code in these files is wrong."""
        from fltc.sim.floating.verify import verify_floats

        with phase(self.spec.name, "testing the c code"):
            return verify_floats(self.program, [self.lowered], files)


@dataclass(frozen=True)
class FloatBuilt:
    """As a Built."""

    compiled: FloatCompiled
    emitted: Mapping[str, Emitted]
    verdicts: Mapping[str, Verdict]

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return (*self.compiled.diagnostics, *self.emitted["c"].diagnostics)
