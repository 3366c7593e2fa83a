"""What makes a schedule infeasible. This shares no logic with any engine, so it can check them."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from jaxshop.shop.resources import UNLIMITED

if TYPE_CHECKING:
    from jaxshop.shop.schedule import Schedule


def violations(plan: "Schedule") -> list[str]:
    """Each constraint that a schedule breaks, in words."""
    # Without a machine and a unit for every operation, nothing else can be checked.
    if found := [*_unknown_options(plan)] or [*_unknown_units(plan)]:
        return found
    checks = (_early_starts, _overlaps, _closed_machines, _wrong_lengths, _interruptions)
    return [message for check in checks for message in check(plan)]


def _name(plan: "Schedule", operation: int) -> str:
    shop = plan.instance
    job = int(shop.job_of[operation])
    return f"operation {operation - shop.offsets[job]} of job {shop.job_name(job)}"


def _place(plan: "Schedule", operation: int) -> str:
    machine = plan.machine_of[operation]
    unit = f"unit {plan.units[operation] + 1} of " if plan.unit_counts[machine] > 1 else ""
    return f"{unit}machine {plan.instance.machine_name(machine)}"


def _where(faults: np.ndarray) -> list[int]:
    return np.flatnonzero(faults).tolist()


def _running(plan: "Schedule") -> np.ndarray:
    """The operations that are under way at time 0."""
    shop = plan.instance
    running = np.zeros(shop.operation_count, bool)
    if shop.running is not None:
        running[shop.offsets[:-1]] = shop.running
    return running


def _neighbours(plan: "Schedule") -> tuple[np.ndarray, np.ndarray]:
    """Each pair of operations that follow each other on a unit, outside processes apart."""
    before, after = plan.sequence[:-1], plan.sequence[1:]
    machines, units = plan.machine_of, plan.units
    together = (machines[before] == machines[after]) & (units[before] == units[after])
    together &= plan.unit_counts[machines[after]] != UNLIMITED
    return before[together], after[together]


def _unknown_options(plan: "Schedule") -> Iterator[str]:
    counts = plan.instance.all_options.counts
    for op in _where((plan.options < 0) | (plan.options >= counts)):
        yield f"{_name(plan, op)} takes option {plan.options[op]}, and has only {counts[op]}"


def _unknown_units(plan: "Schedule") -> Iterator[str]:
    counts = plan.unit_counts[plan.machine_of]
    for op in _where((plan.units < 0) | ((plan.units >= counts) & (counts != UNLIMITED))):
        machine = plan.instance.machine_name(plan.machine_of[op])
        yield f"{_name(plan, op)} is on unit {plan.units[op] + 1}, which machine {machine} lacks"


def _early_starts(plan: "Schedule") -> Iterator[str]:
    ready = np.roll(plan.ends, 1)
    ready[plan.instance.offsets[:-1]] = plan.instance.releases
    ready[_running(plan)] = 0
    for op in _where(plan.starts < ready):
        yield f"{_name(plan, op)} starts before it is ready"


def _overlaps(plan: "Schedule") -> Iterator[str]:
    before, after = _neighbours(plan)
    clash = plan.starts[after] < plan.ends[before]
    for first, second in zip(before[clash], after[clash], strict=True):
        yield f"{_name(plan, first)} and {_name(plan, second)} overlap on {_place(plan, first)}"


def _closed_machines(plan: "Schedule") -> Iterator[str]:
    machines, starts, ends = plan.machine_of, plan.starts, plan.ends
    for op in _where(plan.open_ticks(machines, starts, starts + 1) == 0):
        yield f"{_name(plan, op)} starts while {_place(plan, op)} is closed"
    for op in _where((plan.open_ticks(machines, ends - 1, ends) == 0) & (ends > starts)):
        yield f"{_name(plan, op)} ends while {_place(plan, op)} is closed"


def _wrong_lengths(plan: "Schedule") -> Iterator[str]:
    """Between its start and end, an operation's machine is open for its work and changeover."""
    needed = plan.durations + _needed_changeovers(plan)
    had = plan.durations + plan.changeovers
    per_unit = plan.instance.ticks_per_unit
    for op in _where((had != needed) | (plan.ends < plan.starts)):
        what = "duration and changeover" if needed[op] > plan.durations[op] else "duration"
        yield (
            f"{_name(plan, op)} has {had[op] / per_unit:.10g} of working time on "
            f"{_place(plan, op)}, and needs {needed[op] / per_unit:.10g} for its {what}"
        )


def _needed_changeovers(plan: "Schedule") -> np.ndarray:
    """Walk along each unit, and remember its family.

    Times do not tell the order of operations that take none and share a moment. Any of them may
    have been the last, so the unit then has several possible families.
    """
    shop = plan.instance
    needed = np.zeros(shop.operation_count, np.int64)
    if shop.resources is None or shop.families is None:
        return needed
    tables, families = shop.resources.changeovers, shop.families
    with_family = plan.sequence[families[plan.sequence] > 0].tolist()
    for (machine, _), on_unit in groupby(
        with_family, lambda op: (plan.machine_of[op], plan.units[op])
    ):
        if (table := tables[machine]) is None:
            continue
        possible = {0}
        for _, group in groupby(on_unit, lambda op: (plan.starts[op], plan.ends[op])):
            tied = list(group)
            for op in tied:
                sources = possible | {families[other] for other in tied if other != op}
                costs = table[list(sources), families[op]]
                needed[op] = costs[np.abs(costs - plan.changeovers[op]).argmin()]
            possible = {families[op] for op in tied}
    return np.where(_running(plan), 0, needed)


def _interruptions(plan: "Schedule") -> Iterator[str]:
    """A running operation goes on at once, unless others that run have all the units."""
    running = _running(plan)
    if not running.any():
        return
    machines = plan.machine_of
    crowded = np.bincount(machines[running], minlength=len(plan.unit_counts)) > plan.unit_counts
    since = np.zeros_like(plan.starts)
    before, after = _neighbours(plan)
    queued = running[before] & crowded[machines[before]]
    since[after[queued]] = plan.ends[before[queued]]
    for op in _where(running & (plan.open_ticks(machines, since, plan.starts) > 0)):
        yield f"{_name(plan, op)} is running at time 0, but does not keep {_place(plan, op)}"
