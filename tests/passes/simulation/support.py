"""Small closed loops, written to a folder."""

from fractions import Fraction
from random import Random

import vcc
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.trajectory import simulate

DRIVE = "t := 0; {p' = -v, t' = 1 & t <= 1}"
ENVELOPE = "v := *; ?-10 <= v & v <= 10 & v <= p;"


def write_spec(
    folder,
    plant=DRIVE,
    controller='program = "v := min(p/2, 8) - 0.5;"',
    perturbation="roundoff = 0.1",
    envelope=ENVELOPE,
    invariant="p >= 0",
    domain="p = [0, 100]",
    more="",
):
    """By default, a cart that drives toward a wall at p = 0."""
    problem = f"{invariant} -> [{{ {envelope} {plant} }}*@invariant({invariant})] ({invariant})"
    (folder / "cart.kyx").write_text(
        f'ArchiveEntry "cart" ProgramVariables Real p, v, w, t; End. Problem {problem} End. End.'
    )
    tables = f"[domain]\n{domain}\n[controller]\n{controller}\n[perturbation]\n{perturbation}\n{more}\n"
    (path := folder / "cart.toml").write_text(f'[model]\nfile = "cart.kyx"\n{tables}')
    return path


def ideal_loop(folder, period=None, **parts):
    module = vcc.load(spec=write_spec(folder, **parts))
    return Loop(vcc.run_pipeline(module, "derive-monitor").module, period)


def drive(loop, steps=1, noise="none", seed=0, **start):
    state = loop.start({name: Fraction(value) for name, value in start.items()}, "none", Random(0))
    return simulate(loop, "1", state, steps, noise, Random(seed))
