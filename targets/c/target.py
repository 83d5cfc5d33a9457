"""The C target: picks a kernel from the Datapath's patterns, and writes NAME.h and NAME.c."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fltc.compiler import limits
from fltc.compiler.errors import Diagnostic
from fltc.compiler.ir.ratio import VariableRatio
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.compiler.lowering.library import TableFormat
from fltc.compiler.machine import Machine, UnfitError
from fltc.targets.base import Emitted, Heading
from fltc.targets.c.chain import ChainKernel, run_time_kernel, stage_kernel
from fltc.targets.c.cmsis import cmsis_header, table_format
from fltc.targets.c.interface import Interface
from fltc.targets.c.kernel import Kernel, stack_bytes, state_bytes, state_fields
from fltc.targets.c.kernels.reload import ReloadKernel
from fltc.targets.c.names import name_diagnostics
from fltc.targets.c.options import Cpu, Options, read_options, state_warnings
from fltc.targets.c.scopes import with_prefix
from fltc.targets.c.select.choice import select_code
from fltc.targets.c.self_test import self_test_code
from fltc.targets.c.settle import settle_code
from fltc.targets.c.unsigned import buffer_bytes, with_unsigned_samples
from fltc.targets.reload import describe_taps, reload_figures
from fltc.templates import render

_MACHINES: dict[Cpu, Machine] = {
    "generic": Machine(32, 32, 64, words=(16, 32), can_vary_ratio=True),
    "cortex_m4": Machine(32, 32, 64, words=(16, 32), can_vary_ratio=True),
    "cortex_m0": Machine(32, 32, 32, words=(16, 32), can_vary_ratio=True),
    "avr": Machine(32, 32, 32, words=(16, 32), can_vary_ratio=True),
}
_MUCH_LESS = 0.8  # a microcontroller's memory is worth a mention below this share


@dataclass(frozen=True)
class CTarget:
    options: Options
    name_diagnostics: tuple[Diagnostic, ...] = ()
    name = "c"
    cost_unit = "operations"

    @property
    def machine(self) -> Machine:
        return replace(_MACHINES[self.options.cpu], prefers_one_stage=bool(self.options.cmsis))

    @property
    def table_format(self) -> TableFormat | None:
        kind = self.options.cmsis
        return table_format(kind, self.options.locations.get("cmsis")) if kind else None

    @property
    def reload_bits(self) -> int | None:
        return self.options.reload_bits

    def cost(self, stage: Stage) -> float:
        return stage_kernel(stage, self.options).operations

    def emit(self, stage: Stage, heading: Heading) -> Emitted:
        kernel = stage_kernel(stage, self.options)
        channels = self.options.channels
        public = Interface.of(heading.name, stage, channels, self.options.unsigned)
        interface = public.signed
        operations, size = round(kernel.operations, 1), state_bytes(kernel, channels)
        stack = stack_bytes(kernel, interface, self.options) + buffer_bytes(public, self.options)
        cost = (
            f"about {operations:.10g} operations a sample, {size:,} bytes of state "
            f"and {stack:,} of stack"
        )
        small = self._small_core_bytes(kernel, public)
        if small and sum(small.values()) < _MUCH_LESS * (size + stack):
            cost += "; on a microcontroller {:,} and {:,}".format(*small.values())
        shared = {"heading": heading, "cost": cost, "cpu": self.options.cpu}
        code = kernel.code(interface) + select_code(stage, kernel, interface)
        changing = run_time_kernel(stage, self.options)
        reloads = changing.stage if isinstance(changing, ReloadKernel) else None
        code += changing.controls(interface) if changing else ""
        settle = "" if changing else settle_code(stage, kernel, interface)
        uses = set(re.findall(r"\w+", code + settle))
        source = render("c/source.c.j2", io=interface, code=code, uses=uses, **shared) + settle
        source = with_unsigned_samples(source, public, self.options)
        if self.options.self_test:
            assert heading.model is not None
            source += self_test_code(stage, public, self.options, heading.model)
        members = [field.name for field in state_fields(kernel)]
        texts = {
            f"{heading.name}.h": render(
                "c/header.h.j2",
                io=public,
                fields=state_fields(kernel),
                members=heading.member_labels(stage),
                stages=kernel.parts(interface) if isinstance(kernel, ChainKernel) else (),
                self_test=self.options.self_test,
                settles=f"void {heading.name}_settle(" in source,
                reloads=reloads,
                ratios=stage if isinstance(stage, VariableRatio) else None,
                adapts_to_core="FLTC_SMALL_CORE" in code,
                per_channel=kernel.per_channel and channels > 1,
                **shared,
            ),
            f"{heading.name}.c": with_prefix(source, heading.name, members),
        }
        diagnostics = (*self.name_diagnostics, *self._idle_arguments(stage, interface, code))
        diagnostics += state_warnings(size, self.options)
        if self.options.cmsis:
            assert heading.table is not None
            location = self.options.locations.get("cmsis")
            texts[f"{heading.name}.cmsis.h"] = cmsis_header(
                heading.table,
                heading.provenance,
                self.options.cmsis,
                interface,
                (stage.interpolate, stage.decimate),
                location,
            )
            diagnostics += heading.table.diagnostics
        figures: dict[str, int | float | str] = {
            "cpu": self.options.cpu,
            "channels": channels,
            "kernel": kernel.description,
            "operations": operations,
            "state_bytes": size,
            "stack_bytes": stack,
            **small,
        }
        if reloads:
            figures |= reload_figures(reloads)
            cost += f"; reloads {describe_taps(reloads)}"
        files = {name: text.encode() for name, text in texts.items()}
        return Emitted(files, cost, figures, diagnostics)

    def _small_core_bytes(self, kernel: Kernel, interface: Interface) -> dict[str, int]:
        """What code for any processor needs where it finds itself on a microcontroller."""
        if self.options.cpu != "generic":
            return {}
        small = replace(interface.signed, small_core=True)
        buffer = buffer_bytes(interface, self.options)
        return {
            "small_core_state_bytes": state_bytes(kernel, interface.channels, small_core=True),
            "small_core_stack_bytes": stack_bytes(kernel, small, self.options) + buffer,
        }

    def _idle_arguments(
        self, stage: Stage, interface: Interface, code: str
    ) -> Iterator[Diagnostic]:
        """A note for each argument that does not do what its user would expect."""
        options = self.options
        generic = replace(options, cpu="generic")
        if options != generic and code.startswith(stage_kernel(stage, generic).code(interface)):
            yield Diagnostic(
                f"cpu = {options.cpu} has no effect on the code for this arithmetic, which is the "
                "same as for generic; it only sets the costs that fltc chooses by",
                options.locations.get("cpu"),
                level="note",
            )
        unlimited = replace(options, block=None)
        if options.block and code.startswith(stage_kernel(stage, unlimited).code(interface)):
            message = f"block = {options.block} has no effect on the code for this filter"
            yield Diagnostic(message, options.locations.get("block"), "remove it", "note")
        if options.cmsis and options.channels > 1:
            yield Diagnostic(
                f"channels has no effect on {interface.name}.cmsis.h: CMSIS-DSP's filters take "
                "one channel",
                options.locations.get("channels"),
                "give each channel an instance of its own, and separate the samples",
                "note",
            )


def configure(call: Call, spec: Spec) -> CTarget:
    if spec.output_bits > limits.SAMPLE_BITS:
        raise UnfitError(
            f"C's samples have at most {limits.SAMPLE_BITS} bits, and the output has "
            f"{spec.output_bits}",
            spec.location_of("output"),
            f"write output {limits.SAMPLE_BITS} bits, or build only the hardware: target hdl",
        )
    return CTarget(read_options(call, spec), name_diagnostics(spec))
