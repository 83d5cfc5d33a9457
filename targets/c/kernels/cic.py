"""A CIC or a running sum: integrators that wrap as unsigned words, and combs at the lower rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fltc.compiler.ir.cic import CicStage, Section
from fltc.compiler.ir.datapath import Interval
from fltc.targets.c.arithmetic import Accumulation, local_type, plan_total, statements
from fltc.targets.c.costs import PRICES, total_operations
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.modular import Word, added, subtracted, word_bits
from fltc.targets.c.options import Cpu
from fltc.templates import render


class Table(NamedTuple):
    """What a group of input bits adds to each integrator: a row for each pattern of them."""

    name: str
    type: str
    rows: list[str]
    columns: int
    bits: int


@dataclass(frozen=True)
class CicKernel:
    cic: CicStage
    cpu: Cpu
    takes_bytes: bool = False  # the input is packed bits
    per_channel = True

    @property
    def description(self) -> str:
        form = self.cic.form
        name = "a running sum" if form.order == 1 else f"a CIC of order {form.order}"
        return f"{name}, a byte at a time" if self.takes_bytes and self._has_tables else name

    def _bits(self, section: Section) -> int:
        """The word in which a section is computed. Where widths grow, all have the same."""
        sections = self.cic.form.sections if self.cic.form.has_combs_first else (section,)
        is_comb = section.kind == "comb"
        return word_bits(max(each.width + (each.dropped if is_comb else 0) for each in sections))

    @cached_property
    def _integrators(self) -> list[tuple[Word, Section]]:
        numbered = list(enumerate(self.cic.form.integrators, 1))
        if self.cic.form.has_combs_first and self.cic.merges_inner_pair:
            numbered = numbered[1:]
        return [(Word.named(f"i{k}", self._bits(each)), each) for k, each in numbered]

    @cached_property
    def _combs(self) -> list[tuple[str, Section]]:
        named = [(f"c{k}", each) for k, each in enumerate(self.cic.form.combs, 1)]
        if not self.cic.merges_inner_pair:
            return named
        return named[:-1] if self.cic.form.has_combs_first else named[1:]

    @property
    def _has_tables(self) -> bool:
        """Several inputs can be added at once only to integrators that drop no bits."""
        return all(word.bits <= 64 and not each.dropped for word, each in self._integrators)

    @cached_property
    def _scaling(self) -> Accumulation:
        scaling = self.cic.form.scaling
        return plan_total(scaling, scaling.sums[0], self.cpu)

    @property
    def fields(self) -> list[StateMember]:
        cic, source = self.cic, self.cic.form.datapath.input_format
        fields = [
            StateMember(part, min(word.bits, 64), signed=False)
            for word, _ in self._integrators
            for part in word.parts
        ]
        count = cic.delay if cic.delay > 1 else None
        for name, section in self._combs:
            word = Word.named(f"{name}_delay", self._bits(section))
            if section is cic.form.sections[0]:
                fields.append(StateMember(f"{name}_delay", storage_bits(source.width), count))
            else:
                fields += [
                    StateMember(p, min(word.bits, 64), count, signed=False) for p in word.parts
                ]
        if count:
            fields.append(
                StateMember("oldest", 32, comment="where the delays are read", signed=False)
            )
        if not cic.form.has_combs_first:
            fields.append(
                StateMember("phase", 32, comment="inputs since the last output", signed=False)
            )
        return fields

    @property
    def operations(self) -> float:
        cic, prices = self.cic, PRICES[self.cpu]

        def addition(section: Section) -> float:
            return prices.addition[self._bits(section)] * (1.5 if section.dropped else 1)

        integrators = [addition(each) for _, each in self._integrators]
        combs = sum(addition(each) + 2 * prices.delay for _, each in self._combs)
        combs += 3 if cic.delay > 1 else 0
        output = total_operations(self._scaling, self.cpu) + prices.sample / 2
        if cic.form.has_combs_first:
            return prices.sample / 2 + combs + cic.ratio * (sum(integrators) + output)
        each_input = sum(integrators) + prices.sample
        if self.takes_bytes:
            group = sum((k + 2) * each + 1 for k, each in enumerate(integrators)) + prices.sample
            by_bits = each_input + 3
            split = math.gcd(cic.ratio, 8)
            # The share of the bytes that have the end of a period inside them.
            share = min(1.0, (8 - split) / cic.ratio) if self._has_tables else 1.0
            in_parts = (group + 3) / split if split > 1 and self._has_tables else by_bits
            each_input = (1 - share) * group / 8 + share * in_parts
        return each_input + (combs + output + prices.sample) / cic.ratio

    @property
    def _ratio(self) -> int | str:
        """As the code writes it."""
        return self.cic.ratio

    @property
    def _constants(self) -> list[str]:
        """Further declarations, before the loop."""
        return []

    def code(self, interface: Interface) -> str:
        cic = self.cic
        variables = [(word.type, part) for word, _ in self._integrators for part in word.parts]
        variables += [("uint32_t", f.name) for f in self.fields if f.name in ("oldest", "phase")]
        shared = {
            "io": interface,
            "ratio": self._ratio,
            "variables": variables,
            "constants": self._constants,
        }
        if cic.form.has_combs_first:
            slow, fast = self._interpolator(interface)
            return render("c/cic/interpolator.c.j2", slow=slow, fast=fast, **shared)
        shared["combs"] = list(self._decimator_output(interface))
        if not self.takes_bytes:
            sample = f"const int32_t x = {interface.admit('*in')};"
            return render("c/cic/decimator.c.j2", integrate=[sample, *self._integrate()], **shared)
        split = math.gcd(cic.ratio, 8) if self._has_tables else 1
        sizes = sorted({split, 8} if cic.ratio >= 8 and self._has_tables else {split}, reverse=True)
        return render(
            "c/cic/bytes.c.j2",
            tables=[self._table(size) for size in sizes if size > 1],
            groups={size: list(self._integrate_bits(size)) for size in sizes},
            split=split,
            **shared,
        )

    def _integrate(self) -> Iterator[str]:
        value = None
        for word, section in self._integrators:
            if value is None:
                yield from self._first_addition(word, section)
            else:
                yield from added(word, value.shifted(section.dropped, word.bits))
            value = word

    def _first_addition(self, word: Word, section: Section) -> Iterator[str]:
        sample = f"(x >> {min(section.dropped, 31)})" if section.dropped else "x"
        yield from added(word, Word.of_signed(sample, word.bits))

    def _table(self, bits: int) -> Table:
        """An input that is `age` samples old has gone comb(age + k, k) times into integrator k."""
        order = self.cic.form.order
        rows = [
            [
                sum(
                    (1 if pattern >> age & 1 else -1) * math.comb(age + k, k) for age in range(bits)
                )
                for k in range(order)
            ]
            for pattern in range(1 << bits)
        ]
        width = Interval(rows[0][-1], rows[-1][-1]).width
        kind = f"int{8 if width <= 8 else storage_bits(width)}_t"
        texts = ["{" + ", ".join(map(str, row)) + "}" for row in rows]
        return Table(f"sums_of_{bits}", kind, texts, order, bits)

    def _integrate_bits(self, bits: int) -> Iterator[str]:
        """The next bits of `byte`, of which `left` are then still to come."""
        if bits == 1:
            yield "const int32_t x = (int32_t)(byte >> left & 1) * 2 - 1;"
            yield from self._integrate()
            return
        pattern, table = (
            "byte" if bits == 8 else f"byte >> left & {(1 << bits) - 1}",
            self._table(bits),
        )
        yield f"const {table.type} *const sums = {table.name}[{pattern}];"
        words = [word for word, _ in self._integrators]
        for k, word in reversed(list(enumerate(words))):
            earlier = [
                f"{math.comb(bits + j - 1, j)}u * {words[k - j].low}" for j in range(1, k + 1)
            ]
            # Without the factor, gcc -Wconversion wrongly warns of a change of sign.
            own = f"{'' if earlier else '1u * '}({word.type})sums[{k}]"
            yield f"{word.low} += {' + '.join([*earlier, own])};"

    def _comb_lines(self, value: Word, lines: list[str]) -> Word:
        """Adds the combs to `lines`, and gives the last one's word before it drops any bits."""
        delay, dropped = self.cic.delay, 0
        slot = "[oldest]" if delay > 1 else ""
        for name, section in self._combs:
            bits = self._bits(section)
            value, result = value.shifted(dropped, bits), Word.named(name, bits)
            line = Word(
                tuple(f"s->{p}{slot}" for p in Word.named(f"{name}_delay", bits).parts), bits
            )
            if section is self.cic.form.sections[0]:
                stored = f"s->{name}_delay{slot}"
                lines += subtracted(result, value, Word.of_signed(stored, bits))
                lines.append(f"{stored} = x;")
            else:
                lines += subtracted(result, value, line)
                lines += [f"{to} = {new};" for to, new in zip(line.parts, value.parts, strict=True)]
            value, dropped = result, section.dropped
        if delay > 1 and delay.bit_count() == 1:
            lines.append(f"oldest = (oldest + 1) % {delay};")
        elif delay > 1:
            lines.append(f"oldest = oldest == {delay - 1} ? 0 : oldest + 1;")
        return value

    def _decimator_output(self, interface: Interface) -> list[str]:
        form, (last, _) = self.cic.form, self._integrators[-1]
        lines: list[str] = []
        value = last
        if self.cic.merges_inner_pair and self._combs:
            value = last.shifted(form.combs[0].dropped, self._bits(form.combs[1]))
        lines += self._output(self._comb_lines(value, lines), interface)
        if self.cic.merges_inner_pair:
            cleared = " = ".join(last.parts)
            lines.append(f"{cleared} = 0; /* Starting afresh does the work of the first comb. */")
        return lines

    def _interpolator(self, interface: Interface) -> tuple[list[str], list[str]]:
        """The lines for each input, and those for each output."""
        sample = interface.admit(f"in[{interface.at('i')}]")
        slow, fast = [f"const {interface.input_type} x = {sample};"], list[str]()
        value = self._comb_lines(Word.of_signed("x", self._bits(self.cic.form.combs[0])), slow)
        for word, section in self._integrators:
            # Between two inputs, the first integrator would add nothing but stuffed zeros.
            (slow if section is self.cic.form.integrators[0] else fast).extend(added(word, value))
            value = word
        return slow, fast + self._output(value, interface)

    def _output(self, value: Word, interface: Interface) -> list[str]:
        *others, last = self.cic.form.sections
        scaling = self.cic.form.scaling
        is_exact = not any(each.dropped for each in others)
        total = value.signed(last.dropped, None if is_exact else last.width)
        kind = local_type(scaling, "total")
        if kind == "word" and value.bits > 32:
            total = f"(word)({total})"
        slot = interface.at("count++" if interface.changes_rate else "i")
        return [
            f"const {kind} total = {total};",
            *statements(scaling, self._scaling),
            f"out[{slot}] = ({interface.output_type})y;",
        ]
