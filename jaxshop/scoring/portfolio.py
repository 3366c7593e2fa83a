"""Choosing rules that complement each other."""

import numpy as np
from jaxtyping import Float

from jaxshop.rules.files import PORTFOLIO_SIZE
from jaxshop.scoring.infeasible import comparable


def complementary(
    deviations: Float[np.ndarray, "rules shops"], size: int = PORTFOLIO_SIZE
) -> list[int]:
    """Choose rules one by one, each time the one that most lowers the mean of the best values.

    Once no rule lowers it, the choice starts afresh among the rules that are left, as those will
    win on other instances. Any first part of the result is itself a good portfolio.

    >>> complementary(np.array([[2.0, 2], [2, 3], [1, 9], [9, 1.5]]), 3)
    [0, 2, 3]
    """
    deviations = comparable(deviations)
    left, chosen = np.arange(len(deviations)), list[int]()
    best = np.full(deviations.shape[1], np.inf)
    while len(left) and len(chosen) < size:
        rows = deviations[left]
        if not (rows < best).any():
            best = np.full_like(best, np.inf)
        pick = np.minimum(rows, best).sum(axis=1).argmin()
        chosen.append(int(left[pick]))
        best, left = np.minimum(best, rows[pick]), np.delete(left, pick)
    return chosen
