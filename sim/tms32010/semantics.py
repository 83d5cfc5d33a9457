"""What each instruction does, written once, as the Python that the translator strings together.

The text names the attributes of `Chip`, of which `acc`, `p`, `t` and `ram` hold signed values.
The translator fills in:

    {m}       the addressed data word       {address}  its address
    {k}       the shift, port or constant   {n}        the number of the register operand
    {here}    this program address          {next}     the next one
"""

from collections.abc import Mapping
from dataclasses import dataclass

from fltc.targets.tms32010.instructions import DATA_WORDS, PAGE_WORDS, signed


@dataclass(frozen=True)
class Trap:
    """A condition, tested before the effect, under which the instruction does not run.

    A `disputed` one marks behaviour on which TI's guides and other emulators disagree.
    """

    condition: str
    message: str
    hint: str = ""
    disputed: bool = False


@dataclass(frozen=True)
class Meaning:
    """An effect, and then a branch to the target if `branch` is true.

    `last` ends a block: the effect sets `pc`, or changes what later code means or when it runs.
    `shields` holds off an interrupt for one more instruction.
    """

    effect: str = ""
    branch: str = ""
    traps: tuple[Trap, ...] = ()
    last: bool = False
    shields: bool = False


def overflowed(exact: int, saturate: int) -> int:
    """What the accumulator keeps of a result that does not fit."""
    if saturate:
        return 0x7FFFFFFF if exact > 0 else -0x80000000
    return signed(exact, 32)


HELPERS = {"overflowed": overflowed, "signed": signed}


def stepped(step: int) -> str:
    """The current address register counts in its low nine bits only."""
    return f"ar[arp] = ar[arp] & 0xFE00 | (ar[arp] + {step}) & 0x1FF"


def _word(value: str) -> str:
    """`signed(value)`, without the time of a call."""
    return f"((({value}) + 0x8000) & 0xFFFF) - 0x8000"


def _accumulate(change: str) -> str:
    return (
        f"acc {change}\n"
        "if not -0x80000000 <= acc <= 0x7FFFFFFF:\n"
        "    ov = 1\n"
        "    acc = overflowed(acc, ovm)"
    )


def _push(value: str) -> str:
    return f"stack.insert(0, {value})\nstack.pop()"


def _pop(register: str) -> str:
    return f"{register} = stack.pop(0)\nstack.append(stack[2])"


def _disputed(condition: str, what: str, hint: str) -> Trap:
    return Trap(condition, f"sources disagree on {what}", hint, disputed=True)


_LAST_WORD = DATA_WORDS - 1
NO_INPUT = Trap("not inputs[{k}]", "the port has no input")
NO_ADDRESS = Trap(
    f"{{address}} > {_LAST_WORD}",
    f"the address is beyond data memory, which ends at {_LAST_WORD}",
    "check DP or the address register",
)
NAMES_ARP = _disputed("True", "whether LST and SST load a next ARP", "use LARP instead")
AFTER_SUBC = _disputed("True", "ACC in the cycle after SUBC", "put a NOP after it")

_MOVE = "ram[{address} + 1] = {m}"
_MOVE_TRAPS = (
    Trap(
        f"{{address}} == {_LAST_WORD}",
        f"this copies word {_LAST_WORD} beyond the end of data memory",
        "use LT or LTA for the oldest sample",
    ),
    _disputed(
        f"{{address}} == {PAGE_WORDS - 1}",
        f"where word {PAGE_WORDS - 1} is copied to",
        "keep a delay line within one page",
    ),
)
# TBLR and TBLW push and pop the program counter, which loses the bottom of the stack.
_TABLE = "stack[3] = stack[2]\n"

