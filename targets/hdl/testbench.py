"""What a test bench needs to know of a module, the bench that ships, and fltc's own harness."""

from collections.abc import Sequence
from dataclasses import dataclass

from fltc.compiler.datapath import Datapath
from fltc.targets.hdl.architecture import Architecture
from fltc.templates import render

PACKET = 1 << 14  # the most samples that the harness takes at once


@dataclass(frozen=True)
class Bench:
    """A module's name and words, and the times in clocks that a test of it depends on."""

    name: str
    input_bits: int
    output_bits: int
    step_clocks: int
    source_pause: int  # the longest, in clocks: enough for the module to run empty
    sink_pause: int  # likewise, for it to fill up
    drain_clocks: int  # more clocks than any output takes
    timeout: int  # more clocks than a working module, with those pauses, ever stays silent


def bench_for(architecture: Architecture, datapath: Datapath, name: str) -> Bench:
    def pause(samples: int) -> int:
        return 2 * (-(-architecture.clocks // samples) + architecture.stages)

    return Bench(
        name,
        datapath.input_format.width,
        datapath.output_format.width,
        architecture.clocks,
        pause(len(datapath.inputs)),
        pause(len(datapath.outputs)),
        pause(1),
        architecture.reset_clocks + 4 * pause(1),
    )


def write_harness(bench: Bench, stalls: bool, clocked_from_cpp: bool) -> dict[str, str]:
    """The files that let a simulator filter a signal from its standard input."""
    options = {"stalls": int(stalls), "packet": PACKET, "clocked": clocked_from_cpp}
    return {
        "harness.v": render("hdl/harness.v.j2", bench=bench, **options),
        "harness.cpp": render("hdl/harness.cpp.j2"),
    }


def write_bench(
    bench: Bench, header: Sequence[str], samples: Sequence[int], expected: Sequence[int]
) -> str:
    def rows(name: str, values: Sequence[int], width: int) -> list[list[str]]:
        digits = -(-width // 4)
        texts = [
            f"{name}[{index}] = {width}'h{value % (1 << width):0{digits}x};"
            for index, value in enumerate(values)
        ]
        return [texts[start : start + 3] for start in range(0, len(texts), 3)]

    return render(
        "hdl/testbench.v.j2",
        bench=bench,
        header=header,
        inputs=len(samples),
        outputs=len(expected),
        rows=rows("samples", samples, bench.input_bits)
        + rows("expected", expected, bench.output_bits),
    )
