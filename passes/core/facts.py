"""Find a module's top-level ops, and keep what passes derive tied to what it was derived from.

A seal guards against edits and passes run out of order. It is no signature: anyone can compute one.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.ir import Attribute, Operation, SSAValue

from vcc.dialects import fixed, hp, real, schedule, spec
from vcc.dialects.attributes import ExactArrayAttr, Range
from vcc.dialects.errors import InputError
from vcc.passes.core.controller import Controller, guards

Op = TypeVar("Op", bound=Operation)

_MADE_BY: dict[type[Operation], str] = {
    spec.MonitorOp: "derive-monitor",
    spec.InputBoxOp: "bound-inputs",
    spec.ObligationOp: "generate-spec",
    spec.GuardSlackOp: "verify-controller",
    fixed.ControllerOp: "assign-bit-widths",
}
_TEXT = "_vcc_text"
_SOURCES = (
    *(hp.ModelOp, hp.PerturbationOp, hp.ActionsOp, real.ControllerOp),
    *(spec.SourceOp, spec.AssumptionOp, spec.DomainOp, spec.PropertyOp),
)


def every(module: ModuleOp, kind: type[Op]) -> list[Op]:
    return [op for op in module.ops if isinstance(op, kind)]


def optional(module: ModuleOp, kind: type[Op]) -> Op | None:
    found = every(module, kind)
    if len(found) > 1:
        raise InputError(f"the module has more than one {kind.name}")
    return found[0] if found else None


def needed(module: ModuleOp, kind: type[Op]) -> Op:
    """The module's one op of this kind, which must not be stale."""
    op = optional(module, kind)
    if op is None:
        raise InputError(f"needs a {kind.name}" + (f"; run {_MADE_BY[kind]} first" if kind in _MADE_BY else ""))
    if isinstance(op, spec.Derived) and not is_current(module, op):
        raise InputError(f"the {kind.name} is stale; run {_MADE_BY[kind]} again")
    return op


def roundoff(module: ModuleOp) -> Fraction:
    value = needed(module, spec.RoundoffOp).value
    if value is None:
        raise InputError("needs a value for spec.roundoff; run verify-controller first")
    return value.data


def roundoffs(module: ModuleOp) -> list[Fraction]:
    """The round-off of each of the controller's results or scores."""
    controller, each = needed(module, real.ControllerOp), spec.numbers(needed(module, spec.RoundoffOp).each)
    meaning = Controller.of(controller)
    if not each:
        return [roundoff(module)] * len(meaning.results)
    if meaning.least_wins is not None or set(each) != set(controller.outputs.data):
        raise InputError("the spec.roundoff must have one bound for all, or one for each of the controller's results")
    return [each[name] for name in controller.outputs.data]


def roundoff_shares(module: ModuleOp) -> dict[str, Fraction]:
    """Each result's round-off over the greatest, if they have their own."""
    op = optional(module, spec.RoundoffOp)
    each = {} if op is None else spec.numbers(op.each)
    return {name: size / (max(each.values()) or 1) for name, size in each.items()}


def input_box(module: ModuleOp) -> list[Range]:
    """The range of each of the controller's inputs."""
    box, names = needed(module, spec.InputBoxOp).ranges.table, needed(module, real.ControllerOp).inputs.data
    covered = (
        box[x][0] <= low and high <= box[x][1]
        for x, (low, high) in needed(module, spec.DomainOp).ranges.data
        if x in box
    )
    if set(box) != set(names) or not all(covered):
        raise InputError("the spec.input_box does not match the controller and the domain; run bound-inputs")
    if any(abs(end) > 10**60 for ends in box.values() for end in ends):
        raise InputError("an input's range reaches beyond 1e60, which is the limit")
    return [box[name] for name in names]


def guard_slack(module: ModuleOp) -> list[Fraction]:
    """The slack of each of the controller's guards."""
    count = len(guards(needed(module, real.ControllerOp)))
    slack = needed(module, spec.GuardSlackOp).slack.data.fractions() if count else []
    if len(slack) != count:
        raise InputError("the spec.guard_slack is stale; run verify-controller again")
    return slack


def has_claim(module: ModuleOp) -> bool:
    """Whether the controller has more to meet than its round-off."""
    return any(isinstance(op, hp.ModelOp | spec.PropertyOp) for op in module.ops)


def is_unaided(module: ModuleOp) -> bool:
    """Whether there is a model that claims no invariant, so that `closed-loop` decides it."""
    return any(model.unaided is not None for model in every(module, hp.ModelOp))


