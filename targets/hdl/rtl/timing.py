"""Estimates a Module's longest path between two registers, from typical delays of a device."""

import math
from typing import NamedTuple

from fltc.targets.hdl.devices import Device
from fltc.targets.hdl.rtl.expressions import Const, Expression, Operation, Signal, Slice
from fltc.targets.hdl.rtl.module import Memory, Module, Register, Wire, WritePort


class Path(NamedTuple):
    nanoseconds: float
    end: str  # the register or memory that it leads to

    @property
    def hertz(self) -> float:
        return 1e9 / self.nanoseconds


class _Arrival(NamedTuple):
    """When a word's lowest and highest bits settle. Adders in series overlap their carries."""

    lowest: float = 0.0
    highest: float = 0.0


def longest_path(module: Module, device: Device) -> Path:
    """The module's inputs count as coming from registers."""
    timer, paths = _Timer(module, device), []
    for each in module.drivers.values():
        if isinstance(each, Register):
            name, inputs = each.signal.name, [each.value, each.enable, each.reset]
        elif isinstance(each, Memory):
            name, inputs = each.name, [each.address, each.enable]
            inputs += each.contents if isinstance(each.contents, WritePort) else ()
        else:
            timer.arrival(each.signal)  # in order, which keeps the recursion shallow
            continue
        latest = max(timer.arrival(value).highest for value in inputs if value is not None)
        paths.append(Path(latest + device.delays.register, name))
    return max(paths)


class _Timer:
    def __init__(self, module: Module, device: Device) -> None:
        self._drivers, self._device = module.drivers, device
        self._wires: dict[Signal, _Arrival] = {}

    def arrival(self, value: Expression) -> _Arrival:
        match value:
            case Const():
                return _Arrival()
            case Signal():
                return self._of_signal(value)
            case Slice(_, signal, low):
                start, stop = self._of_signal(signal)
                slope = (stop - start) / signal.width
                return _Arrival(start + slope * low, start + slope * (low + value.width))
        assert isinstance(value, Operation)
        return self._of_operation(value)

    def _of_signal(self, signal: Signal) -> _Arrival:
        driver = self._drivers.get(signal)
        if isinstance(driver, Wire):
            if signal not in self._wires:
                self._wires[signal] = self.arrival(driver.value)
            return self._wires[signal]
        late = (
            self._device.delays.block_ram if isinstance(driver, Memory) and driver.in_block else 0
        )
        return _Arrival(late, late)

    def _of_operation(self, value: Operation) -> _Arrival:
        delays, operands = self._device.delays, [self.arrival(each) for each in value.operands]
        lowest, highest = (max(ends) for ends in zip(*operands, strict=True))
        match value.operator:
            case "concat" | "extend" | "~":
                return _Arrival(operands[0].lowest, highest)
            case "+" | "-":
                carried = max(highest, lowest + delays.carry * value.width)
                return _Arrival(lowest + delays.lut, carried + delays.lut)
            case "*":
                blocks = self._device.dsp_blocks(*(each.width for each in value.operands))
                adding = math.log2(blocks) * (delays.lut + delays.carry * value.width / 2)
                highest += delays.multiplier + adding
            case "==" | "bit":
                highest += delays.lut * math.log(value.operands[0].width, 4)
            case _:
                highest += delays.lut / 2  # about two gates or multiplexers share a LUT
        return _Arrival(highest, highest)
