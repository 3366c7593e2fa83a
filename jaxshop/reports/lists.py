"""The lists of a plan that people read: late jobs, loads, and the work of each machine.

The terminal, the workbook and the page all show these. Where there are dates, moments are dates.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import Schedule

MOMENTS = ("start", "end", "due", "done", "was")
"""The columns that hold a moment."""
LAGS = ("tardiness", "later", "earlier")
"""The columns that hold the time between two moments, which a reader counts in days."""
SPANS = ("duration", "changeover", "wait", "work", *LAGS)
"""The columns that hold a length of time, in the instance's unit."""
_DETAILS = ("part", "description", "quantity")

_LAST_DATE = np.datetime64("9999-12-31")
_FIRST_DATE = np.datetime64("1000-01-01")


def late_jobs(plan: Schedule) -> pd.DataFrame:
    """The late jobs, the latest first: job, due, end, tardiness."""
    jobs = plan.jobs()
    jobs = jobs.assign(due=_due(plan.instance, jobs.due), end=moments(plan.instance, jobs.end))
    late = jobs[jobs.tardiness > 0].sort_values("tardiness", ascending=False, kind="stable")
    return late[["job", "due", "end", "tardiness"]]


def loads(plan: Schedule) -> pd.DataFrame:
    """A row for each machine: machine, units, operations, work, changeover, utilisation, done.

    Columns that say nothing about this shop are left out.
    """
    shop, machines = plan.instance, plan.machines()
    done = np.full(shop.machine_count, np.nan)
    np.fmax.at(done, plan.machine_of, plan.ends / shop.ticks_per_unit)
    frame = machines[["machine"]].copy()
    if (plan.unit_counts != 1).any():
        frame["units"] = [count or "unlimited" for count in plan.unit_counts.tolist()]
    frame["operations"] = np.bincount(plan.machine_of, minlength=shop.machine_count)
    frame["work"] = machines.work
    if shop.has_changeovers:
        frame["changeover"] = machines.changeover
    return frame.assign(utilisation=machines.utilisation, done=moments(shop, done))


def operations(plan: Schedule) -> pd.DataFrame:
    """A row for each operation, in the instance's order, with all that a work list shows."""
    shop, jobs, rows = plan.instance, plan.jobs(), plan.to_frame()
    machines = np.array(unit_names(plan, plan.machine_of, plan.units), object)
    frame = pd.DataFrame(
        {
            "machine": machines,
            "start": moments(shop, rows.start),
            "end": moments(shop, rows.end),
            "job": rows.job,
            "operation": rows.operation,
        }
    )
    for name in _DETAILS:
        if any(shop.details.get(name, ())):
            frame[name] = list(shop.details[name])
    if "parent" in rows:
        frame["parent"] = rows.parent
    if shop.families is not None:
        frame["family"] = np.array(["", *shop.family_names], object)[shop.families]
    if shop.has_changeovers:
        frame["changeover"] = rows.changeover
    frame["duration"] = plan.durations / shop.ticks_per_unit
    if "wait" in rows:
        frame["wait"] = rows.wait
    frame["next"] = _next_places(shop, machines)
    if shop.due_dates_given:
        frame["due"] = _due(shop, jobs.due)[shop.job_of]
        frame["tardiness"] = jobs.tardiness.to_numpy()[shop.job_of]
    if shop.under_way.any():
        frame["status"] = np.where(shop.under_way, "running", "")
    return frame


def _next_places(shop: Instance, places: np.ndarray) -> np.ndarray:
    """The places of the step after each operation's, or else of its assembly's first open step."""
    given = shop.all_constraints
    step_of, firsts = np.cumsum(~given.parallel) - 1, np.flatnonzero(~given.parallel)
    names, ends = np.append(places[firsts], ""), np.append(firsts[1:], len(places))
    for step in np.flatnonzero(ends - firsts > 1):
        names[step] = ", ".join(dict.fromkeys(places[firsts[step] : ends[step]]))
    nowhere = len(firsts)
    first_open = np.minimum.reduceat(np.where(shop.under_way, nowhere, step_of), shop.offsets[:-1])
    following = np.arange(1, nowhere + 1)
    following[step_of[shop.offsets[1:] - 1]] = np.where(
        given.parents == NONE, nowhere, first_open[given.parents]
    )
    return names[following[step_of]]


