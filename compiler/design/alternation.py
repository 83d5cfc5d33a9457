"""The choice of the next reference in a Remez exchange, for FIR and IIR filters alike."""

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.ir.transfer import Reals


def thinned(errors: Reals, count: int) -> NDArray[np.intp]:
    """The indices of at most `count` of some alternating extrema, chosen so as still to alternate.

    The smallest is dropped first: alone at an end, and elsewhere with its smaller neighbour.
    """
    kept = np.arange(len(errors))
    while len(kept) > count:
        sizes, last = errors[kept], len(kept) - 1
        least = int(sizes.argmin())
        if len(kept) == count + 1 or least in (0, last):
            kept = kept[1:] if sizes[0] < sizes[last] else kept[:-1]
        else:
            neighbour = least - 1 if sizes[least - 1] < sizes[least + 1] else least + 1
            kept = np.delete(kept, [least, neighbour])
    return kept
