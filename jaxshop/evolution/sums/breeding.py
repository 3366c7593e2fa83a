"""New terms for a sum. They join it at weight 0, so none can do harm until the fit finds a use."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxshop.evolution.sums.sample import Sample
from jaxshop.evolution.sums.terms import Factor, Shape, Sum, Term
from jaxshop.evolution.watching import leaves
from jaxshop.rules.tree import Rule, constant

MOST_FACTORS = 3
_TRIES = 30
"""For each child that is wanted."""
_NOVELTY = 0.03
"""The least share of a child that the other terms must leave unexplained."""
_HEAVIEST_TAILS = 100
"""The largest kurtosis of a child. A term that decides only a few choices stalls the whole fit."""
_MOVES = {"add": 0.4, "swap": 0.25, "reshape": 0.15, "drop": 0.1, "weigh": 0.1}
_SHAPES = {Shape.PLAIN: 0.5, Shape.INVERSE: 0.2, Shape.AT_LEAST: 0.15, Shape.AT_MOST: 0.15}
_BORROWED = 0.4
"""How often a new factor comes from another term."""
_ORPHANS = 0.1
"""How often a child has no parent."""
_WEIGHT = Rule("W")
_SIGNED = ("RDD", "RODD", "RFDD", "SLOPE")
"""These can be negative in another shop, even if they never are in training."""
_CAP = 0.97
"""The quantile at which a slack is cut off at first."""
_UNDATED = 1e4
"""A scaled slack above this is that of a job without a due date."""


@dataclass(frozen=True, eq=False)
class Breeder:
    rng: np.random.Generator
    sample: Sample
    terminals: Sequence[Sequence[Rule]]  # by kind
    shapes: Sequence[Shape]
    most_nodes: float  # of a term

    def with_terminals(self, rule: Sum) -> Sum:
        """A sum with each terminal as a further term."""
        plain = [
            Term(kind, (self._capped(kind, Factor(terminal)),))
            for kind, own in enumerate(self.terminals)
            for terminal in own
        ]
        return rule.with_terms([*rule.weighted, *((term, 0.0) for term in plain)])

    def with_children(self, rule: Sum, count: int) -> Sum:
        """A `tidied` sum, with up to `count` terms that can do what its own cannot."""
        terms, kinds = list(rule.terms), [kind for kind, own in enumerate(self.terminals) if own]
        basis = np.linalg.qr(self.sample.table(terms).T)[0].T
        for _ in range(_TRIES * count):
            child = self._child(rule, int(self.rng.choice(kinds)))
            slopes = self.sample.slopes(child)
            if child.size > self.most_nodes or not (total := slopes @ slopes):
                continue
            if np.count_nonzero(basis.any(axis=0)) * np.sum(slopes**4) > _HEAVIEST_TAILS * total**2:
                continue
            new = slopes - (basis @ slopes) @ basis
            if new @ new > _NOVELTY * total:
                terms.append(child)
                basis = np.vstack([basis, new / np.linalg.norm(new)])
            if len(terms) == len(rule.terms) + count:
                break
        return rule.with_terms([*rule.weighted, *((term, 0.0) for term in terms)])

    def _child(self, rule: Sum, kind: int) -> Term:
        """One or two moves from a term."""
        rng, parents = self.rng, [term for term in rule.terms if term.kind == kind]
        orphan = not parents or rng.random() < _ORPHANS
        child = Term(kind, ()) if orphan else parents[rng.integers(len(parents))]
        borrowed = [factor for term in parents for factor in term.factors]
        for _ in range(1 + (rng.random() < 0.3)):
            move = rng.choice(list(_MOVES), p=list(_MOVES.values())) if child.factors else "add"
            place = int(rng.integers(len(child.factors) or 1))
            if move == "drop":
                child = child.with_factor(place)
                continue
            if move == "reshape":
                factor = self._shaped(kind, child.factors[place].base)
            elif move == "weigh" and _WEIGHT in self.terminals[kind]:
                factor = self._by_weight(kind)
            elif borrowed and rng.random() < _BORROWED:
                factor = borrowed[rng.integers(len(borrowed))]
            else:
                own = self.terminals[kind]
                factor = self._shaped(kind, own[int(rng.integers(len(own)))])
            grows = move in ("add", "weigh") and len(child.factors) < MOST_FACTORS
            child = child.with_factor(len(child.factors) if grows else place, factor)
        return Term.of(kind, (self._capped(kind, factor) for factor in child.factors))

    def _capped(self, kind: int, factor: Factor) -> Factor:
        """A job with more slack than nearly any in training is treated like the loosest there."""
        if not factor.runs_away or Shape.AT_MOST not in self.shapes:
            return factor
        base = factor.base if factor.shape is Shape.PLAIN else _positive(factor.base)
        values = self.sample.values(kind, base)
        values = values[(values > 0) & (values < _UNDATED)]
        return Factor(base, Shape.AT_MOST, float(np.quantile(values, _CAP)) if len(values) else 1.0)

    def _by_weight(self, kind: int) -> Factor:
        """Times or over the weight, as in WSPT. A job of weight 0 must not divide by 0."""
        if Shape.INVERSE not in self.shapes or self.rng.random() < 0.5:
            return Factor(_WEIGHT)
        return Factor(_WEIGHT, Shape.INVERSE, self._quantile(kind, _WEIGHT, positive=True) / 10)

    def _shaped(self, kind: int, base: Rule) -> Factor:
        chances = np.array([_SHAPES[shape] for shape in self.shapes])
        shape = self.shapes[self.rng.choice(len(chances), p=chances / chances.sum())]
        if base.symbol == "max" and base.children[1] == constant(0):
            base = base.children[0]
        signed = any(leaf.symbol in _SIGNED for leaf in leaves([base]))
        signed = signed or bool((self.sample.values(kind, base) < 0).any())
        if shape is Shape.PLAIN or (signed and Shape.AT_LEAST not in self.shapes):
            return Factor(base)
        if shape is Shape.INVERSE:  # which must have no pole
            base = _positive(base) if signed else base
            return Factor(base, shape, self._quantile(kind, base, positive=True))
        at_zero = signed and self.rng.random() < 0.5
        return Factor(base, shape, 0.0 if at_zero else self._quantile(kind, base))

    def _quantile(self, kind: int, base: Rule, positive: bool = False) -> float:
        values = self.sample.values(kind, base).ravel()
        if Factor(base).runs_away:
            values = values[values < _UNDATED]
        values = values[np.isfinite(values) & ((values > 0) if positive else (values != 0))]
        return float(np.quantile(values, self.rng.uniform(0.05, 0.9))) if len(values) else 1.0


def _positive(base: Rule) -> Rule:
    return Rule("max", (base, constant(0)))
