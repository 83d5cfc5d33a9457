"""The passes that make a step fast: the multiplier's pipeline, delay lines, the overflow mode."""

from collections.abc import Sequence

from fltc.compiler.ir.datapath import Tap
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.codegen.operations import HEADING, WAIT, WRITES, Op

_MULTIPLIER = frozenset({"LT", "LTA", "MPY", "MPYK"})


def loses_registers(op: Op, board: Board) -> bool:
    """Whether other code may have run just before this point."""
    return op.mnemonic in ("CALL", "RET") or (op.mnemonic == WAIT and board.is_embedded)


def pipelined(ops: Sequence[Op], board: Board) -> list[Op]:
    """Fold each LT into the APAC before it, and the first into the last of the step before."""
    result: list[Op] = []
    in_t: object = None
    last_add: int | None = None  # an APAC since which T has been free
    written: set[object] = set()  # since that APAC
    for op in ops:
        if op.mnemonic == "LT":
            if op.operand != in_t and last_add is not None and op.operand not in written:
                result[last_add] = result[last_add]._replace(mnemonic="LTA", operand=op.operand)
            elif op.operand != in_t:
                result.append(op)
            in_t, last_add = op.operand, None
            continue
        if op.mnemonic == "APAC":
            last_add, written = len(result), set()
        elif loses_registers(op, board):
            in_t, last_add = None, None
        elif op.mnemonic in WRITES:
            written.add(op.operand)
            in_t = None if op.operand == in_t else in_t
        result.append(op)

    first = next((k for k, op in enumerate(result) if op.mnemonic in _MULTIPLIER), None)
    if first is not None and last_add is not None and not board.is_embedded:
        tap = result[first].operand
        assert isinstance(tap, Tap)
        ahead = Tap(tap.signal, tap.lag - 1)
        known = ahead.lag or any(op.operand == ahead for op in result[:last_add])
        if tap.lag and known and ahead not in written:
            note = f"T is ready for the next {tap}"
            result[last_add] = Op("LTA", ahead, 0, result[last_add].saturates, note)
            del result[first]
    return _without_clears(result)


def _without_clears(ops: list[Op]) -> list[Op]:
    """ZAC and then APAC is PAC."""
    result: list[Op] = []
    clear = None
    for op in ops:
        if op.mnemonic == "APAC" and clear is not None:
            del result[clear]
            op = Op("PAC")
        if op.mnemonic not in ("LT", "MPY", "MPYK"):
            clear = len(result) if op.mnemonic == "ZAC" else None
        result.append(op)
    return result


def line_lengths(ops: Sequence[Op]) -> dict[str, int]:
    """The oldest tap of each signal."""
    lengths: dict[str, int] = {}
    for op in ops:
        if isinstance(tap := op.operand, Tap):
            lengths[tap.signal] = max(tap.lag, lengths.get(tap.signal, 0))
    return lengths


def with_moves(ops: Sequence[Op], lengths: dict[str, int]) -> list[Op]:
    """Move each delay line on by one, with LTD where it is free, and name words by their places.

    A line moves from its old end, once its oldest tap has been read for the last time. If that is
    before its new value arrives, and no later LTD would save a move, the value goes straight into
    place 1, and there is no place 0.
    """
    free_from = dict.fromkeys(lengths, -1)
    for index, op in enumerate(ops):
        if isinstance(tap := op.operand, Tap) and tap.lag and tap.lag == lengths[tap.signal]:
            free_from[tap.signal] = index
    moved = dict(lengths)  # taps from this lag on lie one place further up
    result: list[Op] = []

    def move(signal: str, lag: int) -> None:
        result.extend(Op("DMOV", Tap(signal, k)) for k in range(moved[signal] - 1, lag - 1, -1))
        moved[signal] = min(lag, moved[signal])

    def move_all() -> None:
        for signal in lengths:
            move(signal, 0)

    written = set()
    for index, op in enumerate(ops):
        if op.mnemonic == "RET":
            move_all()
        if isinstance(tap := op.operand, Tap) and lengths[tap.signal]:
            signal, lag = tap
            free = index > free_from[signal]
            if op.mnemonic in WRITES and signal not in written:
                written.add(signal)
                later = (each.operand for each in ops[index:] if each.mnemonic == "LTA")
                unmoved = {Tap(signal, k) for k in range(1, moved[signal])}
                if free and unmoved.isdisjoint(later):
                    move(signal, 1)
                    moved[signal] = 0
            if op.mnemonic == "LTA" and free and lag < moved[signal]:
                move(signal, lag + 1)
                op, moved[signal] = op._replace(mnemonic="LTD"), lag
            elif moved[signal] <= lag < lengths[signal]:
                op = op._replace(operand=Tap(signal, lag + 1))
        result.append(op)
    move_all()
    return result


def with_modes(ops: Sequence[Op], board: Board) -> tuple[list[Op], bool]:
    """Switch the overflow mode where it must change. Also gives the mode in which a step begins."""
    initial = next((op.saturates for op in reversed(ops) if op.saturates is not None), False)
    mode: bool | None = initial
    result: list[Op] = []
    for op in ops:
        if loses_registers(op, board):
            mode = None
        if op.saturates is not None and op.saturates != mode:
            mode = op.saturates
            note = "saturate from here" if mode else "partial sums may wrap"
            result.insert(_switch_point(result), Op("SOVM" if mode else "ROVM", note=note))
        result.append(op)
    return result, initial


def _switch_point(ops: Sequence[Op]) -> int:
    """Before the product that is about to be added, which reads better than after it."""
    position = len(ops)
    while position and ops[position - 1].mnemonic in ("LT", "MPY", "MPYK"):
        position -= 1
    is_pipelined = not position or ops[position - 1].mnemonic in ("LTA", "LTD", HEADING)
    return len(ops) if is_pipelined else position
