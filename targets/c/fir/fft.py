"""Long FIR filters by overlap-save in doubles, rounded to the exact integer sums.

Percival (Rapid multiplication modulo the sum and difference of highly composite numbers, Math.
Comp. 72, 2003, theorem 5.1) bounds the error of a cyclic convolution of x and y by radix-2 FFTs of
2^n points: ‖x‖ ‖y‖ ((1 + ε)^3n (1 + ε√5)^(3n+1) (1 + β)^3n - 1), in Euclidean norms, where ε is
2^-53 and β bounds the error of a root of unity. Below 1/2, rounding gives the exact sums. The code
does two levels of radix 2 at a time, which changes no operation.
"""

import math
from dataclasses import dataclass

from fltc.targets.c.fir.doubles import Limbs, limb_choices
from fltc.targets.c.fir.taps import Taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.templates import render

STACK_BYTES = 6144  # some sixty 512-bit vectors, and room to spare

_EPSILON = 2.0**-53
_MAX_ERROR = 0.2  # leaves room for a directed rounding mode, which doubles ε
_MAX_SUM = 1 << 47  # adding this, to round a sum, costs an error of at most 1/16
_MIN_SIZE, _MAX_SIZE = 1024, 1 << 17
_MIN_GAIN = 2.5  # over the direct sums, in a call that fills a transform
_MAX_STATE = 8 << 20  # bytes, for all channels
_ALIGNMENT = 8  # doubles


@dataclass(frozen=True)
class Fft:
    """Of `size` complex points. Their two parts take two blocks of samples, or the limbs of one.

    `direct` is the operations for each output without it.
    """

    limbs: Limbs
    size: int
    direct: float

    @property
    def capacity(self) -> int:
        """The most outputs of one transform."""
        return (self.size - self.limbs.taps.length + 1) * 2 // self.limbs.count

    @property
    def shortest(self) -> int:
        """The samples from which a transform takes less time than their direct sums."""
        return math.ceil(self.size * (4 * math.log2(self.size) + 28) / self.direct)

    @property
    def error_bound(self) -> float:
        """For any input. Each part of a root of unity is the nearest double, so β < ε."""
        levels = 3 * math.log2(self.size)
        growth = math.expm1(_EPSILON * (2 * levels + math.sqrt(5) * (levels + 1)))
        taps = math.hypot(*self.limbs.taps.rows[0])
        return self.limbs.peak * math.sqrt(2 * self.size) * taps * growth

    @property
    def fields(self) -> list[StateMember]:
        length = 4 * self.size + 2 * _ALIGNMENT
        return [
            StateMember("fft", 64, length, "for long calls", small_count=1, is_double=True),
            StateMember("spectrum_at", 32, comment="its index in `fft` plus 1, or 0"),
        ]

    def code(self, interface: Interface) -> str:
        return render(
            "c/fir/fft.c.j2",
            io=interface,
            fft=self,
            helpers=self.limbs.code(interface, "fft"),
            is_odd=self.size.bit_length() % 2 == 0,
            roots=_roots(self.size // 4),
            offset=_MAX_SUM,
        )


def _roots(count: int) -> list[str]:
    """exp(iπ r / 2), where r is the index with its bits mirrored about the binary point."""
    import mpmath

    bits = count.bit_length() - 1
    with mpmath.workprec(100):
        cosines = [float(mpmath.cospi(mpmath.mpf(k) / (2 * count))) for k in range(count + 1)]
    mirrored = (int(f"{index:0{bits}b}"[::-1], 2) for index in range(count))
    return [f"{{{cosines[k]!r}, {cosines[count - k]!r}}}" for k in mirrored]


def plan(taps: Taps, direct: float, block: int | None, channels: int) -> Fft | None:
    """It reads the table of a Dot. `block` is the longest call to tune for, if that is stated."""
    size = max(_MIN_SIZE, 1 << (2 * taps.length - 3).bit_length())
    if not taps.keeps_rate or size > min(_MAX_SIZE, _MAX_STATE // 32 // channels):
        return None
    for limbs in limb_choices(taps):
        fft = Fft(limbs, size, direct)
        if fft.error_bound <= _MAX_ERROR and sum(map(abs, taps.rows[0])) * limbs.peak < _MAX_SUM:
            is_worth_it = _MIN_GAIN * fft.shortest <= fft.capacity
            return fft if is_worth_it and fft.shortest <= (block or fft.shortest) else None
    return None