def has_domain(module: ModuleOp) -> bool:
    """Whether the user has said where the code clamps its inputs. If not, the proof of `closed-loop` does."""
    return bool(needed(module, spec.DomainOp).ranges.data)


def obligations(module: ModuleOp, check: str) -> list[spec.ObligationOp]:
    return [op for op in every(module, spec.ObligationOp) if op.check == check]


def verdicts(module: ModuleOp) -> dict[str, spec.VerdictOp]:
    """The verdicts that are not stale, in the order of `spec.CHECKS`."""
    sealed = ((op, op.seal.data) for op in every(module, spec.VerdictOp) if op.seal is not None)
    digest_once = functools.cache(_whole_digest)
    current = {op.check: op for op, seal in sealed if seal == _seal(module, op, digest_once)}
    return {check: current[check] for check in spec.CHECKS if check in current}


def record(module: ModuleOp, op: Operation) -> None:
    """Add an op in the place of its forerunner, and seal it if it is derived."""
    for old in every(module, type(op)):
        if old.properties.get("title") == op.properties.get("title"):
            module.body.block.erase_op(old)
    module.body.block.add_op(op)
    if isinstance(op, spec.Derived):
        op.seal = StringAttr(_seal(module, op))


def forget(module: ModuleOp, kind: type[Operation]) -> None:
    for op in every(module, kind):
        module.body.block.erase_op(op)


def is_current(module: ModuleOp, op: spec.Derived) -> bool:
    if op.seal is None:  # With no model or property to derive them from, these two are the user's own statement.
        return isinstance(op, spec.ObligationOp | spec.InputBoxOp) and not has_claim(module)
    return op.seal.data == _seal(module, op)


def _basis(module: ModuleOp, op: spec.Derived) -> list[Operation]:
    """All that `op` rests on."""
    kinds: tuple[type[Operation], ...] = _SOURCES
    if isinstance(op, spec.ObligationOp | spec.VerdictOp):
        kinds = (hp.ModelOp,) if op.check == "envelope" else (*kinds, spec.MonitorOp, spec.RoundoffOp)
    if not isinstance(op, spec.VerdictOp):
        return [other for other in module.ops if isinstance(other, kinds)]
    if op.check in ("implementation", "bounds", "flow", "domain", "closed-loop", "precision"):
        kinds += (spec.GuardSlackOp,)
    claims = obligations(module, op.check)
    if any(claim.title.data.startswith("domain.outside") for claim in claims):  # It repeats the proof of `flow`.
        kinds, claims = (*kinds, spec.InputBoxOp), [*claims, *obligations(module, "flow")]
    if op.check == "closed-loop":
        kinds += (spec.InputBoxOp, spec.InvariantOp, spec.TubeOp, spec.RunOp)
    if op.check == "precision":
        kinds += (spec.InputBoxOp, fixed.ControllerOp)
    if op.check == "timing":
        kinds += (fixed.ControllerOp, schedule.DesignOp)
    return [*(other for other in module.ops if isinstance(other, kinds)), *claims]


def _whole_digest(op: Operation) -> str:
    return _digest(_meaning(op))


def _seal(module: ModuleOp, op: spec.Derived, digest_of: Callable[[Operation], str] = _whole_digest) -> str:
    return _digest(sorted(map(digest_of, [op, *_basis(module, op)])))[:32]


def digest(op: Operation) -> str:
    """It changes with anything that the op means."""
    return _whole_digest(op)[:32]


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def _meaning(root: Operation) -> Iterator[str]:
    """An op's structure, apart from the names of its values, its seal and discardable attributes."""
    numbers: dict[SSAValue, int] = {}
    for op in root.walk():
        blocks = [block for region in op.regions for block in region.blocks]
        yield f"{op.name} {[numbers.get(value) for value in op.operands]}"
        yield str([[len(block.ops) for block in region.blocks] for region in op.regions])
        for value in (*op.results, *(arg for block in blocks for arg in block.args)):
            numbers[value] = len(numbers)
            yield _text(value.type)
        for name, attribute in sorted(op.properties.items()):
            if name != "seal":
                yield f"{name} {attribute.data.digest if isinstance(attribute, ExactArrayAttr) else _text(attribute)}"


def _text(attribute: Attribute) -> str:
    """Attributes never change, and printing them is slow, so each keeps its text as a cached property would."""
    known: dict[str, str] = vars(attribute)
    if _TEXT not in known:
        known[_TEXT] = str(attribute)
    return known[_TEXT]
