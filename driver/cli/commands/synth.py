"""fltc synth: real cell counts and the clock of the generated hardware, on an iCE40."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fltc.sim.hdl.synthesis import Synthesis

_NOUNS = {"LC": "logic cells", "RAM": "RAM blocks", "DSP": "DSP blocks"}
_SMALLER = "try the other --device, or hdl(multipliers = 1), which is the smallest"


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
        choices=("hx8k", "up5k"),
        help="default: up5k, which has DSP blocks, if there are multipliers, and else hx8k",
    )
    add("--time-limit", type=_seconds, default=600, metavar="SECONDS", help="default: 600")
    add("--json", action="store_true", help="print the figures as JSON")


def run(options: argparse.Namespace) -> None:
    from fltc.compiler.errors import Diagnostic, FltcError
    from fltc.compiler.language.spec import show_hertz
    from fltc.pipeline import compile_filter, load, select, with_targets
    from fltc.sim.hdl.synthesis import DEVICES, check_tools, synthesize
    from fltc.targets.hdl.keywords import module_name
    from fltc.targets.hdl.target import HdlTarget

    specs = load(options.file)
    spec = select(specs, options.filter)
    # The file's other targets stay, so that this is the hardware that `fltc build` writes.
    (call,) = with_targets(spec, [options.target or "hdl"]).targets
    if call.name != "hdl":
        raise FltcError(f"{call.name} cannot be synthesized", call.location, "write hdl(…)")
    calls = [call if each.name == "hdl" else each for each in spec.targets]
    check_tools()
    compiled = compile_filter(
        replace(spec, targets=tuple(calls if call in calls else [call])), specs
    )
    target = next(each for each in compiled.targets if isinstance(each, HdlTarget))
    emitted = compiled.emit(target)

    device = DEVICES[options.device or ("up5k" if emitted.figures["multipliers"] else "hx8k")]
    clock = target.options.clock
    result = synthesize(
        emitted.files[f"{module_name(spec.name)}.v"],
        module_name(spec.name),
        device,
        seconds=options.time_limit,
        megahertz=clock and clock / 1e6,
    )
    diagnostics = [*compiled.diagnostics, *emitted.diagnostics]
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
    lines = [f"{name} on an iCE40 {result.device.name} ({result.device.package})"]
    for kind, count in result.used.items():
        lines.append(f"  {_NOUNS[kind]:12} {count:,} of {result.available[kind]:,}")
        if kind == "LC":
            lines[-1] += " ({LUT4:,} LUTs, {DFF:,} flip-flops)".format_map(result.primitives)
    if result.megahertz is not None:
        rate = f"{result.megahertz / clocks:.3g} million samples a second"
        lines.append(f"  {'clock':12} {result.megahertz:.1f} MHz, {rate}")
        if result.used.get("DSP"):
            lines.append(f"  {'':12} an upper bound: nextpnr counts no delay inside a DSP block")
    return lines
