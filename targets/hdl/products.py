"""Products that are cut to fit DSP blocks, and the pipelined trees that add them up."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.rtl.expressions import LOW, Const, Expression, Type, concat, mux


class Term(NamedTuple):
    """`value` × 2^shift."""

    value: Expression
    shift: int = 0

    def whole(self, width: int) -> Expression:
        return self.value.shift_left(self.shift).resize(width)


def partial_products(
    device: Device, sample: Expression, weight: Expression, max_bits: int
) -> list[Term]:
    """Terms that add up to the product, modulo 2^max_bits. Each needs a register of its own."""
    sample_cuts, weight_cuts = device.operand_cuts(sample.width, weight.width)
    terms = []
    if sample_cuts.start:
        terms.append(Term(mux(sample[0], weight, 0)))
    if weight_cuts.start:
        rest = sample.shift_right(sample_cuts.start)
        terms.append(Term(mux(weight[0], rest, 0), sample_cuts.start))
    terms += (
        Term(_times(left.value, right.value, max_bits - shift), shift)
        for right in _pieces(weight, weight_cuts)
        for left in _pieces(sample, sample_cuts)
        if (shift := left.shift + right.shift) < max_bits
    )
    return terms


def pair_sums(terms: Sequence[Term], max_bits: int) -> list[Term]:
    """One level of a tree: the sums of neighbours, and then the term that has none."""
    sums = []
    for pair in zip(terms[::2], terms[1::2], strict=False):
        shift = min(each.shift for each in pair)
        width = min(max_bits, max(each.value.width + each.shift for each in pair) + 1) - shift
        one, other = (Term(each.value, each.shift - shift).whole(width) for each in pair)
        sums.append(Term(one + other, shift))
    return [*sums, *terms[2 * len(sums) :]]


def tree_levels(terms: int) -> int:
    return (terms - 1).bit_length()


def _pieces(word: Expression, cuts: range) -> Iterator[Term]:
    """Each as a signed number. Only the top one has the word's sign."""
    for low in cuts[:-1]:
        yield Term(concat(word[low : low + cuts.step], LOW, signed=True), low)
    yield Term(word.shift_right(cuts[-1]), cuts[-1])


def _times(sample: Expression, weight: Expression, max_bits: int) -> Expression:
    width = min(max_bits, sample.width + weight.width)
    if weight == weight.type.const(0):
        return Type(width, True).const(0)
    if isinstance(weight, Const) and weight.value > 0 and weight.value.bit_count() == 1:
        return sample.shift_left(weight.value.bit_length() - 1).resize(width)
    return sample.times(weight, width)
