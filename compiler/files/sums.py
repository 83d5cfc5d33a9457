"""The .coe and .memh files that fltc writes for a filter that is not one list of taps.

Their words are the weights of the hardware's sums, which the comments list in order. With no
rounding, those sums are the quantized filter.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from fltc.compiler import limits
from fltc.compiler.analysis.exact import transfer_of
from fltc.compiler.analysis.network import network_of
from fltc.compiler.errors import FltcError, SourceLocation
from fltc.compiler.files.parsed import Parsed, StoredSection
from fltc.compiler.files.phases import transfer_of_phases
from fltc.compiler.ir.graph import INPUT, OUTPUT, Branch, Node, graph_of
from fltc.compiler.ir.transfer import Fir, Transfer

MARK = re.compile(r"The weights of these sums of integers")
_SUM = re.compile(r"\b(\w++)\[n\] = weights \. \(([^()]*+)\) / 2\^([0-9]{1,2})\b")
_READ = re.compile(r"\b(\w++)\[n(?:-([0-9]{1,5}))?\]")
_WIDTHS = re.compile(r"\binput ([0-9]{1,2}) bits?\b[^\n]{0,100}?\boutput ([0-9]{1,2})\b")
_MAX_WEIGHT = 2.0**64


def _damaged(what: str, location: SourceLocation) -> FltcError:
    return FltcError(what, location, "build the file again, or write a .csv file with fltc export")


def _nodes(comments: str, weights: Sequence[float], location: SourceLocation) -> list[Node]:
    sums = [
        (name, _READ.findall(reads), int(shift)) for name, reads, shift in _SUM.findall(comments)
    ]
    names = [name for name, _, _ in sums]
    count = sum(len(reads) for _, reads, _ in sums)
    are_distinct = len({INPUT, *names}) > len(names)
    if count != len(weights) or not are_distinct or max(map(abs, weights)) > _MAX_WEIGHT:
        raise _damaged("the words do not match the sums that the comments list", location)
    nodes, remaining, known = [], iter(weights), {INPUT}
    for name, reads, shift in sums:
        branches = [
            Branch(math.ldexp(next(remaining), -shift), signal, int(lag or 0))
            for signal, lag in reads
        ]
        if any(
            each.signal in names and not (each.lag or each.signal in known) for each in branches
        ):
            raise _damaged(f"the sum {name[:40]} reads a value that is not yet computed", location)
        known.add(name)
        nodes.append(Node(name, tuple(branches)))
    return nodes


def _stages(transfer: Transfer) -> list[StoredSection]:
    if isinstance(transfer, Fir):
        return [StoredSection(np.array(transfer.taps))]
    if transfer.given:
        return [
            StoredSection(np.array(each[:3]), np.array([1, *each[3:]])) for each in transfer.given
        ]
    from scipy.signal import zpk2sos

    rows = zpk2sos(np.array(transfer.zeros), np.array(transfer.poles), transfer.gain)
    delays = [StoredSection(np.array([0.0, 1.0]), np.ones(1))] * transfer.delay
    return [*(StoredSection(row[:3], row[3:]) for row in np.asarray(rows)), *delays]


def _single_rate(nodes: Sequence[Node], location: SourceLocation) -> Transfer:
    reads_output = any(branch.signal == OUTPUT for node in nodes for branch in node.branches)
    if reads_output or all(node.name != OUTPUT for node in nodes):
        raise _damaged("these sums do not end in one output, y", location)
    network = network_of(graph_of(nodes, OUTPUT))
    delays = {link.source: link.lag for link in sorted(network.links, key=lambda link: link.lag)}
    if sum(delays.values()) > (2 * limits.ORDER if network.loops else limits.TAPS):
        raise _damaged("these sums hold more delays than fltc can build", location)
    return transfer_of(network)


def _factor(comments: str, statement: str) -> int:
    match = re.search(rf", {statement} ([1-9][0-9]{{0,3}})\b", comments)
    return int(match[1]) if match else 1


def read_sums(comments: str, weights: Sequence[float], location: SourceLocation) -> Parsed:
    """A signal that no sum defines is a rounding residue, and so is zero here."""
    comments = re.sub(r"\s++(?://\s*+)?", " ", comments)  # A long comment goes on below.
    widths = _WIDTHS.search(comments)
    if widths is None:
        raise _damaged("the comments no longer state the widths of input and output", location)
    nodes = _nodes(comments, weights, location)
    up, down = _factor(comments, "interpolate"), _factor(comments, "decimate")
    transfer = None
    if up == down == 1:
        transfer = _single_rate(nodes, location)
    elif math.gcd(up, down) == 1:
        transfer = transfer_of_phases(nodes, up, down)
    if transfer is None:
        raise FltcError(
            "fltc cannot join the phases of this rate changer into one filter",
            location,
            "write the filter to a .csv file with fltc export",
        )
    gain = 2.0 ** (int(widths[1]) - int(widths[2]))
    return Parsed(tuple(_stages(transfer)), gain, designed=True)
