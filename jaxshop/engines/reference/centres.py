"""One machine of a plant: its units, their last families, and its open times."""

import bisect
import math

import numpy as np

from jaxshop.shop.resources import UNLIMITED, Resources


class Hours:
    """When a machine or a unit is open."""

    def __init__(self, times: np.ndarray | None, horizon: int) -> None:
        # Times in a dynamic shop count from the start of a stretch, and may be negative.
        self.open: list[tuple[float, float]] = [(-math.inf, math.inf)]
        if times is not None:
            self.open = [*map(tuple, times.tolist()), (horizon, math.inf)]

    def _interval_at(self, time: float) -> int:
        """The first that has not closed by `time`."""
        return bisect.bisect_right(self.open, time, key=lambda interval: interval[1])

    def next_open(self, time: int) -> int:
        return int(max(time, self.open[self._interval_at(time)][0]))

    def end_of(self, start: int, work: int) -> int:
        """When work ends that pauses while the machine is closed."""
        while work > (left := self.open[self._interval_at(start)][1] - start):
            work, start = work - int(left), self.next_open(start + int(left))
        return start + work


class WorkCentre:
    """Without `resources`, it is one unit that is always open."""

    def __init__(self, resources: Resources | None, machine: int) -> None:
        count = int(resources.units[machine]) if resources else 1
        units, horizon = range(max(1, count)), resources.horizon if resources else 0
        self.unlimited = count == UNLIMITED
        self.changeovers = resources.changeovers[machine] if resources else None
        self.hours = Hours(resources.open_times[machine] if resources else None, horizon)
        own, families = (resources.unit_times, resources.unit_families) if resources else ({}, {})
        self.unit_hours = [
            Hours(own[machine, unit], horizon) if (machine, unit) in own else self.hours
            for unit in units
        ]
        self.has_unlike_units = any(hours is not self.hours for hours in self.unit_hours)
        self.unit_free = [hours.next_open(0) for hours in self.unit_hours]
        self.unit_family = [families.get((machine, unit), 0) for unit in units]
        self.uptime: Hours | None = None

    def resume(self, free: int, failures: np.ndarray, repairs: np.ndarray) -> None:
        """Go on in a dynamic shop, with these breakdowns ahead."""
        self.unit_free = [free]
        if len(failures):
            between = np.column_stack([np.append(-math.inf, repairs[:-1]), failures])
            self.uptime = Hours(between, int(repairs[-1]))

    def with_repairs(self, start: int, end: int) -> int:
        """When work ends that would end at `end` if the machine never broke down."""
        if self.uptime is None or end == start:
            return end
        return self.uptime.end_of(self.uptime.next_open(start), end - start)

    @property
    def free(self) -> int:
        return min(self.unit_free)

    @property
    def unit(self) -> int:
        """The one that is free first; among equals, the lowest."""
        return self.unit_free.index(self.free)

    def changeover(self, family: int, unit: int) -> int:
        if self.changeovers is None:
            return 0
        return int(self.changeovers[self.unit_family[unit], family])

    def start_on(self, unit: int, ready: int) -> int:
        return self.unit_hours[unit].next_open(max(ready, self.unit_free[unit]))

    def ending_first(self, ready: int, duration: int, family: int) -> int:
        """The unit on which an operation would end first; among equals, the one free first."""

        def rank(unit: int) -> tuple[int, int]:
            work = duration + self.changeover(family, unit)
            end = self.unit_hours[unit].end_of(self.start_on(unit, ready), work)
            return end, self.unit_free[unit]

        return min(range(len(self.unit_free)), key=rank)

    def pass_over_closed(self, time: int) -> None:
        """A unit that is closed at `time` no longer counts as free until it opens again."""
        for unit, hours in enumerate(self.unit_hours):
            if (opens := hours.next_open(time)) > time:
                self.unit_free[unit] = max(self.unit_free[unit], opens)

    def occupy(self, unit: int, end: int, family: int) -> None:
        if not self.unlimited:
            self.unit_free[unit] = self.unit_hours[unit].next_open(end)
            self.unit_family[unit] = family or self.unit_family[unit]
