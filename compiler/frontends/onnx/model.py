"""Open an ONNX file and decode its tensors, external data included."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
from google.protobuf.message import DecodeError  # type: ignore[import-untyped, unused-ignore]
from onnx import TensorProto, numpy_helper

from vcc.dialects.errors import InputError
from vcc.frontends.compressed import unpacked
from vcc.frontends.onnx.affine import Array
from vcc.frontends.onnx.refusal import MAX_FILE_BYTES, Refusal, limit, limit_shape, require, spend

OPSETS = range(6, 30)
FLOAT_TYPES = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16, TensorProto.BFLOAT16)
INTEGER_TYPES = (
    *(TensorProto.INT8, TensorProto.INT16, TensorProto.INT32, TensorProto.INT64),
    *(TensorProto.UINT8, TensorProto.UINT16, TensorProto.UINT32, TensorProto.UINT64),
)
OTHER_FORMATS = {
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
    b"PK\x03\x04": "a zip archive, such as a PyTorch, Keras or Stable-Baselines3 checkpoint; export it to ONNX",
    b"\x89HDF": "an HDF5 file, such as a Keras checkpoint; export it to ONNX",
    b"MATLAB": "a MAT-file; export it with exportONNXNetwork",
}


class Model:
    """A parsed model, with a record of the bytes that were read for it."""

    def __init__(self, source: Path | onnx.ModelProto) -> None:
        self.files = [source] if isinstance(source, Path) else []
        content = _read(source) if isinstance(source, Path) else source.SerializeToString()
        self.digest = hashlib.sha256(content)
        self.proto = parse_model(content)
        self.functions = {(function.domain, function.name) for function in self.proto.functions}
        versions = {entry.version for entry in self.proto.opset_import if entry.domain in ("", "ai.onnx")}
        require(len(versions) <= 1, "it declares several versions of the ONNX operator set")
        require(self.proto.opset_import, "it declares no operator set; the file may be truncated")
        self.opset: int = max(versions, default=0)
        """Zero if the model imports only other domains."""
        require(
            not versions or self.opset in OPSETS,
            f"opset {self.opset} is not supported; export with an opset from {OPSETS[0]} to {OPSETS[-1]}",
        )

    def decode(self, tensor: TensorProto) -> Array:
        try:
            limit_shape(tensor.dims)
            known = (*FLOAT_TYPES, *INTEGER_TYPES, TensorProto.BOOL, TensorProto.STRING)
            require(tensor.data_type in known, f"the type {type_name(tensor.data_type)} is not supported")
            spend(math.prod(tensor.dims))
            if tensor.data_location == TensorProto.EXTERNAL:
                tensor = TensorProto(
                    name=tensor.name, dims=tensor.dims, data_type=tensor.data_type, raw_data=self._external(tensor)
                )
            return numpy_helper.to_array(tensor)
        except Refusal as cause:
            raise Refusal(f"tensor {tensor.name!r}: {cause}") from None
        except (ValueError, TypeError):
            raise Refusal(f"tensor {tensor.name!r}: its data does not match its type and shape") from None

    def _external(self, tensor: TensorProto) -> bytes:
        entries = {entry.key: entry.value for entry in tensor.external_data}
        location = entries.get("location", "")
        require(self.files, f"its data is in {location!r}; pass the model's path, so that the file can be found")
        size = math.prod(tensor.dims) * numpy_type(tensor.data_type).itemsize
        offset = int(entries.get("offset", 0))
        require(offset >= 0 and int(entries.get("length", size)) == size, "its external data has the wrong extent")
        try:
            folder = self.files[0].resolve().parent
            path = (folder / location).resolve()
            require(path.is_relative_to(folder), f"its external data {location!r} is outside the model's folder")
            require(path.is_file(), f"its external data {location!r} is missing; keep that file beside the model")
            require(offset + size <= path.stat().st_size, f"its external data {location!r} is truncated")
            with path.open("rb") as file:
                file.seek(offset)
                content: bytes = file.read(size)
        except (OSError, RuntimeError) as error:
            raise Refusal(f"cannot read its external data {location!r}: {error}") from None
        if path not in self.files:
            self.files.append(path)
        self.digest.update(content)
        return content


def type_name(code: int) -> str:
    return str(TensorProto.DataType.Name(code)).lower() if code in TensorProto.DataType.values() else str(code)


def numpy_type(code: int) -> np.dtype[np.generic]:
    return np.dtype(onnx.helper.tensor_dtype_to_np_dtype(code))


def is_float(array: Array) -> bool:
    return array.dtype.kind == "f" or array.dtype.name == "bfloat16"


def _read(path: Path) -> bytes:
    try:
        require(path.exists(), "no such file")
        require(path.is_file(), "it is not a regular file")
        limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise Refusal(f"cannot read it: {error.strerror}") from None


def parse_model(content: bytes) -> onnx.ModelProto:
    try:
        content = unpacked(content, MAX_FILE_BYTES)
    except InputError as error:
        raise Refusal(str(error)) from None
    require(content, "it is empty")
    for magic, what in OTHER_FORMATS.items():
        require(not content.startswith(magic), f"not an ONNX model: it is {what}")
    proto = onnx.ModelProto()
    try:
        proto.ParseFromString(content)
    except (DecodeError, UnicodeDecodeError):
        raise Refusal("not an ONNX model, or a truncated one") from None
    require(proto.HasField("graph"), "not an ONNX model, or a truncated one: it has no graph")
    require(all(isinstance(name, str) for name in _names(proto.graph)), "it is damaged: a name is not UTF-8")
    return proto


def _names(graph: onnx.GraphProto) -> Iterator[object]:
    """Protobuf gives bytes in place of a string that it cannot decode."""
    yield from (value.name for values in (graph.input, graph.output, graph.initializer) for value in values)
    for node in graph.node:
        yield from (node.name, node.op_type, node.domain, *node.input, *node.output)
        yield from (attribute.name for attribute in node.attribute)
