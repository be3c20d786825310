"""What a module's current verdicts add up to. Every output takes its claims from here."""

from collections.abc import Mapping
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, hp, schedule, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_number, show_whole
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.shields import describe_cover, shield_of
from vcc.passes.loop.explain import describe_number
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.plant_words import describe_plant
from vcc.passes.scheduling.period import control_period, describe_time

_PASSES = {"envelope": "check-envelope", "implementation": "verify-controller", "precision": "check-precision"}
_ASSUMABLE = ("envelope", "flow", "domain")
_UNAIDED_PASSES = {"closed-loop": "check-closed-loop", "precision": "check-precision"}


def _blocking_passes(module: ModuleOp) -> dict[str, str]:
    return _UNAIDED_PASSES if facts.is_unaided(module) else _PASSES


def blocking_checks(module: ModuleOp) -> list[str]:
    """The checks without which no code is emitted."""
    if facts.is_unaided(module):
        return list(_UNAIDED_PASSES)
    has_model = facts.optional(module, hp.ModelOp) is not None
    has_claim = facts.has_claim(module) or bool(facts.obligations(module, "implementation"))
    return [*["envelope"] * has_model, *["implementation"] * has_claim, "precision"]


def deciding_checks(module: ModuleOp) -> list[str]:
    """The blocking checks, and any other that has ruled the code out."""
    wanted = {*blocking_checks(module), *_objections(module, facts.verdicts(module))}
    if _needs_timing(module):
        wanted.add("timing")
    return [check for check in spec.CHECKS if check in wanted]


def _needs_timing(module: ModuleOp) -> bool:
    """Whether the schedule has a clock and the model a period."""
    design = facts.optional(module, schedule.DesignOp)
    has_clock = design is not None and design.clock is not None
    return has_clock and control_period(facts.optional(module, hp.ModelOp)) is not None


def _objections(module: ModuleOp, current: Mapping[str, spec.VerdictOp]) -> list[str]:
    """The checks that might have been assumed, but have failed. A run that the claim covers counts as one too."""
    found = [check for check in _ASSUMABLE if check in current and not has_passed(current[check])]
    if (run := current.get("closed-loop")) is not None and run.status.data is Status.refuted:
        domain, start = facts.needed(module, spec.DomainOp), spec.numbers(run.counterexample)
        is_inside = all(low <= start.get(name, low) <= high for name, (low, high) in domain.ranges.data)
        if is_inside and domain.assume.data is e.TRUE:
            found.append("closed-loop")
    return found


def needs_flow(module: ModuleOp) -> bool:
    """Whether there is more to the plant than assignments, which neither block nor take time."""
    if (model := facts.optional(module, hp.ModelOp)) is None:
        return False
    cycle, monitor = hp.statements(model.cycle), facts.optional(module, spec.MonitorOp)
    plant = cycle[0 if monitor is None else int(monitor.length.data) :]
    return any(isinstance(op, hp.OdeOp | hp.TestOp | hp.LoopOp) for op in hp.walk(plant))


def flow_assumption(model: hp.ModelOp) -> str:
    safety = "" if model.at_samples is not None else ", and is safe at every instant within it"
    return f"After each command the plant can finish its cycle{safety}."


def has_passed(verdict: spec.VerdictOp) -> bool:
    status = verdict.status.data
    return status is Status.proved or (status is Status.assumed and verdict.check in _ASSUMABLE)


def has_failed(module: ModuleOp) -> bool:
    """Whether some check has already ruled out emitting code."""
    failed = (op for op in facts.every(module, spec.VerdictOp) if not has_passed(op))
    current = {op.check: op for op in failed if facts.is_current(module, op)}
    return any(check in current for check in _blocking_passes(module)) or bool(_objections(module, current))


def is_in_doubt(module: ModuleOp) -> bool:
    """Whether the controller keeps to the envelope, and another check is neither proved nor refuted."""
    current = facts.verdicts(module)
    statuses = {current[check].status.data for check in _ASSUMABLE if check in current}
    return _has("implementation", current) and Status.refuted not in statuses and bool(statuses - {Status.proved})


