"""Chains, CIC filters and inputs of 1 bit are proved, and faults in them are not."""

import pytest

from fltc.compiler.ir.chain import chained
from fltc.compiler.ir.cic import as_cic
from fltc.compiler.ir.datapath import Tap
from fltc.sim import model
from fltc.sim.proof.cases import UnprovedError
from fltc.sim.proof.cic import in_wide_words, pieces_of
from fltc.sim.stream import run_model
from fltc.sim.verify import prove
from support import need
from support.cic import harsh_samples
from support.filters import program_of, stage_of
from support.hdl_forms import program_for
from support.proofs import edited

DECIMATOR = "design cic(order = 3); decimate 20"
INTERPOLATOR = "design cic(order = 3); interpolate 18"
PRUNED = "design cic(order = 3, delay = 2); decimate 5; input 24 bits; output 8 bits"
AVERAGE = "design moving_average(taps = 10)"
BITS = "design taps([0.2, -0.31, 0.4, -0.31, 0.2]); input 1 bit"


def by_definition(stage, samples):
    stuffed = [x * (k == 0) for x in samples for k in range(stage.interpolate)]
    return model.run(stage.datapath, stuffed)[stage.decimate - 1 :: stage.decimate]


@pytest.mark.parametrize(
    "body", [DECIMATOR, INTERPOLATOR, PRUNED, AVERAGE, "design cic(order = 1); interpolate 3"]
)
def test_the_pieces_of_a_cic_give_its_outputs(body):
    stage = stage_of(f"{body}; target hdl")
    cic, samples = as_cic(stage), harsh_samples(stage, 30).tolist()
    for merged in {False, cic.merges_inner_pair}:
        signal = samples
        for piece in pieces_of(cic, merged):
            signal = model.run(piece, signal)
        assert signal == by_definition(stage, samples)


def test_an_interpolator_gives_its_outputs_in_wide_words():
    stage = stage_of(f"{INTERPOLATOR}; target tms32010")
    samples = harsh_samples(stage, 5).tolist()
    wide = in_wide_words(as_cic(stage), 32, 16)
    assert model.run(wide, samples) == by_definition(stage, samples)


def test_a_decimator_gives_its_outputs_in_wide_words():
    stage = stage_of(f"{DECIMATOR}; target tms32010")
    samples, wide = harsh_samples(stage, 90).tolist(), in_wide_words(as_cic(stage), 32, 16)
    state, outputs = dict.fromkeys(wide.state, 0), []
    for count, sample in enumerate(samples, 1):
        values = {**state, Tap("x"): sample}
        for node in wide.sums:
            values[Tap(node.name)] = model.evaluate(node, values)
        is_last = count % stage.decimate == 0
        state |= {tap: values[tap.newer] for tap in state if is_last or tap.signal[0] == "i"}
        outputs += [values[Tap("y")]] * is_last
    assert outputs == by_definition(stage, samples)


def test_a_cic_that_drops_bits_on_the_way_is_not_widened():
    with pytest.raises(UnprovedError):
        in_wide_words(as_cic(stage_of(f"{PRUNED}; target hdl")), 48, 16)


@pytest.mark.parametrize(
    ("body", "target", "pattern", "replacement"),
    [
        (DECIMATOR, "hdl", r"phase == (\d+)'d19;", r"phase == \1'd18;"),
        (DECIMATOR, "hdl", r"i1 <= i1 \+", "i1 <= i1 -"),
        (DECIMATOR, "hdl", r"restart \? ", "1'b0 ? "),
        (INTERPOLATOR, "hdl", r"c2_enable = advance & c1_fresh", "c2_enable = advance & c1_valid"),
        (PRUNED, "hdl", r"c2_delay2 <= c2_delay1", "c2_delay2 <= c1"),
        (AVERAGE, "hdl", r"c1_address == (\d+)'d9", r"c1_address == \1'd8"),
        (BITS, "hdl(multipliers = 1)", r"~s_axis_tdata", "s_axis_tdata"),
        (DECIMATOR, "tms32010", r"DATA  20 ", "DATA  21 "),
        (DECIMATOR, "tms32010(form = interrupt)", r"DMOV  D2B0", "NOP"),
        ("design cic(order = 3); decimate 50", "tms32010", r"ADD   CARRY", "NOP"),
        (INTERPOLATOR, "tms32010", r"ADDS  I3A", "ADD   I3A"),
        (BITS, "tms32010", r"SUB   ONE", "NOP"),
    ],
)
def test_the_code_is_proved_and_a_fault_in_it_is_refuted(body, target, pattern, replacement):
    need(*["yosys"] * target.startswith("hdl"))
    program = program_of(f"{body}; target {target}")
    assert prove(program).status == "proved"
    assert prove(edited(program, pattern, replacement)).status == "refuted"


@pytest.mark.parametrize(
    ("body", "target", "pattern", "replacement"),
    [
        (AVERAGE, "hdl", r"c1_full \? ", "1'b1 ? "),  # wrong only after a reset
        (DECIMATOR, "hdl", r"if \(rst\) i2 <= \S+\s+else ", ""),
        (DECIMATOR, "hdl", r"i2_enable = advance & ", "i2_enable = "),  # wrong only in a stall
        (DECIMATOR, "tms32010", r"LARK  AR0,COUNT", "LARK  AR0,D1A0"),  # COUNT is not cleared
        (DECIMATOR, "tms32010", r"ROVM +sums wrap", "SOVM"),
    ],
)
def test_a_rare_fault_is_not_proved(body, target, pattern, replacement):
    need(*["yosys"] * target.startswith("hdl"))
    program = program_of(f"{body}; target {target}")
    assert prove(edited(program, pattern, replacement)).status != "proved"


def test_a_chain_is_proved_stage_by_stage():
    """As one step, these would be 64,000 inputs."""
    need("yosys")
    stages = [stage_of("design cic(order = 2); decimate 40; target hdl")] * 3
    program, _ = program_for(chained(stages), "multipliers = 0")
    assert prove(program).status == "proved"
    assert prove(edited(program, r"s2_i1 <= s2_i1 \+", "s2_i1 <= s2_i1 -")).status != "proved"


def test_a_fault_between_two_stages_is_refuted():
    need("yosys")
    stage = stage_of("design taps([0.3, 0.4, 0.2]); interpolate 2; gain 0.5; target hdl")
    program, _ = program_for(chained([stage, stage]), "multipliers = 0")
    assert prove(program).status == "proved"
    result = prove(edited(program, "s2_x <= s1_tdata", "s2_x <= s1_result + 1'b1"))
    assert result.status == "refuted" and run_model(program.stage, result.counterexample).size
