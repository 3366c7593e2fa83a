"""A rule laid out for people to read."""

from jaxshop.rules.tree import Rule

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
    return "\n".join(_lines(rule.bare))


def _lines(node: Rule) -> list[str]:
    if node.symbol not in ("if", "switch"):
        return [f"dispatch({node.children[1]}, 0)" if node.bare is not node else str(node)]
    test, then, otherwise = node.children
    if node.symbol == "switch":
        condition = f"({test}) > 0" if test.symbol == "switch" else f"{test} > 0"
    else:
        condition = str(test)
    *above, last = _lines(then)
    if above:
        above, last = ["(", *(_INDENT + line for line in [*above, last])], ")"
    return [*above, f"{last} if {condition} else", *_lines(otherwise)]
