import csv
import json
from xml.etree import ElementTree

import onnx
import pytest
from matplotlib.image import imread

import vcc
from tests.compiler.frontends.support import network
from tests.passes.simulation.support import write_spec
from vcc.cli.main import run
from vcc.cli.process import guarded

NOISY = "roundoff = 0.1\nsensor = { p = 0.25 }"
HASTY = 'program = "v := min(p, 8);"'


@pytest.fixture
def simulate(capsys, tmp_path, monkeypatch):
    """Runs the command, and gives its status, its text and the rows of its CSV."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = guarded("vcc", run, ["simulate", "--csv", "runs.csv", *map(str, words)])
        table = tmp_path / "runs.csv"
        rows = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else None
        return status, "".join(capsys.readouterr()), rows

    return call


def write_report(spec):
    result = vcc.verify(spec)
    assert result.verdict == "refuted"
    spec.with_name("report.json").write_text(json.dumps(result.report()))
    return result.counterexample


def test_it_runs_the_controller_that_vcc_would_emit(tmp_path, simulate):
    spec = write_spec(tmp_path, controller='program = "v := min(p/3, 8) - 0.7;"', perturbation=NOISY)
    status, text, rows = simulate(spec, "--runs", 2, "--steps", 20, "--plot", "runs.png")
    assert (status, len(rows)) == (0, 42)
    assert "controller     proved" in text
    assert "proves nothing" in text
    cycles = [row for row in rows if row["v.command"]]
    expected = vcc.compile(spec).evaluate([[float(row["p.sensed"])] for row in cycles])
    assert [float(row["v.command"]) for row in cycles] == expected[:, 0].tolist()
    assert 0 < max(abs(float(row["p.sensed"]) - float(row["p"])) for row in cycles) <= 0.25
    assert imread(tmp_path / "runs.png").shape[1] == 1290
    assert simulate(spec, "--runs", 2, "--steps", 20)[2] == rows
    assert simulate(spec, "--runs", 2, "--steps", 20, "--seed", 1)[2] != rows


def test_it_says_where_an_input_is_clamped(tmp_path, simulate):
    spec = write_spec(tmp_path)
    status, text, rows = simulate(spec, "--state", "p=500", "--state", "p=9", "--steps", 1, "--noise", "none")
    assert status == 0
    assert "leaves the domain at the start, at p = 500" in text
    assert "has an input clamped in cycle 1 (time 0), at p = 500" in text
    assert [(row["p"], row["events"]) for row in rows] == [
        ("500.0", "domain clamped"),
        ("492.5", ""),
        ("9.0", ""),
        ("5.0", ""),
    ]


@pytest.mark.parametrize("roundoff", ["0.1", '"auto"'])
def test_a_refuted_controller_is_simulated_and_called_not_proved(tmp_path, simulate, roundoff):
    spec = write_spec(tmp_path, controller=HASTY, perturbation=f"roundoff = {roundoff}\nactuator = {{ v = 1 }}")
    status, text, rows = simulate(spec, "--state", "p=13", "--noise", "worst", "--plot", "runs.svg")
    assert status == 1
    assert "NOT PROVED (implementation is refuted)" in text
    assert "breaks the envelope in cycle 2 (time 1), at p = 4, v = 5" in text
    assert "is unsafe in cycle 2 (time 1.8125), at p = -0.0625" in text
    assert [row["p"] for row in rows] == ["13.0", "4.0", "-1.0"]
    assert ElementTree.parse(tmp_path / "runs.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    "parts",
    [
        {"controller": HASTY, "perturbation": NOISY},
        {"perturbation": 'roundoff = 0.1\npost = "g := *; ?1 <= g & g <= 3; v := g*v; ++ v := 0;"'},
        {"controller": 'program = "if (p >= 5) { v := 5; } else { v := -1; }"', "perturbation": NOISY},
        {
            "controller": 'argmax = ["v := 5;", "v := -1;"]',
            "perturbation": NOISY,
            "more": '[network]\nfile = "net.onnx"\ninputs = ["p", "10 - p"]',
        },
    ],
)
def test_a_replay_repeats_the_counterexample(tmp_path, simulate, parts):
    onnx.save(network([[1, 0], [0, 1]]), tmp_path / "net.onnx")
    found = write_report(spec := write_spec(tmp_path, **parts))
    status, text, rows = simulate(spec, "--replay", "report.json", "--steps", 1)
    assert status == 1
    ending = "becomes unsafe" if found["v"] > found["p"] else "does not become unsafe"
    assert f"counterexample's command, the envelope is broken in cycle 1, and the run {ending}" in text
    assert [row["run"] for row in rows] == ["as found"] * 2 + ["own command"] * 2
    assert (float(rows[0]["v.applied"]), float(rows[1]["p"])) == (float(found["v"]), float(found["p"] - found["v"]))
    assert float(rows[0]["p.sensed"]) == float(rows[2]["p.sensed"]) == float(found.get("p.sensed", found["p"]))


def test_a_replay_shows_that_a_repaired_controller_survives(tmp_path, simulate):
    write_report(write_spec(tmp_path, controller=HASTY, perturbation=NOISY))
    status, text, rows = simulate(write_spec(tmp_path, perturbation=NOISY), "--replay", "report.json", "--steps", 5)
    assert status == 0
    assert "the envelope is not broken in cycle 1, and the run does not become unsafe" in text
    assert {row["run"] for row in rows} == {"own command"}


def test_a_replay_shows_that_an_envelope_is_unsafe(tmp_path, simulate):
    write_report(spec := write_spec(tmp_path, envelope="v := *; ?-10 <= v & v <= 10 & v <= 2*p;"))
    status, text, _ = simulate(spec, "--replay", "report.json", "--steps", 1)
    assert status == 1
    assert "NOT PROVED (envelope is refuted)" in text
    assert "counterexample's command, the envelope is not broken in cycle 1, and the run becomes unsafe" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--state", "pp=1"], "no variable 'pp'; did you mean 'p'?"),
        (["--state", "v=1"], "needs a value for 'p'"),
        (["--state", "p"], "expected NAME=VALUE"),
        (["--state", "p=x"], "is not a number"),
        (["--steps", "0"], "at least 1"),
        (["--period", "0"], "--period: must be above 0"),
        (["--plot", "runs.gif"], "must end in .png or .svg"),
        (["--plot", "nowhere/runs.png"], "does not exist"),
        (["--csv", "cart.kyx"], "is one of the inputs"),
        (["--replay", "cart.kyx"], "is not JSON"),
        (["--replay", "proved.json"], "has no counterexample"),
        (["--replay", "other.json"], "names no variable of this model"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, simulate, words, message):
    (tmp_path / "proved.json").write_text('{"counterexample": null}')
    (tmp_path / "other.json").write_text('{"counterexample": {"X_0": "1/2"}}')
    status, text, rows = simulate(write_spec(tmp_path), *words)
    assert (status, rows) == (2, None)
    assert message in text


def test_nothing_is_written_after_a_time_out(tmp_path, simulate):
    status, text, rows = simulate(write_spec(tmp_path), "--timeout", "1e-9")
    assert (status, rows) == (3, None)
    assert "time ran out" in text
