"""Every error of the language: where it points (marked @), what it says, and the way out."""

import pytest

from fltc.compiler import limits
from fltc.compiler.encoding import read_source
from fltc.compiler.errors import FltcError, Source
from fltc.compiler.language import value_types
from fltc.compiler.language.arguments import Parameter, bind
from fltc.compiler.language.statements import read_specs

PARAMETERS = {
    "none": [],
    "needy": [Parameter("order", value_types.integer(1, 9), "how many poles", required=True)],
    "m": [
        Parameter("values", value_types.list_of(value_types.real(), least=2, most=4), ""),
        Parameter("taps", value_types.integer(1, 99), ""),
        Parameter("edges", value_types.one_or_more(value_types.FREQUENCY, most=2), ""),
        Parameter("path", value_types.PATH, ""),
        Parameter("of", value_types.FILTER, ""),
        Parameter("fast", value_types.SWITCH, ""),
        Parameter("root", value_types.COMPLEX, ""),
    ],
}

FILES = [
    ("@", "this file has no filter", "add one"),
    ("@# only a comment", "this file has no filter", "add one"),
    ("filter a {@", "unexpected end of file", "close the '{' on line 1 with '}'"),
    ("\nfilter a {\n rate 1@\n\n", "unexpected end of file", "close the '{' on line 2"),
    ("filter a@", "unexpected end of file", "filter NAME { statements }"),
    ("filter @{}", "unexpected '{'", "filter NAME { statements }"),
    ("filter @1a {}", "unexpected '1'", "NAME of A-Z"),
    ("filter my@-f {}", "unexpected character '-'", "NAME of A-Z"),
    ("filter tiefpa@ß {}", "unexpected character 'ß'", "NAME of A-Z"),
    ("rate @48 kHz", "unexpected '48'", "filter NAME { statements }"),
    ("@// note\nfilter a {}", "unexpected '/'", "comments start with '#'"),
    ("@filtre a {}", "expected 'filter', not 'filtre'", "filter NAME"),
    ("filter a {}@}", "unexpected '}'", "no filter is open"),
    ("filter a {\nfilter b @{}", "unexpected '{'", "close the filter before"),
    ("filter @_a {}", "starts with a letter", "rename"),
    (f"filter @{'a' * 65} {{}}", "at most 64", "rename"),
    ("filter a {}\nfilter @A {}", "on line 1 already has this name", "letter case"),
    ("RIFF@\0\0", "not a text file", "plain text"),
]

