"""The section on a shield, or on the boxes in which the controller is unsafe."""

from vcc.dialects import shield, spec
from vcc.dialects.logic.text import show_whole
from vcc.findings import Findings
from vcc.passes.core.shields import cover_of, describe_cover
from vcc.passes.loop.explain import describe_point
from vcc.reports.html.markup import Html, code, join, note, table, tag
from vcc.reports.shield import safe_in, shield_rows, status_of

_MAX_NAMES = 8


def section(result: Findings) -> Html:
    if (cover := cover_of(result.module)) is None:
        return Html()
    rows = shield_rows(result.module, result.verdict == "proved")
    parts = [tag("p", tag("b", f"{label.capitalize()}: ") if label else "", f"{text}.") for label, _, text in rows]
    if not cover.boxes:
        return join(*parts)
    header = ["Inputs, as sensed", "Without a shield", "Safe command"]
    remark = (
        f"The {describe_cover(cover)}, hold every input at which the controller alone was not proved, and some room "
        "around those. A search proposed them, and no verdict rests on it."
    )
    return join(*parts, table(header, map(_row, cover.boxes)), note(remark))


def _row(box: shield.BoxOp) -> list[str]:
    sides = [f"{float(low):.6g} ≤ {name} ≤ {float(high):.6g}" for name, (low, high) in box.ranges.data]
    ranges = ", ".join(sides[:_MAX_NAMES]) + (", ..." if len(sides) > _MAX_NAMES else "")
    example = dict(list(spec.numbers(box.counterexample).items())[:_MAX_NAMES])
    finding = f"{status_of(box)} at {describe_point(example)}" if example else status_of(box)
    if box.command is None:
        return [ranges, finding, "none found"]
    command = code(" ".join(f"{name} := {show_whole(term)};" for name, term in box.command.data))
    return [ranges, finding, command if safe_in(box) == "box" else join(command, " at the counterexample only")]
