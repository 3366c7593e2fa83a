"""Where the time of every job of a plan goes, from time 0 to its completion.

A job's *chain* is the operation that is done last, the one of the job that handed on to it last,
and so on. Each tick belongs to one operation of the chain, and has one cause.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.links import Links, held_until, links_of
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import ByOperation, Schedule

CAUSES = {
    "release": "not yet released",
    "earliest": "before its earliest date",
    "part": "waiting for a part",
    "queue": "queue",
    "idle": "ready, with the unit idle",
    "closed": "closed hours",
    "changeover": "changeover",
    "work": "work",
    "wait": "wait after the operation",
}
"""What a reader calls each, in the order in which an operation meets them."""


def route_links(shop: Instance) -> Links:
    """What waits for what in routes and assemblies. The order that is kept on a unit is a queue."""
    if shop.constraints and (shop.constraints.follows != NONE).any():
        unused: Any = None
        shop = replace(shop, constraints=replace(shop.constraints, follows=unused, frozen=unused))
    return links_of(shop)


def worked_until(plan: Schedule, ticks: ByOperation) -> ByOperation:
    """When each operation has had so many ticks of its changeover and work."""
    moments, plant = plan.starts + ticks, plan.instance.resources
    if plant is None:
        return moments
    machines, units = plan.machine_of, plan.units
    needed = plan.open_ticks(machines, 0 * ticks, plan.starts, units) + ticks
    for machine, unit in [*((m, NONE) for m in range(len(plant.units))), *plant.unit_times]:
        if (times := plant.times_of(machine, unit)) is not None and len(times):
            here = (machines == machine) & (ticks > 0) & (unit == NONE or units == unit)
            through = np.cumsum(times[:, 1] - times[:, 0])
            last = np.searchsorted(through[:-1], needed[here])
            moments[here] = times[last, 1] - (through[last] - needed[here])
    return moments


def _latest(groups: np.ndarray, times: np.ndarray, count: int) -> np.ndarray:
    """For each group, the place of its latest time; among equals the last, and -1 for none."""
    order = np.lexsort((times, groups))
    lasts = order[np.diff(groups[order], append=NONE) != 0]
    places = np.full(count, NONE)
    places[groups[lasts]] = lasts
    return places


@dataclass(frozen=True, eq=False)
class Delays:
    """Of a feasible plan. The arrays have a column for each operation, also those on no chain.

    >>> plan = Schedule(Instance.from_jobs([[(0, 3)], [(0, 2)]]), np.array([0, 4]))
    >>> {cause: int(ticks[1]) for cause, ticks in Delays(plan).by_job.items() if ticks[1]}
    {'queue': 3, 'idle': 1, 'work': 2}
    """

    plan: Schedule

    @cached_property
    def _links(self) -> Links:
        return route_links(self.plan.instance)

    @cached_property
    def _handed_on(self) -> Int[np.ndarray, " links"]:
        """When the source of each link has got far enough, before its wait."""
        plan, shop, links = self.plan, self.plan.instance, self._links
        overlaps = shop.overlap_ticks[shop.all_options.offsets[:-1] + plan.options]
        far_enough = worked_until(plan, plan.changeovers + plan.durations - overlaps)
        return np.maximum(far_enough[links.sources], plan.ends[links.sources] - links.leads)

    def _last_link(self, *, of_parts: bool) -> tuple[ByOperation, ByOperation]:
        """Of the links to each operation, the source of the last to let go, and when it does so."""
        shop, links = self.plan.instance, self._links
        some = (shop.job_of[links.sources] != shop.job_of[links.targets]) == of_parts
        times = (self._handed_on + links.lags)[some]
        last = _latest(links.targets[some], times, shop.operation_count)
        return np.append(links.sources[some], NONE)[last], np.append(times, 0)[last]

    @cached_property
    def _route(self) -> tuple[ByOperation, ByOperation]:
        return self._last_link(of_parts=False)

    @cached_property
    def _assembly(self) -> tuple[ByOperation, ByOperation]:
        return self._last_link(of_parts=True)

    @cached_property
    def _gates(self) -> Int[np.ndarray, "4 operations"]:
        """When its route lets each operation go; with its release; its earliest date; its parts."""
        moments = [self._route[1], *held_until(self.plan.instance), self._assembly[1]]
        return np.maximum.accumulate(moments)

    @cached_property
    def _left_at(self) -> ByOperation:
        """When the chain leaves each operation for its wait; -1 if it is on no chain."""
        plan, shop = self.plan, self.plan.instance
        waits, (before, let_go) = shop.all_constraints.waits, self._route
        left = np.full(shop.operation_count, NONE)
        operations = _latest(shop.job_of, plan.ends + waits, shop.job_count)
        left[operations] = plan.ends[operations]
        while len(later := operations[before[operations] != NONE]):
            operations = before[later]
            left[operations] = let_go[later] - waits[operations]
        return left

    @cached_property
    def chains(self) -> Int[np.ndarray, " _chained"]:
        """The operations that are on their job's chain, by job and then in order."""
        return np.flatnonzero(self._left_at != NONE)

    @cached_property
    def parts(self) -> ByOperation:
        """The part that each operation waits for longest, if it waits for one at all; else -1."""
        waited = self._gates[3] > self._gates[2]
        return np.where(waited, self.plan.instance.job_of[self._assembly[0]], NONE)

    @cached_property
    def holders(self) -> Int[np.ndarray, " _holders"]:
        """The operations that hold a unit for some time, by unit and then in order."""
        plan = self.plan
        holds = (plan.ends > plan.starts) & (plan.unit_counts[plan.machine_of] != UNLIMITED)
        return plan.sequence[holds[plan.sequence]]

    @cached_property
    def ahead(self) -> Int[np.ndarray, "2 operations"]:
        """The range of `holders` that have each operation's unit while it is ready."""
        plan = self.plan
        units = plan.machine_of * (plan.units.max() + 1) + plan.units
        origins = units * (max(plan.ends.max(), self._gates.max()) + 1)
        ends = (origins + plan.ends)[self.holders]
        return np.searchsorted(ends, [origins + self._gates[-1], origins + plan.starts], "right")

    def _open_ticks(self, operations: Any, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        plan = self.plan
        return plan.open_ticks(plan.machine_of[operations], begins, ends, plan.units[operations])

    def queue(self, operation: int) -> tuple[np.ndarray, np.ndarray]:
        """The operations that one waits behind, and the open ticks that each costs it."""
        others = self.holders[slice(*self.ahead[:, operation])]
        since = self.plan.starts[others].clip(self._gates[-1, operation])
        return others, self._open_ticks(others, since, self.plan.ends[others])

    def _queued(self) -> ByOperation:
        """The sum of each operation's `queue`, of which only the first may have begun before."""
        plan, (first, last) = self.plan, self.ahead
        through = np.append(0, np.cumsum((plan.changeovers + plan.durations)[self.holders]))
        ready, waiting = self._gates[-1], np.flatnonzero(last > first)
        began = ready.copy()
        began[waiting] = np.minimum(plan.starts[self.holders[first[waiting]]], ready[waiting])
        return through[last] - through[first] - self._open_ticks(..., began, ready)

    @cached_property
    def by_operation(self) -> dict[str, ByOperation]:
        """The ticks of each of the `CAUSES`; 0 for an operation that is on no chain."""
        plan, ready, left = self.plan, self._gates[-1], self._left_at
        waited, queued = self._open_ticks(..., ready, plan.starts), self._queued()
        worked = self._open_ticks(..., plan.starts, left)
        changed = np.minimum(plan.changeovers, worked)
        ticks = [
            *np.diff(self._gates, axis=0),
            queued,
            waited - queued,
            left - ready - waited - worked,
            changed,
            worked - changed,
            plan.instance.all_constraints.waits,
        ]
        return dict(zip(CAUSES, np.where(left == NONE, 0, ticks), strict=True))

    @cached_property
    def by_job(self) -> dict[str, Int[np.ndarray, " jobs"]]:
        """The same for each job. They add up to its completion."""
        firsts = self.plan.instance.offsets[:-1]
        return {cause: np.add.reduceat(ticks, firsts) for cause, ticks in self.by_operation.items()}
