"""Tests a filter that is too slow to drive to the ends of its ranges, by starting it near them.

Nothing here knows how a kernel keeps its state. That is learned by running the code, and finding
for each word of its memory the model's signal that it follows.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.sim.runner import Samples
from fltc.sim.stimuli import patterns
from fltc.sim.stimuli.linear import LinearModel, in_time_order, memory
from fltc.sim.stimuli.plan import Shortfall, Stimulus
from fltc.sim.stimuli.trace import Trace, Tracer, widest

_PROBES, _PROBE_STEPS = 128, 251  # looks at the memory, and the steps between them
_STEPS = 256  # that are run from a chosen state
_MAX_GOALS = 16  # sums that get states of their own
_MAX_STATE = 256  # words of a filter's state


class Session(Protocol):
    """Running code whose memory can be read and replaced between calls."""

    def filter(self, samples: Samples) -> Samples: ...

    def save(self) -> bytes: ...

    def load(self, memory: bytes) -> None: ...


@runtime_checkable
class HasSessions(Protocol):
    def sessions(self) -> AbstractContextManager[Sequence[Session]]:
        """One for each path of the code, from reset."""


class _Moment(NamedTuple):
    """The model after some samples. `recent` has every signal's latest values."""

    samples: Samples
    trace: Trace
    recent: Mapping[Tap, int]


class _Word(NamedTuple):
    """`size` bytes of memory that hold factor × tap + constant, in the processor's byte order."""

    offset: int
    size: int
    tap: Tap
    factor: int
    constant: int

    def encode(self, recent: Mapping[Tap, int]) -> bytes:
        value = (self.factor * recent[self.tap] + self.constant) % (1 << 8 * self.size)
        return np.array(value, f"u{self.size}").tobytes()


@dataclass(frozen=True)
class StateTest:
    """`suspect` is a signal from reset that leads to a state from which the code went wrong.

    Only that signal can show a fault, since the memory's layout may have been misread.
    """

    shortfalls: Sequence[Shortfall]
    samples: int = 0
    suspect: Stimulus | None = None


def run_from_states(
    datapath: Datapath, runner: HasSessions, shortfalls: Sequence[Shortfall]
) -> StateTest:
    """Run the end of each worst case that was too long, and compare the outputs and the state."""
    tracer = Tracer(datapath)
    if not tracer.network.loops or len(datapath.state) > _MAX_STATE:
        return StateTest(shortfalls)
    linear, count = LinearModel(datapath, tracer.network), 0
    left = {each.node.name: each for each in shortfalls}
    with runner.sessions() as sessions:
        layouts = None
        for name in list(left)[::-1][:_MAX_GOALS]:
            if not left[name].matters:
                continue
            response = linear.response(name)
            gains = in_time_order(response, memory(response, 0.999))
            pair = [patterns.worst_case(sign * gains, datapath.input_format) for sign in (1, -1)]
            for samples in pair:
                if (moments := _near_the_end(tracer, linear, samples)) is None:
                    continue
                layouts = layouts or _learn_layouts(tracer, sessions, pair)
                if layouts is None:
                    return StateTest(shortfalls)
                if not all(
                    _agrees(*each, *moments) for each in zip(sessions, layouts, strict=True)
                ):
                    return StateTest(list(left.values()), count, _from_reset(tracer, name, pair))
                count += len(moments[1].samples)
                swings = {key: each.swing for key, each in left.items()}
                for key, swing in widest(swings, moments[1].trace.swings).items():
                    left[key] = replace(left[key], swing=swing)
    return StateTest([each for each in left.values() if each.matters], count)


def _advance(tracer: Tracer, before: Trace, samples: Samples) -> _Moment:
    """The last steps go one at a time, since code may keep signals that the model does not."""
    step, depth = len(tracer.datapath.inputs), _depth(tracer.datapath)
    trace = tracer.run(before, samples[: -depth * step])
    outputs = [trace.outputs]
    recent: dict[Tap, int] = {}
    for lag, row in zip(
        range(depth, 0, -1), samples[-depth * step :].reshape(-1, step), strict=True
    ):
        trace = tracer.run(trace, row)
        outputs.append(trace.outputs)
        recent |= {Tap(name, lag): int(line[-1]) for name, line in trace.history.items()}
    return _Moment(samples, replace(trace, outputs=np.concatenate(outputs)), recent)


def _depth(datapath: Datapath) -> int:
    return max(datapath.depths.values())


