"""The tools against other people's: two assemblers, and vectors and traces from two emulators.

steps.md describes the vectors, and credits the emulators.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from fltc.compiler.errors import Source
from fltc.sim.tms32010.emulator import Chip
from fltc.targets.tms32010.assembler import assemble
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import INSTRUCTIONS, signed
from fltc.targets.tms32010.loader import load_image
from support import reference

SIGNED_BITS = {"acc": 32, "p": 32, "t": 16}
PLAIN = ("pc", "arp", "dp", "ov", "ovm", "intm", "stack")


@pytest.fixture(scope="module")
def vectors():
    with gzip.open(Path(__file__).with_name("steps.jsonl.gz"), "rt") as lines:
        return [json.loads(line) for line in lines]


def by_address(words):
    return {int(address): word for address, word in words.items()}


def chip_before(case):
    before = case["before"]
    code = {(before["pc"] + index) % 4096: word for index, word in enumerate(case["words"])}
    chip = Chip(Image(by_address(before.get("rom", {})) | code))
    for name, bits in SIGNED_BITS.items():
        setattr(chip, name, signed(before[name], bits))
    for name in PLAIN:
        setattr(chip, name, before[name])
    chip.stack = list(before["stack"])
    chip.ar = [before["ar0"], before["ar1"]]
    chip.ram = [1000 + address for address in range(144)]
    for address, word in by_address(before.get("ram", {})).items():
        chip.ram[address] = signed(word)
    chip.bio = case["bio"]
    if "in" in case:
        chip.inputs[case["in"][0]].append(case["in"][1])
    return chip


def state_of(chip):
    return (
        {name: getattr(chip, name) for name in (*PLAIN, *SIGNED_BITS)}
        | {"ar0": chip.ar[0], "ar1": chip.ar[1], "stack": list(chip.stack)}
        | {"ram": dict(enumerate(chip.ram)), "rom": dict(chip.rom)}
    )


def test_every_vector_executes(vectors):
    assert len(vectors) == 6000
    assert {case["asm"].split()[0] for case in vectors} == set(INSTRUCTIONS)
    for case in vectors:
        chip = chip_before(case)
        expected = state_of(chip)
        for name, value in case["after"].items():
            if name == "ram":
                expected[name] |= {at: signed(word) for at, word in by_address(value).items()}
            elif name == "rom":
                expected[name] |= by_address(value)
            else:
                expected[name] = signed(value, SIGNED_BITS[name]) if name in SIGNED_BITS else value
        chip.step()
        written = [[port, word & 0xFFFF] for port in range(8) for word in chip.outputs[port]]
        assert state_of(chip) == expected, case
        assert chip.cycles == case["cycles"], case
        assert written == ([case["out"]] if "out" in case else []), case
        assert not any(chip.inputs), case


def test_every_vector_assembles(vectors):
    for case in vectors:
        assert list(assemble(Source("case", " " + case["asm"])).words) == case["words"], case


@pytest.mark.parametrize(
    ("name", "ports", "cycles"), [("program11", (2, 2), 59), ("program12", (0, 1), 51)]
)
def test_the_books_programs(name, ports, cycles):
    image = load_image(reference(f"tms32010/book/{name}.asm"))
    words = reference(f"tms32010/book/{name}.words").read_text().split()
    assert image.words == tuple(int(word, 16) for word in words)
    assert image.diagnostics == ()

    inputs, outputs = np.loadtxt(reference(f"tms32010/book/{name}.trace.txt")).astype(int).T
    chip = Chip(image, sample_port=ports[0], strict=True)
    blocks = chip.stream([inputs.tolist()], ports[1])
    assert [word for block in blocks for word in block] == outputs.tolist()
    assert (chip.pace.shortest, chip.pace.longest) == (cycles, cycles)
