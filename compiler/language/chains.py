"""A filter whose design is a `chain` takes on the rate changes of its members."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.plan import RateChange, keeps_timing
from fltc.compiler.language import syntax
from fltc.compiler.language.spec import Spec, show_hertz


def with_member_rates(specs: Mapping[str, Spec]) -> dict[str, Spec]:
    """The same filters, by their names as written. Bands must be read after this."""
    done: dict[str, Spec] = {}

    def resolve(name: str, depth: int) -> Spec:
        if name not in done:
            names = _member_names(specs[name])
            # A missing member, or a chain that holds itself, is reported when it is designed.
            done[name] = specs[name]
            if depth < limits.NESTING and all(each.text in specs for each in names):
                members = [(each, resolve(each.text, depth + 1)) for each in names]
                done[name] = _chained(specs[name], members)
        return done[name]

    return {name: resolve(name, 0) for name in specs}


def _member_names(spec: Spec) -> list[syntax.Name]:
    if spec.design is None or spec.design.name != "chain" or not spec.design.arguments:
        return []
    value = spec.design.arguments[0].value
    items = value.items if isinstance(value, syntax.List) else (value,)
    return [item for item in items if isinstance(item, syntax.Name)]


def _chained(spec: Spec, members: list[tuple[syntax.Name, Spec]]) -> Spec:
    specs = tuple(member for _, member in members)
    up, down = math.prod(s.interpolate for s in specs), math.prod(s.decimate for s in specs)
    if up == down == 1:
        return spec
    own = spec.interpolate, spec.decimate
    share_one_rate = all(member.context.rate == spec.context.rate for _, member in members)
    if own != (1, 1) and share_one_rate and own != (up, down):
        return spec  # the members are parts of one stage, whose rate change the filter states
    _check_rates(spec, members)
    if own not in ((1, 1), (up, down)):
        raise FltcError(
            f"the members of this chain interpolate by {up} and decimate by {down} in all",
            spec.location_of("decimate" if spec.decimate > 1 else "interpolate"),
            "remove this statement: a chain has the rate change of its members",
        )
    if up * down > limits.CHAIN_FACTORS:
        raise FltcError(
            f"this chain interpolates by {up} and decimates by {down}, and the product of the two "
            f"may be at most {limits.CHAIN_FACTORS:,}",
            spec.location_of("design"),
            "build some of its members as a filter of their own",
        )
    if max(up, down) > limits.POLYPHASE_FACTOR and not keeps_timing(specs):
        raise FltcError(
            "a chain that interpolates after it decimates is built as one stage, whose factors are "
            f"at most {limits.POLYPHASE_FACTOR}, and this one's are {up} and {down}",
            spec.location_of("design"),
            "put the interpolators first, or build the members as filters of their own",
        )
    return replace(spec, interpolate=up, decimate=down, members=specs)


def one_stage_reason(spec: Spec, stages: Sequence[RateChange]) -> str | None:
    """Why a chain of these stages is built as the one filter that equals them, if it is."""
    if not keeps_timing(stages):
        return "it interpolates after it decimates, and stages would give their outputs later"
    if len(stages) > (spec.max_stages or len(stages)):
        return f"it has more than the {spec.max_stages} stages that are allowed"
    is_small = max(spec.interpolate, spec.decimate) <= limits.POLYPHASE_FACTOR
    if spec.structure and spec.coefficient_bits and is_small and len(stages) > 1:
        return "it states both `structure` and `coefficients`; state them in its members instead"
    return None


def member_named(spec: Spec, name: str | None) -> Spec | None:
    """A member of a chain, or of a chain among its members."""
    found = (each if each.name == name else member_named(each, name) for each in spec.members)
    return next(filter(None, found), None)


def _check_rates(spec: Spec, members: list[tuple[syntax.Name, Spec]]) -> None:
    rate, decimated = spec.rate, 1
    for name, member in members:
        if member.rate is not None and rate is None:
            message = f"'{name.text}' states its rate, and this filter does not"
            raise FltcError(message, name.location, "add the rate of the chain's input")
        if member.rate and rate and not math.isclose(member.rate, rate, rel_tol=1e-6):
            raise FltcError(
                f"'{name.text}' takes {show_hertz(member.rate)}, but {show_hertz(rate)} reaches it",
                name.location,
                f"write rate {show_hertz(rate)} in {name.text}",
            )
        if math.gcd(decimated, member.interpolate) > 1:
            raise FltcError(
                f"'{name.text}' interpolates by a factor that an earlier member decimates by, "
                "so the chain is not one filter",
                name.location,
                "put the interpolator first, or build the members as filters of their own",
            )
        decimated *= member.decimate
        rate = rate and rate * member.interpolate / member.decimate
