"""Why an order ends when it does."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from jaxshop.errors import InputError, suggestion
from jaxshop.files import printable
from jaxshop.reports import lists
from jaxshop.reports.alone import EmptyPlant
from jaxshop.reports.delays import CAUSES, Delays
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key
from jaxshop.shop.schedule import Schedule

MOST_AHEAD = 12
"""So many of the orders in a queue are named."""
_MOST_PARTS = 5
_WIDTH = 96


@dataclass(frozen=True, eq=False)
class Why:
    """What `why` found. Times are in the instance's unit, and `str` of it is the report."""

    pieces: pd.DataFrame
    end: float
    alone: float
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


def why(plan: Schedule, order: str | int) -> Why:
    """Where an order's time goes, from time 0 until it is done.

    The result has the order's `end`, the end that it could have `alone` in the plant with its
    parts, and a table of `pieces`: operation, machine, cause, time, and `other`, which is the order
    ahead in a queue or the part that is awaited. Their times add up to the end. `str` of the result
    is the report of `schedule --why`.

    Args:
        plan: A feasible schedule.
        order: The name of a job, in any letter case.

    >>> import jaxshop
    >>> shop = jaxshop.Instance.from_jobs([[(0, 3)], [(0, 4), (1, 2)]])
    >>> found = why(jaxshop.schedule(shop, "SPT", engine="reference"), 1)
    >>> found.end, found.alone, found.pieces[["cause", "time", "other"]].values.tolist()
    (9.0, 6.0, [['queue', 3.0, '0'], ['work', 4.0, ''], ['work', 2.0, '']])
    """
    shop = plan.instance
    job = job_named(shop, order)
    if broken := plan.violations():
        raise InputError(f"The schedule of {shop.name} is not feasible: {broken[0]}.")
    delays, plant = Delays(plan), EmptyPlant(shop)
    jobs = [job]
    while (part := delays.parts[_chain(delays, jobs[-1])].max()) != NONE:
        jobs.append(int(part))
    alone = {each: alone_in(plant, plan, each) for each in jobs[: 1 + _MOST_PARTS]}
    reports = ["\n".join(_report(delays, each, ticks)) for each, ticks in alone.items()]
    pieces = pd.DataFrame(
        _pieces(delays, job), columns=["operation", "machine", "cause", "time", "other"]
    )
    return Why(
        pieces.assign(time=pieces.time.astype(float) / shop.ticks_per_unit),
        int(plan.completions[job]) / shop.ticks_per_unit,
        alone[job] / shop.ticks_per_unit,
        printable("\n\nIts part ".join(reports)),
    )


def job_named(shop: Instance, order: str | int) -> int:
    """The number of the job that has this name, or an InputError."""
    names, wanted = [shop.job_name(job) for job in range(shop.job_count)], str(order)
    if wanted in names:
        return names.index(wanted)
    if (key := name_key(wanted)) in (keys := list(map(name_key, names))):
        return keys.index(key)
    hint = suggestion(wanted, names) or f" Its orders have names such as {names[0]}."
    raise InputError(f"{shop.name} has no order {wanted!r} with work to plan.{hint}")


def alone_in(plant: EmptyPlant, plan: Schedule, job: int) -> int:
    """When a job could be done alone. The plan itself may have found a better way for it."""
    first, last = plan.instance.offsets[job : job + 2]
    waits = plan.instance.all_constraints.waits[first:last]
    return min(plant.completion(job), int((plan.ends[first:last] + waits).max()))


def totals(delays: Delays) -> pd.DataFrame:
    """A row for each job and a column for each cause, in the instance's unit.

    Hours are shown to the minute, so they are cut here as a clock does, and still add up.
    """
    shop = delays.plan.instance
    through = np.cumsum(list(delays.by_job.values()), axis=0) / shop.ticks_per_unit
    if shop.calendar:
        minutes = through * (shop.calendar.unit / timedelta(minutes=1))
        rounded = np.floor(minutes + 1e-6) * (timedelta(minutes=1) / shop.calendar.unit)
        through = np.where(minutes[-1] >= 60, rounded, through)
    return pd.DataFrame(np.diff(through, axis=0, prepend=0).round(9).T, columns=list(CAUSES))


def _chain(delays: Delays, job: int) -> np.ndarray:
    return delays.chains[delays.plan.instance.job_of[delays.chains] == job]


def _pieces(delays: Delays, job: int) -> Iterator[tuple[str, str, str, int, str]]:
    for op in _chain(delays, job).tolist():
        for cause, ticks in delays.by_operation.items():
            for other, share in _shares(delays, op, cause) if ticks[op] else ():
                yield *_step(delays.plan, op), cause, share, other


def _shares(delays: Delays, op: int, cause: str) -> list[tuple[str, int]]:
    """The ticks of one cause at an operation, with the other order that each is owed to."""
    shop = delays.plan.instance
    if cause == "queue":
        others, ticks = delays.queue(op)
        return list(zip(map(shop.job_name, shop.job_of[others]), ticks.tolist(), strict=True))
    other = shop.job_name(delays.parts[op]) if cause == "part" else ""
    return [(other, int(delays.by_operation[cause][op]))]


def _step(plan: Schedule, op: int) -> tuple[str, str]:
    """The names of an operation and of its unit."""
    shop = plan.instance
    names, first = shop.operation_names, shop.offsets[shop.job_of[op]]
    (unit,) = lists.unit_names(plan, plan.machine_of[[op]], plan.units[[op]])
    return str(op - first) if names is None else names[op], unit


def _report(delays: Delays, job: int, alone: int) -> Iterator[str]:
    plan, shop = delays.plan, delays.plan.instance
    end, late = int(plan.completions[job]), plan.jobs().tardiness[job]

    def moment(ticks: int) -> str:
        return lists.moment_text(ticks, shop)

    def line(cause: str, time: float) -> str:
        return f"  {cause:<26}{lists.cell_text('work', time, shop):>16}"

    verdict = ""
    if shop.due_dates_given and not shop.undated[job]:
        verdict = f", late by {lists.cell_text('tardiness', late, shop)}" if late else ", on time"
    yield f"{shop.job_name(job)} is done at {moment(end)}{verdict}."
    parts = ", with its parts," * bool((shop.all_constraints.parents == job).any())
    yield f"Alone in the plant{parts} it could be done at {moment(alone)}."
    yield f"The time from {moment(0)} goes to:"
    times = totals(delays).iloc[job].rename(CAUSES).sort_values(ascending=False, kind="stable")
    for cause, time in [*times[times > 0].items(), ("in all", times.sum())]:
        yield f"{line(str(cause), time)}{time / (times.sum() or 1):>6.0%}"
    for op in _chain(delays, job).tolist():
        name, unit = _step(plan, op)
        yield f"Operation {name} at {unit}, {moment(plan.starts[op])} to {moment(plan.ends[op])}:"
        for cause, ticks in delays.by_operation.items():
            if ticks[op]:
                head = line(CAUSES[cause], ticks[op] / shop.ticks_per_unit)
                others = _named([other for other, _ in _shares(delays, op, cause)], cause)
                for names in textwrap.wrap(others, _WIDTH - len(head), break_on_hyphens=False):
                    yield f"{head}  {names}"
                    head = " " * len(head)
                if not others:
                    yield head


def _named(others: list[str], cause: str) -> str:
    if cause != "queue":
        return others[0]
    more = len(others) - MOST_AHEAD
    return f"behind {', '.join(others[:MOST_AHEAD])}{f' and {more:,} more' * (more > 0)}"
