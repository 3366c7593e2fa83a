"""A rule as a weighted sum of products, and the way from a tree to that and back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from jaxshop.engines.base import DISPATCHING, ROUTING
from jaxshop.evolution.constants import signs_outside
from jaxshop.rules.forest import Forest
from jaxshop.rules.simplify import value_of
from jaxshop.rules.tree import Rule, as_action, constant, routed

_MOST_PRODUCTS = 100
"""Brackets that would multiply out to more terms stay as they are."""
_SLACKS = [Rule(name) for name in ("SSL", "SODD")]


class Shape(Enum):
    """What a factor makes of its base x and its constant c, by the function that it needs."""

    PLAIN = "*"  # x
    AT_LEAST = "max"  # max(x, c)
    AT_MOST = "min"  # min(x, c)
    INVERSE = "/"  # 1 / (x + c)


class Factor(NamedTuple):
    base: Rule  # a terminal, or any formula of a rule that the run started from
    shape: Shape = Shape.PLAIN
    constant: float = 0.0  # fitted unless it is 0

    @property
    def formula(self) -> Rule:
        """What a term is multiplied by, or else divided by."""
        if self.shape is Shape.PLAIN or (self.shape is Shape.INVERSE and not self.constant):
            return self.base
        symbol = "+" if self.shape is Shape.INVERSE else self.shape.value
        return Rule(symbol, (self.base, constant(self.constant)))

    @property
    def runs_away(self) -> bool:
        """Whether it is huge for a job without a due date, so that its sign alone would decide."""
        inner = self.base.children[0] if self.base.symbol == "max" else self.base
        return inner in _SLACKS and self.shape in (Shape.PLAIN, Shape.AT_LEAST)


@dataclass(frozen=True)
class Term:
    """A product in the dispatching formula or in the routing formula. Make one with `of`."""

    kind: int
    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, kind: int, factors: Iterable[Factor]) -> "Term":
        """With the factors in one order, the divisors last, so that equal terms compare equal."""

        def order(factor: Factor) -> tuple[bool, str, str, float]:
            shape = factor.shape
            return shape is Shape.INVERSE, factor.base.text, shape.value, factor.constant

        return cls(kind, tuple(sorted(factors, key=order)))

    def with_factor(self, place: int, *factors: Factor) -> "Term":
        """With these factors, or none, in place of one."""
        return Term.of(self.kind, [*self.factors[:place], *factors, *self.factors[place + 1 :]])

    def times(self, weight: float) -> Rule:
        product = constant(weight)
        for factor in self.factors:
            product = Rule("/" if factor.shape is Shape.INVERSE else "*", (product, factor.formula))
        return product

    @cached_property
    def size(self) -> int:
        """The nodes that it adds to a sum."""
        return 1 + self.times(1).size


class Number(NamedTuple):
    """A number that is fitted: the weight of a term, a factor's constant, or else α."""

    term: int | None = None
    factor: int | None = None


