"""Coefficients that change at run time: in the model, the ranges and NAME.ir."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from fltc.compiler.analysis.proof import prove
from fltc.compiler.analysis.switching import with_switching_ranges
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.ir.datapath import (
    Datapath,
    Format,
    Input,
    Interval,
    Loaded,
    ParameterError,
    Sum,
    Tap,
    Term,
)
from fltc.compiler.ir.parameters import bound, selected_term
from fltc.compiler.ir.parser import parse_stored
from fltc.compiler.ir.reload import as_written
from fltc.compiler.ir.stage import Stage
from fltc.compiler.ir.text import StoredFilter, stored_text
from fltc.sim import model
from fltc.sim.switching import Switch, SwitchingModel

X, WORD = Input("x", Format(3, 2)), Format(8, 7)
TAPS = [(3, 0, -2, 0), (0, 5, 1, 7), (1, 1, 0, 0)]
COLUMNS = enumerate(zip(*TAPS, strict=True))
FIR = Datapath(
    (X,), (Sum("y", tuple(selected_term(c, "x", 0, lag) for lag, c in COLUMNS), WORD),), ("y",)
)
LOADED = Datapath(
    (X,),
    (Sum("y", tuple(Term(k, "x", 0, k, Loaded(k, Interval(-4, 3))) for k in range(3)), WORD),),
    ("y",),
)
RECURSIVE = Datapath(
    (X,),
    (
        Sum("u", (Term(1, "x"), Term(1, "u", -1, 1)), Format(8, 2)),
        Sum("w", (Term(1, "u"), selected_term((3, 0, -3), "w", -2, 1)), Format(8, 2)),
        Sum("y", (Term(1, "w"),), WORD),
    ),
    ("y",),
)


def test_each_output_is_that_of_the_member_that_is_selected():
    random = np.random.default_rng(1)
    samples, members = random.integers(-4, 4, 50), random.integers(0, 3, 50)
    alone = np.array([np.convolve(samples, taps)[:50] for taps in TAPS])
    assert model.run(FIR, samples, members.tolist()) == alone[members, range(50)].tolist()


@pytest.mark.parametrize(
    ("datapath", "settings"), [(FIR, range(3)), (LOADED, list(product((-4, 3), repeat=3)))]
)
def test_a_total_reaches_its_range_and_never_leaves_it(datapath, settings):
    inputs = list(product((-4, 3), repeat=4))
    totals = [model.run(datapath, x, [each] * 4)[-1] for each in settings for x in inputs]
    assert datapath.accumulator_range(datapath.sums[0]) == (min(totals), max(totals))


def test_a_loop_that_is_switched_has_no_proved_range():
    members = [prove(bound(RECURSIVE, k)).datapath for k in range(3)]
    proved = with_switching_ranges(RECURSIVE, members)
    assert [node.proved_range is not None for node in proved.sums] == [True, False, False]
    seen = [step[Tap("u")] for step in model.steps(proved, [-4] * 30, [0, 2] * 15)]
    assert proved.interval("u").low <= min(seen) == -7


@pytest.mark.parametrize("datapath", [FIR, LOADED, RECURSIVE])
@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 3), (2, 3)])
def test_the_quick_model_switches_as_the_plain_one_does(datapath, up, down):
    random, stage = np.random.default_rng(2), Stage(datapath, up, down)
    blocks, samples, settings = [], [], []
    for _ in range(40):
        words = tuple(random.integers(-4, 4, 3).tolist())
        setting = words if datapath is LOADED else int(random.integers(3))
        block = random.integers(-4, 4, random.integers(6))
        blocks += [Switch(setting), Switch(99), block]
        samples += block.tolist()
        settings += [setting] * len(block)
    found = np.concatenate(list(SwitchingModel(stage).run(blocks)))
    assert found.tolist() == model.run(stage.step, samples, settings)


@pytest.mark.parametrize("datapath", [FIR, LOADED, RECURSIVE])
def test_parameters_are_stored_and_never_taken_for_fixed(datapath):
    stored = StoredFilter(Stage(datapath))
    parsed = parse_stored(Source("f.ir", stored_text(stored)))
    assert replace(parsed, stage=as_written(parsed.stage)) == stored
    for use in (prove, lambda each: model.run(each, [1])):
        with pytest.raises(ParameterError):
            use(datapath)


@pytest.mark.parametrize(
    ("datapath", "old", "new", "message"),
    [
        (FIR, "[+0, +5, +1]", "[+0, +5]", "other members"),
        (FIR, "[+0, +5, +1]", "[+0, +0, +0]", "is zero"),
        (FIR, "[+0, +5, +1]", "+1 (word 0 in 0 .. 1)", "other members"),
        (LOADED, "word 1", "word 0", "different in an earlier term"),
        (LOADED, "+2 (", "+4 (", "outside its range"),
    ],
)
def test_stored_parameters_must_agree(datapath, old, new, message):
    text = stored_text(StoredFilter(Stage(datapath))).replace(old, new)
    with pytest.raises(FltcError, match=message):
        parse_stored(Source("f.ir", text))
