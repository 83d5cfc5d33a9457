"""Parameters that several FIR methods share."""

from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter


def taps(most: int, *, required: bool = False) -> Parameter:
    text = "the length" if required else "the length; left out, the shortest that meets the bands"
    return Parameter("taps", value_types.integer(1, most), text, required=required)


SYMMETRY = Parameter(
    "symmetry", value_types.choice("even", "odd"), "odd shifts the phase by +90°", default="even"
)
GRID = Parameter(
    "grid",
    value_types.integer(2, 64),
    "count the error only on a grid of this density, as the book's programs do with 16",
)
PEAK = Parameter(
    "peak",
    value_types.GAIN,
    "the most gain between the bands; never less than the bands themselves reach",
)
FIT = value_types.choice("equiripple", "least_squares")
