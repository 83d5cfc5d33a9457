"""Plants a fault in the code that a prover reads."""

import re
from dataclasses import replace

FILES = {"hdl": "f.v", "tms32010": "f.asm"}


def edited(program, pattern, replacement):
    name = FILES[program.target.name]
    text, count = re.subn(pattern, replacement, program.files[name].decode(), count=1)
    assert count, pattern
    return replace(program, files={**program.files, name: text.encode()})
