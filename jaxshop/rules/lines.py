"""A rule laid out for people to read."""

from jaxshop.rules.tree import Rule, node_text

_INDENT = "    "


def rule_lines(rule: Rule) -> str:
    """The rule with a branch on each line. It reads back as the same rule.

    >>> from jaxshop.rules.text import parse_rule
    >>> print(rule_lines(parse_rule("(SPT if MP > 0.8 else LRM) if DJ <= 0.3 else EDD")))
    (
        dispatch(SPT, 0) if MP > 0.8 else
        dispatch(LRM, 0)
    ) if DJ <= 0.3 else
    dispatch(EDD, 0)
    """
    lines = _lines(rule.dispatching.bare)
    if rule.routing:
        lines = [
            "route(",
            *(_INDENT + line for line in [f"{node_text(rule.routing)},", *lines]),
            ")",
        ]
    return "\n".join([*map(str, rule.definitions), *lines])


def _lines(node: Rule) -> list[str]:
    if node.symbol not in ("if", "switch"):
        return [node_text(node)]
    test, then, otherwise = node.children
    if node.symbol == "switch":
        condition = f"({test.text}) > 0" if test.symbol == "switch" else f"{test.text} > 0"
    else:
        condition = str(test)
    *above, last = _lines(then)
    if above:
        above, last = ["(", *(_INDENT + line for line in [*above, last])], ")"
    return [*above, f"{last} if {condition} else", *_lines(otherwise)]
