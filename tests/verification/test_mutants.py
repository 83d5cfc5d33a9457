"""A short, seeded run of benchmarks/mutants.py."""

from importlib import import_module

from support import ROOT, need

FILTER = "design butterworth(order = 2, cutoff = 0.1); input 10 bits; noise -70 dBFS"


def test_no_wrong_mutant_is_proved_or_passes_the_test(monkeypatch):
    need("cc", "iverilog")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = import_module("mutants")
    mutants = benchmark.draw(21, seed=0, filters=[FILTER])
    record = benchmark.Record(None)
    benchmark.measure(mutants, record, samples=6000)
    wrong = [each for each in benchmark.outcomes_of(mutants, record) if each.differs]
    assert len(wrong) >= 15
    assert len({each.mutant.kind for each in wrong}) == 7
    assert {each.mutant.language for each in wrong} == {"tms32010", "hdl", "c"}
    assert [e.mutant.kind for e in wrong if e.proof == "proved" or not e.caught] == []
