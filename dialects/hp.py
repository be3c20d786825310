"""Hybrid programs of differential dynamic logic: the envelope, the plant and perturbations.

A block is a sequence of statements. They read and write named variables, not SSA values.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from xdsl.dialects.builtin import ArrayAttr, UnitAttr
from xdsl.ir import Block, Dialect, Operation, Region
from xdsl.irdl import IRDLOperation, irdl_op_definition, opt_prop_def, prop_def, region_def, traits_def, var_region_def
from xdsl.traits import NoTerminator

from vcc.dialects.attributes import ExprAttr, NamesAttr, NumberAttr, Range, RangesAttr, TermsAttr, TextAttr
from vcc.dialects.logic.expr import TRUE, Expr
from vcc.dialects.real import require

Program = Sequence[Operation]

TIME = "time"
"""In a model that has a period, the seconds since the start."""


def statements(region: Region) -> list[Operation]:
    return list(region.block.ops) if region.blocks else []


def walk(program: Iterable[Operation]) -> list[Operation]:
    """The statements of a program, and those nested in them."""
    return [op for statement in program for op in statement.walk()]


def is_discrete(program: Iterable[Operation]) -> bool:
    """Whether the program has neither a differential equation nor a loop."""
    return not any(isinstance(op, OdeOp | LoopOp) for op in walk(program))


def written(program: Iterable[Operation]) -> list[str]:
    """The variables that the program may change, in order of appearance."""
    return list(dict.fromkeys(name for op in walk(program) if isinstance(op, Statement) for name in op.writes()))


def mentioned(program: Iterable[Operation]) -> set[str]:
    """The variables that the program reads or writes."""
    return {name for op in walk(program) if isinstance(op, Statement) for name in (*op.reads(), *op.writes())}


def _region(program: Program) -> Region:
    return Region(Block(program)) if program else Region()


class _Container(IRDLOperation):
    traits = traits_def(NoTerminator())

    def verify_(self) -> None:
        require(all(len(region.blocks) <= 1 for region in self.regions), "a program has one block")
        nested = (op for region in self.regions for op in statements(region))
        require(all(isinstance(op, Statement) for op in nested), "a program holds hp statements only")


class Statement(IRDLOperation):
    def reads(self) -> frozenset[str]:
        """The variables that this statement reads itself, leaving aside those nested in it."""
        return frozenset()

    def writes(self) -> Sequence[str]:
        return ()


@irdl_op_definition
class AssignOp(Statement):
    """`x := term`: `hp.assign "t" <(0)>`."""

    name = "hp.assign"
    variable = prop_def(TextAttr)
    value = prop_def(ExprAttr)
    assembly_format = "$variable $value attr-dict"

    def __init__(self, variable: str, value: Expr) -> None:
        super().__init__(properties={"variable": TextAttr(variable), "value": ExprAttr(value)})

    def reads(self) -> frozenset[str]:
        return self.value.data.free

    def writes(self) -> Sequence[str]:
        return (self.variable.data,)

    def verify_(self) -> None:
        require(not self.value.data.is_formula, "expected a term")


@irdl_op_definition
class HavocOp(Statement):
    """`x := *`, which picks any real number: `hp.havoc "a"`."""

    name = "hp.havoc"
    variable = prop_def(TextAttr)
    assembly_format = "$variable attr-dict"

    def __init__(self, variable: str) -> None:
        super().__init__(properties={"variable": TextAttr(variable)})

    def writes(self) -> Sequence[str]:
        return (self.variable.data,)


@irdl_op_definition
class TestOp(Statement):
    """`?formula`, which ends the runs in which the formula is false: `hp.test <(0 <= v)>`."""

    name = "hp.test"
    condition = prop_def(ExprAttr)
    assembly_format = "$condition attr-dict"

    def __init__(self, condition: Expr) -> None:
        super().__init__(properties={"condition": ExprAttr(condition)})

    def reads(self) -> frozenset[str]:
        return self.condition.data.free

    def verify_(self) -> None:
        require(self.condition.data.is_formula, "expected a formula")


@irdl_op_definition
class ChoiceOp(Statement, _Container):
    """`α ++ β`, which runs any one of its branches: `hp.choice { … }, { … }`."""

    name = "hp.choice"
    branches = var_region_def()
    assembly_format = "attr-dict-with-keyword $branches"

    def __init__(self, branches: Sequence[Program]) -> None:
        super().__init__(regions=[[_region(branch) for branch in branches]])

    def verify_(self) -> None:
        super().verify_()
        require(self.branches, "expected at least one branch")


@irdl_op_definition
class IfOp(Statement, _Container):
    """`if (formula) {α} else {β}`: `hp.if <(v > 0)> { … } else { … }`."""

    name = "hp.if"
    condition = prop_def(ExprAttr)
    then = region_def()
    otherwise = region_def()
    assembly_format = "$condition attr-dict-with-keyword $then `else` $otherwise"

    def __init__(self, condition: Expr, then: Program, otherwise: Program = ()) -> None:
        super().__init__(properties={"condition": ExprAttr(condition)}, regions=[_region(then), _region(otherwise)])

    def reads(self) -> frozenset[str]:
        return self.condition.data.free

    def verify_(self) -> None:
        super().verify_()
        require(self.condition.data.is_formula, "expected a formula")


@irdl_op_definition
class OdeOp(Statement):
    """`{x' = f & Q}`, which follows the equations for any time during which Q stays true.

    `hp.ode <p: (-v), t: (1)> while <(t <= 1)>`

    Each of the `disturbances` may take any value of its range at any instant, and only the equations read it.
    `opaque` says why the equations could not be read as terms. Their right sides are then meaningless, and
    nothing is proved about them.
    """

    name = "hp.ode"
    derivatives = prop_def(TermsAttr)
    domain = prop_def(ExprAttr)
    opaque = opt_prop_def(TextAttr)
    disturbances = opt_prop_def(RangesAttr)
    assembly_format = "$derivatives `while` $domain (`disturbances` $disturbances^)? (`opaque` $opaque^)? attr-dict"

    def __init__(
        self,
        derivatives: Mapping[str, Expr],
        domain: Expr = TRUE,
        opaque: str | None = None,
        disturbances: Mapping[str, Range] | None = None,
    ) -> None:
        properties = {
            "derivatives": TermsAttr(derivatives),
            "domain": ExprAttr(domain),
            "opaque": None if opaque is None else TextAttr(opaque),
            "disturbances": RangesAttr(disturbances) if disturbances else None,
        }
        super().__init__(properties=properties)

    @property
    def disturbance_ranges(self) -> dict[str, Range]:
        return {} if self.disturbances is None else self.disturbances.table

    def reads(self) -> frozenset[str]:
        read = self.domain.data.free.union(self.writes(), *(term.free for _, term in self.derivatives.data))
        return read.difference(self.disturbance_ranges)

    def writes(self) -> Sequence[str]:
        return tuple(self.derivatives.table)

    def verify_(self) -> None:
        require(self.domain.data.is_formula, "expected a formula")
        is_apart = self.domain.data.free.union(self.writes()).isdisjoint(self.disturbance_ranges)
        require(is_apart, "a disturbance can neither evolve nor be in the domain")


@irdl_op_definition
class LoopOp(Statement, _Container):
    """`{α}*` inside a cycle, which runs its body any number of times: `hp.loop { … }`."""

    name = "hp.loop"
    body = region_def()
    assembly_format = "attr-dict-with-keyword $body"

    def __init__(self, body: Program) -> None:
        super().__init__(regions=[_region(body)])


@irdl_op_definition
class ModelOp(_Container):
    """`init -> [{cycle}*@invariant(invariant)] safe`, with the values of `constants` already put in.

    `title` names the file and entry for messages. `commands` are the model's variables that the controller sets;
    there are none when the model is checked alone. `at_samples` asks for safety only where a cycle ends.

    An `unaided` model claims no invariant, so `closed-loop` decides it, and `invariant` is at most a hint. One that
    comes from a `[plant]` also has the `period` of its cycle in seconds, and may have a `horizon` for the claim.
    `candidates` are further invariants, for `choose-invariant` to try.

    `hp.model "robot.kyx" constants <T: (1)> commands <v> init <(p >= 0)> invariant <(p >= 0)> safe <(p >= 0)> { … }`
    """

    name = "hp.model"
    title = prop_def(TextAttr)
    constants = prop_def(TermsAttr)
    commands = prop_def(NamesAttr)
    init = prop_def(ExprAttr)
    invariant = prop_def(ExprAttr)
    safe = prop_def(ExprAttr)
    period = opt_prop_def(NumberAttr)
    horizon = opt_prop_def(NumberAttr)
    unaided = opt_prop_def(UnitAttr)
    candidates = opt_prop_def(ArrayAttr[ExprAttr])
    at_samples = opt_prop_def(UnitAttr)
    cycle = region_def()
    assembly_format = (
        "$title `constants` $constants `commands` $commands `init` $init `invariant` $invariant `safe` $safe "
        "(`period` $period^)? (`horizon` $horizon^)? (`unaided` $unaided^)? "
        "(`candidates` $candidates^)? (`at_samples` $at_samples^)? attr-dict-with-keyword $cycle"
    )

    def __init__(
        self,
        title: str,
        init: Expr,
        invariant: Expr,
        safe: Expr,
        cycle: Program,
        constants: Mapping[str, Expr] | None = None,
        commands: Sequence[str] = (),
        *,
        period: Fraction | None = None,
        horizon: Fraction | None = None,
        unaided: bool = False,
    ) -> None:
        properties = {
            "title": TextAttr(title),
            "constants": TermsAttr(constants),
            "commands": NamesAttr(commands),
            "init": ExprAttr(init),
            "invariant": ExprAttr(invariant),
            "safe": ExprAttr(safe),
            "period": None if period is None else NumberAttr(period),
            "horizon": None if horizon is None else NumberAttr(horizon),
            "unaided": UnitAttr() if unaided else None,
        }
        super().__init__(properties=properties, regions=[_region(cycle)])

    def variables(self) -> set[str]:
        formulas = (self.init.data, self.invariant.data, self.safe.data)
        return mentioned(statements(self.cycle)).union(*(formula.free for formula in formulas))

    def verify_(self) -> None:
        super().verify_()
        formulas = (self.init, self.invariant, self.safe, *(self.candidates or ()))
        require(all(formula.data.is_formula for formula in formulas), "expected formulas")
        require(all(x is None or x.data > 0 for x in (self.period, self.horizon)), "expected a time above 0")
        require(self.horizon is None or self.period is not None, "a horizon needs a period")
        require(self.period is None or self.unaided is not None, "a model with a period must be unaided")


@irdl_op_definition
class PerturbationOp(_Container):
    """What may go wrong in a cycle, in the order: `pre`, `sensor`, controller, round-off, `actuator`, `post`.

    `sensor` and `actuator` bound an additive error on each variable that they name.

    `hp.perturbation sensor <p: (0.25)> actuator <> pre { … } post { … }`
    """

    name = "hp.perturbation"
    sensor = prop_def(TermsAttr)
    actuator = prop_def(TermsAttr)
    pre = region_def()
    post = region_def()
    assembly_format = "`sensor` $sensor `actuator` $actuator attr-dict-with-keyword `pre` $pre `post` $post"

    def __init__(
        self,
        sensor: Mapping[str, Expr] | None = None,
        actuator: Mapping[str, Expr] | None = None,
        pre: Program = (),
        post: Program = (),
    ) -> None:
        properties = {"sensor": TermsAttr(sensor), "actuator": TermsAttr(actuator)}
        super().__init__(properties=properties, regions=[_region(pre), _region(post)])

    def verify_(self) -> None:
        super().verify_()
        require(is_discrete(statements(self.pre) + statements(self.post)), "expected no loop and no ODE")


@irdl_op_definition
class ActionsOp(_Container):
    """What each index returned by a classifier stands for: `hp.actions { hp.assign "a" <(0)> }, { … }`."""

    name = "hp.actions"
    actions = var_region_def()
    assembly_format = "attr-dict-with-keyword $actions"

    def __init__(self, actions: Sequence[Program]) -> None:
        super().__init__(regions=[[_region(action) for action in actions]])

    def verify_(self) -> None:
        super().verify_()
        nested = walk(op for action in self.actions for op in statements(action))
        require(all(isinstance(op, AssignOp | IfOp) for op in nested), "an action must be deterministic")


Hp = Dialect("hp", [ModelOp, PerturbationOp, ActionsOp, AssignOp, HavocOp, TestOp, ChoiceOp, IfOp, OdeOp, LoopOp])
