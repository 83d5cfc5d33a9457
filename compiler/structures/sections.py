"""The forms of one section (biquad). Each takes the name of its input, and gives its sums."""

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from fltc.compiler.ir.graph import Branch, Node, line
from fltc.compiler.ir.transfer import Reals, Section
from fltc.compiler.structures.state_variable import state_variable

StateSpace = tuple[Reals, Reals, Reals]


def direct1(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
    """`a` starts at a1, here and below."""
    name = f"w{tag}"
    feedback = line(np.negative(a), name, f"a{tag}", 1)
    return [Node(name, (*line(b, source, f"b{tag}"), *feedback))]


def direct2(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
    if not any(a):
        return direct1(b, a, source, tag)
    name = f"w{tag}"
    return [
        Node(name, (Branch(1.0, source), *line(np.negative(a), name, f"a{tag}", 1))),
        Node(f"v{tag}", tuple(line(b, name, f"b{tag}"))),
    ]


def transposed(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
    """The result is the first sum here, and the last in the other forms."""
    pairs = list(zip_longest(b, (0.0, *a), fillvalue=0.0))
    prefix = f"s{tag}t" if tag else "s"
    names = [f"v{tag}", *(f"{prefix}{k}" for k in range(1, len(pairs)))]
    return [
        Node(
            name,
            (
                Branch(float(ahead), source, 0, f"b{tag}"),
                Branch(-float(back), names[0], 0, f"a{tag}"),
                *(Branch(1.0, later, 1) for later in names[k + 1 : k + 2]),
            ),
        )
        for k, (name, (ahead, back)) in enumerate(zip(names, pairs, strict=True))
    ]


def coupled_form(section: Section) -> StateSpace:
    """A rotation for complex poles (Parks & Burrus 8.2.1); two first-order parts for real ones."""
    b0, b1, b2, a1, a2 = section
    c1, c2 = b1 - b0 * a1, b2 - b0 * a2  # H = b0 + (c1 z + c2) / (z² + a1 z + a2)
    middle = -a1 / 2
    spread = math.sqrt(abs(middle**2 - a2))
    if a2 - middle**2 > 1e-6 * (1 - abs(middle)) ** 2:
        matrix = [[middle, -spread], [spread, middle]]
        return np.array(matrix), np.array([1.0, 0]), np.array([c1, (c2 + c1 * middle) / spread])
    first = middle + (math.copysign(spread, middle) if a2 <= middle**2 else 0.0)
    second = -a1 - first
    link = 1 - abs(second)
    # The corner is zero for real poles, and tiny for complex ones that all but coincide.
    corner = -(spread**2) / link if a2 > middle**2 else 0.0
    matrix = [[first, corner], [link, second]]
    return np.array(matrix), np.array([1.0, 0]), np.array([c1, (c2 + c1 * second) / link])


def gramians(form: StateSpace) -> tuple[Reals, Reals]:
    """K, the states' covariance under white input, and W, their noise gains to the output."""
    matrix, into, out = form
    system = np.eye(4) - np.kron(matrix, matrix)
    return (
        np.linalg.solve(system, np.kron(into, into)).reshape(2, 2).astype(float),
        np.linalg.solve(system.T, np.kron(out, out)).reshape(2, 2).astype(float),
    )


def minimum_noise_form(section: Section) -> StateSpace:
    """Mullis and Roberts: the balanced form turned by 45°, so that W ∝ K with equal diagonals."""
    form = coupled_form(section)
    covariance, noise = gramians(form)
    sizes, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(sizes, 0))
    modes, turn = np.linalg.eigh(root.T @ noise @ root)
    if modes[0] <= 1e-13 * modes[1]:
        return form  # one state does nothing, so there is nothing to balance
    change = root @ turn * modes**-0.25 @ np.array([[1, -1], [1, 1]])
    inverse = np.linalg.inv(change)
    return inverse @ form[0] @ change, inverse @ form[1], form[2] @ change


def _state_space(
    form: Callable[[Section], StateSpace],
) -> Callable[[Sequence[float], Sequence[float], str, str], list[Node]]:
    def build(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
        if not any(a):
            return direct1(b, a, source, tag)
        matrix, into, out = form(Section(*b, *a))
        names = (f"p{tag}", f"q{tag}")

        def row(name: str, fed: Branch, gains: Reals, group: str) -> Node:
            states = (Branch(float(g), s, 1, group) for g, s in zip(gains, names, strict=True))
            return Node(name, (fed, *states))

        return [
            *(
                row(name, Branch(float(into[k]), source, 0, f"b{tag}"), matrix[k], f"a{tag}")
                for k, name in enumerate(names)
            ),
            row(f"v{tag}", Branch(b[0], source, 0, f"d{tag}"), out, f"c{tag}"),
        ]

    return build


def _state_variable(b: Sequence[float], a: Sequence[float], source: str, tag: str) -> list[Node]:
    return (state_variable if any(a) else direct1)(b, a, source, tag)


ANY_ORDER = {"direct1": direct1, "direct2": direct2, "transposed": transposed}
SECTIONS = {
    **ANY_ORDER,
    "coupled": _state_space(coupled_form),
    "minimum_noise": _state_space(minimum_noise_form),
    "state_variable": _state_variable,
}


def build_section(
    kind: str, b: Sequence[float], a: Sequence[float], source: str, tag: str
) -> tuple[list[Node], str]:
    """A section's sums, and the name of its result."""
    nodes = SECTIONS[kind](b, a, source, tag)
    return nodes, nodes[0 if kind == "transposed" else -1].name
