"""`vcc verify instances.csv`: many VNN-LIB queries in one process."""

from __future__ import annotations

import argparse
import csv
import io
import math
import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from vcc.cli.process import BAD_INPUT, PROVED, REFUTED, UNDECIDED, describe_failure, printable
from vcc.cli.terminal import attached
from vcc.dialects.errors import InputError
from vcc.frontends.instances import Instance, read_instances
from vcc.frontends.request import Request
from vcc.output import protect, write_all
from vcc.passes.runtime import Runtime, clock
from vcc.pipelines import VerifyPipeline
from vcc.reports.vnncomp import Answer, answer
from vcc.session import Session

_STATUS = {"error": BAD_INPUT, "timeout": UNDECIDED, "unknown": UNDECIDED, "sat": REFUTED, "unsat": PROVED}
"""The run's status is that of the first of these that any row has."""


@dataclass(frozen=True)
class _Row:
    instance: Instance
    answer: Answer
    seconds: float

    @property
    def cells(self) -> list[str]:
        network, query = (*self.instance.cells, "")[:2]
        return [network, query, self.answer, f"{self.seconds:.2f}"]


def run(path: Path, arguments: argparse.Namespace, settings: Runtime) -> int:
    if arguments.report or arguments.error is not None or arguments.defines or arguments.entry:
        raise InputError(f"{path}: --report, --error, -D and --entry are for a single query")
    if arguments.shield or arguments.unsafe is not None:
        raise InputError(f"{path}: --shield and --unsafe are for a single query")
    instances, rows = read_instances(path), list[_Row]()
    if arguments.result is not None:
        named = [instance.locate(name) for instance in instances for name in instance.cells[:2]]
        protect([path, *filter(os.path.lexists, named)], [arguments.result])
    try:
        with attached(replace(settings, deadline=math.inf)) as settings:
            for number, instance in enumerate(instances, 1):
                rows.append(row := _decide(instance, arguments, settings))
                network, query, word, seconds = row.cells
                settings.notify(f"{number} of {len(instances)}: {word} in {seconds} s for {network}, {query}")
    finally:  # Ctrl-C keeps the rows that are done.
        if rows:
            print(_table(rows))
        if rows and arguments.result is not None:
            write_all({arguments.result: _csv(rows)})
    answers = {row.answer for row in rows}
    return next(status for word, status in _STATUS.items() if word in answers)


def _decide(instance: Instance, arguments: argparse.Namespace, settings: Runtime) -> _Row:
    start, place = clock(), f"{instance.file}:{instance.line}"
    try:
        network, query, seconds = instance.unpack()
        request = Request("verify", network, query, network_output=arguments.network_output)
        if not request.is_query:
            raise InputError(f"{query}: expected a query that ends in .vnnlib")
        limited = settings.within(min(seconds, arguments.timeout or math.inf))
        session = Session(replace(limited, warn=lambda message: settings.warn(f"{place}: {message}")))
        word = answer(session.run(session.load(request), [VerifyPipeline()], "verify"), limited.expired)
    except Exception as error:
        settings.notify(f"{place}: {describe_failure(error)}")
        word = "error"
    return _Row(instance, word, clock() - start)


def _table(rows: list[_Row]) -> str:
    cells = [["network", "query", "answer", "seconds"], *([printable(cell) for cell in row.cells] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
    counts = Counter(row.answer for row in rows)
    tally = ", ".join(f"{count} {word}" for word, count in counts.most_common())
    return "\n".join([*lines, f"{tally}, in {sum(row.seconds for row in rows):.1f} s"])


def _csv(rows: list[_Row]) -> str:
    """A cell that a spreadsheet would take for a formula is written as the same path with `./` before it."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["network", "query", "answer", "seconds"])
    for row in rows:
        writer.writerow(f"./{cell}" if cell.startswith(("=", "+", "-", "@")) else cell for cell in row.cells)
    return text.getvalue()
