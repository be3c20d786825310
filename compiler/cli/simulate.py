"""The `vcc simulate` command."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from random import Random

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from vcc import pipelines
from vcc.cli.process import UNDECIDED
from vcc.cli.terminal import attached, print_rows
from vcc.dialects import hp, spec
from vcc.dialects.errors import InputError, suggest
from vcc.frontends.numbers import parse_number
from vcc.frontends.request import Request
from vcc.frontends.text import located
from vcc.output import protect, write_all
from vcc.passes.analyze_ranges import AnalyzeRanges
from vcc.passes.assign_bit_widths import AssignBitWidths
from vcc.passes.check_precision import CheckPrecision
from vcc.passes.core import facts
from vcc.passes.derive_monitor import DeriveMonitor
from vcc.passes.runtime import OutOfTime, Runtime, runtime
from vcc.passes.simulation.loop import Loop
from vcc.passes.simulation.numeric import LARGEST, State
from vcc.passes.simulation.trajectory import WORDS, Trajectory, simulate
from vcc.passes.simulation.words import describe_run, describe_state
from vcc.passes.verdicts import guarantee
from vcc.reports.run_table import table
from vcc.reports.shield import shield_rows
from vcc.result import Result
from vcc.session import Session
from vcc.simulation.controllers import FALLBACK_ROUNDOFF, AssumeBudgets, BlockingChecks
from vcc.simulation.replay import AS_FOUND, Counterexample, read_counterexample, replay

Row = tuple[str, str, str]
_DEFAULT_RUNS, _MAX_RUNS_SHOWN, _MAX_CYCLES_SHOWN = 10, 12, 10


def run(arguments: argparse.Namespace, request: Request, settings: Runtime) -> int:
    period = _check_options(arguments)
    with attached(settings) as settings, settings.active():
        session = Session(settings)
        module = session.load(request)
        if facts.optional(module, hp.ModelOp) is None:
            raise InputError("a simulation needs a plant; give a .toml spec that has a [plant] or a [model]")
        if period is not None and facts.needed(module, hp.ModelOp).period is not None:
            raise InputError("--period: [plant] gives the period")
        inputs = [*session.inputs, *filter(None, [arguments.replay])]
        protect(inputs, [*filter(None, [arguments.csv, arguments.plot])])
        found = None if arguments.replay is None else read_counterexample(arguments.replay)
        try:
            session.run(module, [DeriveMonitor()])
            if settings.expired:
                raise OutOfTime
            loop = Loop(module, period)  # Bad input should not have to wait for the proof.
            given = [_parse_state(loop, text) for text in arguments.state]
            standing = _compile(module, arguments)
            loop = Loop(module, period)
            replayed = [] if found is None else _replay(loop, found, arguments)
            runs = list(_runs(loop, given, arguments))
        except OutOfTime:
            settings.notify("time ran out")
            return UNDECIDED
        files = _files(loop, replayed + runs, arguments, standing)
    write_all(files)
    print_rows(
        [
            standing,
            *(shield_rows(module, bool(standing[1])) if arguments.shield else ()),
            *_replay_rows(loop, replayed, found),
            *_run_rows(loop, runs),
            *_totals(replayed + runs, list(files)),
        ]
    )
    return int(any(run.has_fault for run in replayed + runs))


def _check_options(arguments: argparse.Namespace) -> Fraction | None:
    """It returns the period."""
    for flag, count in (("--steps", arguments.steps), ("--runs", arguments.runs)):
        if count is not None and count < 1:
            raise InputError(f"{flag}: must be at least 1")
    if arguments.plot is not None and arguments.plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"--plot {arguments.plot}: the name must end in .png or .svg")
    with located("--period"):
        period = None if arguments.period is None else parse_number(arguments.period)
        if period is not None and not 0 < period < LARGEST:
            raise InputError("must be above 0 and below 1e100")
    return period


def _parse_state(loop: Loop, text: str) -> State:
    state: State = {}
    with located(f"--state {text}"):
        for part in text.split(","):
            name, equals, value = (word.strip() for word in part.partition("="))
            if not equals or name in state:
                raise InputError("expected NAME=VALUE,... with each name once")
            if name not in loop.variables:
                raise InputError(f"the model has no variable '{name}'{suggest(name, loop.variables)}")
            state[name] = parse_number(value)
            if abs(state[name]) > LARGEST:
                raise InputError(f"'{name}' is beyond 1e100, which is the limit")
        needed = loop.cycle.domain.ranges.table if loop.cycle.model.unaided is None else ()
        if missing := [name for name in needed if name not in state]:
            raise InputError(f"needs a value for '{missing[0]}'")
    return state


def _compile(module: ModuleOp, arguments: argparse.Namespace) -> Row:
    """Give the module its fixed-point controller, and say whether that is proved. The proof gets half of the time."""
    asked = Result(module, "compile").roundoff
    proof = Session(runtime().within(runtime().remaining / 2)).run(module, [BlockingChecks(arguments.shield)], "verify")
    doubts = []
    if proof.verdict != "proved":
        doubts = [f"{check} is {status}" for check, status in proof.checks.items() if status in ("refuted", "unknown")]
        doubts = doubts or ["time ran out"]
        if not facts.has_domain(module):
            reason = "ideal, as only a proof or a [domain] gives the ranges that formats need"
            return "controller", "", f"NOT PROVED ({', '.join(doubts)}); {reason}"
        pipelines.run(Context(), module, [AssumeBudgets(FALLBACK_ROUNDOFF if asked is None else asked)])
    ports = tuple(arguments.input_format), tuple(arguments.output_format)
    tuning = AssignBitWidths(arguments.uniform, arguments.max_width, *ports, arguments.dsp, dsps=arguments.dsps)
    pipelines.run(Context(), module, [AnalyzeRanges(), tuning, CheckPrecision()])
    if (precision := facts.verdicts(module)["precision"].status.data) is not spec.Status.proved:
        doubts.append(f"precision is {precision}")
    formats = f"bit-exact, with formats for a round-off of {guarantee.describe_roundoff(module)}"
    if doubts:
        return "controller", "", f"NOT PROVED ({', '.join(doubts)}); {formats}"
    formats = f"{horizon}; {formats}" if (horizon := guarantee.horizon(module)) else formats
    return (
        "controller",
        "conditional" if proof.conditional else "proved",
        f"{formats}; vcc verify lists the assumptions",
    )


def _replay(loop: Loop, found: Counterexample, arguments: argparse.Namespace) -> list[Trajectory]:
    with located(str(arguments.replay)):
        if found.picks is not None:
            from vcc.simulation.rerun import rerun  # Numba is slow to import.

            return rerun(loop, found.point, found.picks)
        if loop.cycle.model.unaided is not None:
            raise InputError("its counterexample is no run, so it belongs to another spec")
        return replay(loop, found.point).run(loop, arguments.steps, arguments.noise, arguments.seed)


def _runs(loop: Loop, given: Sequence[State], arguments: argparse.Namespace) -> Iterator[Trajectory]:
    sampled = arguments.runs or (0 if given or arguments.replay else _DEFAULT_RUNS)
    for index in range(len(given) + sampled):
        runtime().progress(f"run {index + 1}", None)
        random = Random(f"{arguments.seed}/{index}")
        start = loop.start(given[index], "none", random) if index < len(given) else loop.start({}, "random", random)
        yield simulate(loop, str(index + 1), start, arguments.steps, arguments.noise, random)


def _files(
    loop: Loop, runs: Sequence[Trajectory], arguments: argparse.Namespace, standing: Row
) -> dict[Path, str | bytes]:
    files: dict[Path, str | bytes] = {} if arguments.csv is None else {arguments.csv: table(loop, runs)}
    if arguments.plot is not None:
        from vcc.reports.figures import render
        from vcc.reports.run_plot import plot

        title = f"Simulation with noise '{arguments.noise}'. The controller is {standing[1] or 'NOT PROVED'}."
        image = render(plot(loop, runs, title), arguments.plot.suffix.lower().removeprefix("."))
        files[arguments.plot] = image
    return files


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _story(loop: Loop, label: str, run: Trajectory) -> Iterator[Row]:
    start = run.steps[0].start if run.steps else run.state
    length = _count(len(run.steps), "cycle")
    yield label, "", f"from {describe_state(loop, start)} to {describe_state(loop, run.state)} in {length}"
    yield from (("", "", text) for text in describe_run(loop, run))
    if cycles := run.shielded:
        listed = ", ".join(map(str, cycles[:_MAX_CYCLES_SHOWN])) + (", ..." if len(cycles) > _MAX_CYCLES_SHOWN else "")
        yield "", "", f"the shield acts in {_count(len(cycles), 'cycle')}: {listed}"


def _replay_rows(loop: Loop, runs: Sequence[Trajectory], found: Counterexample | None) -> Iterator[Row]:
    if runs and runs[0].name != AS_FOUND:
        yield "replay", "", "the counterexample has no command that this controller can give"
    for run in runs:
        whose = "the counterexample's" if run.name == AS_FOUND else "the bit-exact controller's"
        first = "is broken" if run.steps and not run.steps[0].decision.is_allowed else "is not broken"
        ending = "becomes unsafe" if "unsafe" in run.events else "does not become unsafe"
        if found is not None and found.picks is not None:
            yield run.name, "", f"with {whose} round-off, the run {ending}"
        else:
            yield run.name, "", f"with {whose} command, the envelope {first} in cycle 1, and the run {ending}"
        yield from _story(loop, "", run)


def _run_rows(loop: Loop, runs: Sequence[Trajectory]) -> Iterator[Row]:
    shown = sorted(runs, key=lambda run: (not run.has_fault, not run.events, not run.shielded))[:_MAX_RUNS_SHOWN]
    for run in sorted(shown, key=lambda run: int(run.name)):
        yield from _story(loop, f"run {run.name}", run)
    if len(runs) > len(shown):
        yield "", "", f"and {_count(len(runs) - len(shown), 'more run')}, which --csv lists"


def _totals(runs: Sequence[Trajectory], written: Sequence[Path]) -> Iterator[Row]:
    counts = {words: sum(kind in run.events for run in runs) for kind, words in WORDS.items()}
    parts = [f"{words}: {count}" for words, count in counts.items() if count]
    if acted := sum(len(run.shielded) for run in runs):
        parts.append(f"the shield acts in {acted:,} of {_count(sum(len(run.steps) for run in runs), 'cycle')}")
    if not any(run.has_fault for run in runs):
        parts.append("no fault was seen, which proves nothing")
    yield _count(len(runs), "run"), "", "; ".join(parts)
    if written:
        yield "wrote", "", ", ".join(map(str, written))
