"""All that the prover is told about a module: its ports, and the order of its samples."""

from dataclasses import dataclass

from fltc.compiler.ir.bits import SIGNED, Unsigned, port_bits
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.ratio import VariableRatio
from fltc.sim.hdl.proof.circuit import Circuit, Link
from fltc.sim.hdl.proof.lanes import without_padding
from fltc.sim.hdl.proof.netlist import Netlist, Node, UndecidedError, constant
from fltc.sim.runner import Program
from fltc.targets.hdl.lanes import lanes_along
from fltc.targets.hdl.target import HdlTarget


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
    reloads: bool = False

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
        return {self.reset: 1, "s_axis_tvalid": 1, "s_axis_tdata": data, **ready}

    @property
    def outputs(self) -> dict[str, int]:
        """With `strobe`, s_axis_tready is an inner wire, which says that a sample is not lost."""
        data = self.output_lanes * self._field(self.output_bits)
        last = {"m_axis_tlast": 1} if self.channels > 1 else {}
        return {"s_axis_tready": 1, "m_axis_tvalid": 1, "m_axis_tdata": data, **last}

    @property
    def inner_wires(self) -> tuple[str, ...]:
        """Those of the `outputs` that are no ports."""
        return ("s_axis_tready",) if self.kind == "strobe" else ()

    @property
    def only_tested(self) -> list[str]:
        """What a proof leaves open."""
        pace = ["that no strobe is lost at the promised pace"] * (self.kind == "strobe")
        return pace + ["every set of taps but the one that a reset gives"] * self.reloads

    def circuit(self, netlist: Netlist, setting: int | None) -> Circuit:
        """With the `control` held at a value, and with no taps offered for reloading."""
        held = {self.control: setting or 0} if self.control else {}
        held |= {"s_axis_reload_tvalid": 0} if self.reloads else {}
        circuit, constants = self._circuit(netlist), {}
        for name, value in held.items():
            if name not in netlist.inputs or value >> netlist.inputs[name].width:
                raise UndecidedError(f"the port {name} is missing, or has the wrong width")
            constants[netlist.inputs[name]] = constant(value, netlist.inputs[name].width)
        return circuit.rewired(constants) if constants else circuit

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
        if self.kind != "axi":
            return Circuit(source, sink, ports[self.reset])
        reset = Node("input", 1)
        circuit = Circuit(source, sink, reset).rewired(
            {ports[self.reset]: Node("not", 1, (reset,))}
        )
        if self.input_bits % 8:
            return without_padding(circuit, self.input_lanes, self.input_bits)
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
    reloads = bool(options.reload_bits)
    return Interface(*bits, *framing, options.interface, options.unsigned, control, reloads)
