"""Parameters that several FIR methods share."""

from fltc.compiler.language.arguments import Parameter
from fltc.compiler.language.value_types import GAIN, choice, integer


def taps(most: int, *, required: bool = False) -> Parameter:
    text = "the length" if required else "the length; left out, the shortest that meets the bands"
    return Parameter("taps", integer(1, most), text, required=required)


SYMMETRY = Parameter(
    "symmetry", choice("even", "odd"), "odd shifts the phase by +90°", default="even"
)
GRID = Parameter(
    "grid",
    integer(2, 64),
    "count the error only on a grid of this density, as the book's programs do with 16",
)
PEAK = Parameter(
    "peak", GAIN, "the most gain between the bands; never less than the bands themselves reach"
)
FIT = choice("equiripple", "least_squares")
