"""What makes a schedule infeasible. This shares no logic with any engine, so it can check them."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from jaxshop.shop.constraints import NONE
from jaxshop.shop.resources import UNLIMITED

if TYPE_CHECKING:
    from jaxshop.shop.schedule import Schedule


def violations(plan: "Schedule") -> list[str]:
    """Each constraint that a schedule breaks, in words."""
    # Without a machine and a unit for every operation, nothing else can be checked.
    if found := [*_unknown_options(plan)] or [*_unknown_units(plan)]:
        return found
    checks = [_early_starts, _overlaps, _closed_machines, _wrong_lengths, _interruptions]
    if plan.instance.constraints:
        checks[0] = _broken_constraints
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
    ready[plan.instance.under_way] = 0
    for op in _where(plan.starts < ready):
        yield f"{_name(plan, op)} starts before it is ready"


def _broken_constraints(plan: "Schedule") -> Iterator[str]:
    shop, given = plan.instance, plan.instance.all_constraints
    is_running = np.zeros(shop.job_count, bool) if shop.running is None else shop.running
    released = np.where(is_running, 0, shop.releases)[shop.job_of]
    is_open, behind = ~shop.under_way, given.follows != NONE
    is_tied = (given.units != NONE) & (plan.unit_counts[plan.machine_of] > 1)
    for fault, marks in {
        "starts before it is ready": plan.starts < released,
        "starts before its earliest date": is_open & (plan.starts < given.earliest),
        "is not on the unit that it is tied to": is_tied & (plan.units != given.units),
        "starts before the operation that it must follow has ended": is_open
        & behind
        & (plan.starts < plan.ends[given.follows]),
    }.items():
        for op in _where(marks):
            yield f"{_name(plan, op)} {fault}"
    yield from _early_steps(plan)
    yield from _early_assemblies(plan)


def _steps(plan: "Schedule", job: int) -> list[list[int]]:
    """A job's operations, with those that are parallel together."""
    shop, steps = plan.instance, list[list[int]]()
    for op in range(*shop.offsets[job : job + 2]):
        if not shop.all_constraints.parallel[op]:
            steps.append([])
        steps[-1].append(op)
    return steps


def _early_steps(plan: "Schedule") -> Iterator[str]:
    shop, given, pairs = plan.instance, plan.instance.all_constraints, []
    for job in range(shop.job_count):
        pending: list[int] = []  # what the next open operation comes after
        for step in _steps(plan, job):
            still_open = [op for op in step if not shop.under_way[op]]
            pairs += [(first, second) for first in pending for second in still_open]
            pending = step if still_open else pending + step
    before, after = np.array(pairs, np.int64).reshape(-1, 2).T
    starts, ends = plan.starts[before], plan.ends[before]
    handed_on, may_overlap = plan.starts[after] - given.waits[before], given.overlaps[before] > 0
    left = plan.open_ticks(plan.machine_of[before], handed_on, ends, plan.units[before])
    too_much = (handed_on < starts) | (
        left > given.overlaps[before] * plan.durations[before] + 1e-6
    )
    too_soon = ~may_overlap & (plan.starts[after] < ends)
    for fault, marks in {
        "starts before the end of {}": too_soon,
        "starts during the wait after {}": ~may_overlap & ~too_soon & (handed_on < ends),
        "overlaps {} by more than it may": may_overlap & too_much,
        "could end before {}, which it overlaps": may_overlap
        & (handed_on + shop.leads[after] < ends),
    }.items():
        for first, second in zip(before[marks], after[marks], strict=True):
            yield f"{_name(plan, second)} {fault.format(_name(plan, first))}"


def _early_assemblies(plan: "Schedule") -> Iterator[str]:
    shop, parents = plan.instance, plan.instance.all_constraints.parents
    begins = np.where(shop.under_way, np.iinfo(np.int64).max, plan.starts)
    first_starts = np.minimum.reduceat(begins, shop.offsets[:-1])
    for part in _where((parents != NONE) & (first_starts[parents] < plan.completions)):
        yield (
            f"job {shop.job_name(parents[part])} starts before its part {shop.job_name(part)} "
            "is done"
        )


def _overlaps(plan: "Schedule") -> Iterator[str]:
    before, after = _neighbours(plan)
    clash = plan.starts[after] < plan.ends[before]
    for first, second in zip(before[clash], after[clash], strict=True):
        yield f"{_name(plan, first)} and {_name(plan, second)} overlap on {_place(plan, first)}"


def _closed_machines(plan: "Schedule") -> Iterator[str]:
    machines, units, starts, ends = plan.machine_of, plan.units, plan.starts, plan.ends
    for op in _where(plan.open_ticks(machines, starts, starts + 1, units) == 0):
        yield f"{_name(plan, op)} starts while {_place(plan, op)} is closed"
    for op in _where((plan.open_ticks(machines, ends - 1, ends, units) == 0) & (ends > starts)):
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
    for (machine, unit), on_unit in groupby(
        with_family, lambda op: (plan.machine_of[op], plan.units[op])
    ):
        if (table := tables[machine]) is None:
            continue
        possible = {shop.resources.unit_families.get((machine, unit), 0)}
        for _, group in groupby(on_unit, lambda op: (plan.starts[op], plan.ends[op])):
            tied = list(group)
            for op in tied:
                sources = possible | {families[other] for other in tied if other != op}
                costs = table[list(sources), families[op]]
                needed[op] = costs[np.abs(costs - plan.changeovers[op]).argmin()]
            possible = {families[op] for op in tied}
    return np.where(shop.under_way, 0, needed)


def _interruptions(plan: "Schedule") -> Iterator[str]:
    """A running operation goes on at once, unless others that run have all the open units."""
    running = plan.instance.under_way
    if not running.any():
        return
    machines = plan.machine_of
    crowded = np.bincount(machines[running], minlength=len(plan.unit_counts)) > plan.unit_counts
    if plant := plan.instance.resources:
        crowded[[machine for machine, _ in plant.unit_times]] = True
    since = np.zeros_like(plan.starts)
    before, after = _neighbours(plan)
    queued = running[before] & crowded[machines[before]]
    since[after[queued]] = plan.ends[before[queued]]
    for op in _where(running & (plan.open_ticks(machines, since, plan.starts, plan.units) > 0)):
        yield f"{_name(plan, op)} is running at time 0, but does not keep {_place(plan, op)}"
