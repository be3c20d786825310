"""Unsafe boxes and shields: their figures, their lines on the terminal, and the CSV for retraining."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, real, shield, spec
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.logic.text import show_whole
from vcc.dialects.spec import Status
from vcc.passes.core import facts
from vcc.passes.core.shields import cover_of, describe_cover, shield_of, without_shield
from vcc.passes.scheduling.design import Design, design_of, scheduled
from vcc.passes.verdicts import guarantee
from vcc.reports.cells import as_text

ADVICE = "--shield overrides the controller where it is unsafe, and --unsafe FILE.csv lists those inputs for retraining"


def shield_figures(module: ModuleOp) -> dict[str, Any] | None:
    """The JSON report's `shield`. There is none unless a shield was asked for."""
    cover = cover_of(module)
    if cover is None or (cover.applied is None and cover.refused is None):
        return None
    is_applied = cover.applied is not None
    return {
        "boxes": len(cover.boxes) if is_applied else 0,
        "share": float(cover.share.data) if is_applied else 0.0,
        "refused": None if cover.refused is None else cover.refused.data,
        "added": added_hardware(module),
        "note": "Performance inside the boxes is not proved." if shield_of(module) else None,
    }


def unsafe_figures(module: ModuleOp) -> dict[str, Any] | None:
    """The JSON report's `unsafe`: the boxes, which are about the controller as it was before any shield."""
    if (cover := listed_cover(module)) is None:
        return None
    boxes = [
        {
            "status": status_of(box),
            "ranges": {name: [float(low), float(high)] for name, (low, high) in box.ranges.data},
            "counterexample": {name: str(x) for name, x in spec.numbers(box.counterexample).items()} or None,
            "command": None if box.command is None else {name: show_whole(x) for name, x in box.command.data},
            "safe_in": safe_in(box) or None,
        }
        for box in cover.boxes
    ]
    return {"share": float(cover.share.data), "boxes": boxes}


def listed_cover(module: ModuleOp) -> shield.CoverOp | None:
    """The cover, if a search was made or none was needed. An empty list must not pass for a safe controller."""
    cover = cover_of(module)
    return cover if cover is not None and (cover.boxes or cover.refused is None) else None


def status_of(box: shield.BoxOp) -> str:
    return "undecided" if box.counterexample is None else "unsafe"


def safe_in(box: shield.BoxOp) -> str:
    return "" if box.command is None else "counterexample" if box.throughout is None else "box"


def added_hardware(module: ModuleOp) -> dict[str, int] | None:
    """What the design has beyond one in the same formats, and on the same budget, with no shield."""
    precision = facts.verdicts(module).get("precision")
    if shield_of(module) is None or precision is None or not guarantee.has_passed(precision):
        return None
    design = design_of(module)
    controller = without_shield(facts.needed(module, real.ControllerOp), design.controller)
    bare = Design.checked(controller, scheduled(controller, design.budget, design.op.slice.data))

    def more(kind: type) -> int:
        before, after = (sum(isinstance(op, kind) for op in x.controller.body.ops) for x in (bare, design))
        return after - before

    return {
        "comparators": more(fixed.CompareOp),
        "multiplexers": more(fixed.SelectOp),
        "cycles": design.cycles - bare.cycles,
        "dsps": design.dsps - bare.dsps,
    }


def describe_added(added: dict[str, int], has_clock: bool = True) -> str:
    nouns = {"comparators": "comparator", "multiplexers": "multiplexer", "cycles": "cycle", "dsps": "DSP"}
    kept = list(nouns) if has_clock else ["comparators", "multiplexers"]
    *first, last = (f"{added[key]:,} {nouns[key]}{'' if added[key] == 1 else 's'}" for key in kept)
    return f"{', '.join(first)} and {last}"


def shield_rows(module: ModuleOp, is_proved: bool, has_clock: bool = True) -> Iterator[tuple[str, str, str]]:
    """For the summary."""
    if (cover := cover_of(module)) is None:
        verdict = facts.verdicts(module).get("implementation")
        if verdict is not None and verdict.status.data is Status.refuted:
            yield "next", "", ADVICE
        return
    if cover.applied is None and cover.boxes:
        undecided = sum(box.counterexample is None for box in cover.boxes)
        yield "unsafe", "", describe_cover(cover) + (f"; {undecided} of them only undecided" if undecided else "")
    if cover.refused is not None:
        yield "shield", "", f"none, as {cover.refused.data}"
    elif not cover.boxes:
        label, text = ("unsafe", "no box") if cover.applied is None else ("shield", "none")
        yield label, "", f"{text}, as " + ("the controller is safe" if is_proved else "no input breaks the envelope")
    elif cover.applied is not None:
        added = added_hardware(module)
        cost = "" if added is None else f"; it adds {describe_added(added, has_clock)}"
        yield "shield", "", f"overrides the controller in {describe_cover(cover)}{cost}"
        safety = "safety is proved there too" if is_proved else "the verdict is that of the shielded controller"
        safety += ", on the same condition" if is_proved and guarantee.conditional(module) else ""
        yield "", "", f"{safety}; performance inside the boxes is not proved"


def unsafe_table(module: ModuleOp) -> str | None:
    """A row for each box: its ranges, its counterexample and a command that is safe there."""
    if (cover := listed_cover(module)) is None:
        return None
    controller = facts.needed(module, real.ControllerOp)
    inputs, outputs = controller.inputs.data, controller.outputs.data
    examples = [spec.numbers(box.counterexample) for box in cover.boxes]
    shown = list(dict.fromkeys([*inputs, *(name for example in examples for name in example)]))
    sides = [f"{name}.{end}" for name in inputs for end in ("low", "high")]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(as_text, ["box.status", *sides, *shown, *(f"{name}.safe" for name in outputs), "safe.in"]))
    for box, example in zip(cover.boxes, examples, strict=True):
        command = _command(box, example, controller)
        ends = [end for name in inputs for end in box.ranges.table.get(name, (None, None))]
        numbers = [*ends, *map(example.get, shown), *map(command.get, outputs)]
        writer.writerow([status_of(box), *("" if x is None else repr(float(x)) for x in numbers), safe_in(box)])
    return text.getvalue()


def _command(box: shield.BoxOp, example: dict[str, Fraction], controller: real.ControllerOp) -> dict[str, Fraction]:
    """Its values at the counterexample. A result that a fallback leaves alone is the controller's own."""
    if box.command is None:
        return {}
    own = {name: example[key] for name in controller.outputs.data if (key := f"{name}.ideal") in example}
    sensed = {name: example.get(f"{name}.sensed", example[name]) for name in controller.inputs.data if name in example}
    known = own | sensed
    return own | {name: evaluate(term, known) for name, term in box.command.data if term.free <= known.keys()}