@dataclass(frozen=True, eq=False)
class Sum:
    """A whole rule. If it `routes`, it has a routing formula, even one without terms.

    >>> from jaxshop.rules.text import parse_rule
    >>> Sum.of(parse_rule("dispatch(RT / (PR + 2) - 3 * W * (RO - max(RT, 5)) + 1, 0.5)")).rule()
    <Rule dispatch(1 * RT / (PR + 2) - 3 * RO * W + 3 * max(RT, 5) * W, 0.5)>
    """

    terms: tuple[Term, ...]
    weights: np.ndarray
    alpha: float
    routes: bool

    @classmethod
    def of(cls, rule: Rule) -> "Sum":
        """A rule without conditions, multiplied out. A division by 0 may come out otherwise."""
        alpha, formula = rule.dispatching.children
        parts = {DISPATCHING: formula} | ({ROUTING: rule.routing} if rule.routing else {})
        weighted = [
            (Term.of(kind, factors), weight)
            for kind, part in parts.items()
            for weight, factors in _products(part)
            if factors
        ]
        return cls((), np.zeros(0), alpha.value, bool(rule.routing)).with_terms(weighted)

    @classmethod
    def mean(cls, sums: Sequence["Sum"]) -> "Sum":
        weighted = [(term, weight / len(sums)) for each in sums for term, weight in each.weighted]
        alpha = float(np.mean([each.alpha for each in sums]))
        return replace(sums[0], alpha=alpha).with_terms(weighted)

    @property
    def weighted(self) -> list[tuple[Term, float]]:
        return list(zip(self.terms, self.weights.tolist(), strict=True))

    @property
    def size(self) -> int:
        """At least the nodes of its rule."""
        return overhead(self.routes) + sum(term.size for term in self.terms)

    def with_terms(self, weighted: Iterable[tuple[Term, float]]) -> "Sum":
        """With these terms in place of its own, and like ones added up."""
        weights: dict[Term, float] = defaultdict(float)
        for term, weight in weighted:
            weights[term] += weight
        return replace(self, terms=tuple(weights), weights=np.array(list(weights.values())))

    def formula(self, kind: int) -> Rule:
        products = [term.times(weight) for term, weight in self.weighted if term.kind == kind]
        return reduce(partial(Rule.of_formulas, "+"), products or [constant(0)])

    def tree(self) -> Rule:
        """The rule with every weight, and its sign, as a constant. `numbers` says what each is."""
        action = as_action(self.formula(DISPATCHING), self.alpha)
        return routed(self.formula(ROUTING) if self.routes else None, action)

    def rule(self, digits: int = 3) -> Rule:
        """For people to read, with its numbers rounded."""
        values = [float(f"{value:.{digits}g}") for value in self._values().values()]
        return signs_outside(
            self.with_values(dict(zip(self._values(), values, strict=True))).tree()
        )

    def numbers(self) -> Iterator[Number | None]:
        """What the `Constants` of `tree` are, in their order; None for one that is not fitted."""
        for kind in [ROUTING, DISPATCHING] if self.routes else [DISPATCHING]:
            if kind == DISPATCHING:
                yield Number()
            places = [place for place, term in enumerate(self.terms) if term.kind == kind]
            if not places:
                yield None
            for place in places:
                yield Number(place)
                for which, factor in enumerate(self.terms[place].factors):
                    count = sum(node.symbol == "constant" for node in factor.formula.postfix())
                    fitted = [Number(place, which)] if factor.constant else []
                    yield from [None] * (count - len(fitted)) + fitted

    def _values(self) -> dict[Number, float]:
        values = {Number(): self.alpha}
        for place, (term, weight) in enumerate(self.weighted):
            values[Number(place)] = weight
            values |= {Number(place, i): each.constant for i, each in enumerate(term.factors)}
        return values

    def with_values(self, changed: dict[Number, float]) -> "Sum":
        values = self._values() | changed

        def moved(place: int, term: Term) -> Term:
            pairs = enumerate(term.factors)
            return Term.of(
                term.kind, (f._replace(constant=values[Number(place, i)]) for i, f in pairs)
            )

        weighted = [(moved(i, term), values[Number(i)]) for i, term in enumerate(self.terms)]
        return replace(self, alpha=values[Number()]).with_terms(weighted)


def most_terms(rules: Forest) -> int:
    return max((len(Sum.of(rule).terms) for rule in rules.rules()), default=0)


def overhead(routes: bool) -> int:
    """The most nodes of a sum beside those of its terms."""
    return 4 if routes else 2


Product = tuple[float, list[Factor]]


def _products(node: Rule) -> list[Product]:
    if (value := value_of(node)) is not None:
        return [(value, [])]
    symbol, children = node.symbol, node.children
    if symbol in ("+", "-", "neg"):
        signs = {"+": (1, 1), "-": (1, -1), "neg": (-1,)}[symbol]
        pairs = zip(signs, children, strict=True)
        return [(sign * weight, f) for sign, child in pairs for weight, f in _products(child)]
    if symbol in ("*", "/"):
        left = _products(children[0])
        right = _products(children[1]) if symbol == "*" else [_inverse(children[1])]
        if len(left) * len(right) <= _MOST_PRODUCTS:
            return [(a * b, ours + theirs) for a, ours in left for b, theirs in right]
    if symbol in ("min", "max"):
        for base, limit in (children, children[::-1]):
            if (value := value_of(limit)) is not None:
                return [(1, [Factor(base, Shape(symbol), value)])]
    return [(1, [Factor(node)])]


def _inverse(node: Rule) -> Product:
    if value := value_of(node):
        return 1 / value, []
    if node.symbol == "+" and (value := value_of(node.children[1])):
        return 1, [Factor(node.children[0], Shape.INVERSE, value)]
    return 1, [Factor(node, Shape.INVERSE)]
