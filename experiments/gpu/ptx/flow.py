"""The order in which threads that have parted meet again.

Every place in a kernel gets a rank, and a warp always runs those of its threads that wait at the
lowest. A place ranks after all that lead to it, so the two sides of a branch meet where their paths
join. Going round a loop again ranks after the loop's body and before all that follows the loop, so
its threads begin each round together, and those that have left wait for the others.

A GPU promises no order. This one is the best that its compiler can aim for.
"""

from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


class Stop(NamedTuple):
    """Where threads may wait."""

    place: int
    again: bool = False  # for the next round of the loop that begins there


def stops(successors: Sequence[Sequence[int]]) -> list[Stop]:
    """All stops by rank, given the places to which each leads. A kernel begins at place 0.

    >>> [f"{place}{'*' * again}" for place, again in stops([[2], [], [3, 1], [2]])]
    ['0', '2', '3', '2*', '1']
    """
    edges = [(place, to) for place, targets in enumerate(successors) for to in targets]
    return list(_ordered(range(len(successors)), edges, len(successors)))


def _ordered(places: Sequence[int], edges: list[tuple[int, int]], size: int) -> Iterator[Stop]:
    ends = np.array(edges, np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(edges)), tuple(ends)), shape=(size, size))
    part_of = connected_components(graph, connection="strong")[1].tolist()
    members: dict[int, list[int]] = {}
    for place in places:
        members.setdefault(part_of[place], []).append(place)
    within: dict[int, list[tuple[int, int]]] = {part: [] for part in members}
    entered, sorter = {0}, TopologicalSorter[int](dict.fromkeys(members, ()))
    for source, target in edges:
        if part_of[source] == part_of[target]:
            within[part_of[source]].append((source, target))
        else:
            entered.add(target)
            sorter.add(part_of[target], part_of[source])
    for part in sorter.static_order():
        head = min(entered.intersection(members[part]) or members[part])
        if within[part]:
            yield from _ordered(members[part], [e for e in within[part] if e[1] != head], size)
        yield Stop(head, again=bool(within[part]))
