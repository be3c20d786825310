"""The sections that say what was asked and what was found. Their claims come from the module's verdicts."""

from fractions import Fraction

from vcc.dialects import hp, real, spec
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.loop.explain import describe_number
from vcc.passes.simulation.numeric import rough
from vcc.passes.verdicts import guarantee
from vcc.reports.html.markup import Html, code, items, join, note, table, tag

_MAX_ROWS = 24
_MEANINGS = {
    "envelope": "The model is safe with any controller that keeps to the envelope, which is the set of actions that "
    "the model allows: the invariant holds at first, every cycle keeps it, and it implies safety.",
    "liveness": "In every state of the domain that meets the invariant, the envelope allows some action.",
    "robustness": "In every such state, some action stays within the envelope however it is disturbed.",
    "implementation": "In every such state, this controller's action stays within the envelope, under every "
    "disturbance and every round-off up to the bound.",
    "bounds": "The outputs satisfy what the property's premise says of them.",
    "flow": "After each command, the plant can run to the end of its cycle, and is safe at every instant of it.",
    "domain": "No disturbed cycle takes the system out of the domain, or else the controller, with its inputs "
    "clamped, keeps to the envelope outside the domain too.",
    "closed-loop": "Every run from the initial states stays safe, under every disturbance, noise and round-off.",
    "precision": "On the whole domain, the fixed-point code is within the round-off of the ideal controller, and "
    "nothing overflows.",
    "timing": "At the given clock, the Verilog answers within the control period. For HLS C++ this is an estimate.",
}
_PROPERTY = "The property holds on the whole domain, with each output off by up to the round-off."
_ROLES = {
    "sensed": "as the controller sensed it",
    "ideal": "from the ideal controller",
    "next": "after this step",
    "then": "at the instant of the fault",
    "time": "the time of the fault",
}


def subject(result: Findings) -> str:
    files = {op.role.data: op.file.data for op in facts.every(result.module, spec.SourceOp)}
    return files.get("spec") or next(iter(files.values()), "a module")


def standing(result: Findings) -> str:
    """The verdict in one word, which is not `proved` while a check is assumed."""
    return "conditional" if result.verdict == "proved" and result.conditional else result.verdict


def _status(status: str) -> Html:
    return tag("span", status, class_=f"status {status}")


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."


def verdict(result: Findings) -> Html:
    has_model = facts.optional(result.module, hp.ModelOp) is not None
    claim = (
        f"keeps the modelled system safe {guarantee.horizon(result.module)}".rstrip()
        if has_model
        else "meets its property"
    )
    if result.verdict == "refuted":
        failed = next(check for check, point in result.counterexamples.items() if point == result.counterexample)
        text = f"The {failed} check fails, and a counterexample is given below. No guarantee of safety is made."
    elif result.verdict == "unknown":
        text = "vcc neither proved nor refuted the claim. No guarantee of safety is made."
    elif result.goal == "check":
        text = "The model's envelope is safe and always leaves a robust action. No controller was examined."
    elif result.goal == "verify":
        text = f"The ideal controller {claim}. No fixed-point code was examined."
    elif facts.has_claim(result.module):
        text = f"The fixed-point controller {claim}."
    else:
        text = "The fixed-point code stays close to the ideal controller. No safety property was stated or proved."
    lines = [tag("p", text)]
    if result.conditional and result.verdict != "refuted":
        lines.append(tag("p", tag("b", f"The result is {guarantee.condition(result.module)} and not proved.")))
    if result.verdict == "proved" and result.assumptions:
        lines.append(tag("p", "This holds only under the assumptions below."))
    lines += [tag("p", tag("b", "Warning: "), _sentence(warning)) for warning in result.warnings]
    box = tag("div", _status(standing(result).capitalize()), *lines, class_=f"verdict {standing(result)}")
    return tag("header", tag("h1", f"Verification report: {subject(result)}"), box)


