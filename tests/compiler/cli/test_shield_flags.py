import csv
import json
from pathlib import Path

import onnx
import pytest

from tests.support import EXAMPLES, network, robot_spec, write
from vcc.cli import main, process


@pytest.fixture
def vcc(capsys, tmp_path, monkeypatch):
    """Run the command beside `robot.toml`, which is unsafe wherever p < 4.5."""
    monkeypatch.chdir(tmp_path)
    robot_spec(tmp_path, "v := min(p/2 + 2, 9);", "roundoff = 0.25")
    return lambda *args: (process.guarded("vcc", main.run, [*map(str, args)]), *capsys.readouterr())


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_a_refuted_run_names_the_ways_on_and_lists_its_boxes(vcc):
    status, out, _ = vcc("robot.toml", "-o", "ctrl.cpp")
    assert status == 1 and "--shield" in out and "--unsafe" in out
    status, out, _ = vcc("robot.toml", "-o", "ctrl.cpp", "--unsafe", "u.csv", "--report", "r.html")
    [row] = rows("u.csv")
    assert status == 1 and "1 box, 4." in out and not Path("ctrl.cpp").exists()
    assert float(row["p.low"]) == 0 <= float(row["p"]) < 4.5 < float(row["p.high"]) < 4.7
    assert float(row["v"]) > float(row["p"]) and -9.75 <= float(row["v.safe"]) <= -0.25
    page = Path("r.html").read_text()
    assert "Unsafe inputs" in page and "0 ≤ p ≤ 4." in page and "Not shown" not in page


def test_a_shielded_run_says_what_it_cost(vcc):
    status, out, _ = vcc("robot.toml", "--shield", "-o", "ctrl.v", "--report", "r.json", "--report", "r.html")
    figures, page = json.loads(Path("r.json").read_text())["shield"], Path("r.html").read_text()
    assert status == 0 and figures["boxes"] == 1 and 0.045 < figures["share"] < 0.047 and "Not shown" not in page
    for text in (out, page):
        assert "in 1 box, 4." in text and "1 comparator, 1 multiplexer" in text
        assert "safety is proved there too; performance inside the boxes is not proved" in text


def test_a_simulation_marks_the_cycles_in_which_the_shield_acts(vcc):
    options = ("--state", "p=30", "--steps", 12, "--noise", "worst", "--csv", "s.csv", "--plot", "s.svg")
    assert vcc("simulate", "robot.toml", *options)[0] == 1
    status, out, _ = vcc("simulate", "robot.toml", "--shield", *options)
    cycles = rows("s.csv")[:-1]
    marked = [row["cycle"] for row in cycles if "shield" in row["events"]]
    assert status == 0 and marked == [row["cycle"] for row in cycles if float(row["v.command"]) < 0]
    assert 0 < len(marked) < len(cycles) and f"the shield acts in {len(marked)} of 12 cycles" in out
    assert "the shield acts" in Path("s.svg").read_text()


def test_a_shield_does_not_turn_a_query_unsat(vcc, tmp_path):
    onnx.save(network([([[1]], [0])]), "net.onnx")
    text = "(declare-const X_0 Real)(declare-const Y_0 Real)(assert (>= X_0 0))(assert (<= X_0 1))(assert (>= Y_0 0.9))"
    query = ("verify", "net.onnx", write(tmp_path, "q.vnnlib", text))
    assert vcc(*query, "--unsafe", "u.csv")[1].startswith("sat\n")
    status, out, _ = vcc(*query, "--shield")
    assert status == 0 and "unsat" not in out and "overrides the controller" in out
    assert vcc(*query, "--shield", "--result", "r.txt")[0] == 2
    assert vcc("verify", write(tmp_path, "instances.csv", "net.onnx,q.vnnlib,10\n"), "--shield")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("verify", "robot.toml", "--unsafe", "u.txt"), "must end in .csv"),
        (("check", "robot.toml", "--shield"), "--shield"),
        ((EXAMPLES / "servo/faulty.onnx", "--range=0:1", "--error=1", "--shield", "-o", "a.c"), "no input is unsafe"),
    ],
)
def test_a_flag_that_cannot_serve_is_bad_input(vcc, arguments, message):
    status, _, err = vcc(*arguments)
    assert status == 2 and message in err
