"""The coefficients of an engine that runs a select: a ROM, addressed by the member and the slot."""

from fltc.targets.hdl.mac.microcode import Microcode, lane_name
from fltc.targets.hdl.mac.sequencer import Sequencer
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.expressions import Expression, Signal, Type, concat
from fltc.targets.hdl.rtl.tables import add_rom
from fltc.targets.hdl.select.port import member_register

SELECTED_STAGE = 2  # in which the ROM's word is there


def selected_coefficients(
    rtl: Builder, sequencer: Sequencer, taken: Expression, advance: Expression
) -> dict[str, Signal]:
    """Each lane's coefficient, by the name of its column."""
    code, slot = sequencer.code, sequencer.slot
    schedule, members = code.schedule, code.schedule.system.members
    rtl.section(
        "`member` is taken with the first input of a step, before any slot that depends on it. "
        "Stage 1 looks up its coefficients."
    )
    starts = taken & sequencer.channel.equals(0)
    if len(schedule.input_slots) > 1:
        starts &= slot.equals(schedule.input_slots[0])
    member = member_register(rtl, members, starts)
    address = concat(rtl.register("slot_at_1", slot, advance), member)
    lanes, padding = range(schedule.lanes), (1 << slot.width) - len(schedule.slots)
    columns, listing = {}, [*schedule.listing(lanes), *["unused"] * padding]
    for lane in lanes:
        name = lane_name("coefficient", lane, schedule.lanes)
        values = [
            c for k in range(members) for c in (*_column(code, name, lane, k), *[0] * padding)
        ]
        columns[name] = Type(code.columns[name].width, True), values
    comments = [f"member {k}: {line}" for k in range(members) for line in listing]
    in_block = code.selected_words > schedule.device.lut_rom_words
    return add_rom(rtl, "coefficient_rom", columns, address, advance, comments, in_block)


def _column(code: Microcode, name: str, lane: int, member: int) -> list[int]:
    """A member's weights, each scaled as the microcode has scaled the one that stands for it."""
    values = []
    for slot, value in zip(code.schedule.slots, code.columns[name].values, strict=True):
        job = slot.jobs[lane] if lane < len(slot.jobs) else None
        if value and job and job.product.selected:
            value = job.product.selected[member] * value // job.product.weight
        values.append(value or 0)
    return values