def notes(plan: Schedule) -> dict[str, Sequence[str]]:
    """What a reader should know, by its kind: warning, plan, or reading."""
    shop = plan.instance
    return {"warning": shop.warnings, "plan": plan.notes, "reading": shop.notes}


def work_lists(plan: Schedule) -> list[np.ndarray]:
    """The operations of each unit that has any, in the order in which it does them.

    An outside process has one list.
    """
    units = np.where(plan.unit_counts[plan.machine_of] == UNLIMITED, 0, plan.units)
    order = np.lexsort((plan.ends, plan.starts, units, plan.machine_of))
    changes = (np.diff(plan.machine_of[order]) != 0) | (np.diff(units[order]) != 0)
    return np.split(order, np.flatnonzero(changes) + 1)


def unit_name(machine: str, unit: int, count: int) -> str:
    """Such as "Lathe #2"; a machine with one unit, or an outside process, has its own name."""
    return f"{machine} #{unit + 1}" if count > 1 else machine


def unit_names(plan: Schedule, machines: np.ndarray, units: np.ndarray) -> list[str]:
    name, counts = plan.instance.machine_name, plan.unit_counts.tolist()
    pairs = zip(machines.tolist(), units.tolist(), strict=True)
    return [unit_name(name(machine), unit, counts[machine]) for machine, unit in pairs]


def moments(shop: Instance, times: Any) -> np.ndarray:
    """Times as dates, if the shop has dates. One that no calendar holds is missing."""
    times = np.asarray(times)
    if shop.calendar is None:
        return times
    dates = shop.calendar.dates(np.nan_to_num(times).clip(-1e12, 1e12))
    known = ~np.isnan(times) & (dates >= _FIRST_DATE) & (dates <= _LAST_DATE)
    return np.where(known, dates, np.datetime64("NaT", "s"))


def _due(shop: Instance, times: Any) -> np.ndarray:
    """Where every job is due at the end of a day, that day, as the order book has it."""
    due = moments(shop, times)
    if shop.calendar is None:
        return due
    days = due.astype("datetime64[D]")
    if ((days == due) | np.isnat(due)).all():
        return (days - np.timedelta64(1, "D")).astype(object)
    return due


def coded(values: "pd.Series[Any]", kind: str, shop: Instance) -> tuple[list[str], list[int]]:
    """The distinct texts of a column for a reader, and the number of each cell's. 0 is empty."""
    codes, distinct = pd.factorize(values)
    return ["", *(cell_text(kind, value, shop) for value in distinct)], (codes + 1).tolist()


def cell_text(column: str, value: Any, shop: Instance) -> str:
    """A value of one of the columns, for a reader."""
    if pd.isna(value):
        return ""
    if isinstance(value, date):
        return f"{value:%a %Y-%m-%d %H:%M}" if hasattr(value, "hour") else f"{value:%a %Y-%m-%d}"
    if column == "utilisation":
        return f"{value:.0%}"
    if column in ("changeover", "wait", *LAGS) and not value:
        return ""
    if column in SPANS and shop.calendar:
        return span_text(value * shop.calendar.unit.total_seconds(), days=column in LAGS)
    return f"{round(value, 4):.15g}" if column in (*SPANS, *MOMENTS) else str(value)


def moment_text(ticks: int, shop: Instance) -> str:
    """A moment of a plan, for a reader."""
    return cell_text("end", pd.Series(moments(shop, [ticks / shop.ticks_per_unit]))[0], shop)


def all_done(plan: Schedule) -> str:
    """When the last job is done, which may be after a wait that no machine's load shows."""
    return moment_text(plan.completions.max(), plan.instance)


def span_text(seconds: float, *, days: bool = False) -> str:
    """A length of time in its two largest units. Working time is not counted in days.

    >>> span_text(100_000), span_text(100_000, days=True), span_text(7200), span_text(90)
    ('27 h 47 min', '1 d 4 h', '2 h', '1 min 30 s')
    """
    pairs = [("d", 86400, "h", 3600)] if days else []
    pairs += [("h", 3600, "min", 60), ("min", 60, "s", 1)]
    for large, size, small, step in pairs:
        if seconds >= size:
            whole, rest = divmod(round(seconds / step), size // step)
            return f"{whole:,} {large}" + (f" {rest} {small}" if rest else "")
    return f"{seconds:.2g} s"
