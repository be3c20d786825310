"""Obligations as SMT-LIB, so that another solver can check them."""

from xdsl.dialects.builtin import ModuleOp

from vcc.dialects import real, spec
from vcc.dialects.errors import InputError, suggest
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr
from vcc.dialects.logic.text import quote
from vcc.passes.core import facts
from vcc.passes.core.controller import Controller
from vcc.passes.smt import smtlib
from vcc.passes.smt.relaxation import Relaxation
from vcc.passes.verifier.problem import make_problem, noise_bounds


def export(module: ModuleOp, title: str | None) -> str:
    obligations = {op.title.data: op for op in facts.every(module, spec.ObligationOp)}
    if title is not None and title not in obligations:
        raise InputError(f"the module has no obligation '{title}'{suggest(title, obligations)}")
    violations = {name: _violation(module, op) for name, op in obligations.items() if title in (None, name)}
    scripts = [_script(name, violation) for name, violation in violations.items() if violation is not None]
    if not scripts:
        raise InputError(
            "only an obligation with no network can be exported; check-envelope or generate-spec makes some"
        )
    return "(reset)\n".join(scripts)


def _violation(module: ModuleOp, obligation: spec.ObligationOp) -> Expr | None:
    if not facts.is_current(module, obligation):
        raise InputError(f"the obligation '{obligation.title.data}' is stale; run the pass that made it again")
    if not obligation.outputs.data:
        return e.conj(
            spec.inside(obligation.ranges.table), obligation.premise.data, e.negate(obligation.conclusion.data)
        )
    controller = Controller.of(facts.needed(module, real.ControllerOp))
    if controller.feeds:
        return None
    problem = make_problem(
        obligation, controller, noise_bounds(obligation, facts.roundoff(module), facts.guard_slack(module))
    )
    return e.conj(problem.inside(), problem.violation)


def _script(title: str, violation: Expr) -> str:
    claim = "holds if and only if this is unsat"
    if violation.has_functions:
        violation, claim = Relaxation(violation).formula, "holds if this is unsat. Bounds stand for its functions"
    symbols = smtlib.symbols(violation.free)
    return (
        f"; The obligation {quote(title)} {claim}.\n"
        f"(set-logic {'NRA' if violation.quantified else 'QF_NRA'})\n{smtlib.declarations(symbols)}"
        f"(assert {smtlib.expression(violation, symbols)})\n(check-sat)\n"
    )
