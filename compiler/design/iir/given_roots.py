"""Filters whose roots the user already has: in the z plane, or in the s plane."""

from collections.abc import Sequence

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.iir.analog import (
    MAPPINGS,
    Analog,
    analog,
    analog_frequency,
    bilinear,
    matched_z,
    transformed,
)
from fltc.compiler.design.iir.classical import MAPPING, check_mapping
from fltc.compiler.design.iir.shapes import (
    CUTOFFS,
    SHAPE,
    fir_if_no_poles,
    inner_frequency,
    representable,
    shape_and_cutoffs,
)
from fltc.compiler.design.iir.transforms import reflected
from fltc.compiler.design.method import Method, Request
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.transfer import Transfer, iir
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import (
    COMPLEX,
    FREQUENCY,
    GAIN,
    choice,
    integer,
    list_of,
    real,
)
from fltc.compiler.numeric.roots import polynomial_roots

_MAX_ANALOG_ORDER = 64


def _paired(request: Request, name: str) -> list[complex]:
    """The roots of an argument. A conjugate that was printed with fewer digits is made exact."""
    rest: list[complex] = list(request.arguments[name])
    found: list[complex] = []
    while rest:
        root = rest.pop(0)
        if abs(root.imag) <= 1e-12 * abs(root):
            found.append(complex(root.real))
            continue
        mate = min(rest, key=lambda other: abs(other - root.conjugate()), default=root)
        if not rest or abs(mate - root.conjugate()) > 1e-6 * abs(root):
            raise request.arguments.error(
                name,
                "a real filter's complex roots come in conjugate pairs",
                f"add {root.real!r}{-root.imag:+}j",
            )
        rest.remove(mate)
        found += [root, root.conjugate()]
    return found


def _zpk(request: Request) -> Transfer:
    arguments = request.arguments
    zeros, poles = _paired(request, "zeros"), _paired(request, "poles")
    transfer = iir(zeros, poles, arguments["gain"], arguments["delay"])
    return fir_if_no_poles(reflected(transfer) if arguments["unstable"] == "reflect" else transfer)


def _factored(request: Request, name: str) -> tuple[Sequence[complex], float]:
    """The roots and the leading coefficient of a polynomial in falling powers of s."""
    coefficients = request.arguments[name]
    if not any(coefficients):
        raise request.arguments.error(name, "this polynomial is zero", "check its coefficients")
    return polynomial_roots(coefficients), next(each for each in coefficients if each)


def _stated(request: Request) -> Analog:
    arguments = request.arguments
    for polynomial, roots in (("b", "zeros"), ("a", "poles")):
        if arguments.given(polynomial) and arguments.given(roots):
            raise arguments.error(roots, f"'{polynomial}' already gives these", "remove one")
    (zeros, top), (poles, bottom) = _factored(request, "b"), _factored(request, "a")
    zeros, poles = [*zeros, *_paired(request, "zeros")], [*poles, *_paired(request, "poles")]
    where = "a" if arguments.given("a") else "poles"
    if len(poles) < max(len(zeros), 1):
        raise arguments.error(
            where,
            "an analog filter needs a pole, and at least as many poles as zeros",
            "add poles above the frequencies that matter",
        )
    if (worst := max(poles, key=lambda pole: pole.real)).real >= 0:
        raise arguments.error(
            where,
            f"this filter is not stable: it has a pole at s = {worst:.6g}",
            "poles are in rad/s with negative real parts; give an integrator a small leak",
        )
    if arguments["gain"] == 0:
        raise arguments.error("gain", "this filter's output is always zero", "try gain = 1")
    return analog(zeros, poles, arguments["gain"] * top / bottom)


def _analog(request: Request) -> Transfer:
    arguments, source = request.arguments, _stated(request)
    mapping = arguments["mapping"]
    for name, owner in (("prewarp", "bilinear"), ("match", "matched_z")):
        if arguments.given(name) and mapping != owner:
            raise arguments.error(name, f"only mapping = {owner} takes '{name}'", "remove it")
    if arguments.given("cutoff"):
        if arguments.given("prewarp"):
            raise arguments.error("prewarp", "a cutoff is prewarped already", "remove it")
        shape, cutoffs = shape_and_cutoffs(request)
        if not source.zeros.all():
            raise FltcError(
                "a cutoff needs a lowpass prototype, and this has a zero at s = 0",
                arguments.location("cutoff"),
                "remove the cutoff, and give the roots in rad/s",
            )
        source = transformed(source, shape, [analog_frequency(each, mapping) for each in cutoffs])
    elif arguments.given("shape"):
        raise arguments.error("shape", "a shape needs its cutoff", "add cutoff")
    else:
        source = transformed(source, "lowpass", [1 / request.spec.context.rate])
    check_mapping(request, source)
    if not (np.isfinite([*source.zeros, *source.poles]).all() and 0 < abs(source.gain) < np.inf):
        raise OverflowError
    if arguments.given("prewarp"):
        transfer = bilinear(source, inner_frequency(request, "prewarp", arguments["prewarp"]))
    elif arguments.given("match"):
        transfer = matched_z(source, arguments["match"])
    else:
        transfer = MAPPINGS[mapping](source)
    return fir_if_no_poles(representable(request, transfer))


_ROOTS = list_of(COMPLEX, least=0, most=limits.ORDER)
_ANALOG_ROOTS = list_of(COMPLEX, least=0, most=_MAX_ANALOG_ORDER)
_POLYNOMIAL = list_of(real(), most=_MAX_ANALOG_ORDER + 1)
_GAIN = Parameter("gain", GAIN, "the factor in front of the products of roots", 1.0)

METHODS = (
    Method(
        "zpk",
        "given",
        "zeros, poles and gain that you already have",
        parameters=(
            Parameter("zeros", _ROOTS, "in the z plane", ()),
            Parameter("poles", _ROOTS, "in the z plane", ()),
            _GAIN,
            Parameter("delay", integer(0, limits.ORDER, "sample"), "in whole samples", 0),
            Parameter("unstable", choice("refuse", "reflect"), "poles outside", "refuse"),
        ),
        design=_zpk,
    ),
    Method(
        "analog",
        "iir",
        "your own s-domain filter, or your own lowpass prototype",
        source="Parks & Burrus 7.2.10, 7.3",
        parameters=(
            Parameter("b", _POLYNOMIAL, "the numerator, in falling powers of s", (1.0,)),
            Parameter("a", _POLYNOMIAL, "the denominator, in falling powers of s", (1.0,)),
            Parameter("zeros", _ANALOG_ROOTS, "in rad/s", ()),
            Parameter("poles", _ANALOG_ROOTS, "in rad/s", ()),
            _GAIN,
            MAPPING,
            Parameter("prewarp", FREQUENCY, "where the bilinear transform is exact"),
            Parameter("match", FREQUENCY, "where matched z has the analog gain"),
            SHAPE,
            Parameter("cutoff", CUTOFFS, "where 1 rad/s of a lowpass prototype goes"),
        ),
        design=_analog,
    ),
)
