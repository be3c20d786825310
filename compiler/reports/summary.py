"""The few lines that end a run on the terminal."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from vcc.dialects import fixed, hp, spec
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.scheduling.period import describe_time
from vcc.passes.verdicts import guarantee
from vcc.reports.closed_loop import describe_counterexample
from vcc.reports.formats import formats_of, mean_weight_width
from vcc.reports.hardware import hardware
from vcc.reports.json_report import estimates
from vcc.reports.shield import shield_rows
from vcc.targets.files import Language


def summary(
    result: Findings, written: Sequence[Path], language: Language | None = None
) -> Iterator[tuple[str, str, str]]:
    """Rows of a label, a status or nothing, and text. `language` is that of the code that was asked for."""
    for check, status in result.checks.items():
        yield check, status, result.notes.get(check) or _detail(result, check)
        if point := result.counterexamples.get(check):
            yield "", "", describe_counterexample(check, point)
    if result.proved_share is not None and "implementation" not in result.checks:
        yield "implementation", "", "not reached, so 0 % of the domain proved"
    yield from shield_rows(result.module, result.verdict == "proved", has_clock=language != "c")
    if result.verdict == "proved":
        yield from _costs(result, language)
    for number, assumption in enumerate(result.assumptions):
        yield "assuming" * (number == 0), "", assumption
    wrote = f"; wrote {', '.join(map(str, written))}" if written else ""
    yield "verdict", *_verdict(result, f"in {result.seconds['total']:.1f} s{wrote}")


def _verdict(result: Findings, ending: str) -> tuple[str, str]:
    condition = guarantee.condition(result.module)
    if condition and result.verdict == "proved":
        status, _, on_what = condition.partition(" ")
        return status, f"{on_what}; {ending}"
    if condition and result.verdict == "unknown" and result.strict:
        return result.verdict, f"as --strict refuses a result that is {condition}; {ending}"
    if result.verdict == "proved" and (horizon := guarantee.horizon(result.module)):
        return result.verdict, f"{horizon}; {ending}"
    return result.verdict, ending


def _detail(result: Findings, check: str) -> str:
    if check == "implementation" and result.roundoff is not None:
        return f"for a round-off of {guarantee.describe_roundoff(result.module)}"
    if check == "closed-loop":
        extent = guarantee.extent(facts.needed(result.module, hp.ModelOp))
        return f"safe {extent}, for a round-off of {guarantee.describe_roundoff(result.module)}"
    if check == "timing":
        return f"as Verilog, {guarantee.describe_timing(facts.verdicts(result.module)[check])}"
    if check != "precision" or result.error_bound is None:
        return ""
    slack = max(facts.guard_slack(result.module), default=0)
    flips = f" on the branch taken; a guard may flip within {float(slack):g} of its threshold" * bool(slack)
    if facts.needed(result.module, spec.RoundoffOp).each:
        return f"each result within its round-off{flips}"
    return f"error at most {float(result.error_bound):g}{flips}"


def _costs(result: Findings, language: Language | None) -> Iterator[tuple[str, str, str]]:
    if (costs := estimates(result.module)) is None:
        return
    formats, uniform = formats_of(result.module), costs["uniform"]
    widths = [entry.width for entry in formats if entry.role not in ("accumulator", "bias")]
    mean = mean_weight_width(formats)
    text = f"{min(widths)} to {max(widths)} bits" + (f", weights {mean:.1f} on average" if mean else "")
    yield "formats", "", text + (f" (uniform: {uniform['width']})" if uniform else "")
    if language == "c":
        from vcc.targets.c.files import table_bytes

        yield "tables", "", f"{table_bytes(facts.needed(result.module, fixed.ControllerOp)):,} bytes"
    elif (figures := hardware(result.module)) is not None:
        yield "hardware", "", _hardware(figures, is_estimate=language == "hls")


def _hardware(figures: dict[str, Any], is_estimate: bool) -> str:
    time = f"{figures['cycles']:,} cycles"
    if figures["seconds"] is not None:
        time += f" ({describe_time(Fraction(figures['seconds']))} at {figures['clock_mhz']:g} MHz)"
    text = f"{time}, {figures['dsps']:,} DSPs of {figures['dsp_slice']}, {figures['memory_bits']:,} memory bits"
    return f"an estimate for HLS, and exact for Verilog: {text}" if is_estimate else text
