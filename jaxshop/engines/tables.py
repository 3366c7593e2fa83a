"""A shop's machines as flat tables, and its state before the first decision, for the fast engines.

Work in progress is the same under every rule, so it is scheduled here, and no engine knows of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Schedules
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch

NEVER = 2**31 - 1
"""The time of something that is not there."""

ByMachine = Int[np.ndarray, " machines"]


class Centres(NamedTuple):
    """The work centres of a plant, or of a shop that has none.

    Machine m has the intervals from `first_interval[m]` on. The last of them never closes.
    """

    unit_count: ByMachine  # 0 for an outside process, which has one unit that is never occupied
    first_unit: Int[np.ndarray, " machines_and_end"]
    # From family a to b takes changeovers[first_changeover[m] + changeover_stride[m] * a + b].
    first_changeover: ByMachine
    changeover_stride: ByMachine
    changeovers: Int[np.ndarray, " _cells"]
    first_interval: ByMachine
    interval_count: ByMachine
    opens: Int[np.ndarray, " intervals"]
    closes: Int[np.ndarray, " intervals"]
    worked: Int[np.ndarray, " intervals"]  # the machine's open ticks up to `closes`

    def _intervals(self, machine: int) -> tuple[np.ndarray, ...]:
        first = self.first_interval[machine]
        span = slice(first, first + self.interval_count[machine])
        return self.opens[span], self.closes[span], self.worked[span]

    def next_open(self, machine: int, time: int) -> int:
        opens, closes, _ = self._intervals(machine)
        return int(max(time, opens[np.searchsorted(closes, time, "right")]))

    def end_of(self, machine: int, start: int, work: int) -> int:
        """When work ends that starts at an open moment: that is, when the machine has been open for
        `work` ticks more than it had at `start`."""
        _, closes, worked = self._intervals(machine)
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
    units = plant.units if plant else np.ones(jobs.machine_count, int)

    def intervals(times: np.ndarray) -> np.ndarray:
        times = np.vstack([times.reshape(-1, 2), [plant.horizon if plant else 0, NEVER]])
        return np.column_stack([times, np.cumsum(times[:, 1] - times[:, 0])])

    always = np.array([[0, NEVER, NEVER]])
    first_interval, counts, times = _shared(plant.open_times if plant else none, always, intervals)
    tables = plant.changeovers if plant else none
    no_cost = np.zeros(1 if jobs.families is None else jobs.families.max() + 1, int)
    first_changeover, _, changeovers = _shared(tables, no_cost, np.ravel)
    strides = np.array([0 if table is None else len(table) for table in tables])
    first_unit = np.append(0, np.cumsum(np.maximum(units, 1)))
    return Centres(
        units, first_unit, first_changeover, strides, changeovers, first_interval, counts, *times.T
    )


class Outset(NamedTuple):
    """The shop before its first decision. In a dynamic shop, no job has entered yet."""

    entry: Int[np.ndarray, " jobs"]  # the first row of the job's first operation, or `nothing`
    entry_time: Int[np.ndarray, " jobs"]  # when that is ready
    unit_free: Int[np.ndarray, " units"]
    unit_family: Int[np.ndarray, " units"]
    remaining_work: ByMachine
    remaining_count: ByMachine
    total_work: ByMachine  # may be past int32
    total_count: ByMachine
    running: Int[np.ndarray, "_running 4"]  # (operation, start, end, unit) of those under way

    def complete(self, jobs: Jobs, found: Schedules) -> Schedules:
        """Write the operations that were under way into what an engine found."""
        if len(self.running):
            operations, starts, ends, units = self.running.T
            done = np.flatnonzero(self.entry == len(jobs.all_options.machines))
            found.completions[:, done] = self.entry_time[done]
            if found.starts.size:
                found.starts[:, operations], found.ends[:, operations] = starts, ends
                found.options[:, operations], found.units[:, operations] = 0, units
        return found


def outset(jobs: Jobs) -> Outset:
    jobs = jobs.checked()
    rows, machines = jobs.all_options.offsets, jobs.machine_count
    entry, entry_time = rows[jobs.offsets[:-1]], jobs.releases
    zeros, none = np.zeros(machines, int), np.zeros((0, 4), int)
    if isinstance(jobs, Stretch):
        totals = jobs.work_before, jobs.operations_before
        return Outset(entry, entry_time, zeros, zeros, zeros, zeros, *totals, none)
    totals = jobs.expected_work, np.bincount(jobs.machines, minlength=machines)
    if jobs.resources is None and jobs.running is None:
        return Outset(entry, entry_time, zeros, zeros, *totals, *totals, none)

    plant, entry_time = centres(jobs), entry_time.copy()
    free = np.repeat([plant.next_open(m, 0) for m in range(machines)], np.diff(plant.first_unit))
    family, work, count = np.zeros_like(free), totals[0].copy(), totals[1].copy()
    running = []
    for job in np.flatnonzero(() if jobs.running is None else jobs.running):
        op = jobs.offsets[job]
        machine = jobs.machines[op]
        first, last = plant.first_unit[machine : machine + 2]
        unit = first + free[first:last].argmin()
        end = plant.end_of(machine, free[unit], jobs.durations[op])
        running.append((op, free[unit], end, unit - first))
        if plant.unit_count[machine]:
            free[unit] = plant.next_open(machine, end)
            family[unit] = (jobs.families is not None and jobs.families[op]) or family[unit]
        work[machine] -= jobs.shares[rows[op]]
        count[machine] -= 1
        entry[job] = rows[op + 1] if op + 1 < jobs.offsets[job + 1] else rows[-1]
        entry_time[job] = end
    under_way = np.array(running, int).reshape(-1, 4)
    return Outset(entry, entry_time, free, family, work, count, *totals, under_way)
