"""Plans of several stages: their design from bands, and the search among them."""

import json

import numpy as np
import pytest
from scipy import signal

from fltc.cli import main
from fltc.compiler.design.multistage.allpass import elliptic_half_band
from fltc.compiler.design.multistage.discrete_fit import discrete_minimax
from fltc.compiler.errors import FltcError
from fltc.compiler.ir.plan import input_rates
from fltc.compiler.ir.transfer import Fir
from fltc.compiler.lowering.chains.lower import parts_of
from fltc.compiler.structures.pairing import coefficient_table
from fltc.sim.stream import run_model
from support import design_of, spec_of
from support.filters import compiled_of
from support.search import assert_meets, delays, explored


def lowpass(pass_edge, stop_edge, ripple=0.2, attenuation=60):
    stop = f"stop {stop_edge} .. nyquist attenuation {attenuation} dB"
    return f"pass 0 .. {pass_edge} ripple {ripple} dB; {stop}"


DOWN_12 = f"rate 48 kHz; decimate 12; {lowpass(1500, 2500)}"
UP_8 = f"rate 48 kHz; interpolate 8; {lowpass('20 kHz', '28 kHz')}"
QUICK = "effort quick; target hdl"


def scipy_gain(plan, frequencies):
    """Each stage's response at its own rate, multiplied."""
    total = np.ones(len(frequencies))
    for index, stage in enumerate(plan):
        earlier = np.prod([each.decimate for each in plan[:index]])
        later = np.prod([each.interpolate for each in plan[index + 1 :]])
        at, table = frequencies * earlier * later, coefficient_table(stage.transfer)
        if "taps" in table:
            total *= np.abs(signal.freqz(table["taps"], worN=at, fs=1)[1])
        else:
            total *= np.abs(signal.sosfreqz(table["sos"], worN=at, fs=1)[1])
    return total


def assert_plan_meets(body):
    spec, plan = spec_of(body), design_of(body).stages
    assert len(plan) > 1
    for band in spec.bands:
        size = scipy_gain(plan, np.linspace(band.low, band.high, 20_001))
        if band.is_pass:
            level = 20 * np.log10(size / np.linspace(band.gain, band.end_gain, len(size)))
            assert np.ptp(np.append(level, 0)) <= band.ripple
        else:
            assert 20 * np.log10(size.max()) <= -band.attenuation
    return plan


@pytest.mark.parametrize(
    ("bands", "stages"),
    [
        (DOWN_12, "cic(decimate = 3), halfband(decimate = 2), remez(decimate = 2)"),
        (DOWN_12, "remez(decimate = 3), allpass(decimate = 2), allpass(decimate = 2)"),
        (UP_8, "halfband(interpolate = 2), halfband(interpolate = 2), halfband(interpolate = 2)"),
        (UP_8, "remez(interpolate = 2), cic(interpolate = 4)"),
        (f"decimate 7; {lowpass(0.02, 0.03)}", "notch(decimate = 7), remez"),
        (
            f"rate 44100; interpolate 160; decimate 147; {lowpass(20000, 24100)}",
            "remez(interpolate = 2), notch(interpolate = 80, decimate = 147)",
        ),
        (
            f"rate 44100; interpolate 80; decimate 441; {lowpass(3000, 4000, 1, 50)}",
            "notch(interpolate = 80, decimate = 147), remez(decimate = 3)",
        ),
        (lowpass(0.01, 0.02), "notch, notch(stretch = 4), remez(stretch = 8)"),
        (
            "stop 0 .. 0.47 attenuation 60 dB; pass 0.48 .. 0.5 ripple 0.2 dB",
            "notch, remez(stretch = 5)",
        ),
        (
            "rate 96 kHz; decimate 12; stop 0 .. 100 attenuation 30 dB; "
            "pass 500 .. 3000 gain 1 .. 2 ripple 0.5 dB; stop 4000 .. 20000 attenuation 50 dB; "
            "stop 20000 .. nyquist attenuation 80 dB",
            "notch(decimate = 3), notch(decimate = 2), remez(decimate = 2)",
        ),
    ],
)
def test_a_stated_plan_meets_its_bands_with_every_image(bands, stages):
    assert_plan_meets(f"{bands}; design multistage([{stages}])")


@pytest.mark.parametrize("seed", range(12))
def test_random_plans_meet_their_bands(seed):
    random = np.random.default_rng(seed)
    factors = random.integers(2, 6, random.integers(2, 4)).tolist()
    ratio, edge = np.prod(factors), random.uniform(0.15, 0.42)
    stop = random.uniform(edge + 0.08, 1 - edge)
    methods = [random.choice(["cic", "notch", "remez"]), *["notch"] * (len(factors) - 2), "remez"]
    change, scale, step = ("decimate", 1 / ratio, 1) if seed % 2 else ("interpolate", 1, -1)
    stages = [f"{m}({change} = {f})" for m, f in zip(methods, factors, strict=True)][::step]
    bands = lowpass(
        edge * scale, stop * scale, 10 ** random.uniform(-2, 0), random.integers(40, 90)
    )
    assert_plan_meets(f"{change} {ratio}; {bands}; design multistage([{', '.join(stages)}])")