MEANINGS: Mapping[str, Meaning] = {
    # Accumulator
    "ADD": Meaning(_accumulate("+= {m} << {k}")),
    "SUB": Meaning(_accumulate("-= {m} << {k}")),
    "LAC": Meaning("acc = {m} << {k}"),
    "ADDH": Meaning(
        "acc += {m} << 16\n"
        "if not -0x80000000 <= acc <= 0x7FFFFFFF:\n"
        "    acc = signed(acc, 32)\n"
        "    if ovm:\n"
        "        chip.unsaturated[{here}] += 1",
        traps=(
            _disputed(
                "not (0 if acc >= 0 else -0x80000000) <= acc + ({m} << 16) <= 0x7FFFFFFF",
                "an ADDH that overflows or turns ACC negative",
                "use SUBH of the negated value, or ADD with a shift of 15 twice",
            ),
        ),
    ),
    "ADDS": Meaning(_accumulate("+= {m} & 0xFFFF")),
    "SUBH": Meaning(_accumulate("-= {m} << 16")),
    "SUBS": Meaning(_accumulate("-= {m} & 0xFFFF")),
    "SUBC": Meaning(
        "trial = signed(acc - (({m} & 0xFFFF) << 15), 32)\n"
        "acc = signed(2 * trial + 1 if trial >= 0 else 2 * acc, 32)",
        traps=(_disputed("acc < 0 or {m} < 0", "SUBC of negative values", "divide magnitudes"),),
    ),
    "ZALH": Meaning("acc = {m} << 16"),
    "ZALS": Meaning("acc = {m} & 0xFFFF"),
    "XOR": Meaning("acc ^= {m} & 0xFFFF"),
    "AND": Meaning("acc &= {m} & 0xFFFF"),
    "OR": Meaning("acc |= {m} & 0xFFFF"),
    "LACK": Meaning("acc = {k}"),
    "ZAC": Meaning("acc = 0"),
    "ABS": Meaning(
        "acc = abs(acc) if acc > -0x80000000 else overflowed(-acc, ovm)",
        traps=(_disputed("acc == -0x80000000", "ABS of >80000000", "keep ACC above that"),),
    ),
    "SACL": Meaning("{m} = " + _word("acc")),
    "SACH": Meaning("{m} = " + _word("acc >> 16 - {k}") + " if {k} else acc >> 16"),
    # Multiplier
    "LT": Meaning("t = {m}"),
    "LTD": Meaning(f"t = {_MOVE}\n" + _accumulate("+= p"), traps=_MOVE_TRAPS),
    "LTA": Meaning("t = {m}\n" + _accumulate("+= p")),
    "MPY": Meaning(
        "p = t * {m}\nif p == 0x40000000:\n    p = -p",
        traps=(_disputed("{m} == -0x8000 == t", ">8000 times >8000", "avoid a factor of -32768"),),
        shields=True,
    ),
    "MPYK": Meaning("p = t * {k}", shields=True),
    "PAC": Meaning("acc = p"),
    "APAC": Meaning(_accumulate("+= p")),
    "SPAC": Meaning(_accumulate("-= p")),
    # Address registers and page. An indirect operand steps its register before the effect.
    "SAR": Meaning("{m} = " + _word("ar[{n}]")),
    "LAR": Meaning("ar[{n}] = {m} & 0xFFFF"),
    "LARK": Meaning("ar[{n}] = {k}"),
    "LARP": Meaning("arp = {n}"),
    "MAR": Meaning(),
    "LDPK": Meaning("dp = {k}"),
    "LDP": Meaning("dp = {m} & 1", last=True),
    # Branches
    "BANZ": Meaning("taken = ar[arp] & 0x1FF\n" + stepped(-1), branch="taken"),
    "BV": Meaning("taken = ov\nov = 0", branch="taken"),
    "BIOZ": Meaning(branch="not bio"),
    "CALL": Meaning(_push("{next}"), branch="True"),
    "B": Meaning(branch="True"),
    "BLZ": Meaning(branch="acc < 0"),
    "BLEZ": Meaning(branch="acc <= 0"),
    "BGZ": Meaning(branch="acc > 0"),
    "BGEZ": Meaning(branch="acc >= 0"),
    "BNZ": Meaning(branch="acc != 0"),
    "BZ": Meaning(branch="acc == 0"),
    "CALA": Meaning(_push("{next}") + "\npc = acc & 0xFFF", last=True),
    "RET": Meaning(_pop("pc"), last=True),
    # Control
    "NOP": Meaning(),
    "DINT": Meaning("intm = 1"),
    "EINT": Meaning("intm = 0", last=True, shields=True),
    "ROVM": Meaning("ovm = 0"),
    "SOVM": Meaning("ovm = 1"),
    "PUSH": Meaning(_push("acc & 0xFFF")),
    "POP": Meaning(_pop("acc")),
    "LST": Meaning(
        "ov = {m} >> 15 & 1\novm = {m} >> 14 & 1\narp = {m} >> 8 & 1\ndp = {m} & 1", last=True
    ),
    "SST": Meaning("{m} = " + _word("ov << 15 | ovm << 14 | intm << 13 | arp << 8 | dp | 0x1EFE")),
    # Data movement
    "DMOV": Meaning(_MOVE, traps=_MOVE_TRAPS),
    "IN": Meaning("{m} = " + _word("inputs[{k}].popleft()"), traps=(NO_INPUT,)),
    "OUT": Meaning("outputs[{k}].append({m})"),
    "TBLR": Meaning(_TABLE + "{m} = " + _word("rom.get(acc & 0xFFF, 0)")),
    "TBLW": Meaning(
        _TABLE + "chip.write_program(acc & 0xFFF, {m} & 0xFFFF)",
        traps=(
            _disputed(
                "acc & 0xFFF < 8",
                "TBLW to addresses 0 to 7, which looks like OUT on the bus",
                "write to a higher address",
            ),
        ),
        last=True,
    ),
}
