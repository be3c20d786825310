"""Nothing that a search proposes is taken on trust."""

import re
from dataclasses import replace
from fractions import Fraction

import pytest

import vcc
from tests.passes.reach.support import plant_spec
from tests.support import ROOT, command
from vcc.passes.exploration.faults import suspects
from vcc.passes.exploration.runs import Simulator
from vcc.passes.reach.claim import initial_covers
from vcc.passes.reach.confirm import Suspect, confirm
from vcc.passes.reach.system import Budget, read_system

STORED = ROOT / "tests/data/stored/2/plants"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    result = vcc.compile(plant_spec(tmp_path_factory.mktemp("plant"), perturbation="roundoff = 0.01"))
    assert result.verdict == "proved"
    return str(result.module)


def with_invariant(text, formula, counts="after <0> within <200>"):
    edited, count = re.subn(r"spec\.invariant .*", f"spec.invariant <({formula})> {counts}", text)
    assert count == 1
    return edited


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("abs(x) <= 0.1 and abs(v) <= 0.1", None),
        ("x**2 + v**2 <= 0.01", None),
        ("abs(x) <= 0.8 and abs(v) <= 0.1", "from the invariant, after 0 s the bounds .* reach the edge"),
        ("abs(x) <= 0.6 and abs(v) <= 2", "from the invariant, after .* reach the edge"),
        ("abs(x) <= 0.001 and abs(v) <= 0.001", "not shown to be in the invariant"),
        ("0.2 <= x and x <= 0.3 and abs(v) <= 0.1", "; from the invariant, "),
        ("abs(x) <= 0.1", "the invariant gives 'v' no lower and upper bound"),
        ("true", "no lower and upper bound"),
        ("false", "the invariant is empty"),
        ("abs(z) <= 1", "the invariant reads 'z'"),
    ],
)
def test_an_invariant_that_is_edited_by_hand_holds_only_if_it_is_right(compiled, formula, note):
    result = vcc.run_pipeline(with_invariant(compiled, formula), "check-closed-loop{work=5000}")
    assert result.checks["closed-loop"] == ("unknown" if note else "proved")
    assert re.search(note or "^$", result.notes.get("closed-loop", ""))


def test_runs_must_come_back_as_soon_as_the_invariant_says(compiled):
    hasty = with_invariant(compiled, "abs(x) <= 0.1 and abs(v) <= 0.1", "after <0> within <3>")
    assert vcc.run_pipeline(hasty, "check-closed-loop{work=5000}").checks["closed-loop"] == "unknown"


def test_a_deadline_that_is_still_to_come_counts_within_the_invariant(tmp_path):
    """The state comes back for ever, but from 50 s on it is unsafe."""
    text = str(vcc.run_pipeline(vcc.load(plant_spec(tmp_path, safe='"time >= 50 -> x >= 1"')), "derive-monitor").module)
    text = (
        text.rstrip().removesuffix("}") + "spec.invariant <(abs(x) <= 0.1 and abs(v) <= 0.1)> after <0> within <200>}"
    )
    assert vcc.run_pipeline(text, "check-closed-loop").verdict == "refuted"


@pytest.mark.parametrize(
    ("pattern", "edit"),
    [
        (r"(spec\.invariant.*within) <\d+>", r"\1 <7>"),
        (r"(spec\.input_box <x: \[)[^,]*", r"\g<1>0"),
        ("<0.01>", "<0.5>"),
    ],
)
def test_an_edit_after_the_proof_stops_the_code(compiled, pattern, edit):
    assert vcc.run_pipeline(compiled, "").emit()
    with pytest.raises(vcc.InputError, match="closed-loop verdict is stale"):
        vcc.run_pipeline(re.sub(pattern, edit, compiled), "").emit()


def test_only_a_run_that_is_allowed_and_unsafe_is_confirmed(tmp_path):
    module = vcc.run_pipeline(vcc.load(plant_spec(tmp_path, "u := -0.5*x;")), "derive-monitor").module
    system = read_system(module, Budget.of(module))
    run = next(suspects(Simulator(system, initial_covers(system)[0])))
    assert confirm(system, run) is not None
    assert confirm(system, replace(run, picks=run.picks[:1])) is None
    assert confirm(system, replace(run, start=[x * Fraction(3, 2) for x in run.start])) is None
    assert confirm(system, replace(run, picks=[[Fraction(1, 500)]] * len(run.picks))) is None
    assert confirm(replace(system, horizon=run.time(system) / 2), run) is None


def test_with_no_ode_nothing_is_confirmed_between_samples(tmp_path):
    keys = {"period": "1", "ode": None, "next": '{ x = "x + u" }', "initial": "{ x = 0 }", "horizon": "3"}
    spec = plant_spec(tmp_path, "u := 1 + 0*x;", "roundoff = 0", **keys, safe='"x >= time - 0.1 & x <= 1.5"')
    module = vcc.run_pipeline(vcc.load(spec), "derive-monitor").module
    system = read_system(module, Budget.of(module))
    start = [Fraction(0)] * len(system.states)
    assert confirm(system, Suspect(start, [[]], Fraction(1, 2))) is None
    assert confirm(system, Suspect(start, [[]] * 3, Fraction(0))) is not None
    assert confirm(system, Suspect(start, [[]] * 2, None)) is not None


def test_stored_plants_open_whole():
    assert vcc.compile(STORED / "spec.toml").verdict == "proved"
    text = (STORED / "proved.mlir").read_text(encoding="utf-8")
    assert (
        vcc.run_pipeline(text, "").checks
        == vcc.run_pipeline(text, "check-closed-loop").checks
        == {"closed-loop": "proved"}
    )
    done = command("vcc", "simulate", STORED / "spec.toml", "-D", "LOAD=9", "--replay", STORED / "refuted.json")
    assert done.returncode == 1 and "round-off, the run becomes unsafe" in done.stdout
