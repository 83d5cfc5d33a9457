"""What a word may hold in a proof, and what each operator makes of that.

Control is a number. Data is a form of the Datapath's signals, modulo the word. The address of a
circular buffer is a Pointer, so that a proof need not go round the buffer. None is any value.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fltc.compiler.ir.datapath import Datapath
from fltc.sim.hdl.proof.netlist import AnyTap, Node, UndecidedError
from fltc.sim.proof.algebra import truncated
from fltc.sim.proof.forms import Floor, Form
from fltc.sim.proof.signals import Signals, directions_in

_MAX_DEPTH, _MAX_FUNCTIONS = 16, 32  # more than any rounding and saturation takes
_MAX_OPERAND_TERMS = 3  # samples that are added ahead of a multiplier, and may be cut in pieces
_FORM_WORK = 40  # what an operation on short forms takes of a Budget


class Pointer(NamedTuple):
    """In step n after a reset: `offset`, with slope × n added to its low `bits` bits alone."""

    offset: int
    slope: int
    bits: int

    def after(self, steps: int) -> int:
        low = (1 << self.bits) - 1
        return self.offset & ~low | (self.offset + self.slope * steps) & low


@dataclass(frozen=True)
class Unwritten:
    """Any value, in a word of a delay line that is not cleared, and has not yet been written.

    `form` is what it would hold: signals from before the reset, which make it `number`. Where a
    circuit takes that number in the word's place, the form is as true, and keeps sums in shape.
    """

    form: Form
    number: int


Word = int | Form | Pointer | Unwritten | AnyTap | None


def pointer(offset: int, slope: int, bits: int) -> Pointer | int:
    return Pointer(offset, slope % (1 << bits), bits) if slope % (1 << bits) else offset


class Ram(NamedTuple):
    """`words[k]` is the word at the address Pointer(k, *motion), or with no motion at k."""

    words: tuple[Word, ...]
    motion: tuple[int, int] | None = None

    def read(self, address: Word) -> Word:
        index, motion = self._locate(address)
        if index is None or (motion != self.motion and not self._is_uniform()):
            return None
        return self.words[index]

    def written(self, address: Word, word: Word) -> "Ram":
        index, motion = self._locate(address)
        if index is None or (motion != self.motion and not self._is_uniform()):
            return self.undefined()
        return Ram((*self.words[:index], word, *self.words[index + 1 :]), motion)

    def undefined(self) -> "Ram":
        return Ram((None,) * len(self.words))

    def moved(self, index: int, steps: int) -> int:
        """The index that a word has so many steps later."""
        return Pointer(index, *self.motion).after(-steps) if self.motion else index

    def _locate(self, address: Word) -> tuple[int | None, tuple[int, int] | None]:
        depth = len(self.words)
        if isinstance(address, Pointer) and not depth % (1 << address.bits):
            return address.offset if address.offset < depth else None, address[1:]
        return address if isinstance(address, int) and address < depth else None, None

    def _is_uniform(self) -> bool:
        return self.words.count(self.words[0]) == len(self.words)


Value = Word | Ram


def merged(one: Value, other: Value) -> Value:
    """What holds in both cases. It is `one` itself where that covers the other."""
    if one is other or one is None or one == other:
        return one
    if not (isinstance(one, Ram) and isinstance(other, Ram)):
        return None
    if one.motion != other.motion:
        return one if one == one.undefined() else one.undefined()
    words = tuple(a if a is b or a == b else None for a, b in zip(one[0], other[0], strict=True))
    return one if words == one.words else Ram(words, one.motion)


def signed(number: int, width: int) -> int:
    return (number + (1 << width - 1)) % (1 << width) - (1 << width - 1)


_ON_NUMBERS: dict[str, Callable[..., int]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "not": operator.invert,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "equal": operator.eq,
}


def on_numbers(node: Node, numbers: Sequence[int]) -> int | AnyTap | None:
    kind, first = node.operator, numbers[0]
    if kind in _ON_NUMBERS:
        result = _ON_NUMBERS[kind](*numbers)
    elif kind == "slice":
        result = first >> (node.number or 0)
    elif kind == "extend":
        result = signed(first, node.operands[0].width)
    elif kind == "concat":
        result = 0
        for part, number in zip(node.operands[::-1], numbers[::-1], strict=True):
            result = result << part.width | number
    elif kind == "shift" and numbers[1] + node.width <= node.operands[0].width:
        result = first >> numbers[1]
    else:
        return node.words[first] if kind == "rom" and first < len(node.words) else None
    return result & (1 << node.width) - 1


@dataclass
class Budget:
    """Work is counted and not timed, so that a verdict is the same on every machine.

    The unit is one register for one clock, which takes about three microseconds.
    """

    left: int

    def spend(self, work: int) -> None:
        self.left -= work
        self.require(0)

    def require(self, work: int) -> None:
        """Gives up now if so much is still to come, and is more than is left."""
        if self.left < work:
            raise UndecidedError("the proof would take too long")


class Arithmetic:
    """The operators on words that are not all numbers.

    The signals count time from `origin` steps before the words do.
    """

    def __init__(self, budget: Budget, signals: Signals | None = None) -> None:
        self.budget, self.signals = budget, signals or Signals(Datapath((), (), ()))
        self.algebra, self.origin = self.signals.algebra, 0
        self._results: dict[object, Word] = {}
        self._earlier: dict[Form, Form] = {}

    def apply(self, node: Node, words: tuple[Word, ...]) -> Word:
        kind, ones = node.operator, (1 << node.width) - 1
        if kind in ("and", "multiply") and 0 in words:
            return 0
        if kind == "or" and ones in words:
            return ones
        if (identity := {"and": ones, "or": 0}.get(kind, -1)) in words:
            return words[1 - words.index(identity)]
        if None in words or Unwritten in map(type, words):
            return None
        key = node, words, self.origin
        if key not in self._results:
            self.budget.spend(_FORM_WORK + sum(len(w.terms) for w in words if isinstance(w, Form)))
            if AnyTap in map(type, words):
                self._results[key] = self._on_taps(node, words)
            elif any(isinstance(word, Pointer) for word in words):
                self._results[key] = _on_pointers(node, words)
            else:
                forms = map(_form, words, node.operands)
                self._results[key] = self.word(self._on_forms(node, *forms), node.width)
        return self._results[key]

    def word(self, form: Form | None, width: int) -> Word:
        """A form as a word, which is the Datapath's own signal if it equals one."""
        if form is None:
            return None
        form = truncated(form, width)
        if (found := self.signals.recognize(moved := form.later(self.origin), width)) is not moved:
            form = found.later(-self.origin)
        if _is_hopeless(form):
            return None
        if not form.terms:
            return form.constant % (1 << width)
        return form + (signed(form.constant, width) - form.constant)

    def aged(self, value: Word) -> Word:
        """The same value, in the terms of the next step."""
        if isinstance(value, Form):
            if value not in self._earlier:
                self._earlier[value] = value.later(-self.signals.period)
            return self._earlier[value]
        if isinstance(value, Pointer):
            return value._replace(offset=value.after(-1))
        if isinstance(value, Unwritten):
            return Unwritten(value.form.later(-self.signals.period), value.number)
        return value

    def aged_ram(self, ram: Ram) -> Ram:
        words = (ram.words[ram.moved(k, -1)] for k in range(len(ram.words)))
        return Ram(tuple(map(self.aged, words)), ram.motion)

    def _on_taps(self, node: Node, words: tuple[Word, ...]) -> Word:
        """A tap is followed only whole, and into its product with a sum of samples."""
        match node.operator, sorted(words, key=lambda word: isinstance(word, AnyTap)):
            case "extend", [AnyTap(index) as tap]:
                return tap if node.operands[0].width >= self.signals.tap_width(index) else None
            case "slice", [whole] if not node.number:
                return whole
            case "multiply", [Form() as samples, AnyTap(index)]:
                return self.word(self.signals.times_tap(samples, index), node.width)
        return None

    def _on_forms(self, node: Node, *forms: Form) -> Form | None:
        algebra, widths = self.algebra, [each.width for each in node.operands]
        match node.operator, forms:
            case "add", (a, b):
                return algebra.add(a, b)
            case "subtract", (a, b):
                return algebra.add(a, -b)
            case "not", (a,):
                return -a - 1
            case "multiply", (a, b) if not (a.terms and b.terms):
                return a * b.constant if a.terms else b * a.constant
            case "extend", (a,):
                return algebra.signed(a, widths[0])
            case "slice", (a,):
                return self._upper_bits(a, node.number or 0)
            case "concat", (*lower, total):
                for part, width in zip(lower[::-1], widths[-2::-1], strict=True):
                    total = total * (1 << width) + algebra.unsigned(part, width)
                return algebra.gathered(total)
            case "equal", (a, b):
                return algebra.negative(algebra.unsigned(a - b, widths[0]) - 1)
            case "mux", (condition, a, b):
                return algebra.choose(algebra.unsigned(condition, 1), a, b)
            case "and" | "or" | "xor" as kind, (a, b) if node.width == 1:
                if_high = {"and": b, "or": Form.of(1), "xor": -b - 1}[kind]
                if_low = Form() if kind == "and" else b
                return algebra.choose(algebra.unsigned(a, 1), if_high, if_low)
        return None

    def _upper_bits(self, word: Form, low: int) -> Form | None:
        """An accumulator is rounded at every clock. To save time, unfinished sums are dropped."""
        bits = self.algebra.floor(word, low)
        is_long = len(word.terms) > _MAX_OPERAND_TERMS and not word.functions
        if is_long and any(isinstance(atom, Floor) for atom in bits.functions):
            return bits if self.signals.is_total(word) else None
        return bits


