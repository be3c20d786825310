"""Progress, warnings and the summary. Colour and progress appear on a terminal only."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from vcc.cli.process import printable
from vcc.passes.runtime import Runtime

_COLOURS = {"proved": "green", "refuted": "red", "unknown": "yellow", "assumed": "yellow", "conditional": "yellow"}


@contextmanager
def attached(settings: Runtime, name: str = "vcc") -> Iterator[Runtime]:
    """The settings, with their messages going to standard error."""
    told: set[str] = set()

    def tell(message: str) -> None:
        if message not in told:
            told.add(message)
            print(f"{name}: {printable(message)}", file=sys.stderr, flush=True)

    settings = replace(settings, warn=lambda message: tell(f"warning: {message}"), notify=tell)
    if not sys.stderr.isatty():
        yield settings
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task("reading")

        def progress(activity: str, share: float | None) -> None:
            display.update(
                task, description=activity if share is None else f"{activity}: {share:.1%} of the domain proved"
            )

        yield replace(settings, progress=progress)


def print_rows(rows: Iterable[tuple[str, str, str]]) -> None:
    """Rows of a label, a status or nothing, and text."""
    lines = [(f"{label:<15}", status and f"{status:<7} ", printable(text)) for label, status, text in rows]
    if not sys.stdout.isatty():
        print("\n".join("".join(line).rstrip() for line in lines))
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid()
    table.add_column(no_wrap=True, style="bold")
    table.add_column(overflow="fold")
    for label, status, text in lines:
        table.add_row(label, Text.assemble((status, _COLOURS.get(status.strip(), "")), text))
    Console().print(table)
