"""A select's products are rewritten to take fewer DSP blocks, and keep their bits."""

from collections import Counter
from random import Random

import pytest

import fltc
from fltc.compiler.ir.datapath import Interval
from fltc.targets.hdl.devices import DEVICES
from fltc.targets.hdl.equations import Equation, Requantize, System, selected_product
from fltc.targets.hdl.select.weights import with_cheaper_products
from support import need


def weights_of(system, name, member):
    """What a sum multiplies each past input by, with the sums that it reads written out."""
    equations, found = {each.name: each for each in system.equations}, Counter()
    for product in equations[name].products:
        weight = product.selected[member] if product.selected else product.weight
        inner = {0: 1} if product.signal == "x" else weights_of(system, product.signal, member)
        for lag, factor in inner.items():
            found[lag + product.lag] += weight * factor
    return {lag: weight for lag, weight in found.items() if weight}


@pytest.mark.parametrize("device", DEVICES)
def test_every_member_keeps_its_weights(device):
    random, rewritten = Random(device), 0
    for _ in range(100):
        center, spread = random.randint(-(1 << 31), 1 << 31), 1 << random.randint(2, 30)
        base = [center + random.randint(-spread, spread) for _ in range(3)]
        factors = random.choices([1, -1, 2, -2, 3, 8], k=random.randint(1, 5))
        columns = [[factor * each + random.randint(-2, 2) for each in base] for factor in factors]
        products = tuple(selected_product(each, "x", lag) for lag, each in enumerate(columns))
        equation = Equation("y", products, Requantize(0, "floor", None), 80, None)
        word = Interval(-(half := 1 << random.randint(7, 35)), half - 1)
        system = System(("x",), (equation,), ("y",), {"x": word, "y": word})
        cheaper = with_cheaper_products(system, DEVICES[device])
        rewritten += cheaper.equations != system.equations
        for member in range(3):
            assert weights_of(cheaper, "y", member) == weights_of(system, "y", member)
    assert rewritten > 50


def report_of(body, options):
    need("iverilog")
    return fltc.compile(f"filter f {{ {body}; target hdl({options}) }}").report()["targets"]["hdl"]


@pytest.mark.parametrize("shape", ["lowpass", "highpass"])
def test_the_zeros_of_a_section_share_a_multiplier(shape):
    body = f"design butterworth(order = 2, shape = {shape}, cutoff = each([0.011, 0.02, 0.03]))"
    body += "; structure cascade(section = direct1); input 24 bits"
    report = report_of(body, "multipliers = all, channels = 2, device = ecp5")
    assert report["figures"]["multipliers"] == 3
    assert report["verdict"]["proved"]


def test_small_weights_take_no_multiplier():
    body = "design select([taps([0.25, -0.25, 0.3, -0.125]), taps([-0.5, 0, 0.11, -0.125])])"
    report = report_of(body, "multipliers = all")
    assert report["figures"]["multipliers"] == 1
    assert report["verdict"]["proved"]
