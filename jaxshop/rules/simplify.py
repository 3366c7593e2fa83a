"""Simplifying a rule for people to read."""

from dataclasses import dataclass

import numpy as np

from jaxshop.rules import arithmetic
from jaxshop.rules.sums import collected
from jaxshop.rules.terminals import ALIKE, ATTRIBUTES, TERMINALS
from jaxshop.rules.tree import MAX_DEPTH, Rule, as_action, constant, routed

_ZERO, _ONE = constant(0), constant(1)
_OPPOSITE = {"+": "-", "-": "+"}
_OF_MAGNITUDE = ("abs", "sqrt", "log")


@dataclass(frozen=True)
class Simplified:
    rule: Rule
    inexact: list[str]  # each step that may change a schedule, and why


def simplify(rule: Rule, exact: bool = False) -> Simplified:
    """Drop dead branches, fold constants and apply identities; if `exact`, only those steps that
    give the same schedule in float32.

    >>> from jaxshop.rules.text import parse_rule
    >>> simplify(parse_rule("RT * (PR / PR) - -(2 * 3) if MP <= 1 else SPT"), exact=True).rule
    <Rule RT + 6>
    """
    simplifier = _Simplifier(exact)
    bounds = dict.fromkeys(ATTRIBUTES, (-1.0, 1.0))
    simple = simplifier.rule(rule, bounds)
    regrouped = collected(simple)
    if (
        regrouped.size < simple.size
        and regrouped.depth <= MAX_DEPTH
        and simplifier.allows("added up like terms: rounding, or a division by 0, may differ")
    ):
        simple = simplifier.rule(regrouped, bounds)
    return Simplified(simple, list(dict.fromkeys(simplifier.inexact)))


def value_of(node: Rule) -> float | None:
    """That of a number, with its sign; None for any other formula."""
    if node.symbol == "neg" and node.children[0].symbol == "constant":
        return -node.children[0].value
    return node.value if node.symbol == "constant" else None


def _is_alike(node: Rule) -> bool:
    """Whether a formula has the same value for all candidates of a decision."""
    if node.symbol in (*arithmetic.FUNCTIONS, "constant"):
        return all(map(_is_alike, node.children))
    return node.symbol in ALIKE


def _at_the_end(node: Rule, attribute: str, upper: bool) -> Rule:
    """What is left of an action where an attribute is above, or else below, all its cuts."""
    if node.symbol != "if":
        return node
    condition, *sides = node.children
    sides = [_at_the_end(side, attribute, upper) for side in sides]
    if condition.children[0].symbol == attribute:
        return sides[upper == (condition.symbol == "<=")]
    return sides[0] if sides[0] == sides[1] else Rule("if", (condition, *sides))


class _Simplifier:
    def __init__(self, exact: bool) -> None:
        self.exact, self.inexact = exact, list[str]()

    def allows(self, step: str) -> bool:
        self.inexact += [] if self.exact else [step]
        return not self.exact

    def rule(self, node: Rule, bounds: dict[str, tuple[float, float]]) -> Rule:
        """No terminal is alike for all options, so a routing formula keeps its offsets."""
        routing = node.routing and self.formula(node.routing)
        return routed(routing, self.action(node.dispatching, bounds))

    def action(self, node: Rule, bounds: dict[str, tuple[float, float]]) -> Rule:
        """`bounds` has the (low, high] in which each attribute is known to lie."""
        if node.symbol == "dispatch":
            return as_action(self.priority(self.formula(node.children[1])), node.children[0].value)
        condition, *sides = node.children
        name, cut = condition.children[0].symbol, condition.children[1].value
        (low, high), step = bounds[name], 1 if condition.symbol == "<=" else -1
        below, above = sides[::step]
        if cut >= high or cut <= low:
            return self.action(below if cut >= high else above, bounds)
        below = self.action(below, bounds | {name: (low, cut)})
        above = self.action(above, bounds | {name: (cut, high)})
        # A side is not needed if the other one does the same beyond the cut.
        if below == above or _at_the_end(below, name, upper=True) == above:
            return below
        if _at_the_end(above, name, upper=False) == below:
            return above
        return Rule("if", (condition, *[below, above][::step]))

    def priority(self, node: Rule) -> Rule:
        """Drop what does not change the order of the candidates."""
        if _is_alike(node):
            return _ZERO
        if node.symbol in _OPPOSITE:
            return self.without_offsets(node)
        if node.symbol in ("*", "/"):
            for factor, rest in [node.children[::-1], node.children][: 1 + (node.symbol == "*")]:
                if (value_of(factor) or 0) > 0 and self.allows(
                    f"dropped the factor {factor}: rounding may break a tie differently"
                ):
                    return self.priority(rest)
        return node

    def without_offsets(self, node: Rule) -> Rule:
        if node.symbol not in _OPPOSITE:
            return node
        terms = [
            _ZERO
            if _is_alike(term)
            and self.allows(
                f"dropped the term {term}, which is the same for all candidates: rounding may "
                "break a tie differently"
            )
            else self.without_offsets(term)
            for term in node.children
        ]
        return self.rewrite(node.symbol, *terms)

    def formula(self, node: Rule) -> Rule:
        if node.symbol not in arithmetic.FUNCTIONS:
            return node
        return self.rewrite(node.symbol, *map(self.formula, node.children))

    def rewrite(self, symbol: str, *children: Rule) -> Rule:
        node, values = Rule(symbol, children), [value_of(child) for child in children]
        if None not in values:
            folded = float(arithmetic.apply(symbol, *np.array(values, np.float32)))
            return constant(folded) if np.isfinite(folded) else node
        if symbol == "switch":
            if values[0] is None:
                return children[1] if children[1] == children[2] else node
            return children[1 if values[0] > 0 else 2]
        if symbol == "neg" and children[0].symbol == "neg":
            return children[0].children[0]
        if symbol in _OF_MAGNITUDE and children[0].symbol in ("neg", "abs"):
            return self.rewrite(symbol, children[0].children[0])
        return self.identity(node, *children) if len(children) == 2 else node

    def identity(self, node: Rule, a: Rule, b: Rule) -> Rule:
        symbol = node.symbol
        if (symbol, b) in (("+", _ZERO), ("-", _ZERO), ("*", _ONE), ("/", _ONE)):
            return a
        if (symbol, a) in (("+", _ZERO), ("*", _ONE)) or (symbol in ("min", "max") and a == b):
            return b
        if (symbol, a) == ("-", _ZERO):
            return self.rewrite("neg", b)
        if (symbol, b) == ("/", _ZERO):
            return _ONE
        if symbol in _OPPOSITE and b.symbol == "neg":
            return self.rewrite(_OPPOSITE[symbol], a, b.children[0])
        if symbol == "+" and a.symbol == "neg":
            return self.rewrite("-", b, a.children[0])
        if symbol in ("*", "/") and a.symbol == b.symbol == "neg":
            return self.rewrite(symbol, a.children[0], b.children[0])
        if (symbol in ("-", "/") and a == b) or (symbol == "*" and _ZERO in (a, b)):
            result, other = _ONE if symbol == "/" else _ZERO, b if a == _ZERO else a
            if other.symbol in TERMINALS or self.allows(
                f"{node} became {result}: not so if {other} overflows"
            ):
                return result
        return node
