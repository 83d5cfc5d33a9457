"""FIR filters that drop the low bits of their products."""

import numpy as np
import pytest
from scipy.signal import firwin, upfirdn

import fltc
from fltc.compiler.errors import FltcError
from fltc.pipeline import build, compile_filter, explore_filter
from fltc.sim.runner import run_program
from fltc.sim.stream import run_model
from support import need, spec_of
from support.hdl_interfaces import assert_exact, icarus

TAPS = np.round(firwin(19, 0.3) * 32768).astype(np.int64)
DESIGN = f"design taps({(TAPS / 32768).tolist()})"
STATED = "structure direct(arithmetic = truncated)"


def compiled(*statements):
    return compile_filter(spec_of("\n".join([DESIGN, *statements])))


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (2, 1)])
def test_the_error_stays_within_its_bound_below_one_lsb(up, down):
    found = compiled(STATED, f"interpolate {up}", f"decimate {down}", "target hdl").lowered
    samples = np.random.default_rng(1).integers(-20_000, 20_000, 6_000)
    exact = upfirdn(up * TAPS / 32768, samples, up)[down - 1 : up * len(samples) : down]
    inside = np.abs(exact) < 32767
    errors = (run_model(found.stage, samples) - exact)[inside]
    assert 0.5 < np.abs(errors).max() <= found.proof.error_bound < 1
    assert np.mean(errors**2) < 1 / 12 * 17 / 16 * 1.05


def test_shifts_and_adds_take_it_and_keep_the_taps():
    narrow, exact = compiled("target hdl"), compiled("target hdl", "structure direct")
    assert narrow.lowered.costs["hdl"] < 0.95 * exact.lowered.costs["hdl"]
    assert narrow.choice.pinned == (STATED,)
    assert compiled("target hdl", STATED).stage == narrow.stage
    coe = narrow.emit(narrow.targets[0]).files["f.coe"].decode().split("coefdata =")[1]
    assert [int(word) for word in coe.strip("\n;").split(",")] == TAPS.tolist()


def test_the_reports_give_the_width_of_the_whole_taps():
    # The largest tap is a power of two, which takes no product.
    text = f"filter f {{ design taps({[k / 512 for k in (-47, 160, 256, 160, -47)]}); {STATED} }}"
    built = fltc.compile(text, verify=False)
    assert built.report()["stages"][0]["coefficient_bits"] == 10
    assert "coefficients 10," in built.summary()


def test_explore_names_the_winner_that_a_build_takes():
    _, exploration = explore_filter(spec_of(f"{DESIGN}; target hdl"))
    assert exploration.result.lowered.stage == compiled("target hdl").stage


def test_a_long_one_builds_again_from_its_stored_arithmetic(tmp_path):
    source = "filter f { design window(taps = 121, cutoff = 0.11); decimate 2; target hdl }"
    first = fltc.compile(source, verify=False).files()
    assert b"arithmetic truncated" in first["f.ir"]
    (tmp_path / "f.ir").write_bytes(first["f.ir"])
    (tmp_path / "f.flt").write_text('filter f { datapath "f.ir"; target hdl }')
    second = fltc.compile_file(tmp_path / "f.flt", verify=False).files()
    assert first["f.v"].split(b"`timescale")[1] == second["f.v"].split(b"`timescale")[1]
    assert first["f.coe"].count(b",\n") >= 120 and b"coefdata" in second["f.coe"]


@pytest.mark.parametrize(
    "statements",
    [
        "target hdl; structure direct",
        "target hdl; rounding nearest",
        "target hdl; output 32 bits",
        "target hdl(multipliers = 1)",
        "target hdl; target c",
    ],
)
def test_the_sum_stays_exact_elsewhere(statements):
    assert compiled(statements).lowered.proof.error_bound < 0.501


def test_a_stated_noise_level_drops_more_bits():
    loose, tight = (compiled("target hdl", noise).lowered for noise in ("noise -80 dBFS", ""))
    assert tight.proof.noise < -100 < loose.proof.noise <= -80
    assert loose.costs["hdl"] < tight.costs["hdl"]


@pytest.mark.parametrize(
    "statements",
    [
        "target hdl(lanes = 2, pipeline = off)",
        "decimate 3; target hdl(channels = 2)",
        "interpolate 3; decimate 2; target hdl",
        "target hdl(multipliers = 1)",
        "target hdl(multipliers = all)",
    ],
)
def test_every_architecture_gives_its_bits(statements):
    filter_ = compiled(STATED, statements)
    assert_exact(icarus(filter_.program(filter_.targets[0])), filter_.stage)


def test_the_verilog_is_proved_and_c_gives_the_same_bits():
    need("cc")
    assert build(compiled("target hdl")).verdicts["hdl"].proved
    filter_, samples = compiled(STATED, "target c"), list(range(-32768, 32768, 997))
    outputs = run_program(filter_.program(filter_.targets[0]), samples)
    assert outputs == run_model(filter_.stage, samples).tolist()


@pytest.mark.parametrize("design", ["taps([0.5, 0.25])", "butterworth(order = 2, cutoff = 0.1)"])
def test_it_is_refused_where_there_is_nothing_to_drop(design):
    with pytest.raises(FltcError, match="truncated finds no bit to drop"):
        compile_filter(spec_of(f"design {design}; {STATED}; target hdl"))
