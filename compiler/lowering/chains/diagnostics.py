"""What the user should know about a chain as a whole, and why one fails."""

import math
from collections.abc import Iterator, Sequence

from fltc.compiler.errors import Diagnostic, FltcError
from fltc.compiler.figures import decibels, significant
from fltc.compiler.lowering.evaluation import Evaluation
from fltc.compiler.lowering.failures import MarginError
from fltc.compiler.lowering.goal import deviation_limit
from fltc.compiler.lowering.rates import alias_diagnostics
from fltc.compiler.lowering.warnings import hazard_diagnostics
from fltc.compiler.machine import UnfitError


def chain_diagnostics(chain: Evaluation) -> tuple[Diagnostic, ...]:
    """The stages' own are left out: each knows neither the bands nor what follows it."""
    goal = chain.goal
    return (
        *_accuracy(chain),
        *hazard_diagnostics(chain),
        *alias_diagnostics(goal.design, goal.spec),
    )


def _accuracy(chain: Evaluation) -> Iterator[Diagnostic]:
    goal, spec, proof = chain.goal, chain.goal.spec, chain.proof
    if chain.noise_shortfall and goal.last_bit:
        rounds_to_nearest = spec.rounding in ("nearest", "even")
        yield Diagnostic(
            f"the error can reach {significant(proof.rounding_bound, 3, math.ceil)} LSB, "
            "so the last bit is not sure",
            spec.location_of("output" if rounds_to_nearest else "rounding"),
            "the words between stages have at most 32 bits, so shorten the output or state `noise`"
            if rounds_to_nearest
            else "rounding nearest or even keeps it below 1",
        )
    elif chain.noise_shortfall:
        yield Diagnostic(
            f"the least rounding noise of these stages on these targets is {proof.noise:.1f} dBFS, "
            f"above the default of {goal.machine.default_noise:g} dBFS",
            spec.location_of("target"),
            f"state noise {math.ceil(proof.noise)} dBFS to accept it",
        )
    noise = max(proof.noise_power, goal.output_power, goal.noise_limit or 0.0)
    if not goal.has_ripple and chain.deviation > deviation_limit(noise):
        yield Diagnostic(
            "rounding the coefficients moves the response by up to "
            f"{significant(100 * chain.deviation, 3, math.ceil)}% of its peak "
            f"({decibels(chain.deviation, math.ceil)} dB)",
            spec.location_of("coefficients"),
            "state the passband's ripple, to say how exact it must be",
        )


def chain_failure(tried: Sequence[Evaluation]) -> FltcError:
    """The requirement that stops the try that came nearest."""
    spec = tried[0].goal.spec
    within = [each for each in tried if each.meets_bands]
    if not within:
        nearest = min(tried, key=lambda each: each.band_usage)
        worst = max(nearest.measurements, key=lambda each: each.usage)
        what = "ripple" if worst.band.is_pass else "attenuation"
        return MarginError(
            f"with their coefficients rounded, the stages miss this band: its {what} is "
            f"{worst.achieved:.4g} dB at {spec.show_frequency(worst.frequency)}",
            worst.band.location,
            "give the coefficients more bits, relax the band, or give the stages more margin",
        )
    for each in within:
        if each.meets_noise and isinstance(error := each.costs, UnfitError):
            return type(error)(
                error.message, error.location or spec.location_of("target"), error.hint
            )
    noise = min(each.proof.noise for each in within)
    return FltcError(
        f"the least rounding noise of these stages is {noise:.1f} dBFS, "
        f"which misses {spec.noise:g} dBFS",
        spec.location_of("noise"),
        f"noise {math.ceil(noise * 10) / 10:g} dBFS can be met",
    )
