"""Whether one rule or setting is better than another, or only luckier."""

from itertools import permutations
from typing import NamedTuple

import numpy as np


class Difference(NamedTuple):
    """The mean of one sample less that of another."""

    difference: float
    interval: float  # half the width of its 95% confidence interval
    p: float  # two-sided


def interval(values: np.ndarray) -> float:
    """Half the width of the 95% confidence interval of the mean."""
    from scipy import special

    if len(values) < 2:
        return np.nan
    return float(special.stdtrit(len(values) - 1, 0.975) * standard_error(values))


def standard_error(values: np.ndarray) -> float:
    if np.isinf(values).any() and not np.isnan(values).any():
        return np.inf
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def paired_gaps(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """One sample less the other. If one is infinite more often, every gap is infinite; if not,
    there are only those between finite values, or else one of 0.

    >>> ours, theirs = np.array([1, 5, np.inf]), np.array([3, np.inf, 4])
    >>> paired_gaps(ours, theirs), paired_gaps(ours[:2], theirs[:2])
    (array([-2.]), array([-inf, -inf]))
    """
    if excess := int(np.isinf(ours).sum() - np.isinf(theirs).sum()):
        return np.full(len(ours), excess * np.inf)
    both = ~np.isinf(ours) & ~np.isinf(theirs)
    return np.asarray(ours[both] - theirs[both]) if both.any() else np.zeros(1)


def paired(ours: np.ndarray, theirs: np.ndarray) -> Difference:
    """A paired t-test; or, if one is infeasible more often, a sign test of where only one is.

    >>> [round(x, 3) for x in paired(np.array([1.0, 2, 3]), np.array([2.0, 4, 6]))]
    [-2.0, 2.484, 0.074]
    """
    from scipy import special  # scipy.stats would add half a second to every run

    gaps = paired_gaps(ours, theirs)
    if np.isinf(gaps[0]) or len(gaps) == 1 < len(ours):
        lost, won = (
            int((np.isinf(a) > np.isinf(b)).sum()) for a, b in permutations([ours, theirs])
        )
        p = 2 * special.bdtr(min(lost, won), lost + won, 0.5)
        return Difference(float(gaps[0]), np.inf, min(1.0, float(p)))
    mean, error = float(gaps.mean()), standard_error(gaps)
    if error == 0:
        return Difference(mean, 0.0, float(mean == 0))
    p = 2 * special.stdtr(len(gaps) - 1, -abs(mean) / error)
    return Difference(mean, interval(gaps), float(p))
