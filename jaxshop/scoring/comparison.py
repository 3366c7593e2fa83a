"""Whether one rule or setting is better than another, or only luckier."""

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
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def paired(ours: np.ndarray, theirs: np.ndarray) -> Difference:
    """A paired t-test.

    >>> [round(x, 3) for x in paired(np.array([1.0, 2, 3]), np.array([2.0, 4, 6]))]
    [-2.0, 2.484, 0.074]
    """
    from scipy import special  # scipy.stats would add half a second to every run

    gaps = ours - theirs
    mean, error = float(gaps.mean()), standard_error(gaps)
    if error == 0:
        return Difference(mean, 0.0, float(mean == 0))
    p = 2 * special.stdtr(len(gaps) - 1, -abs(mean) / error)
    return Difference(mean, interval(gaps), float(p))