def test_three_stages_need_fewer_products_than_matlabs_planner():
    """Its manual gives 7.27 products an input for this decimator."""
    plan = assert_plan_meets(
        f"rate 1474.56 MHz; decimate 48; {lowpass('10 MHz', '20.72 MHz', 0.01, 90)}; design "
        "multistage([notch(decimate = 6), notch(decimate = 4), remez(decimate = 2)])"
    )
    rates = input_rates(plan)
    assert sum(len(s.transfer.taps) * r / s.decimate for s, r in zip(plan, rates, strict=True)) < 5


def test_the_fit_on_a_grid_is_scipys_remez():
    grid = np.append(np.linspace(0, 0.1, 800), np.linspace(0.15, 0.5, 2800))
    basis = np.cos(2 * np.pi * np.outer(grid, np.arange(21)))
    found = discrete_minimax(basis, (grid < 0.12) * 1.0, np.where(grid < 0.12, 1, 10))
    taps = signal.remez(41, [0, 0.1, 0.15, 0.5], [1, 0], weight=[1, 10], fs=1, grid_density=128)
    np.testing.assert_allclose(found, np.append(taps[20], 2 * taps[21:]), atol=3e-5)


@pytest.mark.parametrize(("order", "edge"), [(3, 0.1), (7, 0.2), (13, 0.23)])
def test_the_recursive_half_band_is_scipys_elliptic_filter(order, edge):
    ours, grid = elliptic_half_band(order, edge), np.linspace(0, 0.5, 501)
    floor = abs(ours.response(0.5 - edge)) ** 2
    ripple, attenuation = -10 * np.log10([1 - floor, floor])
    sos = signal.ellip(order, ripple, attenuation, edge, fs=1, output="sos")
    np.testing.assert_allclose(ours.response(grid), signal.sosfreqz(sos, grid, fs=1)[1], atol=1e-6)


def test_an_all_pass_half_band_takes_one_product_for_two_poles_at_the_low_rate():
    compiled = compiled_of(
        f"decimate 2; {lowpass(0.2, 0.3)}; design multistage([allpass(decimate = 2, order = 9)]); "
        "structure allpass(arithmetic = plain); target hdl"
    )
    weights = [abs(w) for node in compiled.lowered.stage.step.sums for w in node.weights.values()]
    assert sum(weight & (weight - 1) != 0 for weight in weights) == 4
    samples = np.random.default_rng(0).integers(-8000, 8000, 400)
    expected = signal.sosfilt(coefficient_table(compiled.lowered.quantized)["sos"], samples)[1::2]
    assert np.abs(run_model(compiled.lowered.stage, samples) - expected).max() < 1


