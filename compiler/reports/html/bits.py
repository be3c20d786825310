"""The sections on the fixed-point controller: its word lengths, their cost and the error that they cause."""

from vcc.dialects import fixed
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.loop.explain import describe_number
from vcc.reports.formats import StoredFormat, formats_of
from vcc.reports.html.markup import Html, bar, code, join, note, table, tag
from vcc.reports.json_report import estimates

_MAX_NAMED = 8
_LAYER_ROLES = {"w": "weights", "h": "results"}
_SCALAR_ROLES = {"input": "Input", "constant": "Constant", "activation": "Intermediate value", "output": "Output"}
_SCALAR_ROLES |= {"table": "Coefficient"}
_COSTS = {
    "multiplies": "Multiplications",
    "multiplier_bits": "Multiplier bits (the product of the operands' widths, summed)",
    "dsps": "DSP slices",
    "memory_bits": "Memory bits",
}


def _groups(formats: list[StoredFormat]) -> dict[str, list[StoredFormat]]:
    """A group for each port and for each layer's weights and results. Other values are grouped by role."""
    groups: dict[str, list[StoredFormat]] = {}
    for entry in (entry for entry in formats if entry.role not in ("bias", "accumulator")):
        if entry.role in ("weight", "activation") and entry.name[0] in _LAYER_ROLES:
            title: str = f"Layer {entry.name[1:]} {_LAYER_ROLES[entry.name[0]]}"
        elif entry.role in ("input", "output") and sum(x.role == entry.role for x in formats) <= _MAX_NAMED:
            title = join(f"{_SCALAR_ROLES[entry.role]} ", code(entry.name))
        else:
            title = f"{_SCALAR_ROLES[entry.role]}s"
        groups.setdefault(title, []).append(entry)
    return groups


def word_lengths(result: Findings) -> Html:
    if (costs := estimates(result.module)) is None:
        return Html()
    groups, chosen, uniform = _groups(formats_of(result.module)), costs["chosen"], costs["uniform"]
    scale = 1.1 * max(uniform["width"] if uniform else 1, *(x.width for group in groups.values() for x in group))
    rows = []
    for title, group in groups.items():
        least, most = min(x.width for x in group), max(x.width for x in group)
        text = str(most) if least == most else f"{least} to {most}"
        count = sum(x.count for x in group)
        rows.append((title, f"{count:,}", bar(most / scale, text, uniform["width"] / scale if uniform else None)))
    baseline = (
        f"The line marks the one word length that uniform precision needs: {uniform['width']} bits. " if uniform else ""
    )
    is_proved = result.checks.get("precision") == "proved"
    has_layers = any(entry.role == "weight" for entry in formats_of(result.module))
    cost_rows = [
        (title, f"{chosen[key]:,}", *([f"{uniform[key]:,}", _change(chosen[key], uniform[key])] if uniform else []))
        for key, title in _COSTS.items()
    ]
    return join(
        "" if is_proved else tag("p", tag("b", "These formats are not proved to meet the round-off.")),
        table(("Values", "Count", "Bits"), rows, "bars"),
        note(baseline, "Biases and the accumulators of each layer's exact sums are not listed." * has_layers),
        tag("h3", "Estimated cost of the formats"),
        table(("Estimate", "These formats", *(["Uniform", "Change"] if uniform else [])), cost_rows),
        note(
            f"These are estimates for a fully parallel design with {costs['dsp_slice']} DSP slices. "
            "They serve to compare formats. The design that is emitted shares its slices, as the Hardware section says."
        ),
    )


def _change(chosen: int, uniform: int) -> str:
    return f"{100 * (chosen / uniform - 1):+.0f} %" if uniform and chosen != uniform else "none"


def error_budget(result: Findings) -> Html:
    if facts.optional(result.module, fixed.ControllerOp) is None or result.roundoff is None:
        return Html()
    from vcc.reports.error_sources import error_sources  # Numba is slow to import.

    sources, bound = error_sources(result.module), result.error_bound
    scale = float(max(result.roundoff, bound or 0)) or 1.0
    rows = [(title, "sampled", bar(size / scale, f"{size:.3g}")) for title, size in sources.alone.items()]
    totals = [("All sources together", "sampled", sources.together, f"{sources.together:.3g}")]
    if bound is not None:
        basis = "proved" if result.checks["precision"] == "proved" else "best reached"
        totals.append(("Bound on the whole domain", basis, float(bound), describe_number(bound)))
    totals.append(("Budget: the round-off", "allowed", float(result.roundoff), describe_number(result.roundoff)))
    return join(
        table(
            ("Source", "Basis", "Error in a result or score"),
            [*rows, *((tag("b", title), basis, bar(size / scale, text)) for title, basis, size, text in totals)],
            "bars",
        ),
        note(
            f"Method: the analysis behind the precision check was run at {sources.points} fixed sample inputs, with "
            "one source of error switched on at a time. Each row is the greatest bound at those inputs. The rows need "
            "not add up, since sources peak at different inputs and can cancel. The bound on the whole domain is "
            "larger because it covers boxes of inputs, not points."
        ),
    )
