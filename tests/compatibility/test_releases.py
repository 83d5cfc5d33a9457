"""Holds today's fltc to what each release wrote and offered. Each folder here is one release."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import fltc
from support.interfaces import SAMPLES, interface_of, program_interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/recorded.json"))
SOURCES = [path for release in RELEASES for path in sorted(release.glob("*.flt"))]
EXPORTS = [path for release in RELEASES for path in sorted(release.glob("exports/*"))]


def each(name, paths):
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def recorded(release):
    return json.loads((release / "recorded.json").read_text())


def lost(before, now):
    """Things may be added, but none may go or change."""
    assert all(before.values())
    return [item for kind, items in before.items() for item in items if item not in now[kind]]


@each("release", RELEASES)
def test_functions_arguments_and_flags_remain(release):
    assert lost(recorded(release)["program"], program_interface()) == []


@each("source", SOURCES)
def test_a_source_builds_the_same_files_functions_ports_and_keys(source):
    before = recorded(source.parent)["builds"][source.stem]
    built = fltc.compile_file(source, verify=False)
    now = interface_of(built)
    assert lost(before, now) == []
    assert now["ports"] == before["ports"]  # An instance may connect them by position.
    assert built.report()["format_version"] == 1
    assert all(band["margin"] >= 0 for band in built.report()["bands"])


@each("release", RELEASES)
def test_bits_stay_where_the_source_left_no_choice(release):
    built = fltc.compile_file(release / "smooth.flt", verify=False)
    assert built.run(SAMPLES).tolist() == recorded(release)["outputs"]


@each("path", EXPORTS)
def test_exported_coefficients_open_whole(path):
    rows = np.array(recorded(path.parents[1])["coefficients"][path.stem])
    source = f'filter f {{ rate 48 kHz; design file("{path.name}") }}'
    ideal = fltc.compile(source, folder=path.parent).ideal
    if rows.ndim == 1:
        assert ideal.taps.tolist() == rows.tolist()
    else:
        frequencies, expected = signal.sosfreqz(rows, fs=48_000)
        np.testing.assert_allclose(ideal.response(frequencies), expected, atol=1e-7)


@each("release", RELEASES)
def test_a_build_replaces_the_files_of_a_release_without_a_word(release, tmp_path):
    for name, text in recorded(release)["files"].items():
        (tmp_path / name).write_bytes(text.encode("latin-1"))
    changed = (release / "smooth.flt").read_text().replace("0.375", "0.25")
    with warnings.catch_warnings(action="error"):
        written = fltc.compile(changed, verify=False).write(tmp_path)
    assert sorted(tmp_path.iterdir()) == sorted(written)
