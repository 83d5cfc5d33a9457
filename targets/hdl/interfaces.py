"""Gives a module of any architecture the ports that were asked for: tlast, `axi` or `strobe`."""

from collections.abc import Mapping
from dataclasses import replace

from fltc.targets.hdl.buffers import queue
from fltc.targets.hdl.cic.variable import PORT as RATIO_PORT
from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.pacing import words_to_hold
from fltc.targets.hdl.padding import Padding
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import BIT, HIGH, Signal, Type, concat
from fltc.targets.hdl.rtl.module import RESET, Module, SidePort, Stream, Wire, renamed
from fltc.targets.hdl.series import Series

AXI_CLOCK, AXI_RESET = Signal(BIT, "aclk"), Signal(BIT, "aresetn")
TLAST = Signal(BIT, "m_axis_tlast")


def with_ports(module: Module, series: Series) -> Module:
    """All but the clock and the reset of `axi`, which a component does not have as ports."""
    options = series.options
    if options.channels > 1:
        module = _with_tlast(module, options.channels)
    if options.interface == "strobe":
        return _without_ready(module, words_to_hold(module, series), options.device)
    return _padded(module, paddings(module, series))


def with_axi_reset(module: Module) -> Module:
    section = ("The reset is active low.", (Wire(RESET, ~AXI_RESET),))
    return replace(module, clock=AXI_CLOCK, reset=AXI_RESET, sections=(section, *module.sections))


def paddings(module: Module, series: Series) -> dict[Signal, Padding]:
    """For each tdata of a plain module. Only `axi` makes a field wider than its sample."""
    lanes = {module.input.data: series.lanes.inputs, module.output.data: series.lanes.outputs}
    found = {}
    for port in (each for each in module.ports if each.name.endswith("_tdata")):
        bits = port.width // lanes.get(port, 1)
        field = -(-bits // 8) * 8 if series.options.interface == "axi" else bits
        found[port] = Padding(lanes.get(port, 1), bits, field, port.type.signed)
    return found


def _with_tlast(module: Module, channels: int) -> Module:
    rtl, sink = Builder.beside(module), module.output
    rtl.section("The channels take turns, so a count of the outputs finds the last one.")
    channel = rtl.counter("output_channel", channels, sink.valid & sink.ready)
    rtl.wire(TLAST, channel.equals(channels - 1))
    port = SidePort(TLAST, f"high with each output of channel {channels - 1}, the last.")
    sections = (*module.sections, *rtl.sections)
    return replace(module, sections=sections, side_ports=(port, *module.side_ports))


def _padded(module: Module, paddings: Mapping[Signal, Padding]) -> Module:
    wider = {port: each for port, each in paddings.items() if each.field > each.bits}
    if not wider:
        return module
    before, after = Builder.beside(module), Builder.beside(module)
    inner: dict[Signal, Signal] = {}
    outer: dict[Signal, Signal] = {}
    for port, (lanes, bits, field, signed) in wider.items():
        rtl = after if port in module.drivers else before
        inner[port] = word = rtl.signal(port.name.replace("tdata", "unpadded"), port.type)
        outer[port] = padded = Signal(Type(lanes * field, signed), port.name)
        if port in module.drivers:
            rtl.section(f"Each sample of {port.name} is extended from {bits} bits to {field}.")
            parts = [word.select(k * bits, Type(bits, signed)).resize(field) for k in range(lanes)]
            rtl.wire(padded, concat(*parts, signed=signed))
        else:
            rtl.section(f"Of the {field} bits of each sample in {port.name}, the low {bits} count.")
            parts = [padded[k * field : k * field + bits] for k in range(lanes)]
            rtl.wire(word, concat(*parts, signed=signed))
    return replace(
        module,
        input=renamed(module.input, outer),
        output=renamed(module.output, outer),
        side_ports=renamed(module.side_ports, outer),
        sections=(*before.sections, *renamed(module.sections, inner), *after.sections),
    )


def _without_ready(module: Module, words: int, device: Device) -> Module:
    """The `strobe` interface, with room for so many input words to wait in."""
    rtl, source = Builder.beside(module), module.input
    rtl.section("Outputs cannot be refused. An input is lost if it comes with s_axis_tready low.")
    rtl.wire(module.output.ready, HIGH)
    # Other inputs, but for further streams and a CIC's ratio, belong to their sample.
    sides = [each.signal for each in module.side_ports if each.signal not in module.drivers]
    sides = [each for each in sides if "_axis_" not in each.name and each.name != RATIO_PORT]
    held = {}
    if words:
        held = (
            _queued(rtl, device, source, sides, words) if words > 1 else _held(rtl, source, sides)
        )
    sections = (*rtl.sections, *renamed(module.sections, held))
    return replace(module, sections=sections, has_ready=False)


def _held(rtl: Builder, source: Stream, sides: list[Signal]) -> dict[Signal, Signal]:
    """The signals that the filter reads in place of the ports."""
    rtl.section("The holding register keeps an input until the filter can take it.")
    ports = (*source, *sides)
    held = {p: rtl.signal(f"held_{p.name.removeprefix('s_axis_')}", p.type) for p in ports}
    rtl.wire(source.ready, ~held[source.valid] | held[source.ready])
    rtl.register(held[source.data], source.data, source.ready)
    for port in (source.valid, *sides):
        rtl.register(held[port], port, source.ready, RESET)
    return held


def _queued(
    rtl: Builder, device: Device, source: Stream, sides: list[Signal], words: int
) -> dict[Signal, Signal]:
    if not sides:
        return dict(zip(source, queue(rtl, device, source, words), strict=True))
    word = rtl.wire("offered", concat(source.data, *sides))
    sink = queue(rtl, device, source._replace(data=word), words)
    held, low = {source.valid: sink.valid, source.ready: sink.ready}, 0
    for port in (source.data, *sides):
        name = f"held_{port.name.removeprefix('s_axis_')}"
        held[port] = rtl.wire(name, sink.data.select(low, port.type))
        low += port.width
    return held
