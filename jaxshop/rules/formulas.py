"""Reading the text of a terminal's definition as an `Expression`. Nothing is evaluated."""

import ast
import warnings
from collections.abc import Mapping
from functools import reduce
from typing import NoReturn

import numpy as np

from jaxshop.errors import suggestion
from jaxshop.rules.arithmetic import MAX_POWER, UNARY, flush, power
from jaxshop.rules.expressions import (
    CANDIDATE,
    FACTS,
    SCALARS,
    TABLES,
    Expression,
    Type,
    fact,
    number,
    scalar,
)

SHORTHANDS: dict[str, tuple[tuple[str, ...], str]] = {
    "start": ((), "max(op.ready, free[machine])"),
    "end": ((), "start + op.duration"),
    "age": ((), "now - op.release"),
    "backlog": (("m",), "queued_work[m] + max(0, free[m] - now)"),
    "work_ahead": (("m",), "remaining_work[m] + max(0, free[m] - now)"),
    "pressure": (("m",), "ratio(work_ahead(m), max(work_ahead(other) for other in machines))"),
    "fourth": (("x",), "(x * x) * (x * x)"),
}
"""Parts that several definitions share: (parameters, text)."""

MAX_SIZE = 2000
_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_FOLDS = {"sum": "sum", "min": "least", "max": "most"}
_DOMAINS = {"queue": Type.MACHINE, "later": Type.OPERATION, "options": Type.OPERATION}
_FUNCTIONS = (
    *("time", "scaled", "clock", "ratio", "min", "max", "exp", "sum", "decayed", "column"),
    *("visit", "visits", *SHORTHANDS),
)
PRIMITIVE_NAMES = frozenset({"op", "machines", *SCALARS, *TABLES, *_DOMAINS, *_FUNCTIONS})
"""No terminal may have these names. ABS, SQRT and LOG are free, as stored rules may use them."""
POWERS = f"an exponent is a whole number from -{MAX_POWER} to {MAX_POWER}"


