"""Picks the kernel for a Datapath, by its patterns and then by cost."""

from fltc.compiler.ir.datapath import Datapath
from fltc.targets.c.fir import delay_line
from fltc.targets.c.kernel import Kernel
from fltc.targets.c.kernels import channels, comb, lanes, passes, scalar, tabled
from fltc.targets.c.options import Options

# Up to here, an FIR filter may be cheaper with its delays in registers.
_MAX_SCALAR_TAPS = 16


def choose_kernel(datapath: Datapath, options: Options) -> Kernel:
    usual = _usual_kernel(datapath, options)
    buffered = comb.plan(datapath, options)
    return buffered if buffered and buffered.operations < usual.operations else usual


def _usual_kernel(datapath: Datapath, options: Options) -> Kernel:
    fir = delay_line.plan(datapath, options)
    if fir is not None and (fir.taps.length > _MAX_SCALAR_TAPS or datapath.changes_rate):
        return fir
    general = scalar.plan(datapath, options)
    if large := tabled.plan(general):
        return large
    kernels: list[Kernel | None] = [general, fir, passes.plan(general, options.block)]
    if not options.favors_step:
        kernels += [lanes.plan(general), channels.plan(general, options.channels)]
    return min(filter(None, kernels), key=lambda kernel: kernel.operations)
