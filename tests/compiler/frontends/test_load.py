import subprocess
import sys
from fractions import Fraction

import pytest

from tests.compiler.frontends.support import MODEL, QUERY, SPEC, every, network, outputs, the, write
from vcc.dialects import real, spec
from vcc.dialects.errors import InputError
from vcc.frontends.load import load
from vcc.frontends.request import Request

UNIT = (Fraction(0), Fraction(1))


@pytest.fixture
def net(tmp_path):
    write(tmp_path, {"net.onnx": network()})
    return tmp_path / "net.onnx"


def test_a_bare_network_states_its_defaults(net):
    loaded = load(Request(network=net))
    assert the(loaded, spec.DomainOp).ranges.table == {"x0": (-1, 1), "x1": (-1, 1)}
    assert the(loaded, spec.RoundoffOp).value.data == Fraction(1, 1000)
    assert outputs(loaded, 1, 10) == {"y0": 21, "y1": 43}
    ranges, error = (op.text.data for op in every(loaded, spec.AssumptionOp))
    assert "[-1, 1]" in ranges and ranges in loaded.warnings[0]
    assert "0.001" in error and error in loaded.warnings[1]
    assert loaded.files == (net.resolve(),)


def test_one_range_serves_all_inputs(net):
    loaded = load(Request(network=net, ranges=[UNIT], error=Fraction(1)))
    assert the(loaded, spec.DomainOp).ranges.table == {"x0": UNIT, "x1": UNIT}
    assert (loaded.warnings, every(loaded, spec.AssumptionOp)) == ((), [])


def test_the_spec_beside_a_network_serves_unless_ranges_are_given(net):
    write(net.parent, {"net.toml": "[domain]\na = [0, 2]\nb = [0, 3]\n[perturbation]\nroundoff = 1"})
    assert the(load(Request(network=net)), real.ControllerOp).inputs.data == ("a", "b")
    assert the(load(Request(network=net, ranges=[UNIT])), real.ControllerOp).inputs.data == ("x0", "x1")


@pytest.mark.parametrize(("head", "chosen"), [("Softmax", 1), ("ArgMax", 1), ("ArgMin", 0)])
def test_a_bare_classifier_returns_its_class(head, chosen):
    loaded = load(Request(network=network(head=head), ranges=[UNIT], error=Fraction(1)))
    assert outputs(loaded, 1, 1) == {"action": chosen}
    assert any("softmax" in warning for warning in loaded.warnings) == (head == "Softmax")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ranges": [UNIT] * 3}, "has 2 inputs, not 3"),
        ({"ranges": [UNIT, UNIT[::-1]]}, "range 2 is reversed"),
        ({"ranges": [UNIT], "spec": "spec.toml"}, "--range cannot go with"),
        ({"error": "auto"}, "no model or property"),
        ({"error": Fraction(-1)}, "negative"),
        ({"goal": "verify"}, "nothing to verify"),
        ({"goal": "check"}, "about a model"),
        ({"goal": "check", "spec": "q.vnnlib"}, "about a model"),
        ({"constants": {"A": Fraction(1)}}, "-D A"),
        ({"constants": {"VV": Fraction(1)}, "spec": "spec.toml"}, "-D VV: .* did you mean 'V'"),
        ({"entry": "e"}, "--entry"),
        ({"network": None}, "name a network or a spec"),
        ({"network": None, "spec": "q.vnnlib"}, "name the network"),
        ({"spec": "cart.kyx"}, "can only be checked"),
        ({"spec": "spec.yaml"}, "ends in .toml"),
    ],
)
def test_options_that_cannot_apply_are_refused(net, options, cause):
    write(net.parent, {"spec.toml": SPEC, "cart.kyx": MODEL, "q.vnnlib": QUERY})
    path = {"spec": net.parent / options["spec"]} if "spec" in options else {}
    with pytest.raises(InputError, match=cause):
        load(Request(**{"network": net, **options, **path}))


def test_a_spec_with_no_network_does_not_import_onnx(tmp_path):
    write(tmp_path, {"spec.toml": SPEC, "cart.kyx": MODEL})
    script = """
import sys
from pathlib import Path
from vcc.frontends.numbers import parse_number
assert parse_number("0.5") and not {"lark", "xdsl"} & set(sys.modules)
from vcc.frontends.load import Request, load
load(Request(spec=Path(sys.argv[1])))
assert not {"onnx", "vcc.frontends.vnnlib", "vcc.frontends.ncubev.reader"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "spec.toml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
