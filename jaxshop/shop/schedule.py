"""A schedule: when and where each operation of an instance runs."""

import heapq
import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.errors import InputError
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.links import wait_ends
from jaxshop.shop.objectives import OBJECTIVES, objective_name, objective_values, tardiness
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.violations import violations

ByOperation = Int[np.ndarray, " operations"]

_DERIVED: Any = None
"""The default of a field that follows from the others."""


class Changes(NamedTuple):
    """What differs from a plan that was kept. All times are on the new plan's clock."""

    jobs: pd.DataFrame  # those whose end changed, the most first: job, was, end, change
    operations: pd.DataFrame  # those that moved: where and when each was to start, and now does


@dataclass(frozen=True, eq=False)
class Schedule:
    """When and where each operation runs. `jaxshop.schedule` makes one.

    The arrays are in ticks; the tables and objectives are in the instance's own time unit.

    Args:
        instance: The shop.
        starts: When each operation starts, its changeover included.
        rule: The text of the rule that made the schedule.
        ends: When each operation ends. A plant needs them. Elsewhere they follow from `starts`,
            and they are read only if there is a choice of machines.
        options: The number of each operation's option, from 0; by default its fastest.
        units: The unit of its machine that each operation has, from 0; by default the first.
        waits_until: When each operation's wait after work that is already done ends, or 0.
        notes, changes: How it differs from a plan that was kept: in sentences, and as the tables
            `changes.jobs` and `changes.operations`.

    >>> plan = Schedule(Instance.from_jobs([[(0, 3), (1, 2)], [(1, 4)]]), np.array([0, 3, 0]))
    >>> plan.value("makespan"), plan.violations()
    (5.0, ['operation 0 of job 1 and operation 1 of job 0 overlap on machine 1'])
    """

    instance: Instance
    starts: ByOperation
    rule: str = ""
    ends: ByOperation = field(default=_DERIVED, kw_only=True, repr=False)
    options: ByOperation = field(default=_DERIVED, kw_only=True, repr=False)
    units: ByOperation = field(default=_DERIVED, kw_only=True, repr=False)
    waits_until: ByOperation = field(default=_DERIVED, kw_only=True, repr=False)
    notes: Sequence[str] = field(default=(), kw_only=True, repr=False)
    changes: Changes | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        shop = self.instance
        if self.ends is None and shop.resources:
            raise InputError(f"{shop.name} is in a plant, so a schedule of it needs its ends.")
        self._keep("starts", self.starts)
        fastest = shop.options.fastest - shop.options.offsets[:-1] if shop.options else 0
        self._keep("options", fastest if self.options is None else self.options)
        self._keep("units", 0 if self.units is None else self.units)
        self._keep("waits_until", 0 if self.waits_until is None else self.waits_until)
        # In a classic shop, `replace(plan, starts=...)` must move the ends too.
        derived = self.ends is None or not (shop.options or shop.resources)
        self._keep("ends", self.starts + self.durations if derived else self.ends)

    def _keep(self, name: str, given: Any) -> None:
        count, values = self.instance.operation_count, np.asarray(given)
        if values.shape not in ((), (count,)):
            raise InputError(f"{name} must have one value for each of the {count} operations.")
        object.__setattr__(self, name, values + np.zeros(count, np.int64))

    @classmethod
    def of(cls, shop: Instance, made: Any, row: int = 0, rule: str = "") -> "Schedule":
        """One row of what `engine.schedules` returned for an instance."""
        starts, ends, options, units = (
            getattr(made, name)[row] for name in ("starts", "ends", "options", "units")
        )
        return cls(shop, starts, rule, ends=ends, options=options, units=units)

    @cached_property
    def _chosen(self) -> ByOperation:
        """Each operation's row in the instance's options. `violations` reports one out of range."""
        options = self.instance.all_options
        return options.offsets[:-1] + self.options.clip(0, options.counts - 1)

    @cached_property
    def machine_of(self) -> ByOperation:
        """The machine of each operation's option."""
        return self.instance.all_options.machines[self._chosen]

    @cached_property
    def durations(self) -> ByOperation:
        """The duration of each operation's option."""
        return self.instance.all_options.durations[self._chosen]

    @cached_property
    def changeovers(self) -> ByOperation:
        """The working time that each operation has beyond its duration."""
        return self.open_ticks(self.machine_of, self.starts, self.ends, self.units) - self.durations

    @property
    def completions(self) -> Int[np.ndarray, " jobs"]:
        return self.instance.completions(self.ends)

    @cached_property
    def sequence(self) -> ByOperation:
        """The operations by machine, then by unit, then by time."""
        return np.lexsort((self.ends, self.starts, self.units, self.machine_of))

    @cached_property
    def unit_counts(self) -> Int[np.ndarray, " machines"]:
        """How many units each machine has; 0 for an outside process."""
        return self.instance.unit_counts

    @cached_property
    def lanes(self) -> ByOperation:
        """`units`, but at an outside process the lowest number that is free at the time."""
        lanes = self.units.copy()
        for machine in np.flatnonzero(self.unit_counts == UNLIMITED):
            operations = np.flatnonzero(self.machine_of == machine)
            free: list[int] = []
            busy: list[tuple[int, int]] = []  # until when, and which lane
            for op in operations[np.argsort(self.starts[operations], kind="stable")].tolist():
                while busy and busy[0][0] <= self.starts[op]:
                    heapq.heappush(free, heapq.heappop(busy)[1])
                lanes[op] = lane = heapq.heappop(free) if free else len(busy)
                heapq.heappush(busy, (self.ends[op], lane))
        return lanes

    def open_ticks(
        self,
        machines: np.ndarray,
        begins: np.ndarray,
        ends: np.ndarray,
        units: np.ndarray | None = None,
    ) -> np.ndarray:
        """For how many ticks each of some machines, or one unit of it, is open between times."""
        ticks = ends - begins
        resources = self.instance.resources
        if resources is None:
            return ticks
        calendars: list[tuple[int, int | None, np.ndarray]]
        calendars = [(m, None, t) for m, t in enumerate(resources.open_times) if t is not None]
        if units is not None:
            calendars += [(*place, times) for place, times in resources.unit_times.items()]
        for machine, unit, times in calendars:
            here = (machines == machine) & (unit is None or units == unit)
            ticks[here] = _open_before(times, ends[here]) - _open_before(times, begins[here])
        return ticks

    def capacity(self, until: int) -> Int[np.ndarray, " machines"]:
        """For how many ticks each machine's units are open in all, from time 0 up to a tick."""
        machines = np.repeat(np.arange(len(self.unit_counts)), self.unit_counts)
        units = np.arange(len(machines)) - np.searchsorted(machines, machines)
        ticks = self.open_ticks(machines, 0 * machines, np.full_like(machines, until), units)
        return np.bincount(machines, ticks, len(self.unit_counts)).astype(np.int64)

    def value(self, objective: str = "makespan") -> float:
        """One objective, by its name."""
        return float(objective_values(objective_name(objective), self.instance, self.completions))

    def objectives(self) -> dict[str, float]:
        """Every objective, by its name."""
        return {name: self.value(name) for name in OBJECTIVES}

    def _repr_html_(self) -> str:
        shop = self.instance
        shown = ["makespan", "flow-time", *(["tardiness"] if shop.due_dates_given else [])]
        figures = ", ".join(f"{name} {self.value(name):,.10g}" for name in shown)
        table = self.to_frame().to_html(index=False, max_rows=10, show_dimensions=True)
        return f"<p>{html.escape(f'{shop.name}: {figures}')}</p>\n{table}"

    def _in_units(self, ticks: np.ndarray) -> np.ndarray:
        per_unit = self.instance.ticks_per_unit
        return ticks.astype(np.int64) if per_unit == 1 else ticks / per_unit

    def to_frame(self) -> pd.DataFrame:
        """A row for each operation: job, operation, machine, start, end.

        An instance with dates adds start_date and end_date. A plant adds unit, from 1, and
        changeover, which is the first part of the time from start to end. A shop with waits adds
        wait, which follows the operation, and waits_until, the end of those before it. One with
        assemblies adds parent.
        """
        shop = self.instance
        positions = np.arange(shop.operation_count) - shop.offsets[shop.job_of]
        frame = pd.DataFrame(
            {
                "job": named(shop.job_names, shop.job_of),
                "operation": positions if shop.operation_names is None else shop.operation_names,
                "machine": named(shop.machine_names, self.machine_of),
                "start": self._in_units(self.starts),
                "end": self._in_units(self.ends),
            }
        )
        if shop.calendar:
            for column in ("start", "end"):
                frame[f"{column}_date"] = shop.calendar.dates(frame[column].to_numpy())
        if shop.resources:
            frame["unit"] = self.lanes + 1
            frame["changeover"] = self._in_units(self.changeovers)
        used = shop.constraints.in_use() if shop.constraints else {}
        if "waits" in used or self.waits_until.any():
            until = np.maximum(self.waits_until, wait_ends(shop, self.ends)).clip(0, self.starts)
            frame["wait"] = self._in_units(shop.all_constraints.waits)
            frame["waits_until"] = np.where(until > 0, self._in_units(until), np.nan)
        if "parents" in used:
            parents = used["parents"][shop.job_of]
            names = named(shop.job_names, parents).astype(object)
            frame["parent"] = np.where(parents == NONE, "", names)
        return frame

    def jobs(self) -> pd.DataFrame:
        """A row for each job: job, release, due (NaN if it has none), weight, end, tardiness."""
        shop = self.instance
        return pd.DataFrame(
            {
                "job": named(shop.job_names, np.arange(shop.job_count)),
                "release": self._in_units(shop.releases),
                "due": np.where(shop.undated, np.nan, shop.due_dates),
                "weight": shop.weights,
                "end": self._in_units(self.completions),
                "tardiness": tardiness(shop, self.completions),
            }
        )

    def machines(self) -> pd.DataFrame:
        """A row for each machine: machine, work, and utilisation from time 0 to the makespan.

        A plant adds units and changeover. Utilisation is then the share of the units' open time
        that work and changeovers take. An outside process has 0 units, and a utilisation of NaN.
        """
        shop = self.instance
        numbers = np.arange(shop.machine_count)
        work, changing = (
            np.bincount(self.machine_of, ticks, shop.machine_count).astype(np.int64)
            for ticks in (self.durations, self.changeovers)
        )
        capacity = np.maximum(1, self.capacity(int(self.ends.max())))
        frame = pd.DataFrame(
            {
                "machine": named(shop.machine_names, numbers),
                "work": self._in_units(work),
                "utilisation": np.where(self.unit_counts, (work + changing) / capacity, np.nan),
            }
        )
        if shop.resources:
            frame["units"], frame["changeover"] = self.unit_counts, self._in_units(changing)
        return frame

    def violations(self) -> list[str]:
        """What makes the schedule infeasible; an empty list if nothing does.

        Checked are releases, the order of each job, options and their durations, units, overlaps,
        open times, changeovers, running operations, and all of the instance's `constraints`.
        """
        return violations(self)


def _open_before(intervals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How much of some sorted, disjoint intervals lies before each time.

    >>> _open_before(np.array([[2, 4], [6, 9]]), np.array([1, 3, 5, 7, 20])).tolist()
    [0, 1, 2, 3, 5]
    """
    if not len(intervals):
        return np.zeros_like(times)
    through = np.cumsum(intervals[:, 1] - intervals[:, 0])
    last_begun = (np.searchsorted(intervals[:, 0], times, "right") - 1).clip(0)
    still_ahead = (intervals[last_begun, 1] - times).clip(0)
    return (through[last_begun] - still_ahead).clip(0)


def named(names: object, numbers: np.ndarray) -> np.ndarray:
    """Numbers as their names, if there are any."""
    return numbers if names is None else np.array(names, object)[numbers]
