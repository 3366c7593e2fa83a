"""The shop model.

Clocks are whole numbers of *ticks*, so that they are exact. An instance whose durations have
two decimals has 100 ticks per time unit.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxshop.arrays import ranges
from jaxshop.errors import InputError

MAX_OPERATIONS = 5_000_000
MAX_MACHINES = 10_000
MAX_JOBS_TIMES_MACHINES = 100_000_000
MAX_TICKS = 2_000_000_000
"""The last release plus all work must stay below this, since engines keep int32 clocks."""
MAX_TICKS_PER_UNIT = 10**9
MAX_MAGNITUDE = 1e15
"""Bounds weights and due dates, so that no objective overflows."""
DUE_FACTOR = 1.3


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Jobs:
    """Jobs as flat arrays: job j owns the operations `offsets[j]:offsets[j + 1]`, in order."""

    offsets: Int[np.ndarray, " jobs_and_one"]
    machines: Int[np.ndarray, " operations"]
    durations: Int[np.ndarray, " operations"]  # ticks
    releases: Int[np.ndarray, " jobs"]  # ticks
    due_dates: Float[np.ndarray, " jobs"]  # time units, not rounded to ticks
    weights: Float[np.ndarray, " jobs"]
    machine_count: int
    ticks_per_unit: int = 1

    @property
    def job_count(self) -> int:
        return len(self.releases)

    @property
    def operation_count(self) -> int:
        return len(self.machines)

    def take(self, jobs: Int[np.ndarray, " _taken"]) -> "Jobs":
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
        )

    @staticmethod
    def join(parts: Sequence["Jobs"]) -> "Jobs":
        """The jobs of several parts of one shop, in order."""
        names = ("machines", "durations", "releases", "due_dates", "weights")
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        return Jobs(
            offsets=np.append(0, np.cumsum(lengths)),
            machine_count=parts[0].machine_count,
            ticks_per_unit=parts[0].ticks_per_unit,
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names},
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

    @property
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


@dataclass(frozen=True)
class Calendar:
    """Ties the clock to dates: time 0 is `start`, and the shop runs round the clock."""

    start: datetime
    unit: timedelta

    def dates(self, times: np.ndarray) -> np.ndarray:
        """Times in units as dates, to the second."""
        seconds = np.rint(times * self.unit.total_seconds()).astype("timedelta64[s]")
        return np.datetime64(self.start, "s") + seconds


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Instance(Jobs):
    """A static job shop. Build one with `Instance.from_jobs` or `jaxshop.load_instances`."""

    name: str
    job_names: Sequence[str] | None = None  # None: numbered from 0
    machine_names: Sequence[str] | None = None
    operation_names: Sequence[str] | None = None  # None: numbered from 0 within the job
    due_dates_given: bool = False
    calendar: Calendar | None = None
    lower_bound: float | None = None  # published, on the makespan
    best_known: float | None = None

    def __post_init__(self) -> None:
        if problem := self._problem():
            raise InputError(f"{self.name}: {problem}.")

    def _problem(self) -> str | None:
        if not self.job_count:
            return "there are no jobs"
        if problem := size_problem(self.job_count, self.machine_count, self.operation_count):
            return problem
        if not len(self.offsets) - 1 == len(self.due_dates) == len(self.weights) == self.job_count:
            return "releases, due dates and weights need one value for each job"
        if (empty := np.diff(self.offsets) <= 0).any():
            return f"job {self.job_name(int(empty.argmax()))} has no operations"
        unknown = (self.machines < 0) | (self.machines >= self.machine_count)
        for fault, jobs in {
            "a negative duration": self.job_of[self.durations < 0],
            f"a machine outside 0 to {self.machine_count - 1}": self.job_of[unknown],
            "a negative release time": np.flatnonzero(self.releases < 0),
            f"a weight that is not between 0 and {MAX_MAGNITUDE:g}": np.flatnonzero(
                ~((self.weights >= 0) & (self.weights <= MAX_MAGNITUDE))
            ),
            f"a due date that is not within {MAX_MAGNITUDE:g} of 0": np.flatnonzero(
                ~(np.abs(self.due_dates) <= MAX_MAGNITUDE)
            ),
        }.items():
            if len(jobs):
                return f"job {self.job_name(int(jobs[0]))} has {fault}"
        if self.releases.max() + self.durations.sum(dtype=float) > MAX_TICKS:
            return _span_problem(self.ticks_per_unit)
        return None

    @classmethod
    def from_jobs(
        cls,
        jobs: Sequence[Sequence[tuple[int, float]]],
        *,
        name: str = "shop",
        releases: Sequence[float] | None = None,
        due_dates: Sequence[float] | None = None,
        weights: Sequence[float] | None = None,
        due_factor: float = DUE_FACTOR,
    ) -> "Instance":
        """Build an instance from each job's (machine, duration) pairs; machines count from 0.

        Without weights, the first fifth of the jobs get 4, the last fifth 1, and the others 2.
        Without due dates, a job is due `due_factor` times its work after its release.

        >>> Instance.from_jobs([[(0, 1.5), (1, 2)], [(1, 4)]], name="tiny")
        <Instance tiny: 2 jobs, 2 machines, 3 operations>
        """
        operations = [operation for job in jobs for operation in job]
        if any(int(machine) != machine for machine, _ in operations):
            raise InputError(f"{name}: machines must be whole numbers.")
        times = [duration for _, duration in operations]
        ticks, ticks_per_unit = to_ticks([*times, *([] if releases is None else releases)], name)
        return cls.from_arrays(
            name=name,
            lengths=[len(job) for job in jobs],
            machines=[machine for machine, _ in operations],
            durations=ticks[: len(times)],
            releases=None if releases is None else ticks[len(times) :],
            due_dates=due_dates,
            weights=weights,
            due_factor=due_factor,
            ticks_per_unit=ticks_per_unit,
        )

    @classmethod
    def from_arrays(
        cls,
        *,
        name: str,
        lengths: Any,
        machines: Any,
        durations: Any,
        releases: Any = None,
        due_dates: Any = None,
        weights: Any = None,
        due_factor: float = DUE_FACTOR,
        ticks_per_unit: int = 1,
        machine_count: int | None = None,
        place: str | None = None,
        **labels: Any,
    ) -> "Instance":
        """Build an instance from flat arrays. Durations and releases are whole ticks.

        `place` is where the arrays came from, for messages.
        """
        count = len(lengths)
        machines = np.array(machines, np.int64).ravel()
        durations = np.array(durations, np.int64).ravel()
        releases = np.zeros(count, np.int64) if releases is None else np.array(releases, np.int64)
        offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        if len(releases) != count or not offsets[-1] == len(machines) == len(durations):
            raise InputError(f"{name}: the arrays do not match the number and lengths of the jobs.")
        labels.setdefault("due_dates_given", due_dates is not None)
        if releases.max(initial=0) + durations.sum(dtype=float) > MAX_TICKS:
            raise InputError(f"{place or name}: {_span_problem(ticks_per_unit)}.")
        if due_dates is None:
            work = np.diff(np.concatenate([[0], np.cumsum(durations)])[offsets])
            due_dates = releases / ticks_per_unit + due_factor * (work / ticks_per_unit)
        if weights is None:
            fifths = 5 * np.arange(count)
            weights = np.select([fifths < count, fifths < 4 * count], [4, 2], 1)
        return cls(
            name=name,
            offsets=offsets,
            machines=machines,
            durations=durations,
            releases=releases,
            due_dates=np.array(due_dates, float),
            weights=np.array(weights, float),
            machine_count=machine_count or int(machines.max(initial=0)) + 1,
            ticks_per_unit=ticks_per_unit,
            **labels,
        )

    def job_name(self, job: int) -> str:
        return str(job) if self.job_names is None else self.job_names[job]

    def machine_name(self, machine: int) -> str:
        return str(machine) if self.machine_names is None else self.machine_names[machine]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that a schedule or its value depends on."""
        digest = hashlib.sha256(str(self.ticks_per_unit).encode())
        for whole in (self.offsets, self.machines, self.durations, self.releases):
            digest.update(whole.astype("<i8").tobytes())
        for real in (self.due_dates, self.weights):
            digest.update(real.astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name}: {self.job_count} jobs, {self.machine_count} machines, "
            f"{self.operation_count} operations>"
        )


