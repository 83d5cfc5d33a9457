"""Feeds a stream of +1 and -1 to C that takes it as bytes."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.ir.stage import Stage
from fltc.sim.runner import Samples
from fltc.sim.stream import run_model

_MAX_CHECKED = 1 << 14  # bytes, after which the other channels are no longer compared


def run_on_bytes(
    run: Callable[[Iterable[Samples]], Iterator[Samples]], stage: Stage, blocks: Iterable[Samples]
) -> Iterator[Samples]:
    """The last byte is filled up, and the outputs that only its filling makes due are left out."""
    read = written = 0

    def packed() -> Iterator[Samples]:
        nonlocal read
        waiting = np.zeros(0, dtype=bool)
        for block in blocks:
            read += len(block)
            bits = np.concatenate((waiting, np.asarray(block) > 0))
            whole, waiting = np.split(bits, [len(bits) - len(bits) % 8])
            yield np.packbits(whole).astype(np.int64)
        yield np.packbits(waiting).astype(np.int64)

    for outputs in run(packed()):
        due = outputs[: stage.outputs_after(read) - written]
        written += len(due)
        yield due


class BitChannels:
    """Tests every channel with one signal, of which each gets another pattern of bits inverted.

    A stream of bits has no silence, so no channel can be given the signal late.
    """

    def __init__(self, stage: Stage, channels: int) -> None:
        self._stage, self._patterns = stage, np.arange(channels) * 0x5B % 256
        self._inputs = self._outputs = np.zeros((0, channels), np.int64)

    def spread(self, samples: Samples) -> Samples:
        frames = samples[:, None] ^ self._patterns
        self._inputs = np.concatenate((self._inputs, frames))[:_MAX_CHECKED]
        return frames.ravel()

    def collect(self, frames: Samples) -> Samples:
        columns = frames.reshape(-1, len(self._patterns))
        due = self._stage.outputs_after(8 * len(self._inputs))
        if len(self._patterns) > 1 and len(self._outputs) < due:
            self._outputs = np.concatenate((self._outputs, columns))[:due]
            for channel in range(1, len(self._patterns)):
                bits = np.unpackbits(self._inputs[:, channel].astype(np.uint8)).astype(np.int64)
                if not np.array_equal(
                    self._outputs[:, channel], run_model(self._stage, 2 * bits - 1)
                ):
                    raise VerificationError(f"the C's channel {channel} disagrees with the model")
        return columns[:, 0]
