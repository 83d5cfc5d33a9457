"""What programs and scripts can rely on in a build and in fltc itself, as plain data.

To record a release, copy the sources into tests/compatibility/VERSION, and run this file there
with that release's Python. It uses only what every release has.
"""

import inspect
import json
import re
import tempfile
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import fltc
from fltc.cli import COMMANDS, main

SAMPLES = [2047, -2048, 0, 0, 0, 1, -1, 1234, 777, -5]


def key_paths(value, prefix=""):
    """Every key of a report, as in `targets.c.figures.cpu`."""
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(each, f"{prefix}{key}.") for key, each in value.items())
    return {prefix + key for key in value}.union(*inner)


def interface_of(built):
    files = built.files()
    texts = {name: data.decode("latin-1") for name, data in files.items()}
    headers = "".join(text for name, text in texts.items() if name.endswith(".h"))
    module = re.search(rf"^module {built.name} \((.*?)\);", texts[f"{built.name}.v"], re.M | re.S)
    ports = re.findall(r"(input|output) (?:wire |reg )?(signed )?(\[\d+:0\] )?(\w+)", module[1])
    return {
        "files": sorted(files),
        "prototypes": re.findall(r"^\w+ \w+\(.*\);", headers, re.M),
        "c_names": re.findall(r"^(?:#define|\}|static const \w+) (?!FLTC_)(\w+)", headers, re.M),
        "ports": [f"{way} {signed}{bits}{name}" for way, signed, bits, name in ports],
        "classes": re.findall(r"^class (\w+)\(wiring", texts[f"{built.name}.py"], re.M),
        "report_keys": sorted(key_paths(built.report())),
    }


def flags_of(command):
    with redirect_stdout(StringIO()) as text, suppress(SystemExit):
        main([command, "--help"])
    options = "\n".join(re.findall(r"^  -.*?(?=  |$)", text.getvalue(), re.M))
    return re.findall(r"(?<= )--?[\w-]+", options)


def program_interface():
    functions = {"compile": fltc.compile, "compile_file": fltc.compile_file}
    names = list(fltc.__all__)
    for kind in (fltc.Filter, fltc.Coefficients):
        members = {f"{kind.__name__}.{k}": v for k, v in vars(kind).items() if k[0] != "_"}
        names += members
        functions |= {name: each for name, each in members.items() if inspect.isfunction(each)}
    return {
        "names": sorted(names),
        "arguments": [
            f"{name}: {'keyword' if each.kind == each.KEYWORD_ONLY else index} {each.name}"
            + ("" if each.default is each.empty else f" = {each.default!r}")
            for name, function in functions.items()
            for index, each in enumerate(inspect.signature(function).parameters.values())
        ],
        "flags": [f"{name} {flag}" for name in COMMANDS for flag in flags_of(name)],
    }


def record():
    found = {"program": program_interface(), "builds": {}, "coefficients": {}}
    for source in sorted(Path().glob("*.flt")):
        built = fltc.compile_file(source, verify=False)
        found["builds"][source.stem] = interface_of(built)
        is_fir = built.quantized.is_fir
        rows = built.quantized.taps if is_fir else built.quantized.sos
        found["coefficients"][source.stem] = rows.tolist()
        for suffix in (".csv", ".npy", ".coe") if is_fir else (".csv", ".npy"):
            main(["export", str(source), f"exports/{source.stem}{suffix}"])
        if source.stem == "smooth":
            found["outputs"] = built.run(SAMPLES).tolist()
            with tempfile.TemporaryDirectory() as folder:
                stored = {path.name: path.read_bytes() for path in built.write(folder)}
            # Only the start of a long file is kept, which is what tells who wrote it.
            found["files"] = {
                name: (data if name.endswith((".asm", ".json")) else data[:1200]).decode("latin-1")
                for name, data in stored.items()
            }
    Path("recorded.json").write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    record()
