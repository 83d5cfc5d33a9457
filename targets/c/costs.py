"""Instructions that straight-line arithmetic takes on each processor.

benchmarks/c_cost.py sets these estimates beside measurements.
"""

from dataclasses import dataclass

from fltc.targets.c.arithmetic import Accumulation
from fltc.targets.c.numbers import WIDE
from fltc.targets.c.options import Cpu
from fltc.targets.c.requantize import Requantize


@dataclass(frozen=True)
class Prices:
    """Each mapping goes by the bits of the total. A product includes adding it to the total."""

    product: dict[int, float]
    addition: dict[int, float]
    clamp: float
    delay: float
    sample: float  # loading, storing and looping


PRICES: dict[Cpu, Prices] = {
    "generic": Prices({32: 2, 64: 2, WIDE: 24}, {32: 1, 64: 1, WIDE: 6}, 4, 1, 4),
    "cortex_m4": Prices({32: 2, 64: 3, WIDE: 60}, {32: 1, 64: 2, WIDE: 14}, 1, 2, 4),
    "cortex_m0": Prices({32: 4, 64: 52, WIDE: 300}, {32: 2, 64: 6, WIDE: 40}, 5, 2.5, 8),
    "avr": Prices({32: 105, 64: 400, WIDE: 3000}, {32: 30, 64: 90, WIDE: 300}, 20, 20, 120),
}


def requantize_operations(requantize: Requantize, bits: int, cpu: Cpu) -> float:
    prices = PRICES[cpu]
    steps = (requantize.bias > 0) + (requantize.right_shift > 0) + 3 * (not requantize.only_shifts)
    return steps * prices.addition[bits] + prices.clamp * requantize.overflows


def total_operations(total: Accumulation, cpu: Cpu) -> float:
    prices = PRICES[cpu]
    operations = requantize_operations(total.requantize, total.bits, cpu)
    if total.estimate:
        operations += 6 + sum(prices.product[32] + 1 for _ in total.estimate.pieces)
    for product in total.products:
        operations += (len(product.operands) - 1) * prices.addition[32]
        size = abs(product.weight)
        if total.bits < WIDE and size.bit_count() == 1:
            operations += prices.addition[total.bits] * (1 if size == 1 else 1.5)
        else:
            long = cpu != "generic" and max(size.bit_length() + 1, product.interval.width) > 32
            operations += prices.product[total.bits] + 4 * long
    return operations
