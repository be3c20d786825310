"""Tensors whose elements are exact affine functions of the network's inputs and neurons.

An element is a short sum of scaled lanes of `Block`s, so element-wise and shape operators cost one step for each
element. Matrices appear only where the network has a dense layer or an activation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcc.dialects.exact import ExactArray, Ints
from vcc.frontends.onnx.refusal import (
    MAX_ACTIVATIONS,
    MAX_ELEMENTS,
    limit,
    limit_shape,
    require,
    spend,
)

Array = NDArray[Any]
Shape = tuple[int, ...]

CHEAP_PRODUCT = 1_000_000
"""The most multiplications to spend on folding two dense layers into one."""
MAX_TERMS = 32
"""A longer sum is kept as a matrix."""


class Kind(Enum):
    INPUT = auto()
    RELU = auto()
    CURVED = auto()
    """A function of the table applies."""
    LINEAR = auto()
    """Computed by a layer of the chain, with no activation."""
    PENDING = auto()
    """A product that is not computed by itself: its matrices become part of the layers that read it."""


@dataclass(eq=False)
class Block:
    """The vector `bias + Σ weights[source] · source`, after an activation if its kind says so. No source is pending."""

    kind: Kind
    weights: dict[Block, ExactArray] = field(repr=False)
    bias: ExactArray
    function: str | None = None
    argument: Affine | None = field(default=None, repr=False)
    """What that function applies to."""
    depth: int = field(init=False)
    """The first layer of the chain that can compute it."""

    def __post_init__(self) -> None:
        self.depth = 0 if self.kind is Kind.INPUT else 1 + max((source.depth for source in self.weights), default=0)

    @property
    def size(self) -> int:
        return self.bias.shape[0]

    @property
    def activation(self) -> str | None:
        return "relu" if self.kind is Kind.RELU else self.function

    @cached_property
    def ceiling(self) -> ExactArray | None:
        """For ReLUs of the form max(0, bias − something nonnegative), which is how a clamp is built: max(0, bias)."""
        falling = (
            source.kind is Kind.RELU and matrix.numerators.max(initial=0) <= 0
            for source, matrix in self.weights.items()
        )
        return ExactArray(np.maximum(self.bias.numerators, 0), self.bias.denominator) if all(falling) else None


@dataclass(frozen=True, eq=False)
class Term:
    """Element `i` is `scale[i] · block[lanes[i]]`."""

    block: Block
    lanes: Ints
    scale: ExactArray

    def merged(self, other: Term) -> Term | None:
        """The sum as one term, if no element would read two lanes."""
        if self.block is not other.block:
            return None
        mine, theirs = nonzero(self.scale), nonzero(other.scale)
        if (mine & theirs & (self.lanes != other.lanes)).any():
            return None
        return Term(self.block, np.where(mine, self.lanes, other.lanes), self.scale + other.scale)

    def matrices(self) -> Iterable[tuple[Block, ExactArray]]:
        """The term as a matrix for each block that the chain computes."""
        rows = len(self.lanes)
        if self.block.kind is Kind.PENDING:
            for source, matrix in self.block.weights.items():
                limit(rows * source.size, MAX_ELEMENTS, "weights in a layer")
                spend(rows * source.size)
                picked = matrix if self._is_in_order() else matrix[self.lanes]
                yield source, _scaled(picked, self.scale.reshape(rows, 1))
        else:
            numerators = _blank(rows, self.block.size)
            numerators[np.arange(rows), self.lanes] = self.scale.numerators
            yield self.block, ExactArray(numerators, self.scale.denominator)

    def behind(self, matrix: ExactArray) -> ExactArray:
        """`matrix` times the term, as a matrix over the block's lanes."""
        columns = _scaled(matrix, self.scale)
        if self._is_in_order():
            return columns
        numerators = _blank(matrix.shape[0], self.block.size)
        used = nonzero(self.scale)
        np.add.at(numerators.T, self.lanes[used], columns.numerators.T[used])
        return ExactArray(numerators, columns.denominator)

    def _is_in_order(self) -> bool:
        return np.array_equal(self.lanes, np.arange(self.block.size))


