"""Rules that a run starts from."""

from collections.abc import Sequence

from jaxshop.errors import InputError
from jaxshop.evolution.grammar import Grammar, Slot
from jaxshop.rules import files
from jaxshop.rules.forest import Forest
from jaxshop.rules.named import COMPARISON_RULES, SIMPLE_RULES
from jaxshop.rules.text import expand, parse_rule
from jaxshop.rules.tree import Kind, Rule


def seed_texts(given: files.RuleLike | Sequence[files.RuleLike]) -> tuple[str, ...]:
    """The text of each rule, so that a stored run needs no other file. A portfolio gives all."""
    rules: list[Rule] = []
    for each in files.as_rule_list(given):
        is_many = files.is_portfolio(each)
        rules += files.load_portfolio(files.label(each)) if is_many else [files.load_rule(each)]
    return tuple(dict.fromkeys(map(str, rules)))


def seed_trees(texts: Sequence[str], representation: str) -> list[Rule]:
    """The rules as trees of a representation. Their formulas may read any terminal."""
    grammar = Grammar.of(representation)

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

    rules = [parse_rule(text) for text in texts]
    trees = [rule if grammar.root is Slot.ACTION else rule.bare for rule in rules]
    return [fitted(tree, grammar.root) for tree in trees]


def _written_out(node: Rule) -> Rule:
    """A formula without named rules, which are single nodes that no small step can improve."""
    if node.symbol in SIMPLE_RULES or node.symbol in COMPARISON_RULES:
        return expand(node)
    return Rule(node.symbol, tuple(map(_written_out, node.children)), node.value)


def seed_forest(texts: Sequence[str], representation: str) -> Forest:
    return Forest.of(seed_trees(texts, representation))


def seed_extent(texts: Sequence[str], representation: str) -> tuple[int, int]:
    """The most levels and the most nodes of the rules, as the limits of a run count them."""
    forest = seed_forest(texts, representation)
    heights = Grammar.of(representation).layout(forest).heights
    return int(heights.max()), int(forest.tree_sizes.max())
