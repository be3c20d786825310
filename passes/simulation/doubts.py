"""Look for a simulated run that contradicts an assumed `envelope`. No verdict rests on this."""

from contextlib import suppress
from random import Random

from xdsl.dialects.builtin import ModuleOp

from vcc.passes.runtime import runtime
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.numeric import CLEARLY, floats, margin
from vcc.passes.simulation.trajectory import Event, Trajectory, simulate
from vcc.passes.simulation.words import describe_event, describe_state

_SECONDS, _RUNS, _STEPS = 2, 6, 20


def doubt_invariant(module: ModuleOp) -> str | None:
    """A warning, if one of a few short runs fails. A loop that cannot be simulated in time gives no evidence."""
    with suppress(Exception), runtime().within(_SECONDS).active():
        loop = Loop(module, bit_exact=False)
        for seed in range(_RUNS):
            start = loop.start({}, "random", random := Random(seed))
            run = simulate(loop, str(seed + 1), start, _STEPS, "worst" if seed % 2 else "random", random)
            if event := _contradiction(loop, run):
                origin, failure = describe_state(loop, start), describe_event(loop, event)
                return f"the assumed invariant seems false: a simulated run from {origin} {failure}"
    return None


def _contradiction(loop: Loop, run: Trajectory) -> Event | None:
    """A failure in a cycle that began within the domain, by more than the error of integration would explain."""
    left = run.events.get("domain")
    failures = ((run.events.get("unsafe"), loop.cycle.model.safe.data), (run.events.get("invariant"), loop.invariant))
    for event, formula in failures:
        if event is not None and (left is None or event.cycle <= left.cycle):
            values = floats(event.values)
            if margin(formula, event.values) < -CLEARLY * max([1, *(abs(values[name]) for name in formula.free)]):
                return event
    return None
