"""The normal form and the polyphase step give the bits of the Datapath that they come from."""

import numpy as np
import pytest

from fltc.compiler.ir.datapath import Datapath, Format, Input, Sum, Tap, Term
from fltc.compiler.ir.normalize import normalize
from fltc.compiler.ir.stage import Stage
from fltc.sim import model
from support.hdl import harsh_signal, odd_stage

WIDE = Format(32, 0)


def test_inlining_merges_terms_and_removes_what_then_is_dead():
    sums = (
        Sum("rounded", (Term(1, "x", -1),), Format(8, 0)),
        Sum("exact", (Term(3, "x", lag=1), Term(1, "rounded")), WIDE),
        Sum("unread", (Term(1, "x"),), WIDE),
        Sum("y", (Term(2, "exact", lag=1), Term(1, "x", lag=2), Term(-2, "rounded", lag=1)), WIDE),
    )
    datapath = Datapath((Input("x", Format(8, 0)),), sums, ("y",))
    assert [node.name for node in normalize(datapath).sums] == ["rounded", "exact", "y"]
    (output,) = normalize(datapath, lambda _: True).sums
    assert output.weights == {Tap("x", 2): 7}


@pytest.mark.parametrize("seed", range(40))
def test_the_normal_form_gives_the_same_bits(seed):
    datapath = odd_stage(seed).datapath
    samples = harsh_signal(datapath, seed)
    normal = normalize(datapath, lambda node: not datapath.depths.get(node.name))
    assert model.run(normal, samples) == model.run(datapath, samples)


@pytest.mark.parametrize(("up", "down"), [(1, 3), (4, 1), (3, 2), (4, 6)])
def test_the_step_is_the_filter_between_stuffing_zeros_and_dropping_samples(up, down):
    sums = (
        Sum("w", (Term(5, "x", -3), Term(3, "x", -3, 5), Term(-3, "w", -2, 2)), WIDE),
        Sum("y", (Term(1, "w", -1), Term(1, "w", -2, 1)), Format(8, 0)),
    )
    datapath = Datapath((Input("x", Format(8, 0)),), sums, ("y",))
    samples = harsh_signal(datapath, 1)
    stuffed = np.kron(samples, np.eye(1, up, dtype=int)[0]).tolist()
    expected = model.run(datapath, stuffed)[down - 1 :: down]
    assert model.run(Stage(datapath, up, down).step, samples) == expected
