"""Trajectories in words."""

from vcc.dialects import hp
from vcc.dialects.logic import expr as e
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.numeric import State
from vcc.passes.simulation.trajectory import WORDS, Event, Trajectory


def shown_variables(loop: Loop) -> list[str]:
    """The state and the actuators, without clocks."""
    odes = (op for op in hp.walk(loop.cycle.plant) if isinstance(op, hp.OdeOp))
    clocks = {name for op in odes for name, rate in op.derivatives.data if rate is e.ONE}
    clocks -= loop.starts.free | loop.cycle.model.safe.data.free
    return [name for name in recorded_variables(loop) if name not in clocks]


def recorded_variables(loop: Loop) -> list[str]:
    """A plant's `time` is the run's own."""
    return [name for name in loop.variables if name != hp.TIME or loop.cycle.model.period is None]


def is_timed(loop: Loop) -> bool:
    return loop.plant.is_continuous or loop.cycle.model.period is not None


def describe_state(loop: Loop, state: State, with_actuators: bool = False) -> str:
    hidden = set() if with_actuators else set(loop.cycle.actuators) - loop.starts.free
    names = (name for name in shown_variables(loop) if name in state and name not in hidden)
    return ", ".join(f"{name} = {float(state[name]):.6g}" for name in names)


def describe_event(loop: Loop, event: Event) -> str:
    when = f"in cycle {event.cycle}" if event.cycle else "at the start"
    if is_timed(loop) and event.cycle:
        when += f" (time {float(event.time):.6g})"
    return f"{WORDS[event.kind]} {when}, at {describe_state(loop, event.values, event.kind == 'envelope')}"


def describe_run(loop: Loop, run: Trajectory) -> list[str]:
    """Its events in order of time."""
    return [describe_event(loop, event) for event in sorted(run.events.values(), key=lambda x: (x.cycle, x.time))]
