"""A linear model of what a stage costs, fitted to the target's own cost of a few stand-ins."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fltc.compiler import limits
from fltc.compiler.design.fir.minimum_length import estimate
from fltc.compiler.design.multistage.allpass import elliptic_half_band
from fltc.compiler.design.multistage.outline import StageOutline
from fltc.compiler.design.multistage.schemes import Lowpass
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.cic import Cic
from fltc.compiler.ir.transfer import Reals, Transfer, fir
from fltc.compiler.language.unparse import call_of
from fltc.compiler.lowering.lower import lower
from fltc.compiler.search.lower_bounds import without_requirements
from fltc.compiler.search.state import SearchState

_GUARD_BITS = 3  # about what the words between stages have beyond the output's
_SHARP_EXTRA_BITS = 4  # of a sharp stage's taps, beyond one for each 6 dB of attenuation
_SHORT, _LONG = 12, 48  # the stand-ins' taps
_CIC_ORDER, _CIC_RATIO = 4, 16
_ALLPASS_ORDER, _ALLPASS_EDGE = 7, 0.2
# The usual prices, where the stand-ins do not fit the target: in operations, and in cells.
_USUAL_FIR = (2.0, 6.0, 1.0, 0.5), (150.0, 45.0, 1.0, 16.0)
_USUAL_CIC = 1.0, 3.0
_USUAL_SECTION = 8.0, 200.0


@dataclass(frozen=True)
class Prices:
    """With `is_fitted` off, the usual prices stand in for the target's, and nothing is lowered."""

    state: SearchState
    lowpass: Lowpass
    is_fitted: bool = True

    def of(self, stage: StageOutline, size: float, rate: float, is_first: bool) -> float:
        """`rate` is the stage's inputs for each of the filter's."""
        is_hardware = self.state.machine.prices_bits
        if stage.method == "cic":
            ratio = stage.interpolate * stage.decimate
            if is_hardware:
                return self._cic_price * size * self._cic_bits(size, ratio)
            words = math.ceil(self._cic_bits(size, ratio) / 32)
            return self._cic_price * size * words * rate * stage.interpolate
        if stage.method == "allpass":
            return self._allpass_price * (size // 2) * (1 if is_hardware else rate / stage.decimate)
        prices = self._first_prices if is_first else self._later_prices
        return float(np.dot(prices, self._counts(stage, size, rate)))

    def one_stage(self) -> float:
        spec = self.state.spec
        stage = StageOutline("remez", spec.interpolate, spec.decimate)
        return self.of(stage, estimate(spec.bands), 1.0, is_first=True)

    def _counts(self, stage: StageOutline, size: float, rate: float) -> tuple[float, ...]:
        """What the target pays for in an FIR stage.

        In hardware: the stage, its taps, its products for each input, and its stuffed zeros. On a
        processor, for each input: its inputs, outputs, products and stuffed zeros.
        """
        taps = (size + 3) / 2 if stage.method == "halfband" else size
        zeros = size * stage.stretch - taps if stage.stretch > 1 else 0.0
        steps = rate / stage.decimate
        if self.state.machine.prices_bits:
            return 1.0, taps, taps * steps, zeros
        return rate, stage.interpolate * steps, taps * steps, zeros

    @property
    def _usual(self) -> Reals:
        return np.array(_USUAL_FIR[self.state.machine.prices_bits])

    @cached_property
    def _first_prices(self) -> Reals:
        spec = self.state.spec
        return self._fitted(spec.input_bits, is_sharp=spec.interpolate >= spec.decimate)

    @cached_property
    def _later_prices(self) -> Reals:
        spec = self.state.spec
        wide = min(
            spec.output_bits + _GUARD_BITS, limits.SAMPLE_BITS, self.state.machine.signal_bits
        )
        return self._fitted(spec.state_bits or wide, is_sharp=spec.interpolate < spec.decimate)

    def _fitted(self, input_bits: int, is_sharp: bool) -> Reals:
        spec = self.state.spec
        depth = math.ceil(-math.log2(self.lowpass.stop_deviation / self.lowpass.max_gain))
        bits = spec.coefficient_bits or depth + (_SHARP_EXTRA_BITS if is_sharp else 0)
        bits = min(max(bits, 8), self.state.machine.coefficient_bits)
        if spec.interpolate == spec.decimate:
            plain, other = StageOutline("remez"), StageOutline("remez", stretch=4)
        elif spec.interpolate > spec.decimate:
            plain, other = (StageOutline("remez", interpolate=factor) for factor in (2, 8))
        else:
            plain, other = (StageOutline("remez", decimate=factor) for factor in (2, 8))
        samples = [(plain, _SHORT), (plain, _LONG), (other, _LONG // other.stretch)]
        costs = [self._cost(_stand_in(n, s.stretch), s, input_bits, bits) for s, n in samples]
        if None in costs:
            return self._usual
        # What the stand-ins leave open keeps the usual proportions.
        counts = np.array([self._counts(stage, size, 1.0) for stage, size in samples]) * self._usual
        level = float(np.mean(np.array(costs) / counts.sum(axis=1)))
        change = np.linalg.lstsq(counts, np.array(costs) - level * counts.sum(axis=1))[0]
        return np.asarray(self._usual * np.maximum(level + change, level / 20))

    def _cic_bits(self, order: float, ratio: int) -> float:
        return self.state.spec.input_bits + order * math.log2(ratio)

    @cached_property
    def _cic_price(self) -> float:
        """Of one section: for each bit in hardware, and for each word and sample on a processor."""
        spec, is_hardware = self.state.spec, self.state.machine.prices_bits
        up = _CIC_RATIO if spec.interpolate > spec.decimate else 1
        stage = StageOutline("cic", up, _CIC_RATIO // up)
        cost = self._cost(Cic(_CIC_ORDER, _CIC_RATIO), stage, spec.input_bits)
        if cost is None:
            return _USUAL_CIC[is_hardware]
        bits = self._cic_bits(_CIC_ORDER, _CIC_RATIO)
        return cost / _CIC_ORDER / (bits if is_hardware else math.ceil(bits / 32) * up)

    @cached_property
    def _allpass_price(self) -> float:
        """Of one section; on a processor, for each sample at the low rate."""
        spec, is_hardware = self.state.spec, self.state.machine.prices_bits
        up = 2 if spec.interpolate > spec.decimate else 1
        stage = StageOutline("allpass", up, 2 // up)
        transfer = elliptic_half_band(_ALLPASS_ORDER, _ALLPASS_EDGE)
        cost = self._cost(transfer, stage, max(spec.input_bits, spec.output_bits), 16)
        if cost is None:
            return _USUAL_SECTION[is_hardware]
        return cost / (_ALLPASS_ORDER // 2) * (1 if is_hardware else stage.decimate)

    def _cost(
        self, transfer: Transfer, stage: StageOutline, input_bits: int, tap_bits: int | None = None
    ) -> float | None:
        if not self.is_fitted:
            return None
        backends, location = self.state.backends, self.state.spec.location
        spec = replace(
            without_requirements(self.state.spec),
            interpolate=stage.interpolate,
            decimate=stage.decimate,
            input_bits=input_bits,
            coefficient_bits=tap_bits,
            structure=call_of("allpass", location) if stage.method == "allpass" else None,
            gain=1.0,
        )
        try:
            return lower(transfer, spec, backends[:1]).costs[backends[0].name]
        except FltcError:
            return None


def _stand_in(taps: int, stretch: int) -> Transfer:
    """A symmetric lowpass whose taps have as many digits as real ones."""
    values = np.zeros((taps - 1) * stretch + 1)
    values[::stretch] = np.sinc(np.linspace(-1, 1, taps) * taps / 7) * np.kaiser(taps, 6)
    return fir(values / values.sum())
