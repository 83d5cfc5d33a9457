"""What both circuits of a reloadable filter have: the reload stream, and the sum of products."""

from collections.abc import Sequence
from typing import NamedTuple

from fltc.targets.hdl.handshake import skid_buffer
from fltc.targets.hdl.products import pair_sums, partial_products
from fltc.targets.hdl.reload.plan import ReloadPlan
from fltc.targets.hdl.requantize import requantized
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import BIT, HIGH, Expression, Signal, Type, mux
from fltc.targets.hdl.rtl.module import RESET, Stream
from fltc.targets.reload import describe_taps

STREAM = "s_axis_reload"


class Counter(NamedTuple):
    """A count of one is a word of no bits, which is always at its last value."""

    value: Expression
    is_last: Expression


def counter(
    rtl: Builder, name: str, count: int, enable: Expression, reset: Expression = RESET
) -> Counter:
    if count == 1:
        return Counter(Type(0).const(0), HIGH)
    signal = rtl.signal(name, Type((count - 1).bit_length()))
    is_last = rtl.wire(f"{name}_is_last", signal.equals(count - 1))
    following = signal + 1
    if count.bit_count() > 1:
        following = mux(is_last, signal.type.const(0), following)
    return Counter(rtl.register(signal, following, enable, reset), is_last)


class Loader(NamedTuple):
    """`writes` is high while `data` is a tap to store, and `completes` with a whole set's last."""

    data: Signal
    ready: Signal
    writes: Signal
    is_final: Signal
    completes: Signal
    place: tuple[Expression, ...]  # a digit for each of the counts


def build_loader(rtl: Builder, plan: ReloadPlan, counts: dict[str, int]) -> Loader:
    """Counts the taps in digits of these sizes, the fastest first. The caller drives `ready`."""
    rtl.section(
        "Loading. New taps go into a spare set, which takes over if tlast comes with the last of "
        "them. A reload of any other length changes nothing."
    )
    word = Type(plan.stage.word.width, True)
    data = rtl.port(f"{STREAM}_tdata", word, describe_taps(plan.stage))
    valid, ready, last = (rtl.port(f"{STREAM}_{name}") for name in ("tvalid", "tready", "tlast"))
    takes = rtl.wire("load_takes", valid & ready)
    restarts = rtl.wire("load_restarts", RESET | (takes & last))
    carry: Expression = takes
    at_final: Expression = HIGH
    place, index = [], len(plan.stage.taps) - 1
    for name, count in counts.items():
        digit = counter(rtl, f"load_{name}", count, carry, restarts)
        place.append(digit.value)
        carry, at_final = carry & digit.is_last, at_final & digit.value.equals(index % count)
        index //= count
    is_final = rtl.wire("load_is_final", at_final)
    excess = rtl.register("load_excess", HIGH, takes & is_final, restarts, "tlast is overdue")
    writes = rtl.wire("load_writes", takes & ~excess)
    completes = rtl.wire("load_completes", writes & is_final & last)
    return Loader(data, ready, writes, is_final, completes, tuple(place))


class Flags(NamedTuple):
    """Whether there are operands at all, and whether they are the first or last of an output."""

    valid: Expression
    first: Expression = HIGH
    last: Expression = HIGH

    def later(self, rtl: Builder, stage: str, advance: Signal) -> "Flags":
        """The same, one clock later."""
        return Flags(
            *(
                flag if flag == HIGH else rtl.register(f"{stage}_{name}", flag, advance, RESET)
                for name, flag in zip(self._fields, self, strict=True)
            )
        )


def build_sum(
    rtl: Builder,
    plan: ReloadPlan,
    operands: Sequence[tuple[Expression, Expression]],
    flags: Flags,
    advance: Signal,
    sink: Stream,
) -> None:
    """From pairs of a sample and a tap to the output. It drives `advance`, which stops them all."""
    width, how = plan.total_width, plan.requantize
    rtl.section(f"The products and their sum, in {width} bits, which hold it for any taps.")
    terms = [term for pair in operands for term in partial_products(plan.device, *pair, width)]
    name, level = "product", 0
    while True:
        terms = [
            term._replace(value=rtl.register(numbered(name, k, len(terms)), term.value, advance))
            for k, term in enumerate(terms)
        ]
        flags = flags.later(rtl, name, advance)
        if len(terms) == 1:
            break
        level += 1
        terms, name = pair_sums(terms, width), f"sum{level}"
    total = rtl.signal("total", Type(width, True))
    start = mux(flags.first, total.type.const(how.bias), total)
    rtl.register(total, start + terms[0].whole(width), advance & flags.valid)
    done = rtl.register("total_done", flags.valid & flags.last, advance, RESET)
    result = requantized(rtl, "y", total.shift_left(plan.left_shift), how)
    result = result.resize(min(result.width, sink.data.width))
    if plan.slots == 1:
        rtl.section("The output, with a skid buffer so that one can leave in every clock.")
        y, full = rtl.register("y", result, advance), rtl.signal("skid_full")
        valid = rtl.register("y_valid", done, advance, RESET)
        rtl.wire(advance, ~full)
        skid_buffer(rtl, sink, full, valid, y.resize(sink.data.width))
        return
    rtl.section("The output. The pipeline stops only while a result waits for the one before it.")
    full = rtl.signal("y_valid", BIT)
    loads = rtl.wire("y_enable", done & ~full)
    rtl.register(full, loads | (full & ~sink.ready), reset=RESET)
    rtl.wire(advance, ~(full & done))
    rtl.wire(sink.valid, full)
    rtl.wire(sink.data, rtl.register("y", result, loads).resize(sink.data.width))


def numbered(name: str, index: int, count: int) -> str:
    return name if count == 1 else f"{name}_{index}"
