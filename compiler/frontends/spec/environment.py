"""The conditions that a controller works in: the spec's `[domain]` and `[perturbation]`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Literal

from xdsl.ir import Operation

from vcc.dialects import hp, real, spec
from vcc.dialects.attributes import Range
from vcc.dialects.errors import suggest
from vcc.dialects.logic.expr import TRUE, Expr
from vcc.frontends.kyx.programs import ProgramReader
from vcc.frontends.spec.names import Names, reads_and_sets
from vcc.frontends.spec.tables import Table, Value


def read_domain(table: Table, names: Names) -> spec.DomainOp:
    ranges = {name: _range(name, value, names) for name, value in table.items() if name != "assume"}
    return spec.DomainOp(ranges, names.formula(table["assume"]) if "assume" in table else TRUE)


def _range(name: str, value: Value, names: Names) -> Range:
    if not isinstance(value.raw, list) or len(value.raw) != 2:
        raise value.error(f"expected a range, as in {name} = [0, 100]{suggest(name, ['assume'])}")
    names.require_known([name], value)
    low, high = map(names.number, value.items("numbers"))
    if low > high:
        raise value.error("the range is reversed; write the lower bound first")
    return low, high


def read_roundoff(table: Table, names: Names) -> Fraction | dict[str, Fraction] | Literal["auto"] | None:
    def bound(value: Value) -> Fraction:
        if (size := names.number(value)) < 0:
            raise value.error("a bound cannot be negative")
        return size

    if (value := table.get("roundoff")) is None:
        return None
    if not isinstance(value.raw, dict):
        return "auto" if value.raw == "auto" else bound(value)
    if not value.raw:
        raise value.error("expected a bound for each result, as in { u = 0.01 }")
    return {name: bound(entry) for name, entry in value.table().items()}


def check_roundoff_names(table: Table, ops: Sequence[Operation]) -> None:
    """A table of bounds must name exactly the results of the controller among `ops`, or else the model's commands."""
    if (value := table.get("roundoff")) is None or not isinstance(value.raw, dict):
        return
    if any(isinstance(inner, real.ArgMaxOp | hp.ActionsOp) for op in ops for inner in op.walk()):
        raise value.error("a classifier's scores have no names, so give one bound for them all")
    results = [name for op in ops if isinstance(op, real.ControllerOp) for name in op.outputs.data]
    results = results or [name for op in ops if isinstance(op, hp.ModelOp) for name in op.commands.data]
    for name, entry in value.table().items():
        if name not in results:
            raise entry.error(f"the controller has no result '{name}'{suggest(name, results)}")
    if missing := [name for name in results if name not in value.raw]:
        raise value.error(f"the result '{missing[0]}' has no bound; give one for each result, or one number for all")


def read_perturbation(table: Table, names: Names, taken: Collection[str]) -> hp.PerturbationOp:
    """`taken` holds the names that belong to the controller's actions."""
    reader = ProgramReader(names.elaborator, "perturbation")
    programs = {key: reader.read(table[key].text("a program")) for key in ("pre", "post") if key in table}
    _check_helpers(programs, table, names, taken)
    sensor, actuator = (_noise(table[key].table(), names) if key in table else {} for key in ("sensor", "actuator"))
    return hp.PerturbationOp(sensor, actuator, programs.get("pre", ()), programs.get("post", ()))


def _noise(table: Table, names: Names) -> dict[str, Expr]:
    bounds = {name: names.term(value) for name, value in table.items()}
    for name, bound in bounds.items():
        names.require_known({name, *bound.free}, table[name])
        if changing := sorted(bound.free & names.changing):
            raise table[name].error(f"a bound is a constant, but '{changing[0]}' changes; use 'pre' or 'post' for that")
        if not bound.free and (bound.op != "const" or bound.value < 0):
            raise table[name].error("a bound must be a number that is not negative")
    return bounds


def _check_helpers(programs: dict[str, list[Operation]], table: Table, names: Names, taken: Collection[str]) -> None:
    """A helper that is read before it is set, or set and never read, is most likely a misspelt variable."""
    statements = hp.walk(op for program in programs.values() for op in program)
    read = {name for op in statements if isinstance(op, hp.Statement) for name in op.reads()}
    helpers = set(hp.written(statements)) - names.variables
    certain = names.variables
    for key, program in programs.items():
        early, certain = reads_and_sets(program, certain)
        if unset := sorted(early & helpers):
            raise table[key].error(f"'{unset[0]}' may be read before it is set; assign it first, on every path")
        names.require_known(early, table[key])
        for name in filter(helpers.__contains__, hp.written(program)):
            if name not in read:
                advice = suggest(name, sorted(names.variables))
                raise table[key].error(f"'{name}' is set but never read, and the model has no such variable{advice}")
            if name in taken:
                raise table[key].error(f"the controller's actions use '{name}' too; rename one of the two")
