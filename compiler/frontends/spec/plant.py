"""Lower the spec's `[plant]` to a model whose controller may choose any command."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from xdsl.ir import Operation

from vcc.dialects import hp, spec
from vcc.dialects.attributes import Range
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.linear import implied_bounds
from vcc.dialects.logic.text import show_number
from vcc.frontends.spec.environment import read_domain
from vcc.frontends.spec.names import Names
from vcc.frontends.spec.tables import Table, Value

_CLOCK = "cycle.clock"
_NAME = re.compile(r"[^\W\d]\w*")
_MAX_STATES, _MAX_CYCLES = 100, 10**9


@dataclass(frozen=True)
class Plant:
    """The table as read, before it is known what the controller sets."""

    table: Table
    period: Fraction
    horizon: Fraction | None
    equations: dict[str, Expr]
    disturbances: dict[str, Range]
    initial: Expr
    states: list[str]
    """Those that `initial` names, in its order. They include the controller's own."""
    safe: Expr
    hint: Expr

    @property
    def reads(self) -> dict[str, Value]:
        """Each name that the equations or the formulas read, with the first place that does."""
        places = [(term, _equations(self.table).table()[name]) for name, term in self.equations.items()]
        places += [(x, self.table[key]) for key, x in (("safe", self.safe), ("invariant", self.hint)) if x.free]
        return {name: place for term, place in reversed(places) for name in sorted(term.free)}


def read_plant(table: Table, names: Names) -> Plant:
    """It also tells `names` which variables there are."""
    period, horizon = _seconds(table.require("period"), names), None
    if "horizon" in table and (horizon := _seconds(table["horizon"], names)) > _MAX_CYCLES * period:
        raise table["horizon"].error(f"this is over {_MAX_CYCLES:,} periods; leave it out to ask for all time")
    rates = _named(_equations(table), names)
    if not 0 < len(rates) <= _MAX_STATES:
        raise _equations(table).error(f'expected from 1 to {_MAX_STATES} states, as in {{ x = "v", v = "u" }}')
    equations = {name: names.term(value) for name, value in rates.items()}
    loads = _named(table["disturbance"], names) if "disturbance" in table else {}
    disturbances = {name: _range(name, value, names) for name, value in loads.items()}
    initial, states = _initial(table.require("initial"), names)
    safe = names.elaborator.formula(table.require("safe").text("a formula"))
    hint = names.elaborator.formula(table["invariant"].text("a formula")) if "invariant" in table else e.TRUE
    plant = Plant(table, period, horizon, equations, disturbances, initial, states, safe, hint)

    if missing := [name for name in equations if name not in states]:
        raise table["initial"].error(f"the state '{missing[0]}' has no initial value")
    for name, value in loads.items():
        if name in states:
            raise value.error(f"'{name}' is a state, so it cannot be a disturbance too")
        if name in safe.free | hint.free:
            raise value.error(f"only the equations may read a disturbance, but a formula reads '{name}'")
        if name not in plant.reads:
            raise value.error(f"no equation reads '{name}'{suggest(name, sorted(plant.reads.keys() - set(states)))}")
    if not safe.free - {hp.TIME}:
        raise table["safe"].error("this reads no state, so it says nothing of the plant")
    if horizon is not None and hint is not e.TRUE:
        raise table["invariant"].error("an invariant is for all time; remove it, or the horizon")
    if names.symbols:
        raise InputError(f"{table.label}: a plant needs a number for the constant '{names.symbols[0]}', not \"*\"")
    names.changing = {*states, *plant.reads, hp.TIME} - disturbances.keys()
    tick = "1" if "ode" in table else f"c + {show_number(period)}"
    names.unreadable[hp.TIME] = f'the code has no clock, so add a state for it to read, c = "{tick}", that starts at 0'
    return plant


def _equations(table: Table) -> Value:
    if ("ode" in table) == ("next" in table):
        raise InputError(f"{table.label}: give either 'ode', each state's derivative, or 'next', its next value")
    return table["ode" if "ode" in table else "next"]


def _seconds(value: Value, names: Names) -> Fraction:
    if not 1e-50 < (seconds := names.number(value)) < 1e50:
        raise value.error("expected a positive number of seconds" + (", from 1e-50 to 1e50" if seconds > 0 else ""))
    return seconds


def _named(value: Value, names: Names) -> Table:
    for name, entry in (table := value.table()).items():
        if not _NAME.fullmatch(name):
            raise entry.error("a name is made of letters, digits and '_', and begins with no digit")
        if name == hp.TIME:
            raise entry.error("'time' is the seconds since the start, which vcc keeps itself")
        if name in names.values:
            raise entry.error(f"'{name}' is a constant, so it cannot be a variable too")
    return table


