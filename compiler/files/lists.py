"""Plain lists and tables, as from Intel's FIR II, pyfda and spreadsheets, and GNU Radio's rows."""

import re
from dataclasses import replace
from pathlib import PurePath

from fltc.compiler.errors import FltcError, Source, SourceLocation
from fltc.compiler.files import cells
from fltc.compiler.files.arrays import from_array, from_named
from fltc.compiler.files.comments import stated_fraction, stated_rate
from fltc.compiler.files.parsed import Array, Parsed, ReadOptions
from fltc.compiler.files.preamble import heading_cells, is_title
from fltc.compiler.files.table import Table, lines_of, parse_table

_LABEL = re.compile(r'(?im)^[ \t"]*+(taps|b|a|num|den|numerator|denominator)"? *+[,;:=\t]')
LABELLED = re.compile(_LABEL.pattern + r'(?=[ \t"(]*+[-+.0-9])')
_SUFFIX_LAYOUTS = {".sos": "sections", ".cmsis": "cmsis"}


def _wraps(table: Table) -> bool:
    """Whether the rows are one list, broken after a comma wherever a line was full."""
    *full, last = (text for _, text in table.lines)
    shorter = len(table.rows[-1]) < len(table.rows[0])
    return (
        len(full) > (len(table.rows[0]) > 1 and table.rows[-1][0] == 1)
        and all(re.search(r"[0-9.] ?,$", text[-3:]) for text in full)
        and len(table.rows[-1]) <= len(table.rows[0])
        and (shorter or not last.endswith(","))
    )


def _check_cells_are_filled(table: Table) -> None:
    """Raise an error where a row ends in a separator because its last column is empty."""
    first_column = [row[0] for row in table.rows]
    counts = first_column[1:] == [value + 1 for value in first_column[:-1]]
    width = len(table.headings) or len(heading_cells(table.caption))
    if width < 2 or len(table.rows) < 2 or not counts:
        return
    for index, (row, (_, text)) in enumerate(zip(table.rows, table.lines, strict=True)):
        if len(row) == 1 and text.endswith((",", ";")):
            raise cells.empty_cell(table.location(index, 1))


def read_list(source: Source, options: ReadOptions) -> Parsed:
    table = parse_table(source)
    _check_cells_are_filled(table)
    above = "\n".join(lines_of(source)[: table.lines[0][0] - 1])
    fraction = stated_fraction(above, options, table.location()) if table.integers else None
    array = Array(table.rows, table.integers, table.location(), table.headings, fraction=fraction)
    suffixes = PurePath(source.name.lower()).suffixes[-2:]
    layout = next((_SUFFIX_LAYOUTS[each] for each in suffixes if each in _SUFFIX_LAYOUTS), None)
    if options.layout is None and layout:
        parsed = from_array(array, replace(options, layout=layout))
    elif options.layout is None and options.channel is None and _wraps(table):
        parsed = from_array(replace(array, flat=True), options)
        if len(table.rows[0]) > 1:
            parsed = parsed.assuming("the lines continue one list of taps", "layout = …")
    else:
        parsed = from_array(array, options)
    if table.titles > bool(table.headings):
        parsed = parsed.assuming(f"the text above line {table.lines[0][0]} is a title")
    if table.decimal_commas:
        parsed = parsed.assuming("commas are decimal marks")
    return replace(parsed, rate=stated_rate(source.text))


def read_labelled(source: Source, options: ReadOptions) -> Parsed:
    """Rows that start with `taps`, or with `b` and `a`. GNU Radio puts its settings above them."""
    lines = lines_of(source)
    settings = any(line.lstrip(' "').startswith("restype") for line in lines)
    labels: dict[int, str] = {}
    for index, line in enumerate(lines):
        if match := _LABEL.match(line):
            if match[1].lower() in labels.values():
                hint = "keep one filter in the file"
                raise FltcError(
                    f"a second row is named '{match[1]}'", SourceLocation(source, index + 1), hint
                )
            labels[index + 1] = match[1].lower()
            lines[index] = line[match.end() :].rjust(len(line))
        elif settings and is_title(line):
            lines[index] = ""
    table = parse_table(source, lines)
    arrays = {}
    if unread := labels.keys() - {number for number, _ in table.lines}:
        location = SourceLocation(source, min(unread))
        raise FltcError("this row does not start with a number", location, "correct it")
    for row, (line_number, text) in enumerate(table.lines):
        if line_number not in labels:
            hint = "put each list on one line, after its name"
            raise FltcError("this row has no name", table.location(row), hint)
        whole = cells.are_integers([text], table.decimal_commas)
        arrays[labels[line_number]] = Array(
            [table.rows[row]], whole, table.location(row), flat=True
        )
    return replace(from_named(arrays, options), rate=stated_rate(source.text))
