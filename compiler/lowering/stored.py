"""A stored Datapath in place of the passes: proved again, and held to all that the Spec states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.cic import prove_cic
from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.gain import with_gain_resolved
from fltc.compiler.analysis.network import Network, network_of, signal_names
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.analysis.phase import delay_problem, phase_problem
from fltc.compiler.analysis.proof import Proof, prove
from fltc.compiler.errors import Diagnostic, FltcError, Source
from fltc.compiler.ir.cic import CicForm, as_cic
from fltc.compiler.ir.comb import with_stride
from fltc.compiler.ir.text import StoredFilter
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.parser import parse
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.stored import statement_notes
from fltc.compiler.language.syntax import Call
from fltc.compiler.language.unparse import show
from fltc.compiler.language.value_types import CALL
from fltc.compiler.lowering.evaluation import Evaluation, transfer_of_datapath
from fltc.compiler.lowering.failures import describe_miss
from fltc.compiler.lowering.goal import Goal
from fltc.compiler.lowering.lower import Lowered, lowered_from, never_clips
from fltc.compiler.lowering.passes import Candidate
from fltc.compiler.lowering.rates import alias_diagnostics
from fltc.compiler.lowering.warnings import hazard_diagnostics
from fltc.compiler.machine import Backend, UnfitError, common_machine

_ANEW = "or remove 'datapath' to build the filter anew"
_MAX_GAIN_ERROR = 1.0  # dB between a stated norm and the stored filter's; rounding moves it
_MAX_DEVIATION = 0.01  # of the peak: the most that lowering ever allows where no ripple is stated
_NEAREST_POLE = 3e-8  # to the unit circle; a tenth of what a design may have
_FEW_SUMS = 16


def as_stored(lowered: Lowered, spec: Spec, method: str) -> StoredFilter:
    """What NAME.ir holds of a filter."""
    structure = show(lowered.structure)
    return StoredFilter(
        lowered.stage, lowered.gain, spec.scaling, method, structure, lowered.arithmetic
    )


def lower_stored(
    stored: StoredFilter, design: Transfer | None, spec: Spec, backends: Sequence[Backend]
) -> tuple[Transfer, Lowered]:
    """The ideal filter at unit gain, and the result. With no `design`, the stored one is ideal."""
    with np.errstate(all="ignore"):
        if cic := as_cic(stored.stage):
            proof = _cic_proof(cic.form, stored)
        else:
            _check_size(stored)
            proof = _proof(stored, spec)
        quantized = transfer_of_datapath(proof.datapath)
        if isinstance(quantized, Fir) and not any(quantized.taps):
            message = "this filter's output is always zero"
            raise FltcError(message, stored.locations["output"], "check its coefficients")
        own = quantized.scaled(1 / (stored.gain * spec.interpolate))
        goal = Goal(design or own, stored.gain, spec, common_machine(backends))
        history = (("formats", stored.stage.datapath),)
        candidate = Candidate(history, _structure(stored, spec), stored.arithmetic)
        found = Evaluation(candidate, goal, backends, proof)
        for keyword, problem in _problems(found, own):
            hint = f"relax or remove this statement, {_ANEW}"
            raise FltcError(f"in the stored datapath, {problem}", spec.location_of(keyword), hint)
        _check_bands(found)
        if isinstance(error := found.costs, UnfitError):
            raise UnfitError(
                error.message,
                error.location or stored.locations["stage"],
                f"keep the targets that this arithmetic was chosen for, {_ANEW}",
            )
        diagnostics = (
            *statement_notes(spec),
            *_other_design(found),
            *hazard_diagnostics(found),
            *alias_diagnostics(goal.design, spec),
        )
        return goal.design, lowered_from(found, diagnostics)


def _check_size(stored: StoredFilter) -> None:
    """Refuse what is larger than any lowered filter, before its proof takes hours or gigabytes."""
    # A recursive comb is proved as its prototype.
    stride = network_of(stored.stage.datapath).stride
    datapath = with_stride(stored.stage.datapath, 1, stride)
    longest = max(datapath.depths.values())
    sizes = [
        (sum(stored.stage.datapath.depths.values()), limits.TAPS, "delays"),
        (stride, limits.COMB_DELAY, "delays in one line of a comb"),
    ]
    if len(datapath.sums) > _FEW_SUMS:
        sizes.append((len(datapath.state), limits.TRANSPOSED_TAPS, "delays among many sums"))
    if network_of(datapath).loops:
        # With error feedback or split coefficients, each order takes a few delays and sums.
        sizes += [
            (longest, limits.ORDER, "delays in one line of a recursive filter"),
            (len(datapath.state), 4 * limits.ORDER, "delays in a recursive filter"),
            (len(datapath.sums), 12 * limits.ORDER, "sums in a recursive filter"),
        ]
    for size, limit, what in sizes:
        if size > limit:
            message = f"{size:,} {what} are above the limit of {limit:,}"
            raise FltcError(message, stored.locations["stage"], "check the lags of the terms")


def _cic_proof(form: CicForm, stored: StoredFilter) -> Proof:
    location = stored.locations["stage"]
    if form.transfer.order > limits.EQUIVALENT_ORDER:
        message = f"this CIC's order as an FIR filter is above {limits.EQUIVALENT_ORDER:,}"
        raise FltcError(message, location, "check the lags of the terms")
    try:
        return prove_cic(form, stored.stage.interpolate)
    except UnprovableError as error:
        raise UnprovableError(error.message, location, error.hint) from None


def _proof(stored: StoredFilter, spec: Spec) -> Proof:
    datapath, locations = stored.stage.datapath, stored.locations
    network = network_of(datapath)
    for loop in network.loops:
        links = tuple(link for link in network.links if link.target in loop and link.source in loop)
        if not is_stable(replace(network, links=links)):
            name = signal_names(datapath)[loop[0]]
            hint = "every pole must lie inside the unit circle: check the loop's coefficients"
            raise FltcError(f"the loop through {name} is unstable", locations[f"sum {name}"], hint)
    try:
        if network.loops and _pole_radius(network.prototype) > 1 - _NEAREST_POLE:
            raise UnprovableError("its proof would run to the limit of its steps")
        proof = prove(datapath, spec.interpolate)
    except (UnprovableError, OverflowError, ValueError):
        message = (
            "the signals cannot be bounded: a pole is too near the unit circle, or a gain huge"
        )
        raise UnprovableError(message, locations["stage"], "check the coefficients") from None
    if proof.overflows and spec.scaling == "l1":
        name = proof.overflows[0]
        raise FltcError(
            f"{name} can overflow: it reaches {max(map(abs, proof.ranges[name])):.6g}, "
            f"which does not fit {datapath.format(name)}",
            locations[f"sum {name}"],
            "give it more bits, or state scaling peak in the source to accept overflow",
        )
    return proof


def _pole_radius(network: Network) -> float:
    transfer = transfer_of(network)
    return 0.0 if isinstance(transfer, Fir) else transfer.pole_radius


def _structure(stored: StoredFilter, spec: Spec) -> Call:
    """Only a label, so it need not be a structure that this version of fltc knows."""
    try:
        (block,) = parse(Source("", f"filter f {{ structure {stored.structure} }}"))
        call: Call = CALL.convert(block.statements[0].values[0], spec.context)
    except FltcError as error:
        raise FltcError(error.message, stored.locations["structure"], error.hint) from None
    return call


def _problems(found: Evaluation, unit_gain: Transfer) -> Iterator[tuple[str, str]]:
    """Each statement other than a band that is not met, and how."""
    spec, gain = found.goal.spec, found.goal.gain
    if not found.meets_noise:
        yield "noise", f"the rounding noise is {found.proof.noise:.1f} dBFS"
    if problem := phase_problem(found.transfer, spec):
        yield "phase", f"the phase is not {spec.phase}: the filter {problem}"
    if problem := delay_problem(found.transfer, spec):
        yield "group_delay", problem
    if spec.gain_norm:
        error = 20 * math.log10(abs(gain / (with_gain_resolved(spec, unit_gain).gain or gain)))
        if abs(error) > _MAX_GAIN_ERROR:
            yield "gain", f"the {spec.gain_norm} gain is {error:+.3g} dB"
    elif spec.gain is None and not never_clips(found):
        yield "gain", "some inputs can clip the output"


def _check_bands(found: Evaluation) -> None:
    if missed := [each for each in found.measurements if not each.met]:
        worst = max(missed, key=lambda each: each.usage)
        raise FltcError(
            f"the stored datapath misses this band: {describe_miss(worst, found.goal.spec)}",
            worst.band.location,
            f"relax the band, {_ANEW}",
        )


def _other_design(found: Evaluation) -> Iterator[Diagnostic]:
    spec = found.goal.spec
    if spec.design and not found.goal.has_ripple and found.deviation > _MAX_DEVIATION:
        yield Diagnostic(
            f"the stored datapath differs from this design by {found.deviation:.1%} of its peak",
            spec.location_of("design"),
            f"the stored one is built; remove the design, {_ANEW}",
        )
