"""The files of a build, and their way into a folder, for `fltc build` and the API alike."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from fltc.compiler.errors import Diagnostic
from fltc.compiler.language.spec import Spec
from fltc.pipeline import Built
from fltc.report.files import report_files
from fltc.targets.filenames import check_filter_name
from fltc.writing.atomic import refuse_overwrite
from fltc.writing.ownership import stale_notes, with_checksum, write_generated
from fltc.writing.provenance import source_name


def build_files(built: Built) -> dict[str, bytes]:
    """The code of every target and the reports, by name."""
    code = {name: data for each in built.emitted.values() for name, data in each.files.items()}
    return {name: with_checksum(data) for name, data in (code | report_files(built)).items()}


def write_build(
    folder: Path,
    files: Mapping[str, bytes],
    specs: Sequence[Spec],
    inputs: Sequence[Path],
    siblings: Collection[str] = (),
) -> list[Diagnostic]:
    """Write the files of these filters. `siblings` names the other filters of their source."""
    diagnostics = [diagnostic for spec in specs for diagnostic in check_filter_name(spec)]
    for name in files:
        refuse_overwrite(folder / name, *inputs)
    diagnostics += write_generated({folder / name: data for name, data in files.items()})
    names = [spec.name for spec in specs]
    return diagnostics + stale_notes(folder, files, names, source_name(specs[0]), siblings)
