"""The JSON report. Keys may be added; none is removed or changed without a new `format_version`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, spec
from vcc.dialects.attributes import TermsAttr
from vcc.findings import Findings
from vcc.passes.assign_bit_widths import UNIFORM
from vcc.passes.core import facts
from vcc.passes.scheduling.design import noted_slice
from vcc.passes.scheduling.slices import dsp_ports
from vcc.passes.tuning.cost import estimate
from vcc.passes.verdicts import guarantee
from vcc.reports.closed_loop import closed_loop
from vcc.reports.formats import formats_of
from vcc.reports.hardware import hardware
from vcc.reports.shield import shield_figures, unsafe_figures
from vcc.version import __version__

FORMAT_VERSION = 1


def _exact(point: Mapping[str, Fraction]) -> dict[str, str]:
    return {name: str(value) for name, value in point.items()}


def _float(value: Fraction | None) -> float | None:
    return None if value is None else float(min(value, Fraction(10**300)))


def estimates(module: ModuleOp) -> dict[str, Any] | None:
    """The estimated cost of the chosen formats, and of one word length if the tuner noted that."""
    if (controller := facts.optional(module, fixed.ControllerOp)) is None:
        return None
    dsp, uniform = noted_slice(controller), controller.attributes.get(UNIFORM)
    figures = (
        {name: int(value) for name, value in spec.numbers(uniform).items()} if isinstance(uniform, TermsAttr) else None
    )
    return {"dsp_slice": dsp, "chosen": asdict(estimate(controller, dsp_ports(dsp))), "uniform": figures}


def _roundoffs(module: ModuleOp) -> dict[str, float | None] | None:
    op = facts.optional(module, spec.RoundoffOp)
    return None if op is None or op.each is None else {name: _float(x) for name, x in spec.numbers(op.each).items()}


def report(result: Findings) -> dict[str, Any]:
    module, point = result.module, result.counterexample
    sources = facts.every(module, spec.SourceOp)
    return {
        "format_version": FORMAT_VERSION,
        "vcc_version": __version__,
        "verdict": result.verdict,
        "conditional": list(result.conditional),
        "checks": result.checks,
        "notes": result.notes,
        "theorem": guarantee.theorem(module),
        "assumptions": result.assumptions,
        "warnings": list(result.warnings),
        "counterexample": None if point is None else _exact(point),
        "counterexamples": {check: _exact(point) for check, point in result.counterexamples.items()},
        "proved_share": _float(result.proved_share),
        "roundoff": _float(result.roundoff),
        "roundoffs": _roundoffs(module),
        "closed_loop": closed_loop(module),
        "error_bound": _float(result.error_bound),
        "formats": [asdict(entry) for entry in formats_of(result.module)],
        "estimates": estimates(module),
        "hardware": hardware(result.module),
        "shield": shield_figures(result.module),
        "unsafe": unsafe_figures(result.module),
        "sources": [{"role": op.role.data, "file": op.file.data, "sha256": op.sha256.data} for op in sources],
        "seconds": {name: round(seconds, 3) for name, seconds in result.seconds.items()},
    }
