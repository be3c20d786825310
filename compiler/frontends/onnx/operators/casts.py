"""Element types. Over the reals, a cast between floating-point types changes nothing."""

import numpy as np
import onnx
from onnx import TensorProto

from vcc.frontends.onnx.model import FLOAT_TYPES, INTEGER_TYPES, is_float, numpy_type, type_name
from vcc.frontends.onnx.node import Head, Node, Value, operator
from vcc.frontends.onnx.refusal import require


@operator("Cast", "CastLike", inputs=2)
def cast(node: Node) -> Value:
    node.ignore("saturate", "round_mode")  # These concern only the 8-bit floats, which are refused.
    value, target = node.value(0), _target(node)
    name = type_name(target)
    if isinstance(value, Head) and value.kind in ("argmax", "argmin"):
        require(target in FLOAT_TYPES + INTEGER_TYPES, f"a cast to {name} loses the class index")
        indices = np.arange(value.scores.size)
        require(np.array_equal(indices.astype(numpy_type(target)), indices), f"a cast to {name} loses the class index")
        return value
    if not isinstance(value, np.ndarray):
        require(target in FLOAT_TYPES, f"a cast to {name} rounds the data; only floating-point casts are supported")
        return value
    numeric = (*FLOAT_TYPES, *INTEGER_TYPES, TensorProto.BOOL)
    require(target in numeric and value.dtype != object, f"a cast from {value.dtype} to {name} is not supported")
    result = value.astype(numpy_type(target))
    if is_float(value) and target in INTEGER_TYPES:
        require(np.array_equal(result, np.trunc(value.astype(np.float64))), f"a value is out of range for {name}")
    return result


def _target(node: Node) -> int:
    if node.op == "Cast":
        return node.integer("to")
    node.value(1)
    return node.types[1]


def result_type(node: Node, result: Value) -> int:
    """The ONNX element type of a node's result, which a later CastLike may ask for."""
    if isinstance(result, np.ndarray):
        return int(onnx.helper.np_dtype_to_tensor_dtype(result.dtype))
    if node.op in ("Cast", "CastLike"):
        return _target(node)
    if node.op in ("Scaler", "LinearRegressor"):
        return int(TensorProto.FLOAT)
    return int(TensorProto.INT64) if node.op in ("ArgMax", "ArgMin") else node.types[0]
