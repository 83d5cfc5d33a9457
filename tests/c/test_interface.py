"""What users of the generated files, and of the runner, may rely on."""

import itertools
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fltc.compiler.errors import FltcError, Source, VerificationError
from fltc.compiler.ir.stage import Stage
from fltc.compiler.language.statements import read_specs
from fltc.sim import model
from fltc.sim.c import process
from fltc.sim.c.compilers import Build, host_builds
from fltc.sim.c.runner import CRunner
from fltc.sim.runner import ToolMissingError, prepare, run_program
from fltc.targets.base import Heading
from fltc.targets.registry import configure_targets
from support import ROOT, need, spec_of
from support.c import convolution, program_for, random_taps, source_of, tangle
from support.filters import compiled_of

PLAIN = [Build("portable", ("gcc", "-DFLTC_PORTABLE"))]
SMALL = convolution([100, 200, -300], 9)


def run(program, builds=PLAIN, samples=range(-500, 500)):
    need("gcc")
    return np.concatenate(list(CRunner(program, builds).run([np.array(samples)]))).tolist()


def edited(program, old, new):
    assert old in source_of(program)
    text = source_of(program).replace(old, new)
    return replace(program, files={**program.files, "f.c": text.encode()})


def test_headers_work_from_cpp_with_keywords_for_names(tmp_path):
    need("gcc", "g++")
    programs = [
        program_for(convolution(random_taps(0, 40), 15, 3, 7), "class"),
        program_for(tangle(2), "int", channels=3),
        program_for(convolution(random_taps(0, 40), 15), "restrict", cpu="cortex_m0"),
    ]
    checks = ["static_assert(CLASS_MAX_OUTPUTS(1) == 1 && CLASS_MAX_OUTPUTS(15) == 7, 0);"]
    checks += ["static_assert(CLASS_MAX_OUTPUTS(SIZE_MAX / 7 * 7) == SIZE_MAX / 7 * 3, 0);"]
    for program in programs:
        name = program.name
        for file, data in program.files.items():
            (tmp_path / file).write_bytes(data)
        size = program.target.emit(program.stage, Heading(name)).figures["state_bytes"]
        checks.append(f"static_assert(sizeof({name}_state) == {size}, 0);")
        checks.append(f"{name}_state {name}_s; {name}_init(&{name}_s);")
        checks.append(f"if ({name}_process(&{name}_s, nullptr, nullptr, 0)) return 1;")
    includes = "".join(f'#include "{program.name}.h"\n' for program in programs)
    body = "\n".join(checks).replace(", 0);\n", ', "");\n')
    (tmp_path / "main.cpp").write_text(f"{includes}int main() {{\n{body}\n}}\n")
    for command in (
        "gcc -c class.c int.c restrict.c",
        "g++ -std=c++11 -Wall -Wextra -Werror -pedantic -I. main.cpp class.o int.o restrict.o",
        "./a.out",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["string", "stdint", "immintrin", "arm_math", "mtx", "atomic"])
def test_names_of_libraries_build_with_a_warning(name):
    need("gcc")
    spec = read_specs(Source("a.flt", f"filter {name} {{ design taps([0.5, 0.25]) }}"))[0]
    (target,) = configure_targets(spec)
    (diagnostic,) = target.emit(Stage(SMALL), Heading(name)).diagnostics
    assert re.match(
        rf"a.flt:1:8: warning(.|\n)*rename the filter, say to my_{name}", str(diagnostic)
    )
    assert run(program_for(SMALL, name)) == model.run(SMALL, range(-500, 500))


def test_no_name_in_the_code_can_clash_with_a_public_one():
    """A public name is the filter's with a suffix, so no other name may end in such a suffix."""
    public = (
        r"\b\w+_(?:state|channel|init|step|process|CHANNELS|INTERPOLATE|DECIMATE|MAX_OUTPUTS)\b"
    )
    texts = [(ROOT / "sim/c/harness.c").read_text()]
    for cpu, channels in itertools.product(("generic", "cortex_m4", "cortex_m0"), (1, 4)):
        for datapath in (tangle(2), convolution(random_taps(0, 40), 15, 3, 7), SMALL):
            texts.append(source_of(program_for(datapath, "xyz", cpu=cpu, channels=channels)))
    for path in (ROOT / "templates/c").rglob("*.j2"):
        texts.append(
            re.sub(r"(?s)/\*.*?\*/|\{#.*?#\}|\{\{.*?\}\}|\{%.*?%\}", "xyz", path.read_text())
        )
    found = {name for text in texts for name in re.findall(public, text)}
    assert "xyz_process" in found
    assert {name for name in found if "xyz_" not in name.lower()} == set()


