"""The general kernels give the model's bits for any Datapath."""

import random
from dataclasses import replace

import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Term
from fltc.compiler.machine import UnfitError
from fltc.targets.c.estimate import plan_estimate
from support.c import (
    assert_matches_model,
    builds_for,
    kernel_of,
    program_for,
    sanitized_builds,
    seeds,
    source_of,
    tangle,
)
from support.filters import program_of, random_stage

RATES = [(1, 1), (1, 1), (3, 1), (1, 3), (3, 2), (2, 5)]
CPUS = ["generic", "cortex_m0", "generic", "cortex_m4"]
Q15 = Format(16, 15)


@pytest.mark.parametrize("seed", seeds(6))
def test_any_datapath(seed):
    datapath = tangle(seed, *RATES[seed % 6], sums=14)
    program = program_for(datapath, cpu=CPUS[seed % 4], channels=3 if seed % 5 == 4 else 1)
    assert_matches_model(program, sanitized_builds(program, ["gcc", "clang"][seed // 2 % 2]))


@pytest.mark.parametrize("seed", seeds(2))
def test_lowered_datapaths(seed):
    program = program_for(random_stage(5 * seed + 3).step, cpu=CPUS[seed % 4])
    assert_matches_model(program, builds_for(program, ["clang", "gcc"][seed % 2]))


def test_a_large_datapath_of_wide_totals_becomes_tables():
    program = program_for(tangle(1, 3, 2, sums=900), channels=2)
    assert kernel_of(program) == "a loop over tables of terms"
    assert_matches_model(program, sanitized_builds(program))


@pytest.mark.parametrize("modes", ["rounding even", "rounding zero; overflow wrap"])
def test_a_recursion_at_a_high_rate_becomes_tables(modes):
    program = program_of(f"design butterworth(order = 6, cutoff = 0.005); decimate 120; {modes}")
    assert kernel_of(program) == "a loop over tables of terms"
    assert source_of(program).count(";") < 80
    assert_matches_model(program, sanitized_builds(program))


def test_awkward_names_and_dead_sums():
    sums = (
        Sum("int", (Term(3, "in", -2), Term(1, "int", -1, lag=1)), Q15),
        Sum("word", (Term(5, "in"),), Q15),
        Sum("int_sum", (Term(7, "in", lag=1), Term(-7, "in", lag=2)), Q15),
        Sum("linux", (), Q15),
        Sum("out", tuple(Term(1, name) for name in ("int", "int_sum", "linux")), Q15),
    )
    program = program_for(Datapath((Input("in", Q15),), sums, ("out",)))
    assert_matches_model(program, builds_for(program))


def test_a_filter_that_is_silent():
    program = program_for(Datapath((Input("x", Q15),), (Sum("y", (), Q15),), ("y",)))
    assert_matches_model(program, sanitized_builds(program))


def test_a_total_beyond_127_bits_is_refused():
    node = Sum("y", (Term(1 << 120, "x"), Term(1, "y", lag=1)), Q15)
    datapath = Datapath((Input("x", Q15),), (node,), ("y",))
    with pytest.raises(UnfitError, match="a total of 13"):
        program_for(datapath)
    program_for(replace(datapath, sums=(replace(node, terms=node.terms[1:]),)))


def test_an_estimate_errs_by_less_than_half_a_word():
    rng, planned = random.Random(1), 0
    for _ in range(300):
        terms = [
            (rng.randint(-(1 << 22), 1 << 22), 1 << rng.randint(14, 25))
            for _ in range(rng.randint(1, 6))
        ]
        estimate = plan_estimate(terms, sum(abs(w) * peak for w, peak in terms).bit_length() + 1)
        planned += estimate is not None
        for _ in range(20 if estimate else 0):
            values = [rng.choice([-peak, peak - 1, rng.randint(-peak, peak)]) for _, peak in terms]
            total = sum(weight * value for (weight, _), value in zip(terms, values, strict=True))
            guess = sum(
                weight * (values[k] >> right_shift) for k, weight, right_shift in estimate.pieces
            )
            assert abs(total - (guess << estimate.shift)) < 1 << 31
    assert planned > 200
