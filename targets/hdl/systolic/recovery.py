"""The logic that gets two phases back from the sum and the difference of a symmetric pair."""

from fltc.targets.hdl.handshake import previous_turns
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type, mux
from fltc.targets.hdl.systolic.plan import SystolicArray


def starting_value(
    array: SystolicArray, is_sum: Expression, is_difference: Expression
) -> Expression:
    """Of a total. A pair's sum has the rounding constants of both phases, which cancel in its
    difference."""
    type_, bias = Type(array.accumulator_width, True), array.requantize.bias
    return mux(is_sum, type_.const(2 * bias), mux(is_difference, type_.const(0), type_.const(bias)))


def recovered_phases(
    rtl: Builder, array: SystolicArray, total: Signal, is_pair: Expression, enable: Expression
) -> dict[str, Expression]:
    """The exact totals of a group's phases, by name. `is_pair` comes with a pair's difference."""
    rtl.section(
        f"Stage {array.total_stage + 1} adds and subtracts the two, which gives twice each phase, "
        "and the next halves and rounds. A phase with no partner is added to itself."
    )
    held = rtl.register("last_total", total, enable)
    (both,) = previous_turns(rtl, array.device, [held], array.channels, enable, None)
    doubled = {"first": mux(is_pair, both, total) + total, "second": both - total}
    return {
        name: rtl.register(f"twice_{name}", value, enable).shift_right(1)
        for name, value in doubled.items()
    }
