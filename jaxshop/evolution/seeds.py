"""Rules that a run starts from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jaxshop.errors import InputError
from jaxshop.evolution.grammar import STATIC_ROUTING_TERMINALS, Grammar, Slot
from jaxshop.evolution.variation import joined_by
from jaxshop.rules import files
from jaxshop.rules.forest import CODE, Forest
from jaxshop.rules.named import COMPARISON_RULES, ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.text import expand, parse_rule
from jaxshop.rules.tree import Definition, Kind, Rule


def seed_texts(
    given: files.RuleLike | Sequence[files.RuleLike], known: Sequence[Definition] = ()
) -> tuple[str, ...]:
    """The text of each rule, so that a stored run needs no other file. A portfolio gives all.

    A rule that is given as text may use the `known` definitions.
    """
    rules: list[Rule] = []
    for each in files.as_rule_list(given):
        if known and isinstance(each, str):
            with suppress(InputError):  # it may be a path
                each = parse_rule(each, known=known)
        many = files.portfolio_behind(each) if files.is_portfolio(each) else None
        rules += files.load_portfolio(many) if many else [files.load_rule(each)]
    return tuple(dict.fromkeys(map(str, rules)))


def seed_definitions(texts: Sequence[str]) -> list[Definition]:
    """The terminals of their own that the rules read."""
    nodes = (node for text in texts if "=" in text for node in parse_rule(text).postfix())
    return [node.definition for node in nodes if node.definition]


def _grammar(representation: str, routes: bool) -> Grammar:
    return Grammar.of(representation, routing_terminals=STATIC_ROUTING_TERMINALS if routes else ())


def seed_forest(texts: Sequence[str], representation: str, routes: bool = False) -> Forest:
    """The rules as trees of a representation. Their formulas may read any terminal.

    If the run `routes`, a rule without a routing formula gets the one that it stands for.
    If not, a routing formula is left out.
    """
    if representation == "sum":
        if branching := [text for text in texts if parse_rule(text).dispatching.symbol == "if"]:
            raise InputError(
                f"A sum has no conditions, so it cannot start from {branching[0]:.60}. Start from "
                "one of its branches, or use `tune` or the representation extended."
            )
        representation = "extended"
    grammar = _grammar(representation, routes)

    def fitted(node: Rule, slot: Slot) -> Rule:
        allowed = grammar.productions[slot]
        if node.symbol in allowed:
            slots = allowed[node.symbol]
            return Rule(node.symbol, tuple(map(fitted, node.children, slots)), node.value)
        if "constant" in allowed and node.kind is Kind.FORMULA:
            return _written_out(node)
        raise InputError(
            f"A run of {representation} cannot start from a rule that has {node!s:.60} in that "
            "place. The representation extended can start from any rule."
        )

    rules, root = [parse_rule(text) for text in texts], Grammar.of(representation).root
    parts = [rule.dispatching if root is Slot.ACTION else rule.dispatching.bare for rule in rules]
    forest = Forest.of(fitted(part, root) for part in parts)
    if not (routes and rules):
        return forest
    routings = Forest.of(fitted(r.routing or Rule("EARLIEST_END"), Slot.ROUTING) for r in rules)
    return joined_by(np.full(len(rules), CODE["route"]), routings, forest)


def _written_out(node: Rule) -> Rule:
    """A formula without named rules, which are single nodes that no small step can improve."""
    if node.symbol in SIMPLE_RULES | ROUTING_RULES | COMPARISON_RULES:
        return expand(node)
    return replace(node, children=tuple(map(_written_out, node.children)))


def seed_extent(texts: Sequence[str], representation: str, routes: bool) -> tuple[int, int]:
    """The most levels and the most nodes of the rules, as the limits of a run count them."""
    forest = seed_forest(texts, representation, routes)
    levels = _grammar(representation, routes).layout(forest).levels
    return int(levels.max()), int(forest.tree_sizes.max())
