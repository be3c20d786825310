"""A real controller as the analyses see it: terms that feed a chain of layers, and terms over its outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from xdsl.ir import Operation, SSAValue

from vcc.dialects import real
from vcc.dialects.attributes import NumberAttr
from vcc.dialects.enclosures import ANYTHING, Interval, apply
from vcc.dialects.errors import InputError
from vcc.dialects.exact import ExactArray, Floats
from vcc.dialects.functions import FUNCTIONS, Function
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.real_interpreter import relu

if TYPE_CHECKING:
    from vcc.passes.kernels.dense import Net

SLACK = "slack"
"""A note on a `real.compare`: the most slack that is worth trying."""
_LEAD = 10**7


@dataclass(frozen=True)
class Layer:
    weights: ExactArray
    bias: ExactArray
    relus: int
    """ReLU applies to this many lanes, from the first."""
    curved: int = 0
    """In a layer with no ReLU, `function` applies to this many."""
    function: Function | None = None

    def floats(self, inputs: Floats) -> Floats:
        """The outputs in plain floats. The last axis has the lanes."""
        lanes = inputs @ self.weights.floats.T + self.bias.floats
        np.maximum(lanes[..., : self.relus], 0, out=lanes[..., : self.relus])
        if self.function is not None:
            lanes[..., : self.curved] = self.function.floats(lanes[..., : self.curved])
        return lanes

    def enclose(self, lanes: Sequence[Interval]) -> list[Interval]:
        centres = self.weights @ ExactArray.from_fractions([lane.middle for lane in lanes]) + self.bias
        if all(lane.is_point for lane in lanes):
            outputs = [Interval.of(value) for value in relu(centres, self.relus).fractions()]
        else:
            sizes = ExactArray(abs(self.weights.numerators), self.weights.denominator)
            radii = sizes @ ExactArray.from_fractions([lane.high - lane.middle for lane in lanes])
            lows, highs = (relu(ends, self.relus).fractions() for ends in (centres - radii, centres + radii))
            outputs = [Interval(*ends) for ends in zip(lows, highs, strict=True)]
        if self.function is not None:
            outputs[: self.curved] = [apply(self.function, lane) for lane in outputs[: self.curved]]
        return outputs


@dataclass(frozen=True)
class Network:
    layers: tuple[Layer, ...] = ()

    @property
    def outputs(self) -> list[str]:
        """The variables that stand for the last layer's lanes."""
        return [f"network.{j}" for j in range(self.layers[-1].bias.shape[0])] if self.layers else []

    def arrays(self) -> Net:
        from vcc.passes.kernels.dense import make_net  # Numba is slow to import, and logic alone does without it.

        weights, biases = [layer.weights.floats for layer in self.layers], [layer.bias.floats for layer in self.layers]
        curves = [(layer.curved, layer.function.code if layer.function else 0) for layer in self.layers]
        return make_net(weights, biases, [layer.relus for layer in self.layers], curves)

    @property
    def is_curved(self) -> bool:
        return any(layer.curved for layer in self.layers)

    def floats(self, inputs: Floats) -> Floats:
        """The outputs in plain floats. The last axis has the lanes."""
        for layer in self.layers:
            inputs = layer.floats(inputs)
        return inputs

    def run(self, inputs: list[Fraction]) -> dict[str, Fraction]:
        """The outputs: exact with ReLUs alone, and otherwise to about 38 digits."""
        return {name: output.middle for name, output in self.enclose([Interval.of(x) for x in inputs]).items()}

    def enclose(self, inputs: Sequence[Interval]) -> dict[str, Interval]:
        """Every value of each output, by interval arithmetic. It is tight only if the inputs are nearly points."""
        lanes = list(inputs)
        for layer in self.layers:
            if not all(lane.is_bounded for lane in lanes):
                return dict.fromkeys(self.outputs, ANYTHING)
            lanes = layer.enclose(lanes)
        return dict(zip(self.outputs, lanes, strict=True))


@dataclass(frozen=True)
class Stage:
    """The ops of one layer."""

    affine: real.AffineOp
    activation: real.ActivateOp | None

    @property
    def layer(self) -> Layer:
        weights, bias, activation = self.affine.weights.data, self.affine.bias.data, self.activation
        count = 0 if activation is None else activation.count.value.data
        if activation is None or activation.kind.data is real.Activation.relu:
            return Layer(weights, bias, count)
        return Layer(weights, bias, 0, count, FUNCTIONS[activation.kind.data])

    @property
    def result(self) -> SSAValue:
        return (self.activation or self.affine).result


