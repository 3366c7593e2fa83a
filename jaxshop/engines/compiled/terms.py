"""Machine terms: the parts of a walk along a route, or over options, that read one machine alone.

All the walks of a decision meet the same few machines, so it pays to work these out beforehand.
"""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType

from jaxshop.rules.expressions import FOLDS, Expression, Type

EACH = Expression("variable", Type.MACHINE, value="each machine")
"""The machine, in a term."""


def terms_in(terminal: Expression) -> list[Expression]:
    """
    >>> from jaxshop.engines.facts import lowered
    >>> from jaxshop.rules.terminals import EXPRESSIONS
    >>> [[node.kind for node in term.walk()] for term in terms_in(lowered(EXPRESSIONS["QROUTE"]))]
    [['per', 'real', 'table', 'variable', 'scalar']]
    """
    found: list[Expression] = []
    _rewritten(terminal, found.append)
    return found


def with_terms(terminal: Expression, terms: Sequence[Expression]) -> Expression:
    """With a node of the kind "term" for each of the `terms`, whose value is its place there."""
    return renamed(_rewritten(terminal, {term: place for place, term in enumerate(terms)}.get))


def _rewritten(
    node: Expression, place_of: Callable[[Expression], int | None], walking: bool = False
) -> Expression:
    machines = {each for each in node.walk() if each.type is Type.MACHINE and each.kind == "column"}
    if walking and len(machines) == 1 and node.type in (Type.WHOLE, Type.REAL):
        term = _of_each(node, *machines)
        is_alone = term.variables == {EACH.value} and "machine" not in term.state
        if is_alone and term.kind != "table":
            place = place_of(term)
            return node if place is None else Expression("term", node.type, (*machines,), place)
    walking |= node.kind in FOLDS and node.arguments[0].kind in ("later", "options")
    arguments = tuple(_rewritten(each, place_of, walking) for each in node.arguments)
    return Expression(node.kind, node.type, arguments, node.value)


def _of_each(node: Expression, machine: Expression) -> Expression:
    if node == machine:
        return EACH
    arguments = tuple(_of_each(each, machine) for each in node.arguments)
    return Expression(node.kind, node.type, arguments, node.value)


def renamed(node: Expression, names: Mapping[str, str] = MappingProxyType({})) -> Expression:
    """With each fold's variable named by the folds inside it, so that like folds are equal."""
    if node.kind == "variable":
        return Expression(node.kind, node.type, value=names.get(node.value, node.value))
    arguments = tuple(renamed(each, names) for each in node.arguments)
    if node.kind in FOLDS:
        domain, body = arguments[0], node.arguments[1]
        name = f"member {sum(each.kind in FOLDS for each in body.walk())}"
        named = Expression(domain.kind, domain.type, domain.arguments, name)
        arguments = named, renamed(body, {**names, domain.value: name})
    return Expression(node.kind, node.type, arguments, node.value)