def test_other_filters_cannot_have_the_all_pass_structure():
    with pytest.raises(FltcError, match="not a recursive half-band"):
        compiled_of("design butterworth(order = 5, cutoff = 0.1); structure allpass")


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("[notch(decimate = 3), remez(decimate = 2)]", "decimate by 6, and the filter by 12"),
        ("[notch(decimate = 6), notch(decimate = 2)]", "stage 2, notch, cannot make"),
        ("[notch(decimate = 12), remez]", "stage 2, remez, cannot make"),
        ("[halfband(decimate = 6), remez(decimate = 2)]", "only change the rate by 2"),
        ("[remez, notch(decimate = 6), remez(decimate = 2)]", "whole multiple of the rate"),
        ("[notch(decimate = 6), halfband(decimate = 2)]", "does not meet the bands at any size"),
        ("[notch(decimate = 6), halfband(decimate = 2, taps = 9)]", "cannot have taps = 9"),
        ("[notch(decimate = 6), remez(decimate = 2, taps = 5)]", "misses this band"),
        ("[notch(decimate = 6), kaiser(decimate = 2)]", "not a method for a stage"),
        ("[remez(decimate = 6), allpass(decimate = 2)], merge = on", "only FIR stages"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(statements, message):
    with pytest.raises(FltcError, match=message) as caught:
        compiled_of(f"{DOWN_12}; design multistage({statements})")
    assert caught.value.location
    assert caught.value.hint


def test_a_plan_needs_bands():
    with pytest.raises(FltcError, match="needs a passband"):
        design_of("decimate 4; design multistage([notch(decimate = 2), remez(decimate = 2)])")


@pytest.mark.parametrize(
    "body",
    [
        f"{DOWN_12}; phase linear; {QUICK}",
        f"{UP_8}; phase linear; {QUICK}",
        f"{DOWN_12}; effort quick; target tms32010",
        f"rate 48 kHz; {lowpass(500, 1000)}; phase linear; effort quick; target hdl(clock = 5 MHz)",
    ],
)
def test_a_plan_beats_one_stage_and_its_pin_builds_the_same_bits(body):
    compiled = compiled_of(body)
    assert len(parts_of(compiled.lowered)) > 1
    assert_meets(compiled)
    pinned = compiled_of("; ".join([body, *compiled.choice.pinned]))
    assert pinned.lowered.stage == compiled.lowered.stage
    assert pinned.choice.pinned == ()


@pytest.mark.parametrize(
    ("statement", "most"),
    [("stages 1", 1), ("stages 2", 2), ("structure transposed", 1), ("state 18 bits", 1)],
)
def test_statements_limit_the_stages(statement, most):
    attempts = explored(f"{DOWN_12}; phase linear; effort quick; {statement}").attempts
    assert max(len(parts_of(each.lowered)) for each in attempts if each.lowered) == most


def test_a_table_for_a_library_is_of_one_stage():
    compiled = compiled_of(
        f"{DOWN_12}; phase linear; effort quick; target c(cpu = cortex_m0, cmsis = q15)"
    )
    assert compiled.choice.method == "remez"


def test_stages_beside_a_stated_design_gets_a_note():
    compiled = compiled_of("design taps([0.5, 0.5]); stages 2")
    assert "'stages' has no effect" in compiled.diagnostics[0].message


def test_a_plan_keeps_to_the_stated_delay_and_coefficients():
    compiled = compiled_of(
        f"{DOWN_12}; group_delay below 90; coefficients 13 bits; effort quick; "
        "target c(cpu = cortex_m0)"
    )
    assert_meets(compiled)
    assert delays(compiled.lowered, compiled.spec.bands[0]).max() <= 90.01
    parts = parts_of(compiled.lowered)
    assert max(part.proof.datapath.coefficient_bits for part in parts) <= 13


def test_a_long_stage_is_a_merged_plan_of_nearly_the_fewest_taps():
    compiled = compiled_of(f"decimate 100; {lowpass(0.0044, 0.0056)}; phase linear; stages 1")
    assert "merge = on" in compiled.choice.pinned[0]
    assert_meets(compiled)
    kaiser = (-10 * np.log10(0.0115 * 0.001) - 13) / (14.6 * 0.0012)
    assert isinstance(compiled.lowered.quantized, Fir)
    assert compiled.lowered.quantized.order < 1.12 * kaiser


def test_explore_shows_the_plans_and_one_stage(tmp_path, capsys):
    (tmp_path / "f.flt").write_text(f"filter f {{ {DOWN_12}; phase linear; {QUICK} }}")
    assert main(["explore", str(tmp_path / "f.flt"), "--json"]) == 0
    designs = [
        row["statements"][0] for row in json.loads(capsys.readouterr().out)["f"]["candidates"]
    ]
    assert sum("multistage" in each for each in designs) > 1
    assert any(each.startswith("design remez") for each in designs)


def test_a_planned_cic_is_built_as_one_and_the_summary_lists_each_stage(tmp_path, capsys):
    stages = "[cic(decimate = 6), remez(decimate = 2)]"
    (tmp_path / "f.flt").write_text(f"filter f {{ {DOWN_12}; design multistage({stages}) }}")
    assert main(["build", str(tmp_path / "f.flt"), "-o", str(tmp_path), "--no-verify"]) == 0
    first, second = json.loads((tmp_path / "f.json").read_text())["stages"]
    assert (first["structure"], second["structure"]) == ("cic", "direct")
    assert second["products"] == pytest.approx(np.count_nonzero(second["taps"]) / 12)
    summary = capsys.readouterr().out
    assert "stage 1       decimate 6, 48 kHz to 8 kHz, cic of order" in summary
    assert f"stage 2       decimate 2, 8 kHz to 4 kHz, {len(second['taps'])} taps" in summary
    assert "Stage 2" in (tmp_path / "f.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rest", "statement", "advice"),
    [
        (f"rate 1e5; {lowpass(20, 70, 0.5, 40)}", "decimate 1031", "decimate 1029"),
        (f"rate 100; {lowpass(20, 80, 0.5, 40)}", "interpolate 1031", "interpolate 1029"),
        (f"rate 1e5; decimate 1250; {lowpass(15, 60, 0.5, 40)}", "stages 1", "stages 2"),
    ],
)
def test_a_large_ratio_with_no_plan_is_refused_with_advice_that_builds(rest, statement, advice):
    rest += "; effort quick"
    with pytest.raises(FltcError, match="needs several stages") as caught:
        compiled_of(f"{rest}; {statement}")
    assert caught.value.hint.startswith(advice)
    assert_meets(compiled_of(f"{rest}; {advice}"))


def test_a_large_ratio_with_a_common_divisor_is_told_its_lowest_terms():
    with pytest.raises(FltcError, match="its factors") as caught:
        compiled_of(f"rate 1e3; interpolate 64; decimate 1280; {lowpass(10, 40, 0.5, 40)}")
    assert caught.value.hint == "interpolate 1 with decimate 20 can be met"


def test_plans_that_outgrow_the_program_memory_are_refused_for_that():
    body = f"rate 1e4; decimate 600; {lowpass(1, 14, 1, 30)}; effort quick; target tms32010"
    with pytest.raises(FltcError, match=r"in several stages, .* program words"):
        compiled_of(body)
