"""Guesses, from one run on the emulator, where a program keeps the state of its Datapath.

Nothing here is trusted. The prover checks each guess, and drops those that do not hold.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fltc.compiler.ir.bits import BIT_STREAM
from fltc.compiler.ir.datapath import Datapath, Tap
from fltc.sim import model
from fltc.sim.runner import Samples
from fltc.sim.tms32010.emulator import Chip, EmulationError
from fltc.sim.tms32010.runner import port_words
from fltc.sim.tms32010.symbolic import Place
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import DATA_WORDS

_PLACES: tuple[Place, ...] = (*(("ram", address) for address in range(DATA_WORDS)), "t")
_START_UP_INSTRUCTIONS = 20_000
_STEP_INSTRUCTIONS = 10_000
_TRACE_INSTRUCTIONS = 20_000  # after the delay lines have filled


class View(NamedTuple):
    """A word that holds the low 16 bits of (((tap << left) + carry) >> right) + bias."""

    tap: Tap
    left: int = 0
    carry: int = 0
    right: int = 0
    bias: int = 0


# The low word; the high word beside an unsigned low one; and beside a signed one.
_SHAPES = [
    *((left, 0, 0) for left in range(16)),
    (0, 1 << 15, 16),
    *((left, 0, 16) for left in range(16)),
]


@dataclass(frozen=True)
class Guess:
    """`header` is the address at which start-up joins the main loop, and so where a step begins.

    `twins` maps a tap to an earlier one
    that always had the same value. `history` is the model's side of the run.
    """

    header: int
    views: Mapping[Place, View]
    twins: Mapping[Tap, Tap]
    history: Sequence[Mapping[Tap, int]]


def infer(image: Image, board: Board, datapath: Datapath, selection: int | None) -> Guess | None:
    """None if the program has no loop that reads samples."""
    if (header := find_header(image, board, datapath)) is None:
        return None
    steps = max(datapath.depths.values(), default=0) + 12 + _TRACE_INSTRUCTIONS // len(image.memory)
    samples = stimulus(datapath, steps * len(datapath.inputs))
    history = list(model.steps(datapath, samples))
    words = _snapshots(_chip(image, board, samples, selection), datapath, steps, header)
    taps = np.array([[step[tap] for tap in datapath.state] for step in history[: len(words)]]).T

    first: dict[bytes, Tap] = {}
    twins = {}
    for tap, values in zip(datapath.state, taps, strict=False):
        if (twin := first.setdefault(values.tobytes(), tap)) != tap:
            twins[tap] = twin
    candidates: dict[bytes, View] = {}
    for left, carry, right in _SHAPES if taps.size else ():
        shaped = ((taps << left) + carry >> right).astype(np.uint16)
        for tap, values in zip(datapath.state, shaped, strict=True):
            if values.any():
                candidates.setdefault(values.tobytes(), View(tap, left, carry, right))
    views = {}
    for place, values in zip(_PLACES, np.array(words).T, strict=False):
        # Every tap starts at zero, so a word's first value is its bias.
        if view := candidates.get((values - values[0]).astype(np.uint16).tobytes()):
            views[place] = view._replace(bias=int(values[0]))
    traces = dict(zip(datapath.state, taps, strict=False))
    views |= _high_words(datapath, views, traces, np.array(words).T)
    return Guess(header, views, twins, history)


def _high_words(
    datapath: Datapath, views: Mapping[Place, View], taps: Mapping[Tap, Samples], words: Samples
) -> dict[Place, View]:
    """A high word may hardly ever change. Take the nearest that fits, below each low word."""
    found: dict[Place, View] = {}
    for address in reversed(range(DATA_WORDS)):
        low = views.get(("ram", address))
        if not low or low.right or datapath.interval(low.tap.signal).width + low.left <= 16:
            continue
        shapes = {
            ((taps[low.tap] << low.left) + carry >> 16).tobytes(): carry for carry in (0, 1 << 15)
        }
        for other in reversed(range(address)):
            carry = shapes.get(words[other].tobytes())
            if carry is not None and ("ram", other) not in found:
                found["ram", other] = View(low.tap, low.left, carry, 16)
                break
    return found


def stimulus(datapath: Datapath, count: int) -> list[int]:
    """Noise on a falling sweep, which moves the signals of narrow filters too."""
    low, high = datapath.input_format.interval
    sweep = np.cos(np.pi * np.cumsum(np.geomspace(1, 1 / count, count)))
    noise = np.random.default_rng(0).uniform(-1, 1, count)
    signal = np.round(-low * (0.2 + 0.4 * sweep + 0.4 * noise)).clip(low, high)
    if datapath.input_format == BIT_STREAM:
        signal = np.where(0.1 + 0.6 * sweep + noise < 0, -1, 1)
    return [int(sample) for sample in signal]


def _chip(image: Image, board: Board, samples: Sequence[int], selection: int | None) -> Chip:
    # A traced chip translates no long blocks, which single steps would never use.
    chip = Chip(image, sample_port=board.adc.port, seed=0, trace=lambda *_: None)
    chip.inputs[board.adc.port].extend(port_words(np.array(samples), board.adc).tolist())
    if board.select_port is not None:
        chip.inputs[board.select_port].extend([selection or 0] * len(samples))
    return chip


def _step(chip: Chip) -> None:
    """One instruction, with a sample always ready."""
    chip.interrupt()
    chip.step()


def find_header(image: Image, board: Board, datapath: Datapath) -> int | None:
    """The first address of start-up that is reached again after the first step's samples."""
    count = len(datapath.inputs)
    chip = _chip(image, board, [0] * (count + 1), None)
    before: dict[int, None] = {}
    after = set()
    with suppress(EmulationError):
        for _ in range(_START_UP_INSTRUCTIONS + _STEP_INSTRUCTIONS):
            if not chip.reads:
                before[chip.pc] = None
            elif len(chip.reads) > count:
                return next((address for address in before if address in after), None)
            elif len(chip.reads) == count:
                after.add(chip.pc)
            _step(chip)
    return None


def _snapshots(chip: Chip, datapath: Datapath, steps: int, header: int) -> list[list[int]]:
    """Data memory and T at the start of each step."""
    count = len(datapath.inputs)
    words: list[list[int]] = []
    with suppress(EmulationError):
        for step in range(steps):
            for _ in range(_STEP_INSTRUCTIONS if step else _START_UP_INSTRUCTIONS):
                if chip.pc == header and len(chip.reads) == step * count:
                    break
                _step(chip)
            else:
                break
            words.append([*chip.ram, chip.t])
    return words
