"""Identifiers for the names that users choose."""

import re
import unicodedata
from collections.abc import Iterable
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
    (layer|choose)\d+ call_controller clamp clamped divide from_bits in inputs m(in|ax)_of magnitude
    long_(divide|multiply) mux results testbench \w+_out
"""
_TAKEN = re.compile("|".join((_KEYWORDS + _LIBRARY + _EMITTED).split()))


def function_name(stem: str) -> str:
    """The top function's name. It is in lower case, where macros are few enough to list."""
    name = _word(stem, "ctrl").lower()
    return f"{name}_top" if _TAKEN.fullmatch(name) else name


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
