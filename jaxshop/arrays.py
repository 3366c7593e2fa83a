"""Index arithmetic on flat arrays."""

import numpy as np
from jaxtyping import Int

Indices = Int[np.ndarray, "..."]

_FEW_RANGES = 200


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Join the ranges that begin at `starts` and have `lengths`.

    >>> ranges(np.array([5, 0]), np.array([2, 3]))
    array([5, 6, 0, 1, 2])
    """
    firsts = lengths.cumsum() - lengths
    shifts = starts - firsts
    if len(lengths) < _FEW_RANGES:
        shifts = shifts.repeat(lengths)
        return shifts + np.arange(len(shifts))
    # For many short ranges, adding up the steps between items takes a third of the time.
    steps = np.ones(firsts[-1] + lengths[-1] + 1, np.int64)
    np.add.at(steps, firsts, np.diff(shifts, prepend=1))
    return steps.cumsum(out=steps)[:-1]


def as_items(table: np.ndarray) -> np.ndarray:
    """A view with one item for each row of a contiguous table. NumPy moves those much faster.

    >>> as_items(np.zeros((5, 3), np.int16)).shape
    (5,)
    """
    return table.view(f"V{table.shape[-1] * table.itemsize}")[..., 0]


def stable_order(keys: Indices) -> Indices:
    """A stable `argsort` of numbers from 0 to 2**31 - 1, in half the time.

    >>> stable_order(np.array([7, 2, 7, 0]))
    array([3, 1, 0, 2])
    """
    pairs = np.left_shift(keys, 32, dtype=np.int64)
    pairs += np.arange(len(keys))
    pairs.sort()
    return pairs & (2**32 - 1)


def renumbered(indices: Indices, count: int) -> tuple[Indices, Indices]:
    """The distinct `indices`, which are below `count`, in order; and the place of each among them.

    >>> renumbered(np.array([7, 2, 7]), 9)
    (array([2, 7]), array([1, 0, 1]))
    """
    occurs = np.zeros(count, bool)
    occurs[indices] = True
    return np.flatnonzero(occurs), occurs.cumsum()[indices] - 1


def distinct_draws(rng: np.random.Generator, sizes: Indices, below: int) -> Indices:
    """For each size, that many distinct numbers from 0 to `below` - 1, in random order; joined.

    >>> np.sort(distinct_draws(np.random.default_rng(0), np.array([3, 3]), 3).reshape(2, 3))
    array([[0, 1, 2],
           [0, 1, 2]])
    """
    shuffled = rng.random((len(sizes), below)).argsort(axis=1)
    return shuffled[np.arange(below) < sizes[:, None]]