STATEMENTS = [
    ("@rat 8000", "unknown statement 'rat'", "did you mean 'rate'?"),
    ("@zzz 1", "unknown statement 'zzz'", "choose from: rate, "),
    ("pass 0 .. 0.1\n@ripple 1 dB", "unknown statement 'ripple'", "on the line of its band"),
    ("rate 1\n@Rate 2", "'rate' is already stated on line 2", "remove one"),
    ("rate@", "'rate' statement ends too soon", "add a frequency"),
    ("pass 0 ..@", "'pass' statement ends too soon", "add a frequency"),
    ("rate @= 4", "unexpected '='", "no '=' or ':'"),
    ("rate@: 4", "unexpected character ':'", "no '=' or ':'"),
    ("rate 48@,000", "unexpected ','", "no thousands mark"),
    ("rate 48\u202f@000", "does not belong", "no spaces in it"),
    ("rate 48@k", "'k' does not belong", "did you mean 'kHz'?"),
    ("rate 48 @kHzz", "'kHzz' does not belong", "did you mean 'kHz'?"),
    ("rate 1 @gain 2", "'gain' does not belong in a 'rate'", "new line or ';'"),
    ("rate @4 dB", "expected a frequency", "48 kHz"),
    ("rate @0", "above zero", "48 kHz"),
    ("@% note", "unexpected character '%'", "comments start with '#'"),
    ("rate 1 /@* note */", "unexpected character '*'", "comments start with '#'"),
    ("rate 1 @$", "unexpected character '$'", "remove it"),
    ("gain @1/0", "division by zero", "1/3"),
    ("gain @1e400", "too large", "below 1e100"),
    ("gain 2@*3", "unexpected character '*'", "only arithmetic is a fraction"),
    ("gain @- 3 dB", "unexpected character '-'", "right before its number"),
    ("gain @0", "from 1e-20 to 1e20", "gain 1"),
    ("gain @500 dB", "from -400 to 400 dB", "400 dB"),
    ("gain @saef", "unknown choice 'saef'", "did you mean 'safe'?"),
    ("noise @-90 dB", "from -300 to 0 dBFS", "-90 dBFS"),
    ("noise @90 dBFS", "from -300 to 0 dBFS", "-90 dBFS"),
    ("noise @low", "from -300 to 0 dBFS", "0 dBFS"),
    ("input @33 bits", "whole number of bits from 1 to 32", "32"),
    ("input @12.5", "whole number of bits", "12"),
    ("decimate @2 Hz", "whole number from 1 to 65536", "16"),
    ("rounding @3", "expected nearest | even | floor | zero", "nearest"),
    ("pass 0 .. @4 kHz", "with no rate", "rate 48 kHz"),
    ("pass 0 .. @0.6", "from 0 to 0.5", "state the sample rate"),
    ("rate 8 kHz; pass 0 .. @5 kHz", "above Nyquist, 4000 Hz", "nyquist"),
    ("pass @-1 .. 0.1", "zero or more", "nyquist"),
    ("pass 0 .. @nyqist", "unknown choice", "did you mean 'nyquist'?"),
    ("@pass 0.2 .. 0.1", "ends before it starts", "lower edge first"),
    ("rate 48 kHz; pass 0@...4 kHz", "third dot could be a decimal point", "two dots"),
    ("pass 0 @- 0.1", "unexpected character '-'", "LO .. HI"),
    ("pass 0@–0.1", "does not belong", "LO .. HI"),
    ("pass 0 @to 0.1", "'to' does not belong", "LO .. HI"),
    ("pass 0 .. 0.1@, ripple 1 dB", "unexpected ','", "no commas"),
    ("pass 0 .. 0.1 @riple 1 dB", "'riple' does not belong", "did you mean 'ripple'?"),
    ("pass 0 .. 0.1 ripple 0@,1 dB", "unexpected ','", "with a point"),
    ("pass 0 .. 0.1 ripple @±1 dB", "unexpected character '±'", "up or down"),
    ("pass 0 .. 0.1 ripple 1@%", "unexpected character '%'", "no percent"),
    ("pass 0 .. 0.1 ripple 1 @ripple 2", "'ripple' is given twice", "remove one"),
    ("pass 0 .. 0.1 @attenuation 3", "does not belong in a 'pass'", "to a 'stop' band"),
    ("stop 0 .. 0.1 attenuation @-60 dB", "from 1e-09 to 400 dB", "example, 60 dB"),
    ("@pass 0 .. 0.1 gain 0", "must be positive", "use 'stop'"),
    ("@pass 0.1 gain 1 .. 2", "cannot have a slope", "one gain"),
    ("rate 48 kHz; pass 0..4 kHz\n@stop 6..24 kHz", "overlaps the one on line 2", "own unit"),
    ("@group_delay", "sets no limit", "below 12 samples"),
    ("target c@, hdl", "unexpected ','", "a statement of its own"),
    ("design @3", "a name, with any arguments", "remez(taps = 21)"),
    ("design m@[1, 2]", "does not belong", "m([…])"),
    ("design m taps @= 3", "unexpected '='", "in ( and )"),
    ("design m(taps = 3\n@target c", "unexpected 'target'", "close the '(' on line 2 with ')'"),
    ("design m([1, 2,\n@", "unexpected '}'", "close the '[' on line 2 with ']'"),
    ("design m(taps = 3 @fast = on)", "unexpected 'fast'", "put a comma"),
    ("design m(edges = 3 @kHzz)", "unexpected 'kHzz'", "did you mean 'kHz'?"),
    ("design m(taps@: 3)", "unexpected character ':'", "name = value"),
    ("design m([1 @2])", "unexpected '2'", "put a comma between the values"),
    ("design m([1, 2@; 3, 4])", "unexpected ';'", "brackets round each row"),
    ("design m([1, 2@)", "unexpected ')'", "expected ',' or ']'"),
    ("design m([@0,25, 0,5])", "could be decimal marks", "with a point"),
    ("design m(path = a@.txt)", "unexpected character '.'", "in quotes"),
    ('design m(path = @"a.txt)', "no closing quote", "same line"),
    (f"design m({'[' * 15}@[", "nest deeper than 16", "flatten"),
    (f"scaling @l{'7' * 1000}", "longer than 1,000 characters", "shorten"),
    ("design none(@1)", "none takes no arguments", "remove"),
    ("design @needy", "needy needs 'order': how many poles", "add order = a whole number"),
    ("design m([1, 2], @3)", "needs its name", "one of: values, taps"),
    ("design m(@tap = 3)", "m has no argument 'tap'", "did you mean 'taps'?"),
    ("design m(taps = 3, @TAPS = 4)", "'taps' is given twice", "remove one"),
    ("design m(@1)", "expected a list", "square brackets"),
    ("design m(@[1])", "this list has 1 value", "give at least 2"),
    ("design m(edges = @[0, 0, 0])", "this list has 3 values", "give at most 2"),
    ("design m([1, @2j])", "expected a number", "for example, 1"),
    ("design m(path = @taps)", "a path in quotes", '"taps.csv"'),
    ("design m(of = @3)", "the name of a filter", "lowpass1"),
    ("design m(fast = @maybe)", "unknown choice 'maybe'", "choose from: on, off"),
    ("design m(root = @1e200j)", "too large", "below 1e100"),
]


