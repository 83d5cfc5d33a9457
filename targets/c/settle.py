"""NAME_settle: puts the level of each signal where the kernel keeps that signal."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from fltc.compiler.analysis.switching import same_at_rest
from fltc.compiler.ir.chain import stages_of
from fltc.compiler.ir.cic import CicStage, as_cic, cic_form
from fltc.compiler.ir.datapath import Datapath, Input, Sum, Term
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.parameters import bound
from fltc.compiler.ir.stage import Stage
from fltc.compiler.lowering.levels import NoLevelError, levels_of
from fltc.compiler.lowering.settling import can_settle, filling_samples, ripple_samples
from fltc.compiler.machine import UnfitError
from fltc.targets.c.arithmetic import plan_total, statements
from fltc.targets.c.chain import ChainKernel
from fltc.targets.c.fir.delay_line import DelayLine
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import Kernel
from fltc.targets.c.kernels.channels import Channels
from fltc.targets.c.kernels.comb import Comb
from fltc.targets.c.kernels.lanes import Lanes
from fltc.targets.c.kernels.passes import Passes
from fltc.targets.c.kernels.scalar import Scalar
from fltc.targets.c.kernels.tabled import Tabled
from fltc.targets.c.numbers import wide_halves
from fltc.targets.c.select.choice import selection_place
from fltc.targets.c.select.fir import SelectedTaps
from fltc.targets.c.variables import with_c_names
from fltc.templates import render


class Store(NamedTuple):
    """A place in one channel's state that gets the level of a signal, times 2^shift."""

    member: str
    signal: str
    element: int | range | None = None  # None fills the whole of an array
    shift: int = 0


class Part(NamedTuple):
    """How one stage is settled: by `lines` for each channel, or by `calls` of its own code."""

    io: Interface
    state: str  # a pointer to it
    source: str  # a frame of its input
    level: str | None  # the frame that gets its output, if a stage follows
    title: str = ""
    lines: tuple[str, ...] = ()
    calls: int = 0


def settle_code(stage: Stage, kernel: Kernel, interface: Interface) -> str:
    """The definition of NAME_settle, or nothing for a filter that cannot have one."""
    if stage.datapath.members > 1 and not interface.takes_bytes:
        return _select_code(stage, kernel, interface)
    if stage.datapath.has_parameters or not can_settle(stage):
        return ""
    kernels, parts = [kernel], [Part(interface, "s", "in", None)]
    if isinstance(kernel, ChainKernel):
        kernels = list(kernel.kernels)
        frames = ["in", *(f"level_{k}" for k in range(1, len(kernels)))]
        ends = zip(kernel.parts(interface), frames, [*frames[1:], None], strict=True)
        parts = [Part(p.io, f"&s->{p.member}", source, level, p.title) for p, source, level in ends]
    try:
        parts = list(map(_planned, parts, stages_of(stage), kernels))
    except (NoLevelError, UnfitError):  # Only a Datapath that is not proved stable gets here.
        return ""
    ripple = ripple_samples(stage) // (8 if interface.takes_bytes else 1)
    return render("c/settle.c.j2", io=interface, stages=parts, ripple=ripple)


def _select_code(stage: Stage, kernel: Kernel, io: Interface) -> str:
    """It keeps the selection. Members that have the same levels share their lines."""
    channel = "channel[c]." * (io.channels > 1)
    holders = {f"s->{channel}": kernel}
    if isinstance(kernel, ChainKernel):
        pairs = zip(kernel.fields, kernel.kernels, strict=True)
        holders = {f"s->{field.name}.{channel}": each for field, each in pairs}
    datapath, firsts = with_c_names(normalize(stage.step)), same_at_rest(stage)
    cases = [
        (
            list(_lines(Part(io, "s", "in", None), bound(datapath, first), holders)),
            [member for member, own in enumerate(firsts) if own == first],
        )
        for first in sorted(set(firsts))
    ]
    return render("c/select/settle.c.j2", io=io, cases=cases, place=selection_place(kernel))


