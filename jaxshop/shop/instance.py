"""The shop model.

Clocks are whole numbers of *ticks*, so that they are exact. An instance whose durations have
two decimals has 100 ticks per time unit.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from jaxtyping import Bool, Int

from jaxshop.errors import InputError
from jaxshop.shop.conflicts import conflict
from jaxshop.shop.fields import checked_fields, conversions, family_problem, same_arrays
from jaxshop.shop.jobs import Jobs, Options

MAX_OPERATIONS = 5_000_000
MAX_MACHINES = 10_000
MAX_JOBS_TIMES_MACHINES = 100_000_000
MAX_TICKS = 2_000_000_000
"""The last release plus all work must stay below this, since engines keep int32 clocks."""
MAX_TICKS_PER_UNIT = 10**9
MAX_MAGNITUDE = 1e15
"""Bounds weights and due dates, so that no objective overflows."""
DUE_FACTOR = 1.3

# The results of `Instance.checked`. As attributes, they would be copied and pickled with the rest.
_COPIES: "WeakSet[Instance]" = WeakSet()
_COPY_OF: "WeakKeyDictionary[Instance, Instance]" = WeakKeyDictionary()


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
    """A static job shop. Build one with `Instance.from_jobs` or `jaxshop.load_instances`.

    Attributes:
        name: What tables and messages call it.
        offsets: Job j has the operations from `offsets[j]` up to `offsets[j + 1]`.
        machines, durations: Of each operation, or of its fastest option. Durations are in ticks.
        releases, due_dates, weights: Of each job. Releases are in ticks, due dates in time units.
        due_dates_given, weights_given: Whether those came with it, or are defaults.
        machine_count, ticks_per_unit: The number of machines, and of ticks in one unit of time.
        options: Every operation's machines and durations, if some operation has a choice.
        resources, families, running: In a plant: its units, changeovers and open times; the
            family of each operation; and the jobs whose first operation is under way.
        constraints: Waits, overlaps, assemblies and the like, if it has any.
        plant: The plant that it was put in, as its file describes it.
        columns: The numeric columns of its table, by header, with a value for each operation.
        job_names, machine_names, operation_names, family_names: None where they are numbered.
        calendar, time_unit: Its dates, if it has any; and its unit of time, if a table gave one.
        details: Texts for work lists, with one for each operation: quantity, part, description.
        done_families: The family of the work that is done, by the names of its job and machine;
            empty for other rows that were left out.
        idle_names: The machines and the families of the rows that were left out.
        notes, warnings: How its file was read, and what was in doubt.
        lower_bound, best_known: Published makespans.

    >>> shop = Instance.from_jobs([[(0, 1.5), (1, 2)], [(1, 4)]])
    >>> shop.job_count, (shop.durations / shop.ticks_per_unit).tolist()
    (2, [1.5, 2.0, 4.0])
    """

    name: str
    job_names: Sequence[str] | None = None  # None: numbered from 0
    machine_names: Sequence[str] | None = None
    operation_names: Sequence[str] | None = None  # None: numbered from 0 within the job
    family_names: Sequence[str] = ()  # family 1 is the first
    due_dates_given: bool = False
    weights_given: bool = False
    notes: Sequence[str] = ()  # how its file was read
    warnings: Sequence[str] = ()
    details: Mapping[str, Sequence[str]] = field(default_factory=dict)
    done_families: Mapping[tuple[str, str], str] = field(default_factory=dict)
    idle_names: Mapping[str, Sequence[str]] = field(default_factory=dict)  # machine, family
    plant: Any = None
    calendar: Calendar | None = None
    time_unit: timedelta | None = None
    lower_bound: float | None = None  # published, on the makespan
    best_known: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(conversions(self, self.checked()))

    def checked(self) -> "Instance":
        """A checked and read-only copy, from which the fast engines make their tables.

        It is the same copy until one of this instance's arrays is changed in place.
        """
        if self in _COPIES:
            return self
        if (known := _COPY_OF.get(self)) and same_arrays(self, known):
            return known
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                vars(self).pop(name, None)
        copy = object.__new__(type(self))
        try:
            vars(copy).update(vars(self) | checked_fields(self))
        except InputError as error:
            raise InputError(f"{self.name}: {error}.") from None
        if problem := copy._problem():
            raise InputError(f"{self.name}: {problem}.")
        _COPIES.add(copy)
        _COPY_OF[self] = copy
        return copy

    def _problem(self) -> str | None:
        if problem := size_problem(
            self.job_count, self.machine_count, len(self.all_options.machines)
        ):
            return problem
        if self.job_names is not None and len(self.job_names) < self.job_count:
            return f"job {len(self.job_names)} has no entry in job_names"
        if (empty := np.diff(self.offsets) <= 0).any():
            return f"job {self.job_name(int(empty.argmax()))} has no operations"
        options = self.all_options
        unknown = (options.machines < 0) | (options.machines >= self.machine_count)
        owners = self.job_of[options.operation_of] if self.options else self.job_of
        under_way = np.flatnonzero(() if self.running is None else self.running)
        for fault, jobs in {
            "a negative duration": owners[options.durations < 0],
            f"a machine outside 0 to {self.machine_count - 1}": owners[unknown],
            "a machine or a duration that is not that of its fastest option": self._not_fastest(),
            "a running operation with a choice of machines": under_way[
                options.counts[self.offsets[under_way]] > 1
            ],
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
        if self.last_release + self.most_work > MAX_TICKS:
            return _span_problem(self.ticks_per_unit)
        if self.resources and self.resources.horizon + self.most_work > MAX_TICKS:
            return _span_problem(self.ticks_per_unit)
        return family_problem(self) or conflict(self, self.job_name, self.operation_name)

    def _not_fastest(self) -> Int[np.ndarray, " _jobs"]:
        if not (options := self.options):
            return self.job_of[:0]
        machines, durations = options.machines[options.fastest], options.durations[options.fastest]
        return self.job_of[(machines != self.machines) | (durations != self.durations)]

    @property
    def last_release(self) -> int:
        """The last tick at which a job or an operation becomes available."""
        earliest = self.constraints.earliest.max() if self.constraints else 0
        return int(max(self.releases.max(), earliest))

    @property
    def most_work(self) -> float:
        """The ticks of work and waits if each operation takes its longest option and changeover."""
        options = self.all_options
        durations = options.durations
        if self.resources:
            durations = durations + self.resources.longest_changeovers[options.machines]
        longest = (
            np.maximum.reduceat(durations, options.offsets[:-1]) if self.options else durations
        )
        waits = self.constraints.waits.sum(dtype=float) if self.constraints else 0
        return float(longest.sum(dtype=float) + waits)

    def _whole_ticks(self, steps: Int[np.ndarray, " options"]) -> Int[np.ndarray, " options"]:
        """Durations may be only a few ticks, so each machine carries its rounding error on."""
        machines = self.all_options.machines
        order = np.argsort(machines, kind="stable")
        before = np.cumsum(steps[order]) - steps[order]
        before -= before[np.searchsorted(machines[order], machines[order])]
        ticks = np.empty_like(steps)
        ticks[order] = super()._whole_ticks(before + steps[order]) - super()._whole_ticks(before)
        return ticks

    @classmethod
    def from_jobs(
        cls,
        jobs: Sequence[Sequence[tuple[int, float] | Sequence[tuple[int, float]]]],
        *,
        name: str = "shop",
        releases: Sequence[float] | None = None,
        due_dates: Sequence[float] | None = None,
        weights: Sequence[float] | None = None,
        due_factor: float = DUE_FACTOR,
    ) -> "Instance":
        """Build an instance from the operations of each job.

        Args:
            jobs: For each job, its operations in order. An operation is a pair (machine, duration),
                or a list of such pairs if it has a choice of machines. Machines count from 0.
            name: What tables and messages call the instance.
            releases: When each job may start; by default 0.
            due_dates: When each job is due; by default `due_factor` times its work after its
                release.
            weights: What a unit of lateness costs in each job. By default, the first fifth of the
                jobs get 4, the last fifth 1, and the others 2.
            due_factor: See `due_dates`.

        >>> Instance.from_jobs([[(0, 1.5), [(0, 3), (1, 2)]], [(1, 4)]], name="tiny")
        <Instance tiny: 2 jobs, 2 machines, 3 operations>
        """
        choices = [
            _pairs(operation, f"{name}: operation {place} of job {number}")
            for number, job in enumerate(jobs)
            for place, operation in enumerate(job)
        ]
        operations = [pair for pairs in choices for pair in pairs]
        if any(int(machine) != machine for machine, _ in operations):
            raise InputError(f"{name}: machines must be whole numbers.")
        times = [duration for _, duration in operations]
        ticks, ticks_per_unit = to_ticks([*times, *([] if releases is None else releases)], name)
        return cls.from_arrays(
            name=name,
            lengths=[len(job) for job in jobs],
            machines=[machine for machine, _ in operations],
            durations=ticks[: len(times)],
            option_counts=[len(pairs) for pairs in choices],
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
        option_counts: Any = None,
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

        With `option_counts`, the number of options of each operation, `machines` and `durations`
        have an entry for each option. `place` is where the arrays came from, for messages.
        """
        count = len(lengths)
        machines = np.array(machines, np.int64).ravel()
        durations = np.array(durations, np.int64).ravel()
        releases = np.zeros(count, np.int64) if releases is None else np.array(releases, np.int64)
        offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        counts = np.ones(len(machines), int) if option_counts is None else np.array(option_counts)
        matching = counts.sum() == len(machines) == len(durations) and counts.min(initial=1) > 0
        matching = matching and offsets[-1] == len(counts) and np.min(lengths, initial=0) >= 0
        if len(releases) != count or not matching:
            raise InputError(f"{name}: the arrays do not match the number and lengths of the jobs.")
        machine_count = machine_count or int(machines.max(initial=0)) + 1
        if len(counts) < len(machines):
            labels["options"] = options = Options.of(counts, machines, durations)
            machines, durations = machines[options.fastest], durations[options.fastest]
        labels.setdefault("due_dates_given", due_dates is not None)
        labels.setdefault("weights_given", weights is not None)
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
            machine_count=machine_count,
            ticks_per_unit=ticks_per_unit,
            **labels,
        )

    @property
    def undated(self) -> Bool[np.ndarray, " jobs"]:
        """The jobs that are due at the end of the clock, which stands for no due date."""
        return self.due_dates * self.ticks_per_unit >= MAX_TICKS - 1

    @property
    def unit_seconds(self) -> float | None:
        """The seconds in a unit of time, if that is known."""
        unit = self.calendar.unit if self.calendar else self.time_unit
        return unit.total_seconds() if unit else None

    def job_name(self, job: int) -> str:
        return str(job) if self.job_names is None else self.job_names[job]

    def operation_name(self, operation: int) -> str:
        """Such as "operation 20 of job K1"."""
        job, names = int(self.job_of[operation]), self.operation_names
        name = operation - self.offsets[job] if names is None else names[operation]
        return f"operation {name} of job {self.job_name(job)}"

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
        # What a shop does not use adds nothing, so that stored runs still know their instances.
        extras = [*astuple(self.options)] if self.options else []
        if self.resources:
            extras += [*self.resources.arrays(), self.families]
        if self.running is not None and self.running.any():
            extras.append(self.running)
        for extra in extras:
            digest.update(b"|" if extra is None else b"|" + extra.astype("<i8").tobytes())
        for name, values in self.constraints.in_use().items() if self.constraints else ():
            digest.update(name.encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name}: {self.job_count} jobs, {self.machine_count} machines, "
            f"{self.operation_count} operations>"
        )


def _pairs(operation: Any, place: str) -> list[tuple[Any, Any]]:
    """The options of an operation that is one (machine, duration) pair or a list of them."""
    try:
        several = hasattr(operation[0], "__len__") and not isinstance(operation[0], str)
        return [(machine, time) for machine, time in (operation if several else [operation])]
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"{place} is {operation!r:.60}, not a pair (machine, duration) or a list of such pairs."
        ) from None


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
