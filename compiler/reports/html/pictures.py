"""The sections with pictures. Each says which of its parts are proved and which are only sampled."""

from random import Random

from vcc.dialects import fixed, hp, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic.text import show_whole
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.numeric import State
from vcc.passes.simulation.trajectory import Trajectory, simulate
from vcc.passes.simulation.words import describe_run
from vcc.reports.html.markup import Html, code, items, join, picture, tag
from vcc.reports.run_plot import plot
from vcc.reports.slice_plot import draw
from vcc.reports.slices import Slice
from vcc.reports.tube_plot import TubePlot
from vcc.simulation.replay import AS_FOUND, replay

_RUNS, _STEPS, _REPLAY_STEPS, _MAX_HELD = 6, 40, 12, 8


def slice_map(result: Findings) -> Html:
    return join(_proved_tube(result), Html() if facts.is_unaided(result.module) else _domain_map(result))


def _proved_tube(result: Findings) -> Html:
    tube = facts.optional(result.module, spec.TubeOp)
    if result.checks.get("closed-loop") != "proved" or tube is None or not tube.variables.data:
        return Html()
    model = facts.needed(result.module, hp.ModelOp)
    invariant = facts.optional(result.module, spec.InvariantOp) if model.horizon is None else None
    parts = ["Every run stays within the blue tube, under every disturbance and round-off. That is proved. "]
    if invariant is not None:
        parts += ["Every run also reaches the green set, and keeps coming back to it: "]
        parts += [code(show_whole(invariant.formula.data)), ". The last stretch of the tube holds for ever. "]
    parts.append(
        "The tube shows only each variable's range, so it may overlap the red where the proof, which knows more, does "
        "not. Red and green are slices: other variables are in the middle of the tube, and in a plane the time is 0."
    )
    return picture(TubePlot(model, tube, invariant).draw(), "The proved tube against the safe set", *parts)


def _domain_map(result: Findings) -> Html:
    plane, is_proved = Slice(result), result.verdict == "proved"
    has_model = facts.optional(result.module, hp.ModelOp) is not None
    region = "the domain"
    if facts.has_claim(result.module):
        region = f"the part of the domain where the {'invariant' if has_model else 'premise'} holds"
    if is_proved:
        parts = [f"The green region is {region}. The proof covers every point of it; its outline is drawn on a grid."]
    else:
        parts = [f"The claim is about {region}. This picture shows nothing as proved."]
    if plane.obligation is not None:
        parts.append(
            "Red cells, if any, fail in floating point under one of a few extreme disturbances and round-offs. "
            "They are samples, so other cells may fail too."
        )
    if result.proved_share is not None:
        parts.append(f"The proof had covered {float(result.proved_share):.2%} of the domain, but kept no map of it.")
    if is_proved and plane.controller is not None:
        more = f", for the first of its {len(plane.output_names)} results" * (len(plane.output_names) > 1)
        parts.append(f"The controller's values are only sampled{more}.")
    if held := [f"{name} = {float(value):.6g}" for name, value in plane.anchor.items() if name not in plane.window]:
        rest = f" and {len(held) - _MAX_HELD} more" * (len(held) > _MAX_HELD)
        origin = ", as in the counterexample" * bool(plane.found)
        parts.append(f"This slice holds {', '.join(held[:_MAX_HELD])}{rest}{origin}.")
    return picture(draw(plane, is_proved), f"A map of the claim along {' and '.join(plane.window)}", " ".join(parts))


def trajectories(result: Findings) -> Html:
    if facts.optional(result.module, hp.ModelOp) is None:
        return Html()
    if facts.optional(result.module, spec.MonitorOp) is None:
        raise InputError("the model's envelope was not derived")
    loop = Loop(result.module)
    driver = "the bit-exact controller" if isinstance(loop.controller, fixed.ControllerOp) else "the ideal controller"
    if loop.controller is None:
        runs = _sampled(loop, result.counterexample or {})
        start = "the counterexample's state" if result.counterexample else "sampled states"
        text = f"{_RUNS} runs from {start}, with actions picked at random from the envelope and no disturbance."
    elif result.counterexample and result.counterexample == result.counterexamples.get("closed-loop"):
        runs = _refuting_run(loop, result.counterexample)
        text = "The run of the counterexample, with its noise, round-off and disturbances in every cycle."
    elif result.counterexample:
        runs = replay(loop, result.counterexample).run(loop, _REPLAY_STEPS, "worst")[:1]
        first = "repeats its command and disturbance" if runs[0].name == AS_FOUND else "repeats its disturbance"
        text = (
            f"A run from the counterexample. The first cycle {first}. Later cycles use {driver}, "
            "with the extreme disturbance that is worst one cycle ahead."
        )
    else:
        runs = _sampled(loop, {})
        text = (
            f"{_RUNS} runs of up to {_STEPS} cycles from sampled states, with {driver}. Half have random disturbances, "
            "and random cycle times if those vary. Half have the extreme disturbance that is worst one cycle ahead."
        )
    names = ["The run"] if len(runs) == 1 else [f"Run {run.name}" for run in runs]
    events = [f"{name} {event}." for name, run in zip(names, runs, strict=True) for event in describe_run(loop, run)]
    if not any("unsafe" in run.events for run in runs):
        is_broken = any("envelope" in run.events for run in runs)
        but = ", but a step outside the envelope is not covered by the model's proof" * is_broken
        events.append(f"No run shown becomes unsafe{but}.")
    caption = tag("b", "Simulation proves nothing. "), text
    return join(picture(plot(loop, runs), "The model's variables over time", *caption), items(events))


def _refuting_run(loop: Loop, start: State) -> list[Trajectory]:
    from vcc.simulation.rerun import rerun  # Numba is slow to import.

    run = facts.needed(loop.module, spec.RunOp)
    values = run.values.data
    picks = [dict(zip(run.choices.data, values[k].fractions(), strict=True)) for k in range(values.shape[0])]
    return rerun(loop, start, picks)[:1]


def _sampled(loop: Loop, found: State) -> list[Trajectory]:
    given, runs = {name: value for name, value in found.items() if name in loop.variables}, []
    for index in range(_RUNS):
        start = loop.start(given, "random", random := Random(index))
        is_worst = index % 2 and loop.controller is not None
        runs.append(simulate(loop, str(index + 1), start, _STEPS, "worst" if is_worst else "random", random))
    return runs
