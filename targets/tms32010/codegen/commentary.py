"""What a reader of the assembly is told: sections, equations, and the role of each word.

Sections are the Datapath's feedback loops. As in Parks & Burrus, a coefficient's name has its
delay and then its section: A21 is a2 of section 1.
"""

import re
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fltc.compiler.analysis.network import network_of, signal_names
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.compiler.ir.patterns import residue_of
from fltc.targets.tms32010.codegen.accumulate import Run
from fltc.targets.tms32010.codegen.operations import HEADING, ONE, Constant, Op, Product, Word
from fltc.targets.tms32010.codegen.totals import Step

_MAX_TERMS = 10  # of an equation that is written out in full
_SCRATCH = {
    "Low": "scratch: the low word of a total that is being shifted",
    "Frac": "scratch: the bits that rounding drops, to test for a tie",
    "Sum_Hi": "scratch: a total's high word, while a sample is read",
    "Sum_Lo": "scratch: a total's low word, while a sample is read",
    "Word": "scratch: the output in the converter's code",
}
# The ends of the names that the generator and the lowering give to what they derive from a signal.
_DERIVED = {
    r"_Hi": "the high word of {}",
    r"_Lo": "the low word of {}",
    r"_Up": "{} at the top of its word",
    r"_F\d+": "the carry into {} from its weights' low bits",
    r"_low": "what rounding dropped from {}",
    r"_fine": "what the weights' last bits add to {}",
    r"_high": "{}, rounded to a word",
}


class Role(NamedTuple):
    """A coefficient's name in the program, which may be empty, and in words."""

    symbol: str
    text: str


class Commentary:
    def __init__(self, datapath: Datapath, step: Step, runs: Sequence[Run]) -> None:
        self._datapath, self._step, self._runs = datapath, step, runs
        self._gains = {run.total.name: run.gains for run in runs}
        self._residues = {node.name for node in datapath.sums if residue_of(datapath, node)}
        self._owners = _owners(datapath, self._residues)
        self._loops = _loops(datapath)
        self._count = max(self._loops.values(), default=0)
        results: dict[int, list[str]] = defaultdict(list)
        for name in set(map(_datapath_name, self._gains)) - self._owners.keys() - self._residues:
            results[self._loops.get(name, 0)].append(name)
        # A direct or a transposed form has one result. Only there do b and a mean anything.
        self._simple = {k for k, names in results.items() if len(names) == 1}
        # A sum that had to be cut up has only a part of each coefficient in each piece.
        self._cut = {
            _datapath_name(name) for name in self._gains if name not in datapath.nodes
        } - set(step.inputs)
        # Who reads whose delays, by section; 0 stands for the input and for the output.
        pairs = {
            (
                self._section_of(node.name)[0],
                self._loops.get(name, 0),
                node.name in datapath.outputs,
            )
            for node in datapath.sums
            for name, lag in node.weights
            if lag and name not in self._owners
        }
        self._with_zeros = {reader for reader, source, _ in pairs if reader != source}
        ends_in_zeros = any(is_output and source for _, source, is_output in pairs)
        self._zeros_last = ends_in_zeros and 1 not in self._with_zeros

    def _section_of(self, total: str) -> tuple[int, int]:
        """A total's section or 0, and its delay on the way to that section's result."""
        name, delay = _datapath_name(total), 0
        while name in self._owners:
            name, lag = self._owners[name]
            delay += lag
        return self._loops.get(name, 0), delay

    def role(self, product: Product) -> Role:
        total, tap, _ = product
        section, delay = self._section_of(total)
        signal = _datapath_name(tap.signal)
        origin, lag = self._loops.get(signal, 0), delay + tap.lag
        letter = "e" if signal in self._residues else "a" if section and origin == section else "b"
        is_known = section in self._simple and not self._datapath.changes_rate
        if letter == "b" and self._zeros_last:
            # Direct form II: these are the zeros of the section before.
            is_known, section = is_known and origin in self._simple and origin > 0, origin
        elif self._count and not section:
            is_known = False
        is_whole = self._cut.isdisjoint((signal, _datapath_name(total)))
        if not (is_known and is_whole and tap in self._gains[total]):
            return Role("", f"the weight of {tap} in {total.removesuffix('_Lo')}")
        symbol = f"{letter.upper()}{lag}{section if self._count > 1 else ''}"
        text = {"a": f"-a{lag}", "b": f"b{lag}", "e": f"error feedback {lag}"}[letter]
        if total.endswith("_fine"):
            return Role(f"{symbol}F", f"the last bits of {text}")
        return Role(symbol, text)

    def factors(self, ops: Sequence[Op]) -> dict[Constant, Role]:
        """The role of each data word that is multiplied: the first, where it has several."""
        uses: dict[Constant, dict[Role, Op]] = defaultdict(dict)
        for op in ops:
            if op.product and isinstance(op.operand, Constant):
                uses[op.operand].setdefault(self.role(op.product), op)
        found = {}
        for word, roles in uses.items():
            role, *others = sorted(roles, key=lambda r: (not r.symbol, len(r.symbol), r.symbol))
            product = roles[role].product
            assert product is not None
            gain = word.value * 2.0**-product.fraction
            whole = self._gains[product.total].get(product.tap, gain)
            text = f"{role.text} = {whole:.6g}"
            if whole != gain:
                text += f", of which this is {gain:.6g}"
            also = [other.symbol for other in others if other.symbol][:3]
            text += f", in Q{product.fraction}" + (f"; also {', '.join(also)}" if also else "")
            found[word] = Role(role.symbol, text)
        return found

    def meaning(self, word: Word, ops: Sequence[Op], factors: Mapping[Constant, Role]) -> str:
        """The comment on a data word."""
        if isinstance(word, Tap):
            return self._signal(word)
        if word in factors:
            return factors[word].text
        if word == ONE:
            return "1, which a shift makes the half for rounding"
        use = next((op for op in ops if op.operand == word), None)
        if use is None:
            return f"{word.value}, which sets the board up"
        if use.mnemonic in ("XOR", "AND"):
            return f"the mask >{word.value & 0xFFFF:04X}"
        return f"{word.value}, for {'rounding' if use.note.startswith('round') else 'clipping'}"

    def _signal(self, tap: Tap) -> str:
        if tap.signal in _SCRATCH:
            return _SCRATCH[tap.signal]
        step, text = self._step, str(tap)
        for ending, meaning in _DERIVED.items():
            if match := re.fullmatch(f"(.+){ending}", tap.signal):
                text = meaning.format(Tap(match[1], tap.lag))
        if not tap.lag and tap.signal in (*step.inputs, *step.outputs):
            text += ", the input" if tap.signal in step.inputs else ", the output"
        if tap.signal in step.fractions:
            text += f", in Q{step.fractions[tap.signal]}"
        bias = step.biases.get(tap.signal)
        return f"{text}, plus {bias} for the next rounding" if bias else text

    def annotated(self, ops: Sequence[Op]) -> tuple[Op, ...]:
        """Each heading with its lines of text as its note, and each MPYK with its role."""
        headings = self._headings()

        def note(op: Op) -> str:
            if op.mnemonic == HEADING:
                return "\n".join(headings.get(op.note, ()))
            if op.mnemonic == "MPYK" and op.product:
                symbol = self.role(op.product).symbol
                return f"{op.note}: {symbol or 'a weight'} in Q{op.product.fraction}"
            return op.note

        return tuple(op._replace(note=note(op)) for op in ops)

    def _headings(self) -> dict[str, list[str]]:
        headings: dict[str, list[str]] = {}
        titles: set[str] = set()
        for index, run in enumerate(self._runs):
            if run.continues and not run.gains:
                continue
            # A total may be stored in parts, of which the last is its value.
            last = run
            for later in self._runs[index + 1 :]:
                if not later.continues or later.gains:
                    break
                last = later
            title = self._title(last.total.name)
            lines = ["", title, "-" * len(title)] if title and title not in titles else [""]
            titles.add(title)
            headings[run.total.name] = lines + _equation(run, last)
        return headings

    def _title(self, total: str) -> str:
        section = self._section_of(total)[0]
        if self._zeros_last and total in self._datapath.outputs:
            return "The output, from the last section's zeros"
        if self._datapath.changes_rate or (self._count and not section):
            return ""
        title = f"Section {section} of {self._count}" if self._count > 1 else "The filter"
        if section not in self._simple:
            return title
        owned = (name for name, (_, lag) in self._owners.items() if lag)
        if any(self._section_of(name)[0] == section for name in owned):
            return f"{title}, in transposed form"
        if self._zeros_last:
            return f"{title}, in direct form II: its zeros are in the sum after it"
        if not section:
            return f"{title}, in direct form"
        return f"{title}, in direct form I" if section in self._with_zeros else title


