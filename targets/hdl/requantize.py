"""The logic that rounds, saturates or wraps an accumulator, for both architectures."""

from fltc.targets.hdl.equations import Limit, Requantize
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import (
    LOW,
    Expression,
    all_bits,
    any_bit,
    concat,
    const,
    mux,
    resize,
    shift_left,
    shift_right,
    signed,
)


def requantized(rtl: Builder, name: str, accumulator: Expression, how: Requantize) -> Expression:
    """The result of an accumulator that started at `how.bias`. Wires are named after `name`."""
    accumulator = resize(accumulator, max(accumulator.width, how.shift + 1))
    value, has_fraction = shift_right(accumulator, how.shift), any_bit(accumulator[: how.shift])
    if how.rounding == "even":
        even = concat(value[0] & has_fraction, value[1:], signed=True)
        value = rtl.wire(f"{name}_rounded", even, "a tie goes to the even neighbour")
    elif how.rounding == "zero":
        carry = resize(accumulator[-1] & has_fraction, value.width)
        value = rtl.wire(f"{name}_rounded", value + carry, "towards zero")
    return _limited(rtl, name, value, how.limit)


def rounding_error(
    rtl: Builder,
    name: str,
    accumulator: Expression,
    result: Expression | None,
    how: Requantize,
    limit: Limit | None,
) -> Expression:
    """The exact sum less its result. With no `result`, that is the bits that rounding drops."""
    if result is not None:
        result = shift_left(result, how.shift)
        width = max(accumulator.width, result.width) + 2
        error = resize(accumulator, width) - how.bias - resize(result, width)
        return _limited(rtl, name, rtl.wire(f"{name}_exact", error), limit)
    dropped = resize(accumulator, how.shift)
    # Subtracting the bias again flips the top one of the dropped bits, and makes it a sign.
    bits = (dropped[:-1], ~dropped[-1]) if how.bias else (dropped, LOW)
    return _limited(rtl, name, concat(*bits, signed=True), limit)


def _limited(rtl: Builder, name: str, value: Expression, limit: Limit | None) -> Expression:
    if limit is None or value.width <= limit.width:
        return value
    wrapped = resize(value, limit.width)
    if limit.overflow == "wrap":
        return wrapped
    top, lowest = value[limit.width - 1 :], const(1 << limit.width - 1, signed(limit.width))
    fits = rtl.wire(f"{name}_fits", all_bits(top) | ~any_bit(top), "else it saturates")
    return mux(fits, wrapped, mux(value[-1], lowest, ~lowest))
