"""Which terms of a sum survive, and in what form."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxshop.evolution.sums.sample import Sample
from jaxshop.evolution.sums.terms import Factor, Shape, Sum, Term

_ALIKE = 0.99
"""A simpler term stands in for one of which it explains this share."""
_PARSIMONY = 0.5
"""What a term is worth is divided by this power of its nodes."""


def tidied(rule: Sum, sample: Sample) -> Sum:
    """Without the terms that change no choice, and the factors and cut-offs that do nothing."""
    live = [(term, weight) for term, weight in rule.weighted if sample.slopes(term).any()]
    return rule.with_terms(_simplest(term, weight, sample) for term, weight in live)


def _simplest(term: Term, weight: float, sample: Sample) -> tuple[Term, float]:
    slopes = sample.slopes(term)
    for simpler in _simpler(term):
        other = sample.slopes(simpler)
        if (slopes @ other) ** 2 > _ALIKE * (slopes @ slopes) * (other @ other):
            return _simplest(simpler, weight * (slopes @ other) / (other @ other), sample)
    return term, weight


def _simpler(term: Term) -> Iterator[Term]:
    for place in range(len(term.factors)):
        yield term.with_factor(place)
    for place, factor in enumerate(term.factors):
        if factor.shape is not Shape.PLAIN and not Factor(factor.base).runs_away:
            yield term.with_factor(place, Factor(factor.base))


def shorter(rule: Sum, sample: Sample) -> list[Sum]:
    """A `tidied` sum with all its terms, with one less, and so on down to none.

    Each time, the term goes whose loss changes the leads least for its size, once the others have
    made up for it (Hassibi and Stork's optimal brain surgeon). The terms of each sum are in order
    of importance, so that the next sum lacks the last.
    """
    inverse, weights = sample.inverse_metric(rule.terms), rule.weights
    sizes = np.array([term.size for term in rule.terms]) ** _PARSIMONY
    left, dropped, path = list(range(len(weights))), [], [weights]
    while left:
        costs = weights[left] ** 2 / inverse[left, left] / sizes[left]
        dropped.append(last := left.pop(int(costs.argmin())))
        column = inverse[:, last] / inverse[last, last]
        weights, inverse = (
            weights - weights[last] * column,
            inverse - np.outer(column, inverse[last]),
        )
        path.append(weights)
    kept = [dropped[gone:][::-1] for gone in range(len(path))]
    return [
        replace(rule, terms=tuple(rule.terms[place] for place in places), weights=each[places])
        for places, each in zip(kept, path, strict=True)
    ]


def selected(rule: Sum, sample: Sample, terms: int, nodes: int | None) -> Sum:
    """The best that fits the limits."""
    sums = shorter(tidied(rule, sample), sample)
    return next(s for s in sums if len(s.terms) <= terms and s.size <= (nodes or s.size))
