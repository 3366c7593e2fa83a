"""Jobs as flat arrays, which static and dynamic shops have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxshop.arrays import ranges
from jaxshop.errors import InputError, suggestion
from jaxshop.shop.constraints import NONE, Constraints, downwards
from jaxshop.shop.resources import Resources

SHARE_STEPS = 256
"""An option's share of its operation is worked out in this many steps to a tick."""


class Urgency(NamedTuple):
    """What rules see of each job. A part is the beginning of its assembly's route."""

    due_dates: Float[np.ndarray, " jobs"]  # the earliest of the job's and its assemblies'
    weights: Float[np.ndarray, " jobs"]  # the highest of those
    work_above: Int[np.ndarray, " jobs"]  # in the assemblies


@dataclass(frozen=True, eq=False)
class Options:
    """A choice of machines: operation i may take any of the options `offsets[i]:offsets[i + 1]`."""

    offsets: Int[np.ndarray, " operations_and_one"]
    machines: Int[np.ndarray, " options"]
    durations: Int[np.ndarray, " options"]  # ticks

    @classmethod
    def of(cls, counts: np.ndarray, machines: np.ndarray, durations: np.ndarray) -> "Options":
        """From the number of options of each operation."""
        return cls(np.append(0, np.cumsum(counts)), machines, durations)

    @cached_property
    def counts(self) -> Int[np.ndarray, " operations"]:
        return np.diff(self.offsets)

    @cached_property
    def operation_of(self) -> Int[np.ndarray, " options"]:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def fastest(self) -> Int[np.ndarray, " operations"]:
        """Each operation's shortest option; among equals, the first."""
        starts, numbers = self.offsets[:-1], np.arange(len(self.machines))
        least = np.minimum.reduceat(self.durations, starts)[self.operation_of]
        return np.minimum.reduceat(np.where(self.durations == least, numbers, len(numbers)), starts)

    def take(self, operations: Int[np.ndarray, " _taken"]) -> "Options":
        rows = ranges(self.offsets[operations], self.counts[operations])
        return Options.of(self.counts[operations], self.machines[rows], self.durations[rows])

    @staticmethod
    def join(parts: Sequence["Options"]) -> "Options":
        names = ("counts", "machines", "durations")
        return Options.of(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Jobs:
    """Jobs as flat arrays: job j owns the operations `offsets[j]:offsets[j + 1]`, in order.

    Where there are `options`, `machines` and `durations` are those of each operation's fastest.
    """

    offsets: Int[np.ndarray, " jobs_and_one"]
    machines: Int[np.ndarray, " operations"]
    durations: Int[np.ndarray, " operations"]  # ticks
    releases: Int[np.ndarray, " jobs"]  # ticks
    due_dates: Float[np.ndarray, " jobs"]  # time units, not rounded to ticks
    weights: Float[np.ndarray, " jobs"]
    machine_count: int
    ticks_per_unit: int = 1
    options: Options | None = None  # None: every operation has one machine
    resources: Resources | None = None  # None: one unit of each machine, always open
    families: Int[np.ndarray, " operations"] | None = None  # from 1; 0 for none
    running: Bool[np.ndarray, " jobs"] | None = None  # its first operation is under way at time 0
    columns: Mapping[str, Float[np.ndarray, " operations"]] = field(default_factory=dict)
    constraints: Constraints | None = None

    @property
    def job_count(self) -> int:
        return len(self.releases)

    @property
    def operation_count(self) -> int:
        return len(self.machines)

    @property
    def is_flexible(self) -> bool:
        """Whether some operation has a choice of machines."""
        return self.options is not None

    @property
    def has_changeovers(self) -> bool:
        return bool(self.resources and self.resources.longest_changeovers.any())

    @property
    def unit_counts(self) -> Int[np.ndarray, " machines"]:
        """0 for an outside process."""
        return self.resources.units if self.resources else np.ones(self.machine_count, np.int64)

    @cached_property
    def all_constraints(self) -> Constraints:
        """`constraints`, or else blank ones."""
        return self.constraints or Constraints.blank(self.job_count, self.operation_count)

    @cached_property
    def under_way(self) -> Bool[np.ndarray, " operations"]:
        """The operations that are running at time 0. They are the first of their jobs."""
        marks = np.array(self.all_constraints.also_running)
        if self.running is not None:
            marks[self.offsets[:-1]] = self.running
        return marks

    @cached_property
    def tied_units(self) -> Int[np.ndarray, " operations"]:
        """The unit that each operation must take, where its machine has several; else -1."""
        return np.where(self.unit_counts[self.machines] > 1, self.all_constraints.units, NONE)

    @cached_property
    def is_linked(self) -> bool:
        """Whether engines must do more than take each job's operations one after another, each on
        the unit that is free first."""
        if self.resources and self.resources.unit_times:
            return True
        if self.constraints is None:
            return False
        is_tied = (self.tied_units != NONE) & ~self.under_way
        return bool(self.constraints.in_use().keys() - {"units"} or is_tied.any())

    @cached_property
    def overlap_ticks(self) -> Int[np.ndarray, " options"]:
        """The work that may be left of each option when the next operation starts."""
        options = self.all_options
        ticks = self.all_constraints.overlaps[options.operation_of] * options.durations
        return (ticks + 1e-6).astype(np.int64)  # 0.29 × 100 is a little under 29

    @cached_property
    def leads(self) -> Int[np.ndarray, " operations"]:
        """How long before the end of one that it overlaps each may start, and not end first."""
        given = self.all_constraints.leads
        return np.where(given == NONE, self.durations, np.minimum(given, self.durations))

    @cached_property
    def urgency(self) -> Urgency:
        above = np.zeros(self.job_count, np.int64)
        if self.constraints is None:
            return Urgency(self.due_dates, self.weights, above)
        due_dates, weights = self.due_dates.copy(), self.weights.copy()
        for parts in downwards(self.constraints.parents):
            parents = self.constraints.parents[parts]
            due_dates[parts] = np.minimum(due_dates[parts], due_dates[parents])
            weights[parts] = np.maximum(weights[parts], weights[parents])
            above[parts] = above[parents] + self.job_work[parents]
        return Urgency(due_dates, weights, above)

    def completions(self, ends: Int[np.ndarray, "*rules operations"]) -> np.ndarray:
        """When each job is done, which is after any wait that follows its last operation."""
        if self.constraints is None:
            return ends[..., self.offsets[1:] - 1]
        return np.maximum.reduceat(ends + self.constraints.waits, self.offsets[:-1], axis=-1)

    def checked(self) -> "Jobs":
        """These jobs, in arrays that are sound and stay so. Only an instance's may not be."""
        return self

    def column(self, header: str) -> Float[np.ndarray, " operations"]:
        """A numeric column of the user's table, in any letter case. An empty cell counts as 0."""
        for name, values in self.columns.items():
            if name.casefold().split() == header.casefold().split():
                return np.nan_to_num(values)
        raise InputError(
            f"The rule reads the column {header!r}, and {getattr(self, 'name', 'a dynamic shop')} "
            f"has no such column of numbers.{suggestion(header, self.columns)} "
            f"It has: {', '.join(self.columns) or 'none that a rule can read'}."
        )

    def take(self, jobs: Int[np.ndarray, " _taken"]) -> "Jobs":
        """Some of the jobs of a shop that has no plant."""
        lengths = np.diff(self.offsets)[jobs]
        operations = ranges(self.offsets[jobs], lengths)
        return Jobs(
            offsets=np.append(0, np.cumsum(lengths)),
            machines=self.machines[operations],
            durations=self.durations[operations],
            releases=self.releases[jobs],
            due_dates=self.due_dates[jobs],
            weights=self.weights[jobs],
            machine_count=self.machine_count,
            ticks_per_unit=self.ticks_per_unit,
            options=self.options and self.options.take(operations),
        )

    @staticmethod
    def join(parts: Sequence["Jobs"]) -> "Jobs":
        """The jobs of several parts of one shop, in order."""
        names = ("machines", "durations", "releases", "due_dates", "weights")
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        joined: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
        flexible = any(part.options for part in parts)
        return Jobs(
            offsets=np.append(0, np.cumsum(lengths)),
            machine_count=parts[0].machine_count,
            ticks_per_unit=parts[0].ticks_per_unit,
            options=Options.join([part.all_options for part in parts]) if flexible else None,
            **joined,
        )

    @cached_property
    def job_of(self) -> Int[np.ndarray, " operations"]:
        return np.repeat(np.arange(self.job_count), np.diff(self.offsets))

    @cached_property
    def job_work(self) -> Int[np.ndarray, " jobs"]:
        return np.add.reduceat(self.durations, self.offsets[:-1])

    @cached_property
    def machine_work(self) -> Int[np.ndarray, " machines"]:
        return np.bincount(self.machines, self.durations, self.machine_count).astype(np.int64)

    @cached_property
    def work_left(self) -> Int[np.ndarray, " operations"]:
        """The work of each operation and of those after it in its job."""
        through = np.cumsum(self.durations)
        return through[self.offsets[1:] - 1][self.job_of] - through + self.durations

    @cached_property
    def mean_duration(self) -> float:
        """The mean duration in ticks (1 if there is no work): the unit of scaled terminals."""
        return float(self.durations.mean()) or 1.0

    @cached_property
    def stages(self) -> Float[np.ndarray, " machines"]:
        """Where in their routes jobs visit each machine, on average: -1 first, +1 last."""
        position = np.arange(self.operation_count) - self.offsets[self.job_of]
        place = (2 * position + 1) / np.diff(self.offsets)[self.job_of] - 1
        visits = np.bincount(self.machines, minlength=self.machine_count)
        return np.bincount(self.machines, place, self.machine_count) / np.maximum(visits, 1)

    @cached_property
    def all_options(self) -> Options:
        """`options`, or else the one option of each operation."""
        return self.options or Options(
            np.arange(self.operation_count + 1), self.machines, self.durations
        )

    @cached_property
    def loads(self) -> Int[np.ndarray, " options"]:
        """What each option adds to the work of its machine: its duration for each unit, rounded
        up to a tick. An outside process has no load."""
        options = self.all_options
        if self.resources is None:
            return options.durations
        units = self.resources.units[options.machines]
        return np.where(units > 0, -(-options.durations // np.maximum(units, 1)), 0)

    @cached_property
    def shares(self) -> Int[np.ndarray, " options"]:
        """The load that each option's machine expects until the operation is routed. An operation
        is shared among its options in proportion to (least duration / duration)⁴."""
        if self.options is None:
            return self.loads
        operation, durations = self.options.operation_of, self.options.durations
        speed = np.where(durations > 0, self.durations[operation] / np.maximum(durations, 1), 1)
        pull = np.rint(2**16 * ((speed * speed) * (speed * speed))).astype(np.int64)
        total = np.add.reduceat(pull, self.options.offsets[:-1])[operation]
        return self._whole_ticks(SHARE_STEPS * self.loads * pull // total)

    def _whole_ticks(self, steps: Int[np.ndarray, " options"]) -> Int[np.ndarray, " options"]:
        return (steps + SHARE_STEPS // 2) // SHARE_STEPS

    @cached_property
    def expected_work(self) -> Int[np.ndarray, " machines"]:
        """The sum of each machine's `shares`."""
        machines = self.all_options.machines
        return np.bincount(machines, self.shares, self.machine_count).astype(np.int64)
