"""Trajectories as CSV."""

import csv
import io
from collections.abc import Sequence
from fractions import Fraction

from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.trajectory import Trajectory
from vcc.passes.simulation.words import recorded_variables
from vcc.reports.cells import as_text


def table(loop: Loop, runs: Sequence[Trajectory]) -> str:
    """A row for each cycle, with the state at its start, and one for the state after the last."""
    assert loop.controller is not None
    inputs, outputs, actuators = loop.controller.inputs.data, loop.controller.outputs.data, loop.cycle.actuators
    variables = recorded_variables(loop)
    groups = (("sensed", inputs), ("command", outputs), ("applied", [*actuators, *loop.disturbances]))
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    columns = [f"{name}.{role}" for role, names in groups for name in names]
    writer.writerow(map(as_text, ["run", "cycle", "time", *variables, *columns, "events"]))

    def cells(values: Sequence[Fraction | None], count: int) -> list[str]:
        return ["" if x is None else repr(float(x)) for x in values] + [""] * (count - len(values))

    for run in runs:
        rows = [(step.time, step.start, step.decision) for step in run.steps]
        ends = [*(step.start for step in run.steps), run.state][1:]
        for cycle, (time, state, decision) in enumerate([*rows, (run.time, run.state, None)], 1):
            row = cells([time, *(state[name] for name in variables)], 0)
            if decision is not None:
                row += cells([decision.sensed.get(name) for name in inputs], 0)
                row += cells(decision.response.results, len(outputs))
                row += cells([decision.applied[name] for name in actuators], 0)
                row += cells([ends[cycle - 1].get(name) for name in loop.disturbances], 0)
            else:
                row += [""] * len(columns)
            kinds: list[str] = [x.kind for x in run.events.values() if cycle == max(1, x.cycle)]
            if decision is not None and decision.response.is_shielded:
                kinds.append("shield")
            writer.writerow([run.name, cycle, *row, " ".join(kinds)])
    return text.getvalue()
