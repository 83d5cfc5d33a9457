"""Runs C on an emulated Cortex-M: built by arm-none-eabi-gcc, and run by unicorn."""

import contextlib
import itertools
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from fltc.compiler.errors import VerificationError
from fltc.sim.c.calls import Call
from fltc.sim.c.compilers import Build, compile_in
from fltc.sim.c.process import PACKET_SECONDS, Running
from fltc.sim.runner import Samples, ToolMissingError
from fltc.targets.c.interface import Interface

COMPILER = "arm-none-eabi-gcc"
FLAGS = {
    "cortex_m4": ("-mcpu=cortex-m4", "-mthumb"),
    "cortex_m0": ("-mcpu=cortex-m0", "-mthumb"),
}

# Code and its variables lie at the bottom of the memory. Then come the caller's three areas.
_RETURN, _CODE = 0x100, 0x1000
INPUTS, OUTPUTS, STATE, _STACK = (megabytes << 20 for megabytes in (8, 12, 16, 256))
_LENGTHS = (256, 1, 0, 7, 2, 97, 1, 1, 300, 3, 64, 13, 5, 130, 6)
_PAINT, _PAINTED = b"\xa5", 1 << 16
_MAX_SAVED = 1 << 14  # bytes; the firmware does not say how large its state is


def is_available() -> bool:
    if find_spec("unicorn") is None or shutil.which(COMPILER) is None:
        return False
    command = (COMPILER, *FLAGS["cortex_m4"], "-print-file-name=libc.a")
    try:
        import_module("unicorn")  # Its shared library may not load.
        library = compile_in(Path(tempfile.gettempdir()), command)
    except (ImportError, OSError, ToolMissingError):
        return False
    return Path(library.strip()).is_absolute()


@dataclass(frozen=True)
class Firmware:
    cpu: str
    memory: bytes
    symbols: Mapping[str, int]


def build_for(cpu: str, flags: Sequence[str]) -> Build:
    return Build(f"emulated {cpu}", (COMPILER, *FLAGS[cpu], *flags), cpu=cpu)


def link(folder: Path, build: Build, sources: Sequence[str]) -> Firmware:
    """Compile sources that have no `main`."""
    assert build.cpu is not None
    output = Path(Path(tempfile.mkdtemp(prefix="build-", dir=folder)).name)
    linked, flat = str(output / "firmware.elf"), output / "firmware.bin"
    layout = "-nostartfiles", f"-Wl,-Ttext={_CODE:#x},-e{_CODE:#x}"
    compile_in(folder, (*build.command, *sources, *layout, "-o", linked))
    compile_in(folder, ("arm-none-eabi-objcopy", "-O", "binary", linked, str(flat)))
    table = compile_in(folder, ("arm-none-eabi-nm", "--defined-only", "--extern-only", linked))
    symbols = {name: int(at, 16) for at, _, name in map(str.split, table.splitlines())}
    return Firmware(build.cpu, (folder / flat).read_bytes(), symbols)


class CortexBoard:
    """A processor with its firmware loaded. `instructions` counts only once `count` is called."""

    def __init__(self, firmware: Firmware) -> None:
        self._unicorn = unicorn = import_module("unicorn")
        self._arm = import_module("unicorn.arm_const")
        self._symbols = firmware.symbols
        self._core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._core.ctl_set_cpu_model(getattr(self._arm, f"UC_CPU_ARM_{firmware.cpu.upper()}"))
        self._core.mem_map(0, _STACK)
        self.write(_CODE, firmware.memory)
        self.instructions = 0

    def count(self) -> None:
        def tick(*_: object) -> None:
            self.instructions += 1

        self._core.hook_add(self._unicorn.UC_HOOK_CODE, tick)
        self._core.ctl_flush_tb()

    def paint_stack(self) -> None:
        self.write(_STACK - _PAINTED, _PAINT * _PAINTED)

    @property
    def stack_bytes(self) -> int:
        """How deep any call has written since `paint_stack`."""
        return len(self.read(_STACK - _PAINTED, _PAINTED).lstrip(_PAINT))

    def write(self, address: int, data: bytes) -> None:
        self._core.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def call(self, function: str, *arguments: int) -> int:
        arm, core = self._arm, self._core
        for index, argument in enumerate(arguments):
            core.reg_write(arm.UC_ARM_REG_R0 + index, argument)
        core.reg_write(arm.UC_ARM_REG_SP, _STACK)
        core.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        try:
            core.emu_start(self._symbols[function] | 1, _RETURN, int(PACKET_SECONDS * 1e6))
        except self._unicorn.UcError as error:
            raise VerificationError(f"the C failed on the emulated Cortex-M: {error}") from None
        if core.reg_read(arm.UC_ARM_REG_PC) != _RETURN:
            raise VerificationError("the C hung on the emulated Cortex-M")
        return int(core.reg_read(arm.UC_ARM_REG_R0))


def start(board: CortexBoard, io: Interface) -> None:
    board.call(f"{io.name}_init", STATE)


def step(board: CortexBoard, io: Interface, sample: int) -> int:
    word = board.call(f"{io.name}_step", STATE, sample & 0xFFFFFFFF)
    return int(np.uint32(word).astype(io.output_type[:-2]))


def process(board: CortexBoard, io: Interface, frames: Samples, skip: int = 0) -> Samples:
    """One call of NAME_process, with its buffers `skip` samples past an aligned address."""
    input_type, output_type = (np.dtype(name[:-2]) for name in (io.input_type, io.output_type))
    source, sink = INPUTS + skip * input_type.itemsize, OUTPUTS + skip * output_type.itemsize
    board.write(source, frames.astype(input_type).tobytes())
    length = len(frames) // io.channels
    count = board.call(f"{io.name}_process", STATE, source, sink, length)
    if count > length * io.outputs:
        raise VerificationError("the C returned the wrong count on the emulated Cortex-M")
    data = board.read(sink, count * io.channels * output_type.itemsize) if count else b""
    return np.frombuffer(data, output_type).astype(np.int64)


@contextlib.contextmanager
def started(firmware: Firmware, io: Interface) -> Iterator[Running]:
    board = CortexBoard(firmware)
    start(board, io)
    lengths = enumerate(itertools.cycle(_LENGTHS))

    def exchange(frames: Samples) -> Samples:
        outputs = [frames[:0]]
        while frames.size:
            index, length = next(lengths)
            outputs.append(process(board, io, frames[: length * io.channels], index % 2))
            frames = frames[length * io.channels :]
        return np.concatenate(outputs)

    def call(wanted: Call) -> None:
        arguments = [] if wanted.number is None else [wanted.number & 0xFFFFFFFF]
        if wanted.array is not None:
            board.write(INPUTS, wanted.array.tobytes())
            arguments.insert(0, INPUTS)
        result = board.call(f"{io.name}_{wanted.function}", STATE, *arguments)
        if wanted.function == "self_test" and not result:
            raise VerificationError("the C's self-test fails on the emulated Cortex-M")

    save, load = partial(board.read, STATE, _MAX_SAVED), partial(board.write, STATE)
    yield Running(exchange, save, load, call)
