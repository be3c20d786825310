import csv
import io
import json
import re
from fractions import Fraction

import numpy as np
import onnx
import onnxruntime
import pytest

import vcc
from tests import cpp, hardware
from tests.support import EXAMPLES, ROBOT, ROOT, network, robot_spec, vcas, write
from vcc.dialects import fixed, real
from vcc.dialects.attributes import NumberAttr
from vcc.dialects.logic.evaluate import evaluate
from vcc.dialects.spec import PropertyOp
from vcc.passes.core import facts
from vcc.passes.shielding.geometry import union_volume

SERVO = EXAMPLES / "servo/faulty.toml"
SENSOR, ROUNDOFF = np.array([0.005, 0.02]), 0.02
RECKLESS = "v := min(p/2 + 2, 9);"
"""With a round-off of 0.25 it passes the wall wherever p < 4.5."""
TRACKING = ROBOT.replace("-V <= v & v <= V", "p/20 - 1.3 <= v & v <= p/20 - 0.7")
"""An envelope in which no constant serves more than two metres."""


def energy(th, w):
    return 48 * th**2 + 14 * th * w + 3.1 * w**2


def is_allowed(states, u):
    th, w = states.T
    return (abs(u) <= 4) & (energy(th + 0.047581 * w + 0.004837 * u, 0.904837 * w + 0.190325 * u) <= 32)


def ideal(sensed):
    session = onnxruntime.InferenceSession(EXAMPLES / "servo/faulty.onnx")
    [port] = session.get_inputs()
    return np.array([session.run(None, {port.name: np.float32([x / (1.2, 4.5)])})[0].item() for x in sensed])


def boxes_of(result):
    return np.array([list(box["ranges"].values()) for box in result.unsafe["boxes"]]).transpose(0, 2, 1)


def is_inside(points, boxes, margin=0):
    return ((boxes[:, :1] - margin <= points) & (points <= boxes[:, 1:] + margin)).all(axis=2).any(axis=0)


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.unsafe_csv())))


def shielded_robot(folder, fallback=None, program=RECKLESS, perturbation="roundoff = 0.25", **parts):
    table = "" if fallback is None else f'\n[shield]\nfallback = "{fallback}"'
    return robot_spec(folder, program, perturbation + table, **parts)


@pytest.fixture(scope="module")
def servo():
    return vcc.compile(SERVO, shield=True)


def test_every_sampled_violation_lies_in_a_listed_box():
    result, random = vcc.verify(SERVO, unsafe=True), np.random.default_rng(0)
    states = random.uniform((-1.2, -4.5), (1.2, 4.5), (200_000, 2))
    states = states[(energy(*states.T) > 24) & (energy(*states.T) <= 32)]
    sensed = states + SENSOR * random.choice((-1, 1), states.shape)
    u = ideal(sensed)
    violations = sensed[~is_allowed(states, u - ROUNDOFF) | ~is_allowed(states, u + ROUNDOFF)]
    assert result.verdict == "refuted" and result.shield is None and len(violations) > 30
    assert is_inside(violations, boxes_of(result)).all()
    hits = is_inside(random.uniform((-1.2, -4.5), (1.2, 4.5), (1_000_000, 2)), boxes_of(result))
    assert result.unsafe["share"] == pytest.approx(hits.mean(), rel=0.15)


def test_each_row_has_a_true_counterexample_and_a_safe_command(servo):
    rows = rows_of(servo)
    assert len(rows) == servo.shield["boxes"] and {row["box.status"] for row in rows} == {"unsafe"}
    for row, box in zip(rows, boxes_of(servo), strict=True):
        state, sensed = (np.array([[float(row[x + end]) for x in ("th", "w")]]) for end in ("", ".sensed"))
        assert (
            energy(*state[0]) <= 32
            and is_inside(sensed, box[None]).all()
            and (abs(sensed - state) < 1.001 * SENSOR).all()
        )
        assert abs(float(row["u"]) - ideal(sensed)) < 1.001 * ROUNDOFF and not is_allowed(state, float(row["u"]))
        assert all(is_allowed(state, float(row["u.safe"]) + error) for error in (-ROUNDOFF, ROUNDOFF))


def test_the_servo_is_proved_with_a_small_shield(servo):
    assert (servo.verdict, servo.conditional) == ("proved", [])
    assert 0 < servo.shield["share"] <= 0.02 and 2 <= servo.shield["boxes"] <= 16
    compares = sum(isinstance(op, fixed.CompareOp) for op in servo.module.walk())
    assert servo.shield["added"]["comparators"] == compares > 0 and servo.shield["added"]["dsps"] == 0
    assert "nothing is proved of performance" in " ".join(servo.emit()["ctrl.cpp"].replace("//", " ").split())


