"""An FIR filter whose taps can be replaced while it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fltc.compiler.ir.chain import Chain
from fltc.compiler.ir.cic import cic_form
from fltc.compiler.ir.datapath import Format, Interval, Loaded, Term
from fltc.compiler.ir.parameters import bound, bound_stage
from fltc.compiler.ir.patterns import as_convolutions
from fltc.compiler.ir.stage import Stage
from fltc.compiler.numeric.mcm import trailing_zeros


@dataclass(frozen=True)
class Reloadable(Stage):
    """As a Stage it is the fixed filter that runs after a reset, whose `taps` begin with h[0].

    Any other taps in the format `word` may take their place. An output is computed with the taps
    that were in force when the last of its inputs came.
    """

    taps: tuple[int, ...] = ()
    word: Format = Format(16, 15)  # noqa: RUF009

    @cached_property
    def loadable(self) -> Stage:
        """The same with each tap as a parameter, so that its sum is sized for any taps."""
        datapath, word = self.datapath, self.word
        (source,), output = datapath.inputs, datapath.sums[-1]
        shift = output.format.fraction - source.format.fraction - word.fraction
        terms = tuple(
            Term(tap, source.name, shift, lag, Loaded(lag, word.interval))
            for lag, tap in enumerate(self.taps)
        )
        node = replace(output, terms=terms, proved_range=None)
        return Stage(replace(datapath, sums=(node,)), self.interpolate, self.decimate)

    @property
    def phase_taps(self) -> int:
        """The most taps that one output reads. The others would meet an interpolator's zeros."""
        return -(-len(self.taps) // self.interpolate)

    @cached_property
    def total_range(self) -> Interval:
        """Every value that an output's exact total can take, and any part of it."""
        datapath = self.loadable.datapath
        (node,) = datapath.sums
        return datapath.accumulator_range(replace(node, terms=node.terms[:: self.interpolate]))

    def with_taps(self, taps: Sequence[int]) -> Stage:
        """The fixed filter that runs once these are loaded."""
        return bound_stage(self.loadable, taps)


def reloadable(stage: Stage, bits: int, count: int = 0) -> Reloadable | None:
    """With at least `count` taps of so many bits, or None if it is no single sum of such taps.

    The taps range from -1 to 1, unless the filter's own need another binary point.
    """
    if isinstance(stage, Reloadable):
        return stage
    datapath = stage.datapath
    is_plain = not (isinstance(stage, Chain) or cic_form(datapath))
    convolutions = as_convolutions(datapath) if is_plain else None
    if convolutions is None or not any(weights := convolutions[0].weights):
        return None
    node = convolutions[0].node
    point = node.right_shift + node.format.fraction - datapath.input_format.fraction
    spare = min(trailing_zeros(weight) for weight in weights if weight)
    room = bits - Interval(min(weights) >> spare, max(weights) >> spare).width
    if room < 0:
        return None
    added = min(room, max(0, bits - 1 - (point - spare)))
    taps = [weight >> spare << added for weight in weights] + [0] * (count - len(weights))
    word = Format(bits, point - spare + added)
    return Reloadable(datapath, stage.interpolate, stage.decimate, tuple(taps), word)


def as_written(stage: Stage) -> Stage:
    """The form that NAME.ir holds, which for a Reloadable keeps the count and scale of its taps."""
    return stage.loadable if isinstance(stage, Reloadable) else stage


def as_read(stage: Stage) -> Stage:
    """The Reloadable that was written so, if any was, and otherwise the same Stage."""
    datapath, first = stage.datapath, stage.datapath.sums[0]
    parameter = first.terms[0].parameter if first.terms else None
    if not isinstance(parameter, Loaded) or len(datapath.sums) > 1:
        return stage
    if any(
        not isinstance(t.parameter, Loaded) or t.parameter.index != k
        for k, t in enumerate(first.terms)
    ):
        return stage
    fraction = first.format.fraction - datapath.input_format.fraction - first.terms[0].shift
    taps, word = datapath.loaded_words, Format(parameter.interval.width, fraction)
    found = Reloadable(bound(datapath, taps), stage.interpolate, stage.decimate, taps, word)
    return found if any(taps) and found.loadable == stage else stage
