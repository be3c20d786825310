"""Text files as people save them, and errors that point into them."""

from __future__ import annotations

import codecs
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from vcc.dialects.errors import InputError
from vcc.frontends.compressed import unpacked

MAX_FILE_BYTES = 8 << 20
MAX_DEPTH = 120
"""How deep brackets may nest. The same goes for formulas, programs and definitions, all taken together."""
TOO_DEEP = f"this is nested too deeply; the limit is {MAX_DEPTH} levels"
_EXCERPT = 50
"""How many characters an error shows on either side of its caret."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Text:
    """Some text, and what messages call it: a file, or a key in a file. It may be a part of a longer text."""

    label: str
    whole: str
    start: int = 0
    end: int | None = None
    is_file: bool = False

    @property
    def content(self) -> str:
        return self.whole[self.start : self.end]

    def part(self, start: int, end: int) -> Text:
        return replace(self, start=self.start + start, end=self.start + end)

    def place(self, offset: int) -> str:
        """The label, with the line and column in a file of the character at `offset` of the content."""
        at = self.start + offset
        line, column = self.whole.count("\n", 0, at) + 1, at - self.whole.rfind("\n", 0, at)
        return f"{self.label}:{line}:{column}" if self.is_file else self.label

    def error(self, offset: int, message: str) -> InputError:
        """An error that shows the line, with a caret under the character at `offset` of the content."""
        at = self.start + offset
        first = self.whole.rfind("\n", 0, at) + 1
        before = self.whole[max(first, at - _EXCERPT) : at].lstrip()
        after = self.whole[at : at + _EXCERPT].partition("\n")[0]
        shown = "".join(c if c.isprintable() else " " for c in before + after).rstrip()
        return InputError(f"{self.place(offset)}: {message}\n    {shown}\n    {' ' * len(before)}^")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Name the place in errors that do not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def decode(data: bytes) -> str:
    """The text that `data` holds, with `\\n` for every line end.

    What is not Unicode is read as Windows-1252. A wrong guess cannot change a meaning: all syntax is ASCII in
    every such code page, so it can only garble a comment or make a name that is not found.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file, or it is damaged; save it as UTF-8")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class TextFile:
    path: Path
    sha256: str
    text: Text

    @property
    def name(self) -> str:
        """The base name, with `?` for any byte of it that is not text."""
        return self.path.name.encode(errors="replace").decode()


def read_text(path: Path, limit: int = MAX_FILE_BYTES, given: bytes | None = None) -> TextFile:
    """The file, or the `given` bytes under its name."""
    with located(str(path) if str(path).isprintable() else repr(str(path))):
        try:
            with path.open("rb") if given is None else io.BytesIO(given) as stream:
                data = stream.read(limit + 1)
        except FileNotFoundError:
            raise InputError("no such file") from None
        except IsADirectoryError:
            raise InputError("this is a folder; name a file") from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        except ValueError:
            raise InputError("this cannot be the name of a file") from None
        if len(data) > limit:
            raise InputError(f"the file is larger than {limit >> 20} MiB, which is the limit")
        text = Text(str(path), decode(unpacked(data, limit)), is_file=True)
        return TextFile(path, hashlib.sha256(data).hexdigest(), text)
