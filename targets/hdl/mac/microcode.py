"""Encodes a Schedule: the layout of the circular buffer, and each slot's control signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.targets.hdl.equations import Equation, Limit, Product, Requantize
from fltc.targets.hdl.mac.columns import Column, Decoder
from fltc.targets.hdl.mac.partition import OutputStage, input_shift
from fltc.targets.hdl.mac.schedule import Job, Schedule, Slot

_MAX_DECODED_SLOTS = 4  # beyond these, a column in the ROM is smaller than the comparisons


class ResultFormat(NamedTuple):
    """One way to read a result from the accumulator: requantized, or as the rounding error."""

    requantize: Requantize
    is_residue: bool = False
    residue_limit: Limit | None = None


class Bank(NamedTuple):
    """The RAM behind one read port. A word has the low bits of its address in the whole buffer.

    A bank with no `source` is written with every input and every stored result. One with a source
    holds only its own part of the delay line: it stores what that bank reads in its `slots`.
    """

    words: int
    source: str | None = None
    slots: tuple[int, ...] = ()


@dataclass(frozen=True)
class Microcode:
    """All that an engine is built from.

    Each lane has the columns "coefficient" and "offset", which says how far from the buffer's head
    its sample lies. With a pre-adder it also has "partner", the second sample's offset, "paired",
    which is low where there is none, and "opposite", which subtracts it. The engine has "first",
    which restarts the accumulator, "emit", which sends the result out, "format", an index into
    `formats`, "store" and "store_offset", which put the result in the buffer, and
    "next_is_input" and "next_ends_turn", which tell of the following slot. Columns that an engine
    has no use for are left out, as are the offsets of lanes that share the first one's RAM.
    """

    schedule: Schedule
    columns: Mapping[str, Column]
    formats: tuple[ResultFormat, ...]
    words: int  # of one channel's circular buffer, a power of two
    word_width: int
    banks: Mapping[str, Bank]  # by the column that holds their offsets
    roms: tuple[tuple[str, ...], ...]  # the columns in each; the others are decoded from the slot
    input_shift: int  # inputs are stored so many bits up, and their coefficients so many down
    output_stage: OutputStage | None
    decoders: Mapping[str, Decoder] = field(default_factory=dict)  # for columns taken out of a ROM

    @property
    def output_register_stage(self) -> int:
        """The stage that loads the output register."""
        return self.schedule.accumulator_stage + 1 + (self.output_stage is not None)

    @property
    def latency(self) -> int:
        """Clocks from the input that a step's first output waits for, to that output."""
        schedule = self.schedule
        output = next(index for index, slot in enumerate(schedule.slots) if slot.is_output)
        last_input = schedule.input_slots[schedule.system.inputs_due(0) - 1]
        return schedule.time(output) - schedule.time(last_input) + self.output_register_stage + 1

    @property
    def reads_only_bits(self) -> bool:
        """Whether every sample that is multiplied comes from a stream of bits."""
        system = self.schedule.system
        is_bit_stream = system.intervals[system.inputs[0]] == BIT_STREAM.interval
        return is_bit_stream and self.word_width == BIT_STREAM.width and not self.schedule.stored

    def rom_width(self, names: Sequence[str]) -> int:
        return sum(self.columns[name].width for name in names)

    def reads_ahead(self, rom: Sequence[str]) -> bool:
        """Whether a ROM is read a slot early and registered, as stage 0 or 1 computes with it."""
        is_urgent = any(name.startswith(("offset", "partner", "store", "next_")) for name in rom)
        return is_urgent and self.roms_in_block and self.schedule.device.is_stated

    @property
    def decoder_cells(self) -> int:
        """Two for each slot that is looked for, and a register or a counter for each column."""
        slots = {slot for each in self.decoders.values() for slot in each.values}
        return 2 * len(slots) + self.rom_width(list(self.decoders))

    @property
    def selected_words(self) -> int:
        """The depth of the further ROM in which a select has its coefficients; 0 if it is none."""
        members, slots = self.schedule.system.members, len(self.schedule.slots)
        return members << max(1, (slots - 1).bit_length()) if members > 1 else 0

    @property
    def roms_in_block(self) -> bool:
        return len(self.schedule.slots) > self.schedule.device.lut_rom_words


def lane_name(name: str, lane: int, lanes: int) -> str:
    return name if lanes == 1 else f"{name}_{lane}"


