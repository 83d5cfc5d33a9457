"""The folders import only what the architecture allows."""

import ast
import re

import pytest

from support import ROOT

MAY_IMPORT = {
    "compiler": {"compiler"},
    "templates": {"templates"},
    "targets": {"targets", "compiler", "templates"},
    "sim": {"sim", "compiler", "targets"},
}


def imports(folder):
    """Every module of ours that a folder names, in an import or in a string."""
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Constant) and re.fullmatch(r"fltc\.[\w.]+", str(node.value)):
                names = [node.value]
            yield from ((path, name) for name in names if name.split(".")[0] == "fltc")


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_import_rules(folder):
    allowed = tuple(f"fltc.{name}." for name in MAY_IMPORT[folder])
    assert [each for each in imports(folder) if not f"{each[1]}.".startswith(allowed)] == []


def test_no_target_knows_a_structure():
    hidden = ("fltc.compiler.structures", "fltc.compiler.ir.graph", "fltc.compiler.design")
    fixed_point = [each for each in imports("targets") if each[0].parent.name != "floating"]
    assert [each for each in fixed_point if each[1].startswith(hidden)] == []


LAYERS = (
    "numeric",
    "ir",
    "language",
    "analysis",
    "files",
    "design",
    "structures",
    "lowering",
    "search",
    "floating",
)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_of_the_compiler_imports_a_later_one(layer):
    later = tuple(f"fltc.compiler.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :])
    assert [each for each in imports(f"compiler/{layer}") if each[1].startswith(later)] == []
