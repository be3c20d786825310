"""Look for an unsafe run where doubles lose track of the state, so that gradients and samples of it mean nothing.

Such a run wanders. Each trial keeps the worst run so far up to a little before its least margin, and draws new noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from vcc.dialects.exact import Floats
from vcc.passes.exploration.runs import Simulator, short
from vcc.passes.reach.confirm import Suspect
from vcc.passes.reach.precise import Precise, values

_CYCLES, _WORK = 2500, 10_000_000
"""It follows at most so many cycles, and so many weights in all."""
_BACK, _AHEAD = 32, 48


def suspects(simulator: Simulator, shares: Floats, safe_cycles: int) -> Iterator[Suspect]:
    """From a start of which so many cycles are known to be safe."""
    if (system := simulator.system.solved()) is None:
        return
    left = min(_CYCLES, _WORK // (1 + int(system.net.sizes[:-1] @ system.net.sizes[1:])))
    precise, random, start = Precise(system), np.random.default_rng(0), simulator.cover.point([*map(short, shares)])
    states, picks, least = [precise.first(start)], list[list[Fraction]](), np.inf
    while left > 0:
        kept = max(0, len(picks) - int(random.integers(_BACK)))
        count = min(max(len(picks), safe_cycles) + _AHEAD, system.cycles or _CYCLES) - kept
        left -= max(count, 1)
        drawn = random.choice([-1.0, 1.0], (count, len(system.picks)))
        trial, path = picks[:kept] + simulator.exact_picks(drawn), states[: kept + 1]
        for state in precise.follow(path[-1], trial[kept:]) if left >= 0 else ():
            path.append(state)
            [margin] = values([system.safe_at_head], state)
            if margin < 0:
                yield Suspect(start, trial[: len(path) - 1], None)
                return
            if len(path) > safe_cycles and margin < least:
                states, picks, least = list(path), trial[: len(path) - 1], float(margin)
