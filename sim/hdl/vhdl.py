"""Runs generated VHDL in GHDL."""

from fltc.sim.hdl.simulator import Simulator, SimulatorRunner
from fltc.sim.runner import Program
from fltc.targets.hdl.printers.vhdl_names import entity_name
from fltc.targets.hdl.testbench import Bench

# numeric_std warns of every sum of a RAM's output before its first read. The harness itself
# refuses an unknown value at a port.
GHDL = Simulator(
    "GHDL",
    "VHDL",
    ("ghdl",),
    "ghdl -a --std=08 filter.vhd harness.vhd",
    "ghdl --elab-run --std=08 {entity}_harness --ieee-asserts=disable",
    0.3,
)


class VhdlRunner(SimulatorRunner):
    def __init__(self, program: Program, bench: Bench, stalls: bool) -> None:
        files = {
            "filter.vhd": program.files[f"{bench.name}.vhd"],
            "harness.vhd": bench.vhdl_harness(stalls).encode(),
        }
        ghdl = GHDL._replace(run=GHDL.run.format(entity=entity_name(bench.name)))
        super().__init__(files, bench, ghdl, stalls)
