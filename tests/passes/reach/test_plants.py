"""`closed-loop` on plants. Each spec that is proved has a close relative that is not."""

from fractions import Fraction

import distributed
import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vcc
from tests.passes.reach.support import plant_spec, runge_kutta, tube_at
from tests.support import network

SCALAR = {"ode": '{ x = "u" }', "initial": "{ x = [-1, 1] }", "program": "u := -x;"}
PI = {
    "ode": None,
    "next": '{ y = "0.9*y + 0.1*held + 0.1*load", held = "u" }',
    "disturbance": "{ load = [-0.3, 0.3] }",
    "initial": "{ y = [-0.5, 0.5], held = 0, i = 0 }",
    "safe": '"abs(y) <= 1 & abs(i) <= 0.6"',
    "program": "u := -3*y + i; i := i - 0.05*y;",
    "perturbation": "roundoff = { u = 0.02, i = 1e-5 }",
}
THERMOSTAT = {
    "period": "1",
    "ode": '{ T = "-0.02*(T - 10) + 0.5*h" }',
    "initial": "{ T = [19, 21] }",
    "safe": '"18 <= T & T <= 22"',
    "program": "if (T < 20) { h := 1; } else { h := 0; }",
}
UNCERTAIN = {"ode": '{ x = "v", v = "(u + c)/m", m = "0", c = "0" }', "safe": '"abs(x) <= 0.8"'}
ORBIT = {"ode": '{ x = "v", v = "(1 - x^2)*v - x + u" }', "program": "u := -0.1*v;"}
ORBIT["initial"] = "{ x = [1.2, 1.3], v = [2.2, 2.3] }"
STIFF = {"period": "0.01", "ode": '{ x = "v", v = "c - v", c = "2000*(u - c)" }'}
WINDUP = {**SCALAR, "initial": "{ x = 0, u = 0 }", "program": "u := 0.9*u + 0.5*(2 - x);", "horizon": "10"}
WINDUP["perturbation"] = 'roundoff = 0.001\npost = "u := max(-1, min(u, 1));"'
LOSSY = {"ode": '{ x = "u - x" }', "initial": "{ x = [0, 0.1], u = 0 }", "program": "u := u + 0.1*(2 - x);"}
LOSSY["perturbation"] = 'roundoff = 0.001\npost = "u := 0.8*u;"'
COUNTER = {"period": "1", "initial": "{ x = 0, u = 0 }", "program": "u := x + 1;", "horizon": "5"}
FLIP = {**COUNTER, "ode": None, "next": '{ x = "1 - x" }', "safe": '"abs(u - x) <= 0.1"'}
PAIRS = {
    "windup": tuple({**WINDUP, "safe": f'"x <= {k}"'} for k in (3.5, 2.6)),
    "state behind a lossy actuator": tuple({**LOSSY, "safe": f'"abs(x) <= {k}"'} for k in (2.5, 0.63)),
    "command at the last sample": tuple(
        {**COUNTER, "ode": None, "next": '{ x = "x + 1" }', "safe": f'"u <= {k}"'} for k in (6.5, 5.5)
    ),
    "command at the last instant": tuple({**COUNTER, "ode": '{ x = "1" }', "safe": f'"u <= {k}"'} for k in (6.5, 5.5)),
    "command of the same sample": tuple({**FLIP, "program": f"u := x + {k}*u;"} for k in (0.01, 0.2)),
    "a clock of its own": tuple(
        {"ode": '{ x = "u", c = "1" }', "initial": "{ x = 0, c = 0 }", "program": "u := sin(c) - x;", "horizon": "5"}
        | {"safe": f'"abs(x) <= {k}"'}
        for k in (1, 0.7)
    ),
    "edge with a ragged horizon": tuple(
        {**SCALAR, "initial": "{ x = [0, 1] }", "program": "u := 1 + 0*x;", "horizon": "1.05", "safe": safe}
        for safe in ('"x >= 0 & x <= 2.08"', '"x >= 0 & x <= 2.03"')
    ),
    "feedback": ({}, {"program": "u := -0.5*x - 2*v;"}),
    "sensor": ({"perturbation": "sensor = { x = 0.1 }"}, {"perturbation": "sensor = { x = 0.6 }"}),
    "actuator": ({"perturbation": "actuator = { u = 0.3 }"}, {"perturbation": "actuator = { u = 1.6 }"}),
    "round-off": ({"perturbation": "roundoff = 0.3"}, {"perturbation": "roundoff = 1.6"}),
    "pre": tuple({"perturbation": f'pre = "e := *; ?abs(e) <= {k}*abs(x); x := x + e;"'} for k in (0.1, 0.9)),
    "post": tuple({"perturbation": f'post = "k := *; ?{k} <= k & k <= 1; u := k*u;"'} for k in (0.8, 0.1)),
    "clamp": tuple({"more": f"[domain]\nx = [-{k}, {k}]\nv = [-9, 9]"} for k in (0.3, 0.1)),
    "deadline": tuple({"safe": f'"time >= {k} -> abs(x) <= 0.05"'} for k in (3, 1)),
    "last instant": tuple({"horizon": "1", "safe": f'"time >= 1 -> abs(x) <= {k}"'} for k in (0.35, 0.25)),
    "command": tuple({"safe": f'"abs(u) <= {k}"'} for k in (2, 1.8)),
    "ellipse": tuple({"initial": f'"x^2 + x*v + v^2 <= {k}"'} for k in (0.3, 0.38)),
    "edge": ({**SCALAR, "safe": '"abs(x) <= 1"'}, {**SCALAR, "safe": '"abs(x) < 1"'}),
    "outward at the edge": tuple({**SCALAR, "safe": '"x <= 1"', "program": f"u := {k} - x;"} for k in (0.9, 1.1)),
    "edge in discrete time": tuple(
        {**SCALAR, "ode": None, "next": f'{{ x = "x + {k}*u" }}', "safe": '"abs(x) <= 1"'} for k in (1.9, 2.1)
    ),
    "integrator": (PI, {**PI, "perturbation": "roundoff = 0.02"}),
    "switching": (THERMOSTAT, {**THERMOSTAT, "period": "8"}),
    "parameters": tuple(
        {**UNCERTAIN, "initial": f"{{ x = [-0.5, 0.5], v = 0, m = [0.9, 1.1], c = [0, {k}] }}"} for k in (0.5, 2.5)
    ),
    "orbit": tuple({**ORBIT, "safe": f'"abs(v) <= {k}"'} for k in (3.2, 2.4)),
    "stiff": tuple({**STIFF, "initial": f"{{ x = [-0.5, 0.5], v = {k}, c = 0 }}"} for k in (0.2, 2)),
    "drifting position": tuple(
        {"ode": '{ x = "v", v = "u - 0.01*v^2" }', "safe": '"v <= 12"', "program": f"u := {k} - v;"} for k in (12, 14)
    ),
    "ragged horizon": tuple(
        {**SCALAR, "initial": "{ x = 0 }", "program": "u := 1 + 0*x;", "safe": '"x <= 1.05"', "horizon": k}
        for k in ("1.02", "1.08")
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_safe_loop_is_proved_and_its_unsafe_relative_is_refuted(tmp_path, name):
    results = [vcc.verify(plant_spec(tmp_path, **keys)) for keys in PAIRS[name]]
    assert [result.checks for result in results] == [{"closed-loop": "proved"}, {"closed-loop": "refuted"}]
    assert results[0].conditional == [] and "time" in results[1].counterexample


def test_a_fault_only_between_samples_is_found(tmp_path):
    """Each period is a whole turn, so every sample has x = 0.6. In between, x is above 0.9999 for 0.5 % of the time."""
    turn = {"period": "1", "ode": '{ x = "6.283185*v", v = "u - 6.283185*x" }', "initial": "{ x = 0.6, v = 0.8 }"}
    turn |= {"program": "u := 0*x;", "perturbation": "roundoff = 0", "horizon": "3"}
    result = vcc.verify(plant_spec(tmp_path, **turn, safe='"x <= 0.9999"'))
    assert result.verdict == "refuted" and np.sin(np.arcsin(0.6) + 6.283185 * result.counterexample["time"]) > 0.9999
    assert vcc.verify(plant_spec(tmp_path, **turn, safe='"x <= 1.001"')).verdict == "proved"


def test_a_fault_after_thousands_of_cycles_is_found_and_a_horizon_before_it_is_stated(tmp_path):
    creep = {**SCALAR, "period": "0.01", "ode": '{ x = "u", b = "0.01" }', "initial": "{ x = [-0.1, 0.1], b = 0 }"}
    creep["safe"] = '"x + b <= 0.4"'
    result = vcc.verify(plant_spec(tmp_path, **creep))
    assert result.verdict == "refuted" and 39.8 < result.counterexample["time"] < 41
    bounded = vcc.compile(plant_spec(tmp_path, **creep, horizon="39"))
    assert bounded.verdict == "proved" and "of the first 39 s only" in bounded.report()["theorem"][0]
    assert "Proved for the first 39 s only" in bounded.emit()["ctrl.cpp"]


def test_a_disturbance_that_must_switch_in_time_is_found(tmp_path):
    """Held at either end, it moves x by at most 0.2. In step with the swing, it moves x by over 0.6."""
    swing = {"ode": '{ x = "v", v = "u + d - x" }', "disturbance": "{ d = [-0.1, 0.1] }", "program": "u := -0.1*v;"}
    swing["initial"] = "{ x = 0, v = 0 }"
    verdicts = [vcc.verify(plant_spec(tmp_path, **swing, safe=f'"abs(x) <= {k}"')).verdict for k in (0.9, 4)]
    assert verdicts == ["refuted", "proved"]


@pytest.mark.parametrize(("actions", "verdict"), [("-1 0 1", "proved"), ("1 0 -1", "refuted")])
def test_a_classifier_drives_a_plant(tmp_path, actions, verdict):
    onnx.save(network([([[1], [0], [-1]], [-0.1, 0, -0.1])]), tmp_path / "net.onnx")
    listed = ", ".join(f'"u := {value};"' for value in actions.split())
    more = f'[network]\nfile = "net.onnx"\n[controller]\nargmax = [{listed}]'
    assert (
        vcc.compile(plant_spec(tmp_path, **SCALAR | {"program": None}, safe='"abs(x) <= 1.2"', more=more)).verdict
        == verdict
    )


@pytest.mark.parametrize(
    ("perturbation", "words"),
    [
        ('post = "u := 0.8*u;"', "the u that the last call returned"),
        ("sensor = { u = 0.01 }", "reads u as measured"),
        ('pre = "old := u;"\npost = "u := 0.5*(u + old);"', "reads u as measured"),
    ],
)
def test_a_proof_says_where_the_state_of_the_controller_comes_from(tmp_path, perturbation, words):
    keys = LOSSY | {"perturbation": f"roundoff = 0.001\n{perturbation}", "safe": '"x <= 3"', "horizon": "1"}
    result = vcc.verify(plant_spec(tmp_path, **keys))
    [sentence] = (x for x in result.report()["assumptions"] if " u " in x)
    assert result.verdict == "proved" and words in sentence


def test_a_classifier_is_not_said_to_return_its_command(tmp_path):
    onnx.save(network([([[1], [-1]], [0, 0])]), tmp_path / "net.onnx")
    more = '[network]\nfile = "net.onnx"\ninputs = ["x"]\n[controller]\nargmax = ["u := u - 0.1;", "u := u + 0.1;"]'
    keys = LOSSY | {"program": None, "safe": '"x <= 3"', "horizon": "0.3", "more": more}
    said = " ".join(vcc.verify(plant_spec(tmp_path, **keys)).report()["assumptions"])
    assert "reads u as measured" in said and "last call" not in said


def test_a_proof_that_includes_a_clamp_says_so(tmp_path):
    keys = {**SCALAR, "program": "u := -30*x;", "safe": '"abs(x) <= 1.2"', "horizon": "1"}
    clamped = vcc.verify(plant_spec(tmp_path, **keys, more="[domain]\nx = [-0.1, 0.1]"))
    assert clamped.verdict == "proved" and any("x to [-0.1, 0.1]" in x for x in clamped.report()["assumptions"])
    assert vcc.verify(plant_spec(tmp_path, **keys)).verdict == "refuted"
    assert not any("clamped" in x for x in vcc.verify(plant_spec(tmp_path)).report()["assumptions"])


def test_what_cannot_be_proved_for_all_time_says_how_long_is_safe(tmp_path):
    result = vcc.verify(plant_spec(tmp_path, **SCALAR | {"program": "u := 1 + 0*x;"}, safe='"x >= -2"'))
    assert result.verdict == "unknown" and result.notes["closed-loop"].startswith("safe for the first 100 s")
    assert result.report()["closed_loop"]["proved_seconds"] == 100 and not result.report()["theorem"]


def test_a_blow_up_is_named_even_in_a_state_that_safety_ignores(tmp_path):
    result = vcc.verify(plant_spec(tmp_path, ode='{ x = "u", v = "1 + v^2" }', program="u := -x;"))
    assert result.verdict == "unknown" and "blows up: 'v' grows without bound" in result.notes["closed-loop"]


def test_the_round_off_that_is_found_is_safe_and_not_far_from_the_limit(tmp_path):
    spec = plant_spec(tmp_path, perturbation="")
    result = vcc.compile(spec)
    assert result.verdict == "proved" and vcc.verify(spec, error=result.roundoff * 10).verdict == "refuted"


def test_inputs_are_the_states_that_are_read_in_the_order_of_initial(tmp_path):
    keys = {"ode": '{ x = "v", v = "u", far = "v" }', "initial": "{ far = 0, v = [-0.2, 0.2], x = [-0.5, 0.5] }"}
    text = str(vcc.verify(plant_spec(tmp_path, **keys)).module)
    assert "real.controller <v, x>" in text and "spec.input_box <v: [" in text


def test_a_hint_is_used_if_it_holds_and_replaced_if_not(tmp_path):
    good, bad = (vcc.verify(plant_spec(tmp_path, invariant=f'"x^2 + v^2 <= {k}"')) for k in (0.04, 4))
    assert (good.verdict, good.warnings, good.report()["closed_loop"]["invariant"]) == (
        "proved",
        (),
        "x^2 + v^2 <= 0.04",
    )
    assert bad.verdict == "proved" and "invariant is of no help" in bad.warnings[0]


def test_no_time_gives_unknown(tmp_path):
    assert vcc.verify(plant_spec(tmp_path), timeout=1e-6).verdict == "unknown"


def test_a_cluster_gives_the_same_proof_as_threads(tmp_path):
    spec = plant_spec(tmp_path, initial='"x^2 + x*v + v^2 <= 0.3"')
    alone = vcc.verify(spec, jobs=1).report()["closed_loop"]
    assert alone["pieces"] > 4 and vcc.verify(spec, jobs=2).report()["closed_loop"] == alone
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert vcc.verify(spec, scheduler=cluster.scheduler_address).report()["closed_loop"] == alone
        assert cluster.scheduler.n_tasks > 2


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_verdicts_agree_with_an_independent_simulation(tmp_path_factory, seed):
    """Runs stay safe and in the tube if it is proved. The counterexample's run is unsafe at its time if not."""
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("plant")
    gravity, kp, kd, load, bound = np.round(random.uniform([-2, 2, 1, 0, 0.52], [2, 5, 3, 0.6, 0.8]), 2)
    keys = {"ode": f'{{ x = "v", v = "{gravity}*sin(x) - 0.2*v*abs(v) + u + d" }}', "safe": f'"abs(x) <= {bound}"'}
    keys |= {"disturbance": f"{{ d = [-{load}, {load}] }}", "perturbation": "roundoff = 0.01\nsensor = { x = 0.01 }"}
    spec = plant_spec(folder, f"u := max(-2, min(2, -{kp}*x - {kd}*v));", **keys)
    report = vcc.run_pipeline(
        vcc.load(spec), "derive-monitor,find-invariant{work=20000},check-closed-loop{work=20000}"
    ).report()

    def cycle(state, noise, error, d, duration=0.1):
        u = np.clip(-kp * (state[0] + noise) - kd * state[1], -2, 2) + error

        def rates(s):
            return np.array([s[1], gravity * np.sin(s[0]) - 0.2 * s[1] * abs(s[1]) + u + d])

        return list(runge_kutta(rates, state, duration, 8))

    if report["verdict"] == "refuted":
        found, run = report["counterexample"], report["closed_loop"]["run"]
        state, time = np.array([float(Fraction(found[name])) for name in "xv"]), float(Fraction(found["time"]))
        assert (abs(state) <= [0.5, 0.2]).all()
        for k in range(run["cycles"]):
            picks = [float(Fraction(run["choices"][name][k])) for name in ("x.sensor", "u.roundoff", "d")]
            assert (np.abs(picks) <= [0.01, 0.01, load]).all()
            state = cycle(state, *picks, min(0.1, time - 0.1 * k))[-1]
        assert abs(state[0]) > bound
    elif report["verdict"] == "proved":
        state = np.clip(random.uniform(-2, 2, (2, 200)), -1, 1) * [[0.5], [0.2]]
        for k in range(150):
            push = np.where(np.arange(200) % 2, np.sign(state[1]), np.sign(state[0]))
            for step, state in enumerate(cycle(state, -0.01 * push, 0.01 * push, load * push)):  # noqa: B020
                low, high = tube_at(report, "x", 0.1 * k + (step + 0.5) / 80)
                assert -bound <= low <= state[0].min() <= state[0].max() <= high <= bound


@pytest.mark.parametrize("angle", [0.05, 0.7])
def test_merged_symbols_still_cover_the_exact_worst_case(tmp_path, angle):
    """A damped rotation is linear, so after k pushes x can be exactly as large as the sum of their effects."""
    c, s = np.round(0.98 * np.array([np.cos(angle), np.sin(angle)]), 4)
    keys = {"ode": None, "next": f'{{ x = "{c}*x + {s}*v + u", v = "{c}*v - {s}*x + d" }}', "horizon": "40"}
    keys |= {"disturbance": "{ d = [-1, 1] }", "initial": "{ x = 0, v = 0 }", "safe": '"abs(x) <= 100"'}
    report = vcc.verify(plant_spec(tmp_path, "u := 0*x;", "roundoff = 0", **keys)).report()
    worst = np.cumsum([abs(np.linalg.matrix_power([[c, s], [-s, c]], k)[0, 1]) for k in range(400)])
    bounds = np.array([tube_at(report, "x", 0.1 * k + 0.05)[1] for k in range(400)])
    assert (worst <= bounds).all() and bounds[-1] < 1.25 * worst[-1]
