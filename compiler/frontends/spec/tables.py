"""The TOML spec: its tables, keys and types. What the values mean is settled elsewhere."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from vcc.dialects.errors import InputError, suggest
from vcc.frontends.decimals import MAX_DIGITS, parse_decimal
from vcc.frontends.text import Text, TextFile, located

MAX_SPEC_BYTES = 1 << 20

KEYS: dict[str, tuple[str, ...] | None] = {
    "model": ("file", "entry", "invariant", "safe_at"),
    "plant": ("period", "ode", "next", "initial", "disturbance", "safe", "horizon", "invariant"),
    "ncubev": ("formula", "fixed", "mapping"),
    "constants": None,
    "domain": None,
    "network": ("file", "output", "inputs", "outputs"),
    "controller": ("program", "argmax", "argmin"),
    "perturbation": ("roundoff", "sensor", "actuator", "pre", "post"),
    "shield": ("fallback",),
}
"""The keys of each table, or `None` where they are the user's own names."""

_LONG_DOTTED_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*"|'[^'\n]*+')[ \t]*+){32}""")
"""`tomllib` takes quadratic time and memory on these."""


@dataclass(frozen=True)
class _Float:
    """A TOML float, as it was written."""

    literal: str


@dataclass(frozen=True)
class Value:
    """A value in the spec. Each method demands one type of it."""

    raw: object
    label: str
    folder: Path

    def error(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")

    def string(self, what: str = "a string") -> str:
        if not isinstance(self.raw, str):
            raise self.error(f"expected {what}, in quotes")
        return self.raw

    def text(self, what: str) -> Text:
        return Text(self.label, self.string(what))

    def path(self) -> Path:
        if isinstance(self.raw, Path):
            return self.raw
        name = self.string("a path")
        if not name or any(c < " " for c in name):
            raise self.error(f"{name!r} is not a path; separate folders with '/', since '\\' begins an escape")
        return self.folder / name.replace("\\", "/")

    def quantity(self) -> Fraction | Text:
        """A number, or the text of a term."""
        with located(self.label):
            match self.raw:
                case _Float(literal):
                    return parse_decimal(literal.replace("_", ""))
                case int(whole) if not isinstance(whole, bool):
                    if abs(whole) >= 10**MAX_DIGITS:
                        raise InputError(f"a number has more than {MAX_DIGITS} digits, which is the limit")
                    return Fraction(whole)
                case str(term):
                    return Text(self.label, term)
            raise InputError("expected a number, or a term in quotes")

    def items(self, what: str) -> list[Value]:
        if not isinstance(self.raw, list) or not self.raw:
            raise self.error(f"expected a list of {what}")
        return [Value(item, f"{self.label}, item {i}", self.folder) for i, item in enumerate(self.raw, 1)]

    def table(self, separator: str = ".") -> Table:
        if not isinstance(self.raw, dict):
            raise self.error("expected a table of keys and values")
        values = {key: Value(raw, f"{self.label}{separator}{key}", self.folder) for key, raw in self.raw.items()}
        return Table(self.label, values)


@dataclass(frozen=True)
class Table(Mapping[str, Value]):
    label: str
    content: Mapping[str, Value]

    def __getitem__(self, key: str) -> Value:
        return self.content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.content)

    def __len__(self) -> int:
        return len(self.content)

    def require(self, key: str) -> Value:
        if key not in self:
            raise InputError(f"{self.label}: the key '{key}' is missing")
        return self[key]


@dataclass(frozen=True)
class Spec:
    """The tables of a spec. One that is absent is empty."""

    label: str
    model: Table
    plant: Table
    ncubev: Table
    constants: Table
    domain: Table
    network: Table
    controller: Table
    perturbation: Table
    shield: Table


def read_spec(file: TextFile) -> Spec:
    return make_spec(file.text.label, _parse(file.text), file.path.parent)


def make_spec(label: str, document: Mapping[str, object], folder: Path) -> Spec:
    for name in document:
        if name not in KEYS:
            raise InputError(f"{label}: unknown table or key {name!r}{_advice(name, tuple(KEYS))}")
    tables = {name: Value(document.get(name, {}), f"{label}: [{name}]", folder).table(" ") for name in KEYS}
    for name, table in tables.items():
        if (keys := KEYS[name]) and (unknown := [key for key in table if key not in keys]):
            raise InputError(f"{table.label}: unknown key {unknown[0]!r}{_advice(unknown[0], keys)}")
    for name, key in (("model", "file"), ("plant", "period"), ("ncubev", "formula")):
        if name in document:
            tables[name].require(key)
    return Spec(label, **tables)


def _advice(key: str, known: tuple[str, ...]) -> str:
    if homes := [f"[{name}]" for name, keys in KEYS.items() if keys and key in keys]:
        return f"; it belongs in {' or '.join(homes)}"
    return suggest(key, known) or f"; expected one of {', '.join(known)}"


def _parse(text: Text) -> dict[str, object]:
    content = text.content
    if match := _LONG_DOTTED_KEY.search(content):
        raise text.error(match.start(), "this key is nested too deeply")
    try:
        return tomllib.loads(content, parse_float=_Float)
    except tomllib.TOMLDecodeError as error:
        message, _, place = str(error).rpartition(" (at ")
        at = len(content.rstrip())
        if match := re.fullmatch(r"line (\d+), column (\d+)\)", place):
            at = sum(len(line) + 1 for line in content.split("\n")[: int(match[1]) - 1]) + int(match[2]) - 1
        advice = "; put text that has a backslash in single quotes" if "\\" in content[max(at - 2, 0) : at + 1] else ""
        raise text.error(at, f"not valid TOML: {message[:1].lower()}{message[1:]}{advice}") from None
    except RecursionError:
        raise InputError(f"{text.label}: a value is nested too deeply") from None
    except ValueError:
        raise InputError(f"{text.label}: a number has more than {MAX_DIGITS} digits, which is the limit") from None
