"""All that the prover is told about a module: its ports, and the order of its samples."""

from dataclasses import dataclass
from typing import NamedTuple

from fltc.sim.hdl.proof.netlist import Netlist, UndecidedError
from fltc.sim.hdl.proof.parts import Link
from fltc.sim.runner import Program
from fltc.targets.hdl.target import HdlTarget


class StreamPorts(NamedTuple):
    valid: str
    ready: str
    data: str
    width: int


@dataclass(frozen=True)
class Interface:
    """The `channels` take turns on each stream. The reset is synchronous, at `reset_level`."""

    source: StreamPorts
    sink: StreamPorts
    clock: str = "clk"
    reset: str = "rst"
    reset_level: int = 1
    channels: int = 1

    @property
    def inputs(self) -> dict[str, int]:
        """The width of each port, but for the clock."""
        source = self.source
        return {self.reset: 1, source.valid: 1, source.data: source.width, self.sink.ready: 1}

    @property
    def outputs(self) -> dict[str, int]:
        return {self.source.ready: 1, self.sink.valid: 1, self.sink.data: self.sink.width}

    def streams(self, netlist: Netlist) -> tuple[Link, Link]:
        for found, widths in ((netlist.inputs, self.inputs), (netlist.outputs, self.outputs)):
            for name, width in widths.items():
                if name not in found or found[name].width != width:
                    raise UndecidedError(f"the port {name} is missing, or has the wrong width")
        ports = {**netlist.inputs, **netlist.outputs}
        source, sink = (
            Link(ports[each.valid], ports[each.ready], (ports[each.data],))
            for each in (self.source, self.sink)
        )
        return source, sink


def interface_of(program: Program) -> Interface:
    assert isinstance(program.target, HdlTarget)
    datapath, options = program.stage.datapath, program.target.options
    if options.interface:
        raise UndecidedError(f"the prover does not yet know interface = {options.interface}")
    if options.lanes > 1:
        raise UndecidedError("the prover does not yet know lanes")
    source, sink = (
        StreamPorts(f"{side}_tvalid", f"{side}_tready", f"{side}_tdata", word.width)
        for side, word in (("s_axis", datapath.input_format), ("m_axis", datapath.output_format))
    )
    return Interface(source, sink, channels=options.channels)
