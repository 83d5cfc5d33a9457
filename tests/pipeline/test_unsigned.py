"""Unsigned samples are the signed filter's, plus 2^(N-1), at every port and in every file."""

import ctypes
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fltc
from fltc.cli import main
from fltc.sim.verify import prove
from support import need
from support.filters import program_of

pytestmark = pytest.mark.filterwarnings("ignore::fltc.FltcWarning")

TAPS = "design taps([0.125, 0.5, 0.375, -0.25])"
BOTH = "input 10 bits unsigned; output 12 bits unsigned"
CODES = np.random.default_rng(1).integers(0, 1024, 60)


@cache
def compiled(body):
    return fltc.compile(f"filter f {{ {body} }}")


def expected(codes):
    return compiled(f"{TAPS}; input 10 bits; output 12 bits").run(codes - 512) + 2048


@pytest.mark.parametrize(
    ("body", "is_proved"),
    [
        (f"{BOTH}; target c(cpu = cortex_m4)", False),
        (f"{BOTH}; target c(cpu = avr)", False),
        (
            "input 32 bits unsigned; output 32 bits unsigned; decimate 2; target c(channels = 2)",
            False,
        ),
        ("input 16 bits unsigned; target c", False),
        ("output 24 bits unsigned; interpolate 2; target c", False),
        (f"{BOTH}; target tms32010", True),
        (f"{BOTH}; target hdl", True),
        (f"{BOTH}; target hdl(interface = axi, lanes = 2)", True),
        ("output 9 bits unsigned; target hdl(channels = 2, multipliers = 1)", True),
        ("input 8 bits unsigned; target hdl(interface = strobe, multipliers = 1)", True),
    ],
)
def test_each_target_gives_the_models_bits(body, is_proved):
    need("iverilog" if "hdl" in body else "cc")
    (target,) = compiled(f"{TAPS}; {body}").report()["targets"].values()
    assert target["verdict"]["verified"] and target["verdict"]["proved"] >= is_proved


def test_c_takes_codes_and_clips_those_beyond_the_word(tmp_path):
    need("cc")
    made = compiled(f"{TAPS}; {BOTH}; target c(cpu = cortex_m4)")
    made.write(tmp_path)
    assert "uint16_t f_step(f_state *s, uint16_t x);" in (tmp_path / "f.h").read_text()
    command = "cc -std=c99 -Wall -Wextra -Wconversion -Werror -shared -fPIC f.c -o f.so"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    code, state = ctypes.CDLL(str(tmp_path / "f.so")), np.zeros(1024, np.int64)
    code.f_step.restype = ctypes.c_uint16
    code.f_settle(state.ctypes, 700)
    found = [code.f_step(state.ctypes, x) for x in (*CODES.tolist(), 1024, 65535)]
    assert found == expected(np.array([*[700] * 4, *CODES, 1023, 1023]))[4:].tolist()


def test_the_hardware_takes_codes():
    from amaranth.sim import Simulator

    component, found = compiled(f"{TAPS}; {BOTH}; target hdl").component(), []

    async def bench(context):
        await context.tick().until(component.i.ready)
        context.set(component.i.valid, 1)
        context.set(component.o.ready, 1)
        for code in CODES.tolist():
            context.set(component.i.payload, code)
            *_, valid, payload = await context.tick().sample(component.o.valid, component.o.payload)
            found.extend([payload] * valid)

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(found) > 50 and found == expected(CODES)[: len(found)].tolist()


@pytest.mark.parametrize("signal", ["s_axis_tdata[9]", "m_axis_signed[11]"])
def test_the_prover_refutes_a_port_that_is_left_signed(signal):
    need("yosys")
    program = program_of(f"{TAPS}; {BOTH}; target hdl")
    verilog = program.files["f.v"].decode().replace(f"~{signal}", signal)
    assert prove(replace(program, files={"f.v": verilog.encode()})).status == "refuted"


def test_the_tms32010_gets_offset_binary_converters():
    by_arguments = (
        "input 10 bits; output 12 bits; target tms32010(adc = offset_binary, dac = offset_binary)"
    )
    bodies = f"{BOTH}; target tms32010", by_arguments
    assert len({compiled(f"{TAPS}; {body}").files()["f.bin"] for body in bodies}) == 1


def test_python_takes_codes_and_fractions():
    made = compiled(f"{TAPS}; {BOTH}")
    assert np.array_equal(made.run(CODES.astype(np.uint16)), expected(CODES))
    assert np.array_equal(made.run(CODES / 512 - 1), expected(CODES) / 2048 - 1)
    assert made.run([900], settle=900) == expected(np.full(4, 900))[-1]
    with pytest.raises(fltc.FltcError, match="from 0 to 1023"):
        made.run([-1])


@pytest.mark.parametrize("ending", ["txt", "npy", "raw"])
def test_files_hold_codes(ending, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.flt").write_text(f"filter f {{ {TAPS}; {BOTH} }}")
    save, load = {
        "txt": (lambda name, codes: np.savetxt(name, codes, "%d"), np.loadtxt),
        "npy": (np.save, np.load),
        "raw": (lambda name, codes: codes.tofile(name), lambda name: np.fromfile(name, "<u2")),
    }[ending]
    command = ["run", "f.flt", f"in.{ending}", f"out.{ending}", "--on", "model"]
    save(f"in.{ending}", CODES.astype("<u2"))
    assert main(command) == 0
    assert np.array_equal(load(f"out.{ending}"), expected(CODES))
    save(f"in.{ending}", np.array([5, 1024], "<u2"))
    assert main(command) == 1


def test_a_stored_filter_keeps_its_codes(tmp_path):
    (tmp_path / "f.ir").write_bytes(compiled(f"{TAPS}; {BOTH}; target tms32010").files()["f.ir"])
    again = fltc.compile('filter g { datapath "f.ir" }', folder=tmp_path)
    assert np.array_equal(again.run(CODES), expected(CODES))
    with pytest.raises(fltc.FltcError, match="has an unsigned input"):
        fltc.compile('filter g { datapath "f.ir"; input 10 bits }', folder=tmp_path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("input 1 bit unsigned", "only one code"),
        ("input unsigned 12 bits", "bits comes before 'unsigned'"),
        ("input 12 bits signed unsigned", "either signed or unsigned"),
        ("input 12 bits unsinged", "unsigned"),
        (f"{BOTH}; target tms32010(adc = twos_complement)", "are in offset binary"),
        (f"{BOTH}; target tms32010(form = subroutine)", "remove 'unsigned'"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(fltc.FltcError, match=message):
        compiled(f"{TAPS}; {body}")


def test_signed_may_be_said():
    made = fltc.compile(f"filter f {{ {TAPS}; input 16 bits signed }}", verify=False)
    assert made.run([-800, 0]).tolist() == [-100, -400]
