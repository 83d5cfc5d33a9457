"""Imports the Amaranth component from a generated NAME.py, to simulate it or hand it to a user."""

import importlib.util
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fltc.targets.hdl.keywords import module_name


def load_component(files: Mapping[str, bytes], name: str) -> Any:
    """Import a filter's generated .py file, and return a new instance of its component."""
    name = module_name(name)
    with tempfile.TemporaryDirectory(prefix="fltc-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "component.py")
        path.write_bytes(files[f"{name}.py"])
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return getattr(module, module.__all__[0])()
