"""What holds an operation back, beyond its job's release and the operation before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

NONE = -1
"""In place of a job, an operation or a unit."""

_UNUSED: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraints:
    """Give only those that apply; an `Instance` fills in the rest. Times are in ticks.

    The last three are what `keep` holds a plan with.

    Args:
        earliest: For each operation, the time before which it may not start.
        waits: The time after its end in which its job can do nothing. It holds no machine.
        overlaps: The share of its work, from 0 to 1, that may be left when the next one starts.
            It is rounded down to a tick.
        parallel: Whether it is of one step with the operation before it.
        also_running: Whether it is under way at time 0, as the operation before it is.
        units: The unit of its machine that it must take, from 0; -1 for any. Only a plant has
            units.
        parents: For each job, the job that it is a part of, or -1.
        follows: For each operation, another that must end before it starts, or -1.
        frozen: Operations that get their units before a rule decides anything, in this order.
        leads: How long before the end of one that it overlaps an operation may start, if that is
            less than its least duration; or -1.

    >>> from dataclasses import replace
    >>> import jaxshop
    >>> shop = jaxshop.Instance.from_jobs([[(0, 2)], [(1, 8)]])
    >>> shop = replace(shop, constraints=Constraints(parents=[-1, 0], waits=[0, 24]))
    >>> jaxshop.schedule(shop, "SPT", engine="reference").starts.tolist()
    [32, 0]
    """

    earliest: Int[np.ndarray, " operations"] = _UNUSED
    waits: Int[np.ndarray, " operations"] = _UNUSED
    overlaps: Float[np.ndarray, " operations"] = _UNUSED
    parallel: Bool[np.ndarray, " operations"] = _UNUSED
    also_running: Bool[np.ndarray, " operations"] = _UNUSED
    units: Int[np.ndarray, " operations"] = _UNUSED
    parents: Int[np.ndarray, " jobs"] = _UNUSED
    follows: Int[np.ndarray, " operations"] = _UNUSED
    frozen: Int[np.ndarray, " _frozen"] = _UNUSED
    leads: Int[np.ndarray, " operations"] = _UNUSED

    @classmethod
    def blank(cls, jobs: int, operations: int) -> "Constraints":
        """Those that hold nothing back. The arrays take no memory, and cannot be written to."""

        def each(value: Any, count: int = operations) -> np.ndarray:
            return np.broadcast_to(value, count)

        return cls(
            earliest=each(0),
            waits=each(0),
            overlaps=each(0.0),
            parallel=each(False),
            also_running=each(False),
            units=each(NONE),
            parents=each(NONE, jobs),
            follows=each(NONE),
            frozen=each(0, 0),
            leads=each(NONE),
        )

    def items(self) -> Iterator[tuple[str, np.ndarray]]:
        return ((field.name, getattr(self, field.name)) for field in fields(self))

    def in_use(self) -> dict[str, np.ndarray]:
        """Those that hold something back, by name."""
        blank = Constraints.blank(len(self.parents), len(self.waits))
        return {n: each for n, each in self.items() if not np.array_equal(each, getattr(blank, n))}


def depths(parents: Int[np.ndarray, " jobs"]) -> Int[np.ndarray, " jobs"]:
    """How many assemblies are above each job; -1 for one that is in or below a circle.

    >>> depths(np.array([-1, 2, 0, 4, 3])).tolist()
    [0, 2, 1, -1, -1]
    """
    count, above = (parents != NONE).astype(np.int64), parents.copy()
    for _ in range(len(parents).bit_length()):  # each round looks twice as far
        rest = np.flatnonzero(above != NONE)
        count[rest], above[rest] = count[rest] + count[above[rest]], above[above[rest]]
    return np.where(above == NONE, count, NONE)


def circle(parents: Int[np.ndarray, " jobs"]) -> list[int]:
    """Jobs of which each is a part of the next, and the last is the first again; or none.

    >>> circle(np.array([1, 2, 1])), circle(np.array([1, -1]))
    ([1, 2, 1], [])
    """
    lost = np.flatnonzero(depths(parents) == NONE)
    return circle_from(int(lost[0]), parents.item) if len(lost) else []


def circle_from(member: int, following: Callable[[int], int]) -> list[int]:
    """The circle that a path runs into, with its first member again at the end."""
    places: dict[int, int] = {}
    while member not in places:
        places[member], member = len(places), following(member)
    return [*list(places)[places[member] :], member]


def downwards(parents: Int[np.ndarray, " jobs"]) -> list[np.ndarray]:
    """The parts of the topmost assemblies, then the parts of those, and so on."""
    levels = depths(parents)
    return np.split(np.argsort(levels, kind="stable"), np.cumsum(np.bincount(levels))[:-1])[1:]


def with_parts(
    values: Int[np.ndarray, " jobs"], parents: Int[np.ndarray, " jobs"]
) -> Int[np.ndarray, " jobs"]:
    """The sum over each job and all that goes into it.

    >>> with_parts(np.array([1, 2, 4]), np.array([-1, 2, 0])).tolist()
    [7, 2, 6]
    """
    sums = values.astype(np.int64)
    for parts in reversed(downwards(parents)):
        np.add.at(sums, parents[parts], sums[parts])
    return sums
