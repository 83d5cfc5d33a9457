"""The filters that a design names, as a `chain` does its members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fltc.compiler.analysis.bands import measure
from fltc.compiler.design.registry import design
from fltc.compiler.errors import (
    Diagnostic,
    FltcError,
    suggest,
)
from fltc.compiler.floating.choice import choose_floats
from fltc.compiler.ir.transfer import Transfer
from fltc.compiler.language.chains import member_named
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call, List, Name
from fltc.compiler.language.unparse import show
from fltc.compiler.search.choice import choose
from fltc.compiler.search.run_time import check_fixed_ratio
from fltc.floating.compiled import float_options
from fltc.targets.registry import configure_targets

# Statements about arithmetic, with their fields in a Spec.
_WHOLE_FILTER = {
    "input": "input_bits",
    "output": "output_bits",
    "rounding": "rounding",
    "overflow": "overflow",
    "scaling": "scaling",
    "noise": "noise",
}
_EACH_STAGE = {"structure": "structure", "coefficients": "coefficient_bits", "state": "state_bits"}


@dataclass(frozen=True)
class OtherFilters:
    """Designs the filters that one refers to. `chain` holds those that are waiting for it."""

    specs: Sequence[Spec]
    chain: tuple[Spec, ...]

    @cached_property
    def _known(self) -> dict[str, Spec]:
        return {each.name: each for spec in self.specs for each in (spec, *spec.presets)}

    def diagnostics(self) -> Iterator[Diagnostic]:
        """What is lost of the filters that this one names. Only a `chain` keeps a rate change."""
        spec = self.chain[-1]
        for name, other in self._named_by(spec):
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
        users = [replace(member, name=spec.name) for member in spec.presets] or [spec]
        notes = (
            note
            for user in users
            for other in self._all_named_by(user)
            for note in _ignored_statements(other, user)
        )
        yield from {note.location: note for note in notes}.values()

    def _named_by(self, spec: Spec) -> Iterator[tuple[Name, Spec]]:
        known = self._known
        for argument in spec.design.arguments if spec.design else ():
            is_filter = argument.name.word == "of" if argument.name else True
            value = argument.value
            for name in value.items if isinstance(value, List) else (value,):
                if is_filter and isinstance(name, Name) and name.text in known:
                    yield name, known[name.text]

    def _all_named_by(self, user: Spec) -> list[Spec]:
        """Each once, with those that they name in turn."""
        found = [user]
        for spec in found:
            for _, other in self._named_by(spec):
                if all(other.name != each.name for each in found):
                    found.append(other)
        return found[1:]

    def __call__(self, name: Name) -> Transfer:
        known = self._known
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
            transfer = design(spec, others).transfer
            if spec.is_part:
                _check_bands(transfer, spec)
            return transfer.scaled(spec.gain)
        targets, is_float = configure_targets(spec), float_options(spec) is not None
        choice = choose_floats(spec, others) if is_float else choose(spec, targets, others)
        return choice.design.transfer.scaled(choice.lowered.gain)


def _check_bands(transfer: Transfer, part: Spec) -> None:
    """A filter with `target none` has no build of its own that would."""
    for found in measure(transfer, [band for band in part.bands if band.deviation is not None]):
        if not found.met:
            what = "a ripple" if found.band.is_pass else "an attenuation"
            raise FltcError(
                f"the design of '{part.name}' has {what} of {found.achieved:.4g} dB in this band, "
                f"and {found.required:g} dB is asked",
                found.band.location,
                "raise its size or leave that out, or move the band to the filter that uses it",
            )


def _ignored_statements(other: Spec, user: Spec) -> Iterator[Diagnostic]:
    """Where `other` is built too, its statements have a use, so only `unsigned` is noted."""
    is_chain = user.design is not None and user.design.name == "chain"
    is_stage = member_named(user, other.name) is not None
    for keyword, field in (_WHOLE_FILTER if is_stage else _WHOLE_FILTER | _EACH_STAGE).items():
        if keyword not in other.locations:
            continue
        is_unsigned, stays_unsigned = (getattr(s.unsigned, keyword, False) for s in (other, user))
        if is_unsigned and not stays_unsigned and (is_chain or other.is_part):
            message = f"'unsigned' has no effect on {user.name}, whose {keyword} is signed"
        elif other.is_part and _differs(getattr(other, field), getattr(user, field)):
            message = f"'{keyword}' has no effect on {user.name}, which uses this filter"
        else:
            continue
        yield Diagnostic(message, other.locations[keyword], f"state it in {user.name}", "note")


def _differs(one: object, other: object) -> bool:
    """Calls are compared as they read, without their places."""
    if isinstance(one, Call) and isinstance(other, Call):
        return show(one) != show(other)
    return one != other
