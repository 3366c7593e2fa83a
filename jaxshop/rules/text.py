"""Reading the rule language, which is a subset of Python expressions. Nothing is evaluated."""

import ast
import keyword
import operator
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import NoReturn

import numpy as np

from jaxshop.errors import InputError, suggestion
from jaxshop.rules import named
from jaxshop.rules.arithmetic import UNARY, power
from jaxshop.rules.dialects import deap, gpjss, syntax
from jaxshop.rules.dialects.syntax import Term
from jaxshop.rules.expressions import Expression
from jaxshop.rules.formulas import (
    POWERS,
    PRIMITIVE_NAMES,
    FormulaError,
    exponent,
    parse_expression,
)
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED, EXPRESSIONS
from jaxshop.rules.tree import (
    MAX_DEPTH,
    MAX_NODES,
    SIGNATURES,
    TOO_LARGE,
    Definition,
    Kind,
    Rule,
    as_action,
    constant,
    difference,
    routed,
)

MAX_CHARACTERS = 200_000

_FORMULA = Kind.FORMULA
_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.GtE: ast.LtE, ast.Gt: ast.Lt}
_ARGUMENTS = {
    "DISPATCH": ("priority", "alpha"),
    "ROUTE": ("routing", "rule"),
    "MIN": ("a", "b"),
    "MAX": ("a", "b"),
    **{name.upper(): ("x",) for name in UNARY},
    **{name: tuple(defaults) for name, defaults in named.PARAMETERS.items()},
}
_NAMES = [*filter(str.isupper, SIGNATURES), *named.PAPER_RULES, *named.EVOLVED_RULES]
_TAKEN = frozenset({*SIGNATURES, *_NAMES, *_ARGUMENTS}) - {"ABS", "SQRT", "LOG"}
"""Stored rules may define terminals of those names."""
_TOO_LONG = f"the rule is too long (the limit is {MAX_NODES:,} nodes)"
_TOO_DEEP = f"the rule is nested too deeply (the limit is {MAX_DEPTH} levels)"
_LEAVES = {
    name: Rule(name)
    for name, (kind, children) in SIGNATURES.items()
    if name.isupper() and kind is Kind.FORMULA and not children
}
_DEFINES = re.compile(r"\s*([A-Za-z]\w*)[ \t]*=(?!=)[ \t]*", re.ASCII)
_QUOTED = r"""\"[^"\n]*"|'[^'\n]*'"""
_COMMENT = re.compile(f"({_QUOTED})|#.*")

DEFINITIONS: dict[str, str] = (
    named.SIMPLE_RULES
    | named.COMPARISON_RULES
    | named.ROUTING_RULES
    | {name: formula for name, (formula, _) in DERIVED.items()}
)
"""The formula that each name stands for."""


def parse_rule(text: str, place: str = "rule", known: Sequence[Definition] = ()) -> Rule:
    """Read a rule, after any definitions. Letter case is free, and `#` starts a comment.

    `place` is where the text came from, for messages. It may use the `known` definitions.

    >>> parse_rule("dispatch(spt, .2) if wr <= 0.5 else rt/pr")
    <Rule dispatch(SPT, 0.2) if WR <= 0.5 else dispatch(RT / PR, 0)>
    >>> parse_rule("urgency = (DD - RM) / RT \\n route(FASTEST, -urgency)")
    <Rule URGENCY = (DD - RM) / RT; route(FASTEST, -URGENCY)>
    """
    reader = _Reader(text, place, known)
    rule = as_action(reader.expression(reader.read_definitions(), len(text)))
    if rule.size > MAX_NODES:
        raise InputError(f"{place}: {_TOO_LONG}.")
    if reader.written_out and rule.depth > MAX_DEPTH:
        raise InputError(f"{place}: {_TOO_DEEP}.")
    return rule


def parse_definitions(
    text: str, place: str = "definitions", known: Sequence[Definition] = ()
) -> tuple[Definition, ...]:
    """Read definitions that no rule follows. They may use the `known` ones, and come after them.

    >>> [str(each) for each in parse_definitions("a = RT / PR; B = a * column('Qty')")]
    ['A = RT / PR', "B = a * column('Qty')"]
    """
    reader = _Reader(text, place, known)
    end = reader.read_definitions()
    if rest := reader.source[end:].lstrip():
        reader.fail(len(text) - len(rest), "a definition is written NAME = FORMULA")
    return tuple(reader.own.values())


