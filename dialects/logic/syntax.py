"""Read back, from MLIR tokens, the expressions and numbers that `text` writes into the IR."""

from fractions import Fraction

from xdsl.parser import AttrParser
from xdsl.utils.mlir_lexer import MLIRTokenKind

from vcc.dialects.errors import InputError
from vcc.dialects.functions import FUNCTIONS
from vcc.dialects.logic import expr as e
from vcc.dialects.logic.expr import Expr


def parse_expr(parser: AttrParser) -> Expr:
    try:
        return _Reader(parser).bindings()
    except InputError as error:
        parser.raise_error(str(error))
    except RecursionError:
        parser.raise_error("the expression is nested too deeply")


def parse_number(parser: AttrParser) -> Fraction:
    """An exact decimal or ratio."""
    sign = -1 if parser.parse_optional_punctuation("-") else 1
    if (value := _parse_literal(parser)) is None:
        parser.raise_error("expected a number")
    if parser.parse_optional_punctuation("/"):
        if not (divisor := _parse_literal(parser)):
            parser.raise_error("expected a divisor other than zero")
        value /= divisor
    return sign * value


def parse_name(parser: AttrParser) -> str:
    """An identifier or a string. The lexer takes a string with escapes beyond ASCII for bytes."""
    if (name := parser.parse_optional_identifier_or_str_literal()) is not None:
        return name
    return parser.parse_bytes_literal(" or a name").decode(errors="replace")


def _parse_literal(parser: AttrParser) -> Fraction | None:
    token = parser._parse_optional_token_in([MLIRTokenKind.INTEGER_LIT, MLIRTokenKind.FLOAT_LIT])
    if token is None:
        return None
    if "x" in token.text or len(token.text) > 4000 or len(token.text.lower().partition("e")[2]) > 4:
        parser.raise_error("expected a decimal number of ordinary size", token.span)
    return Fraction(token.text)


class _Reader:
    """One method for each binding strength of `text`, loosest first."""

    def __init__(self, parser: AttrParser) -> None:
        self.parser = parser
        self.named: dict[str, Expr] = {}

    def take(self, *texts: str) -> str | None:
        return next((text for text in texts if self.parser.parse_optional_characters(text)), None)

    def bindings(self) -> Expr:
        if self.take("let"):
            self.parser.parse_comma_separated_list(self.parser.Delimiter.NONE, self.binding)
            self.parser.parse_keyword("in")
        return self.implication()

    def binding(self) -> None:
        name = self.parser._parse_token(MLIRTokenKind.HASH_IDENT, "expected a name such as #0").text
        self.parser.parse_punctuation("=")
        self.named[name] = self.implication()

    def implication(self) -> Expr:
        left = self.junction("or")
        return e.implies(left, self.implication()) if self.take("->") else left

    def junction(self, op: str) -> Expr:
        parts: list[Expr] = []
        while not parts or self.take(op):
            parts.append(self.junction("and") if op == "or" else self.negation())
        return parts[0] if len(parts) == 1 else e.disj(*parts) if op == "or" else e.conj(*parts)

    def negation(self) -> Expr:
        if self.take("not"):
            return e.negate(self.negation())
        if op := self.take(*e.QUANTIFIERS):
            return e.quantify(op, [parse_name(self.parser)], self.atom())
        left = self.sum()
        if (op := self.take("<", ">", "=")) is None:
            return left
        op += (self.take("=", ">") if op == "<" else self.take("=") if op == ">" else None) or ""
        return e.compare("!=" if op == "<>" else op, left, self.sum())

    def sum(self) -> Expr:
        total = self.product()
        while op := self.take("+", "-"):
            total = e.arithmetic(op, total, self.product())
        return total

    def product(self) -> Expr:
        total, op = self.factor()
        while op:
            factor, following = self.factor()
            total, op = e.arithmetic(op, total, factor), following
        return total

    def factor(self) -> tuple[Expr, str | None]:
        """A signed power, and the `*` or `/` after it: `**` is two tokens, so the first has to be read to tell."""
        negative = self.take("-")
        base, op = self.atom(), self.take("*", "/")
        if op == "*" and self.take("*"):
            base, op = e.power(base, self.parser.parse_integer(allow_boolean=False)), self.take("*", "/")
        return e.ZERO - base if negative else base, op

    def atom(self) -> Expr:
        parser = self.parser
        if (value := _parse_literal(parser)) is not None:
            return e.const(value)
        if token := parser._parse_optional_token(MLIRTokenKind.HASH_IDENT):
            return self.named.get(token.text) or parser.raise_error(f"{token.text} is not defined", token.span)
        if self.take("("):
            inner = self.implication()
            parser.parse_punctuation(")")
            return inner
        if truth := self.take("true", "false"):
            return e.TRUE if truth == "true" else e.FALSE
        if function := self.take("abs", "min", "max", "ite"):
            match function, parser.parse_comma_separated_list(parser.Delimiter.PAREN, self.implication):
                case "abs", [a]:
                    return e.absolute(a)
                case "min" | "max", [a, b]:
                    return e.arithmetic(function, a, b)
                case "ite", [condition, a, b]:
                    return e.ite(condition, a, b)
            parser.raise_error(f"wrong number of arguments for {function}")
        name = parse_name(parser)
        if name in FUNCTIONS and self.take("("):  # These are no keywords, so a variable may be named `sin` too.
            argument = self.implication()
            parser.parse_punctuation(")")
            return e.call(name, argument)
        return e.var(name)
