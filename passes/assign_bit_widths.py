import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from xdsl.context import Context
from xdsl.dialects.builtin import IntegerAttr, ModuleOp, StringAttr, i64
from xdsl.ir import SSAValue
from xdsl.passes import ModulePass

from vcc.dialects import real
from vcc.dialects.attributes import ExactArrayAttr, Range, TermsAttr
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.exact import Floats
from vcc.dialects.formats import Format
from vcc.dialects.logic.expr import const
from vcc.passes.analyze_ranges import RANGE
from vcc.passes.core import facts
from vcc.passes.core.controller import stages
from vcc.passes.precision import is_plain
from vcc.passes.scheduling.design import DSP, DSPS
from vcc.passes.scheduling.slices import DEFAULT_BUDGET, check_budget, dsp_ports
from vcc.passes.tuning.cost import estimate

UNIFORM = "uniform"
"""A note on the fixed.controller, for reports: the uniform design's word length and cost."""


@dataclass(frozen=True)
class AssignBitWidths(ModulePass):
    """Choose formats that meet the round-off cheaply, and rewrite the real controller into a `fixed.controller`.

    `uniform` asks for one word length and `max_width` caps them. `input_formats` and `output_formats` fix ports, as
    `"p=u12,7"`, or `"s16,8"` for all. `dsp` is `25x18`, `27x18` or `18x18`, and `dsps` is the budget of those
    slices. `per_neuron` gives each neuron its own binary point, and `cancel` rounds weights so that their errors
    cancel. If nothing meets the round-off, the widest design is left for `check-precision` to reject.
    """

    name = "assign-bit-widths"
    uniform: bool = False
    max_width: int = 52
    input_formats: tuple[str, ...] = ()
    output_formats: tuple[str, ...] = ()
    dsp: str = "25x18"
    per_neuron: bool = True
    cancel: bool = True
    analysis: str = "zonotopes"
    dsps: int | None = None

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        from vcc.passes.tuning.design import MAX_WIDTH, MIN_WIDTH, Design
        from vcc.passes.tuning.tuner import Tuner

        check_budget(self.dsps)
        if self.max_width < MIN_WIDTH:
            raise InputError(f"the word length cannot be capped below {MIN_WIDTH}")
        controller, box, ports = facts.needed(op, real.ControllerOp), facts.input_box(op), dsp_ports(self.dsp)
        inputs = parse_formats(self.input_formats, controller.inputs.data)
        outputs = parse_formats(self.output_formats, controller.outputs.data)
        _check_ports(controller, box, inputs, outputs)
        design = Design(controller, box, _ranges(controller), inputs, outputs, self.cancel, self.per_neuron)
        cap = min(self.max_width, MAX_WIDTH)
        tuner = Tuner(design, facts.roundoffs(op), facts.guard_slack(op), ports, cap, is_plain(self.analysis))

        width, trial = tuner.uniform()
        figures = {"width": width, **asdict(estimate(trial.lowered.controller, ports))}
        result = (trial if self.uniform else tuner.mixed(trial, self.dsps or DEFAULT_BUDGET)).lowered.controller
        result.attributes[UNIFORM] = TermsAttr({name: const(value) for name, value in figures.items()})
        result.attributes[DSP] = StringAttr(self.dsp)
        if self.dsps is not None:
            result.attributes[DSPS] = IntegerAttr(self.dsps, i64)
        facts.record(op, result)


def parse_formats(texts: Sequence[str], names: Sequence[str]) -> dict[str, Format]:
    formats: dict[str, Format] = {}
    for text in sorted(texts, key=lambda text: "=" in text):
        name, _, word = text.rpartition("=")
        match = re.fullmatch(r"([su])([0-9]{1,2}), *(-?[0-9]{1,3})", word.strip())
        if match is None or not 1 <= int(match[2]) <= 64:
            raise InputError(f"'{text}' is not a format; write s12,4 for ap_fixed<12,4> or u12,4, up to 64 bits wide")
        if name and name not in names:
            raise InputError(f"'{text}': the controller has no port '{name}'{suggest(name, names)}")
        formats |= dict.fromkeys([name] if name else names, Format(match[1] == "s", int(match[2]), int(match[3])))
    return formats


def _ranges(controller: real.ControllerOp) -> dict[SSAValue, Floats]:
    stages(controller)
    ranges = {}
    for op in controller.body.ops:
        is_number = bool(op.results) and op.results[0].type == real.NUM and not isinstance(op, real.ArgMaxOp)
        if is_number or isinstance(op, real.AffineOp):
            note, shape = op.attributes.get(RANGE), (2,) if is_number else (real.lanes(op.results[0]), 2)
            if not isinstance(note, ExactArrayAttr) or note.data.shape != shape:
                raise InputError(f"needs the range of each {op.name}; run analyze-ranges first")
            ranges[op.results[0]] = note.data.floats.copy()
    return ranges


def _check_ports(
    controller: real.ControllerOp,
    box: Sequence[Range],
    inputs: dict[str, Format],
    outputs: dict[str, Format],
) -> None:
    for name, (low, high) in zip(controller.inputs.data, box, strict=True):
        if (format := inputs.get(name)) and (low < format.min - format.step or high > format.max + format.step):
            raise InputError(
                f"the format given for '{name}' does not reach its range, {float(low):g} to {float(high):g}"
            )
    if outputs and real.indices(controller):
        raise InputError("a classifier returns an index, whose format cannot be chosen")