def conditional(module: ModuleOp) -> list[str]:
    """The checks that are assumed. One that the claim needs is assumed too if it was never run."""
    current = facts.verdicts(module)
    assumed = {check for check, verdict in _relied_on(current).items() if verdict.status.data is Status.assumed}
    assumed.update(_not_run(module, current))
    return [check for check in spec.CHECKS if check in assumed]


def _has(check: str, current: Mapping[str, spec.VerdictOp]) -> bool:
    return check in current and has_passed(current[check])


def _relied_on(current: Mapping[str, spec.VerdictOp]) -> dict[str, spec.VerdictOp]:
    """`closed-loop` proves the whole claim by itself, so beside it the checks that can be assumed are not needed."""
    unneeded = _ASSUMABLE if _has("closed-loop", current) else ()
    return {check: verdict for check, verdict in current.items() if check not in unneeded}


def _not_run(module: ModuleOp, current: Mapping[str, spec.VerdictOp]) -> dict[str, str]:
    """The checks that a proved `implementation` needs beside it and lacks, each with what is assumed in its place."""
    if not _has("implementation", current) or _has("closed-loop", current) or _objections(module, current):
        return {}
    needed = {}
    if (model := facts.optional(module, hp.ModelOp)) is not None:
        if needs_flow(module):
            needed["flow"] = flow_assumption(model)
        needed["domain"] = "The guarantee holds only while the state stays in the domain."
    if facts.obligations(module, "bounds"):
        needed["bounds"] = "The outputs satisfy what the property's premise says of them."
    return {check: assumption for check, assumption in needed.items() if check not in current}


def condition(module: ModuleOp) -> str:
    """`conditional on domain, which is assumed`, or nothing if no check is."""
    if not (checks := conditional(module)):
        return ""
    if len(checks) == 1:
        return f"conditional on {checks[0]}, which is assumed"
    return f"conditional on {', '.join(checks[:-1])} and {checks[-1]}, which are assumed"


def horizon(module: ModuleOp) -> str:
    """`for the first 5 s only`, or nothing if the claim does not end."""
    model = facts.optional(module, hp.ModelOp)
    return "" if model is None or model.horizon is None else f"for the first {show_number(model.horizon.data)} s only"


def headline(module: ModuleOp) -> str:
    """The title under which the theorem stands."""
    return condition(module).capitalize() or f"Proved {horizon(module)}".rstrip()


def proved_controller(module: ModuleOp) -> fixed.ControllerOp:
    """The fixed-point controller, provided that every blocking check holds for the module as it is now."""
    current = facts.verdicts(module)
    for check in deciding_checks(module):
        if check not in current:
            is_stale = any(op.check == check for op in facts.every(module, spec.VerdictOp))
            problem = f"the {check} verdict is stale" if is_stale else f"there is no {check} verdict"
            remedy = "check-timing" if check == "timing" else _blocking_passes(module)[check]
            raise InputError(f"no code is emitted because {problem}; run {remedy}")
        if not has_passed(current[check]):
            raise InputError(f"no code is emitted because {check} is {current[check].status.data}")
    return facts.needed(module, fixed.ControllerOp)


def assumptions(module: ModuleOp) -> list[str]:
    """All that is taken for granted, one sentence each."""
    current = facts.verdicts(module)
    found = [op.text.data for op in facts.every(module, spec.AssumptionOp)]
    for verdict in _relied_on(current).values():
        found += () if verdict.assumes is None else verdict.assumes.data
    found += _not_run(module, current).values()
    is_verified = _has("implementation", current) or _has("closed-loop", current)
    if is_verified and facts.optional(module, hp.ModelOp) is not None:
        found.append("The system behaves as the model says, and is disturbed no more than the perturbation allows.")
    if "precision" in current:
        found.append("Each input is rounded to the nearest value of its format, and saturates, before the call.")
    return found


def describe_roundoff(module: ModuleOp) -> str:
    each = spec.numbers(facts.needed(module, spec.RoundoffOp).each)
    listed = " and ".join(f"{show_number(size)} in {name}" for name, size in each.items())
    return listed or show_number(facts.roundoff(module))


