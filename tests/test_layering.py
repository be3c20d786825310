"""Imports point one way."""

import ast

import networkx as nx
import pytest

from tests.support import ROOT


def names_in(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"relative import of {node.module}"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def imported(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in names_in(path.read_text(encoding="utf-8"))}
    assert names
    return names


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("dialects", ("vcc.dialects.",)),
        ("passes", ("vcc.dialects.", "vcc.passes.")),
        (
            "passes/kernels",
            ("vcc.passes.kernels.", "vcc.passes.runtime.", "vcc.dialects.exact.", "vcc.dialects.functions"),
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


def modules():
    """Each source file by the name that it is imported under."""
    found = {}
    for folder, package in (("compiler", ["vcc"]), ("passes", ["vcc", "passes"]), ("dialects", ["vcc", "dialects"])):
        for path in (ROOT / folder).rglob("*.py"):
            parts = package + list(path.relative_to(ROOT / folder).with_suffix("").parts)
            found[".".join(parts).removesuffix(".__init__")] = path.read_text(encoding="utf-8")
    return found


def import_graph(sources):
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = nx.DiGraph()
    for module, source in sources.items():
        for name in names_in(source):
            target = name if name in sources else name.rpartition(".")[0]
            if target in sources and target != module:
                graph.add_edge(module, target)
    return graph


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def test_no_files_import_each_other_in_a_circle():
    graph = import_graph(modules())
    assert len(graph) > 200
    assert circles(graph) == []


@pytest.mark.parametrize("package", ["vcc", "vcc.passes", "vcc.dialects", "vcc.frontends", "vcc.targets"])
def test_no_folders_of_a_package_import_each_other_in_a_circle(package):
    graph = import_graph(modules())
    inside = graph.subgraph(name for name in graph if name.startswith(f"{package}."))
    depth = package.count(".") + 2
    assert circles(nx.relabel_nodes(inside, lambda name: ".".join(name.split(".")[:depth]))) == []


def test_a_circle_through_an_import_in_a_function_is_found():
    sources = {"vcc.a": "from vcc.b import f", "vcc.b": "def f():\n    from vcc import a"}
    assert circles(import_graph(sources)) == [["vcc.a", "vcc.b"]]
