"""Where things stand in a Gantt chart, be it a picture or a page.

Rows count down from 0 and are 1 high. Times are in the instance's unit.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from jaxtyping import Float, Int

from jaxshop.plant.hours import gaps
from jaxshop.reports.delays import worked_until
from jaxshop.reports.lists import unit_names
from jaxshop.shop.constraints import NONE
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import Schedule

_OUTSIDE_ROWS = 3
_UNITS_PER_OUTSIDE_ROW = 12
"""In a plant with many units, an outside process needs more rows to be seen."""
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Layout:
    """A row for each unit. An outside process shares a few rows among all its lanes."""

    plan: Schedule

    @cached_property
    def _lane_counts(self) -> Int[np.ndarray, " machines"]:
        counts = np.maximum(self.plan.unit_counts, 1)
        np.maximum.at(counts, self.plan.machine_of, self.plan.lanes + 1)
        return counts

    @cached_property
    def first_rows(self) -> Int[np.ndarray, " machines_and_one"]:
        """Machine m has the rows from `first_rows[m]` up to `first_rows[m + 1]`."""
        units = self.plan.unit_counts
        outside = np.minimum(
            self._lane_counts, max(_OUTSIDE_ROWS, units.sum() // _UNITS_PER_OUTSIDE_ROW)
        )
        return np.append(0, np.cumsum(np.where(units == UNLIMITED, outside, units)))

    @cached_property
    def edges(self) -> tuple[Float[np.ndarray, " operations"], Float[np.ndarray, " operations"]]:
        """The top and the bottom of each operation's bar."""
        machines = self.plan.machine_of
        heights = (np.diff(self.first_rows) / self._lane_counts)[machines]
        tops = self.first_rows[machines] + self.plan.lanes * heights
        return tops + _MARGIN * heights, tops + (1 - _MARGIN) * heights

    def unit_labels(self) -> list[tuple[float, str]]:
        """The middle and the name of each unit's row."""
        counts = np.maximum(self.plan.unit_counts, 1)
        machines = np.repeat(np.arange(len(counts)), counts)
        units = np.concatenate([np.arange(count) for count in counts])
        middles = (
            self.first_rows[machines]
            + (units + 0.5) * (np.diff(self.first_rows) / counts)[machines]
        )
        return list(zip(middles.tolist(), unit_names(self.plan, machines, units), strict=True))

    def machine_labels(self) -> list[tuple[float, str]]:
        """The middle and the name of each machine's rows."""
        middles = (self.first_rows[:-1] + self.first_rows[1:]) / 2
        return [(middle, self.plan.instance.machine_name(m)) for m, middle in enumerate(middles)]

    def changeover_ends(self) -> Float[np.ndarray, " operations"]:
        """When each operation's changeover is over; its start if it has none."""
        return worked_until(self.plan, self.plan.changeovers) / self.plan.instance.ticks_per_unit

    def closed_times(
        self, machine: int, until: float, unit: int = NONE
    ) -> Float[np.ndarray, "_intervals 2"]:
        """When a machine, or one unit of it, is closed before some time."""
        shop = self.plan.instance
        if shop.resources is None or (times := shop.resources.times_of(machine, unit)) is None:
            return np.empty((0, 2))
        end = min(round(until * shop.ticks_per_unit), shop.resources.horizon)
        return gaps(times, end) / shop.ticks_per_unit

    def closed_bands(self, until: float) -> Iterator[tuple[int, int, np.ndarray]]:
        """Top, bottom and closed times of each run of rows that are closed together."""
        plant = self.plan.instance.resources
        own = plant.unit_times if plant else {}
        for machine, (top, bottom) in enumerate(pairwise(self.first_rows.tolist())):
            units = [unit if (machine, unit) in own else NONE for unit in range(bottom - top)]
            for unit, rows in groupby(units):
                count = len(list(rows))
                yield top, top + count, self.closed_times(machine, until, unit)
                top += count

    def label_room(self, until: float) -> Float[np.ndarray, "operations 2"]:
        """The longest stretch of each operation's work in which its unit is open."""
        ends = self.plan.ends / self.plan.instance.ticks_per_unit
        room, tops = np.column_stack([self.changeover_ends(), ends]), self.edges[0]
        for top, bottom, closed in self.closed_bands(until):
            for op in np.flatnonzero((top <= tops) & (tops < bottom)) if len(closed) else ():
                stretches = np.r_[room[op, 0], closed.clip(*room[op]).ravel(), room[op, 1]]
                room[op] = stretches.reshape(-1, 2)[np.diff(stretches)[::2].argmax()]
        return room

    @cached_property
    def prefix(self) -> str:
        """What stands before the number in most jobs' names, as in "WO-17". A label may omit it."""
        names = self.plan.instance.job_names or [""]
        [(prefix, count)] = Counter(name.rstrip("0123456789") for name in names).most_common(1)
        return prefix if count > max(1, len(names) / 2) else ""
