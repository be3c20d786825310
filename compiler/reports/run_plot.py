"""Trajectories as a figure: a panel for each variable, over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.motion import INTERVALS
from vcc.passes.simulation.trajectory import WORDS, Kind, Trajectory
from vcc.passes.simulation.words import is_timed, shown_variables
from vcc.reports.figures import AMBER, BLUE, GREY, PURPLE, RED, label, new_figure

_MAX_PANELS = 6
_MARKS: dict[Kind, tuple[str, str, int]] = {
    "domain": ("s", AMBER, 6),
    "envelope": ("o", RED, 8),
    "invariant": ("^", RED, 7),
    "unsafe": ("x", "black", 9),
}


def _curve(run: Trajectory, name: str) -> tuple[list[float], list[float]]:
    times: list[float] = []
    values: list[float] = []
    for step in run.steps:
        now = float(step.time)
        if not step.motions:
            times.append(now)
            values.append(float(step.decision.applied[name]))
        for motion in step.motions:
            times += np.linspace(now, now := now + float(motion.duration), INTERVALS + 1)[::4].tolist()
            values += motion.samples[name][::4].tolist()
    return [*times, float(run.time)], [*values, float(run.state[name])]


def plot(loop: Loop, runs: Sequence[Trajectory], title: str = "") -> Figure:
    names, ranges = shown_variables(loop), loop.cycle.domain.ranges.table
    if len(names) > _MAX_PANELS:
        names = list(dict.fromkeys([*names[: _MAX_PANELS - 1], *loop.cycle.actuators]))[:_MAX_PANELS]
    figure, legend = new_figure(1 + 1.5 * len(names)), dict[str, Artist]()
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        for run in runs:
            colour, text = (RED, "run with a fault") if run.has_fault else (BLUE, "run with no fault")
            style = "default" if loop.plant.is_continuous else "steps-post"
            [legend[text]] = axes.plot(*_curve(run, name), color=colour, linewidth=1.1, alpha=0.8, drawstyle=style)
            if steps := [run.steps[cycle - 1] for cycle in run.shielded]:
                places = [float(step.time) for step in steps], [float(step.decision.applied[name]) for step in steps]
                [legend["the shield acts"]] = axes.plot(*places, "D", color=PURPLE, ms=4, zorder=3)
            for kind, (marker, colour, size) in _MARKS.items():
                if event := run.events.get(kind):
                    place = float(event.time), float(event.values[name])
                    [legend[WORDS[kind]]] = axes.plot(*place, marker, color=colour, ms=size, mfc="none", zorder=3)
        low, high = axes.get_ylim()
        for end in (float(end) for end in ranges.get(name, ()) if low <= end <= high):
            legend["edge of the domain"] = axes.axhline(end, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_ylabel(label(name))
        axes.grid(alpha=0.25)
    panels[0].set_title(title, loc="left", fontsize=10)
    panels[-1].set_xlabel("time" if is_timed(loop) else "cycles")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
