"""The proof of one stored stage, with errors that point into its file."""

from dataclasses import replace

from fltc.compiler import limits
from fltc.compiler.analysis.cic import prove_cic
from fltc.compiler.analysis.exact import is_stable, transfer_of
from fltc.compiler.analysis.network import Network, network_of, signal_names
from fltc.compiler.analysis.norms import UnprovableError
from fltc.compiler.analysis.proof import Proof, prove
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.cic import CicForm, as_cic
from fltc.compiler.ir.comb import with_stride
from fltc.compiler.ir.text import StoredFilter
from fltc.compiler.ir.transfer import Fir

_NEAREST_POLE = 3e-8  # to the unit circle; a tenth of what a design may have
_FEW_SUMS = 16


def prove_stored(stored: StoredFilter, scaling: str) -> Proof:
    """Raises FltcError where it is too large, is unstable, or overflows against `scaling`."""
    if cic := as_cic(stored.stage):
        return _cic_proof(cic.form, stored)
    _check_size(stored)
    proof = _proof(stored)
    check_overflows(proof, stored, scaling)
    return proof


def check_overflows(proof: Proof, stored: StoredFilter, scaling: str) -> None:
    if not proof.overflows or scaling != "l1":
        return
    name = proof.overflows[0]
    # Each stage has passed alone, so in a chain this is a sample, whose range is fixed.
    way_out = (
        "move some of this stage's gain to a later one" if stored.parts else "give it more bits"
    )
    raise FltcError(
        f"{name} can overflow: it reaches {max(map(abs, proof.ranges[name])):.6g}, "
        f"which does not fit {stored.stage.datapath.format(name)}",
        stored.locations[f"sum {name}"],
        f"{way_out}, or state scaling peak in the source to accept overflow",
    )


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


def _proof(stored: StoredFilter) -> Proof:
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
        return prove(datapath, stored.stage.interpolate)
    except (UnprovableError, OverflowError, ValueError):
        message = (
            "the signals cannot be bounded: a pole is too near the unit circle, or a gain huge"
        )
        raise UnprovableError(message, locations["stage"], "check the coefficients") from None


def _pole_radius(network: Network) -> float:
    transfer = transfer_of(network)
    return 0.0 if isinstance(transfer, Fir) else transfer.pole_radius