def theorem(result: Findings) -> Html:
    sentences, is_proved = guarantee.theorem(result.module), result.verdict == "proved"
    parts = [tag("p", sentence) for sentence in sentences]
    if not is_proved:
        lead = "The full claim is not proved. Only this part of it is:" if sentences else "Nothing is proved."
        parts.insert(0, tag("p", tag("b", lead)))
    if result.assumptions:
        parts += [
            tag("h3", "Assumptions" if is_proved else "Assumptions of the claim"),
            items(result.assumptions, "ol"),
        ]
    if sentences:
        ending = " It ends at the emitted source, so it does not cover compilers or synthesis." * (
            "precision" in result.checks
        )
        parts.append(note("The proof trusts vcc, its solvers and the input files.", ending))
    return join(*parts)


def checks(result: Findings) -> Html:
    has_model = facts.optional(result.module, hp.ModelOp) is not None
    meanings = _MEANINGS if has_model else _MEANINGS | {"implementation": _PROPERTY}
    has_envelope = has_model and not facts.is_unaided(result.module)
    expected = {"envelope", "liveness", "robustness"} if has_envelope else set()
    if result.goal != "check":
        expected |= {*guarantee.blocking_checks(result.module), *(["domain"] if has_envelope else [])}
    rows = []
    for check in (check for check in spec.CHECKS if check in {*expected, *result.checks, *result.conditional}):
        detail = result.notes.get(check, "")
        if check == "precision" and result.error_bound is not None and not detail:
            detail = f"the error is at most {describe_number(result.error_bound)}"
        finding = tag("p", tag("b", "Finding: "), _sentence(detail)) if detail else ""
        status = result.checks.get(check, "assumed" if check in result.conditional else "not run")
        rows.append((check, _status(status), join(meanings[check], finding)))
    return table(("Check", "Status", "What it claims"), rows)


def counterexamples(result: Findings) -> Html:
    parts = []
    for check, point in sorted(result.counterexamples.items(), key=lambda item: item[1] != result.counterexample):
        parts += [
            tag("h3", f"The {check} check fails"),
            tag("p", tag("b", "Finding: "), _sentence(result.notes.get(check, "none"))),
        ]
        rows = [(code(name), _role(result, check, name, point), *_values(value)) for name, value in point.items()]
        header = ("Name", "Meaning", "Value", "Exact value")
        parts.append(table(header, rows[:_MAX_ROWS], "point"))
        if rest := rows[_MAX_ROWS:]:
            parts.append(tag("details", tag("summary", f"{len(rest)} more values"), table(header, rest, "point")))
    return (
        join(*parts, note("vcc confirmed each counterexample in exact arithmetic, or by a rigorous enclosure."))
        if parts
        else Html()
    )


def _values(value: Fraction) -> tuple[str, Html]:
    exact = code(text := str(value))
    return f"{rough(value):.9g}", exact if len(text) < 30 else tag("details", tag("summary", "a long ratio"), exact)


def _role(result: Findings, check: str, name: str, point: dict[str, Fraction]) -> str:
    if check in ("closed-loop", "domain") and name.rpartition(".")[2] != "time":
        return "at the start of the run"
    if role := _ROLES.get(name.rpartition(".")[2]):
        return role
    if facts.optional(result.module, hp.ModelOp) is None:
        controller = facts.optional(result.module, real.ControllerOp)
        return "output, with its round-off" if controller and name in controller.outputs.data else "input"
    monitor = facts.optional(result.module, spec.MonitorOp)
    if name.startswith("score."):
        return "with its round-off"
    if monitor is not None and name in monitor.actuators.data and f"{name}.next" not in point:
        return "as applied, after round-off and disturbance"
    is_duration = (
        name.partition(".")[0] == "duration" and name not in facts.needed(result.module, hp.ModelOp).variables()
    )
    return "how long the plant runs" if is_duration else "at the start of the cycle"
