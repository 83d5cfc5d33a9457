"""Lattice forms: Gray and Markel's lattice-ladder, and the FIR lattice."""

from fractions import Fraction

from fltc.compiler import limits
from fltc.compiler.ir.graph import INPUT, Branch, Graph, Node, graph_of
from fltc.compiler.ir.transfer import Fir, Iir, Transfer
from fltc.compiler.numeric.polynomials import Polynomial, step_down
from fltc.compiler.structures.forms import StructureError, polynomials


def lattice(transfer: Transfer) -> Graph:
    return _finite(transfer) if isinstance(transfer, Fir) else _ladder(transfer)


def _step_downs(polynomial: Polynomial) -> list[Polynomial]:
    """The polynomial of each order from 0 up. Each ends in its reflection coefficient."""
    by_order = [polynomial]
    while len(by_order[0]) > 1:
        if abs(1 - by_order[0][-1] ** 2) < 1e-14:
            raise StructureError(
                "this filter has no lattice: a reflection coefficient is ±1, "
                "as it is in every linear-phase FIR filter",
                hint="use structure direct, or design a minimum-phase filter",
            )
        # Far more bits than a double's, yet not so many that the fractions grow without end.
        by_order.insert(
            0, tuple(Fraction(round(v * 2**800), 2**800) for v in step_down(by_order[0]))
        )
    return by_order


def _ladder(transfer: Iir) -> Graph:
    top, bottom = polynomials(transfer)
    order = transfer.order
    rest = [*top, *[Fraction(0)] * (order + 1 - len(top))]
    by_order = _step_downs((*bottom, *[Fraction(0)] * (order + 1 - len(bottom))))
    forward = [*(f"f{m}" for m in range(order)), INPUT]
    backward = [forward[0], *(f"g{m}" for m in range(1, order + 1))]
    down, up, taps = [], [], []
    for m in range(order, -1, -1):
        tap = rest.pop()
        rest = [value - tap * other for value, other in zip(rest, by_order[m][::-1], strict=False)]
        taps.append(Branch(transfer.gain * float(tap), backward[m], 0, f"v{m}"))
        if m:
            k, group, earlier = float(by_order[m][-1]), f"k{m}", backward[m - 1]
            down.append(
                Node(forward[m - 1], (Branch(1, forward[m]), Branch(-k, earlier, 1, group)))
            )
            up.append(
                Node(backward[m], (Branch(k, forward[m - 1], 0, group), Branch(1, earlier, 1)))
            )
    return graph_of([*down, *up, Node("ladder", tuple(taps))], "ladder")


def _finite(transfer: Fir) -> Graph:
    if transfer.order > limits.ORDER:
        raise StructureError(
            f"a lattice has at most {limits.ORDER + 1} taps", hint="use structure direct"
        )
    delay = next(lag for lag, tap in enumerate(transfer.taps) if tap)
    taps = [Fraction(tap) for tap in transfer.taps[delay:]]
    nodes, forward, backward = [], INPUT, INPUT
    for m, polynomial in enumerate(_step_downs(tuple(tap / taps[0] for tap in taps))[1:], 1):
        k, group = float(polynomial[-1]), f"k{m}"
        nodes.append(Node(f"f{m}", (Branch(1, forward), Branch(k, backward, 1, group))))
        nodes.append(Node(f"g{m}", (Branch(k, forward, 0, group), Branch(1, backward, 1))))
        forward, backward = f"f{m}", f"g{m}"
    return graph_of([*nodes, Node("v", (Branch(float(taps[0]), forward, delay, "b"),))], "v")
