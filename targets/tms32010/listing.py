"""The assembler's listing: each line with its address, words and cycles, then the symbols."""

from fltc.targets.tms32010.image import Image, Row


def listing(image: Image) -> str:
    """The listing of an image that was assembled from source."""
    lines = [" LINE  ADDR  WORDS      CYCLES  SOURCE"]
    for row in image.rows:
        lines += _lines(row)
    lines += ["", f"{len(image.memory)} program words, the last at >{max(image.memory):03X}"]
    if image.symbols:
        width = max(len(name) for name in ("SYMBOL", *image.symbols))
        lines += ["", f"{'SYMBOL':<{width}}   HEX  DECIMAL"]
        for name, value in sorted(image.symbols.items()):
            lines.append(f"{name:<{width}}  {value & 0xFFFF:04X}  {value:7}")
    return "".join(line.rstrip() + "\n" for line in lines)


def _lines(row: Row) -> list[str]:
    lines = []
    lead, tail = f"{row.location.line:5}", f"{row.cycles or '':>6}  {row.text.expandtabs()}"
    for index in range(0, len(row.words) or 1, 2):
        address = "" if row.value is None else f"{row.value + index:04X}"
        words = " ".join(f"{word:04X}" for word in row.words[index : index + 2])
        lines.append(f"{lead:5}  {address:4}  {words:9}  {tail}")
        lead = tail = ""
    return lines
