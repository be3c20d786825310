"""Assemble the module that a TOML spec describes."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from xdsl.dialects.builtin import UnitAttr

from vcc.dialects import hp, real
from vcc.dialects.attributes import ExprAttr, NamesAttr
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.spec import DomainOp
from vcc.frontends.assembly import Assembly, require_count
from vcc.frontends.controller import ControllerBuilder
from vcc.frontends.kyx.archive import read_archive
from vcc.frontends.kyx.definitions import read_definitions
from vcc.frontends.kyx.invariants import read_invariant
from vcc.frontends.kyx.model import read_model
from vcc.frontends.spec import wording
from vcc.frontends.spec.environment import check_roundoff_names, read_domain, read_perturbation, read_roundoff
from vcc.frontends.spec.fallback import read_fallback
from vcc.frontends.spec.logic import Logic, read_logic
from vcc.frontends.spec.names import Names
from vcc.frontends.spec.plant import check_perturbation, lower_plant, read_plant, read_plant_domain
from vcc.frontends.spec.tables import Spec, Value

if TYPE_CHECKING:
    from vcc.frontends.onnx import Network


def assemble(assembly: Assembly, spec: Spec) -> None:
    request = assembly.request
    if spec.plant and (spec.model or spec.ncubev):
        raise InputError(f"{spec.plant.label}: this takes the place of [model] or [ncubev]; give only one of them")
    if spec.plant and request.goal == "check":
        raise InputError(f"{spec.label}: 'check' is about an envelope, and a [plant] has none; use 'vcc verify'")
    if not spec.model and request.goal == "check":
        raise InputError(f"{spec.label}: 'check' is about a model, and there is no [model]")
    if not spec.model and request.entry is not None:
        raise InputError(f"{spec.label}: --entry chooses among models, and there is no [model]")
    if spec.ncubev:
        _open_loop(assembly, spec)
    elif spec.model:
        _closed_loop(assembly, spec)
    elif spec.plant:
        _plant(assembly, spec)
    elif request.goal == "verify":
        raise InputError(f"{spec.label}: there is nothing to verify; add a [plant], a [model] or [ncubev]")
    else:
        _precision_only(assembly, spec)
    check_roundoff_names(spec.perturbation, assembly.ops)


def _model(assembly: Assembly, spec: Spec) -> tuple[hp.ModelOp, Names]:
    request, table = assembly.request, spec.model
    archive = read_archive(table["file"].path())
    assembly.record("model", archive.file)
    entry = archive.entry(table["entry"].string() if request.entry is None and "entry" in table else request.entry)
    title = archive.file.name + (f": {entry.name}" if len(archive.entries) > 1 else "")
    definitions = read_definitions(entry.definitions, entry.variables)
    names = Names(definitions, spec.constants, request.constants)
    model = read_model(entry, title, names.elaborator, "invariant" not in table, may_lack_one=request.goal != "check")
    names.adopt(model)
    if "invariant" in table:
        model.invariant = ExprAttr(read_invariant(table["invariant"].text("a formula"), model, names.elaborator))
        names.require_known(model.invariant.data.free, table["invariant"], also=model.init.data.free)
    if "safe_at" in table and _is_safe_at_samples(table["safe_at"]):
        model.at_samples = UnitAttr()
    for name in sorted(names.fixed.difference(definitions, names.symbols)) if entry.variables else ():
        advice = suggest(name, definitions)
        assembly.warnings.append(
            f"{title}: '{name}' is neither declared nor set, so it stands for any constant{advice}"
        )
    return model, names


def _is_safe_at_samples(value: Value) -> bool:
    if value.raw not in ("always", "samples"):
        raise value.error('expected "always", or "samples" to claim safety only where a cycle ends')
    return value.raw == "samples"


def _closed_loop(assembly: Assembly, spec: Spec) -> None:
    request = assembly.request
    model, names = _model(assembly, spec)
    domain = read_domain(spec.domain, names)
    readable = list(domain.ranges.table)
    if model.unaided is not None and not readable:
        if spec.network and "inputs" not in spec.network:
            raise InputError(f"{spec.network.label}: with no [domain] to give their order, 'inputs' is needed")
        readable = [
            x for x in (*hp.written(hp.statements(model.cycle)), *sorted(names.fixed)) if x in model.init.data.free
        ]
    logic = read_logic(spec, names, None if request.goal == "check" else readable)
    model.commands = NamesAttr(logic.commands)
    _close_loop(assembly, spec, names, model, domain, logic, readable)


def _plant(assembly: Assembly, spec: Spec) -> None:
    names = Names({}, spec.constants, assembly.request.constants)
    plant = read_plant(spec.plant, names)
    domain = read_plant_domain(spec.domain, plant, names)
    readable = list(domain.ranges.table) or plant.states
    logic = read_logic(spec, names, readable)
    model = lower_plant(plant, Path(spec.label).name, logic.commands, names.values)
    _close_loop(assembly, spec, names, model, domain, logic, readable)
    check_perturbation(spec.perturbation, assembly.ops, model)


def _close_loop(
    assembly: Assembly,
    spec: Spec,
    names: Names,
    model: hp.ModelOp,
    domain: DomainOp,
    logic: Logic,
    readable: list[str],
) -> None:
    """With no domain, the controller's arguments are those of the `readable` variables that it does read."""
    request = assembly.request
    perturbation = read_perturbation(spec.perturbation, names, logic.assigned() if logic.actions else ())
    has_network = bool(spec.network or logic.actions) or request.network is not None
    read = logic.reads(readable if has_network else ())
    arguments = readable if domain.ranges.data else [name for name in readable if name in read] or readable[:1]
    _refuse_idle_sensors(spec, set(logic.commands) - read)
    assembly.add_roundoff(read_roundoff(spec.perturbation, names), has_claim=True)
    fallback = read_fallback(spec.shield, names, arguments, logic.commands, logic.actions)
    names.require_used([*arguments, *perturbation.sensor.table])
    assembly.ops += wording.definitions(names.elaborator)
    assembly.ops += [domain, model, perturbation, *([hp.ActionsOp(logic.actions)] if logic.actions else [])]
    for name in logic.unused():
        assembly.warnings.append(f"the controller sets '{name}' to no effect{suggest(name, sorted(names.changing))}")
    if request.goal != "check":
        assembly.ops += [_controller(assembly, spec, logic, arguments), *fallback]


