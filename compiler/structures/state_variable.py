"""The trapezoidal state-variable section: two integrators in a loop, each by the bilinear rule.

See Zavalishin, The Art of VA Filter Design, chapters 3 and 4. Each state only adds a small step to
itself, so for poles near z = 1 no gain is close to 1 and no sum cancels. For a constant input x,
the states come to rest at p = 0 and q = x, whatever the coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler.ir.graph import Branch, Node
from fltc.compiler.ir.transfer import Section

_NEGLIGIBLE = 1e-14  # of a sum's terms: what is left of an exact zero in doubles


class StateVariable(NamedTuple):
    """(high s² + band s + low) / (s² + k s + 1), where s = (z - 1) / (z + 1) / g."""

    g: float
    k: float
    high: float
    band: float
    low: float


def _total(*terms: float) -> float:
    """A zero at z = 1 or z = -1 must stay exact, and cost no product."""
    total = math.fsum(terms)
    return total if abs(total) > _NEGLIGIBLE * max(map(abs, terms)) else 0.0


def state_variable_form(section: Section) -> StateVariable:
    """Any stable section has one: it is the bilinear transform, undone."""
    b0, b1, b2, a1, a2 = section
    at_zero, at_nyquist = math.fsum((1, a1, a2)), math.fsum((1, -a1, a2))
    middle = math.sqrt(at_zero * at_nyquist) / 2
    return StateVariable(
        g=math.sqrt(at_zero / at_nyquist),
        k=(1 - a2) / middle,
        high=_total(b0, -b1, b2) / at_nyquist,
        band=_total(b0, -b2) / middle,
        low=_total(b0, b1, b2) / at_zero,
    )


def first_order(section: Section, source: str, tag: str, *, uniform: bool = False) -> list[Node]:
    """With `uniform`, here and below, the wiring is the same for any coefficients."""
    h, q = f"h{tag}", f"q{tag}"
    step = 1 + section.a1
    low = _total(section.b0, section.b1) / step
    mix = (Branch(low, q, 1, f"c{tag}"), Branch(section.b0, h, 0, f"b{tag}"))
    return [
        Node(h, (Branch(1.0, source), Branch(-1.0, q, 1))),
        Node(q, (Branch(1.0, q, 1), Branch(step, h, 0, f"f{tag}"))),
        Node(f"v{tag}", mix if uniform or section.b1 else (Branch(low, q, 0, f"c{tag}"),)),
    ]


def second_order(section: Section, source: str, tag: str, *, uniform: bool = False) -> list[Node]:
    """The highpass output is d h, the bandpass output u, and the lowpass output q_1 + g u."""
    g, k, high, band, low = state_variable_form(section)
    d = 1 / (1 + g * (g + k))
    h, u, p, q = (f"{letter}{tag}" for letter in "hupq")
    mix: tuple[Branch, ...] = (
        Branch(low, q, 1, f"c{tag}"),
        Branch(band + g * low, u, 0, f"m{tag}"),
        Branch(high * d, h, 0, f"b{tag}"),
    )
    if not uniform and math.isclose(high, low, rel_tol=1e-9):
        # A notch, a peak or an allpass. The three outputs add up to the input, with k on u.
        mix = (Branch(high, source, 0, f"b{tag}"), Branch(band - k * high, u, 0, f"m{tag}"))
    return [
        Node(h, (Branch(1.0, source), Branch(-1.0, q, 1), Branch(-g - k, p, 1, f"a{tag}"))),
        Node(u, (Branch(1.0, p, 1), Branch(g * d, h, 0, f"f{tag}"))),
        Node(p, (Branch(1.0, p, 1), Branch(2 * g * d, h, 0, f"f{tag}"))),
        Node(q, (Branch(1.0, q, 1), Branch(2 * g, u, 0, f"g{tag}"))),
        Node(f"v{tag}", mix),
    ]


def state_variable(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
    section = Section(*b, *a)
    if section.a1 > 0:
        # Poles nearer to z = -1 are built as their mirror image, with each delay negated.
        mirrored = state_variable((b[0], -b[1], b[2]), (-a[0], a[1]), source, tag)
        return [replace(node, branches=tuple(map(_mirrored, node.branches))) for node in mirrored]
    if section.a2 or section.b2:
        return second_order(section, source, tag)
    return first_order(section, source, tag)


def _mirrored(branch: Branch) -> Branch:
    return branch._replace(gain=-branch.gain) if branch.lag else branch