def _planned(part: Part, stage: Stage, kernel: Kernel) -> Part:
    cic, io = as_cic(stage), part.io
    has_levels = cic.form.has_combs_first if cic else cic_form(stage.datapath) is None
    if io.takes_bytes or not has_levels:
        return part._replace(calls=filling_samples(stage) // (8 if io.takes_bytes else 1))
    state = "s->" if part.state == "s" else f"{part.state[1:]}."
    state += "channel[c]." if io.channels > 1 else ""
    if cic:
        return part._replace(lines=tuple(_cic_lines(part, cic, kernel, state)))
    datapath = with_c_names(normalize(stage.step))
    return part._replace(lines=tuple(_lines(part, datapath, {state: kernel})))


def _lines(part: Part, datapath: Datapath, holders: Mapping[str, Kernel]) -> Iterator[str]:
    """`holders` are the kernels that keep its signals, by the C for one channel's state."""
    source, inputs = datapath.inputs[0].name, {node.name for node in datapath.inputs}
    stores = [
        (state, each._replace(signal=source) if each.signal in inputs else each)
        for state, kernel in holders.items()
        for each in _stores(kernel, source)
    ]
    levels = levels_of(datapath, {each.signal for _, each in stores})
    stores = [(state, each) for state, each in stores if levels.interval(each.signal) != (0, 0)]
    signals = {each.signal for _, each in stores}
    kept = [node.name for node in levels.sums if node.name in signals]
    levels = normalize(replace(levels, outputs=(*(levels.outputs if part.level else ()), *kept)))
    yield _input_line(part, source, is_read=source in {*levels.depths, *signals})
    yield from _level_lines(part, levels)
    for state, each in stores:
        yield from _assignments([each], holders[state], state)


def _input_line(part: Part, name: str, *, is_read: bool) -> str:
    sample = part.io.admit(_sample(part.io, part.source))
    return f"const word {name} = {sample};" if is_read else f"(void){part.source};"


def _level_lines(part: Part, levels: Datapath) -> Iterator[str]:
    for node in levels.sums:
        yield from statements(levels, plan_total(levels, node, "generic"))
    if part.level:
        yield f"{_sample(part.io, part.level)} = ({part.io.output_type}){levels.outputs[0]};"


def _sample(io: Interface, frame: str) -> str:
    if io.channels > 1:
        return f"{frame}[c]"
    return frame if frame == "in" else f"{frame}[0]"


def _stores(kernel: Kernel, source: str) -> list[Store]:
    match kernel:
        case DelayLine() | SelectedTaps():
            return [Store("history", source)]
        case Scalar():
            return [Store(name, tap.signal) for name, tap in kernel.kept.items() if tap.lag]
        case Lanes() | Channels():
            return _stores(kernel.scalar, source)
        case Comb():
            return _stores(kernel.prototype, source)
        case Passes():
            return [
                Store(section.name, tap.signal, k, -32 if role[0] == "u" else scale)
                for section in kernel.cascade.sections
                for k, (role, tap) in enumerate(section.delays.items())
                for scale in [kernel.cascade.scale * (tap.signal == source)]
            ]
        case Tabled():
            depths = kernel.scalar.datapath.depths
            return [
                Store("ring", name, range(slot + 1, slot + 1 + depths[name]))
                for name, slot in kernel.slots.items()
                if depths.get(name)
            ]
    raise AssertionError(f"no state is known for {kernel.description}")


def _assignments(stores: list[Store], kernel: Kernel, state: str) -> Iterator[str]:
    fields = {field.name: field for field in kernel.fields}
    for member, signal, index, shift in stores:
        place, field = state + member, fields[member]
        value = f"((int64_t){signal} >> {-shift})" if shift < 0 else signal
        value = f"(int{field.bits}_t){value}" + (f" * {1 << shift}" if shift > 0 else "")
        if isinstance(index, range) and len(index) > 1:
            yield f"for (size_t i = {index.start}; i < {index.stop}; i++)"
            yield f"    {place}[i] = {value};"
        elif index is not None:
            yield f"{place}[{index.start if isinstance(index, range) else index}] = {value};"
        elif field.count is None:
            yield f"{place} = {value};"
        else:
            yield f"for (size_t i = 0; i < sizeof {place} / sizeof {place}[0]; i++)"
            yield f"    {place}[i] = {value};"


def _cic_lines(part: Part, cic: CicStage, kernel: Kernel, state: str) -> Iterator[str]:
    """With the combs first, only the first comb and the last integrator hold anything but zero."""
    form, fields = cic.form, {field.name: field for field in kernel.fields}
    growth, last = form.length**form.order // cic.ratio, f"i{form.order}"
    lines = [*_assignments([Store("c1_delay", "x")], kernel, state)] if "c1_delay" in fields else []
    if last in fields:
        bits = fields[last].bits
        lines.append(f"{state}{last} = (uint{bits}_t)x * {growth}u;")
    elif f"{last}_low" in fields:
        lines += ["wide_t sum = {0, 0};", f"wide_mac(&sum, {wide_halves(growth)}, x);"]
        lines += [f"{state}{last}_{half} = sum.{half};" for half in ("low", "high")]
    if part.level:
        scaling = form.scaling
        term = Term(growth, "x", -form.sections[-1].dropped)
        total = Sum("total", (term,), scaling.input_format, "floor")
        source = Input("x", form.datapath.input_format)
        lines += _level_lines(part, Datapath((source,), (total, *scaling.sums), scaling.outputs))
    yield _input_line(part, "x", is_read=bool(lines))
    yield from lines
