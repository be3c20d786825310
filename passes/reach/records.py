"""What the provers and a confirmed run leave in the IR."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vcc.dialects import hp, spec
from vcc.dialects.attributes import Range
from vcc.dialects.exact import ExactArray, Floats
from vcc.dialects.logic.text import show_whole
from vcc.dialects.spec import Status
from vcc.passes.loop.explain import describe_number
from vcc.passes.reach.confirm import Fault
from vcc.passes.reach.programs import Beyond
from vcc.passes.reach.prover import Prover
from vcc.passes.reach.system import System


def input_box(system: System, provers: Sequence[Prover]) -> spec.InputBoxOp:
    """It holds all that is ever sensed, so the code's clamps never act."""
    lows = np.min([prover.found.sensed[:, 0] for prover in provers], axis=0)
    highs = np.max([prover.found.sensed[:, 1] for prover in provers], axis=0)
    ranges = {}
    for name, low, high in zip(system.sensed, lows.tolist(), highs.tolist(), strict=True):
        if not -1e60 < low <= high < 1e60:
            raise Beyond(f"the controller's input '{name}' has no bound below 1e60; give it a range in [domain]")
        ranges[name] = _rounded_outward(low, high)
    return spec.InputBoxOp(ranges)


def _rounded_outward(low: float, high: float) -> Range:
    step = Fraction(10) ** (math.floor(math.log10(max(high - low, 1e-3 * max(-low, high), 1e-9))) - 2)
    return math.floor(Fraction(low) / step) * step, math.ceil(Fraction(high) / step) * step


def tube(system: System, start: Prover, onward: Prover | None) -> spec.TubeOp:
    """Once a run has reached the invariant, it is somewhere in all that `onward` has visited."""
    names, rows = list(system.start), start.found.tube
    rows = rows[: 1 + int(np.flatnonzero((rows[..., 0] <= rows[..., 1]).any(axis=1)).max(initial=0))]
    shown = [name for name in names if "." not in name and not (name == hp.TIME and system.has_clock)]
    rows = rows[:, [names.index(name) for name in shown]]
    if onward is not None:
        lasting = _hull(onward.found.tube)[[onward.variables.index(name) for name in shown]]
        rows = np.concatenate([rows, lasting[None]])
        since = int(min(start.found.first_arrival // start.stride, len(rows)))
        rows[since:] = _hull(np.stack([rows[since:], np.broadcast_to(lasting, rows[since:].shape)]))
    is_bounded = np.abs(rows).max(axis=(0, 2)) < 1e30
    short = np.nextafter(rows[:, is_bounded].astype(np.float32), np.array([-np.inf, np.inf], np.float32))
    kept = [name for name, keep in zip(shown, is_bounded, strict=True) if keep]
    return spec.TubeOp(kept, start.stride * system.duration, ExactArray.from_floats(short))


def _hull(bounds: Floats) -> Floats:
    return np.stack([bounds[..., 0].min(axis=0), bounds[..., 1].max(axis=0)], axis=-1)


def describe_span(system: System, cycles: int) -> str:
    if system.is_timed:
        return f"{describe_number(cycles * system.duration)} s"
    return f"{cycles:,} cycle{'' if cycles == 1 else 's'}"


def refutation(system: System, fault: Fault) -> list[spec.RunOp | spec.VerdictOp]:
    time, picks = fault.run.time(system), fault.run.picks
    when = f"at time {describe_number(time)}" if system.is_timed else f"after {describe_span(system, len(picks))}"
    read = (name for name in fault.values if name in fault.broken.free and name != hp.TIME)
    values = ", ".join(f"{name} is about {float(fault.values[name]):.6g}" for name in read)
    note = f"a run is unsafe {when}: {show_whole(fault.broken)} is false" + (f", as {values}" if values else "")
    is_taken = hp.TIME in fault.start and not system.has_clock
    point = fault.start | {"fault.time" if is_taken else hp.TIME: time}
    table = ExactArray.from_fractions([x for row in picks for x in row]).reshape(len(picks), len(system.picks))
    return [spec.RunOp(list(system.picks), table), spec.VerdictOp("closed-loop", Status.refuted, note, (), point)]
