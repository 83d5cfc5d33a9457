"""Proves that a block gives its Datapath's outputs, in their order and when they are due."""

from collections.abc import Sequence
from itertools import pairwise
from math import gcd

from fltc.sim.hdl.proof.blocks import Block
from fltc.sim.hdl.proof.circuit import Circuit, Link
from fltc.sim.hdl.proof.induction import explore
from fltc.sim.hdl.proof.inference import Guess, Samples, infer
from fltc.sim.hdl.proof.machine import Context, Machine
from fltc.sim.hdl.proof.netlist import UndecidedError
from fltc.sim.hdl.proof.parts import find_links
from fltc.sim.hdl.proof.values import Arithmetic, Budget
from fltc.sim.proof.forms import Form
from fltc.sim.proof.signals import Signals

_MAX_UNCUT_STAGES = 6  # each one doubles the states, unless a decimator leaves most of them empty
_SUM_WORK = 60  # what the definition of a sum takes of a Budget


def prove_block(block: Block, budget: Budget, is_last: bool) -> None:
    """Raises UndecidedError. If the finest cuts fail, it tries with the named streams alone."""
    circuit, datapath, channels = block
    source, sink = circuit.streams
    is_narrow = any(node.width < datapath.output_format.width for node in sink.data)
    if is_narrow or any(node.width != datapath.input_format.width for node in source.data):
        raise UndecidedError("a stream between two stages has the wrong width")
    budget.spend(_SUM_WORK * len(datapath.sums))
    signals = Signals(datapath, channels, _steps(block))
    context = Context(Arithmetic(budget, signals), circuit.data, circuit.reset)
    machine, inner = Machine(context, source, sink), find_links(circuit)
    samples = _transfers(signals, [each.name for each in datapath.inputs], source)
    guess = infer(machine, [*inner, sink], samples)
    named = [link for link in inner if link.valid.operator == "wire"]
    can_join = 0 < len(inner) - len(named) <= _MAX_UNCUT_STAGES * len(datapath.inputs)
    for links in (inner, named) if can_join else (inner,):
        try:
            return _prove_parts(machine, links, guess, samples, is_last)
        except UndecidedError as error:
            failure = error
    failure.register = _first_stray_register(circuit, guess)
    raise failure


def _first_stray_register(circuit: Circuit, guess: Guess) -> str:
    """Of those that hold no sum of the model's signals, the one nearest to the input."""
    reached = list(circuit.source.data)
    seen = set(reached)
    for node in reached:
        value = guess.values.get(node, 0)
        if value is None or (isinstance(value, Form) and value.functions):
            return node.name.lstrip("\\")
        reached += (fresh := [each for each in circuit.readers[node] if each not in seen])
        seen.update(fresh)
    return ""


def _steps(block: Block) -> int:
    """The fewest steps that fill whole transfers of both streams."""
    (source, sink), datapath, steps = block.circuit.streams, block.datapath, 1
    for link, count in ((source, len(datapath.inputs)), (sink, len(datapath.outputs))):
        steps *= len(link.data) // gcd(len(link.data), steps * count)
    return steps


def _transfers(signals: Signals, names: Sequence[str], link: Link) -> list[list[Form]]:
    """These signals for one period, as a stream carries them: a transfer has one channel's."""
    channels, lanes = signals.channels, len(link.data)
    order = [(name, time) for time in range(0, signals.period, channels) for name in names]
    return [
        [signals.value(name, time + channel) for name, time in order[k : k + lanes]]
        for k in range(0, len(order), lanes)
        for channel in range(channels)
    ]


def _prove_parts(
    whole: Machine, inner: Sequence[Link], guess: Guess, samples: Samples, is_last: bool
) -> None:
    context, signals = whole.context, whole.context.arithmetic.signals
    datapath, channels = signals.datapath, signals.channels
    due = counts = list(range(0, len(samples), channels))  # after each whole turn of the channels
    for source, sink in pairwise([whole.source, *inner, whole.sink]):
        machine = Machine(context, source, sink)
        part = explore(machine, guess, samples, is_last and sink is whole.sink)
        turns = (divmod(count, len(samples)) for count in due)
        due = [steps * len(part.samples) + part.due[rest] for steps, rest in turns]
        samples = part.samples

    expected = _transfers(signals, datapath.outputs, whole.sink)
    lanes_in, lanes_out = len(whole.source.data), len(whole.sink.data)
    outputs = (datapath.outputs_after(count // channels * lanes_in) for count in counts)
    on_time = [each // lanes_out * channels for each in outputs]
    if len(samples) != len(expected) or due != on_time:
        raise UndecidedError("the outputs do not come when they are due")
    for count, (words, forms) in enumerate(zip(samples, expected, strict=True), 1):
        # A word that is wider than its sample must extend the sign.
        right = [context.arithmetic.word(form, whole.sink.data[0].width) for form in forms]
        if list(words[:lanes_out]) != right:
            raise UndecidedError("the prover could not show that the output is the model's")
        if any(last != int(count % channels == 0) for last in words[lanes_out:]):
            raise UndecidedError("tlast does not mark the last channel")