@dataclass(frozen=True, eq=False)
class Affine:
    """The tensor `offset + Σ terms`, in row-major order. Arithmetic broadcasts as NumPy's does."""

    shape: Shape
    terms: tuple[Term, ...]
    offset: ExactArray

    @staticmethod
    def of(block: Block, shape: Shape) -> Affine:
        limit_shape(shape, MAX_ACTIVATIONS)
        term = Term(block, np.arange(block.size), ExactArray(np.ones(block.size, dtype=np.int64)))
        return Affine(shape, (term,), ExactArray.zeros(block.size))

    @staticmethod
    def constant(values: ExactArray) -> Affine:
        limit_shape(values.shape, MAX_ACTIVATIONS)
        return Affine(values.shape, (), values.reshape(-1))

    @staticmethod
    def number(value: Fraction | float) -> Affine:
        return Affine((), (), ExactArray.from_fractions([Fraction(value)]))

    @staticmethod
    def concatenate(parts: Sequence[Affine], axis: int) -> Affine:
        spend(len(parts) * sum(part.size for part in parts))
        owners = np.concatenate([np.full(part.shape, number) for number, part in enumerate(parts)], axis)
        positions = np.concatenate([part._positions() for part in parts], axis)
        result = Affine.constant(ExactArray.zeros(*owners.shape))
        for number, part in enumerate(parts):
            if part.size:
                result += part.take(np.where(owners == number, positions, 0)).where(owners == number)
        return result

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def reshape(self, shape: Sequence[int]) -> Affine:
        return replace(self, shape=self._positions().reshape(shape).shape)

    def rearranged(self, move: Callable[[Array], Array]) -> Affine:
        """Apply a NumPy function that only moves, copies or drops elements."""
        return self.take(np.asarray(move(self._positions())))

    def where(self, mask: Array) -> Affine:
        """Zero wherever `mask` is false."""
        return self * Affine.constant(ExactArray(mask.astype(np.int64)))

    def __add__(self, other: Affine) -> Affine:
        left, right = self._broadcast(other), other._broadcast(self)
        terms = list(left.terms)
        for term in right.terms:
            for position, known in enumerate(terms):
                if merged := known.merged(term):
                    terms[position] = merged
                    break
            else:
                terms.append(term)
        total = _tidy(left.shape, terms, left.offset + right.offset)
        return total if len(total.terms) <= MAX_TERMS else total._computed(Kind.LINEAR)

    def __mul__(self, other: Affine) -> Affine:
        require(not (self.terms and other.terms), "both factors depend on the inputs, so the product is not linear")
        left, right = self._broadcast(other), other._broadcast(self)
        data, factor = (right, left.offset) if right.terms else (left, right.offset)
        terms = [replace(term, scale=term.scale * factor) for term in data.terms]
        return _tidy(data.shape, terms, data.offset * factor)

    def __neg__(self) -> Affine:
        return self * Affine.number(-1)

    def __sub__(self, other: Affine) -> Affine:
        return self + -other

    def dense(self, matrix: ExactArray) -> Affine:
        """`matrix` times each vector along the last axis."""
        outputs, width = matrix.shape
        require(self.shape[-1:] == (width,), f"the weights expect {width} values, but the data is {list(self.shape)}")
        shape = (*self.shape[:-1], outputs)
        limit_shape(shape, MAX_ACTIVATIONS)
        if (copies := math.prod(self.shape[:-1])) != 1:
            numerators = _blank(copies * outputs, copies * width).reshape(copies, outputs, copies, width)
            numerators[np.arange(copies), :, np.arange(copies)] = matrix.numerators
            matrix = ExactArray(numerators.reshape(copies * outputs, copies * width), matrix.denominator)
        return self._times(matrix).reshape(shape)

    def relu(self) -> Affine:
        if self._is_never_negative():
            return self
        if not self.terms:
            return self.where(self.offset.numerators.reshape(self.shape) > 0)
        return self._computed(Kind.RELU)

    def through(self, function: str) -> Affine:
        """A function of the table, applied to each element."""
        return Affine.of(Block(Kind.CURVED, self.matrices(), self.offset, function, self), self.shape)

    def carried(self) -> Affine:
        """The same values, computed once beside the ReLUs that read them and not again from their sources."""
        is_computed = len(self.terms) <= 1 and all(term.block.kind is not Kind.PENDING for term in self.terms)
        return self if is_computed else self._computed(Kind.LINEAR)

    def matrices(self) -> dict[Block, ExactArray]:
        """The linear part, as a matrix for each block that the chain computes."""
        return _summed(pair for term in self.terms for pair in term.matrices())

    def _is_never_negative(self) -> bool:
        """Whether the ranges of the ReLUs alone show it."""
        least = self.offset
        for term in self.terms:
            if term.block.kind is not Kind.RELU:
                return False
            if not _is_nonnegative(term.scale):
                if (ceiling := term.block.ceiling) is None:
                    return False
                least += ExactArray(np.minimum(term.scale.numerators, 0), term.scale.denominator) * ceiling[term.lanes]
        return _is_nonnegative(least)

    def _computed(self, kind: Kind) -> Affine:
        return Affine.of(Block(kind, self.matrices(), self.offset), self.shape)

    def _times(self, matrix: ExactArray) -> Affine:
        """`matrix` times the flattened tensor. An earlier product is folded in only if that pays."""
        outputs, width = matrix.shape
        pending = replace(self, terms=tuple(term for term in self.terms if term.block.kind is Kind.PENDING))
        computed = tuple(term for term in self.terms if term.block.kind is not Kind.PENDING)
        sources = sum(source.size for source in {source for term in pending.terms for source in term.block.weights})
        if outputs * sources > width * (outputs + sources) or outputs * width * sources > CHEAP_PRODUCT:
            kept = pending._computed(Kind.LINEAR)
            return replace(kept, terms=kept.terms + computed)._times(matrix)
        weights = _summed(
            [(source, _product(matrix, inner)) for source, inner in pending.matrices().items()]
            + [(term.block, term.behind(matrix)) for term in computed]
        )
        zeros = ExactArray.zeros(outputs)
        product = Affine.of(Block(Kind.PENDING, weights, zeros), (outputs,))
        offset = _product(matrix, self.offset) if nonzero(self.offset).any() else zeros
        return Affine(product.shape, product.terms if weights else (), offset)

    def _positions(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def take(self, positions: Ints) -> Affine:
        limit_shape(positions.shape, MAX_ACTIVATIONS)
        flat = positions.ravel()
        terms = [Term(term.block, term.lanes[flat], term.scale[flat]) for term in self.terms]
        return _tidy(positions.shape, terms, self.offset[flat])

    def _broadcast(self, other: Affine) -> Affine:
        shape = broadcast_shape(self.shape, other.shape)
        if math.prod(shape) == self.size:
            return replace(self, shape=shape)
        return self.take(np.broadcast_to(self._positions(), shape))


def broadcast_shape(*shapes: Shape) -> Shape:
    rank = max(map(len, shapes))
    axes = [set(sizes) - {1} for sizes in zip(*((1,) * (rank - len(shape)) + shape for shape in shapes), strict=True)]
    require(all(len(sizes) <= 1 for sizes in axes), f"the shapes {[list(shape) for shape in shapes]} do not broadcast")
    result = tuple(max(sizes, default=1) for sizes in axes)
    limit_shape(result)
    return result


def nonzero(array: ExactArray) -> NDArray[np.bool_]:
    return array.numerators.astype(np.bool_)


def numerator_bits(array: ExactArray) -> int:
    return int(max(array.numerators.max(initial=0), -array.numerators.min(initial=0))).bit_length()


def _bits(array: ExactArray) -> int:
    return max(numerator_bits(array), array.denominator.bit_length())


def _is_nonnegative(array: ExactArray) -> bool:
    return bool(array.numerators.min(initial=0) >= 0)


def _tidy(shape: Shape, terms: Sequence[Term], offset: ExactArray) -> Affine:
    spend(math.prod(shape) * (1 + len(terms)), max(map(_bits, [offset, *(term.scale for term in terms)])))
    return Affine(shape, tuple(term for term in terms if nonzero(term.scale).any()), offset)


def _blank(rows: int, columns: int) -> Array:
    limit(rows * columns, MAX_ELEMENTS, "weights in a layer")
    spend(rows * columns)
    return np.zeros((rows, columns), dtype=object)


def _scaled(matrix: ExactArray, scale: ExactArray) -> ExactArray:
    if scale.denominator == 1 and (scale.numerators == 1).all():
        return matrix
    spend(matrix.numerators.size, _bits(matrix) + _bits(scale))
    return matrix * scale


def _product(left: ExactArray, right: ExactArray) -> ExactArray:
    spend(left.numerators.size * math.prod(right.shape[1:]), _bits(left) + _bits(right))
    return left @ right


def _summed(matrices: Iterable[tuple[Block, ExactArray]]) -> dict[Block, ExactArray]:
    total: dict[Block, ExactArray] = {}
    for block, matrix in matrices:
        total[block] = total[block] + matrix if block in total else matrix
    return total
