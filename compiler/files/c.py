"""The filter in C text. An array means what its instance says, or else its own declaration."""

import re
from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.files import c_arrays, cmsis
from fltc.compiler.files.arrays import chosen_names, from_named
from fltc.compiler.files.c_arrays import Declaration
from fltc.compiler.files.cmsis import Instance
from fltc.compiler.files.comments import stated_fraction, stated_rate, tool_fraction
from fltc.compiler.files.names import words_of
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.program import SourceCode, blank, by_name, read_arrays
from fltc.compiler.ir.transfer import Reals

_CMSIS = re.compile(r"(?i)cmsis|\barm_(math|fir|biquad)")
_RECURSIVE = re.compile(r"(?i)biquad|(?<![a-z])(iir|sos)(?![a-z])")
_FIR = re.compile(r"(?i)(?<![a-z])fir(?!st|mw)")
_COMMENT_LEADER = re.compile(r"(?m)^[ \t]*+(\*|//)")
_POST_SHIFT = re.compile(r"(?i)post_?shift[ \t=]*+\(?([0-9])\b")


def _instance(instances: list[Instance]) -> Instance | None:
    """The use of one array, on which all its instances must agree."""
    for each in instances:
        if "lattice" in each.kind or "sparse" in each.kind:
            hint = "convert the filter to taps or second-order sections"
            message = f"arm_{each.kind} takes neither taps nor sections, and fltc cannot read it"
            raise FltcError(message, each.location, hint)
        first = instances[0]
        if ("biquad" in each.kind, each.post_shift) != ("biquad" in first.kind, first.post_shift):
            hint = "say what it holds, with layout = … and fraction = N"
            raise FltcError("two instances use this array in different ways", each.location, hint)
    return next(iter(instances), None)


def _instance_layout(instance: Instance) -> str:
    if "biquad" not in instance.kind:
        return "taps"
    return "cmsis_q15" if instance.format == "q15" else "cmsis"


def _looks_like_biquads(values: Reals) -> bool:
    """Whether each five numbers have zeros on the unit circle, or are a peaking section."""
    if len(values) % 5:
        return False
    b0, b1, b2, a1, _ = np.abs(values.reshape(-1, 5).T)
    return bool(np.all((b0 == b2) | (b1 == a1)))


def _section_layout(array: Array, in_cmsis: bool) -> str | None:
    """The layout of sections that the numbers fit, if any."""
    values = np.array(array.values)
    if len(values) % 6 == 0 and array.integers and not values[1::6].any():
        return "cmsis_q15"
    if len(values) % 6 == 0 and (values[3::6] == 1).all():
        return "sections"
    return None if len(values) % 5 else "cmsis" if in_cmsis else "biquads"


def _holds_sections(name: str, array: Array, own: str, text: str, layout: str) -> bool:
    """Whether an array that no instance uses is sections. `own` is its declaration's text."""
    values = np.array(array.values)
    is_symmetric = np.array_equal(values, values[::-1]) or np.array_equal(values, -values[::-1])
    label = " ".join(words_of(name))
    if _RECURSIVE.search(label) or _FIR.search(label):
        return not _FIR.search(label)
    if is_symmetric or not _RECURSIVE.search(text):
        return False
    if bool(_RECURSIVE.search(own)) != bool(_FIR.search(own)):
        return not _FIR.search(own)
    if layout in ("cmsis_q15", "sections") or _looks_like_biquads(values):
        return True
    if _FIR.search(text) or re.search(r"\barm_biquad\w++\s++\w", text):
        raise FltcError(
            f"nothing says whether {name[:40]} holds taps or biquads",
            array.location,
            f"add layout = taps or layout = {layout}",
        )
    return True


def _used_part(array: Array, instance: Instance) -> Array:
    """As many numbers as the instance counts. C fills a short initializer up with zeros."""
    size = {"taps": 1, "cmsis": 5, "cmsis_q15": 6}[_instance_layout(instance)]
    if not instance.points_at_start or (size == 1 and not array.flat):
        raise FltcError(
            "this instance uses a part of its array, which may hold several filters",
            instance.location,
            "say what the array holds, with layout = … and, for taps, sets = N and channel = N",
        )
    count = (instance.count or 0) * size
    if not 0 < count <= limits.TAPS or count == len(array.values):
        return array
    values = [*array.values[:count], *[0.0] * (count - len(array.values))]
    return replace(array, rows=[values], flat=True)