def error_of(text):
    with pytest.raises(FltcError) as caught:
        for spec in read_specs(Source("t.flt", text)):
            if spec.design:
                bind(spec.design, PARAMETERS[spec.design.name], spec.context)
    return caught.value


def in_filter(body):
    return f"filter f {{\n{body}}}"


@pytest.mark.parametrize(
    ("marked", "message", "hint"), FILES + [(in_filter(body), *rest) for body, *rest in STATEMENTS]
)
def test_error(marked, message, hint):
    error = error_of(marked.replace("@", ""))
    before = marked[: marked.index("@")].split("\n")
    assert message in error.message
    assert hint in error.hint
    assert (error.location.line, error.location.column) == (len(before), len(before[-1]) + 1)


def test_an_error_shows_its_line_and_a_caret():
    assert str(error_of("filter f {\n\trounding  neerest\n}")).split("\n") == [
        "t.flt:2:12: error: unknown choice 'neerest'",
        "     rounding  neerest",
        "               ^~~~~~~",
        "help: did you mean 'nearest'?",
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: " " * (limits.SOURCE_BYTES + 1), "2,000,000 characters"),
        (lambda: in_filter(f"design m([{'1,' * (limits.TAPS + 1)}])"), "65,536 values"),
        (lambda: in_filter("target c;" * limits.SOURCE_WORDS), "140,000 words"),
        (lambda: "".join(f"filter f{n} {{}}" for n in range(257)), "more than 256 filters"),
        (lambda: in_filter("".join(f"pass {n}e-3\n" for n in range(201))), "more than 200 bands"),
    ],
)
def test_limit(make, message):
    assert message in error_of(make()).message


def test_a_source_that_cannot_be_read(tmp_path):
    (tmp_path / "large.flt").write_bytes(b" " * (limits.SOURCE_BYTES + 1))
    for name, message in [("absent", "cannot read"), (".", "cannot read"), ("large.flt", "limit")]:
        with pytest.raises(FltcError, match=message):
            read_source(tmp_path / name)
