"""The searches for integer coefficients."""

from itertools import product

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.analysis.bands import meets
from fltc.compiler.design.registry import design
from fltc.compiler.errors import FltcError
from fltc.compiler.lowering.coefficient_search import milp
from fltc.compiler.lowering.coefficient_search.beam import ellipsoid_of, nearest
from fltc.compiler.lowering.coefficient_search.problem import limits_of, problem_of
from fltc.compiler.lowering.coefficient_search.variables import variables_of
from fltc.compiler.search.redesign import redesigns
from fltc.compiler.structures.registry import build_structure, usual_structure
from support import spec_of
from support.filters import compiled_of, lowered_of
from support.search import LOWPASS, assert_meets, explored, integer_taps, response

NINE_BITS = (
    "pass 0 .. 0.1 ripple 0.2 dB; stop 0.16 .. 0.5 attenuation 46.5 dB\n"
    "design remez(taps = 45); coefficients 9 bits"
)


def problem_for(body, bits):
    spec = spec_of(body)
    transfer = design(spec).transfer
    variables = variables_of(build_structure(transfer, usual_structure(transfer, spec), spec), bits)
    return problem_of(variables, limits_of(transfer, spec.bands, 1, 1), transfer), transfer


@pytest.mark.parametrize("more", ["", "target hdl", "target tms32010", "structure transposed"])
def test_45_taps_of_9_bits_meet_what_rounding_misses(more):
    compiled = compiled_of(f"{NINE_BITS}; {more}")
    taps = integer_taps(compiled.lowered)
    assert len(taps) <= 45
    assert -256 <= min(taps) <= max(taps) <= 255
    assert_meets(compiled)


@pytest.mark.parametrize(
    "statements",
    [
        "design remez(taps = 20); coefficients 8 bits; gain -0.7",
        "design remez(taps = 23); coefficients 7 bits; gain safe",
        "design minimum_phase(taps = 17); coefficients 7 bits",
        "design elliptic; structure cascade; coefficients 4 bits",
        "design elliptic(order = 5); structure wave; coefficients 4 bits",
    ],
)
def test_the_search_succeeds_where_rounding_fails(statements):
    with pytest.raises(FltcError):
        lowered_of(f"{LOWPASS}; {statements}")
    assert_meets(compiled_of(f"{LOWPASS}; {statements}"))


def test_with_weights_alone_the_peak_error_falls():
    body = "pass 0 .. 0.2; stop 0.26 .. 0.5; design remez(taps = 41); coefficients 7 bits"

    def error(lowered):
        passing, stopping = (np.abs(response(lowered, *e)) for e in ((0, 0.2), (0.26, 0.5)))
        return max(np.abs(passing - 1).max(), stopping.max())

    # The best that HiGHS finds in half a minute is 0.0272.
    assert error(compiled_of(body).lowered) < 0.028 < error(lowered_of(body))


def test_given_taps_are_only_rounded():
    taps = signal.remez(25, [0, 0.15, 0.25, 0.5], [1, 0], weight=[1, 3], fs=1)
    compiled = compiled_of(
        f"{LOWPASS}; design taps({taps.tolist()}); coefficients 10 bits; target hdl"
    )
    assert np.array_equal(compiled.lowered.quantized.taps, np.round(taps * 1024) / 1024)


def test_hdl_gets_fewer_cells_than_rounding_at_the_same_word():
    body = f"{LOWPASS}; design remez(taps = 23); coefficients 11 bits; target hdl"
    searched = compiled_of(body)
    assert searched.lowered.costs["hdl"] < 0.9 * searched.targets[0].cost(lowered_of(body).stage)
    assert_meets(searched)


@pytest.mark.parametrize("structure", ["cascade(section = coupled)", "parallel", "lattice", "wave"])
def test_the_variables_give_the_designs_response(structure):
    problem, transfer = problem_for(
        f"{LOWPASS}; design elliptic(order = 5); structure {structure}", 12
    )
    grid = np.linspace(0, 0.5, 50)
    found = problem.variables.responses(problem.variables.exact[np.newaxis], grid)[0]
    assert found == pytest.approx(transfer.response(grid), abs=1e-9)


@pytest.mark.parametrize("attenuation", [17, 24])
def test_the_beam_and_the_program_agree_with_trying_everything(attenuation):
    body = f"pass 0 .. 0.1 ripple 1.5 dB; stop 0.25 .. 0.5 attenuation {attenuation} dB"
    problem, _ = problem_for(f"{body}; design remez(taps = 9)", 4)
    rounded = np.round(problem.variables.exact)
    every = np.clip(
        rounded + list(product(range(-2, 3), repeat=5)),
        problem.variables.low,
        problem.variables.high,
    )
    least = problem.usage(every).min()
    ellipsoid = ellipsoid_of(problem, 1, 1)
    assert problem.usage(nearest(problem, ellipsoid, 128)).min() == pytest.approx(least)
    solved = milp.solve(problem, ellipsoid, np.clip(rounded + 2, -7, 7), 1000)
    assert (least < 1) == (attenuation == 17) == (solved is not None)
    assert solved is None or problem.usage(solved[np.newaxis])[0] <= 1


def test_a_redesign_keeps_the_order_and_clears_the_edges():
    spec = spec_of(f"{LOWPASS}; design elliptic")
    first = design(spec)
    wider = spec_of("pass 0 .. 0.156 ripple 0.5 dB; stop 0.244 .. 0.5 attenuation 40 dB").bands
    found = list(redesigns(spec, first, 6))
    assert len({each.transfer for each in found}) == 6
    assert all(each.transfer.order == 4 and meets(each.transfer, spec.bands) for each in found)
    assert meets(found[0].transfer, wider)
    assert not meets(first.transfer, wider)


def test_the_order_is_raised_only_after_all_else_fails():
    found = explored(f"{LOWPASS}; design remez; coefficients 7 bits; gain 1.2")
    sizes = {each.order: each.lowered is not None for each in found.attempts}
    assert not any(works for size, works in sizes.items() if size < found.result.order)
    assert found.result.order - 1 in sizes
