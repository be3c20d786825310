"""What is asked of the controller, the obligations that follow from it, and their verdicts.

Ops that passes derive carry a `seal`: a digest of themselves and of all that they rest on. When any of that
changes, the seal no longer matches and the op is stale.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from fractions import Fraction

from xdsl.dialects.builtin import StringAttr, UnitAttr
from xdsl.ir import Data, Dialect
from xdsl.irdl import IRDLOperation, irdl_attr_definition, irdl_op_definition, opt_prop_def, prop_def
from xdsl.parser import AttrParser
from xdsl.printer import Printer

from vcc.dialects.attributes import (
    ExactArrayAttr,
    ExprAttr,
    NamesAttr,
    NumberAttr,
    Range,
    RangesAttr,
    TermsAttr,
    TextAttr,
)
from vcc.dialects.exact import ExactArray
from vcc.dialects.logic.expr import TRUE, Expr, between, conj, const, var
from vcc.dialects.real import require

CHECKS = (
    "envelope",
    "liveness",
    "robustness",
    "implementation",
    "bounds",
    "flow",
    "domain",
    "closed-loop",
    "precision",
    "timing",
)


def inside(ranges: Mapping[str, Range]) -> Expr:
    """The formula that each variable lies in its range."""
    return conj(*(between(low, var(name), high) for name, (low, high) in ranges.items()))


@irdl_op_definition
class SourceOp(IRDLOperation):
    """A file that the module was read from: `spec.source "network" "net.onnx" sha256 "9f86…"`."""

    name = "spec.source"
    role = prop_def(StringAttr)
    file = prop_def(TextAttr)
    sha256 = prop_def(StringAttr)
    assembly_format = "$role $file `sha256` $sha256 attr-dict"

    def __init__(self, role: str, file: str, sha256: str) -> None:
        super().__init__(properties={"role": StringAttr(role), "file": TextAttr(file), "sha256": StringAttr(sha256)})


@irdl_op_definition
class AssumptionOp(IRDLOperation):
    """Something that a front end took for granted. Every output repeats it: `spec.assumption "…"`."""

    name = "spec.assumption"
    text = prop_def(TextAttr)
    assembly_format = "$text attr-dict"

    def __init__(self, text: str) -> None:
        super().__init__(properties={"text": TextAttr(text)})


@irdl_op_definition
class DefinitionOp(IRDLOperation):
    """A function that the user defined, so that messages can use its name. No verdict rests on it.

    `spec.definition "energy" <v.parameter> <(v.parameter**2/2)>`
    """

    name = "spec.definition"
    title = prop_def(TextAttr)
    parameters = prop_def(NamesAttr)
    body = prop_def(ExprAttr)
    assembly_format = "$title $parameters $body attr-dict"

    def __init__(self, title: str, parameters: Sequence[str], body: Expr) -> None:
        properties = {"title": TextAttr(title), "parameters": NamesAttr(parameters), "body": ExprAttr(body)}
        super().__init__(properties=properties)

    def verify_(self) -> None:
        require(not self.body.data.is_formula, "expected a term")


@irdl_op_definition
class ExcerptOp(IRDLOperation):
    """A part of the spec as the user wrote it, for reports. No verdict rests on it.

    `spec.excerpt "program" "v := min(p, 2);"`
    """

    name = "spec.excerpt"
    title = prop_def(StringAttr)
    text = prop_def(TextAttr)
    assembly_format = "$title $text attr-dict"

    def __init__(self, title: str, text: str) -> None:
        super().__init__(properties={"title": StringAttr(title), "text": TextAttr(text)})


@irdl_op_definition
class DomainOp(IRDLOperation):
    """The true states that the claims range over: `spec.domain <p: [0, 100]> assume <(true)>`."""

    name = "spec.domain"
    ranges = prop_def(RangesAttr)
    assume = prop_def(ExprAttr)
    assembly_format = "$ranges `assume` $assume attr-dict"

    def __init__(self, ranges: Mapping[str, Range], assume: Expr = TRUE) -> None:
        super().__init__(properties={"ranges": RangesAttr(ranges), "assume": ExprAttr(assume)})

    def formula(self) -> Expr:
        return conj(inside(self.ranges.table), self.assume.data)

    def verify_(self) -> None:
        require(self.assume.data.is_formula, "expected a formula")


@irdl_op_definition
class RoundoffOp(IRDLOperation):
    """The bound on the error of each result or score: `spec.roundoff within <0.25>`.

    Without a value, `verify-controller` finds the largest that is safe and fills it in. `each` gives every result a
    bound of its own, and the value is then the greatest: `spec.roundoff within <0.25> each <u: (0.25), i: (0.001)>`.
    """

    name = "spec.roundoff"
    value = opt_prop_def(NumberAttr)
    each = opt_prop_def(TermsAttr)
    assembly_format = "(`within` $value^)? (`each` $each^)? attr-dict"

    def __init__(self, value: Fraction | None, each: Mapping[str, Fraction] | None = None) -> None:
        super().__init__(properties={"value": None if value is None else NumberAttr(value), "each": _numbers(each)})

    def verify_(self) -> None:
        require(self.value is None or self.value.data >= 0, "the round-off cannot be negative")
        if self.each is not None:
            require(all(x.op == "const" and x.value >= 0 for _, x in self.each.data), "expected bounds of at least 0")
            greatest = max(numbers(self.each).values(), default=None)
            require(self.value is not None and self.value.data == greatest, "the value must be the greatest bound")


@irdl_op_definition
class PropertyOp(IRDLOperation):
    """An open-loop claim, in place of a model: in the domain, the premise implies the conclusion.

    The controller's input and output names stand for its inputs and its perturbed outputs. Any other variable
    ranges over all reals. A premise that nothing meets is bad input, unless it `may_be_empty`, as in VNN-LIB.

    `spec.property given <(X_0 >= X_1)> show <(Y_0 < 4)>`
    """

    name = "spec.property"
    premise = prop_def(ExprAttr)
    conclusion = prop_def(ExprAttr)
    may_be_empty = opt_prop_def(UnitAttr)
    assembly_format = "`given` $premise (`may_be_empty` $may_be_empty^)? `show` $conclusion attr-dict"

    def __init__(self, premise: Expr, conclusion: Expr, may_be_empty: bool = False) -> None:
        formulas = {"premise": ExprAttr(premise), "conclusion": ExprAttr(conclusion)}
        super().__init__(properties={**formulas, "may_be_empty": UnitAttr() if may_be_empty else None})

    def verify_(self) -> None:
        require(self.premise.data.is_formula and self.conclusion.data.is_formula, "expected formulas")


@irdl_op_definition
class GuardSlackOp(IRDLOperation):
    """For each `real.compare` in order, how near its two sides must be for it to go either way.

    `spec.guard_slack <2: 0.01, 0.5>`
    """

    name = "spec.guard_slack"
    slack = prop_def(ExactArrayAttr)
    assembly_format = "$slack attr-dict"

    def __init__(self, slack: Sequence[Fraction]) -> None:
        super().__init__(properties={"slack": ExactArrayAttr(ExactArray.from_fractions(slack))})

    def verify_(self) -> None:
        require(all(value >= 0 for value in self.slack.data.fractions()), "slack cannot be negative")


@irdl_op_definition
class InvariantOp(IRDLOperation):
    """A proposal for `closed-loop` to check: a set of states that every run keeps coming back to.

    Each run is to be in the set at the start of some cycle from number `after` to `within`, and from there to come
    back within as many cycles again. The states on the way make up the invariant proper.

    `spec.invariant <(-0.1 <= th and th <= 0.1)> after <0> within <512>`
    """

    name = "spec.invariant"
    formula = prop_def(ExprAttr)
    after = prop_def(NumberAttr)
    within = prop_def(NumberAttr)
    assembly_format = "$formula `after` $after `within` $within attr-dict"

    def __init__(self, formula: Expr, after: int, within: int) -> None:
        counts = {"after": NumberAttr(Fraction(after)), "within": NumberAttr(Fraction(within))}
        super().__init__(properties={"formula": ExprAttr(formula), **counts})

    def verify_(self) -> None:
        require(self.formula.data.is_formula, "expected a formula")
        counts = (self.after.data, self.within.data)
        require(all(x.denominator == 1 and 0 <= x < 2**40 for x in counts), "expected whole numbers of cycles")


@irdl_op_definition
class TubeOp(IRDLOperation):
    """Bounds that `closed-loop` has proved. Row k of `bounds` holds throughout the k-th `stride` of time.

    If there is no horizon, the last row holds for ever after.

    `spec.tube <th> stride <0.05> <2, 1, 2: 0.5, 1, 0.25, 0.75>`
    """

    name = "spec.tube"
    variables = prop_def(NamesAttr)
    stride = prop_def(NumberAttr)
    bounds = prop_def(ExactArrayAttr)
    assembly_format = "$variables `stride` $stride $bounds attr-dict"

    def __init__(self, variables: Sequence[str], stride: Fraction, bounds: ExactArray) -> None:
        super().__init__(
            properties={
                "variables": NamesAttr(variables),
                "stride": NumberAttr(stride),
                "bounds": ExactArrayAttr(bounds),
            }
        )

    def verify_(self) -> None:
        require(self.bounds.data.shape[1:] == (len(self.variables.data), 2), "expected two bounds for each variable")


@irdl_op_definition
class RunOp(IRDLOperation):
    """The noise, round-off and disturbances of the run that refutes `closed-loop`: a row for each cycle.

    Its start and the time of its fault are the verdict's counterexample.

    `spec.run <load> <2, 1: 0.5, -0.5>`
    """

    name = "spec.run"
    choices = prop_def(NamesAttr)
    values = prop_def(ExactArrayAttr)
    assembly_format = "$choices $values attr-dict"

    def __init__(self, choices: Sequence[str], values: ExactArray) -> None:
        super().__init__(properties={"choices": NamesAttr(choices), "values": ExactArrayAttr(values)})

    def verify_(self) -> None:
        require(self.values.data.shape[1:] == (len(self.choices.data),), "expected a column for each choice")


class Derived(IRDLOperation):
    seal = opt_prop_def(StringAttr)


_SEAL = " (`seal` $seal^)? attr-dict"


@irdl_op_definition
class MonitorOp(Derived):
    """χ(x, x⁺): the formula that holds exactly when the envelope can set its actuators to `NAME.next`.

    The envelope is the first `envelope` statements of the model's cycle, and the plant is the rest. An action that
    the plant's tests or evolution domains would block at once is not allowed.

    `spec.monitor <v> envelope <2> allows <(0 <= v.next and v.next <= p)>`
    """

    name = "spec.monitor"
    actuators = prop_def(NamesAttr)
    length = prop_def(NumberAttr)
    formula = prop_def(ExprAttr)
    assembly_format = "$actuators `envelope` $length `allows` $formula" + _SEAL

    def __init__(self, actuators: Sequence[str], length: int, formula: Expr) -> None:
        properties = {
            "actuators": NamesAttr(actuators),
            "length": NumberAttr(Fraction(length)),
            "formula": ExprAttr(formula),
        }
        super().__init__(properties=properties)

    def verify_(self) -> None:
        require(self.formula.data.is_formula, "expected a formula")


@irdl_op_definition
class InputBoxOp(Derived):
    """All that the controller can sense: the domain, widened by noise. `spec.input_box <p: [-0.25, 100.25]>`."""

    name = "spec.input_box"
    ranges = prop_def(RangesAttr)
    assembly_format = "$ranges" + _SEAL

    def __init__(self, ranges: Mapping[str, Range]) -> None:
        super().__init__(properties={"ranges": RangesAttr(ranges)})


@irdl_op_definition
class ObligationOp(Derived):
    """A claim for all values of its free variables, within `ranges`: the premise implies the conclusion.

    Its title is a check's name, or that and a part: `envelope.step`. If it has `outputs`, they stand for the ideal
    controller's results or scores on `inputs`. The `errors` are variables bounded by `spec.roundoff`. A
    counterexample reports the terms of `shown`.

    `spec.obligation "implementation" forall <p: [0, 100]> inputs <p: (p)> outputs <v.ideal> errors <v.roundoff>
    given <(p >= 0)> show <(v.ideal + v.roundoff <= p)> shown <p: (p)>`
    """

    name = "spec.obligation"
    title = prop_def(StringAttr)
    ranges = prop_def(RangesAttr)
    inputs = prop_def(TermsAttr)
    outputs = prop_def(NamesAttr)
    errors = prop_def(NamesAttr)
    premise = prop_def(ExprAttr)
    conclusion = prop_def(ExprAttr)
    shown = prop_def(TermsAttr)
    assembly_format = (
        "$title `forall` $ranges `inputs` $inputs `outputs` $outputs `errors` $errors "
        "`given` $premise `show` $conclusion `shown` $shown" + _SEAL
    )

    def __init__(
        self,
        title: str,
        premise: Expr,
        conclusion: Expr,
        shown: Mapping[str, Expr],
        ranges: Mapping[str, Range] | None = None,
        inputs: Mapping[str, Expr] | None = None,
        outputs: Sequence[str] = (),
        errors: Sequence[str] = (),
    ) -> None:
        properties = {
            "title": StringAttr(title),
            "ranges": RangesAttr(ranges),
            "inputs": TermsAttr(inputs),
            "outputs": NamesAttr(outputs),
            "errors": NamesAttr(errors),
            "premise": ExprAttr(premise),
            "conclusion": ExprAttr(conclusion),
            "shown": TermsAttr(shown),
        }
        super().__init__(properties=properties)

    @property
    def check(self) -> str:
        return self.title.data.partition(".")[0]

    def verify_(self) -> None:
        require(self.check in CHECKS, f"the title must begin with one of {', '.join(CHECKS)}")
        require(self.premise.data.is_formula and self.conclusion.data.is_formula, "expected formulas")
        fed = {name for _, term in self.inputs.data for name in term.free}
        require(fed.isdisjoint(self.outputs.data), "an input cannot depend on an output")


class Status(StrEnum):
    proved = auto()
    refuted = auto()
    unknown = auto()
    assumed = auto()


@irdl_attr_definition
class StatusAttr(Data[Status]):
    """`proved`, `refuted`, `unknown` or `assumed`."""

    name = "spec.status"

    @classmethod
    def parse_parameter(cls, parser: AttrParser) -> Status:
        with parser.in_angle_brackets():
            return Status(parser.parse_keyword_in({member.value for member in Status}))

    def print_parameter(self, printer: Printer) -> None:
        printer.print_string(f"<{self.data.value}>")


def _numbers(values: Mapping[str, Fraction] | None) -> TermsAttr | None:
    return TermsAttr({name: const(value) for name, value in values.items()}) if values else None


@irdl_op_definition
class VerdictOp(Derived):
    """The outcome of a check, with its explanation, what it assumes, a counterexample and measured figures.

    `spec.verdict "implementation" <refuted> note "…" counterexample <p: (0), v: (1/128)>`
    """

    name = "spec.verdict"
    title = prop_def(StringAttr)
    status = prop_def(StatusAttr)
    note = opt_prop_def(TextAttr)
    assumes = opt_prop_def(NamesAttr)
    counterexample = opt_prop_def(TermsAttr)
    figures = opt_prop_def(TermsAttr)
    assembly_format = (
        "$title $status (`note` $note^)? (`assumes` $assumes^)? (`counterexample` $counterexample^)? "
        "(`figures` $figures^)?" + _SEAL
    )

    def __init__(
        self,
        check: str,
        status: Status,
        note: str = "",
        assumes: Sequence[str] = (),
        counterexample: Mapping[str, Fraction] | None = None,
        figures: Mapping[str, Fraction] | None = None,
    ) -> None:
        properties = {
            "title": StringAttr(check),
            "status": StatusAttr(status),
            "note": TextAttr(note) if note else None,
            "assumes": NamesAttr(assumes) if assumes else None,
            "counterexample": _numbers(counterexample),
            "figures": _numbers(figures),
        }
        super().__init__(properties=properties)

    @property
    def check(self) -> str:
        return self.title.data

    def verify_(self) -> None:
        require(self.check in CHECKS, f"the check must be one of {', '.join(CHECKS)}")
        tables = (table for table in (self.counterexample, self.figures) if table is not None)
        require(all(term.op == "const" for table in tables for _, term in table.data), "expected numbers")


def numbers(table: TermsAttr | None) -> dict[str, Fraction]:
    """The values of a verdict's counterexample or figures."""
    return {} if table is None else {name: term.value for name, term in table.data}


Spec = Dialect(
    "spec",
    [
        *(SourceOp, AssumptionOp, DefinitionOp, ExcerptOp, DomainOp, RoundoffOp, PropertyOp, GuardSlackOp),
        *(InvariantOp, TubeOp, RunOp),
        *(MonitorOp, InputBoxOp, ObligationOp, VerdictOp),
    ],
    [ExprAttr, TextAttr, NamesAttr, TermsAttr, RangesAttr, StatusAttr],
)
