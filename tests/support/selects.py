"""Random sources with members, for the tests and for benchmarks/select_sweep.py."""

import random

_KINDS = ("taps", "window", "butterworth", "elliptic", "presets", "mixed")


def _taps(draw):
    values = [
        round(draw.uniform(-0.6, 0.6), 4) * (draw.random() < 0.85)
        for _ in range(draw.randint(1, 12))
    ]
    return f"taps({[*values[:-1], values[-1] or 0.3]})"


def _design(kind, draw):
    """The design, and any other filters that it needs."""
    cutoffs = (
        f"each({sorted(round(0.4 * 0.02 ** draw.random(), 4) for _ in range(draw.randint(2, 5)))})"
    )
    shape, order = draw.choice(("lowpass", "highpass")), draw.randint(1, 4)
    tunable = f"butterworth(order = {order}, shape = {shape}, cutoff = {cutoffs})"
    match kind:
        case "taps":
            return f"select([{', '.join(_taps(draw) for _ in range(draw.randint(2, 6)))}])", ""
        case "window":
            taps = 2 * draw.randint(3, 20) + 1
            return f"window(taps = {taps}, shape = {shape}, cutoff = {cutoffs})", ""
        case "butterworth":
            return tunable, ""
        case "elliptic":
            sizes = f"order = {order}, ripple = 0.5 dB, attenuation = 40 dB"
            return f"elliptic({sizes}, shape = {shape}, cutoff = {cutoffs})", ""
        case "presets":
            notch = f"notch(center = {draw.uniform(0.05, 0.4):.3f}, q = 4)"
            parts = f"filter a {{ design {tunable}; target none }}\n"
            parts += f"filter b {{ design {notch}; target none }}\n"
            return "chain([a, b])", parts
    return f"select([taps([1]), {tunable}, notch(center = 0.1, q = 2)])", ""


def random_select(seed, target, *, max_bits=32, changes_rate=True):
    """The source of a filter named f."""
    draw = random.Random(seed)
    kind = _KINDS[seed % len(_KINDS)]
    design, parts = _design(kind, draw)
    widths = [bits for bits in (8, 12, 16, 16, 24, 32) if bits <= max_bits]
    lines = [
        f"design {design}",
        f"input {draw.choice(widths)} bits",
        f"output {draw.choice(widths)} bits",
    ]
    if changes_rate and kind in ("taps", "mixed") and draw.random() < 0.6:
        up, down = draw.choice(((1, 2), (1, 3), (2, 1), (3, 2), (2, 3), (2, 4)))
        lines += [f"interpolate {up}", f"decimate {down}"]
    if draw.random() < 0.3:
        lines.append(f"rounding {draw.choice(('even', 'floor', 'zero'))}")
    if draw.random() < 0.3:
        lines.append(draw.choice(("gain safe", "gain 0.4", "gain -3", "gain peak")))
    if kind not in ("taps", "window") and draw.random() < 0.25:
        lines.append("structure cascade(section = direct1)")
    return parts + "filter f {\n" + "\n".join([*lines, f"target {target}"]) + "\n}\n"
