"""From a total in the accumulator to a word in memory: rounding, clipping and the store."""

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.addends import Addend, constant_addends
from fltc.targets.tms32010.codegen.operations import JOIN, ONE, Constant, Op
from fltc.targets.tms32010.codegen.totals import Total, halves
from fltc.targets.tms32010.instructions import signed

# The binary points from which one instruction stores: SACL, and SACH with a shift of 4, 1 or 0.
POINTS = (0, 12, 15, 16)
_LOW, _DROPPED = Tap("Low"), Tap("Frac")


def addition(addend: Addend, saturates: bool | None, note: str = "") -> Op:
    return Op(addend.mnemonic, addend.word, addend.shift, saturates, note)


def _add(value: int, saturates: bool | None, note: str) -> list[Op]:
    addends = constant_addends(value)
    return [addition(each, saturates, "" if k else note) for k, each in enumerate(addends)]


def finish(total: Total, point: int) -> list[Op]:
    """Rounds, clips and stores a result that has `point` accumulator bits below it."""
    result = Tap(total.name)
    if total.width > 16:
        high, low = map(Tap, halves(total.name))
        return [Op("SACH", high, note=f"{result}, in two words"), Op("SACL", low)]
    ops = []
    if total.rounding == "zero":
        ops += [Op("BGEZ"), *_add((1 << point) - 1, None, "round towards zero"), Op(JOIN)]
    if total.overflow == "saturate" and total.width + point < 32:
        ops += _clip(total, point)
    if total.rounding == "even" and point not in POINTS:
        ops.append(Op("SACL", _DROPPED))
    ops += _store(result, point)
    if total.rounding == "even":
        ops += _ties_to_even(result, point)
    if total.overflow == "wrap" and total.width < min(16, 32 - point):
        ops += [
            Op("LAC", result, 16 - total.width, note=f"wrap to {total.width} bits"),
            Op("SACL", result),
            Op("LAC", result, total.width),
            Op("SACH", result),
        ]
    return ops


def _clip(total: Total, point: int) -> list[Op]:
    """SACH never saturates, so push the total against each end of the accumulator in turn."""
    limit = 1 << (total.width - 1 + point)
    headroom = (1 << 31) - limit
    low, high = (end << (point - total.right_shift) for end in total.interval)
    below = headroom if low < -limit else 0
    above = headroom if high + (1 << point) > limit else 0
    return [
        *_add(-below, True, "clip at the bottom"),
        *_add(below + above, True, "clip at the top" if above else ""),
        *_add(-above, True, ""),
    ]


def _store(result: Tap, point: int) -> list[Op]:
    note = str(result)
    if point == 0:
        return [Op("SACL", result, note=note)]
    if point in POINTS:
        return [Op("SACH", result, 16 - point, note=note)]
    if point > 16:
        shift = Op("LAC", result, 32 - point, note=f"shift right by {point - 16}")
        return [Op("SACH", result), shift, Op("SACH", result, note=note)]
    return [
        Op("SACL", _LOW, note=f"shift right by {point}, a word at a time"),
        Op("ADD", ONE, 15, False, "the low word counts as signed"),
        Op("SACH", result),
        Op("LAC", _LOW, 16 - point),
        Op("SACH", _LOW),
        Op("LAC", result, 16 - point),
        Op("ADD", _LOW),
        Op("SACL", result, note=note),
    ]


def _ties_to_even(result: Tap, point: int) -> list[Op]:
    """With the half added, a tie is a total whose dropped bits are all zero."""
    fetch = [] if point in POINTS else [Op("OR" if point > 16 else "LAC", _DROPPED)]
    return [
        *fetch,
        Op("AND", Constant(signed((1 << min(point, 16)) - 1)), note="the dropped bits"),
        Op("BNZ"),
        Op("LAC", result, note="a tie goes to the even side"),
        Op("AND", Constant(-2)),
        Op("SACL", result),
        Op(JOIN),
    ]
