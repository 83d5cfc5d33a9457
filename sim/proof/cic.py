"""A CIC as Datapaths in series, each at its own rate, so that no proof spans the whole ratio.

The provers trust these rewrites, and tests hold them to the model. A Datapath's input is the
output of the one before it.
"""

from collections.abc import Sequence
from dataclasses import replace

from fltc.compiler.ir.cic import CicStage, section_sums
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.ratio import VariableRatio
from fltc.sim.proof.algebra import scaled
from fltc.sim.proof.cases import UnprovedError


def split_at_rate_change(cic: CicStage) -> tuple[Sequence[Sum], Sequence[Sum]]:
    """The sums before it and after it, with each comb's lag counted at the lower rate."""
    sums = [
        replace(
            node,
            terms=tuple(
                replace(term, lag=term.lag // cic.ratio) if term.signal != node.name else term
                for term in node.terms
            ),
        )
        for node in cic.form.datapath.sums
    ]
    return sums[: cic.form.order], sums[cic.form.order :]


def pieces_of(cic: CicStage, merged: bool) -> list[Datapath]:
    """With `merged`, the integrator and the comb beside the rate change are one (see CicStage)."""
    assert cic.merges_inner_pair or not merged
    if cic.form.has_combs_first:
        return _interpolator(cic, merged)
    if cic.ratio == 1:
        return [_piece(cic.form.datapath.inputs, cic.form.datapath.sums)]
    return _decimator(cic, merged)


def with_shifter(stage: VariableRatio, ratio: int) -> CicStage:
    """`stage.at_ratio(ratio)` in the words that serve every ratio, with the shift as a product."""
    form, shift = stage.widened.form, stage.shift(ratio)
    (source,), length = form.datapath.inputs, ratio * stage.widened.delay
    sums, output = list(section_sums(source, form.sections, length)), form.output
    if form.has_combs_first and form.sections[-1].kind != "truncation":
        sums.append(Sum("shifted", (Term(1, sums[-1].name),), sums[-1].format, "floor", "wrap"))
        output = replace(output, terms=(replace(output.terms[0], signal="shifted"),))
    index = -1 if form.has_combs_first else 0
    first, *others = sums[index].terms
    sums[index] = replace(sums[index], terms=(replace(first, shift=first.shift + shift), *others))
    datapath = replace(form.datapath, sums=(*sums, output))
    return CicStage(replace(form, datapath=datapath, length=length), ratio)


def _decimator(cic: CicStage, merged: bool) -> list[Datapath]:
    """All integrators but the last, and then the rest, with that one written out for a period."""
    (*fast, integrator), (comb, *slow) = split_at_rate_change(cic)
    (source,) = cic.form.datapath.inputs
    word = (fast[-1] if fast else source).format
    inputs = [Input(f"in{phase}", word) for phase in range(cic.ratio)]
    names = [*(f"{integrator.name}_p{phase}" for phase in range(cic.ratio - 1)), integrator.name]
    # A comb of one period takes away what the integrator held when the period began.
    before = [] if merged else [Term(1, integrator.name, lag=1)]
    if merged:
        comb = replace(comb, terms=tuple(term for term in comb.terms if not term.lag))
    sums, (first,) = [], (term for term in integrator.terms if not term.lag)
    for name, sample in zip(names, inputs, strict=True):
        addend = replace(first, signal=sample.name)
        sums.append(replace(integrator, name=name, terms=(addend, *before), proved_range=None))
        before = [Term(1, name)]
    rest = _piece(inputs, [*sums, comb, *slow])
    return [_piece([source], fast), rest] if fast else [rest]


def _interpolator(cic: CicStage, merged: bool) -> list[Datapath]:
    """The first integrator adds zeros between two inputs, so it gives one value `ratio` times."""
    (*combs, comb), (integrator, *fast) = split_at_rate_change(cic)
    slow = [*combs, comb, integrator]
    if merged and comb.format.width >= integrator.format.width:
        # The integrator undoes the comb, which has wrapped at no lower weight.
        held = replace(integrator, terms=tuple(term for term in comb.terms if not term.lag))
        slow, fast = (combs, [held, *fast]) if combs else ([held], fast)
    first = _piece(cic.form.datapath.inputs, slow)
    rest = _piece([Input(slow[-1].name, slow[-1].format)], fast)
    return [replace(first, outputs=first.outputs * cic.ratio), rest]


def _piece(inputs: Sequence[Input], sums: Sequence[Sum]) -> Datapath:
    """Where an integrator drops bits of its addend, that becomes a sum of its own."""
    formats = {each.name: each.format for each in inputs} | {n.name: n.format for n in sums}
    result = []
    for node in sums:
        addend = min(node.terms, key=lambda term: term.shift)
        whole = [term for term in node.terms if not term.shift]
        if node.rounding == "floor" and addend.shift < 0 and len(whole) == len(node.terms) - 1 > 0:
            width, fraction = formats[addend.signal].width, formats[addend.signal].fraction
            word = Format(max(1, width + addend.shift), fraction + addend.shift)
            result.append(Sum(f"{node.name}_addend", (addend,), word, "floor", "wrap"))
            node = replace(node, terms=(Term(1, result[-1].name), *whole))
        result.append(node)
    return Datapath(tuple(inputs), tuple(result), (result[-1].name,))


def in_wide_words(cic: CicStage, width: int, total_width: int) -> Datapath:
    """The same outputs from sections that all wrap at `width` bits, as a processor's do.

    The integrators are i1, i2 and on, and the combs' inputs d1, d2 and on. An interpolator's step
    has all outputs of one input. A decimator's is that of the input which ends a period: at the
    others only the integrators move. Raises UnprovedError where a wider word would change a bit.
    """
    form, word = cic.form, Format(width, 0)
    last = form.sections[-1]
    if not is_exact(cic) or last.width > min(total_width, width - last.dropped):
        raise UnprovedError("its sections are not exact")
    (source,), (product,), sums = form.datapath.inputs, form.output.terms, list[Sum]()

    def add(name: str, *terms: Term, format_: Format = word) -> str:
        sums.append(Sum(name, terms, format_, "floor", "wrap"))
        return name

    def combs(signal: str) -> str:
        signal = add("d1", Term(1, signal))
        for k in range(2, form.order + 2):
            signal = add(f"d{k}", Term(1, signal), Term(-1, signal, lag=cic.delay))
        return signal

    def output(signal: str, suffix: str) -> str:
        dropped = form.sections[-1].dropped
        kept = Format(min(total_width, width - dropped), 0)
        total = add(f"total{suffix}", Term(1, signal, -dropped), format_=kept)
        sums.append(
            replace(form.output, name=f"y{suffix}", terms=(replace(product, signal=total),))
        )
        return sums[-1].name

    if not form.has_combs_first:
        signal = source.name
        for k in range(1, form.order + 1):
            signal = add(f"i{k}", Term(1, signal), Term(1, f"i{k}", lag=1))
        outputs = [output(combs(signal), "")]
    else:
        first, outputs = add("i1", Term(1, combs(source.name)), Term(1, "i1", lag=1)), []
        for phase in range(cic.ratio):
            signal, suffix = first, f"_p{phase}" if phase < cic.ratio - 1 else ""
            for k in range(2, form.order + 1):
                before = Term(1, f"i{k}_p{phase - 1}") if phase else Term(1, f"i{k}", lag=1)
                signal = add(f"i{k}{suffix}", Term(1, signal), before)
            outputs.append(output(signal, suffix))
    return Datapath((source,), tuple(sums), tuple(outputs))


def is_exact(cic: CicStage) -> bool:
    """Whether the last section is the exact FIR result, less its dropped bits (Hogenauer, 1981)."""
    datapath, (*inner, last) = cic.form.datapath, cic.form.sections
    if cic.form.has_combs_first:
        fits = not any(map(datapath.can_overflow, datapath.sums[:-1]))
    else:
        ends = scaled(datapath.input_format.interval, cic.form.length**cic.form.order)
        fits = ends.width <= last.width + last.dropped
    return fits and not any(each.dropped for each in inner)
