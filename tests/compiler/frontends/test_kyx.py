import re
from fractions import Fraction

import pytest

from tests.compiler.frontends.support import MODEL, formula, load_archive, term, the, value, write
from vcc.dialects import hp, spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.frontends.kyx.archive import read_archive
from vcc.frontends.load import load
from vcc.frontends.request import Request


def entry(problem, definitions="", name="e", tactic="auto"):
    return f'Lemma "{name}"\nDefinitions {definitions} End.\nProblem {problem} End.\nTactic "t" {tactic} End.\nEnd.\n'


def looping(body="x := x + 1;", init="x > 0", **rest):
    return entry(f"{init} -> [{{{body}}}*@invariant(x > 0)] x >= 0", **rest)


def model(folder, text, **options):
    return the(load_archive(folder, text, **options), hp.ModelOp)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("(-x)^2", 9),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("x^-2*9", 1),
        ("x-2-1", 0),
        ("x--1", 4),
        ("12/x/2", 2),
        ("12/x*2", 8),
        ("12/-x", -4),
        ("2*-x+1", -5),
        ("1+2*x^2", 19),
        ("abs(-x)+min(x,1)*max(x,4)", 7),
        ("1.5e1*x/* a comment */+x()", 48),
    ],
)
def test_terms_bind_as_in_keymaera_x(text, expected):
    assert value(term(text), x=3) == expected


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("a>0 | b>0 & c>0", "a>0 | (b>0 & c>0)"),
        ("a>0 -> b>0 -> c>0", "a>0 -> (b>0 -> c>0)"),
        ("a>0 | b>0 -> c>0", "(a>0 | b>0) -> c>0"),
        ("a>0 <- b>0 <- c>0", "c>0 -> (b>0 -> a>0)"),
        ("a>0 <- b>0 -> c>0", "(b>0 -> c>0) -> a>0"),
        ("a>0 -> b>0 <-> c>0", "(a>0 -> b>0) <-> c>0"),
        ("!a>0 & b>0", "(!(a>0)) & b>0"),
        (r"\forall a a>b & a>0", r"(\forall a (a>b)) & a>0"),
        (r"\exists a,b (a>b)", r"\exists a \exists b a>b"),
        ("a<-1", "a < (-1)"),
        ("∀ a (a ≥ 0 ∧ b ≠ 0 → a ≤ b ∨ true1 > 0)", r"\forall a (a>=0 & b!=0 -> a<=b | true1>0)"),
    ],
)
def test_formulas_bind_as_in_keymaera_x(text, bracketed):
    assert formula(text) is formula(bracketed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x/-y/z > 0", "add parentheses"),
        ("x/-y*z > 0", "add parentheses"),
        ("0 <= x <= 1", "do not chain"),
        ("x <- 1", "expected a formula"),
        ("(x > 0) + 1 > 0", "expected a term"),
        ("a>0 <-> b>0 <-> c>0", "unexpected '<->'"),
        ("x > .5", "unexpected '5'"),
        ("2x > 0", "unexpected 'x'"),
        ("mx(x, 1) > 0", "did you mean 'max'"),
        ("max(x) > 0", "takes 2 arguments"),
        ("x > 0 /* open", "never closed"),
        ("2^x > 0", "not a whole number"),
        ("x >", "ends too early"),
    ],
)
def test_doubtful_formulas_are_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        formula(text)


def test_a_model_has_all_premises_and_a_flat_cycle(tmp_path):
    loaded = load_archive(tmp_path, MODEL)
    found = the(loaded, hp.ModelOp)
    assert found.init.data is formula("p >= 0 & V >= 0 & T > 0")
    assert found.invariant.data is found.safe.data is formula("p >= 0")
    havoc, test, reset, ode = hp.statements(found.cycle)
    assert (havoc.variable.data, reset.variable.data) == ("v", "t")
    assert test.condition.data is formula("-V <= v & v <= V & p - T*v >= 0")
    assert ode.derivatives.table == {"p": term("-v"), "t": e.ONE}
    assert (ode.domain.data, ode.opaque) == (formula("t <= T"), None)
    assert the(loaded, spec.DomainOp).formula() is e.TRUE
    assert the(loaded, spec.RoundoffOp).value.data == 0
    assert not the(loaded, hp.PerturbationOp).sensor.table
    assert loaded.warnings == ()


