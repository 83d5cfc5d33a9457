"""All that the prover is told about a module: its ports, and the order of its samples."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.bits import SIGNED, Unsigned, port_bits
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.ratio import VariableRatio
from fltc.sim.hdl.proof.circuit import Circuit, Link
from fltc.sim.hdl.proof.lanes import without_padding
from fltc.sim.hdl.proof.netlist import Netlist, Node, UndecidedError, constant
from fltc.sim.runner import Program
from fltc.targets.hdl.lanes import lanes_along
from fltc.targets.hdl.target import HdlTarget

_RELOAD_PORTS = ("tvalid", "tready", "tdata", "tlast")


@dataclass(frozen=True)
class Interface:
    """The `channels` take turns on each stream, and a transfer has a sample in each lane.

    `kind` is the target's `interface`. `control` names the port that chooses a Setting.
    """

    input_bits: int
    output_bits: int
    input_lanes: int = 1
    output_lanes: int = 1
    channels: int = 1
    kind: str | None = None
    unsigned: Unsigned = SIGNED
    control: str | None = None
    tap_bits: int = 0  # of a reloadable filter

    @property
    def clock(self) -> str:
        return "aclk" if self.kind == "axi" else "clk"

    @property
    def reset(self) -> str:
        return "aresetn" if self.kind == "axi" else "rst"

    @property
    def inputs(self) -> dict[str, int]:
        """The width of each port, but for the clock."""
        data = self.input_lanes * self._field(self.input_bits)
        ready = {} if self.kind == "strobe" else {"m_axis_tready": 1}
        widths = {self.reset: 1, "s_axis_tvalid": 1, "s_axis_tdata": data, **ready}
        if self.tap_bits:
            reload = {"tvalid": 1, "tdata": self._field(self.tap_bits), "tlast": 1}
            widths |= {f"s_axis_reload_{name}": width for name, width in reload.items()}
        return widths

    @property
    def outputs(self) -> dict[str, int]:
        """With `strobe`, s_axis_tready is an inner wire, which says that a sample is not lost."""
        data = self.output_lanes * self._field(self.output_bits)
        reload = {"s_axis_reload_tready": 1} if self.tap_bits else {}
        last = {"m_axis_tlast": 1} if self.channels > 1 else {}
        return {"s_axis_tready": 1, "m_axis_tvalid": 1, "m_axis_tdata": data, **last, **reload}

    @property
    def inner_wires(self) -> tuple[str, ...]:
        """Those of the `outputs` that are no ports."""
        return ("s_axis_tready",) if self.kind == "strobe" else ()

    def circuit(self, netlist: Netlist, setting: int | None) -> Circuit:
        """With the `control` held at a value."""
        circuit = self._circuit(netlist)
        if self.control is None or setting is None:
            return circuit
        port = netlist.inputs.get(self.control)
        if port is None or setting >> port.width:
            raise UndecidedError(f"the port {self.control} is missing, or has the wrong width")
        return circuit.rewired({port: constant(setting, port.width)})

    def _circuit(self, netlist: Netlist) -> Circuit:
        for found, widths in ((netlist.inputs, self.inputs), (netlist.outputs, self.outputs)):
            for name, width in widths.items():
                if name not in found or found[name].width != width:
                    raise UndecidedError(f"the port {name} is missing, or has the wrong width")
        ports = {name: netlist.inputs[name] for name in self.inputs}
        ports |= {name: netlist.outputs[name] for name in self.outputs}
        ports.setdefault("m_axis_tready", constant(1, 1))
        source, sink = (
            Link(ports[f"{side}_tvalid"], ports[f"{side}_tready"], (ports[f"{side}_tdata"],))
            for side in ("s_axis", "m_axis")
        )
        if self.channels > 1:
            sink = sink._replace(last=(ports["m_axis_tlast"],))
        circuit = Circuit(source, sink, ports[self.reset])
        if self.tap_bits:
            valid, ready, data, last = (ports[f"s_axis_reload_{each}"] for each in _RELOAD_PORTS)
            circuit = replace(circuit, reload=Link(valid, ready, (data,), (last,)))
        if self.kind != "axi":
            return circuit
        reset = Node("input", 1)
        circuit = replace(circuit, reset=reset).rewired({circuit.reset: Node("not", 1, (reset,))})
        if circuit.reload and self.tap_bits % 8:
            circuit, word = without_padding(circuit, circuit.reload.data[0], 1, self.tap_bits)
            circuit = replace(circuit, reload=circuit.reload and circuit.reload._replace(data=word))
        if self.input_bits % 8:
            circuit, word = without_padding(
                circuit, source.data[0], self.input_lanes, self.input_bits
            )
            circuit = replace(circuit, source=circuit.source._replace(data=word))
        return circuit

    def _field(self, bits: int) -> int:
        return -(-bits // 8) * 8 if self.kind == "axi" else bits


def interface_of(program: Program) -> Interface:
    assert isinstance(program.target, HdlTarget)
    stage, options = program.stage, program.target.options
    lanes = lanes_along(stages_of(stage), options.lanes, options.output_lanes)
    bits = port_bits(stage.input_format), stage.output_format.width
    framing = options.lanes, lanes[-1].outputs, options.channels
    control = "ratio" if isinstance(stage, VariableRatio) else None
    control = "select" if stage.datapath.members > 1 else control
    taps = options.reload_bits or 0
    return Interface(*bits, *framing, options.interface, options.unsigned, control, taps)
