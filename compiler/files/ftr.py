"""Analog Devices' .ftr files for the AD936x: settings, then a transmit and a receive column."""

import re

from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells
from fltc.compiler.files.parsed import Parsed, ReadOptions, StoredSection
from fltc.compiler.files.table import lines_of, parse_table

MARK = re.compile(r"(?m)^[ \t]*+[TR]X[ \t]++[0-3][ \t]++GAIN\b")
_SETTING = re.compile(r"[ \t]*+(TX|RX|RTX|RRX|BWTX|BWRX)[ \t]++(.*)")
_PATH = re.compile(r"[0-3]\s++GAIN\s++([-+]?[0-9]{1,2})\s++(?:INT|DEC)\s++([124])\s*+")
_CLOCKS = re.compile(r"(?:[0-9]++\s++){4}([0-9]{1,12})\s++[0-9]++")
_NAMES = {"TX": "transmit", "RX": "receive"}


def read_ftr(source: Source, options: ReadOptions) -> Parsed:
    lines, settings = lines_of(source), {}
    for index, line in enumerate(lines):
        if setting := _SETTING.match(cells.content(line)):
            settings[setting[1]] = setting[2], SourceLocation(source, index + 1)
        # A comma here always stands between the two columns.
        lines[index] = "" if setting else line.replace(",", " ")
    columns = parse_table(source, lines).matrix().T
    paths = [path for path in _NAMES if path in settings]
    differ = len(paths) > 1 and (columns[0] != columns[-1]).any()
    if (
        not paths
        or len(columns) > 2
        or (options.channel or 1) > 2
        or (differ and not options.channel)
    ):
        raise FltcError(
            "this file holds a transmit filter and a receive filter",
            hint="choose with channel = 1 for transmit or channel = 2 for receive",
        )
    path = list(_NAMES)[options.channel - 1] if options.channel else paths[0]
    text, location = settings.get(path, settings[paths[0]])
    if (stated := _PATH.fullmatch(text)) is None:
        raise FltcError(
            "this setting cannot be read", location, "write, for example, RX 3 GAIN -6 DEC 2"
        )
    # The clocks run from the PLL down to the data, and the FIR filter runs at the last but one.
    clocks = _CLOCKS.fullmatch(settings.get(f"R{path}", ("",))[0])
    taps = columns[0 if path == "TX" else -1]
    parsed = Parsed(
        (StoredSection(taps, None, location),),
        integers=bool((taps == taps.round()).all()),
        rate=(float(clocks[1]) or None) if clocks else None,
    )
    parsed = parsed.assuming(
        f"the {_NAMES[path]} path's GAIN of {stated[1]} dB is left to the chip"
    )
    if stated[2] != "1":
        statement = f"{'interpolate' if path == 'TX' else 'decimate'} {stated[2]}"
        return parsed.assuming(f"the source states the change of rate, as: {statement}")
    return parsed
