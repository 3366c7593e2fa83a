"""A shop's machines as flat tables, for the fast engines."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.shop.jobs import Jobs

NEVER = 2**31 - 1
"""The time of something that is not there."""

ByMachine = Int[np.ndarray, " machines"]


class Centres(NamedTuple):
    """The work centres of a plant, or of a shop that has none.

    Calendar c has the intervals from `first_interval[c]` on. The last of them never closes. Each
    machine has the calendar of its own number, and after those come the calendars of single units.
    """

    unit_count: ByMachine  # 0 for an outside process, which has one unit that is never occupied
    first_unit: Int[np.ndarray, " machines_and_end"]
    # From family a to b takes changeovers[first_changeover[m] + changeover_stride[m] * a + b].
    first_changeover: ByMachine
    changeover_stride: ByMachine
    changeovers: Int[np.ndarray, " _cells"]
    unit_calendar: Int[np.ndarray, " units"]
    first_interval: Int[np.ndarray, " calendars"]
    interval_count: Int[np.ndarray, " calendars"]
    opens: Int[np.ndarray, " intervals"]
    closes: Int[np.ndarray, " intervals"]
    worked: Int[np.ndarray, " intervals"]  # the machine's open ticks up to `closes`

    @property
    def has_unlike_units(self) -> ByMachine:
        """1 for a machine of which some unit has a calendar of its own."""
        is_own = self.unit_calendar >= len(self.unit_count)
        return np.maximum.reduceat(is_own.astype(int), self.first_unit[:-1])

    def _intervals(self, calendar: int) -> tuple[np.ndarray, ...]:
        first = self.first_interval[calendar]
        span = slice(first, first + self.interval_count[calendar])
        return self.opens[span], self.closes[span], self.worked[span]

    def next_open(self, calendar: int, time: int) -> int:
        opens, closes, _ = self._intervals(calendar)
        return int(max(time, opens[np.searchsorted(closes, time, "right")]))

    def end_of(self, calendar: int, start: int, work: int) -> int:
        """When work ends that starts at an open moment: that is, when the machine has been open for
        `work` ticks more than it had at `start`."""
        _, closes, worked = self._intervals(calendar)
        here = np.searchsorted(closes, start, "right")
        target = worked[here] - (closes[here] - start) + work
        there = np.searchsorted(worked, target - 1, "right")
        return int(max(start, closes[there] - (worked[there] - target)))


def _shared(
    given: Sequence[np.ndarray | None], plain: np.ndarray, flat: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join each machine's table, once for all that share it. Returns where each machine's begins,
    its length, and the whole."""
    tables = {id(None): plain} | {id(t): flat(t) for t in given if t is not None}
    lengths = np.array([len(table) for table in tables.values()])
    places = dict(zip(tables, range(len(tables)), strict=True))
    which = np.array([places[id(table)] for table in given])
    whole = np.concatenate(list(tables.values()))
    return (np.cumsum(lengths) - lengths)[which], lengths[which], whole


def centres(jobs: Jobs) -> Centres:
    jobs = jobs.checked()
    plant, none = jobs.resources, [None] * jobs.machine_count
    units = jobs.unit_counts

    def intervals(times: np.ndarray) -> np.ndarray:
        times = np.vstack([times.reshape(-1, 2), [plant.horizon if plant else 0, NEVER]])
        return np.column_stack([times, np.cumsum(times[:, 1] - times[:, 0])])

    always = np.array([[0, NEVER, NEVER]])
    calendars = [*plant.open_times, *plant.unit_times.values()] if plant else none
    first_interval, counts, times = _shared(calendars, always, intervals)
    tables = plant.changeovers if plant else none
    no_cost = np.zeros(1 if jobs.families is None else jobs.families.max() + 1, int)
    first_changeover, _, changeovers = _shared(tables, no_cost, np.ravel)
    strides = np.array([0 if table is None else len(table) for table in tables])
    first_unit = np.append(0, np.cumsum(np.maximum(units, 1)))
    of_unit = np.repeat(np.arange(jobs.machine_count), np.diff(first_unit))
    for calendar, (machine, unit) in enumerate(plant.unit_times if plant else (), len(units)):
        of_unit[first_unit[machine] + unit] = calendar
    changing = first_changeover, strides, changeovers
    return Centres(units, first_unit, *changing, of_unit, first_interval, counts, *times.T)
