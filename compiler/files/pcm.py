"""Encodings of bare samples, named as sox and ffmpeg name them."""

import numpy as np

from fltc.compiler.ir.transfer import Reals

ENCODINGS = (
    "u8",
    "s8",
    *(f"{word}{order}" for word in ("s16", "s24", "s32", "f32", "f64") for order in ("le", "be")),
)


def size_of(encoding: str) -> int:
    """The bytes in one sample."""
    return int(encoding[1:3]) // 8


def precision_of(encoding: str) -> int:
    """The widest two's complement samples that it holds exactly."""
    return {"f32": 25, "f64": 54}.get(encoding[:3], 8 * size_of(encoding))


def full_scale(encoding: str) -> int:
    return 1 if encoding.startswith("f") else 1 << (8 * size_of(encoding) - 1)


def decode(data: bytes, encoding: str) -> Reals:
    """Samples with full scale at 1. Every encoding fits a double exactly."""
    size = size_of(encoding)
    octets = np.frombuffer(data, np.uint8).reshape(-1, size)
    octets = octets[:, ::-1] if encoding.endswith("be") else octets
    if encoding.startswith("f"):
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(octets).view(f"<f{size}").ravel().astype(np.float64)
    words = np.zeros((len(octets), 4), np.uint8)
    words[:, 4 - size :] = octets ^ (0x80 * (encoding == "u8"))
    return words.view("<i4").ravel().astype(np.float64) / 2**31


def encode(values: Reals, encoding: str) -> bytes:
    """The reverse of `decode`, rounding halves up where the encoding is too narrow."""
    size, top = size_of(encoding), full_scale(encoding)
    if encoding.startswith("f"):
        octets = values.astype(f"<f{size}").view(np.uint8).reshape(-1, size)
    else:
        words = np.clip(np.floor(values * top + 0.5), -top, top - 1).astype("<i4")
        octets = (words + top * (encoding == "u8")).view(np.uint8).reshape(-1, 4)[:, :size]
    return (octets[:, ::-1] if encoding.endswith("be") else octets).tobytes()
