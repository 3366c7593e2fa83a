"""Which operations still wait for others, in a shop with constraints."""

from jaxshop.shop.constraints import NONE
from jaxshop.shop.jobs import Jobs


class Waiting:
    """An operation is freed when all that it waits for has been scheduled."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self.given = jobs, jobs.all_constraints
        operations = range(jobs.operation_count)
        self.handed_on: dict[int, int] = {}  # when no more than its overlap is left
        self.ends: dict[int, int] = {}
        self.steps = [self._steps(job) for job in range(jobs.job_count)]
        # What each operation waits for: in its route, in its parts, and on its unit.
        self.before, self.parts, self.ahead = ([list[int]() for _ in operations] for _ in range(3))
        for job, steps in enumerate(self.steps):
            self._link(job, steps)
        for op in operations:
            if self.given.follows[op] != NONE and not jobs.under_way[op]:
                self.ahead[op].append(int(self.given.follows[op]))
        self.awaited = [{*self.before[op], *self.parts[op], *self.ahead[op]} for op in operations]
        self.waiting_for: list[list[int]] = [[] for _ in operations]
        for op in operations:
            for other in self.awaited[op]:
                self.waiting_for[other].append(op)

    def _steps(self, job: int) -> list[list[int]]:
        steps: list[list[int]] = []
        for op in range(self.jobs.offsets[job], self.jobs.offsets[job + 1]):
            if self.given.parallel[op]:
                steps[-1].append(op)
            else:
                steps.append([op])
        return steps

    def _first_open(self, steps: list[list[int]]) -> list[int]:
        """Of the first of some steps that is not all running, the operations that are not."""
        still_open = ([op for op in step if not self.jobs.under_way[op]] for step in steps)
        return next(filter(None, still_open), [])

    def _link(self, job: int, steps: list[list[int]]) -> None:
        parent = self.given.parents[job]
        for number, step in enumerate(steps, 1):
            for op in (following := self._first_open(steps[number:])):
                self.before[op] += step
            if not following and parent != NONE:
                for op in self._first_open(self.steps[parent]):
                    self.parts[op] += step

    def _ready(self, op: int) -> int:
        jobs, waits, job = self.jobs, self.given.waits, self.jobs.job_of[op]
        times = [self.given.earliest[op]]
        if not jobs.under_way[jobs.offsets[job]]:
            times.append(jobs.releases[job])
        for other in self.before[op]:
            not_first = self.ends[other] - jobs.leads[op]
            times.append(max(self.handed_on[other], not_first) + waits[other])
        times += [self.ends[other] + waits[other] for other in self.parts[op]]
        times += [self.ends[other] for other in self.ahead[op]]
        return int(max(times))

    def at_first(self) -> dict[int, int]:
        """The operations that wait for none, and when they are ready."""
        return {op: self._ready(op) for op, others in enumerate(self.awaited) if not others}

    def after(self, op: int, end: int, handed_on: int) -> dict[int, int]:
        """The operations that are freed once `op` is scheduled, and when they are ready."""
        self.ends[op], self.handed_on[op] = end, handed_on
        for other in self.waiting_for[op]:
            self.awaited[other].remove(op)
        return {each: self._ready(each) for each in self.waiting_for[op] if not self.awaited[each]}
