"""What `import fltc` offers. docs/python.md is its manual."""

import html
import json
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fltc import pipeline, sources
from fltc.compiler.encoding import line_feeds
from fltc.compiler.errors import Diagnostic, FltcError, Source
from fltc.compiler.ir.transfer import Fir, Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.statements import named_files, read_specs
from fltc.compiler.structures.matrices import matrices_of, plain_graph
from fltc.compiler.structures.pairing import coefficient_table
from fltc.floating.compiled import FloatBuilt, FloatCompiled
from fltc.report.describe import describe_filter
from fltc.report.summary import summary
from fltc.signals.in_memory import ArrayRunner
from fltc.targets.registry import configure_targets
from fltc.writing.delivery import build_files, write_build
from fltc.writing.provenance import TEXT_SOURCE


class FltcWarning(UserWarning):
    """fltc went on, but the result may not be what was meant."""


def _warn(diagnostics: Iterable[Diagnostic], *, notes_too: bool = False) -> None:
    """Each warning points at the user's line, however many of our own calls lie between."""
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_stack(sys._getframe()))
    depth = len(list(takewhile({__name__, "functools"}.__contains__, modules)))
    for diagnostic in diagnostics:
        if notes_too or diagnostic.level == "warning":
            warnings.warn(str(diagnostic), FltcWarning, stacklevel=depth + 1)


class Coefficients:
    """A filter in real numbers and scipy's conventions, with its gain included."""

    def __init__(self, transfer: Transfer, rate: float) -> None:
        self._transfer, self._rate = transfer, rate

    @property
    def is_fir(self) -> bool:
        """An FIR filter has `taps`, and any other has `sos`."""
        return isinstance(self._transfer, Fir)

    @property
    def taps(self) -> NDArray[np.float64]:
        """For `scipy.signal.lfilter(taps, 1, x)`."""
        if not self.is_fir:
            raise AttributeError("a recursive filter has no taps: use .sos")
        return np.array(coefficient_table(self._transfer)["taps"], dtype=np.float64)

    @property
    def sos(self) -> NDArray[np.float64]:
        """Rows of b0, b1, b2, 1, a1, a2, for `scipy.signal.sosfilt(sos, x)`."""
        if self.is_fir:
            raise AttributeError("an FIR filter has no sections: use .taps")
        return np.array(coefficient_table(self._transfer)["sos"], dtype=np.float64)

    def state_space(self) -> tuple[NDArray[np.float64], ...]:
        """A, B, C and D for `scipy.signal.dlti`: of a delay line, or of transposed sections."""
        return tuple(matrices_of(plain_graph(self._transfer)))

    def response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """The complex gain at frequencies in Hz or, with no `rate`, in fractions of the rate."""
        return self._transfer.response(np.asarray(frequencies, dtype=float) / self._rate)

    def __repr__(self) -> str:
        kind = "FIR" if self.is_fir else "IIR"
        return f"<fltc.Coefficients: {kind} of order {self._transfer.order}>"


