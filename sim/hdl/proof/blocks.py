"""Cuts a module into blocks that each compute one Datapath: stages, queues and a CIC's pieces.

The places are found by their names. Those are only hints: each block is proved for any samples and
any handshakes at its two streams, so a wrong place can lose a proof but never fake one.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.chain import chained, stages_of
from fltc.compiler.ir.cic import CicStage, as_cic
from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.ir.stage import Stage
from fltc.sim.hdl.proof.circuit import Circuit, Link, split_words
from fltc.sim.hdl.proof.interface import Interface
from fltc.sim.hdl.proof.lanes import unpacked, with_bits_as_samples
from fltc.sim.hdl.proof.netlist import UndecidedError
from fltc.sim.hdl.proof.offset_binary import with_signed_input, with_signed_output
from fltc.sim.hdl.proof.parts import find_links
from fltc.sim.proof.cic import is_exact, pieces_of

_MAX_CIC_RATIO = 4096  # the proof follows each sample of a period


class Block(NamedTuple):
    circuit: Circuit
    datapath: Datapath
    channels: int = 1


def blocks_of(
    circuit: Circuit, stage: Stage, ports: Interface, cic: CicStage | None = None
) -> Iterator[Block]:
    """In the order in which a sample passes through them. `cic` stands for a stage's own."""
    stages, source, start = stages_of(stage), circuit.source, 0
    lanes = ports.input_lanes
    for stop in range(1, len(stages) + 1):
        is_last = stop == len(stages)
        if not (sink := circuit.sink if is_last else _stream(circuit, rf"s\d*{stop}_")):
            continue  # this stage shares an engine with the next
        # A holding register that also has the selection must stay with the filter that reads it.
        fronts = ["held_", "queue_"] if start == 0 and ports.control != "select" else []
        for prefix in (*fronts, rf"s\d*{stop}_queue_"):
            if (link := _stream(circuit, prefix)) and link.data[0].width == source.data[0].width:
                yield _buffer(circuit.between(source, link))
                source = link
        own, piece = chained(stages[start:stop]), circuit.between(source, sink)
        if own.input_format == BIT_STREAM:
            piece = with_bits_as_samples(piece)
        if ports.unsigned.input and start == 0:
            piece = with_signed_input(piece, ports.input_bits)
        if ports.unsigned.output and is_last:
            piece = with_signed_output(piece, ports.output_lanes, ports.output_bits)
        bits = own.output_format.width
        outputs, rest = (ports.output_lanes, 0) if is_last else divmod(sink.data[0].width, bits)
        if rest:
            raise UndecidedError("a stream between two stages has the wrong width")
        piece = unpacked(piece, lanes, outputs, bits)
        sections = cic or as_cic(own)
        if sections and max(lanes, outputs) > 1:
            own, sections = _as_taps(own, sections), None
        found = _cic_blocks(piece, sections) if sections else [(piece, own.step)]
        yield from (Block(*each, ports.channels) for each in found)
        source, start, lanes = sink, stop, outputs


def _stream(circuit: Circuit, prefix: str) -> Link | None:
    """The one whose wires' names begin with a pattern."""
    for name, valid in circuit.wires.items():
        if found := re.fullmatch(f"({prefix})tvalid", name):
            ready, data = (circuit.wires.get(found[1] + each) for each in ("tready", "tdata"))
            if ready and data and valid.width == ready.width == 1:
                return Link(valid, ready, (data,))
    return None


def _buffer(circuit: Circuit) -> Block:
    """A register or a queue must pass on each word as it is."""
    word = Format(circuit.source.data[0].width, 0)
    copy = Datapath((Input("x", word),), (Sum("y", (Term(1, "x"),), word),), ("y",))
    return Block(split_words(circuit, ()), copy)


def _as_taps(stage: Stage, cic: CicStage) -> Stage:
    """In lanes, a CIC is built as the FIR filter that it equals."""
    if not is_exact(cic) or cic.form.sections[-1].dropped:
        raise UndecidedError("this CIC is not shown to equal its taps")
    return Stage(cic.form.direct_form, stage.interpolate, stage.decimate)


def _cic_blocks(circuit: Circuit, cic: CicStage) -> list[tuple[Circuit, Datapath]]:
    if cic.ratio > _MAX_CIC_RATIO:
        raise UndecidedError(f"the prover follows a CIC only up to a ratio of {_MAX_CIC_RATIO:,}")
    form = cic.form
    inner_comb = form.combs[-1 if form.has_combs_first else 0].name
    is_built = any(_is_named(node.name, f"{inner_comb}_valid") for node in circuit.nodes)
    first, *rest = pieces_of(cic, merged=cic.merges_inner_pair and not is_built)
    if not rest:
        return [(circuit, first)]
    last = first.outputs[0]
    for link in find_links(circuit):
        if _is_named(link.valid.name, f"{last}_valid"):
            before, after = pairwise([circuit.source, link, circuit.sink])
            return [(circuit.between(*before), first), (circuit.between(*after), rest[0])]
    raise UndecidedError(f"the stream out of the CIC's section {last} was not found")


def _is_named(name: str, ending: str) -> bool:
    """With any stage's prefix."""
    return re.search(rf"(\b|_){ending}$", name) is not None
