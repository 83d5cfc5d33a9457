"""Random filters whose taps or ratio change at run time, and the check of their code."""

import numpy as np

from fltc.sim.c import changes as c_changes
from fltc.sim.c.runner import CRunner
from fltc.sim.hdl import changes as hdl_changes
from fltc.sim.hdl.runner import bench_of, event_runner
from fltc.sim.hdl.vhdl import VhdlRunner
from support import need
from support.c import builds_for, sanitized_builds


def _words(random):
    return [
        f"input {random.choice([1, 7, 12, 16, 16, 24, 32])} bits",
        f"output {random.choice([5, 13, 16, 16, 24, 32])} bits",
        f"rounding {random.choice(['nearest', 'nearest', 'even', 'floor', 'zero'])}",
        f"overflow {random.choice(['saturate', 'saturate', 'wrap'])}",
    ]


def _targets(random, hdl=(), c=()):
    channels = f"channels = {random.choice([1, 1, 2, 3])}"
    hdl = [*hdl, channels, random.choice(["", "", "interface = axi", "interface = strobe"])]
    hdl.append(random.choice(["", "device = ice40", "device = xilinx7"]))
    c = [*c, channels, f"cpu = {random.choice(['generic', 'cortex_m4', 'cortex_m0', 'avr'])}"]
    return [f"target hdl({', '.join(filter(None, hdl))}, vhdl = on)", f"target c({', '.join(c)})"]


def random_reloadable(seed):
    random = np.random.default_rng(seed)
    up, down = ((1, 1), (1, 3), (4, 1), (3, 2), (2, 5), (1, 1), (4, 6))[seed % 7]
    taps = random.normal(size=random.integers(up, 20)) * random.choice([0.05, 0.3, 2])
    multipliers = f"multipliers = {random.choice(['1', '1', '2', '3', 'all'])}"
    lines = [
        f"design taps({taps.round(4).tolist()})",
        f"interpolate {up}; decimate {down}",
        f"coefficients {random.choice([9, 16, 16, 18, 32])} bits",
    ]
    targets = _targets(random, ["reload = on", multipliers], ["reload = on"])
    return "\n".join([*lines, *_words(random), *targets])


def random_variable_cic(seed):
    random = np.random.default_rng(seed)
    most = int(random.choice([3, 8, 13, 20, 37]))
    order, delay = random.choice([1, 2, 3, 5, 9]), random.choice([1, 1, 2])
    least = random.integers(2, max(3, most // 3))
    lines = [
        f"{'interpolate' if seed % 2 else 'decimate'} {most}",
        f"design cic(order = {order}, delay = {delay}, minimum_ratio = {least})",
    ]
    return "\n".join([*lines, *_words(random), *_targets(random)])


def check_changes(compiled, seed, *, thorough=False):
    """In Icarus and on this host. A `thorough` check adds GHDL and the emulated processors."""
    hdl, c = map(compiled.program, compiled.targets)
    name = "check_reload" if hdl.target.reload_bits else "check_ratio"
    need("iverilog", *["ghdl"] * thorough)
    runners = [event_runner(hdl), *([VhdlRunner(hdl, bench_of(hdl), True)] if thorough else [])]
    for runner in runners:
        assert getattr(hdl_changes, name)(hdl, runner, 300, seed) > 0
    builds = builds_for(c) if thorough else sanitized_builds(c)[:1]
    assert getattr(c_changes, name)(c, CRunner(c, builds), 3000) > 0
