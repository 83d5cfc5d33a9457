"""Predicts the noise of float32 arithmetic, which grows with the signal.

Rounding a value to p = 24 bits adds white noise of 0.180 × 2^-2p times that value's power (Widrow
and Kollár, Quantization Noise, chapter 12). Each product rounds, unless its gain is a power of two,
and so does each partial sum. A fused multiply-add saves the product's rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from fltc.compiler.analysis.network import Network, network_of
from fltc.compiler.analysis.response import responses
from fltc.compiler.ir.comb import is_comb
from fltc.compiler.ir.floating import FloatStage
from fltc.compiler.ir.graph import INPUT, Graph
from fltc.compiler.ir.plan import Factored
from fltc.compiler.ir.transfer import Fir, Reals, Transfer, unit_delay

ROUNDING_POWER = 0.180 * 2.0**-48
TEST_PEAK = 0.25  # noise is stated for a uniform white input of this peak
TEST_POWER = TEST_PEAK**2 / 3


@dataclass(frozen=True)
class Quadrature:
    """`weights @ spectrum` is the mean of a power spectrum that is given at `frequencies`."""

    frequencies: Reals
    weights: Reals

    @classmethod
    def for_filter(cls, transfer: Transfer) -> "Quadrature":
        """Gauss's rule, on pieces that double in width away from each pole."""
        if isinstance(transfer, Factored) and is_comb(transfer):
            ((prototype, stride),) = transfer.factors
            rule = cls.for_filter(prototype)
            return cls(rule.frequencies / stride, rule.weights)
        poles = () if isinstance(transfer, Fir) else transfer.poles
        steps = np.outer((-1, 1), 2.0 ** np.arange(-1, 30)).ravel()
        near = [(np.angle(p) + (1 - abs(p)) * steps) / (2 * np.pi) for p in poles if p.imag >= 0]
        even = np.linspace(0, 0.5, transfer.order + 8)
        edges = np.unique(np.concatenate([even, *near]).clip(0, 0.5))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        widths = np.diff(edges)[:, None]
        return cls(
            (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights).ravel()
        )


def noise_power(graph: Graph, frequencies: Reals, before: Reals, after: Reals) -> float:
    """At the output. `before` is the input's power spectrum, and `after` the power gain of what
    follows the graph, each times the weights of a Quadrature."""
    network = network_of(graph)
    signals = responses(network, frequencies)
    noise_gains = (np.abs(responses(network.reversed(), frequencies)) ** 2 @ after)[::-1]
    index = {name: k for k, name in enumerate((INPUT, *(node.name for node in graph.nodes)))}
    delay, total = unit_delay(frequencies), 0.0
    for node in graph.nodes:
        terms = np.array([b.gain * signals[index[b.signal]] * delay**b.lag for b in node.branches])
        products = terms[[_rounds(branch.gain) for branch in node.branches]]
        rounded = np.concatenate([products, np.cumsum(terms, axis=0)[1:]])
        total += float((np.abs(rounded) ** 2 @ before).sum() * noise_gains[index[node.name]])
    return ROUNDING_POWER * total


def _rounds(gain: float) -> bool:
    return abs(math.frexp(gain)[0]) != 0.5


def relative_noise(stage: FloatStage, graph: Graph, transfer: Transfer) -> float:
    """The noise of one of a stage's graphs over the power of its output, on a white input.

    `transfer` has the graph's poles.
    """
    network = network_of(graph)
    if len(graph.nodes) == 1:
        return _delay_line_noise(network, stage.interpolate)
    rule = Quadrature.for_filter(transfer)
    output = np.abs(responses(network, rule.frequencies)[-1]) ** 2
    noise = noise_power(graph, rule.frequencies, rule.weights, rule.weights)
    return noise / float(output @ rule.weights)


def offset_sensitivity(graph: Graph, transfer: Transfer) -> float:
    """The most by which a constant input drives any signal further than white noise does."""
    if len(graph.nodes) == 1:
        taps = np.array([branch.gain for branch in graph.nodes[0].branches])
        return float(abs(taps.sum()) / np.linalg.norm(taps))
    network, rule = network_of(graph), Quadrature.for_filter(transfer)
    sizes = np.sqrt(np.abs(responses(network, rule.frequencies)) ** 2 @ rule.weights)
    return float((np.abs(responses(network, np.zeros(1))[:, 0]) / sizes).max())


def _delay_line_noise(network: Network, phases: int) -> float:
    """On a white input, a partial sum has the power of its taps. The oldest are added first."""
    links = network.links[::-1]
    lags, taps = np.array([k.lag for k in links]), np.array([k.gain for k in links])
    powers = taps**2
    products = powers[[_rounds(tap) for tap in taps]].sum()
    sums = sum(np.cumsum(powers[lags % phases == phase])[1:].sum() for phase in range(phases))
    return ROUNDING_POWER * float((products + sums) / powers.sum())
