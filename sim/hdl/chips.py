"""The FPGA families and the devices that `fltc synth` knows, and how the open tools name them."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """`name` is the value of `hdl(device = ...)`. `router` is None where no open one is packaged.

    `resources` maps nextpnr's names to "LC", "RAM" and "DSP". `primitives` gives the pattern of
    the names of Yosys's cells of each kind.
    """

    name: str
    title: str
    synthesis: str
    router: str | None
    resources: Mapping[str, str]
    primitives: Mapping[str, str]
    times_dsp_blocks: bool = True


ICE40 = Family(
    "ice40",
    "an iCE40",
    "synth_ice40",
    "nextpnr-ice40",
    {"ICESTORM_LC": "LC", "ICESTORM_RAM": "RAM", "ICESTORM_DSP": "DSP"},
    {"LUT4": "SB_LUT4", "CARRY": "SB_CARRY", "DFF": "SB_DFF.*"},
    times_dsp_blocks=False,
)
ECP5 = Family(
    "ecp5",
    "an ECP5",
    "synth_ecp5",
    "nextpnr-ecp5",
    {"TRELLIS_COMB": "LC", "DP16KD": "RAM", "MULT18X18D": "DSP"},
    {"LUT4": "LUT4", "CARRY": "CCU2C", "DFF": "TRELLIS_FF"},
)
XILINX7 = Family(
    "xilinx7",
    "a 7-series",
    "synth_xilinx -family xc7 -flatten -noiopad",
    None,
    {},
    {"LUT": "LUT[1-6]|INV", "CARRY": "CARRY4", "DFF": "FD.*"},
)
# The LUTs that a 7-series spends on each small memory or shift register (AMD's UG474).
XILINX7_MEMORY_LUTS = {
    **dict.fromkeys(("SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
    **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
    **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
}
XILINX7_BLOCKS = {"RAMB18E1": ("RAM", 1), "RAMB36E1": ("RAM", 2), "DSP48E1": ("DSP", 1)}


@dataclass(frozen=True)
class Device:
    """`size` counts its "LC", "RAM" and "DSP", and `flag` selects it in nextpnr."""

    name: str
    family: Family
    package: str
    pins: int
    size: tuple[int, int, int]
    megahertz: float  # what nextpnr is asked for, unless the source gives a clock
    flag: str = ""


DEVICES = {
    each.name: each
    for each in (
        Device("hx8k", ICE40, "ct256", 206, (7_680, 32, 0), 100, "--hx8k"),
        Device("up5k", ICE40, "sg48", 39, (5_280, 30, 8), 50, "--up5k"),
        Device("lfe5u-25f", ECP5, "CABGA381", 197, (24_288, 56, 28), 100, "--25k"),
        Device("lfe5u-85f", ECP5, "CABGA381", 205, (83_640, 208, 156), 100, "--85k"),
        Device("xc7z020", XILINX7, "clg400", 125, (53_200, 280, 220), 100),
    )
}


def smallest_device(family: str, dsp_blocks: int) -> Device:
    """The first of a family that has this many DSP blocks, or else the one with the most."""
    devices = [each for each in DEVICES.values() if each.family.name == family]
    return next((each for each in devices if each.size[2] >= dsp_blocks), devices[-1])
