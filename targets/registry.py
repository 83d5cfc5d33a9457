"""Every target by name."""

from importlib import import_module
from pathlib import Path

from fltc.compiler.errors import FltcError, suggest
from fltc.compiler.language.spec import Spec
from fltc.compiler.language.syntax import Call
from fltc.targets.base import Target

NAMES = tuple(sorted(path.parent.name for path in Path(__file__).parent.glob("*/target.py")))


def configure_targets(spec: Spec) -> tuple[Target, ...]:
    """The targets that a Spec names, with their options checked; `c` where it names none."""
    targets: dict[str, Target] = {}
    for call in spec.targets or (Call("c", (), spec.location),):
        if call.name not in NAMES:
            raise FltcError(
                f"unknown target '{call.name}'", call.location, suggest(call.name, (*NAMES, "none"))
            )
        if call.name in targets:
            raise FltcError(
                f"target {call.name} is named twice, and both would write the same files",
                call.location,
                "keep one, or put the other in a second filter",
            )
        targets[call.name] = import_module(f"fltc.targets.{call.name}.target").configure(call, spec)
    return tuple(targets.values())
