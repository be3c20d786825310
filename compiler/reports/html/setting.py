"""The sections that restate the problem and the run, so that a reviewer needs none of the input files."""

import hashlib
import shlex
from collections.abc import Iterable, Iterator

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import hp, real, spec
from vcc.dialects.hp_text import program_lines
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import show_number, show_whole
from vcc.findings import Findings
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller, Layer, flip
from vcc.passes.loop.invariant import full_invariant
from vcc.passes.loop.wording import definitions, with_definitions
from vcc.passes.verdicts import guarantee
from vcc.reports.html.markup import Html, code, join, note, table, tag
from vcc.targets.project import Project

Rows = Iterator[tuple[str, str]]


def setting(result: Findings) -> Html:
    return table((), _Setting(result.module).rows(), "pairs")


class _Setting:
    def __init__(self, module: ModuleOp) -> None:
        self.module, self.definitions = module, definitions(module)

    def text(self, expression: Expr) -> str:
        return show_whole(with_definitions(expression, self.definitions))

    def program(self, program: hp.Program) -> Html:
        return _listing(program_lines(program, self.text))

    def rows(self) -> Rows:
        module, model = self.module, facts.optional(self.module, hp.ModelOp)
        if model is not None:
            yield from self._model(model)
        if (claim := facts.optional(module, spec.PropertyOp)) is not None:
            yield "Property: if", code(self.text(claim.premise.data))
            yield "then", code(self.text(claim.conclusion.data))
        if (domain := facts.optional(module, spec.DomainOp)) is not None:
            yield "Domain", self._domain(domain)
        if (controller := facts.optional(module, real.ControllerOp)) is not None:
            yield from self._controller(controller)
        if (actions := facts.optional(module, hp.ActionsOp)) is not None:
            yield from ((f"Action {k}", self.program(hp.statements(part))) for k, part in enumerate(actions.actions))
        if (roundoff := facts.optional(module, spec.RoundoffOp)) is not None:
            size = "not determined" if roundoff.value is None else f"up to ±{guarantee.describe_roundoff(module)}"
            yield "Round-off", size if roundoff.value is None or roundoff.each else f"{size} in each result or score"
        if (perturbation := facts.optional(module, hp.PerturbationOp)) is not None and model is not None:
            yield from self._perturbation(perturbation)

    def _model(self, model: hp.ModelOp) -> Rows:
        cycle = hp.statements(model.cycle)
        yield "Model", model.title.data
        if constants := model.constants.table:
            yield "Constants", code(", ".join(f"{name} = {show_whole(value)}" for name, value in constants.items()))
        if symbols := sorted(model.variables().difference(hp.written(cycle))):
            yield "Left symbolic", code(", ".join(symbols))
        if self.definitions:
            yield "Definitions", _listing(map(_definition, self.definitions))
        yield "Initial states", code(self.text(guarantee.initial_condition(model)))
        yield "Safe states", join(code(self.text(model.safe.data)), f" {guarantee.extent(model)}")
        if model.unaided is None:
            yield "Invariant", code(self.text(full_invariant(model)))
        if (region := facts.optional(self.module, spec.InvariantOp)) is not None:
            yield "Runs come back to", code(self.text(region.formula.data))
        if model.period is not None:
            yield "Period", f"{show_number(model.period.data)} s"
        yield "One cycle", self.program(cycle)
        for ode in (op for op in hp.walk(cycle) if isinstance(op, hp.OdeOp) and op.disturbance_ranges):
            yield "At any instant", code(show_whole(spec.inside(ode.disturbance_ranges)))

    def _domain(self, domain: spec.DomainOp) -> Html:
        names: dict[str, list[str]] = {}
        for name, (low, high) in domain.ranges.data:
            names.setdefault(f"from {show_number(low)} to {show_number(high)}", []).append(name)
        lines = [tag("div", code(", ".join(group)), f" {ends}") for ends, group in names.items()]
        if domain.assume.data is not e.TRUE:
            lines.append(tag("div", "only where ", code(self.text(domain.assume.data))))
        return join(*lines) or Html("every state")

    def _controller(self, op: real.ControllerOp) -> Rows:
        """The results are read from the IR, so they show what passes have made of the program."""
        controller = Controller.of(op)
        excerpts = {excerpt.title.data: excerpt.text.data for excerpt in facts.every(self.module, spec.ExcerptOp)}
        outputs, named = controller.network.outputs, excerpts.get("outputs", "").split(", ")
        names = dict(zip(outputs, map(e.var, named), strict=True)) if len(named) == len(outputs) and all(named) else {}
        plain = names | {flip(index): e.ZERO for index in range(len(controller.gaps))}
        if controller.feeds:
            yield "Network inputs", code(", ".join(self.text(e.substitute(feed, plain)) for feed in controller.feeds))
            yield "Network layers", ", ".join(map(_layer, controller.network.layers))
            yield "Network outputs", code(", ".join(named if names else outputs))
        if "program" in excerpts:
            yield "Controller program", _listing(excerpts["program"].strip().splitlines())
        if controller.least_wins is not None:
            yield "Result", f"the index of the {'least' if controller.least_wins else 'greatest'} output"
            return
        results = (self.text(e.substitute(result, plain)) for result in controller.results)
        yield "Results", _listing(f"{name} := {text};" for name, text in zip(op.outputs.data, results, strict=True))

    def _perturbation(self, perturbation: hp.PerturbationOp) -> Rows:
        for title, bounds in (("Sensor error", perturbation.sensor), ("Actuator error", perturbation.actuator)):
            yield title, ", ".join(f"up to ±{self.text(size)} in {name}" for name, size in bounds.data) or "none"
        for when, region in (("before", perturbation.pre), ("after", perturbation.post)):
            if program := hp.statements(region):
                yield f"Disturbance {when} the controller", self.program(program)


def _definition(op: spec.DefinitionOp) -> str:
    names = {name: name.rpartition(".")[0] or name for name in op.parameters.data}
    body = e.substitute(op.body.data, {name: e.var(plain) for name, plain in names.items()})
    return f"{op.title.data}({', '.join(names.values())}) = {show_whole(body)}"


def _layer(layer: Layer) -> str:
    activation = " ReLU" if layer.relus else "" if layer.function is None else f" {layer.function.name}"
    return f"{layer.bias.shape[0]}{activation}"


def _listing(lines: Iterable[str]) -> Html:
    return tag("pre", *(join(line.expandtabs(2), Html("\n")) for line in lines))


def this_run(result: Findings) -> Html:
    """The command, and the hash of each file of code."""
    emitted, remark = result.emitted, Html()
    if not emitted and result.goal == "compile" and result.verdict == "proved":
        emitted, remark = (
            Project("ctrl.cpp").emit(result.module),
            note("These are the files that the default options give."),
        )
    rows = [(name, code(hashlib.sha256(text.encode()).hexdigest())) for name, text in emitted.items()]
    command = tag("p", "Command: ", code(shlex.join(result.command))) if result.command else Html()
    return join(command, table(("Emitted file", "SHA-256"), rows), remark) if rows else command


def sources(result: Findings) -> Html:
    rows = [(op.role.data, op.file.data, code(op.sha256.data)) for op in facts.every(result.module, spec.SourceOp)]
    return table(("Role", "File", "SHA-256"), rows) if rows else Html()
