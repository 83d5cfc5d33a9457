"""What the name of an array, or the heading of a column, says about its numbers."""

import re

ROLES = {
    "sos": {"sos"},
    "b": {"b", "num", "numerator", "numerators"},
    "a": {"a", "den", "denom", "denominator", "denominators"},
    "g": {"g", "gain", "scale", "scales"},
    "taps": {"taps", "ba"},
}
_COEFFICIENTS = re.compile(r"coef.*|koef.*|taps|kernel|sos|biquads?|numerators?|denominators?")
# These name coefficients only on their own: `lowpass_fir` does, and `filter_channels` does not.
_FILTER_WORDS = {
    *("a", "b", "ba", "h", "num", "den", "denom", "fir", "iir", "filter", "tap", "sections"),
    *("impulse", "response", "ir", "weights", "lowpass", "highpass", "bandpass", "bandstop"),
    *("notch", "halfband", "hilbert", "rrc", "low", "high", "pass", "lp", "hp", "bp", "lpf"),
    *("hpf", "bpf"),
}


def words_of(name: str) -> set[str]:
    """The words of a name in snake or camel case, without its digits."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def role_of(name: str) -> str | None:
    """What an array's name says that it holds: `Num1`, `iir_a` and `SOS` all say something."""
    words = words_of(name)
    return next((role for role, names in ROLES.items() if words & names), None)


def names_coefficients(name: str) -> bool:
    words = words_of(name)
    return any(map(_COEFFICIENTS.fullmatch, words)) or (bool(words) and words <= _FILTER_WORDS)
