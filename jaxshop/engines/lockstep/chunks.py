"""Cutting the work into chunks that have few different shapes and waste little on padding."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.arrays import Indices
from jaxshop.engines.graph import slot_count
from jaxshop.engines.lockstep.layout import roomy, tier
from jaxshop.engines.lockstep.tensors import Mapping
from jaxshop.rules.programs import ZERO, Needs, Programs
from jaxshop.rules.terminals import ATTRIBUTES
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import has_delays

_LANE_COSTS = {10: 1, 8: 1.02, 7: 1.04, 6: 1.06, 5: 1.25, 1: 1.9}
"""How many shops may run side by side under one rule, and about what a lane's step then costs."""
_NEW_SIZE = 1.25
"""How much faster a size of group must be, to be worth compiling beside another."""
_LARGE_GROUP = 6
_SHORT_QUEUES = 30
"""With up to so many jobs, few decisions have more than four candidates."""
_MOST_OPERATIONS = 2**21
_CHEAP_PADDING = 2**25
"""Empty job slots × steps. On a CPU, they take about a fortieth of the time that compiling does."""
_ALWAYS = frozenset({"RJ", "RO", "RT", "PR", "W", "DD", "RM", "+", "-", "*", "/"})


def rounded(needs: Needs) -> Needs:
    """Needs that are a little larger, and the same for many populations."""
    return Needs(
        needs.names | _ALWAYS | (set(ATTRIBUTES) if needs.names & set(ATTRIBUTES) else set()),
        roomy(needs.instructions, 64),
        roomy(needs.constants, 64),
        1 if needs.branches == 1 else roomy(needs.branches, 32),
        needs.own,
    )


def padded(programs: Programs, rules: Indices, needs: Needs) -> Programs:
    """The programs of `rules`, in the shapes that `needs` fixes."""
    widths = [needs.instructions] * 2 + [needs.constants] + [needs.branches] * 2
    tables = []
    for table, width, fill in zip(programs, widths, (0, ZERO, 0, 0, 0), strict=True):
        tables.append(np.full((len(rules), width, *table.shape[2:]), fill, table.dtype))
        tables[-1][:, : table.shape[1]] = table[rules, :width]
    return Programs(*tables)


def lengths(programs: Programs) -> Int[np.ndarray, " rules"]:
    """The number of instructions of each rule. A chunk takes as long as its longest."""
    tested, _, counts = np.moveaxis(programs.branches, 2, 0)
    return (counts * (tested < 0)).sum(axis=1)


def wide_size(rows: int) -> int:
    """The first of 1, 2, 3, 4, 6, 8, 12, ... that holds the rows: under a third is padding.

    >>> [wide_size(rows) for rows in (1, 5, 300, 700, 1024)]
    [1, 6, 384, 768, 1024]
    """
    return min(roomy(rows, 1), roomy(rows, 3))


def narrow_size(rows: int) -> int:
    """The first of 1, 8, 32, 128, ... that holds the rows: a CPU compiles few sizes.

    >>> [narrow_size(rows) for rows in (1, 2, 33, 300)]
    [1, 8, 128, 512]
    """
    return roomy(rows, 8, 4) if rows > 1 else 1


def job_slots(shops: Sequence[Jobs], rules: int) -> list[int]:
    """Each shop's tier of jobs; or a higher one that is in use, which spares compiling a shape, if
    the padding is cheap for so many rules."""
    slots = np.array([tier(slot_count(shop)) for shop in shops])
    steps = rules * np.array([shop.operation_count for shop in shops])
    for low, high in pairwise(np.unique(slots).tolist()):
        if steps[slots == low].sum() * (high - low) <= _CHEAP_PADDING:
            slots[slots == low] = high
    return list(slots.tolist())


def buckets(shops: Sequence[Jobs], slots: Sequence[int]) -> Iterator[list[int]]:
    """The shops that share a batch, longest first. They have as many job slots, one tier of
    machines and the same features, so that none pays for what only another uses."""
    found: dict[Hashable, list[list[int]]] = defaultdict(lambda: [[]])
    filled: dict[Hashable, int] = defaultdict(int)
    for index in np.argsort([-shop.operation_count for shop in shops], kind="stable").tolist():
        shop = shops[index]
        features = shop.options is None, shop.resources is None, shop.is_linked, has_delays(shop)
        key = slots[index], tier(shop.machine_count), features
        if filled[key] and filled[key] + shop.operation_count >= _MOST_OPERATIONS:
            found[key].append([])
            filled[key] = 0
        found[key][-1].append(index)
        filled[key] += shop.operation_count
    for lists in found.values():
        yield from lists


def groups(
    shops: Sequence[Jobs], compiled: Collection[int] = ()
) -> Int[np.ndarray, "groups group"]:
    """The numbers of the shops of one batch, in rows that run side by side; padding: -1.

    The shops come longest first, and a row takes as long as its first. Sizes of row that are
    `compiled` already are preferred.
    """
    lengths = np.array([shop.operation_count for shop in shops])

    def cost(size: int) -> float:
        steps = size * int(lengths[::size].sum())
        return steps * _LANE_COSTS[size] * (1 if size in compiled else _NEW_SIZE)

    size = min(_LANE_COSTS, key=cost)
    numbers = np.pad(
        np.arange(len(shops), dtype=np.int32), (0, -len(shops) % size), constant_values=-1
    )
    return numbers.reshape(-1, size)


def fitted(mapping: Mapping, group: int, jobs: int) -> Mapping:
    """A narrow window wastes less, but only a large group keeps its rows long enough for one."""
    if group < _LARGE_GROUP:
        return mapping
    quarters = 2 if jobs <= _SHORT_QUEUES else 3
    return replace(mapping, window=max(1, mapping.window * quarters // 4))


class Chunk(NamedTuple):
    """Rows that run at once. Each is a rule on a group of shops, and has a lane for each shop."""

    rules: Indices
    shops: Int[np.ndarray, "rows group"]  # numbers in the batch; padding: -1

    @classmethod
    def of_all(cls, rules: Indices, groups: np.ndarray) -> "Chunk":
        """Every pair of a rule and a group. Rows of the same group are neighbours."""
        return cls(np.tile(rules, len(groups)), np.repeat(groups, len(rules), axis=0))

    def split(self, size: int) -> Iterator["Chunk"]:
        """Chunks of exactly `size` rows."""
        for first in range(0, len(self.rules), size):
            part, missing = slice(first, first + size), max(0, first + size - len(self.rules))
            yield Chunk(
                np.pad(self.rules[part], (0, missing), "edge"),
                np.pad(self.shops[part], ((0, missing), (0, 0)), constant_values=-1),
            )

    def by_shop(self) -> Iterator[tuple[int, Indices, Indices]]:
        """Each shop, its lanes, and their rules."""
        for shop in np.unique(self.shops[self.shops >= 0]).tolist():
            lanes = np.flatnonzero(self.shops == shop)
            yield shop, lanes, self.rules[lanes // self.shops.shape[1]]
