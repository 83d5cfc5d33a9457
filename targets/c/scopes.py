"""Lets several kernels or filters share a unit, by renaming what each declares at file scope.

It reads only what fltc's templates write, in which every such declaration starts a line.
"""

import re
from collections.abc import Collection, Iterator

_COMMENT = r"/\*.*?\*/"
# Comments, strings and includes come first, so that no word inside one is taken for a name.
_TOKEN = re.compile(rf'{_COMMENT}|"(?:\\.|[^"\\])*"|#include[^\n]*|(?:->\s*|\.)?\w+', re.DOTALL)


def with_prefix(code: str, prefix: str, members: Collection[str]) -> str:
    """With private names that start with `prefix`, and macros that end with the code.

    `members` are those of the state, which the header declares and so keep their names.
    """
    own = f"{prefix}_", f"{prefix.upper()}_"
    names = {name for name in _declared(code) if not name.startswith(own)}

    def renamed(match: re.Match[str]) -> str:
        token = match[0]
        word = token.removeprefix("->").removeprefix(".").strip()
        if word not in names or (word != token and word in members):
            return token
        return token.replace(word, own[word.isupper()] + word)

    macros = dict.fromkeys(re.findall(r"(?m)^#\s*define (\w+)", code))
    for macro in re.findall(r"(?m)^#undef (\w+)", code):
        if code.rfind(f"#undef {macro}\n") > code.rfind(f"#define {macro}"):
            macros.pop(macro, None)
    ending = "".join(f"#undef {macro}\n" for macro in macros)
    return _TOKEN.sub(renamed, code).rstrip() + "\n" + (ending and "\n" + ending)


def made_private(code: str, prefix: str, members: Collection[str]) -> str:
    """The same, and with static functions in place of the public ones."""
    code = with_prefix(code, prefix, members)
    code = re.sub(rf"(?m)^(?=size_t {prefix}_process\()", "static ", code)
    return re.sub(rf"(?m)^(?=(?!static)\w+ {prefix}_\w+\()", "static inline ", code)


def _declared(code: str) -> Iterator[str]:
    code = re.sub(rf"{_COMMENT}|__attribute__\(\(.*?\)\)+", "", code, flags=re.DOTALL)
    yield from re.findall(r"(?m)^(?:[A-Z_]+ )*static[^=(\[{;]*?(\w+)\s*[(\[=;]", code)
    yield from re.findall(r"(?m)^\} (?!while\b)(\w+)", code)
    yield from re.findall(r"(?m)^\w[\w ]*\bstruct (\w+) \{", code)
    for names in re.findall(r"(?m)^typedef [^{;]*?(\w+(?:, \w+)*) *(?:\[[^;]*)?;", code):
        yield from names.split(", ")
    for constants in re.findall(r"(?m)^enum \{([^}]*)\}", code):
        yield from re.findall(r"(?:^|,)\s*(\w+)", constants)
