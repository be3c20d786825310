"""Identifiers for the names that users choose."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import count

_MAX_LENGTH = 48

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await co_return co_yield compl
    concept const const_cast consteval constexpr constinit continue decltype default delete do double dynamic_cast else
    enum explicit export extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires return short signed sizeof
    static static_assert static_cast struct switch template this thread_local throw true try typedef typeid typename
    typeof union unsigned using virtual void volatile while xor xor_eq
"""
_LIBRARY = r"""
    alloca assert\w* daylight environ errno fd_mask fd_set getdate_err half hls i386 is(set|clr|subnormal) linux main
    math_errhandling offsetof program_invocation\w* sched_priority signgam std std(err|in|out) strn?dupa timezone tzname
    retval valtype u_?(char|short|int|long) unix (af|ap|pthread|ssdm|va)_\w+ \w+_t [bl]e\d+toh hto[bl]e\d+
"""
_EMITTED = r"""
    (layer|curves?|choose)\d+ call_controller clamp clamped divide from_bits in inputs m(in|ax)_of magnitude
    long_(divide|multiply) mux results testbench \w+_out
"""
_TAKEN = re.compile("|".join((_KEYWORDS + _LIBRARY + _EMITTED).split()))

# C has no overloading, so a function cannot share its name with any of the library's, or with one built into gcc.
_C = r"""
    \w+_in restrict bench_\w+ wide\w* \w+_wide (clamp|divide|hold|magnitude|shift|wrap)(32|64) function\d+ compare
    is_negative low_bits narrow negate c?(a?(cos|sin|tan)h?|atan2|exp(2|10|m1)?|log(2|10|1p|b)?|pow(10)?|sqrt|abs)[fl]?
    (cbrt|ceil|floor|copysign|erfc?|f(abs|dim|ma|max|min|mod)|frexp|hypot|ilogb|ldexp|[lt]?gamma|modf|nan|conj)[fl]?
    (l{0,2}(rint|round)|nearbyint|next(after|toward)|rem(ainder|quo)|scalb(l?n)?|trunc|c(arg|imag|proj|real))[fl]?
    (drem|finite|[jy][01n]|roundeven|sincos|signbit|significand)[fl]?
    (is|to)w?(alnum|alpha|ascii|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit) is(inf|nan)[fl]?
    v?(d|f|s|sn|as)?(printf|scanf) f?(get|put)(c|s|w|char|line|delim|pos|env|subopt|loadavg)(_unlocked)? (un)?setenv
    f(close|dopen|eof|error|flush|ileno|memopen|open|read|reopen|seeko?|setpos|tello?|write|fsl{0,2}|ork)(_unlocked)?
    f(try|un)?lockfile clearerr(_unlocked)? fileno_unlocked ctermid open_memstream p(close|error|open) remove
    rename(at)? rewind set(buf|buffer|linebuf|vbuf|state) te?mp(file|nam) ungetc
    fe(clear|get|hold|raise|set|test|update)\w+ mem(c?cpy|chr|cmp|move|pcpy|set) st[pr]n?(cat|cmp|cpy|len)
    strn?casecmp(_l)? strto(u?(l|ll|q)|f|l?d|k)
    str(r?chr|coll|c?spn|error|fmon|ftime|n?dup|pbrk|sep|signal|str|xfrm)(_l)? mblen mbs?towcs? wcs?tombs?
    b(cmp|copy|zero|search) explicit_bzero r?index exec[lv][ep]? d?c?gettext abort at(exit|o[fil]|oll|_quick_exit)
    (quick_|on_)?exit (aligned_|[cmv]|re)alloc reallocarray posix_memalign free (imax|ll?)?(abs|div) qsort s?rand(om)?
    \w+rand48 seed48 lcong48 arc4random\w*
    (\w*rand\w*|\w+48|\w+cvt|(init|set)state|str(tok|error)|tmpnam|l?gamma[fl]?)_r initstate a64l l64a q?[efg]cvt
    clearenv mk[ds]?temps? realpath rpmatch system p?select time clock signal raise read write open close lseek sbrk
"""
_VERILOG = r"""
    accept_on alias always(_comb|_ff|_latch)? assign assume automatic before begin bind (ignore_|illegal_)?bins binsof
    bit buf(if[01])? byte case[xz] cell chandle checker clocking r?[cnp]mos config constraint context
    cover(group|point)? cross deassign defparam design disable dist edge (neg|pos)edge
    end(case|checker|class|clocking|config|function|generate|group|interface|module|package|primitive|program)?
    end(property|sequence|specify|table|task) event eventually expect extends final first_match force foreach forever
    fork(join)? function generate genvar global (highz|pull|strong|supply|weak)[01] iff ifnone implements implies import
    incdir include initial inout input inside instance integer interconnect interface intersect join(_any|_none)? large
    let liblist library local(param)? logic (long|short)int (macro)?module mailbox matches medium modport nand nettype
    nexttime nor (no)?showcancelled notif[01] null output package packed parameter primitive priority process program
    property pull(down|up) pulsestyle_on(detect|event) pure rand(c|case|sequence)? (short)?real realtime ref reg
    reject_on release repeat restrict r?tran(if[01])? s_(always|eventually|nexttime|until|until_with) scalared semaphore
    sequence small soft solve specify specparam string strong super sync_(accept|reject)_on table tagged task throughout
    time(precision|unit)? tri([01]|and|or|reg)? type unique0? until(_with)? untyped use uwire var vectored wait(_order)?
    wand weak wildcard wire with(in)? wor xnor
"""


def function_name(stem: str) -> str:
    """The top function's name. It is in lower case, where macros are few enough to list."""
    name = _word(stem, "ctrl").lower()
    return f"{name}_top" if _TAKEN.fullmatch(name) else name


def c_name(function: str) -> str:
    """The function's name in C: that in C++, unless C has taken it."""
    return f"{function}_top" if re.fullmatch("|".join(_C.split()), function) else function


def module_name(function: str, signals: Collection[str]) -> str:
    """The module's name: that of the C++ function, unless it is a keyword of SystemVerilog or one of the signals."""
    is_taken = function in signals or re.fullmatch("|".join(_VERILOG.split()), function)
    return f"{function}_top" if is_taken else function


def port_stems(names: Iterable[str]) -> list[str]:
    """A word for each name, distinct even without case, as VHDL needs. A suffix keeps it from keywords and macros."""
    stems: dict[str, str] = {}
    for name in names:
        word = _word(name, "x")
        candidates = (word if n == 1 else f"{word}_{n}" for n in count(1))
        stem = next(candidate for candidate in candidates if candidate.lower() not in stems)
        stems[stem.lower()] = stem
    return list(stems.values())


def _word(name: str, fallback: str) -> str:
    """The name's letters and digits, joined by single underscores and led by a letter."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    word = "_".join(re.findall("[A-Za-z0-9]+", plain[:_MAX_LENGTH]))
    return word if word[:1].isalpha() else f"{fallback}_{word}".rstrip("_")
