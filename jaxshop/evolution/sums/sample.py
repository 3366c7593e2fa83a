"""Terms as vectors: what each does to the leads of a sum that was watched."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxshop.engines.base import KINDS
from jaxshop.evolution.constants import Constants
from jaxshop.evolution.fitting import Fitted
from jaxshop.evolution.sensitivity import ALPHA_SPREAD, INNER_SPREAD, whitening
from jaxshop.evolution.sums.terms import Factor, Number, Shape, Sum, Term
from jaxshop.evolution.watching import Choices, Leads, evaluate
from jaxshop.rules import arithmetic
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule

RIDGE = 0.003
"""Keeps terms that nearly cancel from getting huge weights."""
_NUDGE = 0.25


class Sample:
    """The close choices of a sum. Two terms that do the same to them are as good as one."""

    def __init__(self, watched: Sum, choices: Sequence[Choices]) -> None:
        self._leads = [Leads.of(watched.formula(kind), choices[kind]) for kind in KINDS]
        self._ends = np.cumsum([0, *(len(leads.closeness) for leads in self._leads)])
        self._bases: dict[tuple[int, Rule], np.ndarray] = {}
        self._slopes: dict[Term, np.ndarray] = {}

    def values(self, kind: int, base: Rule) -> np.ndarray:
        """Those of a formula, for the best and the second candidate of each choice."""
        if (kind, base) not in self._bases:
            self._bases[kind, base] = evaluate(expand(base), self._leads[kind].values).astype(float)
        return self._bases[kind, base]

    def _factor(self, kind: int, factor: Factor) -> np.ndarray:
        values = self.values(kind, factor.base)
        if factor.shape is Shape.PLAIN:
            return values
        if factor.shape is Shape.INVERSE:
            return np.asarray(arithmetic.FUNCTIONS["/"](1, values + factor.constant))
        return np.asarray(arithmetic.FUNCTIONS[factor.shape.value](values, factor.constant))

    def slopes(self, term: Term) -> Float[np.ndarray, " choices"]:
        """What a term of weight 1 does to the lead in each choice, of all kinds."""
        if term not in self._slopes:
            kind, product = term.kind, np.ones(())
            with np.errstate(all="ignore"):
                for factor in term.factors:
                    product = product * self._factor(kind, factor)
                product = arithmetic.flush(product)  # as an engine has it, so never past float32
            slopes = self._slopes[term] = np.zeros(self._ends[-1])
            slopes[self._ends[kind] : self._ends[kind + 1]] = self._leads[kind].slopes(product)
        return self._slopes[term]

    def table(self, terms: Sequence[Term]) -> Float[np.ndarray, "terms choices"]:
        return np.array([self.slopes(term) for term in terms]).reshape(len(terms), self._ends[-1])

    def inverse_metric(self, terms: Sequence[Term]) -> Float[np.ndarray, "terms terms"]:
        """For terms that each change some lead."""
        table = self.table(terms)
        sizes = np.linalg.norm(table, axis=1)
        table = table / sizes[:, None]
        return np.linalg.inv(table @ table.T + RIDGE * np.eye(len(terms))) / np.outer(sizes, sizes)

    def scaled(self, rule: Sum) -> Sum:
        """In units of the usual lead of the sum that was watched."""
        usual = np.array([self._leads[term.kind].usual for term in rule.terms])
        return replace(rule, weights=rule.weights / usual)

    def projected(self, rule: Sum, onto: Sum) -> Sum:
        """The sum of the terms of `onto` that chooses most like `rule`, and has its α."""
        live = [term for term, _ in onto.weighted if self.slopes(term).any()]
        onto = onto.with_terms((term, weight) for term, weight in onto.weighted if term in live)
        table = self.table(onto.terms)
        lacking = rule.weights @ self.table(rule.terms) - onto.weights @ table
        weights = onto.weights + self.inverse_metric(onto.terms) @ (table @ lacking)
        return replace(onto, weights=weights, alpha=rule.alpha)

    def fitted(self, rule: Sum, spread: float, moves_alpha: bool = True) -> Fitted:
        """A sum that is `scaled`, with moves that change its leads by about `spread`."""
        numbers = list(rule.numbers())
        slopes, spreads = np.zeros((len(numbers), self._ends[-1])), np.zeros(len(numbers))
        for row, number in enumerate(numbers):
            match number:
                case Number(None):
                    spreads[row] = ALPHA_SPREAD * moves_alpha
                case Number(int(place), None):
                    slopes[row] = self.slopes(rule.terms[place])
                    spreads[row] = np.inf if slopes[row].any() else 0
                case Number(int(place), int(which)):
                    term, factor = rule.terms[place], rule.terms[place].factors[which]
                    nudged = factor._replace(constant=factor.constant * np.exp(_NUDGE))
                    change = self.slopes(term.with_factor(which, nudged)) - self.slopes(term)
                    slopes[row], spreads[row] = rule.weights[place] * change / _NUDGE, INNER_SPREAD
        free = np.flatnonzero(spreads)
        moves = np.zeros((len(numbers), len(free)))
        moves[free] = spread * whitening(slopes[free] @ slopes[free].T, spreads[free])
        return Fitted(Constants(rule.tree()), moves)
