"""Estimates an architecture's logic cells and blocks, from its plan.

The search ranks by this and asks often, so no RTL is built for it. A cell is a four-input LUT with
a carry and a flip-flop: an adder and its register cost one cell a bit, as does a register alone.
The small constants for control logic are empirical, and benchmarks/hdl_estimates.py checks them.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

from fltc.targets.hdl.buffers import delay_line_size, queue_size, ram_delay_size
from fltc.targets.hdl.cic.plan import CicPipeline
from fltc.targets.hdl.cic.variable import VariableCic
from fltc.targets.hdl.devices import ANY_DEVICE, Device
from fltc.targets.hdl.equations import Requantize
from fltc.targets.hdl.handshake import previous_turns_size
from fltc.targets.hdl.mac.allocation import EngineChain
from fltc.targets.hdl.mac.microcode import Microcode
from fltc.targets.hdl.reload.plan import ReloadPlan
from fltc.targets.hdl.select.plan import SelectedPipeline
from fltc.targets.hdl.shift_add.delays import delay_memories
from fltc.targets.hdl.shift_add.netlist import ADDERS, Node
from fltc.targets.hdl.shift_add.pipeline import Pipeline
from fltc.targets.hdl.systolic.plan import Multiplier, SystolicArray
from fltc.targets.hdl.systolic.reorder import reorder_size


@dataclass(frozen=True)
class Estimate:
    cells: int
    adders: int
    clocks: float  # for each input sample, when neither stream pauses
    latency: int  # clocks from taking an input to offering the output that it completes
    dsp_blocks: int = 0
    ram_blocks: int = 0

    def cost(self, device: Device) -> float:
        """Cells, with the blocks counted in. Of two engines of equal size, the faster one wins."""
        blocks = device.cells_for_dsp * self.dsp_blocks + device.cells_for_ram * self.ram_blocks
        return self.cells + blocks + (self.clocks / 8 if self.dsp_blocks else 0)


def estimate(
    architecture: Pipeline
    | EngineChain
    | CicPipeline
    | SystolicArray
    | SelectedPipeline
    | ReloadPlan
    | VariableCic,
    device: Device = ANY_DEVICE,
) -> Estimate:
    if isinstance(architecture, Pipeline):
        return _of_pipeline(architecture, device)
    if isinstance(architecture, CicPipeline):
        return _of_cic(architecture)
    if isinstance(architecture, VariableCic):
        inner = _of_cic(architecture.inner)
        return replace(inner, cells=inner.cells + architecture.cells, latency=architecture.latency)
    if isinstance(architecture, ReloadPlan):
        return _of_reload(architecture)
    if isinstance(architecture, SystolicArray):
        return _of_array(architecture)
    if isinstance(architecture, SelectedPipeline):
        return _of_select(architecture)
    parts = [_of_engine(code) for code in architecture.engines]
    for code, has_queue in zip(architecture.engines, architecture.queues, strict=False):
        if has_queue:
            parts.append(of_queue(device, code.schedule.channels, code.word_width))
    return in_series(parts)


def in_series(parts: Sequence[Estimate]) -> Estimate:
    together = Estimate(*map(sum, zip(*map(astuple, parts), strict=True)))
    return replace(together, clocks=max(each.clocks for each in parts))


def of_queue(device: Device, words: int, width: int) -> Estimate:
    cells, blocks = queue_size(device, words, width)
    return Estimate(cells, 0, 0, 2, ram_blocks=blocks)


def _of_select(plan: SelectedPipeline) -> Estimate:
    blocks = sum(plan.blocks(job) for step in plan.steps for job in step.jobs)
    return Estimate(plan.cells, plan.adders, plan.clocks, plan.stages, blocks)


def _of_reload(plan: ReloadPlan) -> Estimate:
    (cells, rams), clocks = plan.size, plan.clocks / plan.stage.step_inputs
    return Estimate(cells, plan.multipliers, clocks, plan.latency, plan.dsp_blocks, rams)


def _of_cic(cic: CicPipeline) -> Estimate:
    product = _of_pipeline(cic.product, cic.device) if cic.product else Estimate(0, 0, 0, 0)
    clocks = cic.clocks if cic.cic.form.has_combs_first else cic.channels
    cells, adders = cic.cells + product.cells, cic.adders + product.adders
    return Estimate(cells, adders, clocks, cic.stages, ram_blocks=cic.ram_blocks)


def _of_pipeline(pipeline: Pipeline, device: Device) -> Estimate:
    rates, nodes = pipeline.rates, pipeline.nodes
    needing_inverters = {
        node.operands[1].node
        for node in nodes
        if node.operation == "subtract" and not any(each.node.inverted for each in node.operands)
    }
    logic = sum(map(_node_cells, nodes)) + sum(node.width for node in needing_inverters)
    output = max(node.width for node in pipeline.outputs) * rates.lanes.outputs
    counters = (
        (4 if pipeline.phase_stage else 2) * (pipeline.clocks - 1).bit_length() * (rates.slots > 1)
    )
    handshake = 6 + 2 * pipeline.stages + len({node.enable for node in nodes} - {None})
    output_choice = (len(rates.output_slots) - 1) * (3 * output + 6) // 4
    first = rates.output_slots[0]
    wait = first - max(slot for slot in rates.input_slots if slot <= first)
    cells = logic + counters + handshake + output_choice + 2 * output
    adders = sum(node.operation in ADDERS for node in nodes)
    clocks = pipeline.clocks / (len(rates.input_slots) * rates.lanes.inputs)
    blocks = sum(
        device.dsp_blocks(node.operands[0].node.width, node.number.bit_length() + 1)
        for node in nodes
        if node.operation == "multiply"
    )
    rams = 0
    for (_, length), delays in delay_memories(nodes).items():
        own, count = ram_delay_size(device, length, sum(node.width for node in delays))
        cells, rams = cells + own, rams + count
    return Estimate(cells, adders, clocks, pipeline.stages + wait * rates.channels, blocks, rams)


def _of_array(array: SystolicArray) -> Estimate:
    device, width, multipliers = array.device, array.accumulator_width, array.multipliers
    output = max(array.system.intervals[name].width for name in array.system.outputs)
    chains = sum(map(len, array.chains))
    cells = 6 + 2 * array.pipeline_stages + (array.total_stage + 2) * (array.slots - 1).bit_length()
    states = [depth * array.sample_bits for depth in array.depths]
    cells += sum(states)
    states += [sum(array.sum_widths(chain)[1:]) for each in array.chains for chain in each]
    states += [width] * array.lanes.outputs * array.accumulates
    others = [previous_turns_size(device, array.channels, bits) for bits in states]
    if array.groups:
        others.append(previous_turns_size(device, array.channels, width))
        others.append(reorder_size(device, array.groups, array.channels, output))
    cells += sum(each for each, _ in others)
    cells += sum(_multiplier_cells(array, each) for each in multipliers) + chains * width
    rounding = max(output, _requantize_cells(array.requantize, width, output))
    # A pair's recovery has a register, a multiplexer and two adders, and it needs no skid buffer.
    ending = 4 * width + 2 * rounding if array.groups else 2 * output + rounding
    cells += array.lanes.outputs * (ending + array.accumulates * width)
    table = sum(each.weight_bits for each in multipliers if each.constant is None)
    in_block = array.slots > device.lut_rom_words
    return Estimate(
        cells + (0 if in_block else table),
        len(multipliers) + sum(bool(each.mirrors) for each in multipliers) + 2 * bool(array.groups),
        array.clocks / len(array.system.inputs),
        array.latency,
        sum(array.dsp_blocks(each) for each in multipliers if not array.is_shift(each)),
        sum(each for _, each in others) + in_block * device.ram_blocks(array.slots, table),
    )


def _multiplier_cells(array: SystolicArray, each: Multiplier) -> int:
    """Its multiplexers, pre-adder and link of the chain, where a DSP block does not hold them."""
    bits, terms = array.sample_bits, array.device.product_terms(*array.operand_bits(each))
    width = min(array.accumulator_width, bits + each.weight_bits + 2)
    choices = sum(max(0, len(places) - 1) for places in (each.samples, each.mirrors))
    cells = choices * bits * 2 // 3 + 2 * (terms - 1) * width + each.alternates * (bits + 1)
    if array.device.has_adders and terms == 1:
        return cells
    return (
        cells
        + bool(each.mirrors) * (bits + 1)
        + width * (1 if array.device.accumulator_bits else 2)
    )


def _node_cells(node: Node) -> int:
    if node.operation == "delay":
        return -node.width  # the register after it shares a cell with the RAM's multiplexer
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
    device, slots = schedule.device, len(schedule.slots)
    address, slot = (code.words - 1).bit_length(), (slots - 1).bit_length()
    output = max(system.intervals[name].width for name in system.outputs)
    coefficient = max(column.width for column in code.columns.values() if column.signed)
    operands = code.word_width + schedule.pre_adds, coefficient
    product = min(accumulator, sum(operands))

    blocks = device.dsp_blocks(*operands)
    if device.is_stated:
        extra_bits, registers = 0, sum(operands) + (0 if device.accumulator_bits else product)
        multiplier = (device.product_terms(*operands) - 1) * product + (
            0 if device.has_adders else registers
        )
    else:
        extra_bits = sum(bits % device.multiplier_bits[1] == 1 for bits in operands)
        multiplier = (blocks - 1 + 4 * extra_bits) * product // 3
    if code.reads_only_bits:
        blocks, multiplier = 0, 2 * product
    multiplier += sum(operands) if schedule.pre_adds and not device.has_adders else 0
    in_dsp = lanes == blocks == 1 and accumulator <= device.accumulator_bits and not extra_bits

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
    neighbours = schedule.samples_in_word
    memories = [
        device.ram_size(bank.words * schedule.channel_places, neighbours * code.word_width)
        for bank in code.banks.values()
    ]
    memories += [delay_line_size(device, schedule.channels, code.word_width)] * (neighbours - 1)
    cells += code.decoder_cells
    if code.roms_in_block:
        memories += [(0, device.ram_blocks(slots, code.rom_width(rom))) for rom in code.roms]
        cells += sum(code.rom_width(rom) for rom in code.roms if code.reads_ahead(rom))
    else:
        cells += sum(map(code.rom_width, code.roms))
    if schedule.channels > 1:
        cells += 4 * schedule.channels.bit_length() + 2 * (address + slot)
        cells += 2 * output * schedule.has_output_bursts
    if words := code.selected_words:
        cells += slot + 2 * system.members.bit_length()
        in_block, width = words > device.lut_rom_words, lanes * coefficient
        memories.append((0, device.ram_blocks(words, width)) if in_block else (width, 0))
    if schedule.keeps_sums:
        memories.append(delay_line_size(device, schedule.channels - 1, accumulator))
    cells, rams = cells + sum(each for each, _ in memories), sum(each for _, each in memories)
    adders = len(code.banks) * neighbours  # one for each sample that a slot reads
    clocks = schedule.clocks / len(system.inputs)
    return Estimate(cells, adders, clocks, code.latency, lanes * blocks, rams)
