"""A run of doubles as one value in a kernel, which LLVM keeps in the processor's vector registers.

Numba's own vectoriser serves long loops. Ours are a few dozen lanes long, and it would neither keep their sums in
registers nor do their last lanes at once.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, Protocol

import numba.core.cgutils
import numba.extending
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]

from vcc.dialects.exact import Floats

WIDTH = 8

_numba: Any = numba
_types, _extending = _numba.types, _numba.extending
_VECTOR, _MASK = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_ROW = _types.float64[::1]
_ALIGNMENT = ir.IntType(32)(8)


class Vector(Protocol):
    """A product and a sum may be fused, and `total` adds in any order. `gamma` allows for both."""

    def __add__(self, other: "Vector") -> "Vector": ...
    def __mul__(self, other: "Vector") -> "Vector": ...
    def __abs__(self) -> "Vector": ...


def zeros(*shape: int) -> Floats:
    """An array that begins where a vector may. Loads that straddle two lines of the cache take twice as long."""
    size = math.prod(shape)
    room = np.zeros(size + WIDTH)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + size].reshape(shape)


def whole_vectors(lanes: int) -> int:
    """At least so many lanes. Rows of that length all begin where a vector may."""
    return -(-lanes // WIDTH) * WIDTH


class _Type(_types.Type):  # type: ignore[misc,name-defined]
    pass


_TYPE = _Type("Vector")
_extending.register_model(_Type)(lambda manager, kind: _extending.models.PrimitiveModel(manager, kind, _VECTOR))


def _call(builder: Any, name: str, result: Any, *args: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(_numba.core.cgutils.get_or_insert_function(builder.module, kind, name), args, **options)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _place(context: Any, builder: Any, row: Any, start: Any, end: Any) -> tuple[Any, Any, Any]:
    """The address of a lane, whether a whole vector fits from there to the end, and the mask of the lanes that do."""
    address = builder.gep(context.make_array(_ROW)(context, builder, row).data, [start])
    left, places = builder.sub(end, start), ir.VectorType(start.type, WIDTH)(list(range(WIDTH)))
    is_whole = builder.icmp_signed(">=", left, start.type(WIDTH))
    mask = builder.icmp_signed("<", places, _repeated(builder, left))
    return builder.bitcast(address, _VECTOR.as_pointer()), is_whole, mask


def _load(typing_context: Any, row: Any, start: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, is_whole, mask = _place(context, builder, *args)
        result = _numba.core.cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=8), result)
            with part:
                lanes = _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, address, _ALIGNMENT, mask, _VECTOR(None))
                builder.store(lanes, result)
        return builder.load(result)

    return _TYPE(_ROW, _types.intp, _types.intp), generate


def _store(typing_context: Any, row: Any, start: Any, end: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, is_whole, mask = _place(context, builder, *args[:3])
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(args[3], address, align=8)
            with part:
                _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), args[3], address, _ALIGNMENT, mask)

    return _types.none(_ROW, _types.intp, _types.intp, _TYPE), generate


def _splat(typing_context: Any, value: Any) -> Any:
    return _TYPE(_types.float64), lambda context, builder, signature, args: _repeated(builder, args[0])


def _total(typing_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.DoubleType()(0)
        return _call(builder, "llvm.vector.reduce.fadd.v8f64", zero.type, zero, args[0], fastmath=["reassoc"])

    return _types.float64(_TYPE), generate


def _define(function: Any, operands: int, build: Callable[..., Any]) -> None:
    signature = _TYPE(*[_TYPE] * operands)
    templates = _numba.core.typing.templates
    templates.infer_global(function)(templates.make_concrete_template(function.__name__, function, [signature]))
    _extending.lower_builtin(function, *signature.args)(lambda context, builder, signature, args: build(builder, *args))


for _add in (operator.add, operator.iadd):
    _define(_add, 2, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(abs, 1, lambda builder, a: _call(builder, "llvm.fabs.v8f64", _VECTOR, a))

load: Callable[[Floats, int, int], Vector] = _extending.intrinsic(_load)
"""The `WIDTH` lanes of a contiguous row from a start. Those from the end on are not read, and count as 0."""
store: Callable[[Floats, int, int, Vector], None] = _extending.intrinsic(_store)
"""Write those lanes, and none from the end on."""
splat: Callable[[float], Vector] = _extending.intrinsic(_splat)
total: Callable[[Vector], float] = _extending.intrinsic(_total)
