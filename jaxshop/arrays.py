"""Index arithmetic on flat arrays."""

import numpy as np
from jaxtyping import Int

Indices = Int[np.ndarray, "..."]


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Join the ranges that begin at `starts` and have `lengths`.

    >>> ranges(np.array([5, 0]), np.array([2, 3]))
    array([5, 6, 0, 1, 2])
    """
    shifts = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return shifts + np.arange(len(shifts))