def _near_the_end(
    tracer: Tracer, linear: LinearModel, samples: Samples
) -> tuple[_Moment, _Moment] | None:
    """The model shortly before the end of a signal, and at its end.

    A state that is rounded from floating point may be one that no input reaches. Code may rely on
    the proved ranges, so the signal is scaled down until the model stays inside them.
    """
    datapath = tracer.datapath
    lead, last = _depth(datapath) * len(datapath.inputs), _STEPS * len(datapath.inputs)
    if len(samples) <= lead + last:
        return None
    state = linear.state_after(samples[: -lead - last])
    for scale in (0.999, 0.99, 0.95):
        if not np.isfinite(list(state.values())).all():
            break
        rounded = {tap: round(scale * value) for tap, value in state.items()}
        if any(not _holds(datapath, tap, value) for tap, value in rounded.items()):
            continue
        tail = (scale * samples[-lead - last :]).astype(np.int64)
        start = _advance(tracer, tracer.start(rounded), tail[:lead])
        end = _advance(tracer, start.trace, tail[lead:])
        if all(datapath.rounded_range(n).covers(end.trace.swings[n.name]) for n in datapath.sums):
            return start, end
    return None


def _holds(datapath: Datapath, tap: Tap, value: int) -> bool:
    low, high = datapath.interval(tap.signal)
    return low <= value <= high


def _learn_layouts(
    tracer: Tracer, sessions: Sequence[Session], pair: Sequence[Samples]
) -> list[list[_Word]] | None:
    """None if a word that changes follows no signal."""
    datapath, trace = tracer.datapath, tracer.start()
    size = max(_PROBE_STEPS, _depth(datapath)) * len(datapath.inputs)
    half = _PROBES // 2 * size
    probe = np.concatenate([np.resize(pair[0][-half:], half // 2), np.resize(pair[1], half)])
    # Noise tells one lag of a signal from the next.
    probe = probe * 3 // 4 + patterns.noise(len(probe), datapath.input_format.width, 30) // 4
    recents: list[Mapping[Tap, int]] = []
    memories: list[list[bytes]] = [[] for _ in sessions]
    for block in np.clip(probe, *datapath.input_format.interval).reshape(-1, size):
        _, trace, recent = _advance(tracer, trace, block)
        recents.append(recent)
        for session, saved in zip(sessions, memories, strict=True):
            session.filter(block)
            saved.append(session.save())
    courses = {tap: [recent[tap] for recent in recents] for tap in (*datapath.state, *recents[0])}
    layouts = [_layout(saved, courses) for saved in memories]
    return None if None in layouts else [layout for layout in layouts if layout is not None]


def _layout(memories: Sequence[bytes], courses: Mapping[Tap, list[int]]) -> list[_Word] | None:
    table = np.array([np.frombuffer(each, np.uint8) for each in memories])
    unexplained, words = (table != table[0]).any(axis=0), []
    for size in (8, 4, 2):
        for offset in range(0, table.shape[1] - size + 1, size):
            if unexplained[offset : offset + size].any():
                values = table[:, offset : offset + size].copy().view(f"i{size}").ravel().tolist()
                if word := next(_matches(offset, size, values, courses), None):
                    words.append(word)
                    unexplained[offset : offset + size] = False
    return None if unexplained.any() else words


def _matches(
    offset: int, size: int, values: list[int], courses: Mapping[Tap, list[int]]
) -> Iterator[_Word]:
    k = next(k for k, value in enumerate(values) if value != values[0])
    for tap, course in courses.items():
        if course[k] != course[0]:
            factor = (values[k] - values[0]) // (course[k] - course[0])
            constant = values[0] - factor * course[0]
            # A large factor or constant shows a narrow word and its neighbour, read as one.
            is_plain = max(abs(factor), abs(constant)) < 1 << 4 * size - 1
            if is_plain and values == [factor * value + constant for value in course]:
                yield _Word(offset, size, tap, factor, constant)


def _with_state(saved: bytes, layout: Sequence[_Word], moment: _Moment) -> bytes:
    changed = bytearray(saved)
    for word in layout:
        changed[word.offset : word.offset + word.size] = word.encode(moment.recent)
    return bytes(changed)


def _agrees(session: Session, layout: Sequence[_Word], start: _Moment, end: _Moment) -> bool:
    """A slow filter's outputs would not yet show a wrong state, so that is compared as well."""
    session.load(_with_state(session.save(), layout, start))
    outputs, saved = session.filter(end.samples), session.save()
    return np.array_equal(outputs, end.trace.outputs) and saved == _with_state(saved, layout, end)


def _from_reset(tracer: Tracer, name: str, pair: Sequence[Samples]) -> Stimulus:
    """The first stretch comes again, to give a fault at the end of the second time to show."""
    samples = np.concatenate([*pair, pair[0]])
    outputs = tracer.run(tracer.start(), samples).outputs
    return Stimulus([(f"the worst case for {name}", samples)], outputs)