def expand(node: Rule) -> Rule:
    """Replace named rules, derived terminals and plain definitions by their formulas.

    >>> expand(parse_rule("WSPT"))
    <Rule -(PR / W)>
    """
    if node.symbol in DEFINITIONS:
        keys = named.PARAMETERS.get(node.symbol, ())
        values = {key: f"({child})" for key, child in zip(keys, node.children, strict=True)}
        return _definition(DEFINITIONS[node.symbol].format(**values))
    if not node.children:
        return (node.definition and node.definition.formula) or node
    children = tuple(map(expand, node.children))
    unchanged = all(map(operator.is_, children, node.children))
    return node if unchanged else Rule(node.symbol, children)


@lru_cache(maxsize=256)
def _definition(text: str) -> Rule:
    return parse_rule(text).bare


@cache
def _built_in() -> dict[str, Expression]:
    """All the names of the language that a definition may use."""
    formulas = {name: str(expand(parse_rule(name))) for name in DEFINITIONS}
    return EXPRESSIONS | {name: parse_expression(f, EXPRESSIONS) for name, f in formulas.items()}


class _Reader:
    """Turns text into a rule, or says where it is not one."""

    def __init__(self, text: str, place: str, known: Sequence[Definition]) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"{place}: the rule is too long (the limit is {MAX_CHARACTERS:,} characters)."
            )
        self.text, self.place, self.own = text, place, {each.name: each for each in known}
        # Comments are blanked, not cut, so that offsets still point into the text.
        self.source = _COMMENT.sub(lambda m: m[1] or " " * len(m[0]), text).replace("−", "-")
        self.indent = 0  # the offset of the expression that is being read
        self.routes = False  # whether that is a routing formula
        self.written_out = 0  # the nodes of powers and the like, which may far exceed their text

    def fail(self, where: ast.expr | int, cause: str, hint: str = "") -> NoReturn:
        offset = where if isinstance(where, int) else self.indent + where.col_offset
        *above, before = self.text[:offset].split("\n")
        line = f"line {len(above) + 1}, " if "\n" in self.text.strip() else ""
        near = (before[-30:] + self.text[offset : offset + 30].split("\n")[0]).strip()
        raise InputError(
            f"{self.place}, {line}column {len(before) + 1}: {cause}, in {near!r}.{hint}"
        ) from None

    def read_definitions(self) -> int:
        """Read those at the head of the text. Returns the offset of what follows them."""
        offset = 0
        while head := _DEFINES.match(self.source, offset):
            name, end = head[1].upper(), self.end_of_definition(head.end())
            taken = name in _TAKEN or name.lower() in PRIMITIVE_NAMES
            if taken or keyword.iskeyword(name.lower()):
                self.fail(head.start(1), f"the name {name} is taken", " Choose another.")
            definition = self.definition(name, head.end(), end)
            if self.own.setdefault(name, definition) != definition:
                self.fail(head.start(1), f"{name} is defined twice")
            offset = end + 1
        return min(offset, len(self.source))

    def end_of_definition(self, start: int) -> int:
        """A definition ends at a semicolon, or at the end of a line with no bracket open."""
        depth = 0
        for mark in re.compile(rf"{_QUOTED}|[][();\n]").finditer(self.source, start):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if mark[0] == ";" or (mark[0] == "\n" and depth <= 0):
                return mark.start()
        return len(self.source)

    def definition(self, name: str, start: int, end: int) -> Definition:
        text = self.source[start:end].replace("\n", " ").replace("\r", " ")
        own = {each.name: each.expression for each in self.own.values()}
        try:
            expression = parse_expression(text, _built_in() | own)
        except FormulaError as error:
            self.fail(start + error.offset, error.cause, error.hint)
        formula = None
        with suppress(InputError):  # it reads primitives
            if (node := self.expression(start, end)).kind is Kind.FORMULA:
                formula = expand(node)
        words = re.findall(r"(?<![.\w])\w+", re.sub(_QUOTED, "", text).upper())
        uses = tuple(each for each in self.own.values() if each.name in words)
        tidy = re.sub(rf"({_QUOTED})|\s+", lambda found: found[1] or " ", text).strip()
        return Definition(name, tidy, uses, expression, formula)

    def expression(self, start: int, end: int) -> Rule:
        """Read a part of the text as a rule or a formula."""
        source = re.sub(r"[^\S ]", " ", self.source[start:end])
        self.indent, source = start + len(source) - len(source.lstrip()), source.strip()
        if not source:
            cause = "no rule follows the definitions" if start else "the rule is empty"
            raise InputError(f"{self.place}: {cause}.")
        if odd := re.search(r"[^ -~]", source):
            self.fail(self.indent + odd.start(), f"the character {odd[0]!r} is not allowed")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source.lower(), mode="eval").body
        except SyntaxError as error:
            if bare := syntax.unwrapped(source):
                self.fail(self.indent + bare.offset, bare.cause, bare.hint)
            cause = _TOO_DEEP if "too many nested" in error.msg else error.msg
            self.fail(self.indent + (error.offset or len(source) + 1) - 1, cause)
        except (RecursionError, MemoryError):
            self.fail(self.indent, _TOO_DEEP)
        return self.read(tree, 1)

    def read(self, node: ast.expr, depth: int) -> Rule:
        """Read an action or a formula."""
        if depth > MAX_DEPTH:
            self.fail(node, _TOO_DEEP)
        # Most nodes are one of these two, and `match` is slow.
        if type(node) is ast.Name:
            return _LEAVES.get(name := node.id.upper()) or self.name(node, name)
        if type(node) is ast.BinOp and (sign := _OPERATORS.get(type(node.op))):
            left, right = self.formula(node.left, depth), self.formula(node.right, depth)
            return Rule.of_formulas(sign, left, right)
        match node:
            case ast.Constant():
                return constant(self.number(node))
            case ast.UnaryOp(ast.USub(), operand):
                return Rule.of_formulas("neg", self.formula(operand, depth))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.formula(operand, depth)
            case ast.BinOp(_, ast.Pow()):
                return self.rewritten(node, self.power(node, depth))
            case ast.Call(ast.Name("gpjss" | "deap" as dialect)):
                return self.rewritten(node, self.foreign(node, dialect))
            case ast.Call(ast.Name(name)):
                return self.call(node, name.upper(), depth)
            case ast.IfExp():
                return self.choice(node, depth)
        functions = ", ".join(["min", "max", *UNARY])
        self.fail(node, f"a formula may use only + - * / **, {functions}, numbers and terminals")

    def rewritten(self, node: ast.expr, formula: Rule) -> Rule:
        self.written_out += formula.size
        if self.written_out > 4 * MAX_NODES:  # with room for those that are inside others
            self.fail(node, _TOO_LONG)
        return formula

    def power(self, node: ast.BinOp, depth: int) -> Rule:
        if (count := exponent(node.right)) is None:
            self.fail(node.right, POWERS)
        return power(self.formula(node.left, depth), count, constant(1), Rule.of_formulas)

    def foreign(self, node: ast.Call, dialect: str) -> Rule:
        match node:
            case ast.Call(_, [ast.Constant(str()) as string], []):
                quoted = self.source[self.indent :][string.col_offset : string.end_col_offset]
            case _:
                self.fail(node, f'expected {dialect}("..."), with the formula in quotes')
        first = self.indent + string.col_offset
        text = re.sub(r"^[\"']+|[\"']+$", lambda quotes: " " * len(quotes[0]), quoted)

        def terminal(term: Term) -> Rule:
            if re.fullmatch(r"ARG\d+", term.name):
                hint = " Give each argument a terminal's name, with pset.renameArguments."
                self.fail(first + term.offset, f"{term.name} is no terminal", hint)
            if (found := self.name(first + term.offset, term.name.upper())).kind is not _FORMULA:
                self.fail(first + term.offset, "a whole rule stands where a formula is needed")
            return found

        try:
            rule = deap.read(text, terminal) if dialect == "deap" else gpjss.read(text, self.routes)
        except FormulaError as error:
            self.fail(first + error.offset, error.cause, error.hint)
        for each in rule.definitions:
            if self.own.setdefault(each.name, each) != each:
                self.fail(node, f"{each.name} is defined twice")
        return rule

    def formula(self, node: ast.expr, depth: int) -> Rule:
        formula = self.read(node, depth + 1)
        if formula.kind is not _FORMULA:
            self.fail(node, "a whole rule stands where a formula is needed")
        return formula

    def action(self, node: ast.expr, depth: int) -> Rule:
        action = as_action(self.read(node, depth + 1))
        if action.kind is Kind.ROUTE:
            self.fail(node, "a rule has one `route`, around all the rest")
        return action

    def number(self, node: ast.expr) -> float:
        match node:
            case ast.UnaryOp(ast.USub(), ast.Constant() as operand):
                return -self.number(operand)
            case ast.Constant(int(value) | float(value)):
                if value >= TOO_LARGE:
                    self.fail(node, "the number is too large for float32")
                return float(np.float32(float(value)))
        self.fail(node, "a number is needed here")

    def name(self, node: ast.expr | int, name: str) -> Rule:
        if name in self.own:
            return Rule(name, definition=self.own[name])
        if name in named.PAPER_RULES:
            return parse_rule(named.PAPER_RULES[name])
        if name in named.EVOLVED_RULES:
            return parse_rule(named.EVOLVED_RULES[name].read_text(encoding="utf-8"))
        if name in ATTRIBUTES:
            self.fail(node, f"{name} is an attribute, which only a condition can read")
        if name not in SIGNATURES:
            hint = suggestion(name, [*_NAMES, *self.own])
            self.fail(node, f"unknown terminal or rule {name}", hint)
        return Rule(name, tuple(map(constant, named.PARAMETERS.get(name, {}).values())))

    def call(self, node: ast.Call, name: str, depth: int) -> Rule:
        if name not in _ARGUMENTS and name.lower() in PRIMITIVE_NAMES:
            hint = f" Put a line such as `MINE = {name.lower()}(...)` before the rule."
            self.fail(node, f"{name.lower()} can stand only in a definition", hint)
        if name not in _ARGUMENTS:
            hint = suggestion(name, [*_ARGUMENTS, "GPJSS", "DEAP"])
            if deap.knows(name):
                hint = ' If the formula is from DEAP, write deap("...") around it.'
            self.fail(node, f"unknown function {name}", hint)
        keys = _ARGUMENTS[name]
        given = dict(zip(keys, node.args, strict=False))
        given |= {str(each.arg): each.value for each in node.keywords}
        defaults = {"alpha": 0.0} if name == "DISPATCH" else named.PARAMETERS.get(name, {})
        if len(given) != len(node.args) + len(node.keywords) or {*given, *defaults} != set(keys):
            self.fail(node, f"expected {name.lower()}({', '.join(keys)})")
        numbers = {
            key: self.number(given[key]) if key in given else default
            for key, default in defaults.items()
        }
        if name in named.PARAMETERS:
            return Rule(name, tuple(map(constant, numbers.values())))
        if name == "ROUTE":
            self.routes = True
            routing, self.routes = self.formula(given["routing"], depth), False
            return routed(routing, self.action(given["rule"], depth))
        if name != "DISPATCH":
            return Rule(name.lower(), tuple(self.formula(given[key], depth) for key in keys))
        if not 0 <= numbers["alpha"] <= 1:
            self.fail(given["alpha"], "α must be between 0 and 1")
        return as_action(self.formula(given["priority"], depth), numbers["alpha"])

    def choice(self, node: ast.IfExp, depth: int) -> Rule:
        test = node.test
        if not isinstance(test, ast.Compare) or len(test.ops) > 1:
            self.fail(
                test,
                "a condition compares an attribute with a number, or two formulas",
                f" The attributes are {', '.join(ATTRIBUTES)}.",
            )
        if type(sign := test.ops[0]) not in _MIRRORED:
            self.fail(test, "a condition compares with <, <=, >= or >")
        left, right = test.left, test.comparators[0]
        for one, way, other in ((left, sign, right), (right, _MIRRORED[type(sign)](), left)):
            if isinstance(one, ast.Name) and (name := one.id.upper()) in ATTRIBUTES:
                actions = [self.action(side, depth) for side in (node.body, node.orelse)]
                return self.by_attribute(name, way, other, actions)
        a, b = (self.formula(part, depth) for part in (left, right))
        sides = [self.read(side, depth + 1) for side in (node.body, node.orelse)]
        if any(side.kind is not _FORMULA for side in sides):
            hint = f" The attributes are {', '.join(ATTRIBUTES)}."
            self.fail(test, "only an attribute can choose between whole rules", hint)
        self.written_out += 1
        excess = difference(a, b) if isinstance(sign, ast.Gt | ast.LtE) else difference(b, a)
        return Rule("switch", (excess, *sides[:: 1 if isinstance(sign, ast.Gt | ast.Lt) else -1]))

    def by_attribute(self, name: str, sign: ast.cmpop, limit: ast.expr, sides: list[Rule]) -> Rule:
        """Trees know only <= and >. Below a number means at most the float32 before it."""
        if (threshold := self.number(limit)) < 0:
            self.fail(limit, "a threshold cannot be negative")
        is_above = isinstance(sign, ast.Gt | ast.GtE)
        if isinstance(sign, ast.Lt | ast.GtE):
            if threshold == 0:
                return sides[not is_above]
            threshold = float(np.nextafter(np.float32(threshold), np.float32(0)))
        condition = Rule(
            ">" if is_above else "<=", (Rule(name), Rule("threshold", value=threshold))
        )
        return Rule("if", (condition, *sides))
