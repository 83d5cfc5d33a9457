"""Builds a ROM whose word has named fields."""

from collections.abc import Mapping, Sequence

from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type
from fltc.targets.hdl.rtl.module import Memory, Table


def add_rom(
    rtl: Builder,
    name: str,
    columns: Mapping[str, tuple[Type, Sequence[int]]],
    address: Expression,
    enable: Expression,
    comments: Sequence[str],
    in_block: bool,
    loads: Expression | None = None,
) -> dict[str, Signal]:
    """A wire for each column, which has the addressed row's value one clock later.

    With `loads`, the word first goes through a register with that enable.
    """
    word = rtl.signal(f"{name}_word", Type(sum(type_.width for type_, _ in columns.values())))
    source = word if loads is None else rtl.register(f"{name}_word_r", word, loads)
    fields, low = {}, 0
    for each, (type_, _) in columns.items():
        fields[each] = rtl.wire(each, source.select(low, type_))
        low += type_.width
    rows = zip(*(values for _, values in columns.values()), strict=True)
    table = Table(tuple(fields.values()), tuple(rows), tuple(comments), in_block)
    rtl.add(Memory(word, rtl.signal(name).name, address, enable, table))
    return fields
