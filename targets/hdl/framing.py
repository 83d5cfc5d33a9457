"""Turns a test signal into the transfers of a module's input, and its output's back into samples.

One signal tests every channel: channel c gets it c steps late, and must answer as much later.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.bits import BIT_STREAM, port_bits, port_codes
from fltc.targets.hdl.series import Series


class Framer:
    """For one signal, from its start. A word is the data of one transfer."""

    def __init__(self, series: Series, *, echoes: bool = True) -> None:
        self._series, stage, lanes = series, series.stage, series.lanes
        # A stream of bits has no silence to start with, so there all channels get the same.
        late = lanes.steps if echoes and stage.input_format != BIT_STREAM else 0
        self._inputs = _Echoes(series.channels, late * stage.step_inputs // lanes.inputs)
        self._outputs = _Echoes(series.channels, late * stage.step_outputs // lanes.outputs)
        self._samples_in = self._samples_out = 0

    def packets(
        self, blocks: Iterable[Sequence[int]], max_words: int
    ) -> Iterator[tuple[list[int], int]]:
        """Input words, and how many output words they make due. The last ones may be padded."""
        series, waiting, sent = self._series, list[int](), 0
        lanes, size = series.lanes.inputs, max_words // series.channels

        def packet(samples: Sequence[int]) -> tuple[list[int], int]:
            nonlocal sent
            before, sent = sent, sent + len(samples) // lanes
            due = series.transfers_after(sent) - series.transfers_after(before)
            return self.input_words(samples), due * series.channels

        for block in blocks:
            self._samples_in += len(block)
            waiting += block
            whole = len(waiting) - len(waiting) % lanes
            for start in range(0, whole, size * lanes):
                yield packet(waiting[start : min(whole, start + size * lanes)])
            del waiting[:whole]
        wanted = series.stage.outputs_after(self._samples_in)
        while series.transfers_after(sent) * series.lanes.outputs < wanted:
            yield packet((waiting + [0] * lanes)[:lanes])
            waiting = []

    def input_words(self, samples: Sequence[int]) -> list[int]:
        word = self._series.stage.input_format
        codes = port_codes(samples, word)
        lanes, bits = self._series.lanes.inputs, port_bits(word)
        words = self._inputs.words(_packed(codes, lanes, bits))
        return _recoded(words, lanes, bits) if self._series.options.unsigned.input else words

    def output_words(self, samples: Sequence[int]) -> list[int]:
        lanes, bits = self._series.lanes.outputs, self._series.stage.output_format.width
        words = self._outputs.words(_packed(samples, lanes, bits))
        return _recoded(words, lanes, bits) if self._series.options.unsigned.output else words

    def samples(self, words: Sequence[int]) -> NDArray[np.int64]:
        """Channel 0's outputs. Raises VerificationError if another channel's differ from them."""
        series = self._series
        if series.options.unsigned.output:
            words = _recoded(words, series.lanes.outputs, series.stage.output_format.width)
        first = list(words[:: series.channels])
        for index, (word, echo) in enumerate(zip(words, self._outputs.words(first), strict=True)):
            if word != echo:
                channel = index % series.channels
                raise VerificationError(f"the HDL's channel {channel} disagrees with its channel 0")
        bits, lanes = series.stage.output_format.width, range(series.lanes.outputs)
        half = 1 << bits - 1
        samples = [((word >> k * bits) + half) % (2 * half) - half for word in first for k in lanes]
        del samples[series.stage.outputs_after(self._samples_in) - self._samples_out :]
        self._samples_out += len(samples)
        return np.array(samples, dtype=np.int64)


def _packed(samples: Sequence[int], lanes: int, bits: int) -> list[int]:
    """The oldest sample is lowest. Samples that fill no whole word are left out."""
    if lanes == 1:
        return list(samples)
    return [
        sum(samples[start + k] % (1 << bits) << k * bits for k in range(lanes))
        for start in range(0, len(samples) - lanes + 1, lanes)
    ]


def _recoded(words: Sequence[int], lanes: int, bits: int) -> list[int]:
    """From two's complement to offset binary, or back."""
    tops = sum(1 << top for top in range(bits - 1, lanes * bits, bits))
    return [word % (1 << lanes * bits) ^ tops for word in words]


class _Echoes:
    """Interleaves a stream with copies of itself, each `lag` words later than the last."""

    def __init__(self, count: int, lag: int) -> None:
        self._starts = [lag * channel for channel in reversed(range(count))]
        self._past = [0] * self._starts[0]

    def words(self, first: list[int]) -> list[int]:
        line = self._past + first
        self._past = line[len(first) :]
        return [line[start + k] for k in range(len(first)) for start in self._starts]
