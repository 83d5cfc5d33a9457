"""The filters that a design names, as a `chain` does its members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fltc.compiler.design.registry import design
from fltc.compiler.errors import (
    Diagnostic,
    FltcError,
    suggest,
)
from fltc.compiler.floating.choice import choose_floats
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import List, Name
from fltc.compiler.search.choice import choose
from fltc.compiler.search.run_time import check_fixed_ratio
from fltc.floating.compiled import float_options
from fltc.targets.registry import configure_targets


@dataclass(frozen=True)
class OtherFilters:
    """Designs the filters that one refers to. `chain` holds those that are waiting for it."""

    specs: Sequence[Spec]
    chain: tuple[Spec, ...]

    def diagnostics(self) -> Iterator[Diagnostic]:
        """What is lost of the filters that this one names. Only a `chain` keeps a rate change."""
        spec = self.chain[-1]
        for name, other in self._named():
            if other.decimate * other.interpolate > 1 and not spec.members:
                message = (
                    f"the rate change of '{other.name}' is left out: only its response is used"
                )
                yield Diagnostic(message, name.location, "state this filter's own", "note")
            if other.stored and not spec.stored:
                message = (
                    f"the stored bits of '{other.name}' are not kept: its response is built anew"
                )
                yield Diagnostic(message, name.location, "store this filter's datapath too", "note")

    def _named(self) -> Iterator[tuple[Name, Spec]]:
        call, known = self.chain[-1].design, {each.name: each for each in self.specs}
        for argument in call.arguments if call else ():
            value = argument.value
            if argument.name is None or argument.name.word == "of":
                for name in value.items if isinstance(value, List) else (value,):
                    if isinstance(name, Name) and name.text in known:
                        yield name, known[name.text]

    def __call__(self, name: Name) -> Transfer:
        known = {each.name: each for spec in self.specs for each in (spec, *spec.presets)}
        if name.text not in known:
            hint = suggest(name.text, {spec.name for spec in self.specs} - {self.chain[-1].name})
            raise FltcError(f"no filter is named '{name.text}'", name.location, hint)
        spec = known[name.text]
        check_fixed_ratio(spec, name.location, "a part of another filter")
        if spec in self.chain or len(self.chain) > 16:
            raise FltcError(
                f"the design of '{name.text}' would depend on itself, or on too long a chain",
                name.location,
                "name a filter that is designed on its own",
            )
        if not self.chain[-1].members and spec.context.rate != self.chain[-1].context.rate:
            raise FltcError(
                f"'{name.text}' runs at another rate",
                name.location,
                "give both filters the same rate",
            )
        others = OtherFilters(self.specs, (*self.chain, spec))
        if spec.design and spec.gain:
            return design(spec, others).transfer.scaled(spec.gain)
        targets, is_float = configure_targets(spec), float_options(spec) is not None
        choice = choose_floats(spec, others) if is_float else choose(spec, targets, others)
        return choice.design.transfer.scaled(choice.lowered.gain)
