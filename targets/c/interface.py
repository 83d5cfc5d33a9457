"""What a caller of the generated code sees, whichever kernel is behind it."""

from dataclasses import dataclass

from fltc.compiler.ir.datapath import Format
from fltc.compiler.ir.stage import Stage


@dataclass(frozen=True)
class Interface:
    """A step takes `inputs` samples of each channel and gives `outputs`."""

    name: str
    input_format: Format
    output_format: Format
    inputs: int
    outputs: int
    channels: int
    in_rows: bool = False  # a kernel gets one channel's samples side by side
    trusts_input: bool = False  # it comes from another stage, and so lies in its range

    @classmethod
    def of(cls, name: str, stage: Stage, channels: int) -> "Interface":
        formats = stage.input_format, stage.output_format
        return cls(name, *formats, stage.step_inputs, stage.step_outputs, channels)

    @property
    def input_type(self) -> str:
        return f"int{storage_bits(self.input_format.width)}_t"

    @property
    def output_type(self) -> str:
        return f"int{storage_bits(self.output_format.width)}_t"

    @property
    def changes_rate(self) -> bool:
        return (self.inputs, self.outputs) != (1, 1)

    @property
    def has_step(self) -> bool:
        return not self.changes_rate and self.channels == 1

    @property
    def works_in_place(self) -> bool:
        return self.outputs == 1 and self.input_type == self.output_type

    @property
    def clips_input(self) -> bool:
        """Whether the C type holds more than the format, and so than the proofs allow for."""
        return self.input_format.width not in (16, 32) and not self.trusts_input

    def admit(self, sample: str) -> str:
        """An expression for an input sample, held to the input's range."""
        if not self.clips_input:
            return sample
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


def storage_bits(width: int) -> int:
    return next(bits for bits in (16, 32, 64) if width <= bits)
