"""`design auto` and `structure auto`: what wins, and that it meets what was asked."""

from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.errors import Source
from fltc.compiler.language.statements import read_specs
from fltc.compiler.language.unparse import show
from fltc.compiler.search.state import best_of
from fltc.pipeline import compile_filter
from support import need, spec_of
from support.filters import compiled_of
from support.search import LOWPASS, assert_meets, benchmark, delays, explored, response

BOOK_FIR = "pass 0 .. 0.33 ripple 1.73 dB; stop 0.37 .. 0.5 attenuation 20 dB; target tms32010"
BOOK_IIR = "pass 0 .. 0.25 ripple 0.5 dB; stop 0.3 .. 0.5 attenuation 32 dB; target tms32010"
ADDERS = f"{LOWPASS}; phase linear; target hdl"
TIGHT = "pass 0 .. 0.1458333 ripple 0.1 dB; stop 0.1875 .. 0.5 attenuation 70 dB; design remez"


@pytest.mark.parametrize(
    ("body", "cycles"), [(BOOK_FIR, 32), (f"{BOOK_FIR}; phase linear", 50), (BOOK_IIR, 34)]
)
def test_the_books_tasks_take_fewer_cycles_than_its_programs(body, cycles):
    compiled = compiled_of(body)
    assert compiled.emit(compiled.targets[0]).figures["cycles"] <= cycles
    assert compiled.lowered.proof.noise <= -85
    assert_meets(compiled)
    assert benchmark()["measured_misses"](compiled) == []


@pytest.mark.parametrize("seed", [13, 16, 12])
def test_random_specifications_end_in_code_that_meets_them(seed):
    need("cc")
    (spec,) = read_specs(Source("seed.flt", benchmark()["random_source"](seed)[1]))
    assert benchmark()["measured_misses"](compile_filter(spec)) == []


def test_the_measurement_sees_a_miss():
    compiled = compiled_of(BOOK_IIR)
    passing, stopping = compiled.spec.bands
    harder = replace(passing, ripple=0.2), replace(stopping, attenuation=38)
    stricter = replace(compiled, spec=replace(compiled.spec, bands=harder))
    assert benchmark()["measured_misses"](stricter) == list(harder)


@pytest.mark.parametrize("body", [BOOK_IIR, ADDERS, f"{LOWPASS}; phase minimum; effort quick"])
def test_the_pinned_statements_give_the_same_datapath(body):
    searched = compiled_of(body)
    pinned = compiled_of("\n".join([body, *searched.choice.pinned]))
    assert searched.choice.pinned[0].startswith("design ")
    assert pinned.datapath == searched.datapath
    assert pinned.choice.pinned == ()


def test_a_call_prints_as_it_was_written():
    text = 'm(a = [1, -2.5e-07], b = 3 kHz, c = 0.5-0.25j, d = "x.csv", e = odd, f = 9 bits)'
    assert show(spec_of(f"design {text}").design) == text


def test_a_size_left_out_grows_only_until_16_bit_taps_fit():
    compiled = compiled_of(TIGHT)
    assert compiled.choice.pinned[0] == "design remez(taps = 76)"  # scipy's shortest has 75
    assert max(abs(t.coefficient) for t in compiled.datapath.sums[0].terms) < 1 << 15
    assert "this one has 76 taps" in compiled.diagnostics[0].message
    assert_meets(compiled)


def test_a_stated_size_stays():
    assert compiled_of(f"{TIGHT}(taps = 75)").choice.design.transfer.order == 74


def test_stated_statements_stay():
    compiled = compiled_of(f"{LOWPASS}; structure lattice; coefficients 12 bits; effort quick")
    assert compiled.lowered.structure.name == "lattice"
    assert [line.split()[0] for line in compiled.choice.pinned] == ["design"]
    assert_meets(compiled)


def test_given_coefficients_stay_in_every_structure_that_is_tried():
    row = [0.125, 0.25, 0.125, 1, -0.75, 0.25]
    attempts = explored(f"design sections([{row}]); target hdl; effort thorough").attempts
    assert len(attempts) > 1
    assert all(each.lowered.quantized.given[0].row() == row for each in attempts)


def test_the_first_target_decides():
    body = "pass 0 .. 0.1 ripple 0.5 dB; stop 0.2 .. 0.5 attenuation 40 dB; effort quick"
    for first, second in (("c", "hdl"), ("hdl", "c")):
        found = explored(f"{body}; target {first}; target {second}")
        costs = [each.lowered.costs[first] for each in found.attempts if each.lowered]
        assert found.result.lowered.costs[first] <= 1.02 * min(costs)


def test_a_near_tie_goes_to_the_plainer_and_accuracy_comes_before_cost():
    attempts = [each for each in explored(BOOK_FIR).attempts if each.lowered]
    plain, other = (
        next(each for each in attempts if each.recipe.design.name == name)
        for name in ("remez", "elliptic")
    )
    plain = replace(plain, cost=100)
    assert best_of([replace(other, cost=99), plain]) is plain
    assert best_of([replace(other, cost=95), plain]).cost == 95
    noisy = replace(other, cost=10, lowered=replace(other.lowered, shortfall=0.1))
    assert best_of([noisy, plain]) is plain


def test_linear_phase_survives_quantization():
    taps = compiled_of(ADDERS).lowered.quantized.taps
    assert np.array_equal(np.trim_zeros(taps), np.trim_zeros(taps)[::-1])


def test_minimum_phase_keeps_the_zeros_inside_or_at_the_circle():
    quantized = compiled_of(f"{LOWPASS}; phase minimum; effort quick").lowered.quantized
    zeros = quantized.zeros if hasattr(quantized, "zeros") else np.roots(quantized.taps)
    assert np.abs(zeros).max() < 1.01


@pytest.mark.parametrize(("most", "variation"), [(5, 100), (100, 0.5), (6.5, 1)])
def test_group_delay_holds_for_the_quantized_filter(most, variation):
    compiled = compiled_of(f"{LOWPASS}; group_delay below {most} variation {variation}")
    found = delays(compiled.lowered, compiled.spec.bands[0])
    assert found.max() <= most + 1e-3
    assert np.ptp(found) <= variation + 1e-3
    assert_meets(compiled)


def test_a_bands_delay_is_kept():
    compiled = compiled_of(LOWPASS.replace("0.5 dB", "0.5 dB delay 7"))
    assert np.abs(delays(compiled.lowered, compiled.spec.bands[0]) - 7).max() < 1
    assert_meets(compiled)


def test_no_peak_between_unequal_transitions():
    compiled = compiled_of(
        "stop 0 .. 0.1 attenuation 40 dB; pass 0.14 .. 0.2 ripple 1 dB\n"
        "stop 0.38 .. 0.5 attenuation 40 dB; phase linear"
    )
    assert np.abs(response(compiled.lowered, 0, 0.5)).max() < 1.2
    assert compiled.diagnostics == ()


def test_a_rate_change_by_two_takes_a_half_band_filter():
    compiled = compiled_of(
        "pass 0 .. 0.2 ripple 0.02 dB; stop 0.3 .. 0.5 attenuation 60 dB\n"
        "decimate 2; phase linear; target tms32010"
    )
    assert compiled.choice.method == "halfband"
    assert_meets(compiled)


def test_an_interpolator_of_many_phases_is_an_fir_filter():
    compiled = compiled_of(
        "interpolate 8; pass 0 .. 0.3 ripple 1 dB; stop 0.7 .. 4 attenuation 40 dB"
    )
    assert compiled.choice.method in ("remez", "minimum_phase")
    assert_meets(compiled)
