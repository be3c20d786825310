"""Code as lines of text. C, C++ and Verilog share their line comments, and C and C++ their blocks and tables."""

import re
import textwrap
from collections.abc import Iterable, Sequence

COLUMNS = 120
INDENT = "    "

_UNSAFE = re.compile(r"[^ -~]|\\(?= *\Z)|\?(?=\?)|(?<=translate)_(?=o)|(?<=synthesis)_(?=o)", re.IGNORECASE)
_DIRECTIVE = re.compile(r" *(verilator|synopsys|synthesis|pragma|cadence|ambit|altera|exemplar)", re.IGNORECASE)


def inert(text: str) -> str:
    """Text that cannot reach beyond its line comment: printable ASCII, with no trigraph and no final backslash."""
    return _UNSAFE.sub(lambda match: f"<U+{ord(match[0]):04X}>", text)


def comment(text: str, columns: int = COLUMNS) -> list[str]:
    """A wrapped comment. A list item or indented text keeps its margin.

    Verilog's tools obey a comment that opens with one of their names, so such a line opens with dots instead.
    """
    margin = " " * (len(text) - len(text.lstrip(" -")))
    lines = textwrap.wrap(inert(text), columns - 3, subsequent_indent=margin, break_on_hyphens=False)
    return [f"// {'... ' if _DIRECTIVE.match(line) else ''}{inert(line)}" for line in lines] or ["//"]


def indent(lines: Iterable[str]) -> list[str]:
    return [INDENT + line if line else "" for line in lines]


def block(head: str, body: Iterable[str], end: str = "}") -> list[str]:
    return [*f"{head} {{".split("\n"), *indent(body), end]


def paragraphs(*parts: Sequence[str]) -> list[str]:
    """The parts that are not empty, with a blank line between each two."""
    return [line for part in parts if part for line in ("", *part)][1:]


def call(head: str, arguments: Sequence[str]) -> str:
    """`head(a, b)`, with a line for each argument where one line is too short."""
    line = f"{head}({', '.join(arguments)})"
    return line if len(line) <= COLUMNS - 6 else f"{head}(\n" + ",\n".join(indent(arguments)) + ")"


def called_helpers(templates: str, code: list[str]) -> list[list[str]]:
    """The helper functions that the code needs. Blank lines part them, and each may call those before it."""
    called = set(re.findall(r"(\w+)[<(]", "\n".join(code)))
    needed = []
    for template in reversed(templates.split("\n\n")):
        name, *callees = re.findall(r"(\w+)[<(]", template)
        if name in called:
            needed.append(template.splitlines())
            called.update(callees)
    return needed[::-1]


def initializer(head: str, cells: list[str], shape: Sequence[int]) -> list[str]:
    """`head = {…};` for a vector or a matrix whose entries are `cells`, row by row."""
    if len(shape) == 1 and len(line := f"{head} = {{{', '.join(cells)}}};") <= COLUMNS - len(INDENT):
        return [line]
    width = max(map(len, cells))
    per_line = max(1, (COLUMNS - 2 * len(INDENT) - 1) // (width + 2))
    rows = [_fill([cell.rjust(width) for cell in row], per_line) for row in _chunks(cells, shape[-1])]
    if len(shape) == 2:
        rows = ["{" + row.replace("\n", "\n ") + "}" for row in rows]
    return block(f"{head} =", (",\n".join(rows) + ",").split("\n"), "};")


def _fill(cells: list[str], per_line: int) -> str:
    return ",\n".join(", ".join(line) for line in _chunks(cells, per_line))


def _chunks(items: list[str], size: int) -> list[list[str]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