def _datapath_name(signal: str) -> str:
    """The generator's own signals add an ending with a capital to a name in the Datapath."""
    return re.sub(r"_[A-Z].*", "", signal)


def _loops(datapath: Datapath) -> dict[str, int]:
    """For each sum in a feedback loop, the loop's number, from 1."""
    if datapath.changes_rate:
        return {}
    names, loops = signal_names(datapath), sorted(network_of(datapath).loops, key=min)
    return {names[signal]: number for number, loop in enumerate(loops, 1) for signal in loop}


def _owners(datapath: Datapath, residues: set[str]) -> dict[str, tuple[str, int]]:
    """For each partial sum, which is only added to one other sum: that sum, and the delay."""
    reads = defaultdict(list)
    for node in datapath.sums:
        for (name, lag), weight in node.weights.items():
            point = node.format.fraction + node.right_shift - datapath.format(name).fraction
            reads[name].append((node.name, lag, weight == 2.0**point))
    owners: dict[str, tuple[str, int]] = {}
    for node in datapath.sums:
        if len(reads[node.name]) == 1 and node.name not in (*residues, *datapath.outputs):
            ((reader, lag, is_wired),) = reads[node.name]
            end = reader
            while end in owners:
                end = owners[end][0]
            if is_wired and end != node.name:
                owners[node.name] = reader, lag
    return owners


def _equation(run: Run, last: Run) -> list[str]:
    total = last.total
    text = _sum(run.gains, "the total above" if run.continues else "")
    if total.output_gain:
        text = f"{1 + total.output_gain / (1 << 16):.6g} ({text})"
    if total.overflow == "saturate":
        text += ", clipped"
    lines = textwrap.wrap(f"{Tap(total.name)} = {text}", 72, subsequent_indent="    ")
    return [line.replace("~", " ") for line in lines]


def _sum(gains: Mapping[Tap, float], start: str) -> str:
    """A tilde stands for each space at which a line must not break."""
    order = list(dict.fromkeys(tap.signal for tap in gains))
    terms = []
    for tap in sorted(gains, key=lambda tap: (order.index(tap.signal), tap.lag)):
        size = "" if abs(gains[tap]) == 1 else f"{abs(gains[tap]):.6g}~"
        terms.append(f"{'-' if gains[tap] < 0 else '+'}~{size}{tap}")
    if len(terms) > _MAX_TERMS:
        terms[3:-1] = ["+~..."]
    if start or not terms:
        return " ".join([start or "0", *terms])
    return re.sub(r"^(?:\+|(-))~", r"\1", " ".join(terms))