def test_the_built_code_keeps_to_the_envelope_on_the_edges_and_to_the_network_elsewhere(servo, tmp_path):
    bench = hardware.build_c(cpp.write(tmp_path, servo.emit("ctrl.c", testbench=True)) / "ctrl.c")
    boxes, random, sensed = boxes_of(servo), np.random.default_rng(1), []
    for box in boxes:
        for end, axis in np.ndindex(2, 2):
            points = random.uniform(*box, (2000, 2))
            points[:, axis] = box[end, axis] + random.uniform(-0.03, 0.03, 2000) * (box[1, axis] - box[0, axis])
            sensed.append(points)
    sensed = np.concatenate(sensed)
    states = sensed + SENSOR * random.choice((-1, 1), sensed.shape)
    u, is_claimed = np.array(bench.results(sensed))[:, 0], energy(*states.T) <= 32
    is_overridden = abs(u - ideal(sensed)) > ROUNDOFF
    assert is_allowed(states, u)[is_claimed].all()
    assert (is_claimed & is_overridden).sum() > 1000 and (is_claimed & ~is_overridden).sum() > 1000
    away = random.uniform((-1.2, -4.5), (1.2, 4.5), (5000, 2))
    away = away[~is_inside(away, boxes, margin=0.005)]
    assert abs(np.array(bench.results(away))[:, 0] - ideal(away)).max() <= float(servo.error_bound) + 1e-5


def test_a_box_that_is_shrunk_by_hand_is_refuted(servo):
    module = servo.module.clone()
    guard = next(op for op in module.walk() if isinstance(op, real.CompareOp) and op.relation.data == "<=")
    guard.rhs.owner.value = NumberAttr(guard.rhs.owner.value.data - Fraction(3, 100))
    with pytest.raises(vcc.InputError, match="stale"):
        vcc.run_pipeline(module, "").emit()
    result = vcc.run_pipeline(module, "vcc-verify")
    assert result.verdict == "refuted" and result.shield is None
    assert vcc.run_pipeline(servo.module, "vcc-verify").verdict == "proved"


def test_a_safe_controller_gets_no_shield_and_the_same_code():
    plain, asked = (vcc.compile(EXAMPLES / "robot/robust.toml", shield=flag) for flag in (False, True))
    assert (asked.shield["boxes"], asked.shield["share"], plain.shield) == (0, 0, None) and rows_of(asked) == []
    assert all(asked.emit(name) == plain.emit(name) for name in ("ctrl.cpp", "ctrl.v", "ctrl.c"))


def test_where_no_command_is_safe_the_envelope_is_blamed():
    result = vcc.compile(EXAMPLES / "robot/fragile.toml", shield=True)
    assert result.verdict == "refuted" and 0 <= result.counterexample["p"] < Fraction(1, 2)
    assert "the envelope is at fault" in result.notes["implementation"] and result.shield["boxes"] == 0
    assert "the envelope is at fault" in result.shield["refused"] and rows_of(result)


def test_noise_that_hides_two_needs_is_the_fault_of_the_envelope(tmp_path):
    """Each state has safe commands, but two that look alike have none in common."""
    spec = shielded_robot(tmp_path, perturbation="roundoff = 0.25\nsensor = { p = 2 }", model=TRACKING)
    assert "the envelope is at fault" in vcc.verify(spec, shield=True).shield["refused"]


@pytest.mark.parametrize(
    "perturbation",
    [
        "roundoff = 0.25",
        "roundoff = 0",
        "roundoff = { v = 0.25 }",
        'roundoff = "auto"',
        "roundoff = 0.25\nsensor = { p = 0.5 }\nactuator = { v = 0.125 }",
        'roundoff = 0.25\npre = "k := *; ?0.9 <= k & k <= 1.1; p := k*p;"',
    ],
)
def test_logic_with_no_network_is_shielded_under_any_perturbation(tmp_path, perturbation):
    spec = shielded_robot(tmp_path, perturbation=perturbation)
    result = vcc.verify(spec, shield=True, strict=True)
    assert vcc.verify(spec).verdict == "refuted" and result.verdict == "proved"
    assert result.shield["boxes"] == 1 and 0.04 <= result.shield["share"] < 0.07
    assert result.roundoff > 0 or perturbation == "roundoff = 0"


