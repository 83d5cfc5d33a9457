"""fltc synth: real cell counts and the clock of the generated hardware."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fltc.sim.hdl.synthesis import Synthesis

_NOUNS = {"LC": "logic cells", "RAM": "RAM blocks", "DSP": "DSP blocks"}
_FAMILIES = ("ice40", "ecp5", "xilinx7")
_DEVICES = ("hx8k", "up5k", "lfe5u-25f", "lfe5u-85f", "xc7z020")
_SMALLER = "try another --device, or hdl(multipliers = 1), which is the smallest"


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = 0.0
    if not 0 < seconds <= 1e6:
        raise argparse.ArgumentTypeError("expected a number of seconds above 0, such as 600")
    return seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flt source")
    add("--filter", metavar="NAME", help="which filter, where the source has several")
    add("--target", metavar="T", help="options in place of the file's: 'hdl(multipliers = 1)'")
    add(
        "--device",
        choices=(*_FAMILIES, *_DEVICES),
        metavar="DEVICE",
        help=f"a family ({', '.join(_FAMILIES)}) or a device ({', '.join(_DEVICES)}); "
        "default: the source's hdl(device = ...), or else ice40",
    )
    add("--time-limit", type=_seconds, default=600, metavar="SECONDS", help="default: 600")
    add("--json", action="store_true", help="print the figures as JSON")


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.errors import Diagnostic, FltcError
    from fltc.compiler.language.spec import show_hertz
    from fltc.compiler.progress import phase
    from fltc.pipeline import compile_filter
    from fltc.sim.hdl.chips import DEVICES, smallest_device
    from fltc.sim.hdl.synthesis import check_tools, synthesize
    from fltc.sources import load, select, with_targets
    from fltc.targets.hdl.keywords import module_name
    from fltc.targets.hdl.options import read_options
    from fltc.targets.hdl.target import HdlTarget

    specs = load(options.file)
    spec = select(specs, options.filter)
    # The file's other targets stay, so that this is the hardware that `fltc build` writes.
    (call,) = with_targets(spec, [options.target or "hdl"]).targets
    if call.name != "hdl":
        raise FltcError(f"{call.name} cannot be synthesized", call.location, "write hdl(…)")
    calls = [call if each.name == "hdl" else each for each in spec.targets]
    planned = read_options(call, spec).device
    named = DEVICES.get(options.device)
    family = named.family.name if named else options.device or planned.name
    check_tools(smallest_device(family, 0))
    compiled = compile_filter(
        replace(spec, targets=tuple(calls if call in calls else [call])), specs
    )
    target = next(each for each in compiled.targets if isinstance(each, HdlTarget))
    emitted = compiled.emit(target)

    blocks = emitted.figures.get("estimated_dsp_blocks", emitted.figures["multipliers"])
    device = named or smallest_device(family, int(blocks))
    clock = target.options.clock
    with phase(spec.name, f"synthesizing for the {device.name}"):
        result = synthesize(
            emitted.files[f"{module_name(spec.name)}.v"],
            module_name(spec.name),
            device,
            seconds=options.time_limit,
            megahertz=clock and clock / 1e6,
        )
    diagnostics = [*compiled.diagnostics, *emitted.diagnostics]
    if family != planned.name:
        message = f"this circuit was not planned for {device.family.title} FPGA"
        hint = f"hdl(device = {family}) fits its multipliers and memories to that family"
        diagnostics.append(Diagnostic(message, call.location, hint, "note"))
    needed = clock or float(emitted.figures.get("least_clock_hz", 0))
    if result.megahertz is not None and result.megahertz * 1e6 < needed:
        message = (
            f"the {device.name} does not reach the {show_hertz(needed)} that this filter needs"
        )
        diagnostics.append(Diagnostic(message, target.options.location, "a faster FPGA may"))
    for diagnostic in diagnostics:
        print(diagnostic, file=sys.stderr)
    if options.json:
        print(json.dumps({spec.name: _figures(result)}, indent=2))
    else:
        print(*_lines(spec.name, result, float(emitted.figures["clocks_per_sample"])), sep="\n")
    if result.shortfall is not None:
        hint = "raise --time-limit" if "time limit" in result.shortfall else _SMALLER
        raise FltcError(f"there is no clock figure, since {result.shortfall}", hint=hint)


def _figures(result: "Synthesis") -> dict[str, object]:
    counts = {noun.lower().replace(" ", "_"): result.used.get(k, 0) for k, noun in _NOUNS.items()}
    primitives = {kind.lower(): count for kind, count in result.primitives.items()}
    return {"device": result.device.name, **counts, **primitives, "megahertz": result.megahertz}


def _lines(name: str, result: "Synthesis", clocks: float) -> list[str]:
    device, primitives = result.device, result.primitives
    lines = [f"{name} on {device.family.title} {device.name} ({device.package})"]
    luts = primitives.get("LUT4", primitives.get("LUT"))
    details = {"LC": f" ({luts:,} LUTs, {primitives['DFF']:,} flip-flops)"}
    nouns = _NOUNS
    if device.family.name != "ice40":
        # A LUT counts whether it is logic, a carry or a memory. A flip-flop does not take one up.
        nouns, details = nouns | {"LC": "LUTs"}, {"LC": f" (and {primitives['DFF']:,} flip-flops)"}
    if "MREG" in primitives and result.used["DSP"]:
        details["DSP"] = " (registers: {ADREG} AD, {MREG} M, {PREG} P)".format_map(primitives)
    for kind, noun in nouns.items():
        if kind in result.used:
            count = f"{result.used[kind]:,} of {result.available[kind]:,}"
            lines.append(f"  {noun:12} {count}{details.get(kind, '')}")
    if result.megahertz is not None:
        rate = f"{result.megahertz / clocks:.3g} million samples a second"
        lines.append(f"  {'clock':12} {result.megahertz:.1f} MHz, {rate}")
        if result.used.get("DSP") and not device.family.times_dsp_blocks:
            lines.append(f"  {'':12} an upper bound: nextpnr counts no delay inside a DSP block")
    elif device.family.router is None:
        lines.append(f"  {'clock':12} unknown: only the vendor's tools route this family")
    return lines
