"""Unsigned samples at a module's ports: two's complement with the top bit inverted."""

from dataclasses import replace

from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type, concat
from fltc.targets.hdl.rtl.module import Module, renamed
from fltc.targets.hdl.series import Series


def with_offset_binary(module: Module, series: Series) -> Module:
    """The same module, where the source states `unsigned` for neither port."""
    unsigned, lanes = series.options.unsigned, series.lanes
    before, after = Builder.beside(module), Builder.beside(module)
    inner: dict[Signal, Signal] = {}
    outer: dict[Signal, Signal] = {}
    for port, count, rtl, is_unsigned in (
        (module.input.data, lanes.inputs, before, unsigned.input),
        (module.output.data, lanes.outputs, after, unsigned.output),
    ):
        if is_unsigned:
            zero = 1 << port.width // count - 1
            rtl.section(f"The samples of {port.name} are unsigned, and {zero} stands for zero.")
            inner[port] = word = rtl.signal(port.name.replace("tdata", "signed"), port.type)
            outer[port] = code = Signal(Type(port.width, False), port.name)
            target, source = (word, code) if rtl is before else (code, word)
            rtl.wire(target, _top_bits_inverted(source, count, target.type.signed))
    return replace(
        module,
        input=renamed(module.input, outer),
        output=renamed(module.output, outer),
        sections=(*before.sections, *renamed(module.sections, inner), *after.sections),
    )


def _top_bits_inverted(word: Signal, lanes: int, signed: bool) -> Expression:
    bits = word.width // lanes
    tops = range(bits - 1, word.width, bits)
    parts = (part for top in tops for part in (word[top + 1 - bits : top], ~word[top]))
    return concat(*parts, signed=signed)
