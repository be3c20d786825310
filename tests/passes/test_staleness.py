"""A verdict goes stale when what it proved changes, and the emitter never claims a stale one."""

import re

import pytest

import vcc
from tests.support import robot_spec

ALL = {"envelope", "liveness", "robustness", "implementation", "flow", "domain", "precision"}


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    program = "v := p/20 - 1; if (p > 90) { v := 3; }"
    return str(
        vcc.compile(
            robot_spec(tmp_path_factory.mktemp("stale"), program, "roundoff = 0.25\nsensor = { p = 0.5 }")
        ).module
    )


def edited(text, pattern, replacement):
    changed = re.sub(pattern, replacement, text, count=1)
    assert changed != text
    return changed


@pytest.mark.parametrize(
    ("pattern", "replacement", "surviving"),
    [
        (r"real.constant <0.05>", "real.constant <0.5>", {"envelope"}),
        (r"p: \(0.5\)", "p: (50)", {"envelope"}),
        (r"spec.domain <p: \[0, 100\]>", "spec.domain <p: [0, 900]>", {"envelope"}),
        (r"within <0.25>", "within <5>", {"envelope"}),
        (r"while <\(t <= 1\)>", "while <(t <= 2)>", set()),
        (r"allows <\(", "allows <(true or ", {"envelope"}),
        (r"guard_slack <1: ", "guard_slack <1: 1", {"envelope", "liveness", "robustness"}),
        (r"input_box <p: \[-0.5", "input_box <p: [0", ALL - {"precision"}),
        (r"fixed.constant <3>", "fixed.constant <2>", ALL - {"precision"}),
        (r'("implementation" forall.*show <\()', r"\1true or ", ALL - {"implementation"}),
    ],
)
def test_an_edit_makes_the_verdicts_that_rest_on_it_stale(text, pattern, replacement, surviving):
    result = vcc.run_pipeline(edited(text, pattern, replacement), "")
    assert set(result.checks) == surviving and result.verdict == "unknown"
    with pytest.raises(vcc.InputError, match="is stale"):
        result.emit()


def test_renaming_values_keeps_every_verdict(text):
    result = vcc.run_pipeline(re.sub(r"%(\w+)", r"%renamed.\1", text), "")
    assert set(result.checks) == ALL and result.emit() == vcc.run_pipeline(text, "").emit()


def test_a_stale_verdict_that_does_not_block_is_left_out_and_assumed(text):
    code = vcc.run_pipeline(edited(text, r'"domain" <proved>', '"domain" <proved> note "edited"'), "").emit()[
        "ctrl.cpp"
    ]
    assert "only while the state stays in the domain" in code and "edited" not in code


def test_a_refutation_cannot_be_edited_into_a_proof(tmp_path):
    text = str(vcc.verify(robot_spec(tmp_path, "v := 1;")).module)
    assert vcc.run_pipeline(edited(text, "<refuted>", "<proved>"), "").verdict == "unknown"


@pytest.mark.parametrize("seal", [r"\3", ""])
def test_a_weakened_obligation_is_not_verified(text, seal):
    weakened = edited(text, r'("implementation" forall.*show <\().*(\)> shown <.*>)( seal ".*")', r"\1true\2" + seal)
    with pytest.raises(vcc.InputError, match="run generate-spec again"):
        vcc.run_pipeline(weakened, "verify-controller")


def test_running_the_passes_again_renews_the_verdicts(text):
    assert (
        vcc.run_pipeline(edited(text, "real.constant <0.05>", "real.constant <0.04>"), "vcc-compile").verdict
        == "proved"
    )
    assert (
        vcc.run_pipeline(edited(text, "real.constant <0.05>", "real.constant <0.5>"), "vcc-compile").verdict
        == "refuted"
    )
