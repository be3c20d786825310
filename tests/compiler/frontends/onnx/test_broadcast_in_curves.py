import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

import vcc


def summed_gelu(shape_of_one):
    steps = [("Div", "x s"), ("Erf", "v0"), ("Add", "v1 one"), ("Mul", "x v2"), ("Mul", "v3 half"), ("ReduceSum", "v4")]
    nodes = [helper.make_node(op, inputs.split(), [f"v{i}"]) for i, (op, inputs) in enumerate(steps)]
    constants = {"s": 2**0.5, "one": np.ones(shape_of_one), "half": 0.5}
    tensors = [numpy_helper.from_array(np.asarray(value, np.float32), name) for name, value in constants.items()]
    given, result = (
        helper.make_tensor_value_info(*end)
        for end in (("x", TensorProto.FLOAT, [2, 1]), ("v5", TensorProto.FLOAT, [1, 1]))
    )
    graph = helper.make_graph(nodes, "gelu", [given], [result], tensors)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 20)], ir_version=9)


def test_a_constant_that_widens_a_spelt_out_gelu_is_refused():
    assert "gelu" in str(vcc.load(summed_gelu((2, 1)), ranges=[(0, 1)], error=1))
    with pytest.raises(vcc.InputError):
        vcc.load(summed_gelu((1, 2)), ranges=[(0, 1)], error=1)
