"""Run the Lark grammars within limits, and word their syntax errors."""

from __future__ import annotations

import gc
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from vcc.frontends.text import MAX_DEPTH, TOO_DEEP, Text

Node = Tree[Token] | Token

_DEPTH_CHANGE = {"LPAR": 1, "LBRACE": 1, "LSQB": 1, "RPAR": -1, "RBRACE": -1, "RSQB": -1}
_MAX_EXPECTED = 4
_MAX_TOKENS = 200_000


@contextmanager
def _without_collection() -> Iterator[None]:
    """Building tables and trees makes little garbage, and looking for some takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass
class Grammar:
    """An LALR grammar that is built when it is first used."""

    file: Path
    words: Mapping[str, str]
    """What messages call each terminal that is not a literal."""
    starts: tuple[str, ...] = ("start",)

    @cached_property
    def _lark(self) -> Lark:
        return Lark(self.file.read_text("utf-8"), parser="lalr", lexer="basic", start=list(self.starts))

    @_without_collection()
    def parse(self, text: Text, start: str = "start") -> Tree[Token]:
        parser = self._lark.parse_interactive(text.content, start)
        depth = end = 0
        try:
            for count, token in enumerate(parser.iter_parse()):
                depth, end = depth + _DEPTH_CHANGE.get(token.type, 0), token.end_pos or 0
                if depth > MAX_DEPTH:
                    raise text.error(offset(token), TOO_DEEP)
                if count == _MAX_TOKENS:
                    raise text.error(offset(token), f"this is longer than {count:,} tokens, which is the limit")
            tree: Tree[Token] = parser.feed_token(Token("$END", ""))
        except UnexpectedCharacters as error:
            raise text.error(error.pos_in_stream or 0, f"unexpected character {error.char!r}") from None
        except UnexpectedToken as error:
            token = error.token
            if token.type == "UNCLOSED":
                raise text.error(offset(token), f"'{token}' is never closed") from None
            at, found = (end, "this ends too early") if not token else (offset(token), f"unexpected {token[:30]!r}")
            raise text.error(at, found + self._advice(error.expected)) from None
        return tree

    def _advice(self, expected: Collection[str]) -> str:
        known = {"$END": "the end", **self.words}
        words = sorted({known.get(name) or f"'{self._lark.get_terminal(name).pattern.value}'" for name in expected})
        return f"; expected {' or '.join(words)}" if 0 < len(words) <= _MAX_EXPECTED else ""


def offset(node: Node) -> int:
    """Where the first token of `node` begins."""
    pending = [node]
    while pending:
        if isinstance(first := pending.pop(), Token):
            return first.start_pos or 0
        pending.extend(reversed(first.children))
    return 0


def tokens(tree: Tree[Token]) -> list[Token]:
    return [child for child in tree.children if isinstance(child, Token)]


def subtrees(tree: Tree[Token]) -> list[Tree[Token]]:
    return [child for child in tree.children if isinstance(child, Tree)]
