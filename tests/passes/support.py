"""Specs for a one-line model over x, with a controller that sets a."""

import vcc
from tests.support import write

MOVE = "t := 0; {x' = a, t' = 1 & t <= 1}"


def line_spec(folder, cycle, program, init="x = 0", invariant="x <= 10", safe="x <= 10", **tables):
    problem = f"{init} -> [{{{cycle}}}*@invariant({invariant})] ({safe})"
    write(folder, "m.kyx", f'ArchiveEntry "m" Problem {problem} End. End.')
    tables = {"domain": "x = [-100, 10]", "controller": f'program = "{program}"', **tables}
    tables["model"] = 'file = "m.kyx"\n' + tables.get("model", "")
    return write(folder, "m.toml", "".join(f"[{name}]\n{text}\n" for name, text in tables.items() if text))


def verify(*args, **parts):
    return vcc.verify(line_spec(*args, **parts))
