"""A shop part-way through its schedule, and the view of it that a decision has."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from jaxshop.engines.reference.centres import WorkCentre
from jaxshop.engines.reference.waiting import Waiting
from jaxshop.shop.constraints import NONE
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import EMPTY, UNROUTED, Floor, Stretch


class Shop:
    """Queues and clocks, in ticks. An operation is its index in the flat arrays of `jobs`.

    Until an operation is routed, its `machine` and `duration` are those of its fastest option. To
    the earlier operations of its job, they stay so.
    """

    def __init__(self, jobs: Jobs, biases: np.ndarray | None = None) -> None:
        self.jobs, self.biases = jobs, biases
        count, machines = jobs.operation_count, jobs.machine_count
        self.fastest_machine: list[int] = jobs.machines.tolist()
        self.fastest_duration: list[int] = jobs.durations.tolist()
        self.machine, self.duration = list(self.fastest_machine), list(self.fastest_duration)
        self.family: list[int] = [0] * count if jobs.families is None else jobs.families.tolist()
        self._rows: list[int] = jobs.all_options.offsets.tolist()
        self._options = list(
            zip(
                jobs.all_options.machines.tolist(), jobs.all_options.durations.tolist(), strict=True
            )
        )
        self._loads: list[int] = jobs.loads.tolist()
        self.fastest: list[int] = (jobs.all_options.fastest - self._rows[:-1]).tolist()
        self.option = list(self.fastest)
        self.origin = self.transport = 0
        self.sources: dict[int, int] = {}  # of an unrouted operation: the machine of the one before
        self.centres = [WorkCentre(jobs.resources, machine) for machine in range(machines)]
        self.queues: list[list[int]] = [[] for _ in range(machines)]
        self.unrouted: list[int] = []  # each waits for no other operation, and is in no queue yet
        self.ready: dict[int, int] = {}  # of those and of the queued ones
        self.free = [centre.free for centre in self.centres]
        self.remaining_work, self.remaining_operations = [0] * machines, [0] * machines
        self.total_work, self.total_operations = np.zeros((2, machines), np.int64)
        self.starts, self.ends, self.unit = [0] * count, [0] * count, [0] * count
        self.completions: dict[int, int] = {}
        self.waiting = Waiting(jobs) if jobs.is_linked else None

    @classmethod
    def resume(cls, stretch: Stretch, floor: Floor, row: int) -> "Shop":
        shop = cls(stretch)
        shop.origin, shop.free = stretch.origin, floor.free[row].tolist()
        shop.transport = stretch.transport
        for machine, centre in enumerate(shop.centres):
            own = stretch.breakdowns.machines == machine
            centre.resume(shop.free[machine], *(times[own] for times in stretch.breakdowns[1:]))
        shop.total_work += stretch.work_before
        shop.total_operations += stretch.operations_before
        for slot in np.flatnonzero(floor.operations[row] != EMPTY):
            op = int(floor.operations[row, slot])
            option = 0 if floor.options is None else int(floor.options[row, slot])
            shop.bring_in(op, int(floor.ready[row, slot]))
            if option != UNROUTED:
                shop.join(op, option)
            elif floor.sources is not None and floor.sources[row, slot] != NONE:
                shop.sources[op] = int(floor.sources[row, slot])
        return shop

    def later(self, op: int) -> range:
        """The operations after `op` in its job."""
        return range(op + 1, self.jobs.offsets[self.jobs.job_of[op] + 1])

    def visits(self, op: int, machine: int) -> list[int]:
        """Those of them that are on a machine."""
        return [later for later in self.later(op) if self.fastest_machine[later] == machine]

    def options(self, op: int) -> list[tuple[int, int]]:
        """The machine and the duration of each."""
        return self._options[self._rows[op] : self._rows[op + 1]]

    def shares(self, op: int) -> Iterator[tuple[int, int]]:
        """Each option's machine, and the work that it expects while `op` is not routed."""
        for row in range(self._rows[op], self._rows[op + 1]):
            yield self._options[row][0], int(self.jobs.shares[row])

    def load(self, op: int) -> int:
        """The operation's duration for each unit of its machine."""
        return self._loads[self._rows[op] + self.option[op]]

    def work_left(self, op: int) -> int:
        later = int(self.jobs.work_left[op] - self.jobs.durations[op])
        return self.duration[op] + later + self.work_above(op)

    def work_above(self, op: int) -> int:
        return int(self.jobs.urgency.work_above[self.jobs.job_of[op]])

    def changeover(self, machine: int, family: int) -> int:
        return self.centres[machine].changeover(family, self.centres[machine].unit)

    def biases_of(self, kind: int, options: list[tuple[int, int]]) -> np.ndarray | None:
        """Those of some (operation, number of its option)."""
        rows = [self._rows[op] + option for op, option in options]
        return None if self.biases is None else self.biases[kind, rows]

    def busy_machines(self) -> list[int]:
        return [machine for machine, queue in enumerate(self.queues) if queue]

    def earliest_start(self, machine: int) -> int:
        return max(self.free[machine], min(self.ready[op] for op in self.queues[machine]))

    def earliest_end(self, machine: int) -> int:
        free = self.free[machine]
        return min(max(self.ready[op], free) + self.duration[op] for op in self.queues[machine])

    def admit(self, job: int) -> None:
        first = int(self.jobs.offsets[job])
        self.bring_in(first, int(self.jobs.releases[job]))
        for op in [first, *self.later(first)]:
            self.total_operations[self.machine[op]] += 1
            for machine, share in self.shares(op):
                self.total_work[machine] += share

    def begin(self) -> None:
        """Let all jobs of a static shop in, and place what is running or frozen."""
        jobs, running = self.jobs, np.flatnonzero(self.jobs.under_way).tolist()
        for job in range(jobs.job_count):
            self.admit(job)
        if self.waiting:
            self.ready = self.waiting.at_first()
            self.unrouted = list(self.ready)
        for op in sorted(running, key=lambda op: jobs.tied_units[op] == NONE):
            self.ready[op] = 0
            self.join(op, 0)
            self.start(op, by_rule=False)
        for op in jobs.all_constraints.frozen.tolist():
            self.join(op, 0)
            self.start(op, by_rule=False)
        self.unrouted.sort()  # in job order

    def bring_in(self, op: int, ready: int) -> None:
        """Count a job that has got as far as `op`."""
        self.unrouted.append(op)
        self.ready[op] = ready
        for each in [op, *self.later(op)]:
            self._expect(each, +1)

    def _expect(self, op: int, sign: int) -> None:
        self.remaining_operations[self.machine[op]] += sign
        for machine, share in self.shares(op):
            self.remaining_work[machine] += sign * share

    def _take(self, op: int, option: int) -> None:
        self.option[op] = option
        self.machine[op], self.duration[op] = self.options(op)[option]

    @contextmanager
    def trying(self, op: int, option: int) -> Iterator[None]:
        """Let an operation's machine and duration be those of one of its options, for a while."""
        before = self.option[op]
        self._take(op, option)
        yield
        self._take(op, before)

    def arrival(self, op: int) -> int:
        """When an unrouted operation would be at its machine."""
        moves = self.sources.get(op, self.machine[op]) != self.machine[op]
        return self.ready[op] + (self.transport if moves else 0)

    def break_down(self, machine: int, repair: int) -> None:
        """If it is at work, its end has allowed for this already."""
        self.free[machine] = max(self.free[machine], repair)
        self.centres[machine].unit_free = [self.free[machine]]

    def join(self, op: int, option: int) -> None:
        """Put an unrouted operation in the queue of one of its options."""
        self.unrouted.remove(op)
        self._expect(op, -1)
        self._take(op, option)
        machine = self.machine[op]
        self.remaining_work[machine] += self.load(op)
        self.remaining_operations[machine] += 1
        self.queues[machine].append(op)
        self.ready[op] = self.centres[machine].hours.next_open(self.arrival(op))
        self.sources.pop(op, None)

    def start(self, op: int, by_rule: bool = True) -> None:
        machine, centre = self.machine[op], self.centres[self.machine[op]]
        soonest = (
            centre.hours.next_open(self.earliest_end(machine)) if centre.has_unlike_units else 0
        )
        self.queues[machine].remove(op)
        self.remaining_work[machine] -= self.load(op)
        self.remaining_operations[machine] -= 1
        ready, family, unit = self.ready.pop(op), self.family[op], int(self.jobs.tied_units[op])
        picks = by_rule and unit == NONE and centre.has_unlike_units
        if unit == NONE:
            unit = centre.ending_first(ready, self.duration[op], family) if picks else centre.unit
        changeover = 0 if self.jobs.under_way[op] else centre.changeover(family, unit)
        hours, work = centre.unit_hours[unit], changeover + self.duration[op]
        self.unit[op], start = unit, centre.start_on(unit, ready)
        self.starts[op], end = start, centre.with_repairs(start, hours.end_of(start, work))
        self.ends[op] = end
        centre.occupy(unit, end, family)
        if picks:
            centre.pass_over_closed(min(start, soonest))
        self.free[machine] = centre.free
        if self.waiting:
            overlap = int(self.jobs.overlap_ticks[self._rows[op] + self.option[op]])
            freed = self.waiting.after(op, end, hours.end_of(start, work - overlap))
            self.unrouted += freed
            self.ready |= freed
            job, done = int(self.jobs.job_of[op]), end + int(self.jobs.all_constraints.waits[op])
            self.completions[job] = max(self.completions.get(job, 0), done)
        elif self.later(op):
            self.unrouted.append(op + 1)
            self.ready[op + 1], self.sources[op + 1] = end, machine
        else:
            self.completions[int(self.jobs.job_of[op])] = end


