"""`closed-loop` on KeYmaera X models that have no invariant."""

import pytest

import vcc
from tests.support import write

FLOW = "t := 0; {x' = v, v' = u, t' = 1 & t <= 0.1}"
CYCLE = f"u := *; {FLOW} ?t = 0.1;"
START = "abs(x) <= 0.5 & abs(v) <= 0.5"


def verify(folder, cycle=CYCLE, init=START, safe="abs(x) <= 1", program="u := -2*x - 2*v;", more=""):
    write(folder, "m.kyx", f'ArchiveEntry "m"\nProblem\n{init} -> [{{ {cycle} }}*] {safe}\nEnd.\nEnd.\n')
    text = f'[model]\nfile = "m.kyx"\n{more}\n[controller]\nprogram = "{program}"\n[perturbation]\nroundoff = 0.01\n'
    return vcc.verify(write(folder, "m.toml", text))


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"init": "x^2 + x*v + v^2 <= 0.25"},
        {"init": "x = 0.5 & v = 0 | x = 0 & v = 0.5"},
        {"init": f"{START} & T = 0.1", "cycle": CYCLE.replace("0.1", "T")},
        {"init": f"{START} & 0.9 <= k & k <= 1.1", "cycle": CYCLE.replace("v' = u", "v' = k*u")},
        {"cycle": f"u := *; ?abs(u) <= 2.1; {FLOW} ?t >= 0.1;"},
        {"cycle": f"{CYCLE} d := *; ?abs(d) <= 0.01; v := v + d;"},
        {"cycle": "u := *; x := x + 0.1*v; v := v + 0.1*u;"},
    ],
)
def test_it_is_proved_and_a_tighter_bound_is_refuted(tmp_path, change):
    assert verify(tmp_path, **change).checks == {"closed-loop": "proved"}
    assert verify(tmp_path, **change, safe="abs(x) <= 0.49").checks == {"closed-loop": "refuted"}


@pytest.mark.parametrize(
    "cycle",
    [
        f"u := *; ?abs(u) <= 1; {FLOW} ?t = 0.1;",
        CYCLE.replace("t <= 0.1", "t <= 0.1 & x <= 0.55"),
        f"{CYCLE} ?v >= -0.45;",
        f"{CYCLE} d := *; ?x <= d & d <= 0.4; v := v + 0.01*d;",
    ],
)
def test_a_test_or_a_domain_never_cuts_runs_off(tmp_path, cycle):
    result = verify(tmp_path, cycle)
    assert result.verdict == "unknown" and "may block a run" in result.notes["closed-loop"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cycle": f"u := *; {FLOW}"}, "a cycle has no fixed length"),
        ({"cycle": f"{CYCLE} {FLOW} ?t = 0.1;"}, "more than one ODE"),
        ({"init": "abs(x) <= 0.5 & v >= 0"}, "gives 'v' no lower and upper bound"),
        ({"init": f"{START} & k > 0", "cycle": CYCLE.replace("v' = u", "v' = k*u")}, "gives 'k' no lower and upper"),
        ({"cycle": f"{CYCLE} d := *; v := v + d;"}, "no test right after 'd := *'"),
    ],
)
def test_a_model_beyond_the_method_is_declined_with_the_reason(tmp_path, change, reason):
    result = verify(tmp_path, **change)
    assert result.verdict == "unknown" and reason in result.notes["closed-loop"]


def test_safety_may_be_asked_at_samples_only(tmp_path):
    hop = {"cycle": "u := *; v := 1; t := 0; {x' = v, v' = -2, t' = 1 & t <= 1} ?t = 1; x := 0.5*x + 0.001*u;"}
    hop |= {"init": "x = 0", "safe": "x <= 0.1", "program": "u := -x;"}
    assert verify(tmp_path, **hop).verdict == "refuted"
    assert verify(tmp_path, **hop, more='safe_at = "samples"').verdict == "proved"


def test_check_still_asks_for_an_invariant(tmp_path):
    verify(tmp_path)
    with pytest.raises(vcc.InputError, match="no invariant"):
        vcc.check(tmp_path / "m.toml")


@pytest.mark.parametrize(("rate", "words"), [("", "the u that the last call returned"), (", u' = -u", "u as measured")])
def test_a_command_that_the_plant_changes_is_said_to_be_measured(tmp_path, rate, words):
    cycle = CYCLE.replace("v' = u", f"v' = u{rate}")
    result = verify(tmp_path, cycle, f"{START} & u = 0", program="u := 0.1*u - 2*x - 2*v;")
    [sentence] = (x for x in result.report()["assumptions"] if "call" in x)
    assert result.verdict == "proved" and words in sentence