def size_problem(jobs: int, machines: int, operations: int) -> str | None:
    """Say which limit a shop of this size is past, if any."""
    for count, limit, what in (
        (jobs, MAX_OPERATIONS, "jobs"),
        (operations, MAX_OPERATIONS, "operations"),
        (machines, MAX_MACHINES, "machines"),
        (jobs * machines, MAX_JOBS_TIMES_MACHINES, "jobs × machines"),
    ):
        if count > limit:
            return f"{count:,} {what} are too many (the limit is {limit:,})"
    return None


def to_ticks(times: Sequence[Any], place: str) -> tuple[Int[np.ndarray, " times"], int]:
    """Return `times` as whole ticks, and the ticks per unit. A float counts as it is printed.

    >>> to_ticks([0.1, 2, 0.25], "example")
    (array([ 2, 40,  5]), 20)
    """
    exact: dict[Any, int | Fraction] = {}
    for time in set(times):
        try:
            exact[time] = time if isinstance(time, int | Fraction) else Fraction(str(time))
        except ValueError:
            raise InputError(f"{place}: the time {time!r} is not a finite number.") from None
    ticks_per_unit = math.lcm(*{fraction.denominator for fraction in exact.values()})
    ticks = {time: f.numerator * (ticks_per_unit // f.denominator) for time, f in exact.items()}
    if ticks_per_unit > MAX_TICKS_PER_UNIT or any(abs(t) > MAX_TICKS for t in ticks.values()):
        raise InputError(f"{place}: {_span_problem(ticks_per_unit)}.")
    return np.array([ticks[time] for time in times], np.int64), ticks_per_unit


def _span_problem(ticks_per_unit: int) -> str:
    return (
        f"the times cannot be kept exact: the last release plus all work must be at most "
        f"{MAX_TICKS:,} steps, and a step is 1/{ticks_per_unit:,} of a time unit here. "
        "Round the times to fewer decimals, or use a larger unit"
    )
