"""Reading the rule language, which is a subset of Python expressions. Nothing is evaluated."""

import ast
import warnings
from functools import lru_cache
from typing import NoReturn

import numpy as np

from jaxshop.errors import InputError, suggestion
from jaxshop.rules import named
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED
from jaxshop.rules.tree import MAX_DEPTH, MAX_NODES, SIGNATURES, Kind, Rule, as_action, constant

MAX_CHARACTERS = 200_000

_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_COMPARISONS: dict[type, str] = {ast.LtE: "<=", ast.Gt: ">"}
_ARGUMENTS = {
    "DISPATCH": ("priority", "alpha"),
    "MIN": ("a", "b"),
    "MAX": ("a", "b"),
    "EXP": ("x",),
    **{name: tuple(defaults) for name, defaults in named.PARAMETERS.items()},
}
_NAMES = [*filter(str.isupper, SIGNATURES), *named.PAPER_RULES, *named.EVOLVED_RULES]
_TOO_DEEP = f"the rule is nested too deeply (the limit is {MAX_DEPTH} levels)"

DEFINITIONS: dict[str, str] = (
    named.SIMPLE_RULES
    | named.COMPARISON_RULES
    | {name: formula for name, (formula, _) in DERIVED.items()}
)
"""The formula that each name stands for."""


def parse_rule(text: str, place: str = "rule") -> Rule:
    """Read a rule. Letter case is free, and `#` starts a comment.

    >>> parse_rule("dispatch(spt, .2) if wr <= 0.5 else rt/pr")
    <Rule dispatch(SPT, 0.2) if WR <= 0.5 else dispatch(RT / PR, 0)>
    """
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{place}: the rule is too long (the limit is {MAX_CHARACTERS:,} characters)."
        )
    # One line of the same length, so that a rule may span lines and columns still point into it.
    source = " ".join(line.partition("#")[0].ljust(len(line)) for line in text.split("\n"))
    source = "".join(" " if c.isspace() else "-" if c == "−" else c for c in source)
    reader = _Reader(text, place, indent=len(source) - len(source.lstrip()))
    if not source.strip():
        raise InputError(f"{place}: the rule is empty.")
    for offset, character in enumerate(source):
        if not (character.isascii() and character.isprintable()):
            reader.fail(offset - reader.indent, f"the character {character!r} is not allowed")
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = ast.parse(source.strip().lower(), mode="eval").body
    except SyntaxError as error:
        nested = "too many nested" in error.msg
        reader.fail(
            (error.offset or len(source.strip()) + 1) - 1, _TOO_DEEP if nested else error.msg
        )
    except (RecursionError, MemoryError):
        reader.fail(0, _TOO_DEEP)
    rule = as_action(reader.read(expression, 1))
    if rule.size > MAX_NODES:
        raise InputError(f"{place}: the rule is too long (the limit is {MAX_NODES:,} nodes).")
    return rule


def expand(node: Rule) -> Rule:
    """Replace named rules and derived terminals by their formulas.

    >>> expand(parse_rule("WSPT"))
    <Rule -(PR / W)>
    """
    if node.symbol in DEFINITIONS:
        keys = named.PARAMETERS.get(node.symbol, ())
        values = {key: f"({child})" for key, child in zip(keys, node.children, strict=True)}
        return _definition(DEFINITIONS[node.symbol].format(**values))
    return Rule(node.symbol, tuple(map(expand, node.children))) if node.children else node


@lru_cache(maxsize=256)
def _definition(text: str) -> Rule:
    return parse_rule(text).bare


