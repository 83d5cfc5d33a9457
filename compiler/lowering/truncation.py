"""`arithmetic = truncated`: the fewest guard bits that keep an FIR filter accurate enough."""

from dataclasses import replace

from fltc.compiler.ir.patterns import as_convolutions
from fltc.compiler.ir.truncation import truncated_products, with_truncated_products
from fltc.compiler.lowering.evaluation import Evaluation, evaluate
from fltc.compiler.machine import UnfitError
from fltc.compiler.structures.forms import StructureError

TRUNCATED = "truncated"
MAX_TAPS = 1_024  # since each tap becomes a sum that the analysis follows


def truncated(exact: Evaluation) -> Evaluation | None:
    """None unless this is an FIR filter with exact sums, from which some bits can be dropped.

    The result meets a stated `noise`. With none, it stays within 1 LSB, and the products add noise
    12 dB under the output's own rounding. It can clip only if `exact` can.
    """
    datapath, goal = exact.proof.datapath, exact.goal
    convolutions = None if datapath.changes_rate else as_convolutions(datapath)
    if not convolutions or len(convolutions[0].weights) > MAX_TAPS:
        return None
    (taps,) = convolutions
    # A product errs by up to its last bit, and those of one sign must stay within half an LSB.
    products = sum(weight % 4 != 0 for weight in taps.weights) // goal.spec.interpolate
    least = 1 if goal.spec.noise is not None else max(1, products.bit_length() - 2)
    for guard_bits in range(least, taps.node.right_shift):
        narrow = with_truncated_products(datapath, taps, guard_bits)
        if not truncated_products(narrow):
            break
        candidate = replace(exact.candidate, arithmetic=TRUNCATED).after("arithmetic", narrow)
        found = evaluate(candidate, goal, exact.backends)
        if found and _is_accurate(found) and found.proof.clips <= exact.proof.clips:
            return None if isinstance(found.costs, UnfitError) else found
    return None


def _is_accurate(found: Evaluation) -> bool:
    if found.goal.spec.noise is not None:
        return found.meets_noise
    is_quiet = found.proof.noise_power <= found.goal.output_power * 17 / 16
    return is_quiet and found.proof.rounding_bound < 1


def stated_truncation(exact: Evaluation) -> Evaluation:
    if found := truncated(exact):
        return found
    raise StructureError(
        f"arithmetic = {TRUNCATED} finds no bit to drop: it needs an FIR filter of up to "
        f"{MAX_TAPS:,} taps, whose products are much finer than its accuracy needs",
        exact.candidate.structure.location,
        "leave the argument out",
    )
