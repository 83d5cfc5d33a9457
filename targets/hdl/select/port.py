"""The port `select`, and the register that holds the member of the present step."""

from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import HIGH, LOW, Expression, Signal, Type
from fltc.targets.hdl.rtl.module import RESET

PORT = "select"


def member_register(rtl: Builder, members: int, starts_step: Expression) -> Signal:
    """`starts_step` is high as the first input of a step is taken."""
    comment = f"the member to run, from 0 to {members - 1}"
    port = rtl.port(PORT, Type((members - 1).bit_length()), comment)
    exists = _is_below(port, members)
    if exists != HIGH:
        exists = rtl.wire("member_exists", exists, "if not, the present member stays")
    return rtl.register("member", port, starts_step & exists, RESET)


def _is_below(value: Expression, limit: int) -> Expression:
    if limit >> value.width:
        return HIGH
    below: Expression = LOW
    for bit in range(value.width):
        if limit >> bit & 1:
            below = ~value[bit] | below
        elif below != LOW:
            below = ~value[bit] & below
    return below
