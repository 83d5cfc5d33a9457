"""Runs the generated component in Amaranth's own simulator, which needs nothing but pip."""

from collections.abc import Iterable, Iterator
from random import Random
from typing import Any

from amaranth.hdl import Cat
from amaranth.sim import Simulator

from fltc.compiler.errors import VerificationError
from fltc.sim.runner import Program, Samples
from fltc.targets.hdl.component import load_component
from fltc.targets.hdl.framing import Framer
from fltc.targets.hdl.testbench import PACKET, Bench


class ComponentRunner:
    def __init__(self, program: Program, bench: Bench, stalls: bool) -> None:
        self._program, self._bench = program, bench
        self._stall_chance = 0.15 if stalls else 0.0
        self.speed = bench.icarus_speed / 10

    @property
    def method(self) -> str:
        has_verilog = f"{self._bench.name}.v" in self._program.files
        advice = "; install Icarus to run the Verilog" if has_verilog else ""
        return f"the component in Amaranth's simulator{advice}"

    def run(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        try:
            component = load_component(self._program.files, self._program.name)
            simulator = Simulator(component)
            simulator.add_clock(1e-6)
            for stream in (component.i, component.o):
                Cat(stream.payload, stream.valid, stream.ready)  # an edited file may lack a port
        except OSError:
            raise  # the fault of this machine, and not of the code
        except Exception as error:
            raise VerificationError(f"{self._bench.name}.py does not load: {error}") from None
        finished: list[Samples] = []

        async def bench(context: Any) -> None:
            framer = Framer(self._bench.series)
            for words, due in framer.packets((block.tolist() for block in blocks), PACKET):
                finished.append(
                    framer.samples(await self._exchange(context, component, words, due))
                )

        simulator.add_testbench(bench)
        while simulator.advance() or finished:
            while finished:
                yield finished.pop(0)

    async def _exchange(self, context: Any, dut: Any, samples: list[int], due: int) -> list[int]:
        """Send samples, and collect outputs until the component has been silent for a while."""
        source, sink, random, chance = dut.i, dut.o, Random(len(samples)), self._stall_chance
        outputs: list[int] = []
        sent, silence, offering = 0, 0, False
        while sent < len(samples) or len(outputs) < due or silence <= self._bench.drain_clocks:
            if not offering and sent < len(samples) and random.random() >= chance:
                offering = True
                context.set(source.payload, samples[sent])
            taking = random.random() >= chance
            context.set(source.valid, offering)
            context.set(sink.ready, taking)
            tick = context.tick().sample(source.ready, sink.valid, sink.payload)
            *_, ready, valid, payload = await tick
            silence += 1
            if offering and ready:
                sent, silence, offering = sent + 1, 0, False
            if valid and taking:
                outputs.append(payload)
                silence = 0
            if silence > self._bench.timeout or len(outputs) > due:
                fault = "hangs" if silence else "gives an output that is not due"
                raise VerificationError(f"in Amaranth's simulator, the component {fault}")
        return outputs
