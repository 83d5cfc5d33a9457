"""What the user asked for, checked and in plain units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from fltc.compiler.errors import SourceLocation
from fltc.compiler.ir.bits import SIGNED, Unsigned
from fltc.compiler.ir.datapath import Overflow, Rounding
from fltc.compiler.ir.text import StoredFilter
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.value_types import Context


@dataclass(frozen=True)
class Band:
    """A `pass` or `stop` statement. Edges are fractions of the rate at which the filter runs.

    The gain runs in a straight line from `gain` at `low` to `end_gain` at `high`; both are 0 in
    a stopband. `ripple` and `attenuation` are in dB, and `delay` is in samples.
    """

    low: float
    high: float
    gain: float
    end_gain: float
    location: SourceLocation
    ripple: float | None = None
    attenuation: float | None = None
    weight: float | None = None
    delay: float | None = None
    gain_in_db: bool = field(default=False, compare=False)  # how the source wrote it

    @property
    def is_pass(self) -> bool:
        return self.gain != 0 or self.end_gain != 0

    @property
    def deviation(self) -> float | None:
        """The largest error, the same up and down, that meets the band's requirement."""
        if self.attenuation is not None:
            return float(10 ** (-self.attenuation / 20))
        if self.ripple is None:
            return None
        ratio = float(10 ** (self.ripple / 20))
        return max(self.gain, self.end_gain) * (ratio - 1) / (ratio + 1)


@dataclass(frozen=True)
class Spec:
    """One `filter` block. None stands for "the compiler chooses", except where noted."""

    name: str
    location: SourceLocation
    folder: Path = Path()
    rate: float | None = None  # of the input, in Hz; None where frequencies are fractions
    bands: tuple[Band, ...] = ()  # in rising order, and not overlapping
    phase: Literal["linear", "minimum", "any"] = "any"
    max_delay: float | None = None  # group delay in the passbands, in samples
    max_delay_variation: float | None = None
    design: Call | None = None
    structure: Call | None = None
    stored: StoredFilter | None = None  # from a `datapath` statement; then nothing is chosen
    input_bits: int = 16
    output_bits: int = 16
    unsigned: Unsigned = SIGNED
    coefficient_bits: int | None = None
    tap_fraction: int | None = None  # where taps are reloaded: the most bits behind their point
    state_bits: int | None = None
    rounding: Rounding = "nearest"
    overflow: Overflow = "saturate"
    scaling: Literal["l1", "peak", "l2"] = "l1"
    gain: float | None = 1.0  # None where it depends on the filter: `safe`, or a `gain_norm`
    gain_norm: Literal["peak", "l2"] | None = None
    noise: float | None = None  # dBFS
    decimate: int = 1
    interpolate: int = 1
    members: tuple["Spec", ...] = ()  # of a chain that changes the rate, without their bands
    member_factors: tuple[tuple[int, int], ...] = ()  # of a chain: each one's interpolate, decimate
    presets: tuple["Spec", ...] = ()  # of a filter that is chosen at run time: its members, in full
    label: str = ""  # of such a member: what tells it from the others
    max_stages: int | None = None  # that the search may use
    effort: Literal["quick", "normal", "thorough"] = "normal"
    targets: tuple[Call, ...] = ()
    is_part: bool = False  # `target none`: other filters use it, and a build writes nothing for it
    locations: Mapping[str, SourceLocation] = field(default_factory=dict, compare=False)

    @property
    def context(self) -> Context:
        return Context((self.rate or 1.0) * self.interpolate, self.rate is not None, self.folder)

    @property
    def has_delays(self) -> bool:
        return any(band.delay is not None for band in self.bands)

    def location_of(self, keyword: str) -> SourceLocation:
        """Where a statement stands, or the filter's name if it was left out."""
        return self.locations.get(keyword, self.location)

    def show_frequency(self, fraction: float) -> str:
        """A fraction of the filter's rate, as the user would write it."""
        frequency = fraction * self.context.rate
        return f"{frequency:.6g}" if self.rate is None else show_hertz(frequency)


def show_hertz(frequency: float) -> str:
    for size, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if frequency >= size:
            return f"{frequency / size:.6g} {unit}"
    return f"{frequency:.6g} Hz"
