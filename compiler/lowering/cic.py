"""A CIC to Datapaths: Hogenauer's widths, his pruning within the error allowed, and the gain."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise

from fltc.compiler import limits
from fltc.compiler.analysis.cic import (
    PathGain,
    error_gains,
    modular_range,
    prove_cic,
    signal_ranges,
    truncation_errors,
)
from fltc.compiler.analysis.proof import rounding_error
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.bits import BIT_STREAM, sample_format
from fltc.compiler.ir.cic import Cic, Kind, Section, cic_form, section_sums
from fltc.compiler.ir.datapath import Datapath, Format, Input, Interval, Sum, Term
from fltc.compiler.ir.graph import INPUT, OUTPUT
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering import failures
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.machine import Backend, UnfitError
from fltc.compiler.structures.cic import checked_cic

# Of the output's last bit, at full scale, so that an exact sum gives a constant back exactly.
_GAIN_ERROR = 1 / 8
_MAX_GAIN_ERROR = 1e-3
# The last section is a factor of the product that restores the gain.
_MAX_FACTOR_BITS = 62


def best_cic(goal: Goal, call: Call, backends: Sequence[Backend]) -> Evaluation:
    """The cheapest that meets the requirements. Raises FltcError."""
    margin = goal.output_unit
    while True:
        best = _best(_evaluations(goal, call, backends), goal)
        if goal.spec.gain is not None or not best.proof.clips:
            return best
        if margin > 0.5:
            raise failures.never_safe(goal.spec)
        # `gain safe`: the taps have one sign, so only rounding can clip at a DC gain of 1.
        dc_gain = abs(checked_cic(goal.design, goal.spec).gain)
        goal, margin = replace(goal, gain=(1 - margin) / dc_gain), 2 * margin


def _evaluations(goal: Goal, call: Call, backends: Sequence[Backend]) -> list[Evaluation]:
    ideal = checked_cic(goal.ideal, goal.spec)
    source = Input(INPUT, sample_format(goal.spec.input_bits))
    # A processor takes a stream of bits by tables of bytes, which need exact integrators.
    by_bytes = source.format == BIT_STREAM and any(each.machine.words for each in backends)
    datapaths = {
        _datapath(goal, source, sections, ideal.length, factor): None
        for factor in _gain_factors(goal, ideal)
        for sections in _section_choices(goal, ideal, source.format, factor, by_bytes)
    }
    found = []
    for datapath in datapaths:
        form = cic_form(datapath)
        assert form is not None
        candidate = Candidate((("formats", datapath),), call)
        found.append(Evaluation(candidate, goal, backends, prove_cic(form, goal.spec.interpolate)))
    return found


def _gain_factors(goal: Goal, ideal: Cic) -> list[Fraction]:
    """What multiplies the sections' output: near enough, and nearer in case a band needs that."""
    wanted = Fraction(ideal.gain) / ideal.growth
    unit = max(goal.output_unit, math.sqrt(12 * ((goal.spec.noise and goal.noise_limit) or 0)))
    tolerance = min(_MAX_GAIN_ERROR, _GAIN_ERROR * unit * goal.spec.interpolate / abs(ideal.gain))
    bits = goal.spec.coefficient_bits or (53 if goal.machine.can_widen else goal.tap_bits)
    tolerances = [tolerance, tolerance / 256] if goal.has_ripple else [tolerance]
    return [_short_factor(wanted, each, bits) for each in tolerances]


def _short_factor(wanted: Fraction, tolerance: float, bits: int) -> Fraction:
    """Signed powers of two, added until they are near enough; rounded if they pass `bits`."""
    factor = Fraction(0)
    while abs(rest := wanted - factor) > tolerance * abs(wanted):
        power = Fraction(2) ** math.floor(math.log2(abs(rest) * 4 / 3))
        factor += power if rest > 0 else -power
    unit = Fraction(2) ** (math.floor(math.log2(abs(wanted))) + 2 - bits)
    return factor if factor % unit == 0 else round(wanted / unit) * unit


def _section_choices(
    goal: Goal, ideal: Cic, source: Format, factor: Fraction, by_bytes: bool
) -> Iterator[list[Section]]:
    """With as few bits dropped as can be, with only the last word shortened, and fully pruned."""
    spec, order = goal.spec, ideal.sections
    lsb = float(abs(factor)) * 2.0 ** (spec.output_bits - 1 - source.fraction)
    if spec.decimate == 1:
        ranges = signal_ranges(order, ideal.length, spec.interpolate, source.interval)
        width, gains = max(each.width for each in ranges), [PathGain(1, 0, 1.0)]
    else:
        width = Interval(*(ideal.growth * end for end in source.interval)).width
        gains = error_gains(order, ideal.length)
    _check_width(goal, width, source)
    count = len(gains)
    pruned = _pruned(goal, gains, lsb, width - 2, order if by_bytes else 0)
    last_only = _pruned(goal, gains, lsb, width - 2, count - 1)
    choices = [[0] * count, last_only, pruned]
    # A word of the machine's own may cost far less than a longer one.
    choices += [[0] * (count - 1) + [max(0, width - word)] for word in goal.machine.words]
    # Pruning can take the most negative value just beyond a power of two.
    state = width + 1 - spec.state_bits if spec.state_bits and spec.state_bits < width else 0
    for discarded in choices:
        discarded = [max(each, state) for each in discarded]
        discarded[-1] = max(discarded[-1], width - _MAX_FACTOR_BITS)
        if spec.decimate == 1:
            yield _combs_first(ranges, discarded[-1])
        else:
            yield _integrators_first(ideal, source, gains, discarded)


