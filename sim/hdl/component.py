"""Runs the generated component in Amaranth's own simulator, which needs nothing but pip."""

from collections.abc import Iterable, Iterator
from random import Random
from typing import Any

from amaranth.hdl import Cat, Const
from amaranth.sim import Simulator

from fltc.compiler.errors import VerificationError
from fltc.sim.hdl.events import Item, Packet, Traffic
from fltc.sim.runner import Program, Samples
from fltc.targets.hdl.component import load_component
from fltc.targets.hdl.testbench import Bench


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

    def run(self, blocks: Iterable[Item]) -> Iterator[Samples]:
        try:
            component = load_component(self._program.files, self._program.name)
            simulator = Simulator(component)
            simulator.add_clock(1e-6)
            for stream in (component.i, component.o):
                Cat(stream.payload, stream.valid, stream.ready)  # an edited file may lack a port
            Cat(getattr(component, each.signal.name) for each in self._bench.component.side_ports)
        except OSError:
            raise  # the fault of this machine, and not of the code
        except Exception as error:
            raise VerificationError(f"{self._bench.name}.py does not load: {error}") from None
        finished: list[Samples] = []

        async def bench(context: Any) -> None:
            traffic, module = Traffic(self._bench), self._bench.component
            for signal, _, idle in module.side_ports:
                if signal not in module.drivers:
                    context.set(getattr(component, signal.name), idle)
            for packet in traffic.packets(blocks):
                if packet.which:
                    await self._change(context, component, packet)
                else:
                    outputs = await self._exchange(context, component, packet)
                    finished.append(traffic.samples(outputs))

        simulator.add_testbench(bench)
        while simulator.advance() or finished:
            while finished:
                yield finished.pop(0)

    async def _exchange(self, context: Any, dut: Any, packet: Packet) -> list[int]:
        """Send words, and collect outputs until the component has been silent for a while."""
        bench, (_, words, due), outputs = self._bench, packet, list[int]()
        source, sink, random, chance = dut.i, dut.o, Random(len(words)), self._stall_chance
        has_ready, channels = bench.component.has_ready, bench.series.channels
        last = dut.m_axis_tlast if channels > 1 else Const(1)
        clock, frame, reset = bench.pace
        sent, silence, offering, early = 0, 0, False, reset
        while sent < len(words) or len(outputs) < due or silence <= bench.drain_clocks:
            begins_frame = sent % channels == 0 and not has_ready
            is_time = early <= 0 if begins_frame else not has_ready or random.random() >= chance
            if not offering and sent < len(words) and is_time:
                offering, early = True, early + frame * begins_frame
                context.set(source.payload, words[sent])
            taking, early = not has_ready or random.random() >= chance, early - clock
            context.set(source.valid, offering)
            if has_ready:
                context.set(sink.ready, taking)
            tick = context.tick().sample(source.ready, sink.valid, sink.payload, last)
            *_, ready, valid, payload, is_last = await tick
            silence += 1
            if offering and ready:
                sent, silence, offering = sent + 1, 0, False
            if valid and taking:
                outputs.append(payload)
                silence = 0
                _refuse(is_last != (len(outputs) % channels == 0), "has a wrong tlast")
            _refuse(silence > bench.timeout, "hangs")
            _refuse(len(outputs) > due, "gives an output that is not due")
        return outputs

    async def _change(self, context: Any, dut: Any, packet: Packet) -> None:
        """Set a further port, or send words to a further stream."""
        _, *ports = self._bench.side_inputs[packet.which - 1]
        data, valid, ready, last = (getattr(dut, p.name) if p else None for p in ports)
        for index, word in enumerate(packet.words):
            context.set(data, word)
            if last is not None:
                context.set(last, index == len(packet.words) - 1)
            if valid is not None:
                context.set(valid, 1)
                silence = 0
                while not (await context.tick().sample(ready))[-1]:
                    silence += 1
                    _refuse(silence > self._bench.timeout, "hangs")
                context.set(valid, 0)
        await context.tick().repeat(self._bench.drain_clocks)


def _refuse(is_wrong: bool, fault: str) -> None:
    if is_wrong:
        raise VerificationError(f"in Amaranth's simulator, the component {fault}")
