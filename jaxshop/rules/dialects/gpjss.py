"""Formulas as GPJSS prints and means them. The lowest goes first."""

import logging
from collections.abc import Callable

from jaxshop.errors import InputError, suggestion
from jaxshop.rules.dialects import gpjss_terminals as terminals
from jaxshop.rules.dialects import gpjss_values as values
from jaxshop.rules.dialects.gpjss_values import Value
from jaxshop.rules.dialects.syntax import (
    ALPHA,
    ROUTING,
    SEQUENCING,
    Term,
    only_dispatch,
    parts_text,
    read_parts,
)
from jaxshop.rules.formulas import FormulaError
from jaxshop.rules.tree import MAX_NODES, Rule, number_text, routed

logger = logging.getLogger("jaxshop")

_SPELT = {name.lower(): name for name in terminals.NAMES}


def read(text: str, routes: bool) -> Rule:
    """A formula for sequencing, or one that `routes`; or a whole rule if it has both parts."""
    parts = read_parts(text, lisp=True)
    if ALPHA in parts:
        raise FormulaError(parts[ALPHA].offset, "GPJSS has no α")

    def priority(label: str, routes: bool) -> Rule:
        return Rule.of_formulas("neg", _value(parts[label], routes).formula)

    rule = priority(SEQUENCING, routes)
    return routed(priority(ROUTING, True), rule) if ROUTING in parts else rule


def _value(term: Term, routes: bool) -> Value:
    if term.arguments is None:
        return _terminal(term, routes) if term.number is None else values.number(term.number)
    if (name := term.name.lower()) not in values.FUNCTIONS:
        hint = f" It has {' '.join(values.FUNCTIONS)}."
        raise FormulaError(term.offset, f"GPJSS has no function {term.name}", hint)
    arguments = [_value(each, routes) for each in term.taking(3 if name == "if" else 2)]
    value = values.applied(name, *arguments)
    if value.size > 4 * MAX_NODES:
        raise FormulaError(term.offset, "written out in our arithmetic, the formula is too long")
    if (ours := terminals.EQUALS.get(value.text)) and Rule(ours) in terminals.texts(routes):
        return value._replace(formula=Rule(ours))
    return value


def _terminal(term: Term, routes: bool) -> Value:
    if reason := terminals.UNMATCHED.get(term.name.upper()):
        raise FormulaError(term.offset, f"jaxshop has no match for CCGP's {term.name}: {reason}")
    if (name := _SPELT.get(term.name.lower())) is None:
        hint = suggestion(term.name, terminals.NAMES)
        raise FormulaError(term.offset, f"GPJSS and CCGP have no terminal {term.name}", hint)
    examples = values.POSITIVE + values.ZERO * (name not in terminals.POSITIVE)
    examples += values.NEGATIVE * (name in terminals.SIGNED)
    return values.plain(name, terminals.terminal(name, routes), 3, examples)


def write(rule: Rule, expand: Callable[[Rule], Rule]) -> str:
    """`expand` gives the formula that a name stands for."""
    alpha, formula = only_dispatch(rule, "GPJSS")
    if alpha:
        raise InputError(
            f"GPJSS never lets a machine wait, so it has nothing like α = {number_text(alpha)}. "
            "Set it to 0 in the rule's text, or evolve with --representation r2, which has no α."
        )
    writer, formulas = _Writer(expand), {SEQUENCING: formula, ROUTING: rule.routing}
    parts = {label: writer.lowest_first(f, label == ROUTING) for label, f in formulas.items() if f}
    for ours in writer.inexact:
        logger.warning(
            "%s is written as GPJSS's %s, which equals it %s.", ours, *terminals.NEARLY[ours]
        )
    return parts_text(parts)


class _Writer:
    def __init__(self, expand: Callable[[Rule], Rule]) -> None:
        self.expand, self.inexact = expand, dict[str, None]()

    def lowest_first(self, formula: Rule, routes: bool) -> str:
        if formula.symbol != "neg" and self.expand(formula).symbol == "neg":
            formula = self.expand(formula)
        opposite = formula.children[0] if formula.symbol == "neg" else Rule("neg", (formula,))
        return self.value(opposite, routes).text

    def value(self, node: Rule, routes: bool) -> Value:
        symbol, children = node.symbol, node.children
        if symbol == "constant":
            return values.number(node.value)
        if symbol == "neg" and children[0].symbol == "constant" and children[0].value:
            return values.number(-children[0].value)
        if symbol.isupper():
            return self.named(node, routes)
        if symbol == "switch" and (division := self.division(node, routes)):
            return division
        if symbol not in ("neg", "abs", "switch", *values.FUNCTIONS):
            raise InputError(f"GPJSS has no function like {symbol}.")
        parts = [self.value(child, routes) for child in children]
        if symbol in ("neg", "abs"):
            opposite = values.applied("-", values.number(0), *parts)
            return opposite if symbol == "neg" else values.applied("max", *parts, opposite)
        if symbol == "/" and parts[1].may_be_minus_zero:
            parts[1] = values.applied("+", parts[1], values.number(0))  # which is never -0
        return values.applied("if" if symbol == "switch" else symbol, *parts)

    def division(self, node: Rule, routes: bool) -> Value | None:
        """Their division, if that is what this choice was read from."""
        _, infinite, usual = node.children
        if usual.symbol != "/" or infinite != values.by_minus_zero(usual.children[0]):
            return None
        value = values.applied("/", *(self.value(child, routes) for child in usual.children))
        return value if value.formula == node else None

    def named(self, node: Rule, routes: bool) -> Value:
        if (text := terminals.texts(routes).get(node)) is None and node.symbol in terminals.NEARLY:
            text, self.inexact[node.symbol] = terminals.NEARLY[node.symbol][0], None
        if text:
            return _value(read_parts(text, lisp=True)[SEQUENCING], routes)
        if (formula := self.expand(node)) == node:
            raise InputError(f"GPJSS has no terminal like {node.symbol}{' for routing' * routes}.")
        return self.value(formula, routes)
