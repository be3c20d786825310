"""VNN-COMP's `instances.csv`: rows of a network, a query and a time limit in seconds."""

from __future__ import annotations

import csv
import io
import math
import os
from dataclasses import dataclass
from pathlib import Path

from vcc.dialects.errors import InputError
from vcc.frontends.text import read_text

_DELIMITERS = ",;\t"


@dataclass(frozen=True)
class Instance:
    """A row as it is written. A fault in it shows only when it is used, so that it does not stop the others."""

    file: Path
    line: int
    cells: tuple[str, ...]

    def unpack(self) -> tuple[Path, Path, float]:
        """The network, the query and the seconds."""
        if len(self.cells) != 3 or not all(self.cells):
            raise InputError("expected a network, a query and a time limit in seconds")
        network, query, limit = self.cells
        try:
            seconds = float(limit)
        except ValueError:
            seconds = math.nan
        if not seconds > 0:
            raise InputError(f"the time limit {limit[:30]!r} is not a positive number of seconds, such as 116 or 2.5")
        return self.locate(network), self.locate(query), seconds

    def locate(self, name: str) -> Path:
        """Beside the list. The competition lists plain names, and ships the files packed."""
        path, packed = self.file.parent / name, self.file.parent / f"{name}.gz"
        return packed if not os.path.lexists(path) and os.path.lexists(packed) else path


def read_instances(path: Path) -> list[Instance]:
    text = read_text(path).text.content
    delimiter = max(_DELIMITERS, key=lambda candidate: sum(candidate in line for line in text.splitlines()))
    reader, instances = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                instances.append(Instance(path, reader.line_num, tuple(cells)))
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}") from None
    if instances and not any("." in cell or cell.isdigit() for cell in instances[0].cells):
        del instances[0]  # A header.
    if not instances:
        raise InputError(f"{path}: expected rows of a network, a query and a time limit in seconds")
    return instances
