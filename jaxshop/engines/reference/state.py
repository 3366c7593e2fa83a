"""A shop part-way through its schedule, and the view of it that a decision has."""

from functools import cached_property

import numpy as np

from jaxshop.shop.instance import Jobs
from jaxshop.shop.stretch import EMPTY, Stretch


class Shop:
    """Queues and clocks, in ticks. An operation is its index in the flat arrays of `jobs`."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs
        self.machine: list[int] = jobs.machines.tolist()
        self.duration: list[int] = jobs.durations.tolist()
        self.origin = 0
        self.queues: list[list[int]] = [[] for _ in range(jobs.machine_count)]
        self.ready: dict[int, int] = {}  # of every queued operation, in order of joining
        self.free = [0] * jobs.machine_count
        self.total_work = np.zeros(jobs.machine_count, np.int64)
        self.total_operations = np.zeros(jobs.machine_count, np.int64)
        self.unscheduled = np.zeros(jobs.operation_count, bool)
        self.starts = np.zeros(jobs.operation_count, np.int64)
        self.completions: dict[int, int] = {}

    @classmethod
    def resume(
        cls, stretch: Stretch, operations: np.ndarray, ready: np.ndarray, free: np.ndarray
    ) -> "Shop":
        shop = cls(stretch)
        shop.origin, shop.free = stretch.origin, free.tolist()
        shop.total_work += stretch.work_before
        shop.total_operations += stretch.operations_before
        for op, time in zip(operations.tolist(), ready.tolist(), strict=True):
            if op != EMPTY:
                shop.unscheduled[[op, *shop.later(op)]] = True
                shop.enqueue(op, time)
        return shop

    def later(self, op: int) -> range:
        """The operations after `op` in its job."""
        return range(op + 1, self.jobs.offsets[self.jobs.job_of[op] + 1])

    def busy_machines(self) -> list[int]:
        return [machine for machine, queue in enumerate(self.queues) if queue]

    def earliest_start(self, machine: int) -> int:
        return max(self.free[machine], min(self.ready[op] for op in self.queues[machine]))

    def earliest_end(self, machine: int) -> int:
        free = self.free[machine]
        return min(max(self.ready[op], free) + self.duration[op] for op in self.queues[machine])

    def enqueue(self, op: int, ready: int) -> None:
        self.queues[self.machine[op]].append(op)
        self.ready[op] = ready

    def admit(self, job: int) -> None:
        route = range(*self.jobs.offsets[job : job + 2])
        for op in route:
            self.unscheduled[op] = True
            self.total_work[self.machine[op]] += self.duration[op]
            self.total_operations[self.machine[op]] += 1
        self.enqueue(route[0], int(self.jobs.releases[job]))

    def start(self, op: int) -> None:
        machine = self.machine[op]
        self.queues[machine].remove(op)
        self.unscheduled[op] = False
        self.starts[op] = start = max(self.ready.pop(op), self.free[machine])
        self.free[machine] = end = start + self.duration[op]
        if self.later(op):
            self.enqueue(op + 1, end)
        else:
            self.completions[int(self.jobs.job_of[op])] = end


class Decision:
    """The moment at which `machine` chooses. `now` and `horizon` are the method's S and t."""

    def __init__(self, shop: Shop, machine: int) -> None:
        self.shop, self.jobs, self.machine = shop, shop.jobs, machine
        self.queue = shop.queues[machine]
        self.now = shop.earliest_start(machine)
        self.horizon = shop.earliest_end(machine)

    @cached_property
    def queued_work(self) -> list[int]:
        return [sum(self.shop.duration[op] for op in queue) for queue in self.shop.queues]

    @cached_property
    def remaining_work(self) -> list[int]:
        work = self.jobs.durations * self.shop.unscheduled
        return np.bincount(self.jobs.machines, work, self.jobs.machine_count).astype(int).tolist()

    @cached_property
    def critical(self) -> int:
        return int(np.argmax(self.remaining_work))

    @cached_property
    def bottleneck(self) -> int:
        return int(np.argmax(self.queued_work))

    @cached_property
    def most_work_left(self) -> int:
        return int(self.jobs.work_left[list(self.shop.ready)].max())
