"""What both kernels need: the selection in the state, and the types of tables."""

from collections.abc import Iterable

from fltc.compiler.ir.datapath import Interval
from fltc.compiler.machine import UnfitError
from fltc.targets.c.interface import storage_bits
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.options import Cpu


def selection_fields(step_inputs: int) -> list[StateMember]:
    """A step that has begun goes on with the member that it began with."""
    fields = [StateMember("member", 16, comment="the one that was selected last")]
    if step_inputs > 1:
        fields.append(StateMember("active", 16, comment="the member of this step"))
    return fields


def table_bits(weights: Iterable[int]) -> int:
    values = list(weights)
    if (width := Interval(min(values), max(values)).width) > 64:
        message = f"a selected weight needs {width} bits, and the C target's tables have 64"
        raise UnfitError(message, hint="shorten the state or the coefficients")
    return storage_bits(width)


def read(place: str, bits: int, cpu: Cpu) -> str:
    """An AVR keeps its tables in flash."""
    return f"READ{bits}(&{place})" if cpu == "avr" else place
