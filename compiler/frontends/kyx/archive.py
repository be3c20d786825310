"""The entries of a KeYmaera X archive, each still as text."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from lark import Token

from vcc.dialects.errors import InputError, suggest
from vcc.frontends.grammar import Grammar, offset, subtrees, tokens
from vcc.frontends.text import Text, TextFile, read_text

_MAX_LISTED = 100

_GRAMMAR = Grammar(
    Path(__file__).with_name("archive.lark"),
    dict.fromkeys(
        ("KIND", "METADATA", "BLOCK", "_PACKAGE", "END", "$END"), "a keyword like 'ArchiveEntry', 'Problem' or 'End.'"
    )
    | {"STRING": "a string", "WORD": "a label"},
    starts=("start", "unclosed"),
)
_BLOCK = re.compile(r"(\w+)(?:\s*\.)?(.*)End\s*\.", re.DOTALL)
_LOOP_TACTIC = re.compile(r'/\*.*?\*/|"(?>(?:[^"\\]+|\\"?)*)"|\bloop\s*\(\s*(?:"([^"]*)"|\{`([^`]*)`\})', re.DOTALL)


@dataclass
class Entry:
    name: str
    definitions: list[Text] = field(default_factory=list)
    """The shared blocks, then its own."""
    variables: list[Text] = field(default_factory=list)
    problems: list[Text] = field(default_factory=list)
    tactics: list[Text] = field(default_factory=list)

    def tactic_invariant(self) -> Text | None:
        """The formula of the first `loop(…)` in a tactic."""
        for tactic in self.tactics:
            for match in _LOOP_TACTIC.finditer(tactic.content):
                if match.lastindex:
                    return tactic.part(*match.span(match.lastindex))
        return None


@dataclass(frozen=True)
class Archive:
    file: TextFile
    entries: tuple[Entry, ...]

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def entry(self, name: str | None) -> Entry:
        """The entry of that name, or else the one whose name ends in `/name`. A lone entry needs no name."""
        found = [entry for entry in self.entries if name in (None, entry.name)]
        found = found or [entry for entry in self.entries if entry.name.endswith(f"/{name}")]
        if len(found) == 1:
            return found[0]
        if name is None:
            problem = f"there are {len(found)} entries; choose one with --entry or [model] entry"
        elif found:
            problem = f"{len(found)} entries are called {name!r}; give a name that only one has"
        else:
            problem = f"there is no entry {name!r}{suggest(name, self.names) or '.'} The entries are"
        names = [repr(entry.name) for entry in found or self.entries]
        listed = names[:_MAX_LISTED] + ["…"] * (len(names) > _MAX_LISTED)
        raise InputError("\n    ".join([f"{self.file.text.label}: {problem}:", *listed]))


def read_archive(path: Path) -> Archive:
    """Split an archive into entries. A file with a problem but no `ArchiveEntry` is one entry, named after it."""
    file = read_text(path)
    text = file.text
    shared = current = Entry(path.stem)
    entries: list[Entry] = []
    for item in subtrees(_GRAMMAR.parse(text)):
        words = tokens(item)
        match item.data:
            case "header":
                current = Entry(words[-1][1:-1].replace('\\"', '"'), [*shared.definitions], [*shared.variables])
                entries.append(current)
            case "block":
                _add_block(current, text, words[0])
            case "end":
                current = shared
    if entries and shared.problems:
        raise shared.problems[0].error(0, "this 'Problem' is outside every entry; look for an extra 'End.'")
    if not entries and not shared.problems:
        raise InputError(f"{text.label}: there is no 'ArchiveEntry' and no 'Problem'; is this a KeYmaera X file?")
    return Archive(file, tuple(entries or [shared]))


def _add_block(entry: Entry, text: Text, block: Token) -> None:
    match = _BLOCK.fullmatch(block)
    assert match is not None
    body = text.part(offset(block) + match.start(2), offset(block) + match.end(2))
    lists = {"Problem": entry.problems, "Tactic": entry.tactics}
    lists |= {"ProgramVariables": entry.variables, "Variables": entry.variables}
    lists.get(match[1], entry.definitions).append(body)
