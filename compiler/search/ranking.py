"""The candidates of a search in order of merit, each with the reason for its place."""

from dataclasses import dataclass

from fltc.compiler.errors import FltcError
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import statements
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.choice import Exploration
from fltc.compiler.search.state import contenders


@dataclass(frozen=True)
class Standing:
    """Margins are dB to spare in the worst band. A candidate that failed has no figures."""

    statements: tuple[str, ...]
    verdict: str
    cost: float | None = None
    ripple_margin: float | None = None
    attenuation_margin: float | None = None
    noise: float | None = None  # dBFS; None also where nothing is rounded


def standings(exploration: Exploration, spec: Spec) -> list[Standing]:
    """The winner, those that work by cost, those that failed, and those that were not built."""
    running = contenders(exploration.attempts)

    def location(each: Attempt) -> tuple[bool, bool, float, bool]:
        behind = not any(each is other for other in running)
        return each is not exploration.result, behind, each.cost, each.error is None

    return [
        _standing(each, spec, _verdict(each, exploration.result, not location(each)[1]))
        for each in sorted(exploration.attempts, key=location)
    ]


def _verdict(attempt: Attempt, winner: Attempt | FltcError, running: bool) -> str:
    if attempt.lowered is None or isinstance(winner, FltcError):
        return attempt.error.message if attempt.error else f"not built: {attempt.skipped}"
    missed = f"misses the default accuracy by {attempt.lowered.shortfall:.2g} dB"
    if attempt is winner:
        return "chosen" if attempt.is_accurate else f"chosen, though it {missed}"
    if not running:
        return missed
    if attempt.cost > winner.cost:
        excess = attempt.cost / max(winner.cost, 1e-9) - 1
        return f"costs {excess:.{int(excess < 0.01)}%} more"
    return "costs about the same, and is less plain"


def _standing(attempt: Attempt, spec: Spec, verdict: str) -> Standing:
    lines, lowered = statements(attempt.recipe, spec), attempt.lowered
    if lowered is None:
        return Standing(lines, verdict)
    margins = [(m.band.is_pass, m.margin) for m in lowered.measurements if m.margin is not None]
    ripple, attenuation = (
        min((max(margin, 0.0) for kind, margin in margins if kind == is_pass), default=None)
        for is_pass in (True, False)
    )
    noise = lowered.proof.noise if lowered.proof.noise_power else None
    return Standing(lines, verdict, attempt.cost, ripple, attenuation, noise)
