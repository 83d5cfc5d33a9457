"""Expressions mean what their documentation says, in every printed form."""

import subprocess
from random import Random

import pytest
from amaranth.sim import Simulator

from fltc.targets.hdl.component import load_component
from fltc.targets.hdl.printers.amaranth import print_amaranth
from fltc.targets.hdl.printers.verilog import print_verilog
from fltc.targets.hdl.printers.vhdl import print_vhdl
from fltc.targets.hdl.rtl import expressions as e
from fltc.targets.hdl.rtl.builder import Builder
from fltc.targets.hdl.rtl.evaluation import Probe
from fltc.targets.hdl.rtl.tables import add_rom
from support import need

INPUTS = (0, -1, 1, 2047, -2048, 1365, -683, 77, -1930)


def wrapped(numbers, width, signed):
    bits = [number % 2**width for number in numbers]
    return [each - 2**width if signed and each >= 2 ** (width - 1) else each for each in bits]


def random_expression(rtl, random, width, depth):
    """An expression, and its number for each of INPUTS, from Python's own integers."""

    def operand(width=width):
        return random_expression(rtl, random, width, depth - 1)

    def named(width):
        value, numbers = operand(width)
        return rtl.wire("w", value), numbers

    kind = random.choice("+-&|~mcrrs*") if depth else random.choice("iiik")
    type_ = e.Type(width, random.random() < 0.5)
    if kind == "i":
        low = random.randint(0, 12 - min(width, 12))
        value = rtl.input.data.shift_right(low).resize(width)
        numbers = [x >> low for x in INPUTS]
    elif kind == "k":
        number = random.choice([0, -1, random.getrandbits(width)])
        value, numbers = type_.const(number), [number] * len(INPUTS)
    elif kind in "+-&|":
        (a, xs), (b, ys) = operand(), operand()
        method = {"+": "__add__", "-": "__sub__", "&": "__and__", "|": "__or__"}[kind]
        value = getattr(a, method)(b)
        numbers = [getattr(x, method)(y) for x, y in zip(xs, ys, strict=True)]
    elif kind == "~":
        a, xs = operand()
        value, numbers = ~a, [~x for x in xs]
    elif kind == "m":
        (a, xs), (b, ys), (c, zs) = operand(), operand(), operand(random.randint(1, 3))
        value = e.mux(c.equals(zs[1]), a, b.select(0, a.type))
        numbers = [x if z == zs[1] else y for x, y, z in zip(xs, ys, zs, strict=True)]
    elif kind == "c" and width > 1:
        low = random.randint(1, width - 1)
        (a, xs), (b, ys) = operand(low), operand(width - low)
        value = e.concat(a, b)
        numbers = [x % 2**low + y * 2**low for x, y in zip(xs, ys, strict=True)]
    elif kind == "*":
        (a, xs), (b, ys) = named(random.randint(1, 9)), named(random.randint(1, 9))
        xs, ys = wrapped(xs, a.width, True), wrapped(ys, b.width, True)
        a, b = (each.select(0, e.Type(each.width, True)) for each in (a, b))
        value = rtl.wire("product", a.times(b, width))
        numbers = [x * y for x, y in zip(xs, ys, strict=True)]
    else:
        (a, xs), shift = named(random.randint(1, 14)), random.randint(0, 4)
        if random.random() < 0.3:
            a, xs = ~a, wrapped([~x for x in xs], *a.type)
        value = (a.shift_left if kind == "s" else a.shift_right)(shift).resize(width)
        numbers = [x << shift if kind == "s" else x >> shift for x in xs]
    return value.select(0, type_), wrapped(numbers, *type_)


@pytest.fixture(scope="module", params=range(3))
def circuit(request):
    """A module whose output holds 60 random words of 7 bits, and the words for each input."""
    random, rtl = Random(request.param), Builder("f", 12, 60 * 7)
    rtl.section("Random expressions.")
    values, numbers = zip(*(random_expression(rtl, random, 7, 3) for _ in range(60)), strict=True)
    rtl.wire(rtl.output.data, e.concat(*(rtl.wire("result", each) for each in values)))
    rtl.wire(rtl.output.valid, rtl.input.valid)
    rtl.wire(rtl.input.ready, rtl.output.ready)
    return rtl.module(), [wrapped(row, 7, False) for row in zip(*numbers, strict=True)]


def words(output):
    return [output >> 7 * k & 127 for k in range(60)]


