"""Cascaded integrator-comb (CIC) filters: the real-valued filter, and its form as a Datapath.

A CIC of order N is N running sums of L samples in series: ((1 - z^-L) / (1 - z^-1))^N. Its
integrators and combs may run in any order, and the combs at the lower rate, so its cost does not
grow with L (Hogenauer, IEEE Trans. ASSP 29, 1981). A moving average is one of order 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.transfer import Complexes, Fir, Reals, Transfer, unit_delay

MAX_SECTIONS = 12
# Taps that were typed with five or six digits are still recognized. This is a share of the largest.
_TAP_TOLERANCE = 2e-5


class Cic(Fir):
    """`sections` means of `length` samples each, in series, times `gain`."""

    def __init__(self, sections: int, length: int, gain: float = 1.0) -> None:
        self.sections, self.length, self.gain = sections, length, gain

    def __repr__(self) -> str:
        return f"Cic({self.sections}, {self.length}, {self.gain!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cic) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def growth(self) -> int:
        """The DC gain of the integrators and combs alone."""
        return int(self.length**self.sections)

    def shift_gain(self, interpolate: int = 1) -> float:
        """The gain, above 1/2 and at most 1, at which a shift alone scales the output."""
        growth = self.growth // interpolate
        return growth / (1 << (growth - 1).bit_length())

    @cached_property
    def taps(self) -> tuple[float, ...]:
        *_, counts = integrated_combs(self.sections, self.length)
        return tuple((counts.astype(float) * (self.gain / self.growth)).tolist())

    @property
    def order(self) -> int:
        return self.sections * (self.length - 1)

    def scaled(self, factor: float) -> "Cic":
        return Cic(self.sections, self.length, self.gain * factor)

    def response(self, frequencies: ArrayLike) -> Complexes:
        at = np.asarray(frequencies, dtype=float)
        at = at - np.round(at)
        amplitude = (np.sinc(self.length * at) / np.sinc(at)) ** self.sections
        return np.asarray(self.gain * amplitude * unit_delay(at * self.order / 2), np.complex128)

    def group_delay(self, frequencies: ArrayLike) -> Reals:
        return np.full(np.shape(frequencies), self.order / 2)


def integrated_combs(sections: int, length: int) -> Iterator[NDArray[Any]]:
    """The exact impulse response of all the combs and one integrator, then two, and so on."""
    fits = (2 * length) ** sections * length < 1 << 62
    response = np.zeros(sections * length + 1, dtype=np.int64 if fits else object)
    response[::length] = [(-1) ** k * math.comb(sections, k) for k in range(sections + 1)]
    for _ in range(sections):
        response = response.cumsum()[:-1]
        yield response


def cic_transfer(transfer: Transfer) -> Cic | None:
    """The CIC that a filter is, whether it was given as taps or with integrators as its poles."""
    if isinstance(transfer, Cic):
        return transfer
    if not isinstance(transfer, Fir):
        sections = len(transfer.poles)
        if not 1 <= sections <= MAX_SECTIONS or transfer.delay or len(transfer.zeros) % sections:
            return None
        length = len(transfer.zeros) // sections
        found = Cic(sections, length, transfer.gain * length**sections)
        if length < 2 or any(abs(pole - 1) > 1e-9 for pole in transfer.poles):
            return None
        grid = (np.arange(2 * transfer.order) + 0.37) / (4 * transfer.order)
        error = np.abs(transfer.response(grid) - found.response(grid)).max()
        return found if error <= 1e-9 * abs(found.gain) else None
    taps = np.trim_zeros(np.array(transfer.taps), "b")
    for sections in range(1, min(MAX_SECTIONS + 1, len(taps))):
        if (len(taps) - 1) % sections == 0:
            found = Cic(sections, (len(taps) - 1) // sections + 1, math.fsum(taps))
            # The middle tap rules most filters out, before all the CIC's taps are computed.
            is_peaked = abs(taps[len(taps) // 2]) >= (1 - 2 * _TAP_TOLERANCE) * np.abs(taps).max()
            if not is_peaked or (taps * found.gain < 0).any():
                return None
            if np.abs(taps - found.taps).max() <= _TAP_TOLERANCE * np.abs(taps).max():
                return found
    return None


Kind = Literal["integrator", "comb", "truncation"]


class Section(NamedTuple):
    """One sum of a CIC. It drops low bits by rounding down, and wraps to `width` bits."""

    name: str
    kind: Kind
    width: int
    dropped: int = 0


@dataclass(frozen=True)
class CicForm:
    """A Datapath that is a chain of sections, and then one product that restores the gain.

    With its integrators first, every word wraps at the same weight, and any section may drop bits.
    With its combs first, no word overflows, and only a last truncation may drop bits.
    """

    datapath: Datapath
    sections: tuple[Section, ...]
    length: int  # the combs' delay, in samples at the high rate

    @property
    def integrators(self) -> tuple[Section, ...]:
        return tuple(each for each in self.sections if each.kind == "integrator")

    @property
    def combs(self) -> tuple[Section, ...]:
        return tuple(each for each in self.sections if each.kind == "comb")

    @property
    def order(self) -> int:
        return len(self.combs)

    @property
    def has_combs_first(self) -> bool:
        return self.sections[0].kind == "comb"

    @property
    def output(self) -> Sum:
        return self.datapath.sums[-1]

    @cached_property
    def scaling(self) -> Datapath:
        """The last product alone, from the last section, as `total`, to `y`."""
        (term,) = self.output.terms
        product = replace(self.output, name="y", terms=(replace(term, signal="total"),))
        return Datapath((Input("total", self.datapath.format(term.signal)),), (product,), ("y",))

    @property
    def direct_form(self) -> Datapath:
        """The same taps in one sum of delayed inputs, which drops no bits on the way."""
        (term,), (source,) = self.output.terms, self.datapath.inputs
        *_, counts = integrated_combs(self.order, self.length)
        shift = term.shift - sum(each.dropped for each in self.sections)
        terms = (
            Term(term.coefficient * count, source.name, shift, lag)
            for lag, count in enumerate(counts.tolist())
        )
        return replace(
            self.datapath, sums=(replace(self.output, terms=tuple(terms), proved_range=None),)
        )

    @property
    def transfer(self) -> Cic:
        """With the rounded gain, and for an interpolator with its factor."""
        (term,) = self.output.terms
        point = self.datapath.format(term.signal).fraction - self.output.format.fraction
        growth = self.length**self.order
        return Cic(
            self.order, self.length, math.ldexp(term.coefficient * growth, term.shift + point)
        )


def section_sums(source: Input, sections: Sequence[Section], length: int) -> tuple[Sum, ...]:
    sums: list[Sum] = []
    for name, kind, width, dropped in sections:
        before = sums[-1] if sums else source
        terms = [Term(1, before.name, -dropped)]
        if kind == "integrator":
            terms.append(Term(1, name, 0, 1))
        elif kind == "comb":
            terms.append(Term(-1, before.name, -dropped, length))
        format_ = Format(width, before.format.fraction - dropped)
        sums.append(Sum(name, tuple(terms), format_, "floor", "wrap"))
    return tuple(sums)


def cic_form(datapath: Datapath) -> CicForm | None:
    """None unless the Datapath is exactly a CIC, as `CicForm` describes one."""
    *inner, output = datapath.sums
    if not 2 <= len(inner) <= 2 * MAX_SECTIONS + 1 or datapath.changes_rate:
        return None
    if datapath.has_parameters:
        return None
    sections = tuple(map(_section, inner))
    length = max((term.lag for node in inner for term in node.terms), default=0)
    integrators, combs = ([kind] * (len(inner) // 2) for kind in ("integrator", "comb"))
    kinds = [each.kind for each in sections]
    if kinds == integrators + combs:
        is_modular = len({node.format.width - node.format.fraction for node in inner}) == 1
    else:
        is_ordered = kinds in (combs + integrators, [*combs, *integrators, "truncation"])
        is_modular = is_ordered and not any(s.dropped for s in sections if s.kind != "truncation")
    is_scaled = [(t.signal, t.lag) for t in output.terms] == [(inner[-1].name, 0)]
    if not (is_modular and is_scaled and length > 1 and datapath.outputs == (output.name,)):
        return None
    expected = section_sums(datapath.inputs[0], sections, length)
    if any(
        _arithmetic(one) != _arithmetic(other) for one, other in zip(inner, expected, strict=True)
    ):
        return None
    return CicForm(datapath, sections, length)


def _section(node: Sum) -> Section:
    kind: Kind = "comb" if len(node.terms) > 1 else "truncation"
    if any(term.signal == node.name for term in node.terms):
        kind = "integrator"
    return Section(node.name, kind, node.format.width, node.right_shift)


def _arithmetic(node: Sum) -> object:
    """What a sum computes, however its terms are written."""
    return replace(node, terms=(), proved_range=None), node.weights, node.right_shift


@dataclass(frozen=True)
class CicStage:
    """A CIC whose combs can run at the lower rate. It is never unrolled into a polyphase step."""

    form: CicForm
    ratio: int

    @property
    def delay(self) -> int:
        """Of each comb, in samples at the lower rate."""
        return self.form.length // self.ratio

    @property
    def merges_inner_pair(self) -> bool:
        """Whether the comb and the integrator beside the rate change can be built as one.

        In a decimator that is an integrator that restarts, and in an interpolator a held sample.
        """
        return self.delay == 1


def as_cic(stage: Stage) -> CicStage | None:
    form = cic_form(stage.datapath)
    if form is None:
        return None
    factors = stage.interpolate, stage.decimate
    ratio, other = factors if form.has_combs_first else factors[::-1]
    return CicStage(form, ratio) if other == 1 and form.length % ratio == 0 else None