def extent(model: hp.ModelOp) -> str:
    """When the model is claimed to be safe."""
    is_continuous = any(isinstance(op, hp.OdeOp) for op in model.walk())
    when = "at every instant" if is_continuous and model.at_samples is None else "at every sample"
    if is_continuous and model.at_samples is not None:
        when += " (but perhaps not between samples)"
    if model.horizon is None:
        return f"{when}, for all time"
    return f"{when} of the first {show_number(model.horizon.data)} s only"


def initial_condition(model: hp.ModelOp) -> Expr:
    """Without the clock that a plant keeps."""
    is_clock = e.compare("=", e.var(hp.TIME), 0) if model.period is not None else None
    return e.conj(*(part for part in e.conjuncts(model.init.data) if part is not is_clock))


def theorem(module: ModuleOp) -> list[str]:
    """What is proved under the assumptions, one sentence each."""
    current = facts.verdicts(module)
    passed = {check: verdict for check, verdict in current.items() if has_passed(verdict)}
    model, sentences = facts.optional(module, hp.ModelOp), []
    roundoff = describe_roundoff(module) if passed.keys() & {"implementation", "closed-loop", "precision"} else ""
    if model is not None and "closed-loop" in passed:
        sentences.append(
            f"The closed loop of '{model.title.data}' keeps {show_whole(model.safe.data)} {extent(model)}, "
            f"from every state with {show_whole(initial_condition(model))}, "
            f"under the stated disturbances and a round-off of up to {roundoff}."
        )
        sentences += describe_plant(model, facts.needed(module, hp.PerturbationOp))
    elif model is not None and {"envelope", "implementation"} <= passed.keys() and not _objections(module, current):
        sentences.append(
            f"The closed loop of '{model.title.data}' keeps {show_whole(model.safe.data)} {extent(model)}, "
            f"from its initial states and any other with {show_whole(full_invariant(model))}, "
            f"under the stated perturbation and a round-off of up to {roundoff}."
        )
    elif model is not None and "envelope" in passed and passed["envelope"].status.data is Status.proved:
        sentences.append(
            f"In the model of {model.title.data}, every cycle that the envelope allows ends with "
            f"{show_whole(model.safe.data)}."
        )
    elif model is None and "implementation" in passed:
        sentences.append(f"The property holds on the whole domain, with each output off by up to {roundoff}.")
    if "implementation" in passed and (cover := shield_of(module)) is not None:
        sentences.append(
            f"This is the controller with a shield, which overrides it in {describe_cover(cover)}. "
            "The claim of safety covers those boxes; nothing is proved of performance inside them."
        )
    if "precision" in passed:
        bound = describe_number(spec.numbers(passed["precision"].figures).get("error_bound", facts.roundoff(module)))
        what = "score" if any(isinstance(op, fixed.ArgMaxOp) for op in module.walk()) else "result"
        where = "On the whole domain" if facts.has_domain(module) else "On all inputs that the loop can give"
        bound = "its own round-off" if facts.needed(module, spec.RoundoffOp).each else bound
        sentences.append(f"{where}, each {what} is within {bound} of the ideal one and nothing overflows.")
        if slack := facts.guard_slack(module):
            sentences.append(
                f"A guard may go either way where its sides are within {describe_number(max(slack))} of each other; "
                "the ideal result is then that of the branch taken."
            )
    if "timing" in passed:
        sentences.append(f"Emitted as Verilog, the controller answers in {describe_timing(passed['timing'])}.")
    return sentences


def describe_timing(verdict: spec.VerdictOp) -> str:
    cycles, clock, period = (spec.numbers(verdict.figures).get(key, 1) for key in ("cycles", "clock", "period"))
    return (
        f"{cycles} cycles, which take {describe_time(Fraction(cycles) / clock / 10**6)} at "
        f"{show_number(Fraction(clock))} MHz, within the control period of {describe_time(Fraction(period))}"
    )