def test_a_box_at_the_edge_holds_what_is_clamped_to_it(tmp_path):
    result = vcc.compile(shielded_robot(tmp_path, "v := -1;"), shield=True)
    assert result.shield["added"]["comparators"] == 1
    assert result.evaluate([[-5], [0], [4.4]]).tolist() == [[-1]] * 3 and abs(result.evaluate([6])[0] - 5) <= 0.25


def test_a_fallback_serves_where_no_constant_does(tmp_path):
    parts = {"program": "v := min(p/20 - 1, 1);", "perturbation": "roundoff = 0.29", "model": TRACKING}
    refused = vcc.run_pipeline(vcc.load(shielded_robot(tmp_path, **parts)), "check-envelope,shield{boxes=4}")
    assert (
        refused.checks["implementation"] == "refuted" and "give one as [shield] fallback" in refused.shield["refused"]
    )
    result = vcc.verify(shielded_robot(tmp_path, "v := p/20 - 1;", **parts), shield=True)
    [row] = rows_of(result)
    assert result.verdict == "proved" and float(row["v.safe"]) == pytest.approx(float(row["p"]) / 20 - 1)


def test_a_fallback_may_correct_the_controllers_own_command(tmp_path):
    result = vcc.compile(shielded_robot(tmp_path, "if (v > 3) { v := v - 3; } else { v := -T; }"), shield=True)
    assert result.verdict == "proved" and abs(result.evaluate([[1], [4]])[:, 0] - (-1, 1)).max() <= 0.25


def test_an_unsafe_fallback_is_refused_with_its_state(tmp_path):
    result = vcc.compile(shielded_robot(tmp_path, "v := 1;"), shield=True)
    state = re.fullmatch(r"the fallback is unsafe too, at p = ~?([\d.]+)", result.shield["refused"])
    assert result.verdict == "refuted" and float(state[1]) < 1.25


@pytest.mark.parametrize(
    ("fallback", "message"),
    [
        ("v := q;", "it reads 'q'"),
        ("w := 0;", "it sets 'w', which is no command"),
        ("p := 0; v := p;", "it sets 'p', which is no command"),
        ("v := v;", "it sets no command"),
        ("v := *;", "fallback"),
    ],
)
def test_a_bad_fallback_is_bad_input(tmp_path, fallback, message):
    with pytest.raises(vcc.InputError, match=message):
        vcc.load(shielded_robot(tmp_path, fallback))


def classifier(folder, table="", kind="argmax"):
    """It coasts for too long from about p = 45 on."""
    scores = np.array([[0.1, 0, -0.3], [0.05, 0, -0.1], [0, 0, 0]]), np.array([-1, 0, 0.1])
    last = tuple(x if kind == "argmax" else -x for x in scores)
    onnx.save(network([([[1, 0], [0, 1], [0, -1]], [0, 0, 0]), last]), folder / "net.onnx")
    text = (EXAMPLES / "acc-discrete/net.toml").read_text().replace("argmax", kind)
    text = text.replace("../acc", (EXAMPLES / "acc").as_posix()).replace("[0, 100]", "[0, 55]")
    return write(folder, "net.toml", text + table)


