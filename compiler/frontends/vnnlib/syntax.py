"""S-expressions, with the square brackets of VNN-LIB 2.0. Queries run to megabytes, which is too much for Lark."""

from __future__ import annotations

import re

from vcc.frontends.text import MAX_DEPTH, TOO_DEEP, Text

MAX_TOKENS = 8_000_000

_TOKEN = re.compile(r'(\()|(\))|([^\s()\[\]";]+|\[[0-9,\s]*\]|"[^"\n]*")|(;[^\n]*)|\S')
_OPEN, _CLOSE, _WORD, _COMMENT = 1, 2, 3, 4


class Word(str):
    """An atom, a "string" or [indices], with its offset in the text."""

    __slots__ = ("at",)
    at: int

    @property
    def is_string(self) -> bool:
        return self[0] == '"'

    @property
    def is_indices(self) -> bool:
        return self[0] == "["


class Form(list["Word | Form"]):
    """What stands between a pair of brackets, with the offset of the first."""

    __slots__ = ("at",)
    at: int


def parse(text: Text) -> list[Form]:
    commands: list[Form] = []
    unclosed: list[Form] = []
    end = 0
    for count, match in enumerate(_TOKEN.finditer(text.content)):
        kind, at = match.lastindex, match.start()
        if kind == _COMMENT:
            continue
        end = match.end()
        if count >= MAX_TOKENS:
            raise text.error(at, f"this is longer than {MAX_TOKENS:,} tokens, which is the limit")
        if kind == _OPEN:
            if len(unclosed) == MAX_DEPTH:
                raise text.error(at, TOO_DEEP)
            form = Form()
            form.at = at
            (unclosed[-1] if unclosed else commands).append(form)
            unclosed.append(form)
        elif kind is None:
            raise text.error(at, f"unexpected character {match[0]!r}")
        elif not unclosed:
            raise text.error(at, f"unexpected {match[0][:30]!r}; expected '(' or the end")
        elif kind == _CLOSE:
            unclosed.pop()
        else:
            word = Word(match[0])
            word.at = at
            unclosed[-1].append(word)
    if unclosed:
        raise text.error(end, "this ends too early; expected ')'")
    return commands
