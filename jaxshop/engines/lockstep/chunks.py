"""Cutting the work into chunks that have few different shapes and waste little on padding."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from jaxshop.arrays import Indices
from jaxshop.engines.lockstep.batch import roomy, tier
from jaxshop.engines.lockstep.tensors import Mapping
from jaxshop.rules.programs import DISPATCH, ZERO, Needs, Programs
from jaxshop.rules.terminals import ATTRIBUTES
from jaxshop.shop.instance import Jobs

_LEAST_FILL = {10: 0.8, 5: 0.6, 1: 0.0}
"""How many shops may run side by side under one rule, and the share of work that this must keep."""
_MOST_OPERATIONS = 2**21
_ALWAYS = frozenset({"RJ", "RO", "RT", "PR", "W", "DD", "RM", "+", "-", "*", "/"})


def rounded(needs: Needs) -> Needs:
    """Needs that are a little larger, and the same for many populations."""
    return Needs(
        needs.names | _ALWAYS | (set(ATTRIBUTES) if needs.names & set(ATTRIBUTES) else set()),
        roomy(needs.instructions, 64),
        roomy(needs.constants, 64),
        1 if needs.branches == 1 else roomy(needs.branches, 32),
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
    return (counts * (tested == DISPATCH)).sum(axis=1)


def wide_size(rows: int) -> int:
    """The first of 1, 2, 3, 4, 6, 8, 12, ... that holds the rows: under a third is padding.

    >>> [wide_size(rows) for rows in (1, 5, 300, 700, 1024)]
    [1, 6, 384, 768, 1024]
    """
    return min(roomy(rows, 1), roomy(rows, 3))


def buckets(shops: Sequence[Jobs], kinds: Sequence[int]) -> Iterator[list[int]]:
    """The shops that share a batch, longest first: those of one kind and one tier of machines."""
    found: dict[tuple[int, int], list[list[int]]] = defaultdict(lambda: [[]])
    filled: dict[tuple[int, int], int] = defaultdict(int)
    for index in np.argsort([-shop.operation_count for shop in shops], kind="stable").tolist():
        key, operations = (
            (kinds[index], tier(shops[index].machine_count)),
            shops[index].operation_count,
        )
        if filled[key] and filled[key] + operations >= _MOST_OPERATIONS:
            found[key].append([])
            filled[key] = 0
        found[key][-1].append(index)
        filled[key] += operations
    for lists in found.values():
        yield from lists


def groups(shops: Sequence[Jobs]) -> Int[np.ndarray, "groups group"]:
    """The numbers of the shops of one batch, in rows that run side by side; padding: -1."""
    lengths = np.array([shop.operation_count for shop in shops])
    size = next(
        size
        for size, fill in _LEAST_FILL.items()
        if lengths.sum() >= fill * size * lengths[::size].sum()
    )
    numbers = np.pad(
        np.arange(len(shops), dtype=np.int32), (0, -len(shops) % size), constant_values=-1
    )
    return numbers.reshape(-1, size)


def fitted(mapping: Mapping, group: int) -> Mapping:
    """A narrow window wastes less, and a large group keeps its rows long enough for vector
    units."""
    return (
        replace(mapping, window=max(1, mapping.window // 2))
        if group == max(_LEAST_FILL)
        else mapping
    )


def rows(rules: Indices, grouped: np.ndarray) -> tuple[Indices, np.ndarray]:
    """Every pair of a rule and a group.

    Lanes of the same group and like programs are neighbours.
    """
    return np.tile(rules, len(grouped)), np.repeat(grouped, len(rules), axis=0)


def split(rules: Indices, shops: np.ndarray, size: int) -> Iterator[tuple[Indices, np.ndarray]]:
    """Chunks of exactly `size` rows."""
    for first in range(0, len(rules), size):
        part, missing = slice(first, first + size), max(0, first + size - len(rules))
        yield (
            np.pad(rules[part], (0, missing), "edge"),
            np.pad(shops[part], ((0, missing), (0, 0)), constant_values=-1),
        )
