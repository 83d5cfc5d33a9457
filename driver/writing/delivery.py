"""The files of a build, and their way into a folder, for `fltc build` and the API alike."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.ir.text import stored_text
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.stored import stored_path
from fltc.compiler.lowering.stored import as_stored
from fltc.floating.compiled import FloatBuilt
from fltc.pipeline import Built, Compiled
from fltc.report.files import report_files
from fltc.report.stages import stage_methods
from fltc.targets.filenames import check_filter_name
from fltc.writing.atomic import refuse_overwrite
from fltc.writing.ownership import stale_notes, with_checksum, write_generated
from fltc.writing.provenance import provenance_line, source_name


def build_files(built: Built | FloatBuilt) -> dict[str, bytes]:
    """The code of every target, the stored datapath and the reports, by name."""
    code = {name: data for each in built.emitted.values() for name, data in each.files.items()}
    if isinstance(built, Built):
        code[f"{built.compiled.spec.name}.ir"] = _stored_file(built.compiled)
    return {name: with_checksum(data) for name, data in (code | report_files(built)).items()}


def source_files(builds: Sequence[Built | FloatBuilt]) -> dict[str, bytes]:
    """The files of all filters of a source. No two may share a name, even in another case."""
    files: dict[str, bytes] = {}
    for built in builds:
        own = build_files(built)
        if shared := {name.lower() for name in own} & {name.lower() for name in files}:
            message = f"this filter and an earlier one would both write {min(shared)}"
            raise FltcError(message, built.compiled.spec.location, "rename one of them")
        files |= own
    return files


def _stored_file(compiled: Compiled) -> bytes:
    spec = compiled.spec
    usage = f'The arithmetic of {spec.name}. To build these very bits: datapath "{spec.name}.ir"'
    methods = stage_methods(spec, compiled.choice)
    stored = as_stored(compiled.lowered, spec, compiled.choice.method, methods)
    stored = replace(stored, unsigned=spec.unsigned)
    if len({each.lowered.gain for each in compiled.members}) > 1:
        stored = replace(stored, gain=1.0)  # each member then has the gain that its source states
    return stored_text(stored, [usage, provenance_line(spec)]).encode()


def _is_built_from(path: Path, spec: Spec) -> bool:
    source = stored_path(spec)
    with suppress(OSError):
        return source is not None and path.name == f"{spec.name}.ir" and path.samefile(source)
    return False


def write_build(
    folder: Path,
    files: Mapping[str, bytes],
    specs: Sequence[Spec],
    inputs: Sequence[Path],
    siblings: Collection[str] = (),
) -> list[Diagnostic]:
    """Write the files of these filters. `siblings` names the other filters of their source."""
    diagnostics = [each for spec in specs if not spec.is_part for each in check_filter_name(spec)]
    paths = {folder / name: data for name, data in files.items()}
    # The NAME.ir that a filter was built from already holds its bits, and stays as it is.
    paths = {p: data for p, data in paths.items() if not any(_is_built_from(p, s) for s in specs)}
    for path in paths:
        refuse_overwrite(path, *inputs)
    diagnostics += write_generated(paths)
    names = [spec.name for spec in specs]
    return diagnostics + stale_notes(folder, files, names, source_name(specs[0]), siblings)
