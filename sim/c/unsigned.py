"""Lets the tests give signed samples to C whose interface has unsigned ones."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from fltc.sim.c.calls import Call
from fltc.sim.c.process import Running
from fltc.sim.runner import Samples
from fltc.targets.c.interface import Interface


@contextmanager
def with_signed_samples(
    start: Callable[[], AbstractContextManager[Running]], io: Interface
) -> Iterator[Running]:
    zero_in = -io.input_format.interval.low * io.unsigned.input
    zero_out = -io.output_format.interval.low

    with start() as path:

        def exchange(samples: Samples) -> Samples:
            outputs = path.exchange(samples + zero_in)
            # The harness carries codes of 32 bits in signed words.
            return outputs % (1 << 32) - zero_out if io.unsigned.output else outputs

        def call(wanted: Call) -> None:
            if wanted.function == "settle" and wanted.number is not None:
                wanted = wanted._replace(number=wanted.number + zero_in)
            elif wanted.function == "settle" and wanted.array is not None:
                wanted = wanted._replace(array=wanted.array + wanted.array.dtype.type(zero_in))
            path.call(wanted)

        yield path._replace(exchange=exchange, call=call)
