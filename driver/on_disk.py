"""Holds the generated files in a folder, as they now are, to what their source gives."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fltc.compiler.encoding import read_bytes, read_source
from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.ir.parser import parse_stored
from fltc.compiler.ir.reload import as_written
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.text import datapath_text
from fltc.floating.compiled import FloatCompiled
from fltc.pipeline import Compiled
from fltc.sim.runner import Program
from fltc.sim.verify import Verdict, run_test, verify
from fltc.targets.base import Target
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.formats import image_files, split_name
from fltc.targets.tms32010.loader import load_image
from fltc.writing.ownership import origin

_SECONDS = 10.0  # for the test of code that is not proved, by estimate


@dataclass(frozen=True)
class Checked:
    """A verdict on some files. `others` says, for the target's other files, what became of each."""

    files: tuple[str, ...]
    verdict: Verdict
    others: tuple[str, ...] = ()


def check_arithmetic(compiled: Compiled | FloatCompiled, folder: Path) -> None:
    """Raises VerificationError if the folder's NAME.ir is not what the source now gives."""
    path = folder / f"{compiled.spec.name}.ir"
    if isinstance(compiled, FloatCompiled) or not path.is_file():
        return
    stored = parse_stored(read_source(path))
    is_same = _arithmetic(stored.stage) == _arithmetic(compiled.lowered.stage)
    if not is_same or stored.unsigned != compiled.spec.unsigned:
        raise VerificationError(
            f"{path} holds other arithmetic than this source now gives, so the code beside it "
            "was not checked",
            compiled.spec.location,
            "the source, that file or the version of fltc has changed since the build: build "
            f'again, or keep the stored bits with the statement: datapath "{path.name}"',
        )


def _arithmetic(stage: Stage) -> tuple[int, int, str]:
    return stage.interpolate, stage.decimate, datapath_text(as_written(stage).datapath)


def check_target(compiled: Compiled, target: Target, folder: Path) -> list[Checked]:
    """Raises VerificationError if a file is wrong, and FltcError if the code is not there."""
    fresh = compiled.program(target)
    found = {name: read_bytes(folder / name) for name in fresh.files if (folder / name).is_file()}
    code = [name for name in fresh.files if _is_code(name, fresh)]
    missing = [name for name in code if name not in found]
    # Each form of the hardware stands alone, but C needs its header.
    if missing == code or (missing and target.name != "hdl"):
        raise _missing(folder / missing[0])
    files = {name: found[name] for name in code if name in found}
    program = replace(fresh, files=files, is_stored=True)
    try:
        results = list(_verdicts(program, folder))
    except VerificationError as error:
        hint = _way_out(folder, program.files)
        raise VerificationError(error.message, error.location, hint) from None
    others = tuple(_other_files(fresh, found, folder))
    return [*results[:-1], replace(results[-1], others=others)]


def check_files(compiled: Compiled | FloatCompiled, folder: Path) -> Iterator[tuple[str, Checked]]:
    """The verdicts on each target's files, with that target's name."""
    if isinstance(compiled, FloatCompiled):
        yield "c", _check_floats(compiled, folder)
        return
    for target in compiled.targets:
        yield from ((target.name, checked) for checked in check_target(compiled, target, folder))


def _check_floats(compiled: FloatCompiled, folder: Path) -> Checked:
    names = f"{compiled.spec.name}.h", f"{compiled.spec.name}.c"
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise _missing(folder / missing[0])
    files = {name: read_bytes(folder / name) for name in names}
    try:
        verdict = compiled.verify(files)
    except VerificationError as error:
        raise VerificationError(error.message, error.location, _way_out(folder, names)) from None
    others = tuple(f"not checked: {name}" for name in compiled.emit().files if name not in names)
    return Checked(names, verdict, others)


def _missing(path: Path) -> FltcError:
    hint = "name its folder with -o, or the targets to verify with --target, or build first"
    return FltcError(f"{path} is missing", hint=hint)


def _is_code(name: str, program: Program) -> bool:
    stem, _, suffix = name.partition(".")
    is_bench = stem.endswith("_tb") and f"{stem.removesuffix('_tb')}.{suffix}" in program.files
    return suffix in ("asm", "c", "h", "py", "v", "vhd") and not is_bench


def _content(data: bytes) -> list[bytes]:
    """Without line ends, or the lines of comment, which name the source and the version."""
    marks = (b"//", b";", b"/*", b" *", b"--")
    return [line for line in data.splitlines() if not line.startswith(marks)]


def _verdicts(program: Program, folder: Path) -> Iterator[Checked]:
    """A proof of the Verilog says nothing of the other forms, so each has a test of its own."""
    others = [name for name in program.files if name.endswith((".py", ".vhd"))]
    if rest := {name: data for name, data in program.files.items() if name not in others}:
        yield Checked(tuple(rest), verify(replace(program, files=rest), _SECONDS))
    for name in others:
        is_edited = origin(folder / name) != "fltc"
        alone = replace(program, files={name: program.files[name]})
        verdict = run_test(alone, _SECONDS if is_edited else _SECONDS / 10)
        language = "Amaranth" if name.endswith(".py") else "VHDL"
        yield Checked((name,), replace(verdict, proof=f"fltc has no prover for {language}"))


def _way_out(folder: Path, names: Iterable[str]) -> str:
    if edited := [name for name in names if origin(folder / name) != "fltc"]:
        return f"{folder / edited[0]} was edited after fltc wrote it: undo that, or build again"
    return "these files may be from an earlier source, target or version of fltc: build again"


def _other_files(fresh: Program, found: Mapping[str, bytes], folder: Path) -> Iterator[str]:
    """Object files must hold the assembly's words. The rest are compared with fresh ones."""
    groups: dict[str, list[str]] = {}
    for name, data in fresh.files.items():
        form = split_name(name)[1] if fresh.target.name == "tms32010" else None
        if name not in found:
            outcome = "missing"
        elif _is_code(name, fresh):
            continue
        elif form not in (None, "lst"):
            _check_object(folder / name, found[name], folder / f"{fresh.name}.asm")
            outcome = f"the same words as {fresh.name}.asm"
        elif form is None and _content(found[name]) == _content(data):
            outcome = "as fltc writes them"
        else:
            outcome = "not checked" if form else "not checked, and not as fltc now writes them"
        groups.setdefault(outcome, []).append(name)
    return (f"{outcome}: {', '.join(names)}" for outcome, names in groups.items())


def _check_object(path: Path, data: bytes, assembly: Path) -> None:
    image = assemble(Source(assembly.name, read_bytes(assembly).decode(errors="replace")))
    stem, form = split_name(path.name)
    assert form is not None
    if data == image_files(image, stem, [form])[path.name]:
        return
    # A text file may have other line ends, records or comments, and still hold the same words.
    if path.suffix != ".bin":
        held = load_image(path, "big" if form == "hex" else None).words
        if held == image.words:
            return
    raise VerificationError(
        f"{path} does not hold the words that {assembly.name} assembles to",
        hint=f"write it again: fltc asm {assembly} -f {form}",
    )