class Filter:
    """One filter in fixed point or in floats, from `compile` or `compile_file`.

    Its code is generated and verified when first needed: by `files`, `write`, `summary`,
    `report`, or display in a notebook.
    """

    def __init__(
        self,
        compiled: pipeline.Compiled | FloatCompiled,
        inputs: Sequence[Path],
        verify: bool,
        siblings: Sequence[str] = (),
    ) -> None:
        self._compiled, self._inputs, self._verify = compiled, inputs, verify
        self._siblings = siblings  # the names of all filters of the source
        self._runner = ArrayRunner(compiled)

    @property
    def name(self) -> str:
        return self._compiled.spec.name

    @property
    def rate(self) -> float | None:
        """Of the input, in Hz; None where the source states none."""
        return self._compiled.spec.rate

    @cached_property
    def members(self) -> tuple["Filter", ...]:
        """Of a select: each member as a fixed filter with the same bits. Otherwise empty."""
        members = self._compiled.members
        return tuple(Filter(each, self._inputs, self._verify, self._siblings) for each in members)

    @property
    def _fixed(self) -> pipeline.Compiled | FloatCompiled:
        if self._compiled.members:
            raise AttributeError("each member of a select has its own: use .members[k]")
        return self._compiled

    @property
    def gain(self) -> float:
        return self._fixed.lowered.gain

    @property
    def error_bound(self) -> float | None:
        """The proved most output LSBs between `run` and the exact `quantized` filter, clipped.

        For a select it is the largest of the members' bounds.
        """
        if isinstance(self._compiled, FloatCompiled):
            return None
        members = self._compiled.members or (self._compiled,)
        bounds = [each.lowered.proof.error_bound for each in members]
        return None if None in bounds else max(bound or 0.0 for bound in bounds)

    @property
    def quantized(self) -> Coefficients:
        """The filter that the generated code carries out."""
        return Coefficients(self._fixed.lowered.quantized, self._compiled.spec.context.rate)

    @property
    def ideal(self) -> Coefficients:
        """The design before its coefficients were rounded."""
        return Coefficients(self._fixed.lowered.ideal, self._compiled.spec.context.rate)

    @property
    def weighted_error(self) -> float | None:
        """The largest of an equiripple FIR design, at unit gain; None for any other design."""
        alternation = self._compiled.choice.design.alternation
        return None if alternation is None else alternation.error

    @property
    def extremal_frequencies(self) -> NDArray[np.float64] | None:
        """Where the design reaches its `weighted_error`, in the unit that `response` takes."""
        alternation, rate = (
            self._compiled.choice.design.alternation,
            self._compiled.spec.context.rate,
        )
        return None if alternation is None else rate * np.array(alternation.frequencies)

    def run(
        self,
        samples: ArrayLike,
        *,
        axis: int = 0,
        clip: bool = False,
        on: Literal["model", "tms32010", "c", "hdl"] | None = None,
        settle: bool | float = False,
        select: ArrayLike | None = None,
        ratio: int | None = None,
    ) -> NDArray[Any]:
        """Filter a signal from zero state, bit for bit as the generated code does.

        Integers are the filter's own, and give int64. Floats are fractions of full scale, are
        rounded to the input's word, and give float64. Time runs along `axis`, and a second
        dimension holds channels. A sample beyond full scale is an error, unless `clip` is true.
        `on` says what does the arithmetic; the bits are the same. With `settle`, it starts as after
        NAME_settle: at that value, or for True at each channel's first sample. `select` is the
        member of a select to run: one number, or one for each sample. `ratio` is for a CIC with a
        `minimum_ratio`.

        A filter in floats takes any numbers as they are, clips nothing, and gives float64.
        """
        result, diagnostics = self._runner.run(samples, axis, clip, on, settle, select, ratio)
        _warn(diagnostics)
        return result

    @cached_property
    def _built(self) -> pipeline.Built | FloatBuilt:
        built = pipeline.build(self._compiled, check=self._verify)
        for emitted in built.emitted.values():
            _warn(emitted.diagnostics)
        for name, verdict in built.verdicts.items():
            if self._verify and not (verdict.verified or verdict.proved):
                _warn([Diagnostic(f"the {name} code is {verdict}")])
        return built

    @cached_property
    def _files(self) -> dict[str, bytes]:
        return build_files(self._built)

    def files(self) -> dict[str, bytes]:
        """What `fltc build` writes, by name."""
        sources.to_build([self._compiled.spec])
        return dict(self._files)

    def write(self, folder: str | os.PathLike[str] = "build") -> list[Path]:
        """Write all the files or none, and give their paths.

        Warns of a file of the user's that had to make way, and of stale files of earlier builds.
        """
        files, spec = self.files(), self._compiled.spec
        diagnostics = write_build(Path(folder), files, [spec], self._inputs, self._siblings)
        _warn(diagnostics, notes_too=True)
        return [Path(folder, name) for name in files]

    def summary(self) -> str:
        """What `fltc build` prints."""
        return summary(self._built)

    def report(self) -> dict[str, Any]:
        """The contents of NAME.json."""
        return dict(json.loads(self._files[f"{self.name}.json"]))

    def component(self) -> Any:
        """A new Amaranth `wiring.Component` with the streams `i` and `o`. It is not simulated.

        It gives the same bits as `run`, whether or not the source has `target hdl`.
        """
        from fltc.targets.hdl.component import load_component

        if isinstance(self._compiled, FloatCompiled):
            raise FltcError(
                "a filter in floats has no hardware", hint='compile it with targets="hdl"'
            )
        (target,) = configure_targets(sources.with_targets(self._compiled.spec, ["hdl"]))
        return load_component(self._compiled.emit(target).files, self.name)

    def __repr__(self) -> str:
        compiled = self._compiled
        return f"<fltc.Filter {self.name}: {describe_filter(compiled.spec, compiled.choice)}>"

    def _repr_html_(self) -> str:
        """In a frame, which keeps the report's style and the notebook's apart."""
        page = html.escape(self._files[f"{self.name}.html"].decode())
        style = "width:100%;height:760px;border:0"
        return f'<iframe sandbox title="{self.name}" style="{style}" srcdoc="{page}"></iframe>'


def _filter(
    specs: Sequence[Spec],
    name: str | None,
    targets: str | Iterable[str],
    verify: bool,
    *paths: Path,
) -> Filter:
    wanted = [targets] if isinstance(targets, str) else list(targets)
    specs = [sources.with_targets(spec, wanted) for spec in specs]
    if name is None and len(sources.candidates(specs)) > 1:
        hint = f"choose one with name=: {', '.join(spec.name for spec in specs)}"
        raise FltcError(f"this source has {len(specs)} filters", specs[1].location, hint)
    spec = sources.select(specs, name)
    compiled = pipeline.compile_any(replace(spec, is_part=False) if wanted else spec, specs)
    _warn(compiled.diagnostics)
    inputs = [path.absolute() for path in (*paths, *named_files(specs))]
    return Filter(compiled, inputs, verify, [spec.name for spec in specs])


def compile(
    text: str,
    *,
    name: str | None = None,
    targets: str | Iterable[str] = (),
    verify: bool = True,
    folder: str | os.PathLike[str] = ".",
) -> Filter:
    """Compile the text of a .flt source. Raises FltcError.

    `name` picks one of several filters. `targets`, such as `["c", "hdl(multipliers = 1)"]`,
    replace the source's own. With `verify` false, generated code is never run against the model.
    Paths in the source are relative to `folder`.
    """
    if not isinstance(text, str) or (text.lower().endswith(".flt") and "{" not in text):
        raise FltcError("compile takes the text of a source", hint="for a path, use compile_file")
    source = Source(TEXT_SOURCE, line_feeds(text).lstrip("\ufeff"))
    return _filter(read_specs(source, Path(folder)), name, targets, verify)


def compile_file(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    targets: str | Iterable[str] = (),
    verify: bool = True,
) -> Filter:
    """Compile a .flt file, with the options of `compile`. Raises FltcError."""
    return _filter(sources.load(Path(path)), name, targets, verify, Path(path))
