"""Read a shield back from a module."""

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import fixed, real, shield
from vcc.passes.core import facts


def cover_of(module: ModuleOp) -> shield.CoverOp | None:
    """The module's cover, unless the controller or the claim has changed since."""
    cover = facts.optional(module, shield.CoverOp)
    return cover if cover is not None and facts.is_current(module, cover) else None


def shield_of(module: ModuleOp) -> shield.CoverOp | None:
    """The boxes that the controller overrides, if there are any."""
    cover = cover_of(module)
    return cover if cover is not None and cover.applied is not None and cover.boxes else None


def overrides(ideal: real.ControllerOp, controller: real.ControllerBase) -> list[real.SelectOp | fixed.SelectOp]:
    """A shield's selects in `controller`, which is the ideal one or its twin. The two have theirs in one order."""
    marks = [shield.OVERRIDE in op.attributes for op in ideal.body.ops if isinstance(op, real.SelectOp)]
    selects = (op for op in controller.body.ops if isinstance(op, real.SelectOp | fixed.SelectOp))
    return [op for op, is_marked in zip(selects, marks, strict=False) if is_marked]


def without_shield(ideal: real.ControllerOp, twin: fixed.ControllerOp) -> fixed.ControllerOp:
    """A copy of the twin in the same formats, for comparing costs. Nothing is proved of it."""
    bare = twin.clone()
    for select in overrides(ideal, bare):
        user = select.result.get_user_of_unique_use()
        (user if isinstance(user, fixed.RoundOp) else select).result.replace_all_uses_with(select.otherwise)
    for op in reversed(list(bare.body.ops)[:-1]):
        if not any(result.uses for result in op.results):
            bare.body.block.erase_op(op)
    return bare


def describe_cover(cover: shield.CoverOp) -> str:
    count = len(cover.boxes)
    return f"{count} {'box' if count == 1 else 'boxes'}, {float(100 * cover.share.data):.3g} % of the domain"
