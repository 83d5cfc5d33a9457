"""The one-stage equivalent of a plan, against scipy running the stages one by one."""

import pickle

import numpy as np
import pytest
from scipy import signal

from fltc.compiler.ir.plan import StageDesign, equivalent, keeps_timing
from fltc.compiler.ir.transfer import Iir, fir, iir


@pytest.mark.parametrize(
    "factors", [[(1, 3), (1, 2), (1, 1)], [(2, 1), (1, 1), (3, 1)], [(2, 1), (3, 4), (1, 2)]]
)
def test_the_equivalent_gives_the_outputs_of_the_stages(factors):
    rng = np.random.default_rng(1)
    plan = [StageDesign(fir(rng.normal(size=7)), up, down) for up, down in factors]

    def run(taps, x, up, down):
        return signal.upfirdn(taps, x, up)[down - 1 :: down][: len(x) * up // down]

    x = y = rng.normal(size=101)
    for stage in plan:
        y = run(stage.transfer.taps, y, stage.interpolate, stage.decimate)
    whole = pickle.loads(pickle.dumps(equivalent(plan)))
    assert run(whole.taps, x, *np.prod(factors, axis=0)) == pytest.approx(y)
    grid = np.linspace(0, 0.5, 50)
    assert whole.response(grid) == pytest.approx(signal.freqz(whole.taps, worN=grid, fs=1)[1])


def test_a_recursive_stage_has_its_roots_repeated_around_the_circle():
    first, second = fir([1, 2, 1]), iir(*signal.butter(3, 0.3, output="zpk"))
    whole = equivalent([StageDesign(first, 1, 3), StageDesign(second, 1, 2)]).scaled(2)
    grid = np.linspace(0, 0.5, 50)
    expected = 2 * first.response(grid) * second.response(3 * grid)
    assert whole.response(grid) == pytest.approx(expected)
    assert Iir(whole.zeros, whole.poles, whole.gain).response(grid) == pytest.approx(expected)


def test_interpolating_after_decimating_changes_the_timing():
    one = fir([1])
    assert keeps_timing([StageDesign(one, 2, 3), StageDesign(one, 1, 2)])
    assert not keeps_timing([StageDesign(one, 1, 3), StageDesign(one, 2, 1)])