def test_a_classifier_gives_a_safe_action_in_every_target(tmp_path):
    result = vcc.compile(classifier(tmp_path), shield=True)
    assert result.verdict == "proved" and {row["action.safe"] for row in rows_of(result)} == {"2.0"}
    states = np.random.default_rng(0).uniform((40, -26), (55, -19), (3000, 2))
    p, v = states[states[:, 0] >= states[:, 1] ** 2 / 11].T
    actions = result.evaluate(np.transpose([p, v]))[:, 0]
    assert set(actions) == {1, 2} and (p + v / 10 >= v**2 / 11)[actions == 1].all()
    assert (p / 20 + v / 10 > 0.11)[actions == 2].sum() > 50
    for name in ("a.c", "b.cpp", "c.v"):
        cpp.write(tmp_path, result.emit(name, testbench=True))
    rows = np.transpose([p, v])
    for bench in (hardware.build_c(tmp_path / "a.c"), cpp.build(tmp_path, "b.cpp")):
        assert np.array(bench.results(rows))[:, 0].tolist() == actions.tolist()
    assert hardware.simulate([tmp_path / "c.v"])[0].startswith("PASS")

    module = result.module.clone()
    [select] = (op for op in module.walk() if isinstance(op, fixed.SelectOp))
    select.then.owner.value = NumberAttr(Fraction(1))
    assert vcc.run_pipeline(module, "check-precision").checks["precision"] == "unknown"
    module = result.module.clone()
    [select] = (op for op in module.walk() if isinstance(op, real.SelectOp))
    select.then.owner.value = NumberAttr(Fraction(1))
    assert vcc.run_pipeline(module, "vcc-verify").checks["implementation"] == "refuted"
    select.then.owner.value = NumberAttr(Fraction(3))
    with pytest.raises(vcc.InputError, match="a lane"):
        vcc.run_pipeline(module, "")

    text = re.sub(r"(?s)  schedule\.design.*", "}", str(result.module))
    assert vcc.run_pipeline(text, "check-precision").checks["precision"] == "proved"
    finer = r"%fine = fixed.round \1 : (\2) -> !fixed.num<u4, 2>\n fixed.return %fine : !fixed.num<u4, 2>"
    with pytest.raises(vcc.InputError, match="steps of 1"):
        vcc.run_pipeline(re.sub(r"fixed\.return (%\w+) : (.*)", finer, text), "check-precision")
    bypassed = re.sub(r"%\w+ (= real\.argmax .*)", r"%bare \1\n\g<0>", text)
    bypassed = re.sub(r"real\.return %\w+", "real.return %bare", bypassed)
    assert vcc.run_pipeline(bypassed, "vcc-verify").checks["implementation"] == "refuted"


def test_a_classifiers_fallback_is_one_of_its_actions(tmp_path):
    result = vcc.verify(classifier(tmp_path, '[shield]\nfallback = "a := B;"', "argmin"), shield=True)
    assert result.verdict == "proved" and {row["action.safe"] for row in rows_of(result)} == {"2.0"}
    with pytest.raises(vcc.InputError, match="one of its actions"):
        vcc.load(classifier(tmp_path, '[shield]\nfallback = "a := 1;"'))


def query(folder, threshold, inputs=2):
    ranges = "".join(f"(declare-const X_{i} Real)(assert (>= X_{i} 0))(assert (<= X_{i} 1))" for i in range(inputs))
    return write(folder, "query.vnnlib", f"{ranges}(declare-const Y_0 Real)(assert (>= Y_0 {threshold}))")


def test_a_diagonal_ridge_of_two_percent_takes_under_five(tmp_path):
    ridge = network([([[1, -1]] * 3, [0.02, 0, -0.02]), ([[100, -200, 100]], [0])])
    result = vcc.verify(ridge, query(tmp_path, 1), shield=True, error=0.01)
    assert result.verdict == "proved" and 0.02 < result.shield["share"] <= 0.05
    few = vcc.run_pipeline(vcc.load(ridge, query(tmp_path, 1), goal="verify"), "shield{boxes=4},vcc-verify")
    assert few.verdict == "proved" and few.shield["boxes"] <= 4 and few.shield["share"] >= 0.25


def test_a_smooth_network_that_is_unsafe_everywhere_is_said_to_be_overridden_whole(tmp_path):
    net = network([([[1, -1]], [0]), ([[1]], [5])], ["Tanh", None])
    result = vcc.compile(net, query(tmp_path, 1), shield=True, error=0.01)
    assert (result.verdict, result.shield["share"]) == ("proved", 1) and result.evaluate([0.3, 1])[0] < 1


def test_too_many_inputs_are_refused_with_the_reason(tmp_path):
    result = vcc.verify(network([([[1] * 17], [0])]), query(tmp_path, 1, inputs=17), shield=True)
    assert result.verdict == "refuted" and "at most 16 inputs" in result.shield["refused"] and result.unsafe is None


def test_an_advisory_that_the_property_excuses_is_no_shield(tmp_path):
    onnx.save(network([([[0], [1], [0]], [-1, 0, 0.4])]), tmp_path / "net.onnx")
    write(tmp_path, "mapping", '"x"=>(Input,1),"idle"=>(Output,1),"up"=>(Output,2),"down"=>(Output,3)')
    spec = write(tmp_path, "net.toml", '[ncubev]\nformula = "f"\nmapping = "mapping"\n[network]\nfile = "net.onnx"')
    claim = "0 <= x & x <= 1 & !isMax(idle,up,down) -> isMax(up,idle,down) & x > 0.5 | isMax(down,idle,up) & x < {}"
    write(tmp_path, "f", claim.format(0.6))
    result = vcc.verify(spec, shield=True, error=0.01)
    [row] = rows_of(result)
    assert result.verdict == "proved" and float(row["down.safe"]) > max(float(row[x]) for x in ("idle.safe", "up.safe"))
    write(tmp_path, "f", claim.format(0.45))
    result = vcc.verify(spec, shield=True, error=0.01)
    assert "the property is at fault" in result.shield["refused"] and 0.45 <= result.counterexample["x"] <= 0.5


