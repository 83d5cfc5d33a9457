"""The names of a Datapath's signals as C variables."""

import re
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Tap

# Words of C and C++, lower-case macros of common compilers, and the generated code's own names.
_TAKEN = re.compile(
    r"alignas|alignof|and|asm|auto|bool|break|case|catch|char|class|compl|const|constexpr|continue"
    r"|default|delete|do|double|else|enum|errno|explicit|export|extern|false|float|for|friend|goto"
    r"|i386|if|inline|int|linux|long|mutable|namespace|new|not|nullptr|operator|or|private"
    r"|protected|public|register|restrict|return|short|signed|sizeof|static|struct|switch|template"
    r"|this|throw|true|try|typedef|typeof|union|unix|unsigned|using|virtual|void|volatile|while|xor"
    r"|[cinst]|in|out|count|phase|word|memset|memcpy|memmove|unused|lanes|"
    r"member|active|weights|rows?|saturate_total|totals|hidden\w*|clamp\d+|wrap\d+|(wide|lanes)_[a-z]\w*"
    r"|\w*_(t|sum|guess|state|channel|\d+)|_\w*"
)


def variable(tap: Tap) -> str:
    """The value that `w` had k steps ago is named `w_k`."""
    return f"{tap.signal}_{tap.lag}" if tap.lag else tap.signal


def with_c_names(datapath: Datapath) -> Datapath:
    """The same Datapath, with other names for the signals whose own are taken."""
    names = _names(list(datapath.nodes))
    sums = (
        replace(
            node,
            name=names[node.name],
            terms=tuple(replace(term, signal=names[term.signal]) for term in node.terms),
        )
        for node in datapath.sums
    )
    inputs = tuple(replace(node, name=names[node.name]) for node in datapath.inputs)
    return Datapath(inputs, tuple(sums), tuple(names[name] for name in datapath.outputs))


def _names(roots: list[str]) -> dict[str, str]:
    names = {}
    used = set(roots)
    for root in roots:
        name = root
        if _TAKEN.fullmatch(root):
            name = re.sub(r"_(\d+)$", r"n\1", root).strip("_") or "v"
            while name in used or _TAKEN.fullmatch(name):
                name = name.replace("_", "") + "v"
        used.add(name)
        names[root] = name
    return names
