"""The frame of every FIR kernel: a line of samples in the state, filtered where they lie."""

from dataclasses import dataclass, replace

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.fir import dot, dual, folded, unrolled, vector
from fltc.targets.c.fir.taps import Batch, Single, Taps, as_taps
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.options import Cpu, Options
from fltc.templates import render

# The inputs between two moves of the history. More cost memory, and fewer cost time.
_BLOCKS: dict[Cpu, int] = {"generic": 256, "cortex_m4": 96, "cortex_m0": 64, "avr": 8}
# Instructions to copy one sample.
_COPIES: dict[Cpu, float] = {"generic": 0.3, "cortex_m4": 1.3, "cortex_m0": 4, "avr": 14}
# Channels are sorted into rows on the stack. Compilers vectorize that for up to 16.
_MAX_ROWS, _MAX_SAMPLES_IN_ROWS = 16, 2048


@dataclass(frozen=True)
class History:
    """`batches` are in order of preference; the first that the compiler can build runs."""

    taps: Taps
    cpu: Cpu
    single: Single
    batches: tuple[Batch, ...]
    per_channel = True

    @property
    def description(self) -> str:
        return (*self.batches, self.single)[0].description

    @property
    def block(self) -> int:
        inputs = self.taps.inputs
        vectors = any(isinstance(batch, vector.Vector) for batch in self.batches)
        block = max(_BLOCKS[self.cpu], vector.WIDEST_PASS * inputs * vectors)
        return block + -block % inputs

    @property
    def sample_bits(self) -> int:
        """The M0 has no short way to load 16 signed bits."""
        return 32 if self.cpu == "cortex_m0" or self.taps.peak > 1 << 15 else 16

    @property
    def fields(self) -> list[StateMember]:
        reach = max(self.taps.length, *(each.reach for each in (self.single, *self.batches)))
        return [
            StateMember("fill", 32, comment="inputs since the history last moved"),
            StateMember("history", self.sample_bits, self.block - 1 + reach),
        ]

    @property
    def operations(self) -> float:
        outputs = len(self.taps.rows) / self.taps.inputs
        copies = 1 + (self.taps.length / 2 + 40) / self.block
        return (*self.batches, self.single)[0].operations * outputs + copies * _COPIES[self.cpu]

    def code(self, interface: Interface) -> str:
        if self.cpu == "generic" and 1 < interface.channels <= _MAX_ROWS:
            interface = replace(interface, in_rows=interface.works_in_place)
        row = _MAX_SAMPLES_IN_ROWS // interface.channels
        return render(
            "c/fir/delay_line.c.j2",
            io=interface,
            row=min(_BLOCKS[self.cpu], row - row % vector.WIDEST_PASS),
            sample_type=f"int{self.sample_bits}_t",
            sample=interface.admit(f"in[{interface.at('i')}]"),
            past=self.taps.length - 1,
            block=self.block,
            advances=self.taps.advances,
            single=self.single.code(interface),
            batches=[(batch.condition, batch.code(interface)) for batch in self.batches],
        )


def plan(datapath: Datapath, options: Options) -> History | None:
    taps = as_taps(datapath)
    if taps is None:
        return None
    cpu = options.cpu
    short = unrolled.plan(taps, cpu)
    batches: list[Batch | None] = []
    if cpu == "generic":
        widened = unrolled.plan_batch(taps)
        single: Single = short if short and not widened else dot.plan(taps, cpu)
        batches = [vector.plan(taps), widened or (None if short else dot.plan_batch(taps))]
    elif cpu == "cortex_m4":
        choices = (short, dual.plan_single(taps) or dot.plan(taps, cpu))
        single = min(filter(None, choices), key=lambda each: each.operations)
        batch = dual.plan_batch(taps)
        batches = [batch if batch and batch.operations < single.operations else None]
    else:
        single = short or folded.plan(taps) or dot.plan(taps, cpu)
    return History(taps, cpu, single, tuple(filter(None, batches)))
