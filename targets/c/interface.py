"""What a caller of the generated code sees, whichever kernel is behind it."""

from dataclasses import dataclass, replace
from fractions import Fraction

from fltc.compiler.ir.bits import BIT_STREAM, SIGNED, Unsigned
from fltc.compiler.ir.datapath import Format
from fltc.compiler.ir.stage import Stage


@dataclass(frozen=True)
class Interface:
    """A step takes `inputs` samples of each channel and gives `outputs`.

    A stream of bits comes as bytes, and then it is those that `inputs` counts.
    """

    name: str
    input_format: Format
    output_format: Format
    inputs: int
    outputs: int
    channels: int
    in_rows: bool = False  # a kernel gets one channel's samples side by side
    trusts_input: bool = False  # it comes from another stage, and so lies in its range
    small_core: bool = False  # sizes are wanted as they are where FLTC_SMALL_CORE is 1
    has_ssat: bool = False  # the kernel is for a Cortex-M4, which clips in one instruction
    unsigned: Unsigned = SIGNED  # only ever for the caller; a kernel gets `signed`

    @classmethod
    def of(cls, name: str, stage: Stage, channels: int, unsigned: Unsigned = SIGNED) -> "Interface":
        formats = stage.input_format, stage.output_format
        inputs, outputs = stage.step_inputs, stage.step_outputs
        if stage.input_format == BIT_STREAM:
            inputs, outputs = Fraction(inputs, 8 * outputs).as_integer_ratio()
        return cls(name, *formats, inputs, outputs, channels, unsigned=unsigned)

    @property
    def signed(self) -> "Interface":
        """What is left to do once an unsigned input has been clipped and converted."""
        return replace(self, unsigned=SIGNED, trusts_input=self.trusts_input or self.unsigned.input)

    @property
    def takes_bytes(self) -> bool:
        return self.input_format == BIT_STREAM

    @property
    def factors(self) -> tuple[int, int]:
        """Interpolation and decimation, in samples and without a common factor."""
        return Fraction(
            self.outputs, self.inputs * (8 if self.takes_bytes else 1)
        ).as_integer_ratio()

    def unpacked(self, name: str) -> "Interface":
        """The same filter, on a word of +1 or -1 for each bit."""
        outputs, inputs = self.factors
        word = Format(self.input_format.width, self.input_format.fraction)
        return Interface(
            name, word, self.output_format, inputs, outputs, self.channels, trusts_input=True
        )

    @property
    def input_type(self) -> str:
        return "uint8_t" if self.takes_bytes else _type(self.input_format, self.unsigned.input)

    @property
    def output_type(self) -> str:
        return _type(self.output_format, self.unsigned.output)

    @property
    def changes_rate(self) -> bool:
        return self.takes_bytes or (self.inputs, self.outputs) != (1, 1)

    @property
    def has_step(self) -> bool:
        return not self.changes_rate and self.channels == 1

    @property
    def works_in_place(self) -> bool:
        return self.outputs == 1 and self.input_type == self.output_type

    @property
    def clips_input(self) -> bool:
        """Whether the C type holds more than the format, and so than the proofs allow for."""
        return self.input_format.width not in (16, 32) and not (
            self.trusts_input or self.takes_bytes
        )

    def admit(self, sample: str) -> str:
        """An expression for an input sample, held to the input's range."""
        if not self.clips_input:
            return sample
        if self.has_ssat:
            return f"({self.input_type})SATURATE({sample}, {self.input_format.width})"
        low, high = self.input_format.interval
        return f"({self.input_type})clamp32({sample}, {low}, {high})"

    @property
    def stride(self) -> int:
        return 1 if self.in_rows else self.channels

    def at(self, frame: str) -> str:
        """The index of one channel's sample in a buffer of interleaved frames."""
        if self.stride == 1:
            return frame
        return f"{self.stride} * {f'({frame})' if ' ' in frame else frame}"


def _type(word: Format, is_unsigned: bool) -> str:
    return f"{'u' * is_unsigned}int{storage_bits(word.width)}_t"


def storage_bits(width: int) -> int:
    return next(bits for bits in (16, 32, 64) if width <= bits)
