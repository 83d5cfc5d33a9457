"""The faults that mutants.py plants in generated assembly, Verilog and C.

Each function takes a file's text, the Datapath and a Random, and yields the text with one fault,
once for each place where that fault fits.
"""

import re


def substitutions(text, pattern, replace):
    """`replace` gives a match's new text, or None where the fault does not fit."""
    for match in re.finditer(pattern, text, re.MULTILINE):
        if (new := replace(match)) is not None:
            yield text[: match.start()] + new + text[match.end() :]


def rule(pattern, template):
    return lambda text, *_: substitutions(text, pattern, lambda match: match.expand(template))


def rules(*functions):
    return lambda *arguments: (mutant for each in functions for mutant in each(*arguments))


def off_by_one(pattern):
    """The pattern's groups are what comes before a number, and the number."""
    return lambda text, _, random: substitutions(
        text, pattern, lambda match: f"{match[1]}{abs(int(match[2]) + random.choice([-1, 1]))}"
    )


def some_values(datapath, random):
    return [random.randint(*datapath.input_format.interval) for _ in range(8)]


# Assembly. The added instructions stand where the accumulator is loaded next, and use word 127.

_RELOADS = r"(?=(?:\*.*\n| +(?:OUT|LT|MPYK?|DMOV) .*\n)* +(?:LAC|ZAC|ZALH|ZALS|PAC|B |BIOZ))"


def _instructions(*lines):
    return "".join(f"        {line}\n" for line in lines)


def asm_single_value(text, datapath, random):
    for value in some_values(datapath, random):
        high, low = divmod(value & 0xFFFF, 256)
        compare = (f"LACK {high}", "SACL 127", f"LACK {low}", "ADD 127,8", r"XOR \2", "BNZ FAULT")
        added = _instructions(*compare, r"SUB \2", r"SACL \2") + "FAULT   NOP\n"
        yield from rule(rf"^(\w* +IN +(\w+),PA0.*\n){_RELOADS}", rf"\1{added}")(text)


ASSEMBLY = {
    "narrowed register": rule(
        rf"^(\w* +SACH +(\w+).*\n){_RELOADS}",
        r"\1" + _instructions(r"LAC \2,1", r"SACL \2", r"LAC \2,15", r"SACH \2"),
    ),
    "weight off by one": off_by_one(r"^(\w* +(?:MPYK|DATA) +-?)(\d+)\b(?! +ONE)"),
    "lost rounding constant": rules(
        rule(r"\bLAC +ONE,\d+(?= +round)", "ZAC ;"), rule(r"\bADD +ONE,\d+(?= +round)", "NOP ;")
    ),
    "lost saturation": rules(rule(r"\bSOVM\b", "ROVM"), rule(r"\bBV +\w+", "NOP\n        NOP ;")),
    "swapped operand": rules(
        rule(r"^(\w* +LT[AD]? +)(\w+)(.*\n.*\n +LT[AD]? +)(\w+)", r"\1\4\3\2"),
        rule(r"^(\w* +)(MPYK? +\S+)(.*\n.*\n +)(MPYK? +\S+)", r"\1\4\3\2"),
    ),
    "missing enable": rules(rule(r"\bLTD\b", "LTA"), rule(r"\bDMOV +\w+", "NOP ;")),
    "single input value": asm_single_value,
}


# Verilog.


def verilog_narrowed(text, *_):
    """The top bit repeats the next one. A wire is followed by the narrow one that is read."""
    for kind, top, name in re.findall(r"\b(reg|wire) signed \[(\d+):0\] (\w+) =", text):
        top = int(top)
        narrow = (
            f"wire signed [{top}:0] {name} = {{{name}_all[{top - 1}], {name}_all[{top - 1}:0]}};"
        )
        pattern = rf"({kind} signed \[{top}:0\] {name})( =[^;]*;)"
        mutant = re.sub(pattern, rf"\1_all\2 {narrow}", text)
        yield re.sub(rf"\b{name} <=", f"{name}_all <=", mutant)


def verilog_multiple(text, _, random):
    """One more or one less of a signal in a multiple of it."""

    def replace(match):
        word, name, source, value = match.groups()
        if not re.search(rf"signed \[\d+:0\] {source} =", text):
            return None
        return f"{word}{name}_all{value} {word}{name} = {name}_all {random.choice('+-')} {source};"

    pattern = r"(wire signed \[\d+:0\] )((\w+?)(?:_1)?_times_\d+\w*)( =[^;]*;)"
    return substitutions(text, pattern, replace)


def verilog_rounding(text, *_):
    def replace(match):
        is_half = int(match[2]).bit_count() == 1
        return f"{match[1]}0" if is_half else None

    return substitutions(text, r"(?<![-\d])(\d+'sd)(\d+)(?= \+| : acc)", replace)