def _refuse_idle_sensors(spec: Spec, overwritten: set[str]) -> None:
    sensors = spec.perturbation["sensor"].table().items() if "sensor" in spec.perturbation else ()
    for name, bound in sensors:
        if name in overwritten:
            raise bound.error(
                f"the controller sets '{name}' and never reads it, so sensor noise on it has no effect; "
                "for an error in the command, use 'actuator'"
            )


def _precision_only(assembly: Assembly, spec: Spec) -> None:
    _refuse_noise(spec)
    if spec.shield:
        raise InputError(f"{spec.shield.label}: a shield keeps a controller safe, and there is no [model] to say how")
    names = Names({}, spec.constants, assembly.request.constants)
    names.fixed |= spec.domain.keys() - names.values.keys() - {"assume"}
    domain = read_domain(spec.domain, names)
    arguments = list(domain.ranges.table)
    logic = read_logic(spec, names, arguments)
    controller = _controller(assembly, spec, logic, arguments)
    assembly.add_roundoff(read_roundoff(spec.perturbation, names), has_claim=False)
    names.require_used(arguments)
    assembly.ops += [domain, *([hp.ActionsOp(logic.actions)] if logic.actions else []), controller]


def _open_loop(assembly: Assembly, spec: Spec) -> None:
    from vcc.frontends.ncubev.reader import read_fixed, read_property

    for table in (spec.model, spec.domain, spec.controller):
        if table:
            raise InputError(f"{table.label}: this cannot go with [ncubev], whose formula takes its place")
    for key in ("inputs", "outputs"):
        if key in spec.network:
            raise spec.network[key].error("this cannot go with [ncubev], whose mapping takes its place")
    _refuse_noise(spec)
    formula, mapping = (assembly.read(key, spec.ncubev.require(key).path()).text for key in ("formula", "mapping"))
    fixed = read_fixed(assembly.read("fixed", spec.ncubev["fixed"].path()).text) if "fixed" in spec.ncubev else {}
    given = assembly.request.constants
    fixed = {name: definition for name, definition in fixed.items() if name not in given and name not in spec.constants}
    names = Names(fixed, spec.constants, given)
    claim = read_property(formula, mapping, names.elaborator, names.symbols)
    assembly.add_roundoff(read_roundoff(spec.perturbation, names), has_claim=True)
    fallback = read_fallback(spec.shield, names, claim.ranges, claim.outputs)
    names.require_used()
    assembly.add_property(claim, mapping.label, _network(assembly, spec))
    assembly.ops += fallback


def _refuse_noise(spec: Spec) -> None:
    for key, value in spec.perturbation.items():
        if key != "roundoff":
            raise value.error("this perturbs a model, and there is no [model]")


def _network(assembly: Assembly, spec: Spec) -> Network | None:
    table = spec.network
    path = table["file"].path() if "file" in table else None
    return assembly.network(path, table["output"].string() if "output" in table else None)


def _controller(assembly: Assembly, spec: Spec, logic: Logic, arguments: list[str]) -> real.ControllerOp:
    network = _network(assembly, spec)
    if network is None and (spec.network or logic.actions):
        raise InputError(f"{spec.label}: no network is named; give it on the command line, or as [network] file")
    if network is None and not logic.program:
        advice = ", or use 'vcc check'" if spec.model else ""
        raise InputError(f"{spec.label}: there is no controller; add [network] or [controller]{advice}")
    if not arguments:
        raise InputError(f"{spec.domain.label}: give a range to each input of the controller, as in x = [0, 100]")
    assembly.ops += wording.excerpts(spec)
    builder = ControllerBuilder(arguments, network, logic.inputs)
    if network is None:
        return builder.function((), logic.program, logic.commands)
    if logic.inputs is None:
        place = f"{spec.network.label} has no 'inputs', so the names of [domain] are fed in"
        require_count(place, "input", len(arguments), network.inputs, network)
    else:
        require_count(spec.network["inputs"].label, "input", len(logic.inputs), network.inputs, network)
    if logic.actions:
        [place] = (f"{value.label} needs an action for each output" for value in spec.controller.values())
        require_count(place, "output", len(logic.actions), network.outputs, network)
        return assembly.classifier(builder, network, logic.least)
    if not (spec.model or spec.plant or logic.program or logic.outputs):
        return assembly.bare_network(builder, network)
    require_count(spec.network.require("outputs").label, "output", len(logic.outputs), network.outputs, network)
    controller = builder.function(logic.outputs, logic.program, logic.commands)
    if not any(isinstance(op, real.ExtractOp) for op in controller.walk()):
        assembly.warnings.append(f"no command depends on {network.title}, so it is left out")
    return controller
