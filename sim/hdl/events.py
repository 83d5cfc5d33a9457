"""What a runner of hardware is given, samples and changes of other inputs, as packets of words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler.ir.stage import Stage
from fltc.sim.runner import Samples
from fltc.targets.hdl.framing import Framer
from fltc.targets.hdl.series import Series
from fltc.targets.hdl.testbench import PACKET, Bench

RESET_FOLLOWS = -1  # in place of the outputs due


class Set(NamedTuple):
    """A further input port takes this value, once the earlier samples have drained."""

    port: str
    value: int


class Send(NamedTuple):
    """A further stream, such as `s_axis_reload`, gets these words, with tlast on the last."""

    stream: str
    words: Sequence[int]


class Restart(NamedTuple):
    """From here on the outputs are counted anew, as this Stage's, and no channel is given late."""

    stage: Stage


Item = Samples | Set | Send | Restart


class Packet(NamedTuple):
    """`which` is 0 for samples, and else counts the bench's `side_inputs` from 1.

    The words are unsigned, and `due` output words follow from them.
    """

    which: int
    words: list[int]
    due: int


class Traffic:
    """For one signal, from its start."""

    def __init__(self, bench: Bench) -> None:
        # A switch comes at one time for all channels, so there none can lag behind the others.
        echoes = bench.series.stage.datapath.members == 1
        self._bench, self._framer = bench, Framer(bench.series, echoes=echoes)

    def before_reset(self) -> Packet:
        """Leaves state for a reset to clear, in the middle of the channels' turns."""
        series = self._bench.series
        low, high = series.stage.input_format.interval
        words = Framer(series).input_words([high, low, high // 3] * 4 * series.lanes.inputs)
        return self._samples(words[: len(words) - series.channels // 2], RESET_FOLLOWS)

    def packets(self, items: Iterable[Item]) -> Iterator[Packet]:
        changes: list[Packet] = []
        rest, framers = iter(items), [self._framer]

        def blocks() -> Iterator[list[int]]:
            for item in rest:
                if isinstance(item, Restart):
                    series = self._bench.series
                    block = replace(series.blocks[0], stage=item.stage)
                    framers.append(Framer(Series(item.stage, (block,)), echoes=False))
                    return
                if isinstance(item, Set | Send):
                    changes.append(self._change(item))
                else:
                    yield item.tolist()

        # The Framer asks for a block only after it has given the packets of the one before.
        while framers:
            self._framer = framers.pop()
            for words, due in self._framer.packets(blocks(), PACKET):
                yield from changes
                changes.clear()
                yield self._samples(words, due)

    def samples(self, words: Sequence[int]) -> Samples:
        """Raises VerificationError if the padding is wrong, or the channels disagree."""
        return self._framer.samples(self._bench.output_padding.removed(words))

    def _samples(self, words: Sequence[int], due: int) -> Packet:
        # Padding must be ignored, so it gets the opposite of each sign.
        return Packet(0, self._bench.input_padding.added(words, opposite=True), due)

    def _change(self, item: Set | Send) -> Packet:
        name, words = (item.port, [item.value]) if isinstance(item, Set) else item
        inputs = self._bench.side_inputs
        index = [each.name for each in inputs].index(name)
        assert len(words) <= PACKET
        return Packet(index + 1, [word % (1 << inputs[index].data.width) for word in words], 0)
