"""The jobs of real FPGA projects keep to the DSP blocks of their originals."""

import pytest

import fltc
from support import ROOT


@pytest.mark.parametrize(
    ("job", "filters", "most"),
    [
        ("pluto", ["pluto_decimator"], 9),
        ("pluto", ["pluto_interpolator"], 9),
        ("pluto", ["pluto_from_bands"], 9),
        ("rfsoc_qpsk", ["pulse_shaper"], 1),
        ("maia_sdr", ["maia_first", "maia_second", "maia_third"], 10),
    ],
)
def test_a_job_takes_no_more_dsp_blocks_than_its_original(job, filters, most):
    path = ROOT / "benchmarks" / "jobs" / "fpga" / f"{job}.flt"
    reports = [fltc.compile_file(path, name=name, verify=False).report() for name in filters]
    blocks = [report["targets"]["hdl"]["figures"]["estimated_dsp_blocks"] for report in reports]
    assert 0 < sum(blocks) <= most
