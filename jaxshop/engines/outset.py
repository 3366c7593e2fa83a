"""A shop's state before the first decision, for the fast engines.

What is running or frozen is the same under every rule, so it is scheduled here, and no engine knows
of it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Schedules
from jaxshop.engines.graph import Graph, graph_of
from jaxshop.engines.tables import ByMachine, centres
from jaxshop.shop.constraints import NONE
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.links import held_until, links_of
from jaxshop.shop.stretch import Stretch


class Outset(NamedTuple):
    """In a dynamic shop, no job has entered yet. With a `graph`, that lets the operations in."""

    entry: Int[np.ndarray, " jobs"]  # the first row of the job's first operation, or `nothing`
    entry_time: Int[np.ndarray, " jobs"]  # when that is ready; for `nothing`, when done so far
    unit_free: Int[np.ndarray, " units"]
    unit_family: Int[np.ndarray, " units"]
    remaining_work: ByMachine
    remaining_count: ByMachine
    total_work: ByMachine  # may be past int32
    total_count: ByMachine
    placed: Int[np.ndarray, "_placed 4"]  # (operation, start, end, unit)
    graph: Graph | None = None

    def complete(self, jobs: Jobs, found: Schedules) -> Schedules:
        """Write the operations that were placed into what an engine found."""
        if len(self.placed):
            operations, starts, ends, units = self.placed.T
            done = np.flatnonzero(self.entry == len(jobs.all_options.machines))
            so_far = found.completions[:, done] if self.graph else 0
            found.completions[:, done] = np.maximum(so_far, self.entry_time[done])
            if found.starts.size:
                found.starts[:, operations], found.ends[:, operations] = starts, ends
                found.options[:, operations], found.units[:, operations] = 0, units
        return found


class _Units:
    """The units of all machines, as operations are placed on them one after another."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self.plant = jobs, centres(jobs)
        self.free = np.array([self.plant.next_open(each, 0) for each in self.plant.unit_calendar])
        self.family = np.zeros_like(self.free)
        for (machine, unit), family in (
            jobs.resources.unit_families.items() if jobs.resources else ()
        ):
            self.family[self.plant.first_unit[machine] + unit] = family
        self.placed: list[tuple[int, int, int, int]] = []

    def place(self, op: int, ready: int) -> tuple[int, int]:
        """Returns its end, and when no more than its overlap is left."""
        jobs, plant, machine = self.jobs, self.plant, self.jobs.machines[op]
        first, last = plant.first_unit[machine : machine + 2]
        tied, family = jobs.tied_units[op], 0 if jobs.families is None else jobs.families[op]
        unit = first + (self.free[first:last].argmin() if tied == NONE else tied)
        calendar, work = plant.unit_calendar[unit], jobs.durations[op]
        if not jobs.under_way[op]:
            row = plant.changeover_stride[machine] * self.family[unit]
            work += plant.changeovers[plant.first_changeover[machine] + row + family]
        start = plant.next_open(calendar, max(ready, self.free[unit]))
        end = plant.end_of(calendar, start, work)
        self.placed.append((op, start, end, unit - first))
        if plant.unit_count[machine]:
            self.free[unit] = plant.next_open(calendar, end)
            self.family[unit] = family or self.family[unit]
        overlap = jobs.overlap_ticks[jobs.all_options.offsets[op]] if jobs.constraints else 0
        return end, plant.end_of(calendar, start, work - overlap)


def _running(jobs: Jobs) -> list[int]:
    """Those whose unit is known come first."""
    return sorted(np.flatnonzero(jobs.under_way).tolist(), key=lambda o: jobs.tied_units[o] == NONE)


def _placed_with_links(jobs: Jobs, units: _Units) -> tuple[np.ndarray, Graph]:
    """Returns when each job is done so far, and the graph of the rest."""
    given, links, ready = jobs.all_constraints, links_of(jobs), held_until(jobs).max(axis=0)
    done, is_placed = np.zeros(jobs.job_count, int), np.zeros(jobs.operation_count, bool)
    for op in [*_running(jobs), *given.frozen.tolist()]:
        end, handed_on = units.place(op, ready[op])
        own, job = slice(*np.searchsorted(links.sources, [op, op + 1])), jobs.job_of[op]
        times = np.maximum(handed_on, end - links.leads[own]) + links.lags[own]
        np.maximum.at(ready, links.targets[own], times)
        done[job], is_placed[op] = max(done[job], end + given.waits[op]), True
    return done, graph_of(jobs, links, is_placed, ready)


def outset_of(jobs: Jobs, linked: bool = False) -> Outset:
    """With `linked`, it has a graph even if the shop needs none."""
    jobs = jobs.checked()
    rows, machines = jobs.all_options.offsets, jobs.machine_count
    entry, entry_time = rows[jobs.offsets[:-1]], jobs.releases
    zeros, none, linked = np.zeros(machines, int), np.zeros((0, 4), int), linked or jobs.is_linked
    if isinstance(jobs, Stretch):
        totals = jobs.work_before, jobs.operations_before
        return Outset(entry, entry_time, zeros, zeros, zeros, zeros, *totals, none)
    totals = jobs.expected_work, np.bincount(jobs.machines, minlength=machines)
    if jobs.resources is None and jobs.running is None and not linked:
        return Outset(entry, entry_time, zeros, zeros, *totals, *totals, none)

    units, entry_time, graph = _Units(jobs), entry_time.copy(), None
    if linked:
        entry[:], (entry_time, graph) = rows[-1], _placed_with_links(jobs, units)
    else:
        for op in _running(jobs):
            job = jobs.job_of[op]
            entry[job] = rows[op + 1] if op + 1 < jobs.offsets[job + 1] else rows[-1]
            entry_time[job], _ = units.place(op, 0)
    placed, work, count = np.array(units.placed, int).reshape(-1, 4), *np.array(totals)
    np.subtract.at(work, jobs.machines[placed[:, 0]], jobs.shares[rows[placed[:, 0]]])
    np.subtract.at(count, jobs.machines[placed[:, 0]], 1)
    return Outset(entry, entry_time, units.free, units.family, work, count, *totals, placed, graph)
