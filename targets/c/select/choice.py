"""Picks the kernel for a select, and writes NAME_select."""

from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.stage import Stage
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import Kernel
from fltc.targets.c.options import Options
from fltc.targets.c.select import fir
from fltc.targets.c.select.scalar import SelectedScalar
from fltc.targets.c.variables import with_c_names
from fltc.templates import render


def select_kernel(stage: Stage, options: Options) -> Kernel:
    return fir.plan(stage, options.cpu) or SelectedScalar(
        with_c_names(normalize(stage.step)), options.cpu, options.favors_step
    )


def selection_place(kernel: Kernel) -> str:
    """The part of the state that has the selection: the last stage, where there are two."""
    names = [field.name for field in kernel.fields]
    return "s->" if "member" in names else f"s->{names[-1]}."


def select_code(stage: Stage, kernel: Kernel, interface: Interface) -> str:
    """The definition of NAME_select, or nothing for a filter without members."""
    if stage.datapath.members == 1:
        return ""
    return render("c/select/select.c.j2", io=interface, place=selection_place(kernel))
