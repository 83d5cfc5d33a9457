"""Settles what files leave open (binary point, feedback sign, order of taps), and says how."""

from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.errors import FltcError
from fltc.compiler.files import words
from fltc.compiler.files.parsed import Parsed, ReadOptions, StoredSection, choose
from fltc.compiler.ir.transfer import (
    Iir,
    Reals,
    Section,
    Transfer,
    fir,
    from_polynomials,
    from_sections,
    in_series,
)

_SIGNS = {"subtracted": 1, "added": -1}
_STABLE = 1 + 1e-9
_MAX_SPREAD = 1e60  # a polynomial of the highest order needs 1e38; beyond, its roots take minutes
_UNIT_GAIN_TOLERANCE = 2e-4  # what five printed digits, or Q14, leave


def peak_gain(taps: Reals) -> float:
    return float(np.abs(np.fft.rfft(taps, 1 << (8 * len(taps)).bit_length())).max())


def _refuse(options: ReadOptions, names: tuple[str, ...], what: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise FltcError(f"'{name}' does not apply to {what}", hint="remove it")


def _check_is_no_index(taps: Reals, parsed: Parsed) -> None:
    # A short ramp such as 1, 2, 3 may be a filter.
    shortest = 3 if taps[0] == 0 else 4 if parsed.integers else 5
    if len(taps) >= shortest and taps[0] in (0, 1) and (np.diff(taps) == 1).all():
        raise FltcError(
            f"these numbers count from {taps[0]:g} to {taps[-1]:g}, as an index does",
            parsed.stages[0].location,
            "choose the taps with channel = N or variable = …; if these are they, add fraction = N",
        )


def _taps(parsed: Parsed, options: ReadOptions) -> tuple[Transfer, Parsed]:
    _refuse(options, ("feedback",), "FIR taps")
    taps = parsed.stages[0].b
    if options.sets:
        if len(taps) % options.sets:
            message = f"{len(taps)} taps do not make {options.sets} equal sets"
            raise FltcError(message, hint="check the count of sets")
        taps = taps.reshape(options.sets, -1)[choose(options.sets, options.channel, "set")]
    if len(taps) > limits.TAPS:
        message = f"this file holds {len(taps):,} taps, above the limit of {limits.TAPS:,}"
        raise FltcError(message, hint="shorten the impulse response")

    if options.fraction is None and parsed.fraction is None and options.layout is None:
        _check_is_no_index(taps, parsed)

    fraction = parsed.fraction if options.fraction is None else options.fraction
    if fraction is None and parsed.integers and taps.any():
        fraction = max(0, round(np.log2(peak_gain(taps))))
        if fraction > words.MAX_BITS:
            raise FltcError(
                f"as decimal integers, these taps would have {fraction} fraction bits",
                parsed.stages[0].location,
                "if they are binary words, add radix = 2; if they are right, add fraction = N",
            )
        parsed = parsed.assuming(
            f"the integers have {fraction} fraction bits, which puts the peak gain nearest 1",
            "fraction = N",
        )
    elif options.fraction is None and fraction is not None:
        parsed = parsed.assuming(f"the integers have {fraction} fraction bits, as the file states")
    if options.reversed is None and parsed.reversed and (taps != taps[::-1]).any():
        parsed = parsed.assuming("the last tap comes first, as in CMSIS-DSP", "reversed = no")
    backwards = parsed.reversed if options.reversed is None else options.reversed
    return fir(taps[:: -1 if backwards else 1] * 2.0 ** -(fraction or 0) * parsed.gain), parsed


def _with_a0(parsed: Parsed, options: ReadOptions) -> Parsed:
    """The stages with their binary point in place, and a denominator that starts at a0."""
    if not parsed.implied_a0:
        # A common scale cancels, so only the numerator's own can be stated.
        scale = 2.0 ** -(options.fraction or 0)
        if parsed.integers and options.fraction is None and _scaled(parsed):
            parsed = parsed.assuming(
                "b and a share their binary point", "fraction = N, b's surplus"
            )
        return replace(parsed, stages=tuple(replace(s, b=s.b * scale) for s in parsed.stages))
    fraction = parsed.fraction if options.fraction is None else options.fraction
    if fraction is None and parsed.integers:
        largest = max(np.abs([*stage.b, *_a(stage)]).max() for stage in parsed.stages)
        fraction = 0 if largest <= 2 else 14 if largest <= 1 << 15 else 30
        parsed = parsed.assuming(f"the integers have {fraction} fraction bits", "fraction = N")
    scale = 2.0 ** -(fraction or 0)
    stages = (
        StoredSection(s.b * scale, np.append(1, _a(s) * scale), s.location) for s in parsed.stages
    )
    return replace(parsed, stages=tuple(stages))


def _a(stage: StoredSection) -> Reals:
    return np.ones(1) if stage.a is None else stage.a


def _scaled(parsed: Parsed) -> bool:
    return any(_a(stage)[0] != 1 for stage in parsed.stages)


def _spread(polynomial: Reals) -> float:
    sizes = np.abs(polynomial[polynomial != 0])
    return float(sizes.max() / sizes.min())


def _cascade(parsed: Parsed, sign: int) -> Transfer:
    """`sign` multiplies the feedback terms. Stages that are a mere gain are folded into one."""
    gain, parts = parsed.gain, []
    for stage in parsed.stages:
        if abs(_a(stage)[0]) < 1e-100:
            hint = "a denominator is in rising powers of 1/z; check the layout"
            raise FltcError("this denominator starts with zero", stage.location, hint)
        b, a = (np.trim_zeros(each / _a(stage)[0], "b") for each in (stage.b, _a(stage)))
        if len(a) > 1 and any(len(each) > 3 and _spread(each) > _MAX_SPREAD for each in (b, a)):
            message = f"these coefficients differ in size by more than {_MAX_SPREAD:g} times"
            raise FltcError(message, stage.location, "correct the odd ones, or give sections")
        if max(len(b), len(a)) > 1 and len(b):
            parts.append((b, np.append(1, sign * a[1:])))
        else:
            gain *= float(b.sum())
    recursive = any(len(a) > 1 for _, a in parts)
    order = sum(max(len(b), len(a)) - 1 for b, a in parts)
    max_order = limits.ORDER if recursive or len(parts) > 1 else limits.TAPS - 1
    if order > max_order:
        message = f"this filter's order is {order:,}, above the limit of {max_order:,}"
        raise FltcError(message, hint="check the layout, or split the filter")
    if not recursive and len(parts) <= 1:
        return fir((parts[0][0] if parts else np.ones(1)) * gain)
    if all(max(len(b), len(a)) <= 3 for b, a in parts):
        rows = ([*np.pad(b, (0, 3 - len(b))), *np.pad(a, (0, 3 - len(a)))[1:]] for b, a in parts)
        return from_sections([Section(*map(float, row)) for row in rows]).scaled(gain)
    return in_series([from_polynomials(b, a) for b, a in parts]).scaled(gain)


def _radius(transfer: Transfer) -> float:
    return transfer.pole_radius if isinstance(transfer, Iir) else 0.0


def _sign_of_unit_gain(readings: dict[str, Transfer]) -> str:
    """Which of two stable readings was designed: a lowpass or a highpass has a gain of 1."""
    signs = [
        sign
        for sign, transfer in readings.items()
        if (np.abs(np.abs(transfer.response([0, 0.5])) - 1) < _UNIT_GAIN_TOLERANCE).any()
    ]
    if len(signs) != 1:
        raise FltcError(
            "this file does not say whether a1 and a2 are subtracted or added, and both are stable",
            hint="write feedback = subtracted (scipy, MATLAB) or feedback = added (CMSIS, miniDSP)",
        )
    return signs[0]


def _recursive(parsed: Parsed, options: ReadOptions) -> tuple[Transfer, Parsed]:
    _refuse(options, ("sets", "reversed"), "a filter with a denominator")
    if len(parsed.stages) > 8 * limits.ORDER:
        message = f"this file holds {len(parsed.stages):,} sections"
        raise FltcError(message, hint=f"the limit is {limits.ORDER // 2}; check the layout")
    parsed = _with_a0(parsed, options)
    feedback: str | None = options.feedback or parsed.feedback
    readings = {feedback: _cascade(parsed, _SIGNS[feedback])} if feedback else {}
    if not feedback or _radius(readings[feedback]) > _STABLE:
        readings |= {name: _cascade(parsed, _SIGNS[name]) for name in _SIGNS if name != feedback}
    stable = [name for name, transfer in readings.items() if _radius(transfer) <= _STABLE]
    if feedback is None and len(stable) == 2 and readings["added"] != readings["subtracted"]:
        feedback = _sign_of_unit_gain(readings)
        what = f"a1 and a2 are {feedback}, as only that gives a gain of 1 at DC or Nyquist"
        parsed = parsed.assuming(what, "feedback = …")
    elif feedback is None:
        feedback = (*stable, "subtracted")[0]
        parsed = parsed.assuming(
            f"a1 and a2 are {feedback}, as only that is stable", "feedback = …"
        )
    elif not (options.feedback or parsed.designed) and isinstance(readings[feedback], Iir):
        like = "scipy" if feedback == "subtracted" else "miniDSP and CMSIS-DSP"
        other = "added" if feedback == "subtracted" else "subtracted"
        parsed = parsed.assuming(f"feedback is {feedback}, as in {like}", f"feedback = {other}")
    if feedback not in stable:
        raise FltcError(
            f"this filter is unstable, with a pole at radius {_radius(readings[feedback]):.6g}",
            hint=f"it is stable with feedback = {stable[0]}"
            if stable
            else "check the layout and the binary point; a long polynomial needs every digit",
        )
    if feedback == "added":
        stages = (replace(s, a=np.append(_a(s)[0], -_a(s)[1:])) for s in parsed.stages)
        parsed = replace(parsed, stages=tuple(stages))
    return readings[feedback], parsed


def settle(parsed: Parsed, options: ReadOptions) -> tuple[Transfer, Parsed]:
    """The filter, and what was parsed, in scipy's signs and with every assumption added."""
    if silent := [stage for stage in parsed.stages if not stage.b.any()]:
        what = "the taps" if parsed.is_fir else "these numerator coefficients"
        raise FltcError(
            f"{what} are all zero, so the filter's output is always zero",
            silent[0].location,
            "check that this is the array or column you meant, and that it was not rounded away",
        )
    a = _a(parsed.stages[0])
    if len(parsed.stages) == 1 and not parsed.implied_a0 and a[0] == 1 and not a[1:].any():
        return _taps(parsed, options)
    return _recursive(parsed, options)
