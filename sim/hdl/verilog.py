"""Runs generated Verilog in Icarus or Verilator."""

from fltc.sim.hdl.simulator import Simulator, SimulatorRunner
from fltc.sim.runner import Program
from fltc.targets.hdl.testbench import Bench

ICARUS = Simulator(
    "Icarus",
    "Verilog",
    ("iverilog", "vvp"),
    "iverilog -o harness harness.v filter.v",
    "vvp -n harness",
    1,
)
# Verilator's makefile refuses a folder with a space in its name, though it uses relative paths.
VERILATOR = Simulator(
    "Verilator",
    "Verilog",
    ("verilator", "make", "g++"),
    "verilator --cc --exe --build -j 2 -O3 -Wno-fatal -Wno-lint --prefix Vharness -o harness "
    "-MAKEFLAGS CURDIR=. harness.v filter.v harness.cpp",
    "obj_dir/harness",
    30,
)


class VerilogRunner(SimulatorRunner):
    def __init__(self, program: Program, bench: Bench, simulator: Simulator, stalls: bool) -> None:
        harness = bench.harness(stalls, simulator is VERILATOR)
        files = {name: text.encode() for name, text in harness.items()}
        files["filter.v"] = program.files[f"{bench.name}.v"]
        super().__init__(files, bench, simulator, stalls)
