"""Warns of a filter's name that builds, but may clash with the rest of the user's program.

Keywords are harmless, since every public name is the filter's name with a suffix.
"""

import re

from fltc.compiler.errors import Diagnostic
from fltc.compiler.language.spec import Spec

# NAME.h hides one of these from every file that is compiled with its folder on the -I path.
_HEADERS = re.compile(
    r"assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal"
    r"|std(align|arg|atomic|bit|bool|ckdint|def|int|io|lib|noreturn)|strings?|tgmath|threads|time"
    r"|uchar|wchar|wctype|alloca|endian|features|newlib|pthread|sched|unistd|mm_malloc|\w+intrin"
    r"|arm_(neon|acle|fp16|bf16|mve|math\w*)|cmsis_(compiler|gcc|os2?)|core_cm\d+\w*",
    re.IGNORECASE,
)
# NAME_init is a function of the C or POSIX library.
_PREFIXES = re.compile(r"atomic|cnd|mtx|sem|pthread_\w+")


def name_diagnostics(spec: Spec) -> tuple[Diagnostic, ...]:
    rename = f"rename the filter, say to my_{spec.name}"
    if _HEADERS.fullmatch(spec.name):
        message = f"{spec.name}.h hides the system's header if its folder is on the -I path"
        return (Diagnostic(message, spec.location, f"{rename}, or name the folder with -iquote"),)
    if _PREFIXES.fullmatch(spec.name):
        message = f"{spec.name}_init clashes with the C library's in a program that uses threads"
        return (Diagnostic(message, spec.location, rename),)
    return ()