def test_amaranth_computes_each_expression(circuit):
    module, expected = circuit
    component, found = load_component({"f.py": print_amaranth(module).encode()}, "f"), []

    async def bench(context):
        for x in INPUTS:
            context.set(component.i.payload, x)
            found.append(words(context.get(component.o.payload)))

    simulator = Simulator(component)
    simulator.add_testbench(bench)
    simulator.run()
    assert found == expected


def test_verilog_computes_each_expression_with_no_width_warning(circuit, tmp_path):
    need("iverilog", "verilator")
    module, expected = circuit
    steps = " ".join(f'x = {x}; #1 $display("%0d", y);' for x in INPUTS)
    (tmp_path / "f.v").write_text(print_verilog(module))
    (tmp_path / "tb.v").write_text(
        "module tb; reg [11:0] x; wire [419:0] y; f f(.s_axis_tdata(x), .m_axis_tdata(y));\n"
        f"initial begin {steps} end endmodule"
    )
    command = "verilator --lint-only f.v && iverilog -o tb f.v tb.v && vvp tb"
    run = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert [words(int(line)) for line in run.stdout.split()] == expected


def test_vhdl_computes_each_expression(circuit, tmp_path):
    need("ghdl")
    module, expected = circuit
    steps = " ".join(
        f'x <= x"{x % 4096:03x}"; wait for 1 ns; report to_hstring(y);' for x in INPUTS
    )
    (tmp_path / "f.vhd").write_text(
        f"{print_vhdl(module)}library ieee; use ieee.std_logic_1164.all; entity tb is end;\n"
        "architecture a of tb is signal x : std_logic_vector(11 downto 0);\n"
        "signal y : std_logic_vector(419 downto 0); begin\n"
        "dut : entity work.f port map ('0', '0', x, '0', open, y, open, '0');\n"
        f"process begin {steps} wait; end process; end;"
    )
    command = "ghdl -a --std=08 f.vhd && ghdl --elab-run --std=08 tb --ieee-asserts=disable"
    run = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert [words(int(line.split()[-1], 16)) for line in run.stdout.splitlines()] == expected


def test_a_probe_computes_each_expression(circuit):
    module, expected = circuit
    probe = Probe(module, module.output.data)
    assert [words(probe.clock({"s_axis_tdata": x % 4096})) for x in INPUTS] == expected


@pytest.mark.parametrize("signed", [False, True])
def test_a_verilog_index_wraps_at_its_own_width(signed, tmp_path):
    need("iverilog")
    rtl = Builder("f", 4, 9)
    rtl.section("A ROM and a bit, at an index that passes zero.")
    index = (rtl.input.data - 3).select(0, e.Type(4, signed))
    column = {"square": (e.Type(8), [k * k for k in range(16)])}
    square = add_rom(rtl, "rom", column, index, e.HIGH, [""] * 16, False)["square"]
    is_high = rtl.wire("mask", e.Type(16).const(0xFF00)).bit(index)
    rtl.wire(rtl.output.data, e.concat(square, is_high))
    rtl.wire(rtl.output.valid, rtl.input.valid)
    rtl.wire(rtl.input.ready, rtl.output.ready)
    (tmp_path / "f.v").write_text(print_verilog(rtl.module()))
    (tmp_path / "tb.v").write_text(
        "module tb; reg clk = 0; reg [4:0] x; wire [8:0] y;\n"
        "f f(.clk(clk), .s_axis_tdata(x[3:0]), .m_axis_tdata(y));\n"
        'initial for (x = 0; x < 16; x = x + 1) begin #1 clk = 1; #1 $display("%0d", y); clk = 0;\n'
        "end endmodule"
    )
    command = "iverilog -o tb f.v tb.v && vvp tb"
    run = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    indices = [(x - 3) % 16 for x in range(16)]
    assert run.stdout.split() == [str(k * k + 256 * (k >= 8)) for k in indices]


def test_operands_of_different_widths_are_refused():
    with pytest.raises(AssertionError):
        e.Signal(e.Type(4), "a") + e.Signal(e.Type(5), "b")


def test_a_signal_without_a_driver_is_refused():
    rtl = Builder("f", 4, 4)
    rtl.section("")
    rtl.wire(rtl.output.data, rtl.input.data)
    rtl.wire(rtl.output.valid, rtl.signal("floating"))
    rtl.wire(rtl.input.ready, e.HIGH)
    with pytest.raises(AssertionError, match="floating"):
        rtl.module()
