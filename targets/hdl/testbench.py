"""The test bench that ships with a module, and the harness that fltc itself runs it in."""

from collections.abc import Sequence

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.hdl.architecture import Architecture
from fltc.templates import render

PACKET = 1 << 14  # the most samples that the harness takes at once


class Bench:
    """A module's name and words, and the times in clocks that a test of it depends on."""

    def __init__(self, name: str, datapath: Datapath, architecture: Architecture) -> None:
        self.name, self.step_clocks = name, architecture.clocks
        self.input_bits = datapath.input_format.width
        self.output_bits = datapath.output_format.width
        # Enough for the module to run empty, for it to fill up, and for any output to come out.
        self.source_pause, self.sink_pause, self.drain_clocks = (
            2 * (-(-architecture.clocks // samples) + architecture.stages)
            for samples in (len(datapath.inputs), len(datapath.outputs), 1)
        )
        # More clocks than a working module, with those pauses, ever stays silent.
        self.timeout = architecture.reset_clocks + 4 * self.drain_clocks

    def harness(self, stalls: bool, clocked_from_cpp: bool) -> dict[str, str]:
        """The files that let a simulator filter a signal from its standard input."""
        options = {"bench": self, "stalls": stalls, "packet": PACKET, "clocked": clocked_from_cpp}
        return {name: render(f"hdl/{name}.j2", **options) for name in ("harness.v", "harness.cpp")}

    def self_checking(self, header: Sequence[str], x: Sequence[int], y: Sequence[int]) -> str:
        """NAME_tb.v, which sends the samples `x` and expects the outputs `y`."""
        rows = [*_rows("samples", x, self.input_bits), *_rows("expected", y, self.output_bits)]
        counts = {"inputs": len(x), "outputs": len(y)}
        return render("hdl/testbench.v.j2", bench=self, header=header, rows=rows, **counts)


def _rows(name: str, values: Sequence[int], bits: int) -> list[str]:
    digits = -(-bits // 4)
    texts = [f"{name}[{k}] = {bits}'h{v % (1 << bits):0{digits}x};" for k, v in enumerate(values)]
    return [" ".join(texts[start : start + 3]) for start in range(0, len(texts), 3)]
