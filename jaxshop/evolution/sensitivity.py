"""How far to move a rule's constants, so that every direction changes about as many decisions.

Terms differ in scale by orders of magnitude, and some rise and fall together. So the rule is
watched at work, and moves are whitened by what they do to the lead of the best candidate over the
second. This makes the steps of tuning those of a natural gradient.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxshop.engines.reference import ReferenceEngine, scheduler
from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.evolution.constants import Constants, Role
from jaxshop.rules import arithmetic
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule, branches
from jaxshop.scoring.scorers import Scorer

_MOST_DECISIONS = 900
_RIDGE = 0.03
"""Bounds the moves along terms that nearly cancel."""
_INNER_SPREAD = 0.5
_ALPHA_SPREAD = 0.1

_DISPATCHING, _ROUTING = range(2)


class _SeenEnoughError(Exception):
    pass


class _Watcher:
    """Keeps the terminals' values for the candidates of each choice, for each kind of choice."""

    def __init__(self, rule: Rule) -> None:
        self._leaves: list[set[Rule]] = [set(), set()]
        for kind, formula in _formulas(rule):
            self._leaves[kind] |= {n for n in formula.postfix() if n.symbol.isupper()}
        self.values: list[dict[Rule, list[float]]] = [defaultdict(list), defaultdict(list)]
        self.counts: list[list[int]] = [[], []]
        self._decisions = 0

    def choose(self, rule: Rule, decision: Decision) -> int:
        self._decisions += 1
        if self._decisions > _MOST_DECISIONS:
            raise _SeenEnoughError
        alpha, formula = scheduler.choose_dispatch(rule, decision).children
        if len(operations := scheduler.candidates(decision, alpha.value)) == 1:
            return operations[0]
        read = partial(scheduler.priorities, decision=decision, operations=operations)
        return operations[self._best(_DISPATCHING, formula, read, len(operations))]

    def route(self, formula: Rule, shop: Shop, op: int) -> int:
        if not self._leaves[_ROUTING]:
            return scheduler.route(formula, shop, op)
        read = partial(scheduler.option_values, shop=shop, op=op)
        return self._best(_ROUTING, formula, read, len(shop.options(op)))

    def _best(
        self, kind: int, formula: Rule, read: Callable[[Rule], np.ndarray], count: int
    ) -> int:
        """The place of the highest priority. Each terminal is read once, since that is slow."""
        values = {leaf: read(leaf) for leaf in self._leaves[kind]}
        self.counts[kind].append(count)
        for leaf, each in values.items():
            self.values[kind][leaf] += each.tolist()
        return int(np.nan_to_num(_priorities(formula, values), nan=-np.inf).argmax())


def _formulas(rule: Rule) -> list[tuple[int, Rule]]:
    rule = expand(rule)
    routing = [(_ROUTING, rule.routing)] if rule.routing else []
    return [*routing, *((_DISPATCHING, formula) for _, _, formula in branches(rule))]


def _priorities(node: Rule, values: dict[Rule, np.ndarray]) -> np.ndarray:
    if node.children:
        return arithmetic.apply(node.symbol, *(_priorities(c, values) for c in node.children))
    return values[node] if node.symbol.isupper() else arithmetic.flush(node.value)


def _slopes(
    formulas: list[Rule], steps: np.ndarray, values: dict[Rule, list[float]], counts: list[int]
) -> Float[np.ndarray, "constants choices"]:
    """What each constant does to the winner's lead, in usual leads. Close choices count most.

    `formulas` are the formula itself, and then one for each constant, moved by its step.
    """
    arrays = {leaf: np.array(each, np.float32) for leaf, each in values.items()}
    table = np.array([_priorities(f, arrays) + np.zeros(sum(counts)) for f in formulas])
    order = np.lexsort((-table[0], np.repeat(np.arange(len(counts)), counts)))
    firsts = np.cumsum(counts) - counts
    with np.errstate(invalid="ignore"):
        leads = table[:, order[firsts]] - table[:, order[firsts + 1]]
    leads = leads[:, np.isfinite(leads).all(axis=0)]
    usual = np.median(leads[0][leads[0] > 0]) if leads[0].any() else 1.0
    slopes = (leads[1:] - leads[0]) / steps[:, None] / np.hypot(usual, leads[0])
    return np.asarray(slopes / np.sqrt(max(1, leads.shape[1])))


def directions(constants: Constants, scorer: Scorer) -> Float[np.ndarray, "constants constants"]:
    """A matrix that turns standard normal noise into offsets, which move a lead by about its size.

    The rule is watched on the first shops of `scorer`.
    """
    roles, count = constants.roles, len(constants)
    steps = np.where(roles == Role.WEIGHT, np.abs(constants.values) / 4, 1 / 4)
    steps[steps == 0] = 1
    rules = [constants.rule(row, digits=8) for row in np.vstack([np.zeros(count), np.diag(steps)])]
    watcher = _Watcher(rules[0])
    watched: Any = copy(scorer)
    watched.engine = ReferenceEngine(watcher.choose, watcher.route)
    with suppress(_SeenEnoughError):
        watched.values(compile_rules(rules[:1]))

    metric = np.zeros((count, count))
    for versions in zip(*map(_formulas, rules), strict=True):
        kind, formulas = versions[0][0], [formula for _, formula in versions]
        if watcher.counts[kind]:
            slopes = _slopes(formulas, steps, watcher.values[kind], watcher.counts[kind])
            metric += count * slopes @ slopes.T
    # What changed no lead still moves: α, and a weight that may matter in other shops.
    own = np.diag(metric)
    of_weights = np.where(own > 1e-8 / steps**2, np.inf, steps)
    spreads = np.broadcast_arrays(of_weights, _INNER_SPREAD, _ALPHA_SPREAD)
    metric += np.diag(_RIDGE * own + np.choose(roles, spreads) ** -2.0)
    sizes = np.sqrt(np.diag(metric))
    roots, axes = np.linalg.eigh(metric / np.outer(sizes, sizes))
    return np.asarray((axes / np.sqrt(roots)) @ axes.T / sizes[:, None])
