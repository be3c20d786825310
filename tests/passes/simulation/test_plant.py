import math
from fractions import Fraction

import pytest

from tests.passes.simulation.support import drive, ideal_loop
from vcc import InputError

STEADY = 'program = "v := 2;"'


def test_a_polynomial_plant_is_followed_exactly_and_its_clock_is_reset(tmp_path):
    plant = "t := 0; {p' = w, w' = -v, t' = 1 & t <= 0.1}"
    run = drive(ideal_loop(tmp_path, plant=plant, controller=STEADY), 30, p=50, w="1/3")
    assert run.time == 3
    assert run.state == {"p": 50 + 1 - 9, "w": Fraction(1, 3) - 6, "v": 2, "t": Fraction(1, 10)}
    assert not run.events


@pytest.mark.parametrize(
    ("rate", "end"),
    [("-v*p", 9 * math.exp(-4)), ("v/p", math.sqrt(81 + 8)), ("-abs(p)*t", 9 / math.e), ("-p^2", 9 / 19)],
)
def test_other_plants_are_integrated(tmp_path, rate, end):
    loop = ideal_loop(tmp_path, plant=f"t := 0; {{p' = {rate}, t' = 1 & t <= 1}}", controller=STEADY)
    run = drive(loop, 2, p=9)
    assert run.time == 2
    assert float(run.state["p"]) == pytest.approx(end, rel=1e-7)


@pytest.mark.parametrize(
    ("plant", "duration"),
    [
        ("t := 0; {p' = -v, t' = 1 & t <= 9 & p >= 5}", 2),
        ("t := 0; {p' = -v, t' = 1 & t < 3}", 3),
        ("w := 0; {p' = w, w' = -v & p >= 7}", math.sqrt(2)),
        ("{p' = -p & p >= 1}", math.log(9)),
    ],
)
def test_a_cycle_lasts_as_long_as_the_evolution_domain_allows(tmp_path, plant, duration):
    run = drive(ideal_loop(tmp_path, plant=plant, controller=STEADY), p=9)
    assert float(run.time) == pytest.approx(duration, rel=1e-7)
    assert run.state.get("t", 0) < 3


def test_random_cycles_are_shorter_unless_a_test_forbids_it(tmp_path):
    run = drive(ideal_loop(tmp_path, controller=STEADY), 10, "random", p=50)
    assert 2 < run.time < 8
    assert run.state["p"] == 50 - 2 * run.time
    loop = ideal_loop(tmp_path, plant="t := 0; {p' = -v, t' = 1 & t <= 1} ?t = 1;", controller=STEADY)
    assert drive(loop, 10, "random", p=50).time == 10


def test_a_plant_with_no_bound_on_time_needs_a_period(tmp_path):
    with pytest.raises(InputError, match="--period"):
        drive(ideal_loop(tmp_path, plant="{p' = -v}"), p=9)
    loop = ideal_loop(tmp_path, Fraction(1, 4), plant="{p' = -v}", controller=STEADY)
    assert drive(loop, 3, "random", p=9).state["p"] == Fraction(15, 2)


def test_a_plant_with_no_ode_counts_cycles(tmp_path):
    run = drive(ideal_loop(tmp_path, plant="p := p - v;"), 4, p=9)
    assert (run.time, run.state["p"]) == (4, 1 + Fraction(8, 16))


def test_a_plant_may_branch_and_choose(tmp_path):
    plant = "t := 0; if (p > 6) { {p' = -v, t' = 1 & t <= 1} } else { w := *; ?0 <= w & w <= 1; p := p - w; }"
    loop = ideal_loop(tmp_path, plant=plant, controller=STEADY)
    assert drive(loop, 4, "none", p=9).state["p"] == 5
    assert drive(loop, 4, "worst", p=9).state["p"] == 3


@pytest.mark.parametrize("speed", ["1", "0.01"])
def test_a_dip_within_a_cycle_is_unsafe(tmp_path, speed):
    """p = d - speed·t + t² is negative for a moment, and positive at both ends of the cycle."""
    loop = ideal_loop(tmp_path, plant="t := 0; {p' = w, w' = v, t' = 1 & t <= 1}", controller=STEADY)
    turn = Fraction(speed) / 2
    run = drive(loop, 5, p=turn**2 * Fraction(3, 4), w=-2 * turn)
    event = run.events["unsafe"]
    assert (event.cycle, len(run.steps)) == (1, 1)
    assert turn / 2 < event.time < 3 * turn / 2
    assert event.values["p"] == (event.time - turn) ** 2 - turn**2 / 4
    assert run.state["p"] > 0


def test_a_run_ends_where_it_blocks_or_diverges(tmp_path):
    run = drive(ideal_loop(tmp_path, plant="t := 0; {p' = -v, t' = 1 & t <= 1} ?p > 2;", controller=STEADY), 9, p=9)
    assert (run.events["blocked"].cycle, run.state["p"]) == (4, 3)
    run = drive(ideal_loop(tmp_path, plant="t := 0; {p' = p^2, t' = 1 & t <= 1}"), 9, p=9)
    assert run.events["diverged"].cycle == 1


def test_an_opaque_ode_and_a_symbolic_constant_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot be simulated.*tan"):
        ideal_loop(tmp_path, plant="t := 0; {p' = tan(v), t' = 1 & t <= 1}")
    with pytest.raises(InputError, match="-D w=VALUE"):
        ideal_loop(tmp_path, plant="t := 0; {p' = -v, t' = 1 & t <= w}")