def test_a_plant_is_refused_with_the_reason_unless_it_is_safe(tmp_path):
    text = """[plant]\nperiod = 1\nnext = { x = "x + u" }\ninitial = { x = [0, 1] }\nsafe = "abs(x) <= 2"\nhorizon = 5
        [controller]\nprogram = "u := %s*x;"\n"""
    result = vcc.verify(write(tmp_path, "plant.toml", text % 1), shield=True)
    assert result.verdict == "refuted" and "no envelope" in result.shield["refused"] and result.unsafe is None
    with pytest.raises(vcc.InputError, match="no envelope"):
        result.unsafe_csv()
    result = vcc.verify(write(tmp_path, "plant.toml", text % -0.5), shield=True)
    assert (result.verdict, result.shield["boxes"], result.shield["refused"]) == ("proved", 0, None)


def test_a_wrong_invariant_is_not_for_a_shield_to_mend(tmp_path):
    result = vcc.verify(shielded_robot(tmp_path, model=ROBOT.replace("p - T*v", "p")), shield=True)
    assert result.verdict == "refuted" and "it is envelope that is not proved" in result.shield["refused"]


def test_what_no_time_is_left_for_is_listed_as_undecided(tmp_path, monkeypatch):
    monkeypatch.setattr("vcc.passes.shield._COVER_SHARE", 0)
    monkeypatch.setattr("vcc.passes.shielding.cells._STEPS", 0)
    [row] = rows_of(vcc.verify(shielded_robot(tmp_path), unsafe=True, timeout=500))
    assert (row["box.status"], row["p.low"], row["p.high"], row["p"]) == ("undecided", "0.0", "100.0", "")


def test_a_name_is_no_formula_in_the_csv():
    text = (ROOT / "tests/filecheck/passes/shield.mlir").read_text()
    text = text.replace("<x", '<"=x"').replace("0.5*x", '0.5*"=x"')
    header = next(csv.reader(io.StringIO(vcc.run_pipeline(text, "find-unsafe").unsafe_csv())))
    assert header[1:4] == ["'=x.low", "'=x.high", "'=x"]


def test_overlapping_boxes_count_once():
    boxes = np.sort(np.random.default_rng(0).integers(-1, 10, (12, 2, 3)), axis=1)
    grid = np.zeros((8, 8, 8), bool)
    for low, high in boxes.clip(0, 8):
        grid[tuple(map(slice, low, high))] = True
    assert 0 < grid.mean() < 1 and union_volume(list(boxes / 8)) == pytest.approx(grid.mean())


def test_the_papers_network_needs_a_tiny_shield(public):
    net = public / "ncubev/networks/acc-2000000-64-64-64-64-retrain-100000-200000-0.9.onnx"
    result = vcc.verify(net, EXAMPLES / "acc/net.toml", shield=True, strict=True)
    assert result.verdict == "proved" and result.shield["share"] <= 1e-4 and 0 < result.shield["boxes"] <= 16


def test_a_state_of_vcas_has_no_safe_advisory(public, tmp_path):
    result = vcc.verify(*vcas(public, tmp_path, "des1500"), shield=True, error=0.0025)
    claim, outputs = (
        facts.needed(result.module, PropertyOp),
        facts.needed(result.module, real.ControllerOp).outputs.data,
    )
    assert "the property is at fault" in result.shield["refused"]
    for advisory in outputs[1:]:  # The first is "clear of conflict", which the property does not judge.
        point = result.counterexample | {name: Fraction(name == advisory) for name in outputs}
        assert evaluate(claim.premise.data, point) and not evaluate(claim.conclusion.data, point)


def test_a_stored_shield_opens_whole():
    folder = ROOT / "tests/data/stored/2/shield"
    result, stored = vcc.run_pipeline((folder / "compiled.mlir").read_text(), ""), (folder / "report.json").read_text()
    assert result.verdict == "proved" and result.shield["boxes"] == 1 and "ap_fixed" in result.emit()["ctrl.cpp"]
    assert result.unsafe == json.loads(stored)["unsafe"]
    assert vcc.verify(folder / "robot.toml", shield=True).verdict == "proved"
