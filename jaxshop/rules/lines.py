"""A rule laid out for people to read."""

from jaxshop.rules.tree import Rule, node_text

_INDENT = "    "
_LONG_SUM = (5, 80)
"""A sum with at least so many terms and characters gets a line for each term."""


def rule_lines(rule: Rule) -> str:
    """The rule with a branch, or a term of a long sum, on each line. It reads back the same.

    >>> from jaxshop.rules.text import parse_rule
    >>> print(rule_lines(parse_rule("(SPT if MP > 0.8 else LRM) if DJ <= 0.3 else EDD")))
    (
        dispatch(SPT, 0) if MP > 0.8 else
        dispatch(LRM, 0)
    ) if DJ <= 0.3 else
    dispatch(EDD, 0)
    """
    action = rule.dispatching.bare
    lines = _lines(action) if action.symbol in ("if", "switch") else _terms(action)
    if action.symbol == "dispatch" and len(terms := _terms(action.children[1])) > 1:
        lines = _call("dispatch", terms, [action.children[0].text])
    if rule.routing:
        lines = _call("route", _terms(rule.routing), lines)
    return "\n".join([*map(str, rule.definitions), *lines])


def _call(name: str, first: list[str], second: list[str]) -> list[str]:
    arguments = [*first[:-1], f"{first[-1]},", *second]
    return [f"{name}(", *(_INDENT + line for line in arguments), ")"]


def _terms(node: Rule) -> list[str]:
    lines, rest = [], node
    while rest.symbol in ("+", "-"):
        lines.append(f"{rest.symbol} {node_text(rest.children[1], 2)}")
        rest = rest.children[0]
    lines.append(node_text(rest, 1))
    terms, characters = _LONG_SUM
    is_long = len(lines) >= terms and sum(map(len, lines)) >= characters
    return lines[::-1] if is_long else [node_text(node)]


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
