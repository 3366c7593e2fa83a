"""Ranking the schedules that an own objective calls infeasible, by returning infinity.

Infinity cannot be averaged or subtracted, and would not tell a rule that fails in one shop from one
that fails in all. So a vast number stands in for it until a figure is reported.
"""

import numpy as np
from jaxtyping import Bool, Float

_STAND_IN = 2.0**990
"""A power of two, so that equal counts of it give equal means in any order."""
_LEAST = 2.0**950
"""Below the mean of any shops of which one has the stand-in."""


def comparable(deviations: np.ndarray) -> np.ndarray:
    """Finite numbers, whose sum is lower where fewer of them were infinite."""
    return np.minimum(deviations, _STAND_IN)


def is_infeasible(fitness: np.ndarray) -> Bool[np.ndarray, "..."]:
    """For infinity, and for a mean of `comparable` deviations of which one was infinite."""
    return fitness >= _LEAST


def feasible_first(
    fitness: Float[np.ndarray, "rules objectives"],
) -> Float[np.ndarray, "rules objectives"]:
    """A rule that is infeasible in one objective is so in all, and any feasible rule dominates it.

    >>> feasible_first(np.array([[0, np.inf], [1, 2]])).tolist()
    [[inf, inf], [1.0, 2.0]]
    """
    worst = fitness.max(axis=1, keepdims=True)
    return np.where(is_infeasible(worst), worst, fitness)