@pytest.mark.parametrize(
    ("design", "arguments", "note"),
    [
        (
            "moving_average(taps = 32)",
            "cpu = cortex_m4",
            "cpu = cortex_m4 has no effect",
        ),
        ("taps([0.3, 0.2])", "channels = 2, cmsis = f32", "channels has no effect on f.cmsis.h"),
        ("window(taps = 31, cutoff = 0.1)", "cpu = cortex_m4, channels = 2", None),
    ],
)
def test_an_argument_with_no_effect_gets_a_note(design, arguments, note):
    compiled = compiled_of(f"design {design}; target c({arguments})")
    diagnostics = compiled.emit(compiled.targets[0]).diagnostics
    assert [(n.level, note in n.message) for n in diagnostics] == ([("note", True)] if note else [])


def test_a_misspelt_cpu_gets_a_suggestion():
    with pytest.raises(FltcError, match="did you mean 'cortex_m4'"):
        configure_targets(spec_of("design taps([1]); target c(cpu = cortexm4)"))


@pytest.mark.parametrize("count", [3, 50])
def test_inputs_beyond_their_format_are_clipped(count):
    datapath = convolution(random_taps(0, count), 17, bits=(12, 16))
    samples = np.random.default_rng(0).integers(-5000, 5000, 300)
    expected = model.run(datapath, np.clip(samples, -2048, 2047))
    assert run(program_for(datapath), samples=samples) == expected


def test_a_long_signal_streams_in_blocks():
    need("gcc")
    datapath = convolution([1], 0, down=3, bits=(32, 32))
    runner = prepare(program_for(datapath), long=True)
    outputs = runner.run(np.arange(k, k + 100_000) for k in range(0, 10**9, 100_000))
    first = np.concatenate([next(outputs) for _ in range(3)])
    outputs.close()
    assert first.size > 33_333
    assert first.tolist() == list(range(2, 3 * first.size, 3))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return written;", "return written + 1;", "wrong count"),
        ("return written;", "out[written] = 0; return written;", "wrote beyond"),
        ("return written;", "return *(volatile size_t *)0;", "failed: signal 11"),
        ("return written;", "for (volatile int k = 1; k;) {}", "hung"),
    ],
)
def test_the_runner_sees_a_broken_interface(old, new, message, monkeypatch):
    if message == "hung":
        monkeypatch.setattr(process, "PACKET_SECONDS", 0.2)
    with pytest.raises(VerificationError, match=message):
        run(edited(program_for(SMALL), old, new))


def test_the_runner_sees_one_wrong_channel():
    program = edited(program_for(SMALL, channels=3), "&s->channel[c]", "&s->channel[c % 2]")
    with pytest.raises(VerificationError, match=r"channel \d disagrees"):
        run(program)


def test_the_runner_sees_one_wrong_path():
    need("gcc")
    program = edited(program_for(SMALL), "even0 = SPLAT(", "even0 = SPLAT(999 + ")
    builds = host_builds(("gcc",), source_of(program), ())[1:3]
    with pytest.raises(VerificationError, match="path disagrees with its portable path"):
        run(program, builds)


@pytest.mark.parametrize("compiler", ["", "no-such-compiler", "false", "'"])
def test_without_a_compiler_nothing_is_verified(compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", compiler)
    if not compiler:
        monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolMissingError):
        run_program(program_for(SMALL), [1])


def test_the_summary_says_whether_cortex_code_ran(monkeypatch):
    need("gcc", "arm-none-eabi-gcc")
    program = program_for(SMALL, cpu="cortex_m4")
    assert "emulated cortex_m4" in prepare(program).method
    monkeypatch.setattr("fltc.sim.c.cortex.COMPILER", "no-such-compiler")
    assert "not as cortex_m4 code" in prepare(program).method
