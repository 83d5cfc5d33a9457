"""Builds one source after another, and reports each as soon as there is something to see.

It is a process of its own, so that a newer save can end it at any point.
"""

import os
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fltc.cli.exit_status import exit_status
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.ir.floating import total_operations
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import named_files, read_specs
from fltc.floating.compiled import FloatBuilt, FloatCompiled
from fltc.pipeline import Built, Compiled, build, compile_any
from fltc.report.data import report_data
from fltc.report.page import page
from fltc.report.spectra import Trace
from fltc.sources import load, to_build, with_targets
from fltc.watch.messages import LENGTH_BYTES, Job, Update, framed
from fltc.writing.delivery import source_files, write_build

Send = Callable[[Update], None]

# Building these loads the modules and templates that most sources need.
_WARM_UP = """
filter a { pass 0 .. 0.1 ripple 1; stop 0.3 .. 0.5 attenuation 20
           effort quick; target hdl; target c }
"""


@dataclass(frozen=True)
class Result:
    """What the next save is compared with. Costs are by target."""

    trace: Trace
    costs: Mapping[str, float]


def _costs(compiled: Compiled | FloatCompiled) -> dict[str, tuple[float, str]]:
    """Each with its unit, by target."""
    if isinstance(compiled, FloatCompiled):
        return {"c": (total_operations(compiled.choice.stages), "multiply-adds")}
    costs = compiled.lowered.costs
    return {target.name: (costs[target.name], target.cost_unit) for target in compiled.targets}


def _result(compiled: Compiled | FloatCompiled) -> Result:
    spec, lowered = compiled.spec, compiled.lowered
    trace = Trace(lowered.quantized, spec.context.rate, abs(lowered.gain) * spec.interpolate)
    return Result(trace, {name: cost for name, (cost, _) in _costs(compiled).items()})


def _figure(cost: float) -> str:
    return f"{cost:,.1f}".removesuffix(".0")


def _cost_changes(compiled: Compiled | FloatCompiled, before: Result | None) -> list[str]:
    lines = []
    for name, (cost, unit) in _costs(compiled).items():
        old = before and before.costs.get(name)
        change = ""
        if old:
            change = (
                " (no change)" if cost == old else f" ({cost / old - 1:+.1%}, from {_figure(old)})"
            )
        lines.append(f"{compiled.spec.name} on {name}: {_figure(cost)} {unit}{change}")
    return lines


def _report(builds: Sequence[Built | FloatBuilt], job: Job, status: str) -> Update:
    pages, changes = [], []
    for built in builds:
        stored = job.previous.get(built.compiled.spec.name)
        before: Result | None = pickle.loads(stored) if stored else None
        with np.errstate(all="ignore"):
            pages.append(page(built, report_data(built), before.trace if before else None))
        changes += _cost_changes(built.compiled, before)
    results = {each.compiled.spec.name: pickle.dumps(_result(each.compiled)) for each in builds}
    return Update("working", status, "", tuple(pages), tuple(changes), results)


def _unverified(compiled: Compiled | FloatCompiled) -> Built | FloatBuilt:
    built = build(compiled, check=False)
    waiting = {name: replace(each, method="not yet run") for name, each in built.verdicts.items()}
    return replace(built, verdicts=waiting)


def _preview(specs: Sequence[Spec], job: Job, send: Send) -> None:
    """A quick search meets the same bands several times sooner, at a little more cost."""
    if all(spec.design is not None or spec.effort == "quick" for spec in specs):
        return
    quick = [spec if spec.design else replace(spec, effort="quick") for spec in specs]
    with suppress(FltcError):
        builds = [_unverified(compile_any(spec, quick)) for spec in to_build(quick)]
        # Its cost is not yet that of the source, so it is neither shown nor remembered.
        preview = _report(builds, job, "a preview, by a quick search; searching on")
        send(replace(preview, changes=(), results={}))


def rebuild(job: Job, send: Send) -> None:
    try:
        specs = [with_targets(spec, job.targets) for spec in load(job.file)]
        inputs = (job.file, *named_files(specs))
        send(Update("working", "designing", inputs=inputs))
        _preview(specs, job, send)
        compiled = [compile_any(spec, specs) for spec in to_build(specs)]
        send(_report([_unverified(each) for each in compiled], job, "verifying"))
        builds = [build(each) for each in compiled]
        files = source_files(builds)
        warnings = "\n".join(map(str, write_build(job.output, files, specs, inputs)))
        final = _report(builds, job, f"written to {job.output}")
        send(replace(final, phase="done", error=warnings))
    except FltcError as error:
        send(Update("failed", "the build failed", str(error)))


def _serve() -> None:
    # The pipe gets a descriptor of its own, so that nothing that a library prints lands in it.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(update: Update) -> None:
        replies.write(framed(update))
        replies.flush()

    built = _unverified(compile_any(read_specs(Source("", _WARM_UP))[0]))
    page(built, report_data(built))
    while length := int.from_bytes(sys.stdin.buffer.read(LENGTH_BYTES)):
        rebuild(pickle.loads(sys.stdin.buffer.read(length)), send)


def main() -> None:
    sys.exit(exit_status(_serve))
