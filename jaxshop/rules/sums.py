"""Formulas as weighted sums. Regrouping a sum is exact in algebra, but rounds differently."""

from collections import defaultdict

from jaxshop.rules.arithmetic import FUNCTIONS
from jaxshop.rules.terminals import SIGNED, TERMINALS
from jaxshop.rules.tree import Rule, constant

_ONE = constant(1)


def _terms(node: Rule, weigh: bool) -> dict[Rule, float]:
    """The weight of each term of a sum. A constant is a multiple of the term 1."""
    symbol, children = node.symbol, node.children
    if symbol == "constant":
        return {_ONE: node.value}
    if symbol not in FUNCTIONS:
        return {node: 1}
    parts = [_terms(child, weigh) for child in children]
    if symbol in ("+", "-", "neg"):
        total: dict[Rule, float] = defaultdict(float)
        for sign, part in zip(
            {"+": (1, 1), "-": (1, -1), "neg": (-1,)}[symbol], parts, strict=True
        ):
            for term, weight in part.items():
                total[term] += sign * weight
        return total
    if symbol == "*":
        for factor, rest in (parts, parts[::-1]):
            if factor.keys() == {_ONE}:
                return {term: weight * factor[_ONE] for term, weight in rest.items()}
    if symbol in ("min", "max") and len(parts[0]) == 1 and parts[0].keys() == parts[1].keys():
        (term,) = parts[0]
        if term.symbol in TERMINALS and term.symbol not in SIGNED:
            return {term: (min if symbol == "min" else max)(part[term] for part in parts)}
    return {Rule(symbol, tuple(_sum(part, weigh) for part in parts)): 1}


def _sum(terms: dict[Rule, float], weigh: bool) -> Rule:
    total = None
    # A positive term comes first, which spares a negation.
    for term, weight in sorted(terms.items(), key=lambda item: item[1] < 0):
        size = constant(float(f"{min(abs(weight), 3e38):.6g}"))
        bare = size == _ONE and not (weigh and len(terms) > 1)
        part = size if term == _ONE else term if bare else _times(size, term)
        if not (weight or weigh):  # tuning can give a term of weight 0 another
            continue
        if total is None:
            total = part if weight >= 0 else Rule("neg", (part,))
        else:
            total = Rule("+" if weight >= 0 else "-", (total, part))
    return total or constant(0)


def _times(factor: Rule, term: Rule) -> Rule:
    if term.symbol == "/" and term.children[0].symbol == "constant":
        product = min(factor.value * term.children[0].value, 3e38)
        return Rule("/", (constant(float(f"{product:.6g}")), term.children[1]))
    return Rule("*", (factor, term))


def collected(rule: Rule, weigh: bool = False) -> Rule:
    """A rule with like terms added up; if `weigh`, with a constant before every term of a sum.

    >>> from jaxshop.rules.text import parse_rule
    >>> collected(parse_rule("RT - 2 * (PR - RT) + max(W, 2 * W) + RO"), weigh=True)
    <Rule 3 * RT + 2 * W + 1 * RO - 2 * PR>
    """
    if rule.routing:
        routing = _sum(_terms(rule.routing, weigh), weigh)
        return Rule("route", (routing, collected(rule.dispatching, weigh)))
    if rule.symbol == "if":
        return Rule(
            "if", (rule.children[0], *(collected(side, weigh) for side in rule.children[1:]))
        )
    return Rule("dispatch", (rule.children[0], _sum(_terms(rule.children[1], weigh), weigh)))
