"""Choosing parents and survivors. Fitness is lower for better rules."""

import numpy as np

from jaxshop.arrays import Indices


def tournaments(rng: np.random.Generator, fitness: np.ndarray, count: int, size: int) -> Indices:
    """The winners of `count` tournaments, each among `size` rules drawn with replacement."""
    entrants = rng.integers(len(fitness), size=(count, size))
    return entrants[np.arange(count), fitness[entrants].argmin(axis=1)]


def ranking(fitness: np.ndarray, sizes: np.ndarray) -> Indices:
    """The rules from best to worst; on a tie, the smaller first."""
    return np.lexsort((sizes, fitness))


def front(fitness: np.ndarray, sizes: np.ndarray) -> Indices:
    """The rules that are better than every smaller one, from the smallest to the best.

    >>> front(np.array([3.0, 1, 2, 4]), np.array([1, 9, 5, 3]))
    array([0, 2, 1])
    """
    order = np.lexsort((fitness, sizes))
    best_smaller = np.minimum.accumulate(np.append(np.inf, fitness[order]))[:-1]
    return order[fitness[order] < best_smaller]


def first_of_each(indices: Indices, keys: np.ndarray | None = None) -> Indices:
    """`indices` in their order, without those whose key (by default, the index) came before."""
    _, firsts = np.unique(indices if keys is None else keys[indices], return_index=True)
    return indices[np.sort(firsts)]
