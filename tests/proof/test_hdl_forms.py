"""Each form of hardware is proved, and a fault that only that form can have is not."""

import pytest

from fltc.sim.verify import prove
from support import need
from support.filters import lowered_of
from support.hdl_forms import program_for
from support.proofs import edited

FIR = "design taps([0.11, -0.3, 0.52, -0.3, 0.11]); input 12 bits; output 18 bits; gain 0.7"
IIR = "design butterworth(order = 2, cutoff = 0.1)"
WIDE = "design taps([0.113, -0.371, 0.52]); input 30 bits; output 30 bits; coefficients 24 bits"
BITS = "design taps([0.2, -0.31, 0.4]); input 1 bit"
UP = "design taps([0.2, 0.4, 0.3]); interpolate 2"
CIC = "design cic(order = 3); decimate 4"


def program_in(body, options):
    need("yosys")
    return program_for(lowered_of(body).stage, options)[0]


@pytest.mark.parametrize(
    ("body", "options", "pattern", "replacement"),
    [
        (IIR, "channels = 3", r"output_channel == 2'd2;", "output_channel == 2'd1;"),
        (FIR, "channels = 2, multipliers = 1", r"_at_1 <= channel;", "_at_1 <= 1'b0;"),
        (CIC, "channels = 2", r"i1_own_delay \+", "i1 +"),
        (f"{CIC}; output 24 bits", "lanes = 2", r"s_axis_tdata\[31:16\]", "s_axis_tdata[15:0]"),
        (FIR, "multipliers = all", r"\+ (\{+)?sum_1\b", r"- \1sum_1"),
        (FIR, "lanes = 2", r"s_axis_tdata\[23:12\]", "s_axis_tdata[11:0]"),
        (BITS, "lanes = 3", r"~s_axis_tdata\[2\]", "~s_axis_tdata[0]"),
        (WIDE, "multipliers = 1, device = ice40", r"\{1'b0, sample", "{1'b1, sample"),
        (FIR, "interface = axi", r"\{6\{m_axis_unpadded\[17\]\}\}", "6'd0"),
        (FIR, "interface = axi, lanes = 2", r"s_axis_tdata\[27:16\]", "s_axis_tdata[11:0]"),
        (BITS, "interface = strobe, multipliers = 1", r"held_tdata <= ", "held_tdata <= ~"),
        (UP, "interface = strobe, channels = 2", r"queue_head \+ \S+;", "queue_head + 2;"),
    ],
)
def test_the_form_is_proved_and_a_fault_in_it_is_refuted(body, options, pattern, replacement):
    program = program_in(body, options)
    assert prove(program).status == "proved"
    assert prove(edited(program, pattern, replacement)).status == "refuted"


@pytest.mark.parametrize(
    ("options", "pattern", "replacement"),
    [
        ("interface = axi", r"rst = ~aresetn", "rst = 1'b0"),
        ("interface = axi", r"= s_axis_tdata\[11:0\]", "= s_axis_tdata[11:0] | s_axis_tdata[12]"),
        ("interface = strobe", r"m_axis_tready = 1'b1", "m_axis_tready = 1'b0"),
        ("channels = 2", r"if \(m_axis_tvalid & m_axis_tready\)", "if (m_axis_tvalid)"),
    ],
)
def test_a_fault_at_a_port_is_not_proved(options, pattern, replacement):
    assert prove(edited(program_in(FIR, options), pattern, replacement)).status != "proved"


def test_the_pace_of_strobes_is_not_called_proved():
    result = prove(program_in(FIR, "interface = strobe"))
    assert result.status == "proved" and "only tested" in result.detail
