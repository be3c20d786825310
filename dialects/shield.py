"""Where a controller is unsafe, and what a shield gives there. No verdict rests on these ops.

The shield itself is ordinary `real` ops in the controller, which every pass proves as it would the user's own logic.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, Dialect, Region
from xdsl.irdl import IRDLOperation, irdl_op_definition, opt_prop_def, prop_def, region_def, traits_def
from xdsl.traits import HasParent, NoTerminator

from vcc.dialects import spec
from vcc.dialects.attributes import ExprAttr, NumberAttr, Range, RangesAttr, TermsAttr, TextAttr
from vcc.dialects.logic.expr import Expr, const
from vcc.dialects.real import require

OVERRIDE = "shield"
"""A note on each `real.select` by which a shield overrides a result."""


@irdl_op_definition
class FallbackOp(IRDLOperation):
    """What the user wants a shield to give: a term for some of the controller's results, or a classifier's index.

    The terms read the controller's inputs. The name of a result that is no input stands for the controller's own value.

    `shield.fallback <a: (100)>`
    """

    name = "shield.fallback"
    terms = prop_def(TermsAttr)
    assembly_format = "$terms attr-dict"

    def __init__(self, terms: Mapping[str, Expr]) -> None:
        super().__init__(properties={"terms": TermsAttr(terms)})


@irdl_op_definition
class ScopeOp(IRDLOperation):
    """The outputs of which a property demands anything. A shield gives no others, as they would meet it vacuously.

    `shield.scope <(ignore < climb or ignore < descend)>`
    """

    name = "shield.scope"
    formula = prop_def(ExprAttr)
    assembly_format = "$formula attr-dict"

    def __init__(self, formula: Expr) -> None:
        super().__init__(properties={"formula": ExprAttr(formula)})

    def verify_(self) -> None:
        require(self.formula.data.is_formula, "expected a formula")


@irdl_op_definition
class CoverOp(spec.Derived):
    """Boxes around all the inputs at which the controller was not proved, and their `share` of the domain.

    With `applied`, the controller has since been rewritten to override them. `refused` says why it could not be.

    `shield.cover share <0.001> applied { shield.box … }`
    """

    name = "shield.cover"
    share = prop_def(NumberAttr)
    applied = opt_prop_def(UnitAttr)
    refused = opt_prop_def(TextAttr)
    body = region_def("single_block")
    traits = traits_def(NoTerminator())
    assembly_format = (
        "`share` $share (`applied` $applied^)? (`refused` $refused^)? (`seal` $seal^)? attr-dict-with-keyword $body"
    )

    def __init__(self, boxes: Sequence[BoxOp], share: Fraction, applied: bool = False, refused: str = "") -> None:
        properties = {
            "share": NumberAttr(share),
            "applied": UnitAttr() if applied else None,
            "refused": TextAttr(refused) if refused else None,
        }
        super().__init__(properties=properties, regions=[Region(Block(boxes))])

    @property
    def boxes(self) -> list[BoxOp]:
        return [op for op in self.body.ops if isinstance(op, BoxOp)]

    def verify_(self) -> None:
        require(len(self.boxes) == len(self.body.block.ops), "it may hold only shield.box")
        require(0 <= self.share.data <= 1, "the share must be from 0 to 1")
        require(len({tuple(box.ranges.table) for box in self.boxes}) <= 1, "the boxes must range over the same inputs")


@irdl_op_definition
class BoxOp(IRDLOperation):
    """A range for each input, as sensed. A box with no `counterexample` is only undecided.

    The `command` is safe at the counterexample, and with `throughout` in the whole box.

    `shield.box <p: [0, 0.125]> counterexample <p: (0.01), a: (7)> command <a: (100)> throughout`
    """

    name = "shield.box"
    ranges = prop_def(RangesAttr)
    counterexample = opt_prop_def(TermsAttr)
    command = opt_prop_def(TermsAttr)
    throughout = opt_prop_def(UnitAttr)
    traits = traits_def(HasParent(CoverOp))
    assembly_format = (
        "$ranges (`counterexample` $counterexample^)? (`command` $command^)? (`throughout` $throughout^)? attr-dict"
    )

    def __init__(
        self,
        ranges: Mapping[str, Range],
        counterexample: Mapping[str, Fraction] | None = None,
        command: Mapping[str, Expr] | None = None,
        throughout: bool = False,
    ) -> None:
        values = {name: const(value) for name, value in (counterexample or {}).items()}
        properties = {
            "ranges": RangesAttr(ranges),
            "counterexample": TermsAttr(values) if values else None,
            "command": None if command is None else TermsAttr(command),
            "throughout": UnitAttr() if throughout else None,
        }
        super().__init__(properties=properties)

    def verify_(self) -> None:
        values = () if self.counterexample is None else self.counterexample.data
        require(all(term.op == "const" for _, term in values), "expected numbers")


Shield = Dialect("shield", [FallbackOp, ScopeOp, CoverOp, BoxOp], [])