def test_choice_is_looser_than_sequence(tmp_path):
    found = model(tmp_path, looping("x:=1; x:=2; ++ if (x>1) {x:=3;} else if (x>2) {x:=4;}; ∪ {x:=5;}*"))
    [choice] = hp.statements(found.cycle)
    kinds = [[op.name for op in hp.statements(branch)] for branch in choice.branches]
    assert kinds == [["hp.assign", "hp.assign"], ["hp.if"], ["hp.loop"]]


def test_old_syntax_with_no_entry(tmp_path):
    text = """Functions. R A() = (2). R f(R) = (. + A()). B gt(R,R) <-> (._0 > ._1). HP a ::= { x := f(x); }. R c. End.
    ProgramVariables. R x. End.
    Problem. gt(x, c()) -> [{a;}*] gt(x, 0) End.
    Tactic "t". implyR(1); loop({`gt(x, 1)`}, 1) End."""
    found = model(tmp_path, text)
    assert (found.init.data, found.invariant.data) == (formula("x > c"), formula("x > 1"))
    assert hp.statements(found.cycle)[0].value.data is term("x + 2")


def test_the_annotation_comes_before_the_tactic(tmp_path):
    tactic = '/* loop("x > 7") End. */ cut("loop(\\"End.\\")"); loop("x > 1", 1)'
    annotated = entry("[{x:=1;}*@invariant(x > 2, x < 9)] x > 0", tactic=tactic)
    assert model(tmp_path, annotated).invariant.data is formula("x > 2 & x < 9")
    assert model(tmp_path, entry("[{x:=1;}*] x > 0", tactic=tactic)).invariant.data is formula("x > 1")


def test_the_invariant_of_an_ode_is_not_that_of_the_loop(tmp_path):
    text = entry("[{ {x' = 1}@invariant(x' = 1 -> x >= old(x)) }*] x > 0")
    with pytest.raises(InputError, match="no invariant"):
        model(tmp_path, text)


def test_expansion_captures_no_variable(tmp_path):
    definitions = r"Real y; Real f(Real y) = y + g(); Real g = y; Bool below(Real a) <-> \exists x (x > a);"
    found = model(tmp_path, looping(init="below(x) & f(x) > 0", definitions=definitions))
    quantified, applied = found.init.data.args
    assert quantified.free == {"x"}
    assert quantified.args[0] is e.compare(">", e.var(quantified.name), e.var("x"))
    assert applied is formula("x + y > 0")


def test_a_value_leaves_a_quantified_variable_alone(tmp_path):
    found = model(tmp_path, looping(init=r"x > N & \forall N x^2 > N"), constants={"N": Fraction(2)})
    assert found.init.data is formula(r"x > 2 & \forall N x^2 > N")


