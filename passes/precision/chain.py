"""Read a fixed-point network as a chain of layers, and match it with the real one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from xdsl.ir import SSAValue

from vcc.dialects import fixed
from vcc.dialects.errors import InputError
from vcc.passes.core.controller import Network


def mismatch(how: str) -> InputError:
    return InputError(f"the fixed.controller does not mirror the real one: {how}; run assign-bit-widths again")


@dataclass(frozen=True)
class FixedLayer:
    dense: fixed.DenseOp
    relu: fixed.ReluOp | None = None
    round: fixed.RoundOp | None = None
    function: fixed.FunctionOp | None = None

    @property
    def result(self) -> SSAValue:
        return (self.function or self.round or self.relu or self.dense).result


def fixed_layers(controller: fixed.ControllerOp, network: Network | None = None) -> list[FixedLayer]:
    """The chain pack → (dense → relu? → round? → function?)*, checked against the real network if that is given."""
    layers: list[FixedLayer] = []
    last: SSAValue | None = None
    for op in controller.body.ops:
        if not op.results or not isinstance(op.results[0].type, fixed.VecType):
            continue
        follows = bool(op.operands) and op.operands[0] is last
        match op:
            case fixed.PackOp() if last is None:
                pass
            case fixed.DenseOp() if follows:
                layers.append(FixedLayer(op))
            case fixed.ReluOp() if follows and layers and last is layers[-1].dense.result:
                layers[-1] = replace(layers[-1], relu=op)
            case fixed.RoundOp() if follows and layers and not (layers[-1].round or layers[-1].function):
                layers[-1] = replace(layers[-1], round=op)
            case fixed.FunctionOp() if follows and layers and layers[-1].function is None:
                layers[-1] = replace(layers[-1], function=op)
            case _:
                raise mismatch("its network is not one chain of layers")
        last = op.results[0]
    if network is not None:
        _check_shape(layers, network)
    return layers


def _check_shape(layers: Sequence[FixedLayer], network: Network) -> None:
    if len(layers) != len(network.layers):
        raise mismatch("it has another number of layers")
    for layer, ideal in zip(layers, network.layers, strict=True):
        rows, relus = layer.dense.row_list, 0 if layer.relu is None else layer.relu.count.value.data
        if rows[-1] >= ideal.bias.shape[0] or relus != sum(row < ideal.relus for row in rows):
            raise mismatch("a layer has other rows or other ReLUs")
        curve, curved = layer.function, sum(row < ideal.curved for row in rows)
        found = (curve.function.data, curve.count.value.data) if curve and curve.count is not None else None
        if found != ((ideal.function.name, curved) if ideal.function and curved else None):
            raise mismatch("a layer has another activation")
