"""The CMSIS-DSP instances in C text, which say what the arrays that they use mean."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from fltc.compiler.errors import SourceLocation
from fltc.compiler.files.program import SourceCode, constants_of, evaluate, split_commas

_MAX_INSTANCES = 1_000
_KIND = r"\barm_((?:fir|biquad|iir|lms)\w{0,60}?)_"
_FORMAT = r"(q7|q15|q31|f16|f32|f64)\b"
_CALL = re.compile(rf"{_KIND}init_{_FORMAT}\s*+\(")
_VARIABLE = re.compile(
    rf"{_KIND}(?:inst|instance|ins)_{_FORMAT}[\s*]*+(?:const\s++)?(\w++)\s*+"
    r"(?P<several>\[[^\]]{0,80}+\]\s*+)?(?P<brace>=?\s*+\{)?"
)
_FIELD = re.compile(r"\b(\w++)(?:\.|->)(pCoeffs|postShift|numTaps|numStages)\s*+=([^;]{1,200}+)")
_DEFINITION = re.compile(
    r"(?m)^[ \t]*+#[ \t]*+define[ \t]++(\w++)[ \t]++([^\n/]++)"
    r"|\bconst(?:expr)?\s++\w++\s++(\w++)\s*+=([^;]{1,100}+);"
)
_POINTER = re.compile(r"(?:\([\w\s*]++\)|[\s&(])*+(\w++)[\s)]*+(?:\[\s*+0\s*+\][\s)]*+)*+")

_Fields = Mapping[str, tuple[int, str]]  # the offset and the code of each field's value


@dataclass(frozen=True)
class Instance:
    """One use of an array. `kind` is the library's, such as "fir_decimate" or "biquad_casd_df1"."""

    kind: str
    format: str
    pointer: tuple[int, str]  # the offset and the code of pCoeffs
    count: int | None  # of taps or sections
    post_shift: int | None
    location: SourceLocation

    @property
    def points_at_start(self) -> bool:
        return _POINTER.fullmatch(self.pointer[1]) is not None or "{" in self.pointer[1]

    def uses(self, name: str, start: int) -> bool:
        """Whether the coefficients are the array of this name, or the literal at this offset."""
        offset, code = self.pointer
        if "{" in code:
            return offset <= start < offset + len(code)
        return name in re.findall(r"\w++", code)


def _field_names(kind: str, is_call: bool) -> Sequence[str]:
    """The order of an instance's members, or of the arguments of its init function."""
    count = "numStages" if "biquad" in kind or "lattice" in kind else "numTaps"
    if "decimate" in kind:
        return ["S", count, "M", "pCoeffs"] if is_call else ["M", count, "pCoeffs"]
    if "interpolate" in kind:
        return ["S", "L", count, "pCoeffs"] if is_call else ["L", "phaseLength", "pCoeffs"]
    if is_call:
        return ["S", count, "pCoeffs", "pState", "postShift" if "df1" in kind else "blockSize"]
    return [count, "pState", "pCoeffs", "postShift" if "df1" in kind else "rest"]


def _fields(items: Sequence[tuple[int, str]], names: Sequence[str]) -> _Fields:
    if any(re.match(r"\.[a-zA-Z]", code) for _, code in items):
        designated = ((offset, re.match(r"(?s)\.(\w++)\s*+=(.*)", code)) for offset, code in items)
        return {each[1]: (offset + each.start(2), each[2]) for offset, each in designated if each}
    return dict(zip(names, items, strict=False))


def _uses(text: str) -> Iterator[tuple[re.Match[str], _Fields]]:
    for call in islice(_CALL.finditer(text), _MAX_INSTANCES):
        yield call, _fields(split_commas(text, call.end() - 1)[0], _field_names(call[1], True))
    assigned: dict[str, dict[str, tuple[int, str]]] = {}
    for field in _FIELD.finditer(text) if "pCoeffs" in text else ():
        assigned.setdefault(field[1], {})[field[2]] = field.start(3), field[3]
    for variable in islice(_VARIABLE.finditer(text), _MAX_INSTANCES):
        yield variable, assigned.get(variable[3], {})
        starts = [variable.end() - 1] if variable["brace"] else []
        if starts and variable["several"]:
            starts = [at for at, code in split_commas(text, starts[0])[0] if code.startswith("{")]
        for start in starts:
            yield variable, _fields(split_commas(text, start)[0], _field_names(variable[1], False))


def _constants(program: SourceCode) -> dict[str, int]:
    return constants_of(
        (macro or name, body or value)
        for macro, body, name, value in _DEFINITION.findall(program.written)
    )


def instances(program: SourceCode, text: str) -> list[Instance]:
    """Those in `text`, which is the program's code or, to see its comments too, all of it."""
    if "arm_" not in text:
        return []
    known = _constants(program)

    def number(fields: _Fields, *names: str) -> int | None:
        return next((evaluate(fields[name][1], known) for name in names if name in fields), None)

    return [
        Instance(
            match[1],
            match[2],
            fields["pCoeffs"],
            number(fields, "numTaps", "numStages"),
            number(fields, "postShift"),
            program.location(match.start(), match.end(2) - match.start()),
        )
        for match, fields in _uses(text)
        if "pCoeffs" in fields
    ]