def encode(schedule: Schedule, output_stage: OutputStage | None = None) -> Microcode:
    """With one ROM, and a copy of the whole buffer for each read port."""
    system, slots = schedule.system, schedule.slots
    word_width = max(system.intervals[name].width for name in (*system.inputs, *schedule.stored))
    inputs, shift = set(system.inputs), input_shift(system)

    def weight(product: Product) -> int:
        return product.weight >> shift if product.signal in inputs else product.weight

    equations = {slot.equation.name: slot.equation for slot in slots if slot.equation}
    widths = {
        name: Column(tuple(map(weight, each.products)), signed=True).width
        for name, each in equations.items()
    }
    scales = _scales(equations, widths, schedule.accumulator_width)
    formats = _formats(schedule, equations, scales)
    distinct = tuple(dict.fromkeys(formats.values()))
    buffer = _Buffer(schedule)

    columns = {}
    for lane in range(schedule.lanes):
        fields = []
        for index, slot in enumerate(slots):
            job = slot.jobs[lane] if lane < len(slot.jobs) else None
            scale = scales[slot.equation.name] if slot.equation else 0
            factor = weight(job.product) << scale if job else 0
            fields.append(_lane_fields(job, factor, buffer, index))
        names = _LANE_FIELDS if schedule.pre_adds else _LANE_FIELDS[:2]
        for name in names[:1] if schedule.packed and lane else names:
            values = tuple(each.get(name) for each in fields)
            columns[lane_name(name, lane, schedule.lanes)] = Column(values, name == "coefficient")

    def format_index(slot: Slot) -> int | None:
        if slot.equation is None or (slot.result is None and not slot.first):
            return None
        return distinct.index(formats[slot.result or slot.equation.name])

    columns["first"] = Column(tuple(int(slot.first) if slot.equation else None for slot in slots))
    columns["emit"] = Column(tuple(int(slot.is_output) for slot in slots))
    columns["format"] = Column(tuple(map(format_index, slots)))
    if schedule.stored:
        targets = {index: buffer.starts[name] for name, index in schedule.stored.items()}
        columns["store"] = Column(tuple(int(k in targets) for k in range(len(slots))))
        columns["store_offset"] = Column(tuple(targets.get(k) for k in range(len(slots))))
    for name, chosen in (("is_input", schedule.input_slots), ("ends_turn", schedule.turn_ends)):
        if len(chosen) > _MAX_DECODED_SLOTS and (name == "is_input" or len(chosen) < len(slots)):
            marked = set(chosen)
            columns[f"next_{name}"] = Column(tuple(int(k + 1 in marked) for k in range(len(slots))))
    banks = {name: Bank(buffer.words) for name in columns if name.startswith(("offset", "partner"))}
    rom = tuple(name for name, column in columns.items() if column.needs_table)
    if system.members > 1:
        rom = tuple(name for name in rom if not name.startswith("coefficient"))
    return Microcode(
        schedule, columns, distinct, buffer.words, word_width, banks, (rom,), shift, output_stage
    )


_LANE_FIELDS = ("coefficient", "offset", "partner", "paired", "opposite")


def _lane_fields(job: Job | None, factor: int, buffer: "_Buffer", slot: int) -> dict[str, int]:
    if job is None:
        return {"coefficient": 0}
    fields = {"coefficient": factor, "offset": buffer.offset(job.product, slot), "paired": 1}
    if job.partner:
        opposite = int(job.partner.weight != job.product.weight)
        return fields | {"partner": buffer.offset(job.partner, slot), "opposite": opposite}
    if buffer.schedule.pre_adds and factor % 2 == 0:
        # A sample that is its own partner needs no gate on the second read.
        return fields | {"coefficient": factor // 2, "partner": fields["offset"], "opposite": 0}
    return fields | {"paired": 0}


def _scales(equations: dict[str, Equation], widths: dict[str, int], total: int) -> dict[str, int]:
    """Shift each equation up, where its words have room, so that it can share another's format."""
    shifts = {each.requantize.shift for each in equations.values()}
    widest = max(widths.values())
    scales = {}
    for name, each in equations.items():
        room = 0 if each.residue else min(widest - widths[name], total - each.accumulator_width)
        own = each.requantize.shift
        scales[name] = max(shift for shift in shifts if shift <= own + room) - own
    return scales


def _formats(
    schedule: Schedule, equations: dict[str, Equation], scales: dict[str, int]
) -> dict[str, ResultFormat]:
    """Each result's format. One that never overflows shares a format with a limit, if it can."""
    requantizers = {
        name: replace(each.requantize, shift=each.requantize.shift + scales[name])
        for name, each in equations.items()
    }
    limited: Sequence[Requantize] = list(dict.fromkeys(f for f in requantizers.values() if f.limit))
    formats = {}
    for name, each in equations.items():
        requantize = requantizers[name]
        if each.residue:
            formats[each.residue.name] = ResultFormat(requantize, True, each.residue.limit)
        width = schedule.system.intervals[name].width if name else each.accumulator_width
        wider = (f for f in limited if f.limit and f.limit.width >= width)
        shared = (f for f in wider if replace(f, limit=None) == requantize)
        formats[name] = ResultFormat(next(shared, requantize))
    return formats


class _Buffer:
    """Where values lie in the circular buffer, counted from the head.

    The head is the word that the next input goes to. A value moves one word further from it with
    each input, so each signal has as many words as inputs arrive while its values are of use.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        inputs = schedule.system.inputs
        # All inputs share the first stretch, and each was at the head just before it was taken.
        self._written = {name: number for number, name in enumerate(inputs)}
        self._written |= {name: schedule.inputs_taken(k) for name, k in schedule.stored.items()}
        oldest = dict.fromkeys(self._written, 0)
        for index, slot in enumerate(schedule.slots):
            for read in (read for job in slot.jobs if job for read in job.reads):
                oldest[read.signal] = max(oldest[read.signal], self._age(read, index))
        self.starts = dict.fromkeys(inputs, 0)
        used = max(1, *(oldest[name] for name in inputs)) + 1
        for name in schedule.stored:
            self.starts[name] = used
            used += oldest[name] + 1
        self.words = 1 << (used - 1).bit_length()

    def _age(self, read: Product, slot: int) -> int:
        taken = self.schedule.inputs_taken(slot) + read.lag * len(self.schedule.input_slots)
        return taken - self._written[read.signal]

    def offset(self, read: Product, slot: int) -> int:
        return self.starts[read.signal] + self._age(read, slot)
