"""One machine of a plant: its units, their last families, and its open times."""

import bisect
import math

from jaxshop.shop.resources import UNLIMITED, Resources


class WorkCentre:
    """Without `resources`, it is one unit that is always open."""

    def __init__(self, resources: Resources | None, machine: int) -> None:
        count = int(resources.units[machine]) if resources else 1
        self.unlimited = count == UNLIMITED
        self.changeovers = resources.changeovers[machine] if resources else None
        # Times in a dynamic shop count from the start of a stretch, and may be negative.
        self.open: list[tuple[float, float]] = [(-math.inf, math.inf)]
        if resources and (times := resources.open_times[machine]) is not None:
            self.open = [*map(tuple, times.tolist()), (resources.horizon, math.inf)]
        self.unit_free = [self.next_open(0)] * max(1, count)
        self.unit_family = [0] * max(1, count)

    @property
    def free(self) -> int:
        return min(self.unit_free)

    @property
    def unit(self) -> int:
        """The one that is free first; among equals, the lowest."""
        return self.unit_free.index(self.free)

    def changeover(self, family: int) -> int:
        if self.changeovers is None:
            return 0
        return int(self.changeovers[self.unit_family[self.unit], family])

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

    def occupy(self, end: int, family: int) -> int:
        """Keep the unit that is free first until `end`. Returns its number."""
        unit = self.unit
        if not self.unlimited:
            self.unit_free[unit] = self.next_open(end)
            self.unit_family[unit] = family or self.unit_family[unit]
        return unit