@pytest.mark.parametrize("right", ["tan(y)", "y^y", "y^(1/3)", "wind(y)", "pi*y", "wave(y)"])
def test_an_ode_that_is_no_term_is_opaque(tmp_path, right):
    definitions = """import kyx.math.{sin,pi}; Real wind(Real y);
    implicit Real wave(Real t) = {{wave:=0; t:=0;}; {wave'=t, t'=1}};"""
    [ode] = hp.statements(model(tmp_path, looping(f"{{x' = {right} & x > 0}}", definitions=definitions)).cycle)
    assert ode.opaque is not None
    assert ode.reads() == {"x", "y"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (entry("x > 0 -> x >= 0"), "shape"),
        (entry("x > 0 -> [x := 1; {x := 2;}*] x > 0"), "not a single loop"),
        (entry("x > 0 -> <{x := 2;}*> x > 0"), "shape"),
        (entry("[{x := 1;}*] x > 0", tactic='loop("x > x0", 1)'), "reads 'x0'"),
        (looping("?[x := 1;] x > 0;"), "modality"),
        (looping("{x := 1;}^@"), "games"),
        (looping("x := 1; -- x := 2;"), "games"),
        (looping("x' := 1;"), "differential symbol"),
        (looping("x := f(x);", definitions="Real f(Real x);"), "'f' has no definition"),
        (looping("?p(x);", definitions="Bool p(Real x);"), "'p' has no definition"),
        (looping("{x' = 1 & tan(x) > 0}"), "only the right side"),
        (looping("{x' = sine(x)}"), "unknown function"),
        (looping("{x' = 1, x' = 2}"), "two differential equations"),
        (looping("drve;", definitions="HP drive ::= {x := 1;};"), "did you mean 'drive'"),
        (looping("a;", definitions="HP a ::= {b;}; HP b ::= {a;};"), "in terms of itself"),
        (looping("x := f(x, x);", definitions="Real f(Real x) = x;"), "takes 1 argument"),
        (looping("A := 1;", definitions="Real A;"), "changes the constant 'A'"),
        (looping("x := x() + 1;"), "changes the constant 'x'"),
        (looping("A := 1;", definitions="Real A = 2;"), "cannot be changed"),
        (looping(definitions="Real A = 1; Real A = 2;"), "declared twice"),
        (looping(init=r"\forall x big", definitions="Bool big <-> x > 9;"), "where that is quantified"),
        (looping("x := 1"), "unexpected '}'"),
    ],
)
def test_an_unusable_entry_names_its_cause_and_stops_no_other(tmp_path, text, cause):
    archive = text + looping(name="fine")
    with pytest.raises(InputError, match=re.escape(cause)):
        model(tmp_path, archive, entry="e")
    assert model(tmp_path, archive, entry="fine").title.data == "model.kyx: fine"


def test_a_syntax_error_shows_line_column_and_caret(tmp_path):
    with pytest.raises(InputError) as caught:
        model(tmp_path, MODEL.replace("v <= V &", "v <= & "))
    message, line, caret = str(caught.value).splitlines()
    assert "model.kyx:12:30: unexpected '&'" in message
    assert line[caret.index("^") :].startswith("&  clear")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no 'ArchiveEntry'"),
        (MODEL[: MODEL.index("p >= 0\nEnd.")], "'Problem' is never closed"),
        (MODEL.replace("Description", "Descripton"), "8:1: unexpected 'Descripton'"),
        (MODEL.replace("t; End.", "t; End. End."), "outside every entry"),
        (MODEL.replace("Tactic", "Problem x > 0 End. Tactic"), "found 2"),
    ],
)
def test_a_broken_archive_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        model(tmp_path, text)


def test_entries_are_chosen_by_name_or_by_its_last_part(tmp_path):
    names = ["a/one", "b/one", "a/two", "two", "a/three"]
    write(tmp_path, {"a.kyx": "".join(looping(name=name) for name in names)})
    archive = read_archive(tmp_path / "a.kyx")
    assert archive.names == names
    assert [archive.entry(name).name for name in ("two", "three", "b/one")] == ["two", "a/three", "b/one"]
    for name, cause in [(None, "5 entries(.|\n)*'a/three'"), ("one", "2 entries"), ("a/tree", "mean 'a/three'")]:
        with pytest.raises(InputError, match=cause):
            archive.entry(name)


def test_an_undeclared_constant_gets_a_warning(tmp_path):
    [warning] = load_archive(tmp_path, MODEL.replace("v <= V &", "v <= VV &")).warnings
    assert "'VV' is neither declared nor set" in warning


def test_every_public_entry_loads_or_has_another_shape(public):
    loaded = []
    for path in sorted((public / "kyx").iterdir()):
        for name in read_archive(path).names:
            try:
                load(Request("check", spec=path, entry=name)).module.verify()
                loaded.append(name)
            except InputError as error:
                assert re.search("needs a model of the shape|a modality inside", str(error))
    assert len(loaded) == 22
    assert "ICFEM09/ETCS Essentials" in loaded
