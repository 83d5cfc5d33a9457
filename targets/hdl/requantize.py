"""The logic that rounds, saturates or wraps an accumulator, for both architectures."""

from fltc.targets.hdl.equations import Limit, Requantize, Residue
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import LOW, Expression, concat, mux


def requantized(rtl: Builder, name: str, total: Expression, how: Requantize) -> Expression:
    """The result of an accumulator that started at `how.bias`. Wires are named after `name`."""
    total = total.resize(max(total.width, how.shift + 1))
    value, has_fraction = total.shift_right(how.shift), ~total[: how.shift].equals(0)
    if how.rounding == "even":
        even = concat(value[0] & has_fraction, value[1:], signed=True)
        value = rtl.wire(f"{name}_rounded", even, "a tie goes to the even neighbour")
    elif how.rounding == "zero":
        carry = (total[-1] & has_fraction).resize(value.width)
        value = rtl.wire(f"{name}_rounded", value + carry, "towards zero")
    return _limited(rtl, name, value, how.limit)


def rounding_error(
    rtl: Builder, total: Expression, how: Requantize, residue: Residue, result: Expression | None
) -> Expression:
    """The exact sum less its result. With no `result`, that is the bits that rounding drops."""
    if result is None:
        dropped = total.resize(how.shift)
        # Subtracting the bias again flips the top one of the dropped bits, and makes it a sign.
        bits = (dropped[:-1], ~dropped[-1]) if how.bias else (dropped, LOW)
        return _limited(rtl, residue.name, concat(*bits, signed=True), residue.limit)
    width = max(total.width, result.width + how.shift) + 2
    error = total.resize(width) - how.bias - result.shift_left(how.shift).resize(width)
    return _limited(rtl, residue.name, rtl.wire(f"{residue.name}_exact", error), residue.limit)


def _limited(rtl: Builder, name: str, value: Expression, limit: Limit | None) -> Expression:
    if limit is None or value.width <= limit.width:
        return value
    wrapped, top = value.resize(limit.width), value[limit.width - 1 :]
    if limit.overflow == "wrap":
        return wrapped
    fits = rtl.wire(f"{name}_fits", top.equals(0) | top.equals(-1), "else it saturates")
    lowest = wrapped.type.const(1 << limit.width - 1)
    return mux(fits, wrapped, mux(value[-1], lowest, ~lowest))
