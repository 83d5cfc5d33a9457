"""Cuts a select in two, so that the sections that all members share get the usual kernels."""

from dataclasses import replace

from fltc.compiler.ir.datapath import Datapath, Input, Sum, Term
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.stage import Stage
from fltc.compiler.numeric.reachability import dependents
from fltc.targets.c.variables import with_c_names


def split(stage: Stage) -> tuple[Stage, Stage] | None:
    """The fixed sums and the rest, if just one signal of up to 32 bits leads from one to the other.

    Each signal keeps the name that it has in the whole.
    """
    datapath = with_c_names(normalize(stage.datapath))
    sources = {node.name: [term.signal for term in node.terms] for node in datapath.sums}
    varying = dependents([node.name for node in datapath.sums if node.has_parameters], sources)
    crossing, *others = {s for name in varying for s in sources[name]} - varying
    node, (output,) = datapath.nodes[crossing], datapath.outputs
    if stage.changes_rate or others or not isinstance(node, Sum) or node.format.width > 32:
        return None
    copy = Sum(output, (Term(1, crossing),), node.format, proved_range=datapath.interval(crossing))
    fixed = (*(each for each in datapath.sums if each.name not in varying), copy)
    rest = tuple(each for each in datapath.sums if each.name in varying)
    back = Datapath((Input(crossing, node.format),), rest, (output,))
    return Stage(replace(datapath, sums=fixed)), Stage(back)
