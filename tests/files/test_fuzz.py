"""A short seeded run of the fuzzer. benchmarks/fuzz.py makes the long ones."""

import pytest

from support import fuzz


@pytest.mark.parametrize("name", fuzz.READERS)
def test_no_mutation_gives_a_traceback_or_a_hang(name, tmp_path):
    reader = fuzz.READERS[name]
    seeds = reader.seeds()
    outcomes = [fuzz.attempt(reader, seeds, seed, tmp_path) for seed in range(150)]
    assert [(seed, each.fault) for seed, each in enumerate(outcomes) if each.fault] == []
    assert {each.accepted for each in outcomes} == {True, False}


def test_the_fuzzer_sees_a_traceback_and_a_hang(tmp_path, monkeypatch):
    def hang(path, chance):
        while True:
            pass

    monkeypatch.setattr(fuzz, "PATIENCE", 0.05)
    for read, fault in [(lambda path, chance: 1 / 0, "ZeroDivisionError"), (hang, "HangError")]:
        assert fault in fuzz.attempt(fuzz.Reader(dict, read), {"a": b"1"}, 0, tmp_path).fault
