"""The passes of a CIC that is built as a loop with a count, and a guess at where its state lies."""

import re
from dataclasses import replace

from fltc.compiler.ir.cic import CicStage
from fltc.compiler.ir.datapath import Datapath, Interval, Tap
from fltc.sim import model
from fltc.sim.proof.cic import in_wide_words
from fltc.sim.tms32010.frames import require
from fltc.sim.tms32010.induction import Counting, Pass
from fltc.sim.tms32010.inference import Guess, View, find_header, stimulus
from fltc.sim.tms32010.symbolic import Place
from fltc.targets.tms32010.codegen.board import Board
from fltc.targets.tms32010.image import Image
from fltc.targets.tms32010.instructions import DATA_WORDS

_MAX_INTERPOLATION = 256  # the proof follows each output of a period
_EXAMPLE_STEPS = 10


def passes_of(cic: CicStage, image: Image) -> list[Pass]:
    """A decimator's passes but the last of a period only integrate. Raises UnprovedError."""
    form, ratio = cic.form, cic.ratio
    limit = f"the prover follows a CIC only up to {_MAX_INTERPOLATION} outputs for an input"
    require(not form.has_combs_first or ratio <= _MAX_INTERPOLATION, limit)
    words = -(-max(each.width + each.dropped for each in form.sections) // 16)
    datapath = in_wide_words(cic, 16 * words, 16)
    wide = frozenset(node.name for node in datapath.sums if node.name[0] in "id")
    if form.has_combs_first or ratio == 1:
        return [Pass(datapath, written_out=wide)]
    place = "ram", image.symbols.get("COUNT", -1)
    require(0 <= place[1] < DATA_WORDS, "there is no data word COUNT")
    # The output is not the model's here, so nothing that was proved of its range holds.
    sums = tuple(replace(node, proved_range=None) for node in datapath.sums)
    combs = frozenset(name for name in wide if name[0] == "d")
    early, last = Interval(0, ratio - 2), Interval(ratio - 1, ratio - 1)
    return [
        Pass(Datapath(datapath.inputs, sums, ()), combs, Counting(place, ratio, early), wide),
        Pass(datapath, frozenset(), Counting(place, ratio, last), wide),
    ]


def guess_from_names(image: Image, board: Board, datapath: Datapath) -> Guess | None:
    """I2B is word 1 of integrator 2, and D3A1 is word 0 of comb 3's input, one period ago.

    A run cannot tell, since the upper words of many sums hold nothing but a sign.
    """
    if (header := find_header(image, board, datapath)) is None:
        return None
    views: dict[Place, View] = {}
    for name, address in image.symbols.items():
        if found := re.fullmatch(r"([ID]\d+)([A-H])(\d*)", name):
            tap = Tap(found[1].lower(), int(found[3] or 1))
            if tap in datapath.state:
                views["ram", address] = View(tap, right=16 * (ord(found[2]) - ord("A")))
    history = list(model.steps(datapath, stimulus(datapath, _EXAMPLE_STEPS)))
    return Guess(header, views, {}, history)
