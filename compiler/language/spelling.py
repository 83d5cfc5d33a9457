"""Hints for unknown methods, arguments and choices, which must never lead to another filter.

Names that merely look alike are often different things: `slope` and `shape`, `triangular` and
`rectangular`, `maximum_phase` and `minimum_phase`. So a name is suggested only for what other tools
call the same thing, or for a typing error.
"""

from collections.abc import Iterable, Mapping


def _by_synonym(synonyms: Mapping[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, words in synonyms.items():
        for word in words.split():
            names.setdefault(word, []).append(name)
    return names


# Synonyms are written without underscores. These mean exactly one choice, and are accepted for it.
_SAME_CHOICE = _by_synonym(
    {
        "rectangular": "rectangle rect rectwin boxcar",
        "bartlett": "triangular triangle triang",
        "hann": "hanning vonhann",
        "kaiser": "kaiserbessel",
        "lowpass": "lowpass lpf",
        "highpass": "highpass hpf",
        "bandpass": "bandpass bpf",
        "bandstop": "bandstop bandreject",
        "bilinear": "tustin",
        "step_invariant": "zoh",
        "xilinx7": "spartan7 artix7 kintex7 virtex7 zynq7000 xc7",
    }
)

# These are only suggested, since other tools' arguments may have other units.
_SYNONYMS = _by_synonym(
    {
        # Methods
        "remez": "equiripple equiripplefir parksmcclellan firpm pm minimax",
        "least_squares": "firls leastsquaresfir",
        "window": "firwin fir1 sinc windowedsinc",
        "raised_cosine": "rc rcos",
        "root_raised_cosine": "rrc srrc rrcos sqrtraisedcosine squarerootraisedcosine",
        "frequency_sampling": "firwin2 fir2 frequencysamplingfir",
        "maximally_flat": "maxflat herrmann",
        "generalized_butterworth": "maxflat generalisedbutterworth",
        "minimum_phase": "minphase",
        "complex_chebyshev": "cfirpm cremez",
        "complex_least_squares": "fractionaldelay",
        "differentiator": "derivative",
        "hilbert": "hilberttransform hilberttransformer",
        "halfband": "firhalfband",
        "butterworth": "butter",
        "chebyshev1": "cheby1 cheb1 chebyshevi chebyshev chebychev cheby",
        "chebyshev2": "cheby2 cheb2 chebyshevii chebyshev chebychev cheby inversechebyshev",
        "elliptic": "ellip elliptical cauer",
        "bessel": "thomson besselthomson besself",
        "linkwitz_riley": "lr lr2 lr4 lr8 linkwitz crossover",
        "weighting": "aweighting cweighting",
        "equation_error": "invfreqz",
        "steiglitz_mcbride": "stmcb",
        "least_p": "iirlpnorm",
        "delay_equalizer": "iirgrpdelay",
        "notch": "iirnotch",
        "peak": "peaking peakingeq bell parametric",
        "shelf": "shelving lowshelf highshelf",
        "dc_blocker": "dcblock dcremoval",
        "one_pole": "ema ewma exponential exponentialmovingaverage pt1 singlepole leakyintegrator",
        "moving_average": "boxcar average runningaverage runningmean",
        "chain": "cascade series",
        "sections": "sos biquads",
        "transfer": "tf ba",
        "state_space": "ss abcd",
        # Arguments
        "taps": "length numtaps ntaps",
        "cutoff": "fc f0 freq frequency corner wn",
        "center": "fc f0 freq frequency centre",
        "shape": "type btype",
        "kind": "type window",
        "curve": "type",
        "ripple": "rp apass",
        "attenuation": "rs astop atten",
        "q": "quality resonance",
        "width": "bandwidth bw",
        "octaves": "bandwidth bw",
        "slope": "s",
        "rolloff": "alpha beta excessbandwidth",
        "symbol_rate": "baud baudrate",
        "b": "num numerator",
        "a": "den denominator",
        # Choices
        "bandstop": "notch",
        "low": "lowshelf bass",
        "high": "highshelf treble",
    }
)

# Words whose nearest name has another value: that name, and the hint where it is known.
_ADVICE = {
    "order": ("taps", "write taps = N, which is one more than the order"),
    "sps": ("symbol_rate", "write symbol_rate = F: the filter's rate over the samples a symbol"),
    "samplespersymbol": ("symbol_rate", "write symbol_rate = F: the filter's rate over this"),
    **{
        kind: ("window", f"write window(kind = {kind})")
        for kind in ("rectangular", "bartlett", "hann", "hamming", "blackman", "kaiser")
    },
    **{
        core: (cpu, f"write {cpu}, which {reason}")
        for cpu, reason, cores in (
            (
                "cortex_m4",
                "serves every Arm core with the DSP extension",
                "cortexm4f cortexm7 cortexm33 cortexm55 cortexm85",
            ),
            (
                "cortex_m0",
                "serves the smallest Arm cores",
                "cortexm0plus cortexm1 cortexm23 rp2040",
            ),
            ("avr", "serves every 8-bit AVR", "atmega atmega328p attiny uno"),
            ("generic", "adapts to this core", "cortexm3 esp32 xtensa riscv msp430"),
        )
        for core in cores.split()
    },
}


def _plain(word: str) -> str:
    return word.lower().replace("_", "")


def same_choice(word: str, choices: Iterable[str]) -> str | None:
    """The choice for which this word is just another name."""
    return next((each for each in choices if each in _SAME_CHOICE.get(_plain(word), ())), None)


def _within(first: str, second: str, edits: int) -> bool:
    """Whether the Damerau-Levenshtein distance between two words is at most `edits`."""
    while first and first[:1] == second[:1]:
        first, second = first[1:], second[1:]
    if first == second or not edits:
        return first == second
    rests = [(first[1:], second), (first, second[1:]), (first[1:], second[1:])]
    if first[:2] == second[1::-1]:
        rests.append((first[2:], second[2:]))
    return any(_within(*rest, edits - 1) for rest in rests)


def _is_misspelt(word: str, name: str) -> bool:
    shorter = min(len(word), len(name))
    if shorter >= 9 and word[:3] == name[:3]:
        return _within(word, name, 2)
    return _within(word, name, 1 if shorter >= 3 else 0)


def name_hint(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The hint for an unknown name. With nothing to suggest, `otherwise` or all the names."""
    names, word = list(known), _plain(word)[:100]
    if word in _ADVICE and _ADVICE[word][0] in names:
        return _ADVICE[word][1]
    meant = [name for name in names if name in _SYNONYMS.get(word, ()) or _plain(name) == word]
    meant = meant or [name for name in names if _is_misspelt(word, _plain(name))]
    if meant:
        return "did you mean " + " or ".join(f"'{name}'" for name in meant) + "?"
    return otherwise or f"choose from: {', '.join(names)}"
