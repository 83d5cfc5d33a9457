"""Which attempt of a search wins, and for `fltc explore`, why each of the others lost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fltc.compiler.errors import FltcError
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.unparse import statements
from fltc.compiler.lowering.ranking import Merit, best_within, most_accurate
from fltc.compiler.search.attempts import Attempt
from fltc.compiler.search.methods import traits_of
from fltc.compiler.search.structures import structure_preference

_COST_TIE = 1.02  # costs within 2% count as equal, since most are only estimates
_SHORTFALL_TIE = 3.0  # dB, half a bit


def _merit(attempt: Attempt) -> Merit:
    """On a tie, the better known method and structure win, and then the smaller filter."""
    recipe = attempt.recipe
    assert attempt.lowered is not None
    kind = traits_of(recipe).preference, structure_preference(recipe), attempt.has_wide_taps
    size = attempt.order, bool(recipe.coefficient_bits), attempt.cost
    return Merit(attempt.lowered.shortfall, attempt.cost, (*kind, *size))


def contenders(attempts: Iterable[Attempt]) -> list[Attempt]:
    """Those that meet the defaults of accuracy, or if none does, that come about nearest."""
    return most_accurate((each for each in attempts if each.lowered), _merit, _SHORTFALL_TIE)


def best_of(attempts: Iterable[Attempt]) -> Attempt | None:
    return best_within(contenders(attempts), _merit, _COST_TIE)


@dataclass(frozen=True)
class RankedAttempt:
    """Margins are dB to spare in the worst band. A candidate that failed has no figures."""

    statements: tuple[str, ...]
    verdict: str
    cost: float | None = None
    ripple_margin: float | None = None
    attenuation_margin: float | None = None
    noise: float | None = None  # dBFS; None also where nothing is rounded


def ranked(
    attempts: Sequence[Attempt], winner: Attempt | FltcError, spec: Spec
) -> list[RankedAttempt]:
    """The winner, those that work by cost, those that failed, and those that were not built."""
    accurate = {id(each) for each in contenders(attempts)}

    def position(each: Attempt) -> tuple[bool, bool, float, bool]:
        return each is not winner, id(each) not in accurate, each.cost, each.error is None

    return [
        _row(each, spec, _verdict(each, winner, id(each) in accurate))
        for each in sorted(attempts, key=position)
    ]


def _verdict(attempt: Attempt, winner: Attempt | FltcError, is_contender: bool) -> str:
    if attempt.lowered is None or isinstance(winner, FltcError):
        return attempt.error.message if attempt.error else f"not built: {attempt.skipped}"
    missed = f"misses the default accuracy by {attempt.lowered.shortfall:.2g} dB"
    if attempt is winner:
        return "chosen" if attempt.is_accurate else f"chosen, though it {missed}"
    if not is_contender:
        return missed
    if attempt.cost > winner.cost:
        excess = attempt.cost / max(winner.cost, 1e-9) - 1
        return f"costs {excess:.{int(excess < 0.01)}%} more"
    return "costs within 2% of the chosen one, which is the simpler design"


def _row(attempt: Attempt, spec: Spec, verdict: str) -> RankedAttempt:
    lines, lowered = statements(attempt.recipe, spec), attempt.lowered
    if lowered is None:
        return RankedAttempt(lines, verdict)
    margins = [(m.band.is_pass, m.margin) for m in lowered.measurements if m.margin is not None]
    ripple, attenuation = (
        min((max(margin, 0.0) for kind, margin in margins if kind == is_pass), default=None)
        for is_pass in (True, False)
    )
    noise = lowered.proof.noise if lowered.proof.noise_power else None
    return RankedAttempt(lines, verdict, attempt.cost, ripple, attenuation, noise)