def _check_width(goal: Goal, width: int, source: Format) -> None:
    spec = goal.spec
    if width >= limits.TOTAL_BITS:
        raise UnfitError(
            f"this CIC needs words of {width} bits, above the limit of {limits.TOTAL_BITS - 1}",
            spec.location_of("design"),
            "lower its order, or change the rate in stages with a chain",
        )
    # Only a decimator can drop bits, and no more than its input has.
    least = width if spec.decimate == 1 else min(width, width + 3 - source.width)
    if spec.state_bits and spec.state_bits < least:
        raise FltcError(
            f"this filter's integrators grow to {width} bits, and do not fit {spec.state_bits}",
            spec.location_of("state"),
            f"state {width} bits would do, or leave `state` out",
        )


def _pruned(goal: Goal, gains: list[PathGain], lsb: float, most: int, first: int) -> list[int]:
    """The low bits that each section from `first` on can lack, within the error allowed.

    Hogenauer gives each section an equal share of the noise. Taking the cheapest bit first comes
    to about that, and also works for a bound. `lsb` is the sections' last bit, in the output's.
    """
    own = rounding_error(goal.spec.rounding)
    allowed = goal.spec.noise and goal.noise_limit

    def usage(discarded: list[int]) -> float:
        errors = truncation_errors(gains, _differences(discarded))
        if allowed:
            power = sum(errors.variances) * lsb**2 + (abs(errors.mean) * lsb - own.mean) ** 2
            return (power + own.variance + own.tracking**2) * goal.output_unit**2 / allowed
        return float(max(-errors.low, errors.high)) * lsb + max(-own.low, own.high)

    def price(k: int) -> float:
        size = math.sqrt(gains[k].energy) if allowed else gains[k].positive + gains[k].negative
        return math.ldexp(size, discarded[k])

    discarded, open_ = [0] * len(gains), set(range(first, len(gains)))
    while open_:
        section = min(open_, key=lambda k: (price(k), -k))
        trial = list(accumulate((bits + (k == section) for k, bits in enumerate(discarded)), max))
        if trial[-1] <= most and usage(trial) < 0.999:
            discarded = trial
        else:
            open_.remove(section)
    return discarded


def _differences(discarded: list[int]) -> list[int]:
    return [after - before for before, after in pairwise([0, *discarded])]


def _names(*kinds: Kind, order: int) -> list[tuple[str, Kind]]:
    return [(f"{kind[0]}{k + 1}", kind) for kind in kinds for k in range(order)]


def _integrators_first(
    ideal: Cic, source: Format, gains: list[PathGain], discarded: list[int]
) -> list[Section]:
    dropped = _differences(discarded)
    errors = truncation_errors(gains, dropped)
    last = max(2, modular_range(ideal.growth, source.interval, errors, discarded[-1]).width)
    names = _names("integrator", "comb", order=ideal.sections)
    return [
        Section(name, kind, last + discarded[-1] - lacking, bits)
        for (name, kind), lacking, bits in zip(names, discarded, dropped, strict=True)
    ]


def _combs_first(ranges: list[Interval], dropped: int) -> list[Section]:
    """Nothing before the end can be pruned, since the integrators would sum its errors for ever."""
    names = _names("comb", "integrator", order=len(ranges) // 2)
    sections = [Section(*name, each.width) for name, each in zip(names, ranges, strict=True)]
    if dropped:
        sections.append(Section("top", "truncation", max(2, ranges[-1].width - dropped), dropped))
    return sections


def _datapath(
    goal: Goal, source: Input, sections: list[Section], length: int, factor: Fraction
) -> Datapath:
    spec, sums = goal.spec, section_sums(source, sections, length)
    format_ = Format(spec.output_bits, spec.output_bits - 1)
    zeros = (factor.numerator & -factor.numerator).bit_length() - 1
    exponent = zeros + 1 - factor.denominator.bit_length()
    shift = exponent + format_.fraction - sums[-1].format.fraction
    term = Term(factor.numerator >> zeros, sums[-1].name, shift)
    return Datapath(
        (source,), (*sums, Sum(OUTPUT, (term,), format_, spec.rounding, spec.overflow)), (OUTPUT,)
    )


def _best(found: list[Evaluation], goal: Goal) -> Evaluation:
    good = [each for each in found if each.meets_noise and each.meets_bands]
    for each in sorted(good, key=lambda each: each.merit()):
        if not isinstance(each.costs, UnfitError):
            return each
    raise failures.failure(found, None, goal)