class FormulaError(ValueError):
    """A fault at some offset in the text."""

    def __init__(self, offset: int, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.offset, self.cause, self.hint = offset, cause, hint


def parse_expression(text: str, terminals: Mapping[str, Expression]) -> Expression:
    """Read a definition that may use `terminals`. Its value is real, as a terminal's is.

    >>> sorted(parse_expression("time(backlog(critical))", {}).state)
    ['critical', 'free', 'now', 'queued_work', 'remaining_work']
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
        reader = _Reader(terminals)
        expression = reader.real(tree)
        if any(count > MAX_SIZE for count, _ in enumerate(expression.walk())):
            reader.fail(tree, f"the definition is too long (the limit is {MAX_SIZE:,} nodes)")
    except SyntaxError as error:
        raise FormulaError((error.offset or len(text) + 1) - 1, error.msg) from None
    except (RecursionError, MemoryError):
        raise FormulaError(0, "the definition is nested too deeply") from None
    return expression


def exponent(node: ast.expr) -> int | None:
    """The number after `**`, if it is one of the POWERS."""
    match node:
        case ast.UnaryOp(ast.USub(), ast.Constant() as operand):
            return (size := exponent(operand)) and -size
        case ast.Constant(int(value) | float(value)) if value in range(MAX_POWER + 1):
            return int(value)
    return None


def _as_real(value: Expression) -> Expression:
    if value.type is Type.REAL:
        return value
    if value.kind == "number":
        return number(float(value.value))
    return Expression("real", Type.REAL, (value,))


def _alike(*values: Expression) -> tuple[Expression, ...]:
    """Numbers in one type: whole if they all are."""
    whole = all(value.type is Type.WHOLE for value in values)
    return values if whole else tuple(map(_as_real, values))


def _combine(kind: str, *values: Expression) -> Expression:
    exact = kind in ("+", "-", "min", "max")
    arguments = _alike(*values) if exact else tuple(map(_as_real, values))
    return Expression(kind, arguments[0].type, arguments)


def _choice(flag: Expression, then: Expression, otherwise: Expression) -> Expression:
    sides = _alike(then, otherwise)
    return Expression("if", sides[0].type, (flag, *sides))


def _in_units(ticks: Expression, unit: str) -> Expression:
    safe = ticks.type is Type.WHOLE or ticks.kind in ("clock", "table", "scalar")
    return Expression("per" if safe else "/", Type.REAL, (_as_real(ticks), scalar(unit)))


class _Reader:
    """`bound` has the parameters of a shorthand and the variables of the folds around a node."""

    def __init__(
        self,
        terminals: Mapping[str, Expression],
        bound: Mapping[str, Expression] | None = None,
        depth: int = 0,
    ) -> None:
        self.terminals, self.bound, self.depth = terminals, bound or {}, depth

    def fail(self, node: ast.expr, cause: str, hint: str = "") -> NoReturn:
        raise FormulaError(node.col_offset, cause, hint)

    def typed(self, node: ast.expr, *types: Type) -> Expression:
        value = self.read(node)
        if value.type not in types:
            wanted = "a number" if Type.REAL in types else types[0].value
            self.fail(node, f"{wanted} is needed here, not {value.type.value}")
        return value

    def number(self, node: ast.expr) -> Expression:
        """A condition counts as 1 or 0."""
        value = self.typed(node, Type.WHOLE, Type.REAL, Type.FLAG)
        return _choice(value, number(1), number(0)) if value.type is Type.FLAG else value

    def real(self, node: ast.expr) -> Expression:
        return _as_real(self.number(node))

    def read(self, node: ast.expr) -> Expression:
        match node:
            case ast.Constant(int(value)) if value < 2**24:
                return number(int(value))
            case ast.Constant(int(value) | float(value)) if value <= float(np.finfo("f4").max):
                return number(float(flush(float(value))))
            case ast.Name(name):
                return self.name(node, name.lower())
            case ast.Attribute(owner, name):
                return self.attribute(node, self.typed(owner, Type.OPERATION), name.lower())
            case ast.Subscript(ast.Name(name), index) if name.lower() in TABLES:
                machine = self.typed(index, Type.MACHINE)
                return Expression("table", TABLES[name.lower()][0], (machine,), name.lower())
            case ast.Subscript(ast.Name(name)):
                self.fail(node, f"unknown table {name}", suggestion(name, TABLES))
            case ast.UnaryOp(ast.USub(), operand):
                return _combine("-", number(0), self.number(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.number(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return Expression("not", Type.FLAG, (self.typed(operand, Type.FLAG),))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _combine(_OPERATORS[type(operator)], self.number(left), self.number(right))
            case ast.BinOp(left, ast.Pow(), right):
                if (count := exponent(right)) is None:
                    self.fail(right, POWERS)
                return power(self.real(left), count, number(1.0), _combine)
            case ast.BoolOp(operator, values):
                kind = "and" if isinstance(operator, ast.And) else "or"
                flags = [self.typed(value, Type.FLAG) for value in values]
                return reduce(lambda a, b: Expression(kind, Type.FLAG, (a, b)), flags)
            case ast.Compare(left, [operator], [right]):
                return self.comparison(node, left, operator, right)
            case ast.IfExp(test, then, otherwise):
                flag = self.typed(test, Type.FLAG)
                return _choice(flag, self.number(then), self.number(otherwise))
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(node, name.lower(), arguments)
        self.fail(node, "this cannot stand in a definition")

    def name(self, node: ast.expr, name: str) -> Expression:
        if name in self.bound:
            return self.bound[name]
        if name == "op":
            return CANDIDATE
        if name in SCALARS:
            return scalar(name)
        if name.upper() in self.terminals:
            return self.terminals[name.upper()]
        if name in SHORTHANDS:
            return self.call(node, name, [])
        known = [*self.terminals, *SCALARS, *SHORTHANDS]
        self.fail(node, f"unknown terminal or primitive {name.upper()}", suggestion(name, known))

    def attribute(self, node: ast.expr, operation: Expression, name: str) -> Expression:
        if name == "ready":
            if operation.kind != "variable" or not operation.value.startswith(("op", "queue")):
                self.fail(node, "only the candidate and a queued operation have a ready time")
            return Expression("ready", Type.WHOLE, (operation,))
        if name == "changeover":
            facts = fact("machine", operation), fact("family", operation)
            return Expression("changeover", Type.WHOLE, facts)
        if name not in FACTS:
            hint = suggestion(name, [*FACTS, "ready", "changeover"])
            self.fail(node, f"an operation has no {name}", hint)
        return fact(name, operation)

    def comparison(
        self, node: ast.expr, left: ast.expr, operator: ast.cmpop, right: ast.expr
    ) -> Expression:
        equality = isinstance(operator, ast.Eq | ast.NotEq)
        if equality and (machine := self.read(left)).type is Type.MACHINE:
            sides = (machine, self.typed(right, Type.MACHINE))
        else:
            a, b = _alike(self.number(left), self.number(right))
            sides = (b, a) if isinstance(operator, ast.Gt | ast.GtE) else (a, b)
        match operator:
            case ast.Lt() | ast.Gt():
                return Expression("<", Type.FLAG, sides)
            case ast.LtE() | ast.GtE():
                return Expression("<=", Type.FLAG, sides)
            case ast.Eq():
                return Expression("==", Type.FLAG, sides)
            case ast.NotEq():
                return Expression("not", Type.FLAG, (Expression("==", Type.FLAG, sides),))
        self.fail(node, "a comparison is one of < <= == != >= >")

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> Expression:
        match name, arguments:
            case "sum" | "min" | "max", [ast.GeneratorExp() as terms]:
                return self.fold(_FOLDS[name], terms, 1.0)
            case "decayed", [ast.GeneratorExp() as terms, ast.Constant(int(rate) | float(rate))]:
                return self.fold("sum", terms, float(flush(min(rate, 1e38))))
            case "min" | "max" | "ratio", [a, b]:
                return _combine(name, self.number(a), self.number(b))
            case _, [x] if name in UNARY:
                return _combine(name, self.number(x))
            case "time", [ticks]:
                return _in_units(self.number(ticks), "ticks_per_unit")
            case "scaled", [ticks]:
                return _in_units(self.number(ticks), "mean_duration")
            case "clock", [ticks]:
                since = Expression("clock", Type.REAL, (self.typed(ticks, Type.WHOLE),))
                return _in_units(since, "ticks_per_unit")
            case "visit" | "visits", [operation, machine]:
                where = self.typed(operation, Type.OPERATION), self.typed(machine, Type.MACHINE)
                return Expression(name, Type.OPERATION if name == "visit" else Type.FLAG, where)
            case "column", [ast.Constant(str(header)), *of] if len(of) <= 1:
                owner = self.typed(of[0], Type.OPERATION) if of else CANDIDATE
                return Expression("given", Type.REAL, (owner,), header)
        if name in SHORTHANDS and len(arguments) == len(SHORTHANDS[name][0]):
            parameters, text = SHORTHANDS[name]
            given = dict(zip(parameters, map(self.read, arguments), strict=True))
            try:
                return _Reader({}, given, self.depth).read(ast.parse(text, mode="eval").body)
            except FormulaError as error:
                self.fail(node, f"in {name}, {error.cause}")
        if name in ("gpjss", "deap"):
            self.fail(node, f"{name} can stand only in the rule, after the definitions")
        if name in (*_FUNCTIONS, *UNARY):
            self.fail(node, f"{name} does not take these arguments")
        self.fail(node, f"unknown function {name}", suggestion(name, [*_FUNCTIONS, *UNARY]))

    def fold(self, kind: str, terms: ast.GeneratorExp, rate: float) -> Expression:
        loop, *others = terms.generators
        if others or not isinstance(loop.target, ast.Name):
            self.fail(terms, "a fold is written sum(VALUE for NAME in DOMAIN)")
        domain = self.domain(loop.iter)
        variable = Expression("variable", domain.type, value=domain.value)
        bound = {**self.bound, loop.target.id.lower(): variable}
        inner = _Reader(self.terminals, bound, self.depth + 1)
        body = inner.number(terms.elt) if rate == 1 else inner.real(terms.elt)
        for condition in loop.ifs:
            if kind != "sum":
                self.fail(condition, "only a sum can have an `if`")
            body = _choice(inner.typed(condition, Type.FLAG), body, number(0))
        if body.type is Type.REAL and (kind, domain.kind) != ("sum", "later"):
            self.fail(
                terms.elt,
                "only a sum over later(...) can hold real numbers",
                " Fold whole ticks with + - min max, and multiply or divide outside.",
            )
        return Expression(kind, body.type, (domain, body), rate)

    def domain(self, node: ast.expr) -> Expression:
        """Variables are named by domain and depth, so that equal folds are equal expressions."""
        match node:
            case ast.Name(name) if name.lower() == "machines":
                return Expression("machines", Type.MACHINE, value=f"machines{self.depth}")
            case ast.Call(ast.Name(name), [of], []) if (kind := name.lower()) in _DOMAINS:
                owner, prefix = self.typed(of, _DOMAINS[kind]), kind.replace("options", "choice")
                return Expression(kind, Type.OPERATION, (owner,), f"{prefix}{self.depth}")
        self.fail(node, "a fold is over queue(MACHINE), later(OP), options(OP) or machines")
