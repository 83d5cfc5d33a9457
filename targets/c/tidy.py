"""Puts a Datapath in the form that straight-line C is written from."""

import re
from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Delay, Sum, Term

# Words of C and C++, lower-case macros of common compilers, and the generated code's own names.
_TAKEN = re.compile(
    r"alignas|alignof|and|asm|auto|bool|break|case|catch|char|class|compl|const|constexpr|continue"
    r"|default|delete|do|double|else|enum|errno|explicit|export|extern|false|float|for|friend|goto"
    r"|i386|if|inline|int|linux|long|mutable|namespace|new|not|nullptr|operator|or|private"
    r"|protected|public|register|restrict|return|short|signed|sizeof|static|struct|switch|template"
    r"|this|throw|true|try|typedef|typeof|union|unix|unsigned|using|virtual|void|volatile|while|xor"
    r"|[cinst]|in|out|count|phase|word|unused|lanes|totals|hidden\w*|clamp\d+|wrap\d+|(wide|lanes)_[a-z]\w*"
    r"|\w*_(t|sum|guess|state|channel|\d+)|_\w*"
)


def tidy(datapath: Datapath) -> Datapath:
    """The same filter with no dead sum, one delay line for each signal, and names fit for C.

    The value that `w` had k steps ago is named `w_k`.
    """
    depths = _depths(datapath)
    inputs = datapath.inputs
    sums = [node for node in datapath.sums if node.name in depths]
    names = _names([node.name for node in inputs] + [node.name for node in sums])

    def delayed(root: str, lag: int) -> str:
        return f"{names[root]}_{lag}" if lag else names[root]

    def terms(node: Sum) -> tuple[Term, ...]:
        merged: dict[str, int] = {}
        for weight, signal in node.weights:
            name = delayed(*datapath.origins[signal])
            merged[name] = merged.get(name, 0) + weight
        return tuple(
            Term(weight, name, -node.right_shift) for name, weight in merged.items() if weight
        )

    tidied = Datapath(
        tuple(replace(node, name=names[node.name]) for node in inputs),
        tuple(
            Delay(delayed(root, lag + 1), delayed(root, lag))
            for root in names
            for lag in range(depths.get(root, 0))
        ),
        tuple(replace(node, name=names[node.name], terms=terms(node)) for node in sums),
        tuple(names[name] for name in datapath.outputs),
    )
    cancelled = any(len(a.terms) != len(b.terms) for a, b in zip(sums, tidied.sums, strict=True))
    return tidy(tidied) if cancelled else tidied


def _depths(datapath: Datapath) -> dict[str, int]:
    """For each input or sum that an output depends on, the oldest of its values that is read."""
    depths = dict.fromkeys(datapath.outputs, 0)
    waiting = list(depths)
    while waiting:
        node = datapath.nodes[waiting.pop()]
        for term in node.terms if isinstance(node, Sum) else ():
            root, lag = datapath.origins[term.signal]
            if root not in depths:
                waiting.append(root)
            depths[root] = max(depths.get(root, 0), lag)
    return depths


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
