"""A CIC whose ratio is set at run time.

The gain of its sections grows with the ratio. A shift keeps the DC gain above 1/2 and at most 1:
at a lower ratio, a decimator's input or an interpolator's last word moves left by the bits that the
sections then grow less. So a decimator drops the same bits at every ratio.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

from fltc.compiler.ir.cic import CicForm, CicStage, Section, as_cic, section_sums
from fltc.compiler.ir.stage import Stage


@dataclass(frozen=True)
class VariableRatio(Stage):
    """As a Stage it is the fixed filter at the highest ratio. A new ratio clears the state."""

    minimum_ratio: int = 2

    @cached_property
    def fixed(self) -> CicStage:
        cic = as_cic(self)
        assert cic is not None
        return cic

    @property
    def maximum_ratio(self) -> int:
        return self.interpolate * self.decimate

    def limited(self, ratio: int) -> int:
        """The nearest ratio that it can have."""
        return min(max(ratio, self.minimum_ratio), self.maximum_ratio)

    def growth(self, ratio: int) -> int:
        """The DC gain of the integrators and combs alone."""
        gain = int((ratio * self.fixed.delay) ** self.fixed.form.order)
        return gain // ratio if self.interpolate > 1 else gain

    def shift(self, ratio: int) -> int:
        return self._growth_bits(self.maximum_ratio) - self._growth_bits(ratio)

    def _growth_bits(self, ratio: int) -> int:
        return (self.growth(ratio) - 1).bit_length()

    @cached_property
    def thresholds(self) -> tuple[int, ...]:
        """For each shift from 1 up, the highest ratio that has at least that shift."""
        found, ratio = [], self.maximum_ratio
        for shift in range(1, self.shift(self.minimum_ratio) + 1):
            while self.shift(ratio) < shift:
                ratio -= 1
            found.append(ratio)
        return tuple(found)

    @cached_property
    def widened(self) -> CicStage:
        """The sections at the highest ratio, with words and an output that serve every ratio."""
        sections = self._grown_sections() if self.interpolate > 1 else self._wrapping_sections()
        return CicStage(self._form(sections, self.maximum_ratio, 0), self.maximum_ratio)

    @property
    def full_width(self) -> int:
        """Of the sections' exact result after the shift, where the gain is 1."""
        return self.input_format.width + self._growth_bits(self.maximum_ratio)

    def _wrapping_sections(self) -> list[Section]:
        """All end at one weight, with room for what dropping bits can add at any ratio.

        From integrator k of N, counted from 0, an error has an l1 gain of at most 2^k L^(N - k).
        """
        form, order = self.fixed.form, self.fixed.form.order
        gains = [form.length ** (order - k) << k for k in range(order)]
        gains += [1 << k for k in reversed(range(order))]
        discarded = list(accumulate(each.dropped for each in form.sections))
        pairs = zip(gains, discarded, form.sections, strict=True)
        error = sum(gain << bits for gain, bits, each in pairs if each.dropped)
        top = ((1 << self.full_width - 1) + error - 1).bit_length() + 1
        widths = (max(2, top - bits) for bits in discarded)
        return [each._replace(width=w) for each, w in zip(form.sections, widths, strict=True)]

    def _grown_sections(self) -> list[Section]:
        """After k of N integrators, one phase of the response has an l1 norm of at most
        2^(N - k) L^k / R. A word of the full width may wrap, since the last one is proved to fit.
        """
        form, order, sections = self.fixed.form, self.fixed.form.order, []
        for each in form.sections:
            width = self.full_width - each.dropped
            if each.kind == "integrator":
                k = form.integrators.index(each) + 1
                gain = (form.length**k << order - k) // self.maximum_ratio
                width = min(width, self.input_format.width + gain.bit_length())
            sections.append(each if each.kind == "comb" else each._replace(width=max(2, width)))
        return sections

    def at_ratio(self, ratio: int) -> Stage:
        """The fixed filter that gives the same bits as this one does once it is set to a ratio."""
        ratio, form = self.limited(ratio), self.widened.form
        shift = self.shift(ratio)
        # The bits that the shift brings in are zeros, so it equals dropping so many bits fewer.
        before = list(accumulate(each.dropped for each in form.sections))
        after = [max(0, bits - shift) for bits in before]
        sections = []
        for each, old, (earlier, new) in zip(
            form.sections, before, pairwise([0, *after]), strict=True
        ):
            is_shifted = self.decimate > 1 or each.kind == "truncation"
            width = each.width + old - shift - new if is_shifted else each.width
            sections.append(Section(each.name, each.kind, width, new - earlier))
        datapath = self._form(sections, ratio, shift + after[-1] - before[-1]).datapath
        return Stage(datapath, ratio, 1) if self.interpolate > 1 else Stage(datapath, 1, ratio)

    def _form(self, sections: list[Section], ratio: int, shift: int) -> CicForm:
        form, length = self.fixed.form, ratio * self.fixed.delay
        (term,) = form.output.terms
        terms = (replace(term, shift=term.shift + shift),)
        output = replace(form.output, terms=terms, proved_range=None)
        sums = (*section_sums(form.datapath.inputs[0], sections, length), output)
        return CicForm(replace(form.datapath, sums=sums), tuple(sections), length)
