"""Small networks, specs and command runs that many tests share."""

import subprocess
import sys
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
from onnx import TensorProto, helper, numpy_helper

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"

ROBOT = """
Definitions Real T, V; End.
ArchiveEntry "robot"
ProgramVariables Real p, v, t; End.
Problem
  p >= 0 & V >= 0 & T > 0 ->
  [{ v := *; ?-V <= v & v <= V & 0 <= p - T*v; t := 0; {p' = -v, t' = 1 & t <= T} }*@invariant(p >= 0)] p >= 0
End.
End.
"""


def random_layers(seed, sizes, scale=1.0):
    random = np.random.default_rng(seed)
    return [
        ((scale * random.normal(size=(m, n))).astype(np.float32), random.normal(size=m).astype(np.float32) / 2)
        for n, m in pairwise(sizes)
    ]


def network(layers, activations=None):
    """Dense layers as an ONNX model. `activations` has an operator or None for each; by default ReLU is between."""
    activations = activations or [*["Relu"] * (len(layers) - 1), None]
    nodes, tensors, name = [], [], "x"
    for i, (weights, bias) in enumerate(layers):
        tensors += [
            numpy_helper.from_array(np.float32(weights), f"w{i}"),
            numpy_helper.from_array(np.float32(bias), f"b{i}"),
        ]
        nodes.append(helper.make_node("Gemm", [name, f"w{i}", f"b{i}"], [name := f"z{i}"], transB=1))
        if activations[i]:
            nodes.append(helper.make_node(activations[i], [name], [name := f"h{i}"]))
    ends = [("x", len(layers[0][0][0])), (name, len(layers[-1][1]))]
    given, result = ([helper.make_tensor_value_info(end, TensorProto.FLOAT, [1, size])] for end, size in ends)
    graph = helper.make_graph(nodes, "net", given, result, tensors)
    opset = 24 if "Swish" in activations else 20 if "Gelu" in activations else 13
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=8)


def exact_forward(layers, point):
    """The network in rationals, with nothing of vcc's."""
    values = list(point)
    for i, (weights, bias) in enumerate(layers):
        rows = zip(np.float32(weights).tolist(), np.float32(bias).tolist(), strict=True)
        values = [sum(Fraction(w) * x for w, x in zip(row, values, strict=True)) + Fraction(b) for row, b in rows]
        values = [max(x, 0) for x in values] if i < len(layers) - 1 else values
    return values


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def robot_spec(folder, program="v := p/20;", perturbation="roundoff = 0", model=ROBOT, domain="p = [0, 100]"):
    write(folder, "robot.kyx", model)
    text = f'[model]\nfile = "robot.kyx"\n[constants]\nT = 1\nV = 10\n[domain]\n{domain}\n'
    return write(folder, "robot.toml", f'{text}[controller]\nprogram = "{program}"\n[perturbation]\n{perturbation}\n')


def tool(name):
    return str(Path(sys.executable).with_name(name))


def command(name, *args, **options):
    """Run one of the installed commands in a process of its own."""
    return subprocess.run([tool(name), *map(str, args)], capture_output=True, text=True, timeout=600, **options)


def vcas(public, folder, advisory):
    """The published network for the state after this advisory, and a spec of its property."""
    files = {"formula": f"property-{advisory}-compressed", "fixed": "fixed", "mapping": "mapping"}
    keys = "".join(f"{key} = '{public / 'ncubev/acas' / name}'\n" for key, name in files.items())
    number = {"dnd": 3, "des1500": 4}[advisory]
    net = public / f"ncubev/networks/VertCAS_pra0{number}_v4_45HU_200.onnx"
    return net, write(folder, "vcas.toml", f"[ncubev]\n{keys}")
