"""Holds C in floats to the same filter in doubles, within a tolerance, and measures its noise.

Compilers may fuse and reorder operations, so no two builds need give the same bits.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.compiler.floating.lower import FloatLowered
from fltc.compiler.floating.noise import ROUNDING_POWER, TEST_PEAK, TEST_POWER, offset_sensitivity
from fltc.compiler.ir.floating import total_operations
from fltc.compiler.ir.transfer import Reals
from fltc.sim.c import cortex
from fltc.sim.c.compilers import Build, tool_name, with_compiler
from fltc.sim.floating.model import ModelStage, run_doubles
from fltc.sim.floating.runner import CortexRunner, Floats, HostRunner
from fltc.sim.runner import ToolMissingError
from fltc.sim.verify import Verdict
from fltc.targets.c.floating.target import FloatProgram

_TOLERANCE = 32  # times the predicted noise's RMS value; its peaks reach about 8 times
_OUTPUTS, _MIN_OUTPUTS = 1 << 15, 256  # of the test signal
_MAX_WORK, _MAX_EMULATED_WORK = 1 << 27, 1 << 20  # operations
_MAX_INPUTS = 1 << 22
_LOUD = 4096  # a factor on the second signal, since floats have no full scale
_NO_PROOF = "floats are tested within a tolerance"


@dataclass(frozen=True)
class FloatVerdict(Verdict):
    """No output was further than `error` from the filter in doubles, where `tolerance` is allowed.
    `noise` is the difference's power in dBFS, in the build that fuses no operations."""

    proof: str = _NO_PROOF
    tolerance: float | None = None
    error: float | None = None
    noise: float | None = None

    @property
    def lines(self) -> list[str]:
        if not self.verified:
            return super().lines
        tested = f"tested on {self.samples:,} samples against doubles"
        noise = "no noise" if self.noise is None else f"noise {self.noise:.1f} dBFS"
        return [
            f"{tested}, {self.method}",
            f"{noise} measured; largest error {self.error:.2g}, tolerance {self.tolerance:.2g}",
        ]


def model_stages(lowered: FloatLowered) -> list[ModelStage]:
    return [ModelStage(p.quantized, p.stage.interpolate, p.stage.decimate) for p in lowered.parts]


def tolerance_of(lowered: FloatLowered) -> float:
    """For inputs like the test noise. At least the output's own rounding is allowed for."""
    return _TOLERANCE * math.sqrt(max(lowered.noise_power, ROUNDING_POWER * lowered.power))


class _Case(NamedTuple):
    """`scale` is the factor by which the signal, and so the tolerance, exceeds the test noise's."""

    label: str
    frames: Floats
    expected: Reals
    tolerance: float
    member: int
    settle: Floats | None = None
    scale: float = 1.0

    def errors(self, found: Floats, where: str) -> Reals:
        """On the test noise's scale. Raises VerificationError beyond the tolerance."""
        if found.shape != self.expected.shape:
            raise VerificationError(f"{where} gave {len(found)} outputs, not {len(self.expected)}")
        errors: Reals = (found - self.expected) / self.scale
        if len(wrong := np.argwhere(~(np.abs(errors) <= self.tolerance))):
            at = tuple(wrong[0])
            raise VerificationError(
                f"{where} disagrees with the filter in doubles on {self.label}: output {at[0]} is "
                f"{found[at]:.9g}, and should be within {self.tolerance * self.scale:.2g} of "
                f"{self.expected[at]:.9g}"
            )
        return errors


