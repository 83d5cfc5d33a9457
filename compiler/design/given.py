"""Methods for coefficients that the user already has."""

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.conditioning import sensitivity_warning
from fltc.compiler.design.combs import integrated_sums, keeps_long_delays, sparse_comb
from fltc.compiler.design.method import Method, Request
from fltc.compiler.ir.transfer import Section, Transfer, fir, from_polynomials, from_sections
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import list_of, real


def _taps(request: Request) -> Transfer:
    return fir(request.arguments["values"])


def _sections(request: Request) -> Transfer:
    sections = []
    for number, (b0, b1, b2, a0, a1, a2) in enumerate(request.arguments["rows"], 1):
        if abs(a0) < 1e-100:
            raise request.arguments.error(
                "rows", f"a0 is zero in section {number}", "write rows as [b0, b1, b2, a0, a1, a2]"
            )
        sections.append(Section(b0 / a0, b1 / a0, b2 / a0, a1 / a0, a2 / a0))
    return from_sections(sections)


def _transfer(request: Request) -> Transfer:
    b, a = request.arguments["b"], request.arguments["a"]
    if abs(a[0]) < 1e-100:
        raise request.arguments.error(
            "a", "the denominator starts with zero", "write it in rising powers of 1/z, from a0"
        )
    if not any(a[1:]):
        return fir(np.divide(b, a[0]))
    if cic := integrated_sums(b, a):
        return cic
    if (comb := sparse_comb(b, a)) and keeps_long_delays(comb, request.spec):
        return comb
    for name, values, part in (("a", a, "denominator"), ("b", b, "numerator")):
        if len(values) > limits.ORDER + 1:
            message = f"a recursive filter's order is at most {limits.ORDER}, unless it is a comb"
            raise request.arguments.error(name, message, f"shorten the {part}")
    if warning := sensitivity_warning(b, a, request.arguments.location("a")):
        request.warn(warning)
    return from_polynomials(b, a)


_NUMBERS = list_of(real(), most=limits.TAPS)
_ROWS = list_of(list_of(real(), least=6, most=6), most=limits.ORDER // 2)

METHODS = (
    Method(
        "taps",
        "given",
        "FIR taps that you already have",
        parameters=(Parameter("values", _NUMBERS, "the impulse response", required=True),),
        design=_taps,
    ),
    Method(
        "sections",
        "given",
        "second-order sections that you already have, as in scipy's sos",
        parameters=(
            Parameter("rows", _ROWS, "[b0, b1, b2, a0, a1, a2] for each section", required=True),
        ),
        design=_sections,
    ),
    Method(
        "transfer",
        "given",
        "a numerator and a denominator, in rising powers of 1/z",
        parameters=(
            Parameter("b", _NUMBERS, "the numerator", required=True),
            Parameter("a", _NUMBERS, "the denominator", default=(1.0,)),
        ),
        design=_transfer,
    ),
)