def _range(name: str, value: Value, names: Names) -> Range:
    if not isinstance(value.raw, list) or len(value.raw) != 2:
        raise value.error(f"expected a range, as in {name} = [-1, 1]")
    low, high = map(names.number, value.items("numbers"))
    if low > high:
        raise value.error("the range is reversed, and so empty; write the lower bound first")
    if max(-low, high) > 10**60:
        raise value.error("the range reaches beyond 1e60, which is the limit")
    return low, high


def _initial(value: Value, names: Names) -> tuple[Expr, list[str]]:
    if isinstance(value.raw, str):
        formula = names.elaborator.formula(value.text("a formula"))
        bounds = implied_bounds(formula).values()
        if formula is e.FALSE or any(low is not None and high is not None and low > high for low, high in bounds):
            raise value.error("no state satisfies this, so the initial set is empty")
        if hp.TIME in formula.free:
            raise value.error("'time' is 0 at the start, and is no state")
        return formula, list(dict.fromkeys(word for word in _NAME.findall(value.raw) if word in formula.free))
    parts = []
    for name, entry in (table := _named(value, names)).items():
        if isinstance(entry.raw, list):
            low, high = _range(name, entry, names)
            parts.append(e.between(low, e.var(name), high))
        else:
            parts.append(e.compare("=", e.var(name), names.number(entry)))
    return e.conj(*parts), list(table)


def read_plant_domain(table: Table, plant: Plant, names: Names) -> spec.DomainOp:
    for name, value in table.items():
        if name == "assume":
            raise value.error("nothing is assumed of a plant's runs; narrow [plant] initial instead")
        if name not in plant.states:
            raise value.error(f"'{name}' is no state, as [plant] initial lacks it{suggest(name, plant.states)}")
    return read_domain(table, names)


def check_perturbation(table: Table, ops: Sequence[Operation], model: hp.ModelOp) -> None:
    """What follows the controller may change only its commands."""
    [perturbation] = (op for op in ops if isinstance(op, hp.PerturbationOp))
    moved = {"actuator": list(perturbation.actuator.table), "post": hp.written(hp.statements(perturbation.post))}
    for key, names in moved.items():
        if others := [name for name in names if name in model.variables() and name not in model.commands.data]:
            raise table[key].error(f"'{others[0]}' is no command; to push a state, use [plant] disturbance")


def lower_plant(plant: Plant, title: str, commands: Sequence[str], constants: Mapping[str, Expr]) -> hp.ModelOp:
    _check_commands(plant, commands)
    time, equations, initial = e.var(hp.TIME), dict(plant.equations), plant.initial
    is_continuous = "ode" in plant.table
    if hp.TIME in constants:
        raise InputError(f"{plant.table.label}: 'time' is the seconds since the start, so it cannot be a constant")
    if hp.TIME in plant.reads or plant.horizon is not None:
        equations[hp.TIME] = e.ONE if is_continuous else time + plant.period
        initial = e.conj(initial, e.compare("=", time, 0))
    cycle: list[Operation] = [hp.HavocOp(name) for name in commands]
    cycle += _flow(plant, equations) if is_continuous else _step(plant, equations)
    times = {"period": plant.period, "horizon": plant.horizon}
    return hp.ModelOp(title, initial, plant.hint, plant.safe, cycle, constants, commands, **times, unaided=True)


def _check_commands(plant: Plant, commands: Sequence[str]) -> None:
    for name in commands:
        if name in plant.equations or name == hp.TIME:
            raise InputError(f"{plant.table.label}: the controller sets '{name}', which the plant changes itself")
    for name in plant.states:
        if name not in plant.equations and name not in commands:
            advice = suggest(name, plant.equations) or f'; if it is constant, give it {name} = "{_still(plant, name)}"'
            raise _equations(plant.table).error(
                f"the state '{name}' has no equation, and no controller sets it{advice}"
            )
    known = {*plant.states, *commands, *plant.disturbances, hp.TIME}
    for name, place in plant.reads.items():
        if name not in known:
            advice = suggest(name, sorted(known)) or "; make it a state, a disturbance, a constant or a command"
            raise place.error(f"nothing sets '{name}'{advice}")


def _still(plant: Plant, name: str) -> str:
    return "0" if "ode" in plant.table else name


def _flow(plant: Plant, rates: dict[str, Expr]) -> list[Operation]:
    clock = e.var(_CLOCK)
    ode = hp.OdeOp(rates | {_CLOCK: e.ONE}, e.compare("<=", clock, plant.period), disturbances=plant.disturbances)
    return [hp.AssignOp(_CLOCK, e.ZERO), ode, hp.TestOp(e.compare("=", clock, plant.period))]


def _step(plant: Plant, values: dict[str, Expr]) -> list[Operation]:
    """All states change at once, so each new value waits in a variable of its own."""
    program: list[Operation] = []
    for name, (low, high) in plant.disturbances.items():
        program += [hp.HavocOp(name), hp.TestOp(e.between(low, e.var(name), high))]
    program += [hp.AssignOp(f"{name}.new", value) for name, value in values.items()]
    return program + [hp.AssignOp(name, e.var(f"{name}.new")) for name in values]
