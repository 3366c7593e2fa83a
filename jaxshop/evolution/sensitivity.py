"""How far to move a rule's constants, so that every direction changes about as many decisions.

Terms differ in scale by orders of magnitude, and some rise and fall together. So the rule is
watched at work, and moves are whitened by what they do to the lead of the best candidate over the
second. This makes the steps of fitting those of a natural gradient.
"""

import numpy as np
from jaxtyping import Float

from jaxshop.engines.base import DISPATCHING, KINDS, ROUTING
from jaxshop.evolution.constants import Constants, Role
from jaxshop.evolution.watching import Leads, evaluate, leaves, watch
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule, branches
from jaxshop.scoring.scorers import Scorer

_CHOICES = 1000
_RIDGE = 0.03
"""Bounds the moves along terms that nearly cancel."""
INNER_SPREAD = 0.5
ALPHA_SPREAD = 0.1

Square = Float[np.ndarray, "constants constants"]


def whitening(metric: Square, spreads: Float[np.ndarray, " constants"]) -> Square:
    """A matrix that turns standard normal noise into offsets, which move a lead by about its size.

    `metric` has the products of what the constants do to the leads. None moves by much more than
    its spread, which must be finite if it changes no lead.
    """
    metric = len(metric) * metric
    metric += np.diag(_RIDGE * np.diag(metric) + spreads**-2.0)
    sizes = np.sqrt(np.diag(metric))
    roots, axes = np.linalg.eigh(metric / np.outer(sizes, sizes))
    return np.asarray((axes / np.sqrt(roots)) @ axes.T / sizes[:, None])


def _formulas(rule: Rule) -> list[tuple[int, Rule]]:
    rule = expand(rule)
    routing = [(ROUTING, rule.routing)] if rule.routing else []
    return [*routing, *((DISPATCHING, formula) for _, _, formula in branches(rule))]


def directions(constants: Constants, scorer: Scorer) -> Square:
    """The `whitening` for any rule, which is watched in some shops of `scorer`."""
    roles, count = constants.roles, len(constants)
    steps = np.where(roles == Role.WEIGHT, np.abs(constants.values) / 4, 1 / 4)
    steps[steps == 0] = 1
    rules = [constants.rule(row, digits=8) for row in np.vstack([np.zeros(count), np.diag(steps)])]
    terminals = [leaves(f for own, f in _formulas(rules[0]) if own == kind) for kind in KINDS]
    choices = watch(rules[0], terminals, scorer, _CHOICES)

    metric = np.zeros((count, count))
    for (kind, formula), *moved in zip(*map(_formulas, rules), strict=True):
        leads = Leads.of(formula, choices[kind])
        before = leads.slopes(evaluate(formula, leads.values))
        after = np.array([leads.slopes(evaluate(each, leads.values)) for _, each in moved])
        slopes = (after - before) / steps[:, None] / leads.usual
        metric += slopes @ slopes.T
    # What changed no lead still moves: α, and a weight that may matter in other shops.
    of_weights = np.where(count * np.diag(metric) > 1e-8 / steps**2, np.inf, steps)
    spreads = np.broadcast_arrays(of_weights, INNER_SPREAD, ALPHA_SPREAD)
    return whitening(metric, np.choose(roles, spreads))
