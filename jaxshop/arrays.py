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


def distinct_draws(rng: np.random.Generator, sizes: Indices, below: int) -> Indices:
    """For each size, that many distinct numbers from 0 to `below` - 1, in random order; joined.

    >>> np.sort(distinct_draws(np.random.default_rng(0), np.array([3, 3]), 3).reshape(2, 3))
    array([[0, 1, 2],
           [0, 1, 2]])
    """
    shuffled = rng.random((len(sizes), below)).argsort(axis=1)
    return shuffled[np.arange(below) < sizes[:, None]]
