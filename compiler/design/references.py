"""What FIR and IIR methods may refer to besides bands: a table's response, or another filter."""

from collections.abc import Sequence

import numpy as np

from fltc.compiler.design.method import Request
from fltc.compiler.errors import FltcError
from fltc.compiler.files.response import COLUMNS, Response, read_response
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.spec import Band
from fltc.compiler.language.value_types import PATH

TABLE = (
    Parameter("response", PATH, "a table of the response that is wanted in the passbands"),
    COLUMNS,
)


def refuse_ripple(bands: Sequence[Band]) -> None:
    for band in bands:
        if band.ripple is not None:
            raise FltcError(
                "a ripple holds this filter to the band's gain, but it is to follow a curve there",
                band.location,
                "remove the ripple, and give weights instead",
            )


def bands_and_table(request: Request) -> tuple[tuple[Band, ...], Response | None]:
    """The bands, and any `response` table that multiplies them. A table alone is one passband."""
    arguments = request.arguments
    if arguments["response"] is None:
        if arguments.given("columns"):
            raise arguments.error("columns", "there is no table", 'add response = "FILE"')
        return request.bands, None
    location = arguments.location("response")
    table = read_response(
        arguments["response"], location, request.spec.context, request.warn, arguments["columns"]
    )
    if not 1e-20 <= np.abs(table.values).max() <= 1e20:
        message = "the table's highest gain must be from 1e-20 to 1e20"
        raise FltcError(message, location, "check the columns")
    refuse_ripple(request.bands)
    low, high = float(table.frequencies[0]), float(table.frequencies[-1])
    for band in request.bands:
        if band.is_pass and not low - 1e-9 <= band.low <= band.high <= high + 1e-9:
            covered = " .. ".join(map(request.spec.show_frequency, (low, high)))
            raise FltcError(
                "this band reaches beyond the table", band.location, f"keep to {covered}"
            )
    return request.bands or (Band(low, high, 1.0, 1.0, location),), table


def stable_other(request: Request) -> Transfer:
    """The filter that the argument `of` names."""
    other = request.other(request.arguments["of"])
    if not isinstance(other, Fir) and other.pole_radius >= 1:
        raise request.arguments.error("of", "this filter is unstable", "name a stable one")
    return other