def _cases(program: FloatProgram, lowered: FloatLowered, member: int) -> Iterator[_Case]:
    (up, down), channels, stages = program.factors, program.channels, model_stages(lowered)
    shares = channels * (program.members if member else 1)
    count = min(_OUTPUTS * down / up, _MAX_WORK / (total_operations(program.stages) + 30)) / shares
    count = max(count, _MIN_OUTPUTS * down / up, 2 * lowered.quantized.order / up, 16)
    shape = round(min(count, _MAX_INPUTS / channels)), channels
    noise = np.random.default_rng(member).uniform(-TEST_PEAK, TEST_PEAK, shape).astype(np.float32)
    suffix = f" in member {member}" if program.members > 1 else ""

    def case(label: str, frames: Floats, settle: Floats | None, scale: float) -> _Case:
        levels = np.zeros(channels) if settle is None else settle
        columns = [run_doubles(stages, *each) for each in zip(frames.T, levels, strict=True)]
        expected = np.stack(columns, axis=1)
        return _Case(label + suffix, frames, expected, tolerance_of(lowered), member, settle, scale)

    yield case("white noise", noise, None, 1)
    # A constant of this size drives the signals inside no further than the noise does.
    factors = (offset_sensitivity(p.stage.graphs[0], p.quantized) for p in lowered.parts)
    level = math.sqrt(TEST_POWER) / math.prod(max(1, factor) for factor in factors)
    settle = (_LOUD * level * np.linspace(1, -0.5, channels)).astype(np.float32)
    yield case(f"noise after {program.name}_settle", noise * np.float32(_LOUD), settle, _LOUD)


def _host_runners(program: FloatProgram, files: Mapping[str, bytes]) -> list[HostRunner]:
    def compiled_by(compiler: tuple[str, ...]) -> list[HostRunner]:
        plain = (*compiler, "-std=c99", "-O1", "-ffp-contract=off", "-DFLTC_PORTABLE")
        runners = [HostRunner(program, files, Build("portable", plain))]
        native = (*compiler, "-std=c99", "-O2", "-ffp-contract=fast", "-march=native")
        with suppress(ToolMissingError):
            runners.append(HostRunner(program, files, Build("native", native)))
        return runners

    return with_compiler(compiled_by)


def _emulated(program: FloatProgram, files: Mapping[str, bytes], case: _Case) -> str:
    """Runs the start of a case on the processor that the source names, and says how that went."""
    cpu, (up, down) = program.options.cpu, program.factors
    if cpu == "generic":
        return ""
    if cpu != "cortex_m4" or not cortex.is_available():
        return f"; not as {cpu} code"
    try:
        runner = CortexRunner(program, files)
    except ToolMissingError as error:
        return f"; not as {cpu} code: {error.message}"
    work = (total_operations(program.stages) + 30) * program.channels
    count = max(16, int(_MAX_EMULATED_WORK / work))
    short = case._replace(expected=case.expected[: count * up // down])
    short.errors(runner.run(case.frames[:count]), f"the C of {program.name} on a Cortex-M4")
    return f", {runner.build.label}"


def verify_floats(
    program: FloatProgram, members: Sequence[FloatLowered], files: Mapping[str, bytes]
) -> FloatVerdict:
    """Raises VerificationError if some output lies beyond the tolerance."""
    cases = [case for k, lowered in enumerate(members) for case in _cases(program, lowered, k)]
    errors = []
    try:
        runners = _host_runners(program, files)
        for runner in runners:
            for case in cases:
                # Selecting the same member again must change nothing.
                schedule = [(0, case.member), (len(case.frames) // 2, case.member)]
                blocks = runner.run([case.frames], case.settle, schedule)
                found = np.concatenate([case.frames[:0], *blocks])
                errors.append(case.errors(found, f"the C of {program.name} ({runner.build.label})"))
        paths = ", ".join(each.build.label for each in runners) + _emulated(
            program, files, cases[0]
        )
    except ToolMissingError as error:
        return FloatVerdict(False, error.message)
    except OSError as error:
        return FloatVerdict(False, f"the tools could not be run: {error.strerror or error}")
    on_noise = errors[: len(cases) : 2]
    power = max(float(np.square(each).sum()) / max(each.size, 1) for each in on_noise)
    return FloatVerdict(
        True,
        f"compiled with {tool_name(runners[0].build.command)} and run ({paths})",
        sum(case.frames.size for case in cases),
        tolerance=max(case.tolerance for case in cases),
        error=max(float(np.abs(each).max(initial=0)) for each in errors),
        noise=10 * math.log10(power) if power else None,
    )
