"""When a job could be done if the plant had no other work than it and its parts.

Its operations are placed one by one, each on the option and unit where it ends first. That gives
the earliest end of a plain route. Where the job's own operations compete for a unit, overlap or
need changeovers, it is the end of the best of a few plans, and a better one may exist.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxshop.engines.reference.centres import Hours
from jaxshop.reports.delays import route_links
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.links import held_until
from jaxshop.shop.resources import UNLIMITED

_Priority = Callable[[int, int, int], int]
_PRIORITIES: list[_Priority] = [
    lambda ready, duration, after: ready,
    lambda ready, duration, after: ready + duration,
    lambda ready, duration, after: ready - after,
    lambda ready, duration, after: 2 * ready + duration - after,
]
"""Of an operation's ready time, its duration and the work after it. The lowest is placed first."""
_Used = dict[int, dict[int, tuple[int, int]]]
"""By machine and unit: when it is free, and its family."""


class _Units:
    """The units of one machine. Of those that are alike and unused, only one need be tried."""

    def __init__(self, shop: Instance, machine: int, known: dict[int, Hours]) -> None:
        plant = shop.resources
        count = int(plant.units[machine]) if plant else 1
        self.is_outside = count == UNLIMITED
        self.changeovers = plant.changeovers[machine] if plant else None
        self.hours, self.families, kinds = [], [], defaultdict(list)
        for unit in range(max(1, count)):
            times = plant.times_of(machine, unit) if plant else None
            if id(times) not in known:
                known[id(times)] = Hours(times, plant.horizon if plant else 0)
            self.hours.append(known[id(times)])
            self.families.append(plant.unit_families.get((machine, unit), 0) if plant else 0)
            kinds[id(times), self.families[-1]].append(unit)
        self.kinds = list(kinds.values())

    def worth_trying(self, used: dict[int, tuple[int, int]]) -> Iterator[int]:
        yield from used
        for alike in self.kinds:
            if (unit := next((each for each in alike if each not in used), None)) is not None:
                yield unit


class EmptyPlant:
    """Plans one job at a time.

    >>> EmptyPlant(Instance.from_jobs([[(0, 9)], [(0, 2), [(1, 4), (2, 3)]]])).completion(1)
    5
    """

    def __init__(self, shop: Instance) -> None:
        known: dict[int, Hours] = {}
        self.units = [_Units(shop, machine, known) for machine in range(shop.machine_count)]
        options, links, count = shop.all_options, route_links(shop), shop.operation_count
        self.offsets, self.rows = shop.offsets.tolist(), options.offsets.tolist()
        self.options = np.c_[options.machines, options.durations, shop.overlap_ticks].tolist()
        self.firsts = np.searchsorted(links.sources, np.arange(count + 1)).tolist()
        self.links = np.column_stack(links[1:]).tolist()
        self.awaited = np.bincount(links.targets, minlength=count).tolist()
        self.held = held_until(shop).max(axis=0).tolist()
        self.running, self.tied = shop.under_way.tolist(), shop.tied_units.tolist()
        self.families = [0] * count if shop.families is None else shop.families.tolist()
        self.waits = shop.all_constraints.waits.tolist()
        self.parts: dict[int, list[int]] = defaultdict(list)
        for part, parent in enumerate(shop.all_constraints.parents.tolist()):
            self.parts[parent].append(part)
        after = np.cumsum(shop.durations + shop.all_constraints.waits)
        after = after[shop.offsets[1:] - 1][shop.job_of] - after + shop.all_constraints.waits
        self.after = (after + shop.urgency.work_above[shop.job_of]).tolist()
        self.durations = shop.durations.tolist()

    def completion(self, job: int) -> int:
        """In ticks."""
        jobs = [job]
        for each in jobs:
            jobs += self.parts.get(each, ())
        operations = [op for each in jobs for op in range(*self.offsets[each : each + 2])]
        done, had_choice = self._plan(job, operations, _PRIORITIES[0])
        others = _PRIORITIES[1:] if had_choice else ()
        return min([done, *(self._plan(job, operations, each)[0] for each in others)])

    def _plan(self, job: int, operations: list[int], priority: _Priority) -> tuple[int, bool]:
        """When the job is done, and whether several operations were ever free to be placed."""

        def entry(op: int) -> tuple[Any, ...]:
            if self.running[op]:
                return 0, self.tied[op] == NONE, op
            return 1, priority(ready[op], self.durations[op], self.after[op]), -self.after[op], op

        ready = {op: self.held[op] for op in operations}
        awaited = {op: self.awaited[op] for op in operations}
        freed = sorted(entry(op) for op in operations if not awaited[op])
        used: _Used = defaultdict(dict)
        done, own, had_choice = 0, range(*self.offsets[job : job + 2]), False
        while freed:
            had_choice |= len(freed) > 1
            op = heapq.heappop(freed)[-1]
            handed_on, end = self._place(op, ready[op], used)
            if op in own:
                done = max(done, end + self.waits[op])
            for target, lead, lag in self.links[self.firsts[op] : self.firsts[op + 1]]:
                if target in ready:
                    ready[target] = max(ready[target], max(handed_on, end - lead) + lag)
                    awaited[target] -= 1
                    if not awaited[target]:
                        heapq.heappush(freed, entry(target))
        return done, had_choice

    def _place(self, op: int, ready: int, used: _Used) -> tuple[int, int]:
        """Returns when no more than its overlap is left of the operation, and when it ends."""
        choices, family = [], self.families[op]
        for machine, duration, overlap in self.options[self.rows[op] : self.rows[op + 1]]:
            units, taken = self.units[machine], used[machine]
            for unit in units.worth_trying(taken) if self.tied[op] == NONE else [self.tied[op]]:
                free, last = taken.get(unit, (0, units.families[unit]))
                work, start = duration, units.hours[unit].next_open(max(ready, free))
                if units.changeovers is not None and not self.running[op]:
                    work += int(units.changeovers[last, family])
                end = units.hours[unit].end_of(start, work)
                choices.append((end, -free, machine, unit, start, work, overlap, family or last))
        end, _, machine, unit, start, work, overlap, family = min(choices)
        units = self.units[machine]
        if not units.is_outside:
            used[machine][unit] = end, family
        return units.hours[unit].end_of(start, work - overlap) if overlap else end, end