def _one_array(
    name: str, array: Array, own: str, text: str, instance: Instance | None, options: ReadOptions
) -> Parsed:
    if instance and not options.layout:
        part = array if options.sets or options.channel else _used_part(array, instance)
        parsed = from_named({name: part}, replace(options, layout=_instance_layout(instance)))
        if part is not array:
            count = len(part.values)
            is_cut = count < len(array.values)
            what = (
                f"only the first {count} numbers count" if is_cut else f"zeros make {count} numbers"
            )
            parsed = parsed.assuming(f"{what}, as the instance says")
        return parsed
    parsed = from_named({name: array}, options)
    if options.layout or not parsed.is_fir:
        return parsed
    layout = _section_layout(array, bool(_CMSIS.search(text)))
    if layout and _holds_sections(name, array, own, text, layout):
        parsed = from_named({name: array}, replace(options, layout=layout))
        return parsed.assuming(f"the array has layout = {layout}", "layout = …")
    if not layout and _RECURSIVE.search(own) and not _FIR.search(own):
        return parsed.assuming("the array is taps, though its comments speak of IIR", "layout = …")
    return parsed


def _fraction(
    parsed: Parsed,
    array: Array,
    declaration: Declaration,
    instance: Instance | None,
    options: ReadOptions,
) -> int | None:
    """The binary point of integer taps, or of integer sections that have no a0."""
    program = declaration.program
    word = array.fraction or (15 if max(map(abs, array.values)) <= 32768 else 31)
    if instance and instance.format.startswith("q"):
        word = int(instance.format[1:])
        if parsed.is_fir or instance.post_shift is not None:
            return word - (instance.post_shift or 0) % 32
    comments = program.comments_around(declaration.start, declaration.end)
    if parsed.is_fir:
        stated = stated_fraction(comments, options, array.location)
        if stated is None:
            # MATLAB puts other declarations between its header and the array.
            stated = tool_fraction(program.written[: declaration.start])
        return stated if stated is not None else word if parsed.reversed else array.fraction
    shifts = set(_POST_SHIFT.findall(comments) or _POST_SHIFT.findall(program.written))
    if len(shifts) == 1:
        return word - int(min(shifts))
    if len(shifts) > 1 and options.fraction is None:
        hint = f"add fraction = N, which is {word} less the post-shift of this array"
        raise FltcError("this file has several post-shifts", array.location, hint)
    stated = stated_fraction(comments, options, array.location)
    # "Q15" names CMSIS-DSP's type, whose binary point the post-shift moves.
    return None if stated in (15, 31) else stated


def _uses(program: SourceCode, declarations: dict[str, Declaration]) -> dict[str, list[Instance]]:
    """The instances of each array: those in the code, or else those that a comment shows."""
    uses: dict[str, list[Instance]] = {}
    for text in (_COMMENT_LEADER.sub(blank, program.written), program.code):
        instances = cmsis.instances(program, text)
        for name, declaration in declarations.items():
            users = [each for each in instances if each.uses(declaration.name, declaration.start)]
            if users:
                uses[name] = users
    return uses


def read_c(source: Source, options: ReadOptions) -> Parsed:
    program = c_arrays.program_of(source)
    # MATLAB's NL and DL hold the lengths of its rows.
    declarations = by_name(
        (each.name, each)
        for each in c_arrays.declarations(program)
        if each.name not in ("NL", "DL")
    )
    if not declarations:
        hint = (
            "declare the coefficients outside any structure, as in: float h[] = {0.25, 0.5, 0.25};"
        )
        raise FltcError("this C text initializes no array", program.location(0), hint)
    uses = _uses(program, declarations)
    arrays = read_arrays(
        declarations, lambda each: c_arrays.read_array(each, options.bits), options, uses
    )
    names = chosen_names(arrays, options, uses)
    name, rate = names[0], stated_rate(program.written)
    if len(names) > 1:
        return replace(from_named(arrays, options), rate=rate)

    array, declaration = arrays[name], declarations[name]
    is_settled = options.layout and (options.fraction is not None or not array.integers)
    instance = _instance(uses.get(name, [])[: 1 if is_settled else None])
    own = declaration.lead + program.comments_around(declaration.start, declaration.end)
    parsed = _one_array(name, array, own, program.written, instance, options)
    if parsed.is_fir and (instance or _CMSIS.search(program.written)):
        parsed = replace(parsed, reversed=True)
    if parsed.integers and (parsed.is_fir or parsed.implied_a0):
        parsed = replace(parsed, fraction=_fraction(parsed, array, declaration, instance, options))
    if not options.variable and len(arrays) > 1:
        parsed = parsed.assuming(f"the filter is in {name}", 'variable = "NAME"')
    return replace(parsed, rate=rate)