class _Reader:
    """Turns a Python syntax tree into a rule, or says where it is not one."""

    def __init__(self, text: str, place: str, indent: int) -> None:
        self.text, self.place, self.indent = text, place, indent

    def fail(self, where: ast.expr | int, cause: str, hint: str = "") -> NoReturn:
        offset = self.indent + (where if isinstance(where, int) else where.col_offset)
        *above, before = self.text[:offset].split("\n")
        line = f"line {len(above) + 1}, " if "\n" in self.text.strip() else ""
        near = (before[-30:] + self.text[offset : offset + 30].split("\n")[0]).strip()
        raise InputError(
            f"{self.place}, {line}column {len(before) + 1}: {cause}, in {near!r}.{hint}"
        ) from None

    def read(self, node: ast.expr, depth: int) -> Rule:
        """Read an action or a formula."""
        if depth > MAX_DEPTH:
            self.fail(node, _TOO_DEEP)
        match node:
            case ast.Constant():
                return constant(self.number(node))
            case ast.Name(name):
                return self.name(node, name.upper())
            case ast.UnaryOp(ast.USub(), operand):
                return Rule("neg", self.formulas([operand], depth))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.formulas([operand], depth)[0]
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return Rule(_OPERATORS[type(operator)], self.formulas([left, right], depth))
            case ast.Call(ast.Name(name)):
                return self.call(node, name.upper(), depth)
            case ast.IfExp():
                return self.choice(node, depth)
        self.fail(node, "a formula may use only + - * /, min, max, exp, numbers and terminals")

    def formulas(self, nodes: list[ast.expr], depth: int) -> tuple[Rule, ...]:
        formulas = []
        for node in nodes:
            formulas.append(self.read(node, depth + 1))
            if formulas[-1].kind is not Kind.FORMULA:
                self.fail(node, "a whole rule stands where a formula is needed")
        return tuple(formulas)

    def number(self, node: ast.expr) -> float:
        match node:
            case ast.UnaryOp(ast.USub(), ast.Constant() as operand):
                return -self.number(operand)
            case ast.Constant(int(value) | float(value)):
                # The shortest text of the largest float32 is a little above it.
                if value >= 2.0**128 - 2.0**103:
                    self.fail(node, "the number is too large for float32")
                return float(np.float32(float(value)))
        self.fail(node, "a number is needed here")

    def name(self, node: ast.expr, name: str) -> Rule:
        if name in named.PAPER_RULES:
            return parse_rule(named.PAPER_RULES[name])
        if name in named.EVOLVED_RULES:
            return parse_rule(named.EVOLVED_RULES[name].read_text(encoding="utf-8"))
        if name in ATTRIBUTES:
            self.fail(node, f"{name} is an attribute, which only a condition can read")
        if name not in SIGNATURES:
            self.fail(node, f"unknown terminal or rule {name}", suggestion(name, _NAMES))
        return Rule(name, tuple(map(constant, named.PARAMETERS.get(name, {}).values())))

    def call(self, node: ast.Call, name: str, depth: int) -> Rule:
        if name not in _ARGUMENTS:
            self.fail(node, f"unknown function {name}", suggestion(name, _ARGUMENTS))
        keys = _ARGUMENTS[name]
        given = dict(zip(keys, node.args, strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
        defaults = {"alpha": 0.0} if name == "DISPATCH" else named.PARAMETERS.get(name, {})
        if len(given) != len(node.args) + len(node.keywords) or {*given, *defaults} != set(keys):
            self.fail(node, f"expected {name.lower()}({', '.join(keys)})")
        numbers = {
            key: self.number(given[key]) if key in given else default
            for key, default in defaults.items()
        }
        if name in named.PARAMETERS:
            return Rule(name, tuple(map(constant, numbers.values())))
        if name != "DISPATCH":
            return Rule(name.lower(), self.formulas([given[key] for key in keys], depth))
        if not 0 <= numbers["alpha"] <= 1:
            self.fail(given["alpha"], "α must be between 0 and 1")
        return as_action(self.formulas([given["priority"]], depth)[0], numbers["alpha"])

    def choice(self, node: ast.IfExp, depth: int) -> Rule:
        match node.test:
            case ast.Compare(ast.Name(name), [operator], [limit]) if name.upper() in ATTRIBUTES:
                if type(operator) not in _COMPARISONS:
                    self.fail(node.test, "a condition compares with <= or >")
                if (threshold := self.number(limit)) < 0:
                    self.fail(limit, "a threshold cannot be negative")
                sides = (Rule(name.upper()), Rule("threshold", value=threshold))
                actions = [as_action(self.read(n, depth + 1)) for n in (node.body, node.orelse)]
                return Rule("if", (Rule(_COMPARISONS[type(operator)], sides), *actions))
            case ast.Compare(left, [ast.Gt()], [ast.Constant(0)]):
                return Rule("switch", self.formulas([left, node.body, node.orelse], depth))
        compared = getattr(getattr(node.test, "left", None), "id", "")
        self.fail(
            node.test,
            "a condition is `attribute <= number`, `attribute > number` or `formula > 0`",
            f"{suggestion(compared, ATTRIBUTES)} The attributes are {', '.join(ATTRIBUTES)}.",
        )
