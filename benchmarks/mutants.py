"""Plants faults in generated assembly, Verilog and C, and counts what the proofs and tests catch.

python benchmarks/mutants.py [--count N] [--seed S] [--record FILE]

With --record, each result is kept in FILE, and a run that was stopped goes on from there.
"""

import argparse
import hashlib
import json
import sys
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import groupby, takewhile
from pathlib import Path
from random import Random

import numpy as np
from mutants_verilator import differing
from mutations import LANGUAGES

from fltc.compiler.errors import Source, VerificationError
from fltc.compiler.language.statements import read_specs
from fltc.pipeline import compile_filter
from fltc.sim.runner import Program, ToolMissingError, prepare
from fltc.sim.stimuli.plan import Stimulus
from fltc.sim.stimuli.stages import stimulus_for
from fltc.sim.stream import run_model
from fltc.sim.verify import BUILD_SECONDS, budget_for, compare, prove

FILTERS = (
    "design window(taps = 9, cutoff = 0.2); gain 1.5",
    "design window(taps = 12, cutoff = 0.1); decimate 2; rounding even",
    "design taps([0.31, -0.62, 0.17, 0.443, -0.05]); input 12 bits; structure transposed",
    "design butterworth(order = 2, cutoff = 0.1)",
    "design elliptic(order = 4, cutoff = 0.2, ripple = 1 dB, attenuation = 40 dB); noise -75 dBFS",
    "design butterworth(order = 2, cutoff = 0.002); noise -70 dBFS",
    "design cic(order = 3); decimate 20",
)
TARGETS = {"tms32010": ["tms32010"], "hdl": ["hdl", "hdl(multipliers = 1)"], "c": ["c"]}
_BATCH = 24  # Verilog mutants in one build of Verilator
_MAX_FOR_ICARUS = 20_000


@dataclass(frozen=True)
class Mutant:
    source: str
    kind: str
    text: str

    @property
    def program(self):
        program = original(self.source)
        name, _ = LANGUAGES[program.target.name]
        return replace(program, files={**program.files, name: self.text.encode()})

    @property
    def language(self):
        return original(self.source).target.name

    @property
    def key(self):
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]


@cache
def original(source) -> Program:
    """Without the Amaranth component, which no fault is planted in."""
    compiled = compile_filter(read_specs(Source("f.flt", f"filter f {{ {source} }}"))[0])
    program = compiled.program(compiled.targets[0])
    return replace(program, files={k: v for k, v in program.files.items() if k != "f.py"})


