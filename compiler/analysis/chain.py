"""The proof of a chain, from the proofs of its stages.

While nothing overflows, each stage is its exact filter plus an error that its own proof bounds.
That error reaches the output through the stages after it, so it grows by at most their l1 norm.
Norms are taken of several stages together, which is tighter than the product of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fltc.compiler.analysis.network import network_of
from fltc.compiler.analysis.norms import norms
from fltc.compiler.analysis.proof import Proof
from fltc.compiler.ir.chain import Chain, sum_names
from fltc.compiler.ir.datapath import Datapath
from fltc.compiler.ir.graph import Graph
from fltc.compiler.ir.plan import RateChange, strided_convolution, strides
from fltc.compiler.ir.transfer import Fir, Reals, Transfer, impulse_response

_MAX_HEAD = 2_048  # samples of a recursive stage's response that are followed one by one
_MAX_SPAN = 1 << 20  # the same, at the chain's highest rate
# Allowances for the doubles in which responses are convolved, and computed from roots.
_FIR_SLACK, _IIR_SLACK = 1e-10, 1e-6


@dataclass(frozen=True, eq=False)
class Response:
    """A stage's impulse response at its high rate: the start of it, and bounds on all of it."""

    head: Reals
    l1: float
    is_finite: bool
    interpolate: int
    decimate: int

    @classmethod
    def of_taps(cls, transfer: Fir, rates: RateChange) -> "Response":
        taps = np.array(transfer.taps)
        return cls(taps, float(np.abs(taps).sum()), True, rates.interpolate, rates.decimate)

    @classmethod
    def of(cls, transfer: Transfer, form: Graph | Datapath, rates: RateChange) -> "Response":
        """`form` computes `transfer`. Raises UnprovableError."""
        if isinstance(transfer, Fir):
            return cls.of_taps(transfer, rates)
        network = network_of(form)
        l1 = float(norms(network).l1[network.output, 0])
        decay = -25 / math.log(max(transfer.pole_radius, 0.01))
        head = impulse_response(transfer, min(transfer.order + 1 + int(decay), _MAX_HEAD))
        return cls(head, l1, False, rates.interpolate, rates.decimate)


@dataclass(frozen=True)
class Gains:
    """From the input of some stages to their output."""

    peak: float  # a bound on the output, for inputs of at most 1
    power: float  # of white noise
    dc: float


def gains(responses: Sequence[Response]) -> Gains:
    total, heads, bound = np.ones(1), 1.0, 1.0
    pairs = sorted(zip(responses, strides(responses), strict=True), key=lambda pair: pair[1])
    for response, stride in pairs:
        head = response.head if response.is_finite else response.head[: 1 + _MAX_SPAN // stride]
        total = strided_convolution(total, head, stride)
        heads, bound = heads * float(np.abs(head).sum()), bound * response.l1
    # Whatever a tail takes part in is bounded by the product of the norms, less that of the heads.
    slack = _FIR_SLACK if all(each.is_finite for each in responses) else _IIR_SLACK
    phases = math.prod(each.interpolate for each in responses)
    rest = max(0.0, bound - heads) + slack * bound
    by_phase = np.pad(np.abs(total), (0, -len(total) % phases)).reshape(-1, phases).sum(axis=0)
    return Gains(
        float(by_phase.max()) + rest, float(total @ total) / phases, float(total.sum()) / phases
    )


def _unit(proof: Proof) -> float:
    return 2.0**-proof.datapath.output_format.fraction


def _error_bound(proofs: Sequence[Proof], onward: Sequence[Gains]) -> float:
    """As a real value at the output of the last of these stages."""
    pairs = zip(proofs, onward, strict=True)
    return sum(proof.rounding_bound * _unit(proof) * after.peak for proof, after in pairs)


def _onward(responses: Sequence[Response]) -> list[Gains]:
    """From each stage's output to the last one's."""
    return [*(gains(responses[k:]) for k in range(1, len(responses))), Gains(1.0, 1.0, 1.0)]


def safe_peak(proofs: Sequence[Proof], responses: Sequence[Response]) -> float:
    """The size of the input below which the last of these stages' output cannot overflow.

    It is infinite where no input can. The stages before it must not overflow.
    """
    last = proofs[-1]
    if last.datapath.outputs[0] not in last.safe_peaks:
        return math.inf
    # The output is a whole number of last bits, so it fits if it is below full scale.
    room = 1 - _error_bound(proofs, _onward(responses))
    peak = max(0.0, room / gains(responses).peak * (1 - 1e-9))
    return math.inf if peak > 1 else peak


def prove_chain(chain: Chain, proofs: Sequence[Proof], responses: Sequence[Response]) -> Proof:
    """Signals have their names in the chain's Datapath, and their ranges in its real values."""
    onward, unit, (output,) = _onward(responses), _unit(proofs[-1]), chain.datapath.outputs
    ranges: dict[str, tuple[float, float]] = {}
    safe_peaks: dict[str, float] = {}
    powers: dict[str, float] = {}
    bias = dead_band = 0.0
    incoming = 1.0, 0.0  # the gain to a stage's input, and the error there
    for index, (proof, after) in enumerate(zip(proofs, onward, strict=True)):
        names, own_output = sum_names(chain.stages, index), proof.datapath.outputs[0]
        ranges |= {names[name]: ends for name, ends in proof.ranges.items()}
        for name in proof.overflows:
            safe_peaks[names[name]] = max(0.0, proof.safe_peaks[name] - incoming[1]) / incoming[0]
        so_far = proofs[: index + 1], responses[: index + 1]
        if own_output not in proof.overflows and (peak := safe_peak(*so_far)) <= 1:
            safe_peaks[names[own_output]] = peak
        incoming = gains(so_far[1]).peak, _error_bound(so_far[0], _onward(so_far[1]))
        low, high = proof.ranges[own_output]
        ranges[names[own_output]] = max(low, -sum(incoming)), min(high, sum(incoming))

        own_bias = proof.bias * _unit(proof)
        power = max(0.0, proof.noise_power - own_bias**2) * after.power
        powers |= {names[name]: share * power for name, share in proof.noise_shares.items()}
        bias += own_bias * after.dc
        dead_band += proof.dead_band * _unit(proof) * abs(after.dc) / unit

    overflows = tuple(n for n in safe_peaks if n != output or output in proofs[-1].overflows)
    bound = incoming[1] / unit
    wraps = output in safe_peaks and chain.datapath.sums[-1].overflow == "wrap"
    # Where no stage holds a value in silence, each in turn gets silence.
    is_silent = all(proof.silence_bound == 0 for proof in proofs)
    variance = sum(powers.values())
    return Proof(
        datapath=chain.datapath,
        overflows=overflows,
        ranges=ranges,
        clips=bool(safe_peaks),
        safe_peaks=safe_peaks,
        rounding_bound=bound,
        error_bound=None if overflows or wraps else bound,
        silence_bound=0 if is_silent else None if overflows else math.floor(bound),
        dead_band=dead_band,
        noise_power=variance + bias**2,
        bias=bias / unit,
        noise_shares={name: power / (variance or 1) for name, power in powers.items()},
    )
