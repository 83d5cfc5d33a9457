"""The report's files."""

import json

import numpy as np

from fltc.compiler.progress import phase
from fltc.floating.compiled import FloatBuilt
from fltc.pipeline import Built
from fltc.report.data import report_data
from fltc.report.page import page


def report_files(built: Built | FloatBuilt) -> dict[str, bytes]:
    with phase(built.compiled.spec.name, "writing the report"), np.errstate(all="ignore"):
        data = report_data(built)
        texts = {
            "json": json.dumps(data, indent=1, allow_nan=False) + "\n",
            "html": page(built, data),
        }
    name = built.compiled.spec.name
    return {f"{name}.{kind}": text.encode(errors="replace") for kind, text in texts.items()}
