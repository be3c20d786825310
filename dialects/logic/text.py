"""Infix text for terms and formulas: KeYmaera X's notation for people, and a notation that MLIR can lex for the IR."""

import re
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from vcc.dialects.logic.expr import COMPARISONS, QUANTIFIERS, Expr, fold, nodes

IMPLIES, OR, AND, NOT, COMPARISON, SUM, PRODUCT, MINUS, POWER, ATOM = range(10)
"""Binding strengths, loosest first."""

IR_SPELLING = {"implies": "->", "or": "or", "and": "and", "not": "not ", "!=": "<>", "^": "**"}
KEYWORDS = frozenset({"true", "false", "not", "and", "or", "let", "in", "abs", "min", "max", "ite", *QUANTIFIERS})
_HUMAN_SPELLING = {"implies": "->", "or": "|", "and": "&", "not": "!", "forall": "\\forall", "exists": "\\exists"}
_MAX_INLINE_DEPTH = 24
_MAX_REPEATED = 80

_Text = tuple[str, int]


@lru_cache(maxsize=1024)
def _decimal_places(denominator: int) -> int | None:
    return next((n for n in range(21) if 10**n % denominator == 0), None)


def show_number(value: Fraction) -> str:
    """The exact value: a decimal where that is short, else a ratio."""
    places = _decimal_places(value.denominator)
    if not places:
        return str(value)
    whole, fraction = divmod(abs(value.numerator) * 10**places // value.denominator, 10**places)
    return f"{'-' * (value.numerator < 0)}{whole}.{fraction:0{places}d}"


def _render(node: Expr, args: list[_Text], spelling: dict[str, str], name: Callable[[str], str]) -> _Text:
    def operand(i: int, strength: int) -> str:
        text, binds = args[i]
        return text if binds >= strength else f"({text})"

    sign = spelling.get(node.op, node.op)
    match node.op:
        case "const":
            text = show_number(node.value)
            return text, PRODUCT if "/" in text else MINUS if text[0] == "-" else ATOM
        case "var":
            return name(node.name), ATOM
        case "true" | "false":
            return sign, ATOM
        case "+" | "-":
            return f"{operand(0, SUM)} {sign} {operand(1, PRODUCT)}", SUM
        case "*" | "/":
            return f"{operand(0, PRODUCT)}{sign}{operand(1, POWER)}", PRODUCT
        case "neg":
            return f"-{operand(0, POWER)}", MINUS
        case "^":
            return f"{operand(0, ATOM)}{sign}{node.value}", POWER
        case op if op in COMPARISONS:
            return f"{operand(0, SUM)} {sign} {operand(1, SUM)}", COMPARISON
        case "not":
            return f"{sign}{operand(0, ATOM)}", NOT
        case "forall" | "exists":
            return f"{sign} {name(node.name)} ({args[0][0]})", NOT
        case "and" | "or" | "implies":
            strength = {"and": AND, "or": OR, "implies": IMPLIES}[node.op]
            return f" {sign} ".join(operand(i, strength + 1) for i in range(len(args))), strength
        case _:
            return f"{sign}({', '.join(text for text, _ in args)})", ATOM


def show(root: Expr, limit: int = 400) -> str:
    """For messages. What runs past `limit` characters is cut off."""
    texts: dict[Expr, str] = {}

    def visit(node: Expr, args: list[_Text]) -> _Text:
        text, strength = _render(node, _chained(node, args, texts), _HUMAN_SPELLING, str)
        texts[node] = text if len(text) <= limit else text[:limit] + "..."
        return texts[node], strength

    return fold(root, visit)[0]


def _chained(node: Expr, args: list[_Text], texts: dict[Expr, str]) -> list[_Text]:
    """The parts of a conjunction, with `0 <= p` and `p <= 9` joined as `0 <= p <= 9`."""
    if node.op != "and":
        return args
    joined = args[:1]
    for (before, part), text in zip(pairwise(node.args), args[1:], strict=True):
        if {before.op, part.op} <= {"<", "<="} and before.args[1] is part.args[0] and part.args[0].free:
            joined[-1] = f"{joined[-1][0]} {part.op} {texts[part.args[1]]}", COMPARISON
        else:
            joined.append(text)
    return joined


def show_whole(root: Expr) -> str:
    """For claims and assumptions. Nothing is cut off, and a long part that recurs is written once, after `where`."""
    uses = Counter(arg for node in nodes(root) for arg in node.args)
    bound = {node.name for node in nodes(root) if node.op in QUANTIFIERS}
    texts: dict[Expr, str] = {}
    named: list[str] = []

    def visit(node: Expr, args: list[_Text]) -> _Text:
        text, strength = _render(node, _chained(node, args, texts), _HUMAN_SPELLING, str)
        if node.args and uses[node] > 1 and len(text) > (_MAX_REPEATED * 10 if node.free & bound else _MAX_REPEATED):
            named.append(f"#{len(named) + 1} is {text}")
            text, strength = f"#{len(named)}", ATOM
        texts[node] = text
        return text, strength

    body = fold(root, visit)[0]
    return f"{body}, where {'; '.join(named)}" if named else body


def quote(name: str) -> str:
    """A name as the IR writes it: bare if it can be, else as a string."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", name) and name not in KEYWORDS:
        return name
    return string_literal(name)


def string_literal(text: str) -> str:
    data = text.encode(errors="replace")
    return '"' + "".join(chr(b) if 32 <= b < 127 and b not in b'"\\' else f"\\{b:02X}" for b in data) + '"'


@lru_cache(maxsize=32)  # Each seal prints the formulas that it rests on.
def ir_text(root: Expr) -> str:
    """For the IR. Long shared parts and deep ones are named by `let`, so the text is linear in the graph's size."""
    order = nodes(root)
    uses = Counter(arg for node in order for arg in node.args)
    texts: dict[Expr, _Text] = {}
    depth: dict[Expr, int] = {}
    lets: list[str] = []
    for node in order:
        text, _ = texts[node] = _render(node, [texts[arg] for arg in node.args], IR_SPELLING, quote)
        depth[node] = 1 + max(map(depth.__getitem__, node.args)) if node.args else 1
        if node.args and ((uses[node] > 1 and len(text) > 24) or depth[node] > _MAX_INLINE_DEPTH):
            texts[node], depth[node] = (f"#{len(lets)}", ATOM), 0
            lets.append(f"#{len(lets)} = {text}")
    body = texts[root][0]
    return f"let {', '.join(lets)} in {body}" if lets else body
