"""The tensors that a VNN-LIB 2.0 query declares, which the network must match."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Tensor:
    name: str
    """In the query."""
    shape: tuple[int, ...]
    onnx_name: str | None = None
    values: tuple[Fraction, ...] | None = None
    """For an input, its elements in row-major order, if the query leaves each only one value."""


@dataclass(frozen=True)
class Interface:
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
