"""CamillaDSP's configurations: the filters that the pipeline puts on one channel."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fltc.compiler import limits
from fltc.compiler.errors import FltcError, Source, suggest
from fltc.compiler.files.parsed import USUAL_RATE, Parsed, ReadOptions, StoredSection
from fltc.compiler.files.yaml_nodes import Node, load
from fltc.compiler.ir.transfer import Reals
from fltc.compiler.numeric.cookbook import bilinear, cookbook, first_order, q_of_octaves, q_of_slope

_KINDS = {
    "Lowpass": "lowpass",
    "Highpass": "highpass",
    "Bandpass": "bandpass",
    "Notch": "notch",
    "Allpass": "allpass",
    "Peaking": "peak",
    "Lowshelf": "low_shelf",
    "Highshelf": "high_shelf",
}
_FIRST_ORDER = ("LowpassFO", "HighpassFO", "AllpassFO", "LowshelfFO", "HighshelfFO")
_CROSSOVERS = tuple(
    family + side for family in ("Butterworth", "LinkwitzRiley") for side in ("Lowpass", "Highpass")
)
_READ = ("Biquad", "BiquadCombo", "Gain", "DiffEq", "Conv")
_NOT_READ = ("Delay", "Volume", "Loudness", "Dither", "Limiter")
_MAX_STEPS = 1_000


def _frequency(parameters: Node, key: str, rate: float) -> float:
    value = parameters.need(key)
    if not 1e-9 < value.number() / rate < 0.5:
        message = f"{value.number():g} Hz is not between zero and Nyquist, {rate / 2:g} Hz"
        raise FltcError(message, value.location, "state the rate that this configuration is for")
    return value.number() / rate


def _q(parameters: Node, key: str = "q") -> float:
    return parameters.need(key).number(1e-4, 1e6)


def _standard(name: str, parameters: Node, rate: float) -> StoredSection:
    """A section of the Audio EQ Cookbook, or its first-order counterpart."""
    kind, frequency = _KINDS[name.removesuffix("FO")], _frequency(parameters, "freq", rate)
    keys, gain = ["type", "freq"], 1.0
    if kind in ("peak", "low_shelf", "high_shelf"):
        keys.append("gain")
        gain = 10 ** (parameters.need("gain").number(-200, 200) / 20)
    if name in _FIRST_ORDER:
        parameters.allow(keys)
        return StoredSection(*first_order(kind, frequency, gain), parameters.location)
    other = "slope" if kind.endswith("shelf") else "bandwidth"
    width = parameters.get(other)
    parameters.allow([*keys, other if width else "q"])
    if width is None:
        q = _q(parameters)
    elif other == "slope":
        q = q_of_slope(width.number(1e-3, 12) / 12, gain)
    else:
        q = q_of_octaves(width.number(1e-6, 20), frequency)
    return StoredSection(*cookbook(kind, frequency, q, gain), parameters.location)


def _biquad(parameters: Node, rate: float) -> StoredSection:
    name, location = parameters.need("type").text(), parameters.location
    if name in (*_KINDS, *_FIRST_ORDER):
        return _standard(name, parameters, rate)
    if name == "Free":
        keys = ("b0", "b1", "b2", "a1", "a2")
        parameters.allow(("type", *keys))
        values = [parameters.need(key).number() for key in keys]
        return StoredSection(np.array(values[:3]), np.array([1, *values[3:]]), location)
    if name == "LinkwitzTransform":
        # Zeros cancel the speaker's poles, and new poles replace them; both warp at the mean.
        parameters.allow(("type", "freq_act", "q_act", "freq_target", "q_target"))
        hertz = {end: _frequency(parameters, f"freq_{end}", rate) for end in ("act", "target")}
        mean = sum(hertz.values()) / 2
        b, a = (
            bilinear([1, f / mean / _q(parameters, f"q_{end}"), (f / mean) ** 2], mean)
            for end, f in hertz.items()
        )
        return StoredSection(b, a, location)
    if name == "GeneralNotch":
        parameters.allow(("type", "freq_z", "freq_p", "q_p", "normalize_at_dc"))
        b = bilinear([1, 0, 1], _frequency(parameters, "freq_z", rate))
        a = bilinear([1, 1 / _q(parameters, "q_p"), 1], _frequency(parameters, "freq_p", rate))
        return StoredSection(
            b * (a.sum() / b.sum()) if parameters.is_on("normalize_at_dc") else b, a, location
        )
    known = (*_KINDS, *_FIRST_ORDER, "Free", "LinkwitzTransform", "GeneralNotch")
    raise FltcError(f"unknown type of biquad '{name[:40]}'", location, suggest(name, known))


def _crossover(parameters: Node, rate: float) -> list[StoredSection]:
    """A Butterworth filter; or Linkwitz and Riley's, which is one of half the order, twice."""
    name, location = parameters.need("type").text(), parameters.location
    if name not in _CROSSOVERS:
        hint = f"write it as single biquads; fltc reads {', '.join(_CROSSOVERS)}"
        raise FltcError(f"fltc does not read the combination '{name[:40]}'", location, hint)
    parameters.allow(("type", "freq", "order"))
    copies = 2 if name.startswith("Linkwitz") else 1
    order, remainder = divmod(parameters.need("order").number(1, limits.ORDER), copies)
    if remainder:
        hint = "give a whole number, and an even one for Linkwitz-Riley"
        raise FltcError("this order cannot be built", parameters.need("order").location, hint)
    kind = "lowpass" if name.endswith("Lowpass") else "highpass"
    frequency = _frequency(parameters, "freq", rate)
    angles = (math.pi * (pair + 0.5) / order for pair in range(int(order) // 2))
    parts = [cookbook(kind, frequency, 0.5 / math.sin(angle)) for angle in angles]
    if order % 2:
        parts.append(first_order(kind, frequency))
    return [StoredSection(*part, location) for part in parts] * copies


def _gain(parameters: Node) -> StoredSection:
    parameters.allow(("gain", "scale", "inverted", "mute"))
    scale, value = parameters.get("scale"), parameters.need("gain").number(-200, 200)
    if scale and scale.text() not in ("dB", "linear"):
        raise FltcError("unknown scale", scale.location, "write dB or linear")
    gain = value if scale and scale.text() == "linear" else 10 ** (value / 20)
    sign = 0 if parameters.is_on("mute") else -1 if parameters.is_on("inverted") else 1
    return StoredSection(np.array([sign * gain]), None, parameters.location)


def _polynomial(values: Node | None) -> Reals:
    return np.array([each.number() for each in (values.items() if values else ())] or [1.0])


def _stages(definition: Node, rate: float) -> list[StoredSection]:
    kind = definition.need("type")
    if kind.text() not in (*_READ, *_NOT_READ):
        message = f"unknown type of filter '{kind.text()[:40]}'"
        raise FltcError(message, kind.location, suggest(kind.text(), _READ))
    if kind.text() in _NOT_READ:
        raise FltcError(
            f"a {kind.text()} filter changes the result, and fltc cannot follow it",
            kind.location,
            'take it out of the pipeline, or choose one filter with variable = "NAME"',
        )
    parameters = definition.need("parameters")
    match kind.text():
        case "Biquad":
            return [_biquad(parameters, rate)]
        case "BiquadCombo":
            return _crossover(parameters, rate)
        case "Gain":
            return [_gain(parameters)]
        case "DiffEq":
            parameters.allow(("b", "a"))
            b, a = (_polynomial(parameters.get(key)) for key in "ba")
            return [StoredSection(b, a, parameters.location)]
    if file := parameters.get("filename"):
        hint = f'name that file instead: design file("{file.text()[:200]}")'
        raise FltcError("this filter's taps are in another file", file.location, hint)
    return [StoredSection(_polynomial(parameters.need("values")), None, parameters.location)]


def _chains(steps: Sequence[Node]) -> tuple[dict[int | None, list[Node]], bool]:
    """The filters' names for each channel (None: any other), and whether a mixer was passed."""
    chains: dict[int | None, list[Node]] = {None: []}
    mixer, has_mixer = None, False
    for step in steps:
        if step.is_on("bypassed"):
            continue
        kind = step.need("type").text()
        if kind == "Mixer":
            mixer, has_mixer = step if any(chains.values()) else None, True
            continue
        if kind != "Filter" or mixer:
            hint = 'keep only the steps that count, or choose one filter with variable = "NAME"'
            message = "this step mixes or compresses the channels, and fltc cannot follow it"
            raise FltcError(message, (mixer or step).location, hint)
        step.allow(("type", "channel", "channels", "names", "description", "bypassed"))
        one, several = step.get("channel"), step.get("channels")
        listed = [one] if one else several.items() if several else None
        channels = chains if listed is None else {int(each.number(0, 255)) for each in listed}
        names = step.need("names").items()
        for channel in list(channels):
            chains[channel] = chains.get(channel, chains[None]) + names
            if len(chains[channel]) > limits.ORDER:
                hint = f"keep to {limits.ORDER // 2} filters on a channel"
                raise FltcError("this is more than fltc can build", step.location, hint)
    return chains, has_mixer


def _chosen(root: Node, filters: Mapping[str, Node], options: ReadOptions) -> tuple[list[str], str]:
    """The names of the filters in cascade, and what choosing them takes for granted."""
    pipeline = root.get("pipeline")
    steps = pipeline.items() if pipeline else []
    if options.variable or (not steps and len(filters) == 1):
        return list(options.variable or filters), ""
    if len(steps) > _MAX_STEPS:
        raise FltcError("this pipeline is too long", steps[0].location, "keep one channel's steps")
    nodes, has_mixer = _chains(steps)
    chains = {channel: [name.text() for name in chain] for channel, chain in nodes.items() if chain}
    if not chains:
        names = ", ".join(name[:40] for name in list(filters)[:12])
        hint = f'add a Filter step, or choose one with variable = "NAME": {names}'
        raise FltcError("no pipeline says which of the filters are used", root.location, hint)
    assumed = "the pipeline's mixer is no part of the filter" if has_mixer else ""
    if not options.channel and {0, 1} <= chains.keys():
        chains.pop(None, None)  # Nothing shows that there is a channel beyond those named.
    if options.channel:
        chain = chains.get(options.channel - 1, chains.get(None))
    else:
        chain = next(iter(chains.values())) if len(set(map(tuple, chains.values()))) == 1 else None
    if chain is None:
        numbers = sorted(each + 1 for each in chains if each is not None)
        raise FltcError(
            "the pipeline has no filter on this channel"
            if options.channel
            else "this pipeline's channels have different filters",
            steps[0].location,
            f"choose with channel = N, where CamillaDSP's channel 0 is 1: {numbers[:20]}",
        )
    return chain, assumed


def read_camilla(source: Source, options: ReadOptions, rate: float | None) -> Parsed:
    """Sections are designed at `rate`, the filter's own, or else at the configuration's."""
    root = load(source)
    filters, devices = root.need("filters").entries(), root.get("devices")
    samplerate = devices.get("samplerate") if devices else None
    own_rate = samplerate.number(1, 1e12) if samplerate else None
    design_rate = rate or own_rate or USUAL_RATE
    names, assumed = _chosen(root, filters, options)
    designed: dict[str, list[StoredSection]] = {}
    is_fixed = False  # whether some coefficients are given, and so hold only at the file's rate
    for name in dict.fromkeys(names):
        if name not in filters:
            known = [each[:40] for each in list(filters)[:30]]
            raise FltcError(f"this file has no filter '{name[:40]}'", hint=suggest(name, known))
        designed[name] = _stages(filters[name], design_rate)
        given = filters[name].need("parameters").entries().keys() & {"b0", "b", "a", "values"}
        is_fixed = is_fixed or bool(given)
    stages = tuple(stage for name in names for stage in designed[name])
    parsed = Parsed(stages, designed=True, rate=own_rate if is_fixed else design_rate)
    if not (rate or own_rate or is_fixed):
        parsed = parsed.assuming("the rate is 48 kHz", "a rate statement")
    return parsed.assuming(assumed) if assumed else parsed