def _is_hopeless(form: Form) -> bool:
    """Whether a word is past being recognized. In a loop it would grow with every step."""
    if form.depth > _MAX_DEPTH or len(form.functions) > _MAX_FUNCTIONS:
        return True
    return form.depth > 2 and len(directions_in(form)) > 2


def _form(word: Word, node: Node) -> Form:
    if isinstance(word, int):
        return Form.of(signed(word, node.width))
    assert isinstance(word, Form)
    return word


def _on_pointers(node: Node, words: tuple[Word, ...]) -> Word:
    kind, widths = node.operator, [each.width for each in node.operands]
    pointers = [
        Pointer(word, 0, width) if isinstance(word, int) else word
        for word, width in zip(words, widths, strict=True)
        if isinstance(word, int | Pointer)
    ]
    if len(pointers) < len(words) or not isinstance(
        offset := on_numbers(node, [p.offset for p in pointers]), int
    ):
        return None
    slopes, low = [p.slope for p in pointers], node.number or 0
    if kind in ("add", "subtract") and all(p.bits == node.width for p in pointers):
        return pointer(offset, _ON_NUMBERS[kind](*slopes), node.width)
    if kind == "slice" and low >= pointers[0].bits:
        return offset
    if kind == "slice" and not slopes[0] % (1 << low):
        return pointer(offset, slopes[0] >> low, min(node.width, pointers[0].bits - low))
    if kind == "concat" and slopes.count(0) == len(slopes) - 1:
        index = slopes.index(max(slopes))
        below = sum(widths[:index])
        return pointer(offset, slopes[index] << below, pointers[index].bits + below)
    return None