def draw(count, seed, filters=FILTERS):
    """A third for each language, with the kinds and the filters taking turns while they last."""
    mutants = []
    for language, (file, kinds) in LANGUAGES.items():
        random, pools = Random(f"{seed} {language}"), []
        for source in (f"{body}; target {each}" for body in filters for each in TARGETS[language]):
            program = original(source)
            text = program.files[file].decode()
            for kind, mutate in kinds.items():
                texts = sorted(set(mutate(text, program.datapath, random)) - {text})
                pools.append([Mutant(source, kind, t) for t in random.sample(texts, len(texts))])
        random.shuffle(pools)
        turns = [pool[k] for k in range(max(map(len, pools))) for pool in pools if k < len(pool)]
        mutants += sorted(turns[: -(-count // len(LANGUAGES))], key=lambda each: each.source)
    return mutants


@lru_cache(maxsize=64)
def runner_of(mutant):
    """Added instructions take cycles, and that alone must not give a mutant away."""
    runner = prepare(mutant.program)
    if mutant.language != "tms32010":
        return runner
    gaps = tuple(gap + 20 for gap in runner.assembly.gaps)
    return replace(runner, assembly=replace(runner.assembly, gaps=gaps))


def shows(mutant, stimulus):
    """Whether a signal shows a fault; None if the code does not compile."""
    try:
        runner = runner_of(mutant)
    except (ToolMissingError, VerificationError):
        return None
    try:
        compare(mutant.program, runner, stimulus)
    except VerificationError:
        return True
    return False


@cache
def build_signal(source):
    """What a build runs where it has no proof."""
    program = original(source)
    return stimulus_for(program.stage, budget_for(program, prepare(program), BUILD_SECONDS))


@cache
def start_of_build_signal(source):
    """Most mutants fail here, and most of the rest are harmless and need not take the whole."""
    whole = build_signal(source)
    stretches = list(takewhile(lambda each: len(each[1]) < 4096, whole.stretches))
    count = original(source).stage.outputs_after(sum(len(each) for _, each in stretches))
    return Stimulus(stretches, whole.expected[:count])


def long_signal(source, count):
    """The test signal, and then signals that owe nothing to it: noise, square waves and sweeps."""
    stage, random = original(source).stage, np.random.default_rng(1)
    (low, high), part = stage.input_format.interval, count // 8
    holds = np.exp(random.uniform(0, 7, part // 50)).astype(int)
    sweep = np.sin(np.cumsum(np.geomspace(1e-4, np.pi, part)))
    parts = [
        build_signal(source).samples[:part],
        np.repeat(np.resize([low, high], len(holds)), holds)[:part],
        random.choice([low, high], part),
        np.round(sweep * high).astype(int),
        random.integers(low, high + 1, count),
    ]
    samples = np.concatenate(parts)[:count]
    return Stimulus([("a long signal", samples)], run_model(stage, samples))


class Record:
    """Results by mutant and question."""

    def __init__(self, path):
        self.path = path
        lines = path.read_text().splitlines() if path and path.exists() else []
        self.results = {(key, question): value for key, question, value in map(json.loads, lines)}

    def has(self, mutant, question):
        return (mutant.key, question) in self.results

    def get(self, mutant, question):
        return self.results.get((mutant.key, question))

    def put(self, mutant, question, value):
        self.results[mutant.key, question] = value
        if self.path:
            with self.path.open("a") as file:
                print(json.dumps([mutant.key, question, value]), file=file)


def run_tests(mutants, record, samples):
    """For the mutants of one program: "exposed" by the long signal, and "caught" by the test."""
    source = mutants[0].source
    for mutant in mutants:
        if not record.has(mutant, "early"):
            record.put(mutant, "early", shows(mutant, start_of_build_signal(source)))
    left = [m for m in mutants if record.get(m, "early") is False and not record.has(m, "exposed")]
    long = long_signal(source, samples) if left else None
    size = _BATCH if mutants[0].language == "hdl" and samples > _MAX_FOR_ICARUS else 1
    for batch in (left[k : k + size] for k in range(0, len(left), size)):
        if size > 1:
            programs = [mutant.program for mutant in batch]
            found = differing(original(source), programs, long.samples, long.expected)
        else:
            found = [shows(batch[0], long)]
        for mutant, is_exposed in zip(batch, found, strict=True):
            record.put(mutant, "exposed", is_exposed)
    for mutant in mutants:
        if record.get(mutant, "exposed") and not record.has(mutant, "caught"):
            record.put(mutant, "caught", shows(mutant, build_signal(source)))


@dataclass(frozen=True)
class Outcome:
    mutant: Mutant
    differs: bool
    caught: bool
    proof: str


def measure(mutants, record, samples):
    for _, group in groupby(mutants, lambda each: each.source):
        run_tests(siblings := list(group), record, samples)
        for mutant in siblings:
            if not record.has(mutant, "proof"):
                record.put(mutant, "proof", prove(mutant.program).status)


def outcomes_of(mutants, record):
    """Mutants that do not compile are left out, and so are those that have not had their turn."""
    outcomes = []
    for mutant in mutants:
        early, exposed, caught = (record.get(mutant, q) for q in ("early", "exposed", "caught"))
        if early is not None and (early or exposed is False or caught is not None):
            proof = record.get(mutant, "proof") or "not tried"
            outcomes.append(Outcome(mutant, bool(early or exposed), bool(early or caught), proof))
    return outcomes


def print_row(label, outcomes):
    wrong = [each for each in outcomes if each.differs]
    counts = (
        len(outcomes),
        len(wrong),
        sum(each.caught for each in wrong),
        *(sum(each.proof == status for each in wrong) for status in ("refuted", "proved")),
        *(sum(e.proof == s and not e.differs for e in outcomes) for s in ("proved", "refuted")),
    )
    print(f"| {label} | {' | '.join(map(str, counts))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=525)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=1_000_000, help="of the long signal")
    parser.add_argument("--record", type=Path, metavar="FILE")
    parser.add_argument("--so-far", action="store_true", help="only print what FILE holds")
    options = parser.parse_args()
    mutants, record = draw(options.count, options.seed), Record(options.record)
    if not options.so_far:
        measure(mutants, record, options.samples)
    outcomes = outcomes_of(mutants, record)
    print("| | mutants | wrong | caught | refuted | proved | others proved | others refuted |")
    print("|---" + "|--:" * 7 + "|")
    for language in LANGUAGES:
        print_row(language, [each for each in outcomes if each.mutant.language == language])
    for kind in LANGUAGES["c"][1]:
        print_row(kind, [each for each in outcomes if each.mutant.kind == kind])
    print_row("all", outcomes)
    wrong = [each for each in outcomes if each.differs]
    for each in wrong:
        if each.proof == "proved" or not each.caught:
            what = "PROVED" if each.proof == "proved" else "missed by the test"
            print(f"{what}: {each.mutant.key}, {each.mutant.kind}, in {each.mutant.source}")
    proved = sum(each.proof == "proved" for each in wrong)
    share = sum(each.caught for each in wrong) / len(wrong)
    untried = sum(each.proof == "not tried" for each in outcomes)
    print(f"{len(outcomes)} of {len(mutants)} mutants were run, {untried} of them with no proof.")
    print(f"Of {len(wrong)} wrong mutants, {proved} are proved, and the tests catch {share:.1%}.")
    return int(proved > 0 or share < 0.98)


if __name__ == "__main__":
    sys.exit(main())
