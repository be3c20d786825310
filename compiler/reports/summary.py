"""The few lines that end a run on the terminal."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from vcc.dialects import hp, spec
from vcc.passes import facts, guarantee
from vcc.reports.closed_loop import describe_counterexample
from vcc.reports.formats import mean_weight_width
from vcc.reports.json_report import estimates
from vcc.result import Result


def summary(result: Result, written: Sequence[Path]) -> Iterator[tuple[str, str, str]]:
    """Rows of a label, a status or nothing, and text."""
    for check, status in result.checks.items():
        yield check, status, result.notes.get(check) or _detail(result, check)
        if point := result.counterexamples.get(check):
            yield "", "", describe_counterexample(check, point)
    if result.proved_share is not None and "implementation" not in result.checks:
        yield "implementation", "", "not reached, so 0 % of the domain proved"
    if result.verdict == "proved":
        yield from _costs(result)
    for number, assumption in enumerate(result.assumptions):
        yield "assuming" * (number == 0), "", assumption
    wrote = f"; wrote {', '.join(map(str, written))}" if written else ""
    yield "verdict", *_verdict(result, f"in {result.seconds['total']:.1f} s{wrote}")


def _verdict(result: Result, ending: str) -> tuple[str, str]:
    condition = guarantee.condition(result.module)
    if condition and result.verdict == "proved":
        status, _, on_what = condition.partition(" ")
        return status, f"{on_what}; {ending}"
    if condition and result.verdict == "unknown" and result.strict:
        return result.verdict, f"as --strict refuses a result that is {condition}; {ending}"
    if result.verdict == "proved" and (horizon := guarantee.horizon(result.module)):
        return result.verdict, f"{horizon}; {ending}"
    return result.verdict, ending


def _detail(result: Result, check: str) -> str:
    if check == "implementation" and result.roundoff is not None:
        return f"for a round-off of {guarantee.describe_roundoff(result.module)}"
    if check == "closed-loop":
        extent = guarantee.extent(facts.needed(result.module, hp.ModelOp))
        return f"safe {extent}, for a round-off of {guarantee.describe_roundoff(result.module)}"
    if check != "precision" or result.error_bound is None:
        return ""
    slack = max(facts.guard_slack(result.module), default=0)
    flips = f" on the branch taken; a guard may flip within {float(slack):g} of its threshold" * bool(slack)
    if facts.needed(result.module, spec.RoundoffOp).each:
        return f"each result within its round-off{flips}"
    return f"error at most {float(result.error_bound):g}{flips}"


def _costs(result: Result) -> Iterator[tuple[str, str, str]]:
    if (costs := estimates(result.module)) is None:
        return
    formats, chosen, uniform = result.formats, costs["chosen"], costs["uniform"]
    widths = [entry.width for entry in formats if entry.role not in ("accumulator", "bias")]
    mean = mean_weight_width(formats)
    text = f"{min(widths)} to {max(widths)} bits" + (f", weights {mean:.1f} on average" if mean else "")
    yield "formats", "", text + (f" (uniform: {uniform['width']})" if uniform else "")
    labels = {
        "multiplier_bits": "multiplier bits",
        "dsps": f"DSPs of {costs['dsp_slice']}",
        "memory_bits": "memory bits",
    }
    for label, cost in (("estimates", chosen), ("  if uniform", uniform)):
        if cost:
            yield label, "", ", ".join(f"{cost[key]:,} {text}" for key, text in labels.items())