def stages(controller: real.ControllerOp) -> list[Stage]:
    """The controller's network, which must be one chain from a `real.pack` to the lanes that are read."""
    found: list[Stage] = []
    last: SSAValue | None = None
    is_read = False
    for op in controller.body.ops:
        if op.dialect_name() != "real":
            raise InputError(f"needs {op.name} lowered to the real dialect first")
        follows = bool(op.operands) and op.operands[0] is last
        match op:
            case real.PackOp() if last is None:
                last = op.result
            case real.AffineOp() if follows and not is_read:
                found.append(Stage(op, None))
                last = op.result
            case real.ActivateOp() if follows and not is_read and found and found[-1].activation is None:
                found[-1], last = Stage(found[-1].affine, op), op.result
            case real.ExtractOp() | real.ArgMaxOp() if follows and found and found[-1].activation is None:
                is_read = True
            case _ if any(isinstance(value.type, real.VecType) for value in (*op.operands, *op.results)):
                raise InputError("needs one chain of layers that begins and ends with real.affine")
    if last is not None and not is_read:
        raise InputError("needs the network that nothing reads removed; run dce first")
    return found


def guards(controller: real.ControllerOp) -> list[real.CompareOp]:
    return [op for op in controller.body.ops if isinstance(op, real.CompareOp)]


def flip(guard: int) -> str:
    """The variable that is added to the left side of a guard to stand for its rounding error."""
    return f"guard.{guard}"


@dataclass(frozen=True)
class Controller:
    inputs: tuple[str, ...]
    feeds: tuple[Expr, ...]
    """The network's inputs, over `inputs`."""
    network: Network
    results: tuple[Expr, ...]
    """The commands, or a classifier's scores, over `inputs` and the network's outputs."""
    gaps: tuple[Expr, ...]
    """For each guard, its left side minus its right."""
    least_wins: bool | None
    """For a classifier, whether the least score wins. Otherwise `None`."""
    arguments: tuple[Expr, ...] = ()
    """For each `real.function`, what it applies to."""
    slack_hints: Mapping[int, Fraction] = field(default_factory=dict)
    """For some guards, the most slack that is worth trying."""

    @staticmethod
    def of(op: real.ControllerOp) -> Controller:
        network = Network(tuple(stage.layer for stage in stages(op)))
        outputs = [e.var(name) for name in network.outputs]
        terms: dict[SSAValue, Expr] = dict(zip(op.body.block.args, map(e.var, op.inputs.data), strict=True))
        feeds: list[Expr] = []
        gaps: list[Expr] = []
        arguments: list[Expr] = []
        choice = None
        indices = real.indices(op)
        for inner in op.body.ops:
            args = [terms[operand] for operand in inner.operands if operand in terms]
            match inner:
                case real.PackOp():
                    feeds = args
                case real.ExtractOp():
                    terms[inner.result] = outputs[inner.lane.value.data]
                case real.CompareOp():
                    terms[inner.result] = e.compare(inner.relation.data, args[0] + e.var(flip(len(gaps))), args[1])
                    gaps.append(args[0] - args[1])
                case real.ArgMaxOp() if (inner.overrides[-1] if inner.overrides else inner).result in op.returned:
                    choice = inner
                case real.SelectOp() if inner.result in indices:
                    pass
                case real.FunctionOp():
                    terms[inner.result] = e.call(inner.function.data, args[0])
                    arguments.append(args[0])
                case _ if (term := _scalar(inner, args)) is not None:
                    terms[inner.results[0]] = term
        if choice is None:
            results, least = tuple(terms[value] for value in op.returned), None
        else:
            results, least = _scores(choice, outputs, terms), choice.least is not None
        notes = enumerate(guard.attributes.get(SLACK) for guard in guards(op))
        hints = {guard: note.data for guard, note in notes if isinstance(note, NumberAttr) and note.data > 0}
        return Controller(op.inputs.data, tuple(feeds), network, results, tuple(gaps), least, tuple(arguments), hints)


def winning_scores(index: int, count: int, least_wins: bool) -> tuple[Expr, ...]:
    """Scores that stand for a choice which is made without any.

    That index wins under no round-off, so every proof covers it. Its lead only keeps the others from being covered too.
    """
    lead = e.const(-_LEAD if least_wins else _LEAD)
    return tuple(lead if lane == index else e.ZERO for lane in range(count))


def _scores(choice: real.ArgMaxOp, outputs: Sequence[Expr], terms: Mapping[SSAValue, Expr]) -> tuple[Expr, ...]:
    scores = tuple(outputs)
    for select in choice.overrides:
        forced = winning_scores(int(terms[select.then].value), len(scores), choice.least is not None)
        scores = tuple(e.ite(terms[select.guard], *pair) for pair in zip(forced, scores, strict=True))
    return scores


def _scalar(op: Operation, args: list[Expr]) -> Expr | None:
    match op:
        case real.ConstantOp():
            return e.const(op.value.data)
        case real.NegOp():
            return -args[0]
        case real.AbsOp():
            return e.absolute(args[0])
        case real.MulOp() if args[0] is args[1]:
            return e.power(args[0], 2)
        case real.BinaryOp():
            return e.arithmetic(op.SYMBOL, *args)
        case real.LogicOp():
            return e.conj(*args) if isinstance(op, real.AndOp) else e.disj(*args)
        case real.SelectOp():
            return e.ite(*args)
    return None
