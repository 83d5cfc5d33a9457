"""A cascade on a microcontroller, with a function for each section.

A block goes through them one section a pass, and a single sample through all in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.kernels import bytewise
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.kernels.thumb import Thumb
from fltc.targets.c.numbers import literal
from fltc.targets.c.options import MIN_BLOCK
from fltc.targets.c.sections import (
    Biquad,
    Cascade,
    Product,
    as_cascade,
    real_weights,
    section_products,
)
from fltc.templates import render

_MAX_BLOCK = 64  # samples between two sections, on the stack
_THUMB_WEIGHT_BITS = 62
_AVR_SPILLS = 32  # bytes


class Multiplier(Protocol):
    """How one processor computes a section."""

    @property
    def description(self) -> str: ...

    @property
    def sample_operations(self) -> float:
        """To load, clip and store a sample."""

    def operations(self, section: Biquad, products: Sequence[Product]) -> float: ...

    def preamble(self) -> str:
        """The definitions that the statements need."""

    def statements(self, section: Biquad, products: Sequence[Product]) -> list[str]:
        """From x and the delays to y, and to e where there is error feedback."""


@dataclass(frozen=True)
class Passes:
    """`products` are those of each section. With no `block`, there are no passes."""

    datapath: Datapath
    cascade: Cascade
    products: tuple[tuple[Product, ...], ...]
    multiplier: Multiplier
    block: int | None
    per_channel = True

    @property
    def description(self) -> str:
        order = "one section a pass" if self.block else "section by section"
        return f"{order}, in {self.multiplier.description}"

    @property
    def fields(self) -> list[StateMember]:
        return [
            StateMember(each.name, 32, len(each.delays), ", ".join(each.delays))
            for each in self.cascade.sections
        ]

    @property
    def operations(self) -> float:
        sections = sum(map(self.multiplier.operations, self.cascade.sections, self.products))
        return sections + self.multiplier.sample_operations + (self.cascade.scale > 0)

    def local_bytes(self, _: Interface) -> int:
        count = len(self.cascade.sections)
        if self.block is None:
            return 0 if isinstance(self.multiplier, Thumb) else _AVR_SPILLS + 4 * count
        return 4 * self.block if count > 1 else 0

    def code(self, interface: Interface) -> str:
        closing, scale = self.cascade.closing, self.cascade.scale
        is_thumb = isinstance(self.multiplier, Thumb)
        interface = replace(interface, has_ssat=is_thumb)
        total = "y" if closing.bits == 32 else "(int64_t)y"
        total = f"({total} + {closing.bias})" if closing.bias else total
        return render(
            "c/passes.c.j2",
            io=interface,
            preamble=self.multiplier.preamble(),
            block=self.block,
            shortest=MIN_BLOCK,
            sections=list(map(self._section, self.cascade.sections, self.products)),
            sample=interface.admit("x"),
            scale=scale,
            output=(closing.thumb_value if is_thumb else closing.value)(total, closing.bits),
        )

    def _section(self, section: Biquad, products: Sequence[Product]) -> dict[str, object]:
        reals = real_weights(self.datapath, self.cascade, section)
        words = {each.name: each.words for each in products}
        weights = [
            (name, words[name][0], literal(words[name][1]), f"{real:.12g}", fraction)
            for name, (real, fraction) in reals.items()
            if name in words
        ]
        return {
            "name": section.name,
            "format": self.datapath.format(section.name),
            "delays": list(section.delays),
            "weights": weights,
            "lines": self.multiplier.statements(section, products),
        }


def plan(scalar: Scalar, block: int | None) -> Passes | None:
    if scalar.cpu not in ("cortex_m4", "avr"):
        return None
    weight_bits = _THUMB_WEIGHT_BITS if scalar.cpu == "cortex_m4" else 32
    cascade = as_cascade(scalar.datapath, error_feedback=True, weight_bits=weight_bits)
    if cascade is None or not all(any(each.weights.values()) for each in cascade.sections):
        return None
    # The M4 multiplies and adds in one instruction, so there folding saves nothing.
    fold = scalar.cpu == "avr"
    products = tuple(
        section_products(scalar.datapath, cascade, each, fold=fold) for each in cascade.sections
    )
    longest = None if scalar.favors_step else min(block or _MAX_BLOCK, _MAX_BLOCK)
    multiplier: Multiplier | None = Thumb(in_passes=longest is not None)
    if scalar.cpu == "avr":
        multiplier = bytewise.plan(cascade.sections, [each for row in products for each in row])
    return Passes(scalar.datapath, cascade, products, multiplier, longest) if multiplier else None