class Decision:
    """The moment at which `machine` chooses. `now` and `horizon` are the method's S and t.

    To route an operation, `machine` is that of one of its options and `now` is its ready time.
    """

    def __init__(self, shop: Shop, machine: int, now: int | None = None) -> None:
        self.shop, self.jobs, self.machine = shop, shop.jobs, machine
        self.queue, self.remaining_work = shop.queues[machine], shop.remaining_work
        self.now = shop.earliest_start(machine) if now is None else now

    @cached_property
    def horizon(self) -> int:
        return self.shop.earliest_end(self.machine)

    @cached_property
    def queued_work(self) -> list[int]:
        return [sum(map(self.shop.load, queue)) for queue in self.shop.queues]

    @cached_property
    def work_ahead(self) -> list[int]:
        """Each machine's remaining work, with what is left of its running operation."""
        pairs = zip(self.remaining_work, self.shop.free, strict=True)
        return [work + max(0, free - self.now) for work, free in pairs]

    @cached_property
    def critical(self) -> int:
        return int(np.argmax(self.remaining_work))

    @cached_property
    def bottleneck(self) -> int:
        return int(np.argmax(self.queued_work))

    @cached_property
    def most_work_left(self) -> int:
        queued = (op for queue in self.shop.queues for op in queue)
        return max(map(self.shop.work_left, queued), default=0)
