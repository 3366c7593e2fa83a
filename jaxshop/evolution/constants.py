"""A rule's constants and α as one vector, from which whole populations of copies are made."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np
from jaxtyping import Float

from jaxshop.rules import arithmetic
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule, constant

Offsets = Float[np.ndarray, "*copies constants"]

_LARGEST = 1e38


class Role(IntEnum):
    """How an offset moves a number."""

    WEIGHT = 0  # it is added, so a weight can leave 0 and change its sign
    INNER = 1  # in a divisor or a function, a number is scaled by exp(offset) and keeps its sign
    ALPHA = 2  # it is added, within 0 and 1


def _rebuilt(node: Rule, number: Callable[[Role, float], Rule], role: Role = Role.WEIGHT) -> Rule:
    """The tree with what `number` makes of each constant and α, from left to right."""
    if node.symbol in ("alpha", "constant"):
        return number(Role.ALPHA if node.symbol == "alpha" else role, node.value)
    if node.symbol == "neg" and node.children[0].symbol == "constant":
        return number(role, -node.children[0].value)
    if not node.children:
        return node
    linear = node.symbol in ("route", "if", "dispatch", "+", "-", "neg", "*")
    children = [
        _rebuilt(child, number, role if linear or (node.symbol, place) == ("/", 0) else Role.INNER)
        for place, child in enumerate(node.children)
    ]
    return Rule(node.symbol, tuple(children))


def signs_outside(node: Rule) -> Rule:
    """`A + -2 * B` as `A - 2 * B`, which is exact. A sum's first term keeps its minus."""
    if not node.children:
        return node
    node = Rule(node.symbol, tuple(map(signs_outside, node.children)))
    if node.symbol in ("+", "-") and (term := _without_minus(node.children[1])):
        return Rule("-" if node.symbol == "+" else "+", (node.children[0], term))
    return node


def _without_minus(term: Rule) -> Rule | None:
    if term.symbol in ("*", "/") and (first := _without_minus(term.children[0])):
        return Rule(term.symbol, (first, term.children[1]))
    return term.children[0] if term.symbol == "neg" else None


class Constants:
    """The numbers of a rule that tuning moves. Thresholds and definitions stay as they are.

    >>> from jaxshop.rules.text import parse_rule
    >>> constants = Constants(parse_rule("dispatch(RT + 0 * W - PR / 4, 0.5)"))
    >>> constants.rule(np.array([0.25, -2, np.log(2)]))
    <Rule dispatch(RT - 2 * W - PR / 8, 0.75)>
    """

    def __init__(self, rule: Rule) -> None:
        found: list[tuple[Role, float]] = []

        def note(role: Role, value: float) -> Rule:
            found.append((role, value))
            return Rule("alpha" if role is Role.ALPHA else "constant")

        self._rule = _rebuilt(rule, note)
        self.roles, self.values = map(np.array, zip(*found, strict=True))
        # Names may repeat a parameter, or bring constants of their own. So the numbers' places are
        # found by writing them out twice: as zeros, and as their positions.
        count = 2 * len(found)
        blank, marked = (self._halved(each) for each in (np.zeros(count), np.arange(count) + 1))
        self._template, self._places = blank, np.flatnonzero(blank.values != marked.values)
        self._halves = marked.values[self._places].astype(int) - 1

    def __len__(self) -> int:
        return len(self.values)

    def _halved(self, halves: np.ndarray) -> Forest:
        """The rule with each constant as a difference, since no node has a negative value."""
        pairs = iter(halves.reshape(-1, 2))

        def number(role: Role, _: float) -> Rule:
            above, below = next(pairs)
            if role is Role.ALPHA:
                return Rule("alpha", value=above)
            return Rule("-", (constant(above), constant(below)))

        return Forest.of([expand(_rebuilt(self._rule, number))])

    def moved(self, offsets: Offsets) -> Offsets:
        """The value of each number, given its offset."""
        scaled = self.values * np.exp(offsets.clip(-80, 80))
        values = np.where(self.roles == Role.INNER, scaled, self.values + offsets)
        alphas = self.roles == Role.ALPHA
        return np.where(alphas, values.clip(0, 1), values.clip(-_LARGEST, _LARGEST))

    def population(self, offsets: Offsets) -> Population:
        return compile_forest(self.forest(offsets))

    def forest(self, offsets: Offsets) -> Forest:
        """A copy of the rule for each row."""
        values = self.moved(offsets)
        halves = arithmetic.flush(np.dstack([values, -values]).clip(0)).reshape(len(values), -1)
        forest = self._template.take(np.zeros(len(values), int))
        table = forest.values.reshape(len(values), -1)
        table[:, self._places] = halves[:, self._halves]
        return replace(forest, values=table.ravel())

    def rule(self, offsets: Offsets, digits: int = 3) -> Rule:
        """One copy as a rule for people to read, with its numbers rounded."""
        values: Iterator[float] = iter(self.moved(offsets))

        def number(role: Role, _: float) -> Rule:
            if role is Role.ALPHA:
                return Rule("alpha", value=round(next(values), digits))
            return constant(float(f"{next(values):.{digits}g}"))

        return signs_outside(_rebuilt(self._rule, number))
