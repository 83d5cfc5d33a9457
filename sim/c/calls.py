"""Calls of the functions that change a running filter, such as NAME_settle."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fltc.sim.runner import Samples
from fltc.targets.c.interface import Interface


class Call(NamedTuple):
    """NAME_`function`(s, `array`, `number`), without an argument that is None.

    `counts` are given if the call begins a new step: how many outputs are then due for how many
    inputs.
    """

    function: str
    number: int | None = None
    array: NDArray[Any] | None = None
    counts: tuple[int, int] | None = None


# Each function that a header may declare. Its place here is its number in a packet.
FUNCTIONS = ("settle", "set_ratio", "reload", "select", "self_test")


def settle_call(io: Interface, frame: Samples) -> Call:
    counts = io.outputs, io.inputs
    if io.channels == 1:
        return Call("settle", number=int(frame[0]), counts=counts)
    return Call("settle", array=frame.astype(io.input_type.removesuffix("_t")), counts=counts)


def declared(name: str, header: str) -> dict[str, list[str]]:
    """Those that NAME.h has, with the types of their arguments after the state."""
    pattern = rf"(?m)^\w+ {name}_({'|'.join(FUNCTIONS)})\(\w+ \*s(.*)\);"
    return {
        function: [re.sub(r" ?\w+$", "", each) for each in arguments.split(", ")[1:]]
        for function, arguments in re.findall(pattern, header)
    }


def dispatch_macro(name: str, header: str) -> str:
    """The cases of the harness's `switch`, which has `number` and `array` at hand."""
    cases = []
    for function, types in declared(name, header).items():
        arguments = (f"({kind}){'array' if '*' in kind else 'number'}" for kind in types)
        call = f"{name}_{function}({', '.join(['s', *arguments])})"
        if function == "self_test":
            call = f'require({call}, "its self-test fails")'
        cases.append(f"case {FUNCTIONS.index(function)}: {call}; break;")
    return f"#define CALLS(s) {' '.join(cases)}\n"


def packet(call: Call) -> bytes:
    """Five words, as `make_call` in harness.c reads them, and the array."""
    data = b"" if call.array is None else call.array.tobytes()
    words = [FUNCTIONS.index(call.function), call.number or 0, *(call.counts or (0, 0)), len(data)]
    return np.array(words, dtype=np.int64).astype(np.int32).tobytes() + data
