"""A plant as engines know it: units, changeovers and open times, in ticks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Int

UNLIMITED = 0
"""The number of units of an outside process, at which nothing waits."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Resources:
    """The first three fields have an entry for each machine. Machines may share one array."""

    units: Int[np.ndarray, " machines"]
    # [from family, to family], or None for no changeovers. Family 0 is none, and costs nothing.
    changeovers: Sequence[Int[np.ndarray, "families families"] | None]
    # Sorted, disjoint intervals [opens, closes), or None for a machine that is always open.
    open_times: Sequence[Int[np.ndarray, "_intervals 2"] | None]
    horizon: int = 0  # `open_times` are written out up to this tick, so no plan may pass it
    # By (machine, unit from 0): the open times of a unit that is closed more than its machine,
    # and the family that a unit has at time 0.
    unit_times: Mapping[tuple[int, int], Int[np.ndarray, "_intervals 2"]] = field(
        default_factory=dict
    )
    unit_families: Mapping[tuple[int, int], int] = field(default_factory=dict)

    @cached_property
    def longest_changeovers(self) -> Int[np.ndarray, " machines"]:
        return np.array([0 if table is None else table.max() for table in self.changeovers])

    @property
    def has_closed_times(self) -> bool:
        return bool(self.unit_times) or any(times is not None for times in self.open_times)

    def times_of(self, machine: int, unit: int) -> Int[np.ndarray, "_intervals 2"] | None:
        """When a unit is open; None for always."""
        return self.unit_times.get((machine, unit), self.open_times[machine])

    def arrays(self) -> Iterator[np.ndarray | None]:
        """All that a schedule depends on."""
        yield from (self.units, *self.changeovers, *self.open_times)
        for place in sorted(self.unit_times):
            yield from (np.array(place), self.unit_times[place])
        for place in sorted(self.unit_families):
            yield np.array([*place, self.unit_families[place]])
