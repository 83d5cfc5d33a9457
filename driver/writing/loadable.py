"""One filter's taps as the words that another, reloadable one loads, for `fltc export --for`."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from fltc.compiler.errors import Diagnostic, FltcError, suggest
from fltc.compiler.ir.reload import Reloadable
from fltc.compiler.language.spec import Spec, show_hertz
from fltc.compiler.language.unparse import call_of
from fltc.pipeline import compile_filter
from fltc.sources import load
from fltc.targets.c.interface import storage_bits
from fltc.targets.registry import configure_targets
from fltc.targets.reload import describe_taps
from fltc.writing.provenance import provenance_line


@dataclass(frozen=True)
class Loadable:
    """The taps of the filter `spec`, as `words` for the filter named `host`."""

    spec: Spec
    host: str
    stage: Reloadable  # the host's
    words: Sequence[int]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def what(self) -> str:
        return f"{describe_taps(self.stage)}, to load into {self.host}"


def find_host(name: str, specs: Sequence[Spec]) -> tuple[Spec, Sequence[Spec]]:
    """The reloadable filter that a name or a source's path means, and its source's filters."""
    found = [spec for spec in specs if spec.name == name]
    if not found and not name.lower().endswith(".flt"):
        hint = f"{suggest(name, [spec.name for spec in specs])}; or name another .flt source"
        raise FltcError(f"no filter is named '{name}'", hint=hint)
    if not found:
        found = list(specs := load(Path(name)))
    hosts = [
        spec
        for spec in found
        if any(getattr(target, "reload_bits", None) for target in configure_targets(spec))
    ]
    if not hosts:
        hint = "give it target hdl(reload = on) or target c(reload = on)"
        raise FltcError(f"{name} cannot be reloaded", found[0].location_of("target"), hint)
    if len(hosts) > 1:
        message = f"{name} has {len(hosts)} filters that can be reloaded"
        hint = "put the filter to export into that source, and name one of them"
        raise FltcError(message, hosts[1].location, hint)
    return hosts[0], specs


def loadable(spec: Spec, specs: Sequence[Spec], host: Spec, host_specs: Sequence[Spec]) -> Loadable:
    """It is designed for the host's word, and so meets its bands there. Raises FltcError."""
    _check_rates(spec, host)
    stage = compile_filter(host, host_specs).stage
    assert isinstance(stage, Reloadable)
    word, count = stage.word, len(stage.taps)
    fitted = replace(
        spec,
        coefficient_bits=word.width,
        tap_fraction=word.fraction,
        targets=(call_of("c", spec.location_of("design"), reload="on"),),
    )
    compiled = compile_filter(fitted, specs)
    own = compiled.stage
    assert isinstance(own, Reloadable)
    if any(own.taps[count:]):
        raise FltcError(
            f"this filter has {len(own.taps)} taps, and {host.name} has room for {count}",
            spec.location_of("design"),
            f"shorten it, or build {host.name} with {len(own.taps)} taps",
        )
    words = [tap * Fraction(2) ** (word.fraction - own.word.fraction) for tap in own.taps[:count]]
    _check_words(words, stage, spec, host)
    padded = [*map(int, words), *[0] * (count - len(words))]
    return Loadable(spec, host.name, stage, padded, compiled.diagnostics)


def _check_rates(spec: Spec, host: Spec) -> None:
    for keyword in ("interpolate", "decimate"):
        own, wanted = getattr(spec, keyword), getattr(host, keyword)
        if own != wanted:
            message = f"this filter has {keyword} {own}, and {host.name} has {keyword} {wanted}"
            raise FltcError(message, spec.location_of(keyword), f"write {keyword} {wanted}")
    if spec.rate and host.rate and spec.rate != host.rate:
        raise FltcError(
            f"this filter is for {show_hertz(spec.rate)}, and {host.name} runs at "
            f"{show_hertz(host.rate)}",
            spec.location_of("rate"),
            f"write rate {show_hertz(host.rate)}",
        )


def _check_words(words: Sequence[Fraction], stage: Reloadable, spec: Spec, host: Spec) -> None:
    (low, high), unit = stage.word.interval, 2.0**-stage.word.fraction
    if beyond := [each for each in words if not low <= each <= high]:
        worst = max(beyond, key=abs)
        raise FltcError(
            f"a tap of {float(worst) * unit:.6g} does not fit {host.name}, whose taps range from "
            f"{low * unit:g} to just below {(high + 1) * unit:g}",
            spec.location_of("gain"),
            f"lower the gain, or start {host.name} with a tap as large",
        )
    if any(each.denominator > 1 for each in words):
        message = f"the stored taps are finer than those of {host.name}"
        raise FltcError(message, spec.location_of("datapath"), "remove 'datapath' to round them")


def _comments(taps: Loadable, mark: str) -> list[str]:
    spec = taps.spec
    return [f"{mark} fltc filter {spec.name}: {taps.what}", f"{mark} {provenance_line(spec)}"]


def _csv(taps: Loadable) -> list[str]:
    return [*_comments(taps, "#"), *map(str, taps.words)]


def _coe(taps: Loadable) -> list[str]:
    word = taps.stage.word
    return [
        *_comments(taps, ";"),
        f"; fraction bits: {word.fraction}",
        "radix = 10;",
        f"coefficient_width = {word.width};",
        "coefdata =",
        ",\n".join(map(str, taps.words)) + ";",
    ]


def _memh(taps: Loadable) -> list[str]:
    bits = taps.stage.word.width
    return [*_comments(taps, "//"), *(f"{w % (1 << bits):0{-(-bits // 4)}x}" for w in taps.words)]


def _header(taps: Loadable) -> list[str]:
    name, words = f"{taps.spec.name}_for_{taps.host}", taps.words
    return [
        *_comments(taps, "//"),
        f"#ifndef FLTC_{name.upper()}_H",
        f"#define FLTC_{name.upper()}_H",
        "",
        "#include <stdint.h>",
        "",
        f"static const int{storage_bits(taps.stage.word.width)}_t {name}[{len(words)}] = {{",
        *(f"    {', '.join(map(str, words[k : k + 8]))}," for k in range(0, len(words), 8)),
        "};",
        "",
        "#endif",
    ]


_TEXTS: dict[str, Callable[[Loadable], list[str]]] = {
    ".csv": _csv,
    ".coe": _coe,
    ".memh": _memh,
    ".h": _header,
}


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (known := (*_TEXTS, ".npy")):
        hint = f"end the name in one of {', '.join(known)}"
        raise FltcError(f"cannot tell the format of {path} from its name", hint=hint)


def loadable_file(taps: Loadable, path: Path) -> bytes:
    if write := _TEXTS.get(path.suffix.lower()):
        return "".join(f"{line}\n" for line in write(taps)).encode()
    file = io.BytesIO()
    np.save(file, np.array(taps.words, dtype="<i4"), allow_pickle=False)
    return file.getvalue()
