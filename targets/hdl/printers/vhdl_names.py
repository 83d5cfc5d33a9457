"""Names for VHDL, which ignores case, reserves other words than Verilog, and limits underscores."""

import re

from fltc.targets.hdl.rtl.module import Memory, Module

_KEYWORDS = """
abs access after alias all and architecture array assert assume assume_guarantee attribute begin
block body buffer bus case component configuration constant context cover default disconnect downto
else elsif end entity exit fairness file for force function generate generic group guarded if impure
in inertial inherit inout is label library linkage literal loop map mod nand new next nor not null
of on open or others out package parameter port postponed private procedure process property
protected pure range record register reject release rem report restrict restrict_guarantee return
rol ror select sequence severity shared signal sla sll sra srl strong subtype then to transport type
unaffected units until use variable view vmode vpkg vprop vunit wait when while with xnor xor
"""
# What the printed code itself refers to.
_LIBRARY_NAMES = """
ieee keep mux positive ram_style resize rising_edge rom_style rtl signed std std_logic
std_logic_vector string to_integer to_signed to_unsigned unsigned work wrap
"""
_RESERVED = frozenset((_KEYWORDS + _LIBRARY_NAMES).split())


def _legal(name: str) -> str:
    """A basic identifier begins with a letter, and has underscores only between other signs."""
    name = re.sub("_+", "_", name).strip("_")
    return name if name[:1].isalpha() else f"f{name}"


def entity_name(module_name: str) -> str:
    name = _legal(module_name)
    return f"{name}_filter" if name.lower() in _RESERVED else name


def port_name(name: str) -> str:
    """A port keeps its name in every language, so a reserved one is an extended identifier."""
    return f"\\{name}\\" if name in _RESERVED else name


def signal_names(module: Module) -> dict[str, str]:
    """The name in VHDL of each signal and memory, and of the type NAME_type of each memory."""
    names = {port.name: port_name(port.name) for port in module.ports}
    taken = {*_RESERVED, *names, entity_name(module.name).lower()}
    memories = [each.name for each in module.drivers.values() if isinstance(each, Memory)]
    inner = [*(each.name for each in module.drivers), *memories, *(f"{m}_type" for m in memories)]
    for name in inner:
        if name not in names:
            unique, count = _legal(name), 1
            while unique.lower() in taken:
                count += 1
                unique = f"{_legal(name)}_v{count}"
            taken.add(unique.lower())
            names[name] = unique
    return names
