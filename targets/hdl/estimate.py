"""Estimates an architecture's logic cells on an iCE40, from its plan.

The search ranks by this and asks often, so no RTL is built for it. A cell is a four-input LUT with
a carry and a flip-flop: an adder and its register cost one cell a bit, as does a register alone.
The small constants for control logic are empirical, and benchmarks/hdl_estimates.py checks them.
"""

from dataclasses import astuple, dataclass, replace

from fltc.targets.hdl.architecture import Architecture
from fltc.targets.hdl.cic.plan import CicPipeline
from fltc.targets.hdl.equations import Requantize
from fltc.targets.hdl.mac.microcode import Microcode
from fltc.targets.hdl.rtl.resources import DSP_ACCUMULATOR_BITS, DSP_BITS, dsp_blocks, ram_blocks
from fltc.targets.hdl.shift_add.netlist import ADDERS, Node
from fltc.targets.hdl.shift_add.pipeline import Pipeline

# What a block counts as in `cost`: a third of the cells that come with it on an iCE40 UP5K, which
# has 5,280 cells, 8 DSP blocks and 30 RAM blocks.
_CELLS_FOR_DSP, _CELLS_FOR_RAM = 220, 60


@dataclass(frozen=True)
class Estimate:
    cells: int
    adders: int
    clocks: float  # for each input sample, when neither stream pauses
    latency: int  # clocks from taking an input to offering the output that it completes
    dsp_blocks: int = 0
    ram_blocks: int = 0

    @property
    def cost(self) -> float:
        """Cells, with the blocks counted in. Of two engines of equal size, the faster one wins."""
        blocks = _CELLS_FOR_DSP * self.dsp_blocks + _CELLS_FOR_RAM * self.ram_blocks
        return self.cells + blocks + (self.clocks / 8 if self.dsp_blocks else 0)


def estimate(architecture: Architecture) -> Estimate:
    if isinstance(architecture, Pipeline):
        return _of_pipeline(architecture)
    if isinstance(architecture, CicPipeline):
        return _of_cic(architecture)
    engines = [_of_engine(code) for code in architecture.engines]
    together = Estimate(*map(sum, zip(*map(astuple, engines), strict=True)))
    return replace(together, clocks=max(engine.clocks for engine in engines))


def _of_cic(cic: CicPipeline) -> Estimate:
    product = _of_pipeline(cic.product) if cic.product else Estimate(0, 0, 0, 0)
    clocks = cic.clocks if cic.cic.form.has_combs_first else 1
    cells, adders = cic.cells + product.cells, cic.adders + product.adders
    return Estimate(cells, adders, clocks, cic.stages, ram_blocks=cic.ram_blocks)


def _of_pipeline(pipeline: Pipeline) -> Estimate:
    rates, nodes = pipeline.rates, pipeline.nodes
    needing_inverters = {
        node.operands[1].node
        for node in nodes
        if node.operation == "subtract" and not any(each.node.inverted for each in node.operands)
    }
    logic = sum(map(_node_cells, nodes)) + sum(node.width for node in needing_inverters)
    output = max(node.width for node in pipeline.outputs)
    counters = (4 if pipeline.phase_stage else 2) * (pipeline.clocks - 1).bit_length()
    handshake = 6 + 2 * pipeline.stages + len({node.enable for node in nodes} - {None})
    output_choice = (len(pipeline.outputs) - 1) * (3 * output + 6) // 4
    first = rates.output_slots[0]
    latency = pipeline.stages + first - max(slot for slot in rates.input_slots if slot <= first)
    cells = logic + counters + handshake + output_choice + 2 * output
    adders = sum(node.operation in ADDERS for node in nodes)
    return Estimate(cells, adders, pipeline.clocks / len(rates.input_slots), latency)


def _node_cells(node: Node) -> int:
    register = 0 if node.enable is None else node.width
    if node.operation in ADDERS:
        # Bits below the shift pass the adder by, and a carry chain takes a cell to enter or leave.
        left, right = node.operands
        passing = right.shift + (0 if node.operation == "subtract" else left.shift)
        is_plain = not (register or node.inverted or left.node.inverted or right.node.inverted)
        return 1 + max(1, node.width + node.right_shift - (passing if is_plain else 0))
    if node.operation == "requantize" and (equation := node.equation):
        logic = _requantize_cells(equation.requantize, equation.accumulator_width, node.width)
        return max(logic, register)
    return register


def _requantize_cells(how: Requantize, accumulator_width: int, width: int) -> int:
    cells = (how.shift + 2) // 3 if how.rounding in ("even", "zero") else 0
    cells += width if how.rounding == "zero" else 0
    if how.saturates:
        cells += width + max(0, accumulator_width - how.shift - width) // 2
    return cells


def _of_engine(code: Microcode) -> Estimate:
    schedule, accumulator = code.schedule, code.schedule.accumulator_width
    system, lanes, stage = schedule.system, schedule.lanes, schedule.accumulator_stage
    address, slot = (code.words - 1).bit_length(), (schedule.clocks - 1).bit_length()
    output = max(system.intervals[name].width for name in system.outputs)
    coefficient = max(column.width for column in code.columns.values() if column.signed)
    operands = code.word_width + schedule.pre_adds, coefficient
    product = min(accumulator, sum(operands))

    blocks, extra_bits = dsp_blocks(*operands), sum(bits % DSP_BITS == 1 for bits in operands)
    multiplier = (blocks - 1 + 4 * extra_bits) * product // 3
    if code.reads_only_bits:
        blocks, multiplier = 0, 2 * product
    multiplier += sum(operands) if schedule.pre_adds else 0
    in_dsp = lanes == blocks == 1 and accumulator <= DSP_ACCUMULATOR_BITS and not extra_bits

    cells = 6 + 2 * (address + slot) + 3 * stage + output + code.word_width
    cells += lanes * multiplier + len(code.banks) * (address + 1) + (lanes - 1) * (product + 2)
    cells += accumulator if in_dsp else 2 * accumulator
    cells += sum(_requantize_cells(each.requantize, accumulator, output) for each in code.formats)
    cells += (len(code.formats) - 1) * (code.word_width * 2 // 3 + stage)
    if code.output_stage is not None:
        how = code.output_stage.requantize
        cells += (output if how.rounding != "floor" else 0) + (2 if how.saturates else 0)
    if schedule.stored:
        cells += 8 + code.word_width + (stage + 2) * (address + 1)
    fed = [bank for bank in code.banks.values() if bank.source is not None]
    cells += sum(code.word_width + 2 * bank.words.bit_length() for bank in fed)
    memories = [(bank.words, code.word_width) for bank in code.banks.values()]
    if code.roms_in_block:
        memories += [(schedule.clocks, code.rom_width(rom)) for rom in code.roms]
    else:
        cells += sum(map(code.rom_width, code.roms))
    adders, clocks = len(code.banks), schedule.clocks / len(system.inputs)  # one for each read port
    rams = sum(ram_blocks(*shape) for shape in memories)
    return Estimate(cells, adders, clocks, code.latency, lanes * blocks, rams)
