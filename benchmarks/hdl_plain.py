"""The same arithmetic as an engineer would first write it: `x * constant`, left to the tools.

An FIR filter is transposed, with a register after each product. The module has no reset and never
stalls, which both count in its favour.
"""

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.hdl.equations import Equation, system_of


def plain_verilog(datapath: Datapath, name: str) -> bytes:
    """For a cascade, in which each sum reads the signal before it and its own past."""
    system = system_of(datapath)
    (source,) = system.inputs
    bits, stage = datapath.input_format.width, 0
    lines = [
        f"reg signed [{bits - 1}:0] {source} = 0;",
        f"always @(posedge clk) if (s_axis_tvalid) {source} <= s_axis_tdata;",
    ]
    for equation in system.equations:
        assert {product.signal for product in equation.products} <= {source, equation.name}
        assert equation.requantize.rounding == "nearest" or not equation.requantize.shift
        is_fir = len(equation.products) > 1 and all(p.signal == source for p in equation.products)
        width = system.intervals[equation.name].width
        lines.append(f"reg signed [{width - 1}:0] {equation.name} = 0;")
        if is_fir:
            lines += _transposed(equation, source, stage)
            stage += 2
        else:
            lines += _direct(equation, source, system.intervals[source].width, width, stage)
        lines.append(_requantize(equation, width, stage))
        source, stage = equation.name, stage + 1
    return "\n".join(
        [
            f"module {name} (",
            "input clk, input rst,",
            f"input signed [{bits - 1}:0] s_axis_tdata, input s_axis_tvalid, output s_axis_tready,",
            f"output signed [{datapath.output_format.width - 1}:0] m_axis_tdata,",
            "output m_axis_tvalid, input m_axis_tready);",
            f"reg [{stage}:0] valid = 0;",
            "always @(posedge clk) valid <= {valid, s_axis_tvalid};",
            *lines,
            f"assign s_axis_tready = 1, m_axis_tvalid = valid[{stage}], m_axis_tdata = {source};",
            "endmodule",
        ]
    ).encode()


def _transposed(equation: Equation, source: str, stage: int) -> list[str]:
    weights = {product.lag: product.weight for product in equation.products}
    word = f"signed [{equation.accumulator_width - 1}:0]"
    lines = [f"wire {word} s{max(weights) + 1} = 0;"]
    for lag in reversed(range(max(weights) + 1)):
        weight = weights.get(lag, 0)
        lines += [
            f"reg {word} p{lag} = 0, s{lag} = 0;",
            f"always @(posedge clk) if (valid[{stage}]) p{lag} <= {source} * {weight};",
            f"always @(posedge clk) if (valid[{stage + 1}]) s{lag} <= s{lag + 1} + p{lag};",
        ]
    return [*lines, f"wire {word} {equation.name}_total = s0 + {equation.requantize.bias};"]


def _direct(equation: Equation, source: str, source_bits: int, bits: int, stage: int) -> list[str]:
    name, lines, terms = equation.name, [], [str(equation.requantize.bias)]
    for signal, width, newest in ((source, source_bits, 0), (name, bits, 1)):
        weights = {p.lag: p.weight for p in equation.products if p.signal == signal}
        held = {newest: signal}
        for lag in range(newest + 1, max(weights, default=0) + 1):
            held[lag] = f"{name}_{signal}_{lag}"
            lines += [
                f"reg signed [{width - 1}:0] {held[lag]} = 0;",
                f"always @(posedge clk) if (valid[{stage}]) {held[lag]} <= {held[lag - 1]};",
            ]
        terms += [f"{held[lag]} * {weight}" for lag, weight in weights.items()]
    return [
        *lines,
        f"wire signed [{equation.accumulator_width - 1}:0] {name}_total = {' + '.join(terms)};",
    ]


def _requantize(equation: Equation, bits: int, stage: int) -> str:
    total, right_shift = f"{equation.name}_total", equation.requantize.shift
    value = f"({total} >>> {right_shift})"
    if equation.requantize.limit is not None:
        high, top = (
            (1 << bits - 1) - 1,
            f"{total}[{equation.accumulator_width - 1}:{right_shift + bits - 1}]",
        )
        value = f"&{top} || !{top} ? {value} : {total} < 0 ? {-high - 1} : {high}"
    return f"always @(posedge clk) if (valid[{stage}]) {equation.name} <= {value};"