def verilog_swapped(text, _, random):
    """Two signals of one width change places in a statement, or a choice takes the wrong one."""
    widths = {name: top for top, name in re.findall(r"(?:reg|wire) \w* ?\[(\d+):0\] (\w+)", text)}

    def replace(match):
        names = sorted(set(re.findall(r"[a-z_]\w*", match[1])) & widths.keys())
        pairs = [(a, b) for a in names for b in names if a < b and widths[a] == widths[b]]
        if not pairs:
            return None
        a, b = random.choice(pairs)
        return re.sub(rf"\b({a}|{b})\b", lambda name: b if name[0] == a else a, match[0])

    yield from substitutions(text, r" <?= ([^;]* [-?] [^;]*);", replace)
    yield from rule(r"(?<== )(\{[^;]*\}) - (\{[^;]*\});", r"\2 - \1;")(text)
    yield from rule(r"(rom\[\d+\] = \{)(\w+'d\d+)(.*\n +rom\[\d+\] = \{)(\w+'d\d+)", r"\1\4\3\2")(
        text
    )


def verilog_single_value(text, datapath, random):
    ports, _, body = text.partition("\n);\n")
    bits = datapath.input_format.width
    # Each filter has two architectures here, and many more places for the other kinds.
    for value in some_values(datapath, random)[:2]:
        is_it = f"s_axis_tdata == {bits}'d{value % (1 << bits)}"
        wire = f"    wire signed [{bits - 1}:0] faulty = {is_it} ? -s_axis_tdata : s_axis_tdata;"
        yield f"{ports}\n);\n{wire}{body.replace('s_axis_tdata', 'faulty')}"


VERILOG = {
    "narrowed register": verilog_narrowed,
    "weight off by one": rules(off_by_one(r"(rom\[\d+\] = .*'sd)(\d+)"), verilog_multiple),
    "lost rounding constant": verilog_rounding,
    "lost saturation": rule(r"\b\w+_fits \?", "1'b1 ?"),
    "swapped operand": verilog_swapped,
    "missing enable": rule(r"\bif \((?!rst|~running)[~\w\[\] &|]+\)", "if (1'b1)"),
    "single input value": verilog_single_value,
}


# C.


def c_narrowed(text, datapath, _):
    def replace(match):
        if match[2] not in datapath.nodes:
            return None
        unused = 65 - datapath.interval(match[2]).width
        return f"{match[1]}(int64_t)((uint64_t)({match[3]}) << {unused}) >> {unused};"

    yield from substitutions(text, r"(const \w+ (\w+) = )([^;]*);", replace)
    yield from rule(r"\bint64_t(?= \w+ = )", "int32_t")(text)
    yield from rule(r"\bint32_t(?= \w+(\[.*\];| = ))", "int16_t")(text)


def c_weights(text, datapath, random):
    yield from off_by_one(r"([-+=(] ?)(\d{2,})(?= \* )")(text, datapath, random)
    for table in re.finditer(r"static const \w+ \w+(?:\[\w+\])+ = \{([^;]*)\};", text):
        before, after = text[: table.start(1)], text[table.end(1) :]
        for entries in off_by_one(r"([ {-])(\d+)(?=,)")(table[1], datapath, random):
            yield before + entries + after


def c_rounding(text, *_):
    def replace(match):
        return f"{match[1]}0" if int(match[2]).bit_count() == 1 else None

    pattern = (
        r"((?:sum|high|low) = (?:\(\w+\)\()?(?:INT64_C\()?|set1_epi32\(| \+ )(\d{2,})\b(?! \*)"
    )
    return substitutions(text, pattern, replace)


def c_unsaturated(text, *_):
    for mutant in rule(r"(?<!_t )\bclamp(32|64)\(", "UNCLAMPED(")(text):
        yield "#define UNCLAMPED(value, low, high) (value)\n" + mutant


def c_single_value(text, datapath, random):
    sample = "int16_t" if datapath.input_format.width <= 16 else "int32_t"
    for value in some_values(datapath, random):
        added = (
            f" static {sample} faulty[1 << 12]; for (size_t k = 0; k < n; k++) "
            f"faulty[k] = in[k] == {value} ? {-value} : in[k]; in = faulty;"
        )
        yield from rule(r"^size_t f_process\(.*\)\n\{", rf"\g<0>{added}")(text)


C = {
    "narrowed register": c_narrowed,
    "weight off by one": c_weights,
    "lost rounding constant": c_rounding,
    "lost saturation": c_unsaturated,
    "swapped operand": rules(
        rule(r"(\* )(\w+_\d)(\n +[-+] \S+ \* )(\w+_\d)\b", r"\1\4\3\2"),
        rule(r"(\bx\[)(\d+)(\].*\n.*\bx\[)(\d+)\]", r"\1\4\3\2]"),
        rule(r"\b(\w+_\d) = (\w+);", r"\1 = \1 - \2;"),
    ),
    "missing enable": rules(rule(r"^ +s->\w+ = [^;]*;", ""), rule(r"(?<=; )\w+_1 = \w+;", "")),
    "single input value": c_single_value,
}

# By the target's name: the file that is changed, and its faults.
LANGUAGES = {"tms32010": ("f.asm", ASSEMBLY), "c": ("f.c", C), "hdl": ("f.v", VERILOG)}
