"""Choosing parents and survivors. Fitness is lower for better rules."""

from bisect import bisect_left

import numpy as np
from jaxtyping import Float

from jaxshop.arrays import Indices
from jaxshop.scoring.infeasible import feasible_first


def tournaments(rng: np.random.Generator, fitness: np.ndarray, count: int, size: int) -> Indices:
    """The winners of `count` tournaments, each among `size` rules drawn with replacement."""
    entrants = rng.integers(len(fitness), size=(count, size))
    return entrants[np.arange(count), fitness[entrants].argmin(axis=1)]


def ranking(fitness: np.ndarray, sizes: np.ndarray, count: int | None = None) -> Indices:
    """The rules from best to worst, or the first `count` of them; on a tie, the smaller first."""
    if count is None or count >= len(fitness):
        return np.lexsort((sizes, fitness))
    rules = np.flatnonzero(~(fitness > np.partition(fitness, count)[count]))
    return rules[ranking(fitness[rules], sizes[rules])[:count]]


def front(fitness: np.ndarray, sizes: np.ndarray) -> Indices:
    """The rules that are better than every smaller one, from the smallest to the best.

    >>> front(np.array([3.0, 1, 2, 4]), np.array([1, 9, 5, 3]))
    array([0, 2, 1])
    """
    best_of_size = np.full(sizes.max(initial=0) + 1, np.inf)
    np.minimum.at(best_of_size, sizes, fitness)
    rules = np.flatnonzero(~(fitness > best_of_size[sizes]))
    order = rules[np.lexsort((fitness[rules], sizes[rules]))]
    best_smaller = np.minimum.accumulate(np.append(np.inf, fitness[order]))[:-1]
    return order[fitness[order] < best_smaller]


def first_of_each(indices: Indices, keys: np.ndarray | None = None) -> Indices:
    """`indices` in their order, without those whose key (by default, the index) came before."""
    _, firsts = np.unique(indices if keys is None else keys[indices], return_index=True)
    return indices[np.sort(firsts)]


def pareto_layers(fitness: Float[np.ndarray, "rules objectives"]) -> Indices:
    """0 for the rules that none dominates, 1 for those that only they dominate, and so on.

    There are two or three objectives, and no two rows are equal.

    >>> pareto_layers(np.array([[1, 4], [2, 2], [2, 5], [4, 1], [3, 6]]))
    array([0, 0, 1, 0, 2])
    """
    layers: list[list[tuple[float, float]]] = []
    numbers = np.empty(len(fitness), np.int64)
    # In this order a rule can be dominated only by earlier ones, none of them worse in the first
    # objective. If a layer dominates it, so do all before that layer, which allows a bisection.
    for row in np.lexsort(fitness.T[::-1]):
        second, last = float(fitness[row, 1]), float(fitness[row, -1])
        numbers[row] = bisect_left(
            layers, True, key=lambda layer: all(a > second or b > last for a, b in reversed(layer))
        )
        if numbers[row] == len(layers):
            layers.append([])
        layers[numbers[row]].append((second, last))
    return numbers


def crowding_distances(fitness: Float[np.ndarray, "rules objectives"]) -> np.ndarray:
    """The room between each rule's neighbours in one layer, summed over the objectives.

    >>> crowding_distances(np.array([[0.0, 8], [1, 4], [2, 2], [4, 0]])).tolist()
    [inf, 1.25, 1.25, inf]
    """
    distances = np.zeros(len(fitness))
    for values in fitness.T:
        order = np.argsort(values, kind="stable")
        distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1)
        distances[order[[0, -1]]] = np.inf
    return distances


def _smallest_of_equals(fitness: np.ndarray, sizes: np.ndarray) -> Indices:
    keys = np.unique(fitness, axis=0, return_inverse=True)[1].ravel()
    return first_of_each(np.argsort(sizes, kind="stable"), keys)


def pareto_ranking(fitness: np.ndarray, sizes: np.ndarray, parsimony: float = 0) -> Indices:
    """The order of NSGA-II: by layer, and within one the loneliest rule first.

    Of rules with equal fitness only the smallest counts; the others come last.
    """
    fitness = feasible_first(fitness)
    charged = fitness + parsimony * sizes[:, None]
    distinct = _smallest_of_equals(fitness, sizes)
    layers, distances = pareto_layers(charged[distinct]), np.empty(len(distinct))
    for layer in range(layers.max() + 1):
        distances[layers == layer] = crowding_distances(charged[distinct[layers == layer]])
    best_first = distinct[np.lexsort((-distances, layers))]
    return first_of_each(np.append(best_first, np.arange(len(fitness))))


def pareto_front(fitness: np.ndarray, sizes: np.ndarray) -> Indices:
    """The rules that no other dominates, the loneliest first; of equal ones, the smallest.

    >>> fitness = np.array([[1.0, 4], [2, 2], [2, 5], [4, 1], [1, 4]])
    >>> pareto_front(fitness, np.array([9, 1, 1, 1, 3]))
    array([3, 4, 1])
    """
    fitness = feasible_first(fitness)
    distinct = _smallest_of_equals(fitness, sizes)
    best = distinct[pareto_layers(fitness[distinct]) == 0]
    return best[np.argsort(-crowding_distances(fitness[best]), kind="stable")]
