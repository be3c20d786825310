"""The theorem itself: where vcc says proved with no condition, the closed loop never blocks and is never unsafe.

Small models are drawn from seeds. The oracle runs each in exact arithmetic as an engineer would read it, and shares no
code with vcc.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from fractions import Fraction as F
from random import Random

import pytest

import vcc
from tests.support import write
from vcc.passes import check_flow
from vcc.passes.loop import monitor, vacuity
from vcc.passes.loop.cycle import Cycle
from vcc.passes.loop.passage import Passage

SEEDS = range(80)
WAIT = "t := 0; {t' = 1 & t <= 0};"
"""It takes no time, and ends the envelope."""
INSTANTS = [F(k, 4) for k in range(5)]

BOOKKEEPING = {
    "b := 1;": lambda x: 1,
    "if (x > 5) { b := 1; } else { b := 0.5; }": lambda x: 1 if x > 5 else F(1, 2),
}
ENVELOPES = ["?x + a <= 10;", "?x + 2*a <= 10 & x + a <= 10;", "?true;"]
DISTANCES = {  # Each rate, with its integral up to a time.
    "a": lambda a, b, w, t: a * t,
    "a*b": lambda a, b, w, t: a * b * t,
    "a - w": lambda a, b, w, t: (a - w) * t,
    "a + 8*(1 - b)*(b - 0.5)^2": lambda a, b, w, t: (a + 8 * (1 - b) * (b - F(1, 2)) ** 2) * t,
    "8*a*(1 - 2*t)": lambda a, b, w, t: 8 * a * (t - t * t),
}
CONDITIONS = {
    "true": lambda x, a, w, t: True,
    "x <= 10": lambda x, a, w, t: x <= 10,
    "x <= 10.5": lambda x, a, w, t: x <= F(21, 2),
    "x >= -200": lambda x, a, w, t: x >= -200,
    "a <= w": lambda x, a, w, t: a <= w,
    "a <= 2": lambda x, a, w, t: a <= 2,
    "t >= 1": lambda x, a, w, t: t >= 1,
}
CONTROLLERS = {
    "a := (9 - x)/2;": lambda x: (9 - x) / F(2),
    "a := min(0.5, (9 - x)/4);": lambda x: min(F(1, 2), (9 - x) / 4),
    "a := max(0, min(3, 9.5 - x));": lambda x: max(0, min(3, F(19, 2) - x)),
    "a := 10 - x;": lambda x: 10 - x,
    "a := 0;": lambda x: 0,
    "a := 0.75;": lambda x: F(3, 4),
}
SAFE_CONTROLLERS = list(CONTROLLERS)[:3]
PRES = {"": [0], "e := *; ?abs(e) <= 0.25; x := x + e;": [F(-1, 4), F(1, 4)]}
POSTS = {
    "": lambda a, b: [(a, b)],
    "a := 0; ++ ?true;": lambda a, b: [(0, b), (a, b)],
    "g := *; ?0.5 <= g & g <= 1; a := g*a;": lambda a, b: [(a / F(2), b), (a, b)],
    "b := 0; ++ ?true;": lambda a, b: [(a, 0), (a, b)],
}


@dataclass(frozen=True)
class Phase:
    rate: str
    domain: str
    is_full: bool
    test: str

    def text(self):
        ode = f"t := 0; {{x' = {self.rate}, t' = 1 & t <= 1 & {self.domain}}};"
        return f"w := *; ?0 <= w & w <= 1; {ode} {'?t = 1;' if self.is_full else ''} ?{self.test};"


@dataclass(frozen=True)
class System:
    bookkeeping: str
    envelope: str
    phases: tuple
    decides_twice: bool
    limit: int
    controller: str
    pre: str
    post: str

    def write(self, folder):
        again = "a := *; ?x + 3*a <= 10; t := 0; {x' = 3*a, t' = 1 & t <= 1};" if self.decides_twice else ""
        plant = " ".join(phase.text() for phase in self.phases)
        cycle = f"{self.bookkeeping} a := *; {self.envelope} {WAIT} {plant} {again} b := 0;"
        problem = f"0 <= x & x <= 10 & b = 0 -> [{{{cycle}}}*@invariant(x <= 10 & b = 0)] x <= {self.limit}"
        write(folder, "m.kyx", f'ArchiveEntry "m" Problem {problem} End. End.')
        noise = "".join(f'{key} = "{text}"\n' for key, text in (("pre", self.pre), ("post", self.post)) if text)
        tables = f'[domain]\nx = [-20, 10]\n[controller]\nprogram = "{self.controller}"\n[perturbation]\n{noise}'
        return write(folder, "m.toml", f'[model]\nfile = "m.kyx"\n{tables}')


def draw(seed):
    """A system that is safe, with one or two of its parts drawn again from all that there are."""
    random = Random(seed)

    def pick(options):
        return random.choice(list(options))

    phase = Phase(pick(["a", "a*b", "a - w"]), "true", pick([False, True]), "true")
    system = System(
        pick(BOOKKEEPING), ENVELOPES[0], (phase,), False, 10, pick(SAFE_CONTROLLERS), pick(PRES), pick(list(POSTS)[:3])
    )
    overshoot, leak = list(DISTANCES)[-1], list(DISTANCES)[-2]
    twists = [
        lambda: {"phases": (replace(phase, rate=overshoot, is_full=True),)},
        lambda: {"phases": (Phase(overshoot, "x <= 10", True, "true"),), "limit": 100},
        lambda: {"phases": (replace(phase, domain=pick(CONDITIONS)),), "envelope": pick(ENVELOPES), "limit": 12},
        lambda: {"phases": (replace(phase, domain="x <= 10"),), "envelope": "?true;", "controller": pick(CONTROLLERS)},
        lambda: {"phases": (replace(phase, test="x <= 10"),), "envelope": "?true;", "controller": pick(CONTROLLERS)},
        lambda: {"phases": (replace(phase, test=pick(CONDITIONS)),), "limit": 12},
        lambda: {"phases": (replace(phase, domain="t >= 1"),)},
        lambda: {"phases": (phase, phase), "envelope": ENVELOPES[1]},
        lambda: {"phases": (replace(phase, rate=leak),), "post": list(POSTS)[-1]},
        lambda: {"decides_twice": True, "controller": SAFE_CONTROLLERS[0]},
        lambda: {"controller": pick(CONTROLLERS)},
        lambda: {"limit": 12},
    ]
    for twist in random.sample(twists, random.choice([1, 2])):
        system = replace(system, **twist())
    return system


class Fault(Exception):
    pass


def commands(system, x):
    margin = max(PRES[system.pre])
    return [CONTROLLERS[system.controller](min(max(x + e, -20 - margin), 10 + margin)) for e in PRES[system.pre]]


def move(system, phase, x, a, b):
    for w, duration in itertools.product([0, 1], [F(1)] if phase.is_full else INSTANTS[::2]):
        for t in (t for t in INSTANTS if t <= duration):
            now = x + DISTANCES[phase.rate](a, b, w, t)
            if now > system.limit or not CONDITIONS[phase.domain](now, a, w, t):
                raise Fault
        if not CONDITIONS[phase.test](now, a, w, duration):
            raise Fault
        yield now


def cycle(system, start):
    for command in commands(system, start):
        for a, b in POSTS[system.post](command, BOOKKEEPING[system.bookkeeping](start)):
            states = {start}
            for phase in system.phases:
                states = {end for x in states for end in move(system, phase, x, a, b)}
            if system.decides_twice:
                fast = Phase("a", "true", False, "true")
                states = {
                    y for x in states for again in commands(system, x) for y in move(system, fast, x, 3 * again, b)
                }
            yield from states


@functools.cache
def is_faulty(system):
    states = {F(0), F(5), F(9), F(10)}
    try:
        for _ in range(6):
            ends = sorted({end for start in states for end in cycle(system, start)})
            states = {ends[0], ends[len(ends) // 2], ends[-1]}
    except Fault:
        return True
    return False


def is_proved(system, folder):
    try:
        return (
            vcc.run_pipeline(vcc.load(spec=system.write(folder), goal="verify"), PASSES, strict=True).verdict
            == "proved"
        )
    except vcc.InputError:
        return False


PASSES = "derive-monitor,check-envelope,bound-inputs,generate-spec,verify-controller,check-flow,check-domain"


@pytest.mark.parametrize("part", range(4))
def test_a_proved_loop_never_blocks_and_is_never_unsafe(tmp_path, part):
    proved = [system for system in map(draw, SEEDS[part::4]) if is_proved(system, tmp_path)]
    assert proved and [system for system in proved if is_faulty(system)] == []


def without_claims(*kinds):
    def remove(monkeypatch):
        claims = Passage.claims
        monkeypatch.setattr(Passage, "claims", lambda self: [x for x in claims(self) if x.kind not in kinds])

    return remove


def without_one_decision(monkeypatch):
    for module in (monitor, check_flow):
        monkeypatch.setattr(module, "require_one_decision", lambda *args: None)


def without_moving_plants(monkeypatch):
    without_claims("timing")(monkeypatch)
    monkeypatch.setattr(vacuity, "_require_motion", lambda cycle: None)


def with_bookkeeping_as_at_the_start(monkeypatch):
    monkeypatch.setattr(Cycle, "pushed", [])


@pytest.mark.parametrize(
    "take_out",
    [
        pytest.param(without_claims("safe"), id="mid-cycle"),
        pytest.param(without_claims("step"), id="late-test"),
        pytest.param(without_claims("wall"), id="evolution-domain"),
        without_one_decision,
        without_moving_plants,
        with_bookkeeping_as_at_the_start,
    ],
)
def test_the_draws_catch_each_fault_when_its_fix_is_taken_out(tmp_path, monkeypatch, take_out):
    take_out(monkeypatch)
    assert any(is_proved(system, tmp_path) for system in map(draw, SEEDS) if is_faulty(system))
