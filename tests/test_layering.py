"""Imports point one way."""

import ast

import pytest

from tests.support import ROOT


def imported(folder):
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
    assert names
    return names


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("dialects", ("vcc.dialects.",)),
        ("passes", ("vcc.dialects.", "vcc.passes.")),
        (
            "passes/kernels",
            ("vcc.passes.kernels.", "vcc.passes.core.runtime.", "vcc.dialects.exact.", "vcc.dialects.functions"),
        ),
    ],
)
def test_a_layer_imports_only_from_below(folder, allowed):
    assert {name for name in imported(folder) if name.split(".")[0] == "vcc" and not name.startswith(allowed)} == set()


def test_the_precision_proof_uses_nothing_of_the_tuner():
    assert {name for name in imported("passes/precision") if "tuning" in name} == set()


@pytest.mark.parametrize("folder", ["passes/reach", "passes/flows"])
def test_the_closed_loop_proof_uses_nothing_of_the_search(folder):
    assert {name for name in imported(folder) if "exploration" in name} == set()
