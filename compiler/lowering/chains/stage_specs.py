"""What each stage of a plan is lowered to, as a filter of its own with no bands."""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.ir.cic import Cic
from fltc.compiler.ir.plan import Plan, StageDesign, input_rates
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.machine import Machine


def stage_specs(plan: Plan, spec: Spec, machine: Machine, members: Sequence[Spec]) -> list[Spec]:
    """A member's own statements on its arithmetic go before those of the whole filter."""
    specs = []
    for index, (stage, rate) in enumerate(zip(plan, input_rates(plan), strict=True)):
        member, suited = members[index] if members else spec, stage.structure
        input_bits = machine.signal_bits if index else spec.input_bits
        if len(plan) > 1 and _is_built_from_taps(stage, input_bits, machine):
            suited = "direct"
        default = Call(suited, (), spec.location) if suited else None
        specs.append(
            replace(
                spec,
                rate=spec.rate and spec.rate * rate,
                bands=(),
                phase="any",
                max_delay=None,
                max_delay_variation=None,
                structure=member.structure or spec.structure or default,
                coefficient_bits=member.coefficient_bits or spec.coefficient_bits,
                state_bits=member.state_bits or spec.state_bits,
                gain=1.0,
                gain_norm=None,
                noise=None,
                interpolate=stage.interpolate,
                decimate=stage.decimate,
                member_factors=(),
            )
        )
    return specs


def _is_built_from_taps(stage: StageDesign, input_bits: int, machine: Machine) -> bool:
    """A 16-bit DSP unrolls a chain into one step, in which only a single word can wrap."""
    cic = stage.transfer
    if not (machine.single_accumulator and isinstance(cic, Cic)):
        return False
    width = max(input_bits, 2) + (cic.growth - 1).bit_length()
    return (
        width > machine.signal_bits
        and stage.interpolate * stage.decimate <= limits.POLYPHASE_FACTOR
    )
