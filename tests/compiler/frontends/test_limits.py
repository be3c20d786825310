"""Hostile and damaged input ends in an `InputError`, within bounded memory."""

import json
import os
import random
import re
import subprocess
import sys

import pytest

from tests.compiler.frontends import support
from tests.compiler.frontends.support import MODEL, NCUBEV, QUERY, SPEC, the, write
from vcc.dialects import hp
from vcc.dialects.errors import InputError

CAPPED = """
import json, resource, sys
from pathlib import Path
from vcc.dialects.errors import InputError
from vcc.frontends.load import Request, load
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
for name in sys.argv[1:]:
    try:
        load(Request("check" if name.endswith(".kyx") else "verify", spec=Path(name)))
        print(json.dumps("loaded"))
    except InputError as error:
        print(json.dumps(str(error)))
"""


def problem(init="x > 0", body="x := 1;", definitions=""):
    return f"Definitions {definitions} End. Problem {init} -> [{{{body}}}*@invariant(x > 0)] x > 0 End."


def chain(first, step, count):
    return first + "".join(step.format(i=i + 1, j=i) for i in range(count))


DOUBLING = chain("HP a0 ::= {?true;};", "HP a{i} ::= {{a{j};a{j};}};", 30)
EXCESSIVE = {
    "large.toml": ("#" * (2 << 20), "larger than 1 MiB"),
    "large.vnnlib": (";" * (33 << 20), "larger than 32 MiB"),
    "arrays.toml": ("a = " + "[" * 100_000, "nested too deeply"),
    "keys.toml": ("a." * 100_000 + "a = 1", "nested too deeply"),
    "integer.toml": ("a = " + "9" * 100_000, "digits"),
    "float.toml": (SPEC.replace("1e1", "1e999999999"), "exponent"),
    "brackets.kyx": (problem("(" * 1_000_000), "nested too deeply"),
    "negations.kyx": (problem("!" * 5000 + "x > 0"), "nested too deeply"),
    "quantifiers.kyx": (problem(r"\forall " + "y," * 5000 + "z x > y"), "nested too deeply"),
    "conditionals.kyx": (problem(body="if (x > 0) {x := 1;} else " * 500 + "{x := 2;}"), "nested too deeply"),
    "digits.kyx": (problem("x > " + "9" * 100_000), "digits"),
    "exponent.kyx": (problem("x^999999999 > 0"), "exponent"),
    "tower.kyx": (problem("x > ((9^99)^99)^99"), "bits"),
    "names.kyx": (problem("+".join(f"x{i}" for i in range(10_000)) + " > 0"), "operations"),
    "comments.kyx": ("Problem " + "/* " * 500_000, "never closed"),
    "terms.kyx": (problem("f30 > 0", definitions=chain("Real f0 = x;", "Real f{i} = f{j}*f{j};", 30)), "operations"),
    "programs.kyx": (problem(body="a30;", definitions=DOUBLING), "operations"),
    "aliases.kyx": (problem("f999 > 0", definitions=chain("Real f0;", "Real f{i} = f{j};", 999)), "nested too deeply"),
    "brackets.vnnlib": ("(" * 4_000_000, "nested too deeply"),
    "shape.vnnlib": ("(declare-network f (declare-input X real [99999,99999]))", "elements"),
    "exponent.vnnlib": (QUERY.replace("0.5", "1e999999999"), "exponent"),
    "winners.toml": (NCUBEV["spec.toml"], "winner of isMax"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_input_past_the_limits_is_refused_under_a_memory_cap(tmp_path):
    contests = " | ".join(f"isMax(up, down + {i})" for i in range(60))
    write(tmp_path, {**NCUBEV, "cart.kyx": MODEL, "formula": NCUBEV["formula"].replace("up > down", contests)})
    write(tmp_path, {name: text for name, (text, _) in EXCESSIVE.items()})
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in EXCESSIVE)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert result.returncode == 0, result.stderr[-2000:]
    for (name, (_, cause)), line in zip(EXCESSIVE.items(), result.stdout.splitlines(), strict=True):
        assert cause in json.loads(line), name
        assert len(line) < 1000, name


def test_input_near_the_limits_loads_and_prints(tmp_path):
    init = "(x + " * 100 + "1" + ")" * 100 + " > " + " + ".join(f"{i}*x" for i in range(2000))
    loaded = support.load_archive(tmp_path, problem(init, "if (x > 0) {x := 1;} else " * 35 + "{x := 2;}"))
    assert support.value(the(loaded, hp.ModelOp).init.data, x=0) == 1
    assert str(loaded.module).count("hp.if") == 35


WORD = re.compile(r"\w+|\s+|[-<>=:+]+|.", re.DOTALL)
EXTRAS = [*"()[]{}\"'\\^/*.,;@?!\0é", "End.", "1e400", "0", "^@", "/*", "\\forall", "isMax", "[0]", "true", "[]", "{}"]
NETWORK_SPEC = (
    SPEC.replace("p = [0, 100]", 'p = [0, 100]\nv = [-1, 1]\nassume = "p > v"').replace(
        'program = "v := min(p/2, V);"',
        'program = "if (a > 0) { v := b; }"\n[network]\nfile = "net.onnx"\ninputs = ["p", "v"]\noutputs = ["a", "b"]',
    )
    + 'pre = "e := *; ?e < 1; p := p + e; ++ ?true;"\n'
)
QUERY_2 = '(vnnlib-version <2.0>)(declare-network f (declare-input X real [2] "x") (declare-output Y real [1,2]))'
QUERY_2 += "(assert (and (<= 0 X[0] 1) (== X[1] 2) (or (< Y[0,0] (* X[0] 2)) (not (> Y[0,1] (- 1))))))"
READERS = {
    "spec": (NETWORK_SPEC, support.load_spec),
    "archive": (MODEL, support.load_archive),
    "vnnlib 1": (QUERY, support.load_query),
    "vnnlib 2": (QUERY_2, support.load_query),
    **{
        name: (NCUBEV[name], lambda folder, text, name=name: support.load_ncubev(folder, {name: text}))
        for name in ("formula", "fixed", "mapping")
    },
}


def mutate(text, rng):
    words = WORD.findall(text)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(words))
        words[at : at + rng.choice((0, 1, 1, 3))] = rng.choices(rng.choice((words, EXTRAS)), k=rng.randint(0, 1))
    return "".join(words)


@pytest.mark.parametrize("name", READERS)
def test_damaged_files_load_or_are_refused(tmp_path, name):
    text, read = READERS[name]
    read(tmp_path, text).module.verify()
    rng, rounds, refused = random.Random(name), int(os.environ.get("VCC_FUZZ_ROUNDS", "200")), 0
    for _ in range(rounds):
        try:
            read(tmp_path, mutate(text, rng)).module.verify()
        except InputError:
            refused += 1
    assert 0 < refused < rounds
