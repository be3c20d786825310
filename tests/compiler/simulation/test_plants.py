"""`vcc simulate` on a plant, and the replay of a run."""

import csv
import json
from fractions import Fraction

import pytest

import vcc
from tests.passes.reach.support import plant_spec
from tests.support import write
from vcc.cli.main import run
from vcc.reports.html import page

PUSHED = {"ode": '{ x = "v", v = "sin(x) + u + d" }', "disturbance": "{ d = [-2, 2] }"}
STEPPED = {"ode": None, "next": '{ x = "x + 0.1*v", v = "v + 0.1*(u + d)" }', "disturbance": "{ d = [-3, 3] }"}
DOMAIN = "[domain]\nx = [-1, 1]\nv = [-3, 3]"


def simulate(spec, *arguments):
    status = run(["simulate", str(spec), *map(str, arguments), "--csv", str(table := spec.with_name("runs.csv"))])
    return status, list(csv.DictReader(table.read_text().splitlines()))


def test_runs_start_in_the_initial_set_and_end_at_the_horizon(tmp_path):
    spec = plant_spec(tmp_path, **PUSHED | {"disturbance": "{ d = [0.1, 0.2] }"}, horizon="0.5")
    status, rows = simulate(spec, "--runs", 2, "--state", "x=0.6")
    starts = [row for row in rows if row["cycle"] == "1"]
    assert status == 0 and starts[0]["x"] == "0.6" and all(abs(float(row["x"])) <= 0.5 for row in starts[1:])
    assert (len(rows), rows[-1]["time"]) == (18, "0.5") and all(0.1 <= float(x["d.applied"]) <= 0.2 for x in starts)


@pytest.mark.parametrize(("keys", "more", "names"), [(PUSHED, DOMAIN, 2), (PUSHED, "", 1), (STEPPED, DOMAIN, 2)])
def test_a_replay_is_unsafe_by_the_time_of_the_fault(tmp_path, keys, more, names):
    spec = plant_spec(tmp_path, **keys, more=more)
    result = vcc.verify(spec)
    status, rows = simulate(spec, "--replay", write(tmp_path, "r.json", json.dumps(result.report())))
    [fault] = (row for row in rows if row["run"] == "as found" and "unsafe" in row["events"])
    assert status == 1 and len({row["run"] for row in rows}) == names
    assert result.counterexample["time"] - Fraction(1, 2) <= Fraction(fault["time"]) <= result.counterexample["time"]
    assert "The run is unsafe in cycle" in page(result)


def test_a_replay_refuses_a_disturbance_that_the_spec_does_not_allow(tmp_path):
    report = vcc.verify(plant_spec(tmp_path, **PUSHED)).report()
    calm = plant_spec(tmp_path, **PUSHED | {"disturbance": "{ d = [-0.1, 0.1] }"})
    with pytest.raises(vcc.InputError, match="'d' is not one that this spec allows"):
        simulate(calm, "--replay", write(tmp_path, "r.json", json.dumps(report)))
    report["closed_loop"]["run"]["cycles"] += 1
    with pytest.raises(vcc.InputError, match="a value in each cycle"):
        simulate(calm, "--replay", write(tmp_path, "r.json", json.dumps(report)))


def test_a_call_is_given_what_the_last_returned_and_not_what_was_applied(tmp_path):
    """The results are 1, 2, 3, … and half of each is applied, so x passes 4 at the fourth sample."""
    keys = {"period": "1", "ode": None, "next": '{ x = "x + u" }', "initial": "{ x = 0, u = 0 }", "horizon": "4"}
    keys |= {"program": "u := u + 1;", "perturbation": 'roundoff = 0.001\npost = "u := u/2;"', "safe": '"x <= 4"'}
    spec = plant_spec(tmp_path, **keys, more="[domain]\nu = [0, 8]")
    report = write(tmp_path, "r.json", json.dumps(vcc.verify(spec).report()))
    for arguments in (["--runs", 1], ["--replay", report]):
        status, rows = simulate(spec, *arguments)
        assert status == 1 and float(rows[-1]["x"]) == pytest.approx(5, abs=0.02)
