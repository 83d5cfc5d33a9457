"""The frame of every FIR kernel: a line of samples in the state, filtered where they lie."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.fir import (
    bytewise,
    dot,
    doubles,
    dual,
    fft,
    folded,
    long,
    paired,
    spaced,
    unrolled,
    vector,
)
from fltc.targets.c.fir.taps import Batch, Single, Taps, as_taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember, by_core
from fltc.targets.c.options import MIN_BLOCK, Cpu, Options
from fltc.templates import render

# The most inputs that are filtered at a time. More cost memory, and fewer cost time.
_BLOCKS: dict[Cpu, int] = {"generic": 256, "cortex_m4": 96, "cortex_m0": 64, "avr": 8}
_SMALL_CORE_BLOCK, _SMALL_CORE_ROW = 32, 8  # for generic code on a microcontroller
# Instructions to copy one sample.
_COPIES: dict[Cpu, float] = {"generic": 0.3, "cortex_m4": 1.3, "cortex_m0": 4, "avr": 14}
_STEP_OPERATIONS: dict[Cpu, float] = {"generic": 12, "cortex_m4": 18, "cortex_m0": 28, "avr": 90}
_STILL_COPIED = 0.25  # of the input, in calls of about 1,000 samples that skip the copy
_SECOND_TABLE_GAIN = 0.96  # a second table of taps must bring the time down to this share
_WIDE_LOOP_BYTES, _WIDE_TERM_BYTES = 96, 40
# Channels are sorted into rows on the stack. Compilers vectorize that for up to 16.
_MAX_ROWS, _MAX_SAMPLES_IN_ROWS = 16, 2048


@dataclass(frozen=True)
class DelayLine:
    """`batches` are in order of preference; the first that the compiler can build runs.

    Counting the past samples from the oldest, history[fill + k] is the kth. Without a rate change,
    the newest `fill` of them are also at the start of the history, so that `fill` can go back to
    zero without a copy: a circular buffer that is written twice, and read in one piece.
    """

    taps: Taps
    options: Options
    single: Single
    batches: tuple[Batch, ...]
    skips_copy: bool = False  # long runs are filtered in the input, which `out` must not overlap
    by_fft: fft.Fft | None = None  # for long calls
    per_channel = True

    @property
    def description(self) -> str:
        return (*self.batches, self.single)[0].description + " and by FFT" * bool(self.by_fft)

    @property
    def is_circular(self) -> bool:
        return self.taps.keeps_rate

    @property
    def only_steps(self) -> bool:
        return self.is_circular and self.options.favors_step

    @property
    def block(self) -> int:
        if self.only_steps:
            return 1
        block = max(self.options.block or _BLOCKS[self.options.cpu], MIN_BLOCK)
        if any(isinstance(batch, vector.Vector | doubles.DoublesBatch) for batch in self.batches):
            block = max(block, vector.WIDEST_PASS * self.taps.inputs)
        return block + -block % self.taps.inputs

    @property
    def small_block(self) -> int | None:
        """Where the code is for any processor, the block on a microcontroller."""
        if self.options.cpu != "generic" or self.only_steps:
            return None
        block = max(self.options.block or _SMALL_CORE_BLOCK, MIN_BLOCK)
        return block + -block % self.taps.inputs

    @property
    def sample_bits(self) -> int:
        """The M0 has no short way to load 16 signed bits, so there they cost time."""
        prefers_words = self.options.cpu == "cortex_m0" and not self.options.favors_step
        needs_words = self.taps.peak > 1 << 15 or isinstance(self.single, long.LongSingle)
        return 32 if prefers_words or needs_words else 16

    def _room(self, block: int) -> int:
        """How many new samples the history has room for."""
        return max(block, self.taps.length - 1) if self.is_circular else block

    def _length(self, block: int, batches: tuple[Batch, ...]) -> int:
        reach = max(self.taps.length, *(each.reach for each in (self.single, *batches)))
        return self._room(block) - 1 + reach

    @property
    def fields(self) -> list[StateMember]:
        length, small = self._length(self.block, self.batches), self.small_block
        small_length = small and self._length(small, ())
        is_short = self.options.cpu == "avr" and length < 1 << 15
        return [
            StateMember("fill", 16 if is_short else 32, comment="where the oldest sample lies"),
            StateMember("history", self.sample_bits, length, small_count=small_length),
            *(self.by_fft.fields if self.by_fft else ()),
        ]

    @property
    def operations(self) -> float:
        cpu = self.options.cpu
        if self.only_steps:
            return self.single.operations + _STEP_OPERATIONS[cpu]
        outputs = len(self.taps.rows) / self.taps.inputs
        copies = 1 + (self.taps.length / 2 + 40) / self.block
        copies *= _STILL_COPIED if self.skips_copy else 1
        return (*self.batches, self.single)[0].operations * outputs + copies * _COPIES[cpu]

    def _row(self, interface: Interface) -> int | None:
        """The frames that are sorted into a row for each channel at a time, if any are."""
        if self.by_fft or not (self.small_block and 1 < interface.channels <= _MAX_ROWS):
            return None
        row = _MAX_SAMPLES_IN_ROWS // interface.channels
        return min(self.block, row - row % vector.WIDEST_PASS) if interface.works_in_place else None

    @property
    def _spilled_bytes(self) -> int:
        """Products of 64 bits take many registers, and on a small core a call each."""
        if isinstance(self.single, unrolled.Unrolled) and self.single.carry is None:
            return _WIDE_TERM_BYTES * len(self.single.products)
        return _WIDE_LOOP_BYTES if isinstance(self.single, dot.Dot) and self.single.bits > 32 else 0

    def local_bytes(self, interface: Interface) -> int:
        """The rows, and the buffers of the batch that has the largest."""
        row, batches = self._row(interface) or 0, self.batches
        if interface.small_core and self.small_block:
            row, batches = min(row, _SMALL_CORE_ROW), ()
        rows = row * interface.channels * self.sample_bits // 8
        buffers = [self._spilled_bytes]
        for batch in batches:
            if isinstance(batch, vector.Vector):
                buffers.append(2 * (batch.reach * (self.taps.inputs > 1) + batch.pass_outputs))
            elif isinstance(batch, dot.DotBatch):
                buffers.append(4 * self.block * (2 if batch.single.split.shift else 1))
            elif isinstance(batch, doubles.DoublesBatch):
                buffers.append(batch.stack_bytes)
            elif isinstance(batch, unrolled.Widened):
                buffers.append(4 * (self.block + self.taps.length))
        return rows + max(
            *buffers, fft.STACK_BYTES if self.by_fft and not interface.small_core else 0
        )

    def code(self, interface: Interface) -> str:
        row, small = self._row(interface), self.small_block
        is_m4 = self.options.cpu == "cortex_m4"
        interface = replace(interface, in_rows=row is not None, has_ssat=is_m4)
        return render(
            "c/fir/delay_line.c.j2",
            io=interface,
            row=row and by_core(min(row, _SMALL_CORE_ROW), row),
            sample_type=f"int{self.sample_bits}_t",
            fill_type=f"int{self.fields[0].bits}_t",
            past=self.taps.length - 1,
            block=by_core(small, self.block),
            only_steps=self.only_steps,
            skips_copy=self.skips_copy,
            overreach=self._length(self.block, self.batches) - self.block - self.taps.length + 1,
            shortest=MIN_BLOCK,
            in_flash=self.options.cpu == "avr",
            advances=self.taps.advances,
            single=self.single.code(interface),
            by_fft=self.by_fft and self.by_fft.code(interface),
            has_doubles=self.by_fft
            or any(isinstance(b, doubles.DoublesBatch) for b in self.batches),
            batches=[(batch.condition, batch.code(interface)) for batch in self.batches],
            needs_large_core=small is not None,
        )


def plan(datapath: Datapath, options: Options) -> DelayLine | None:
    taps = as_taps(datapath)
    if taps is None or (taps.length == 1 and not datapath.changes_rate):
        return None
    cpu = options.cpu
    short = unrolled.plan(taps, cpu)
    batches: list[Batch | None] = []
    if cpu == "generic":
        widened = unrolled.plan_batch(taps)
        single: Single = short if short and not widened else dot.plan(taps, cpu)
        batches = [vector.plan(taps), widened or (None if short else dot.plan_batch(taps))]
        if isinstance(single, dot.Dot) and not any(batches):
            batches = [doubles.plan(taps)]
    elif cpu == "cortex_m4":
        looped = dual.plan_single(taps) or long.plan_single(taps) or dot.plan(taps, cpu)
        single = _cheapest(short, looped)
        batches = [_thumb_batch(taps, looped, options)]
        if batches[0] and batches[0].operations < single.operations and not options.favors_step:
            single = looped  # The batch shares its table.
        else:
            batches = []
    elif cpu == "avr":
        single = _cheapest(short, bytewise.plan(taps) or dot.plan(taps, cpu))
    else:
        single = short or folded.plan(taps) or dot.plan(taps, cpu)
    if options.favors_step:
        batches = []
    dense = DelayLine(taps, options, single, tuple(filter(None, batches)))
    if cpu == "generic" and isinstance(single, dot.Dot) and not options.favors_step:
        by_fft = fft.plan(taps, dense.operations, options.block, options.channels)
        dense = replace(dense, by_fft=by_fft)
    sparse = spaced.plan(taps, cpu)
    lines = [dense, DelayLine(taps, options, sparse, ())] if sparse else [dense]
    return min(lines, key=lambda line: line.operations)


def _thumb_batch(taps: Taps, single: Single, options: Options) -> Batch | None:
    if isinstance(single, long.LongSingle):
        return long.plan_batch(single)
    batch = dual.plan_batch(taps)
    other = paired.plan(taps) if options.block is None else None
    is_faster = batch and other and other.operations < _SECOND_TABLE_GAIN * batch.operations
    return other if is_faster else batch


def _cheapest(*choices: Single | None) -> Single:
    return min(filter(None, choices), key=lambda each: each.operations)
