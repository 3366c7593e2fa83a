"""The native formula of each attribute, and of each terminal for LANES queued operations at
once."""

from collections import namedtuple
from typing import Any

import numpy as np

from jaxshop.engines.native.queues import first_highest
from jaxshop.engines.native.state import NEVER, Shop
from jaxshop.engines.native.vectors import (
    LANES,
    bits,
    first_bit,
    gather,
    highest,
    inlined,
    lane_numbers,
    larger,
    load,
    lowest,
    opaque,
    repeat,
    shifted_to_float,
    smaller,
    to_float,
    total,
    where,
)
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS


def _codes(name: str, table: dict[str, str]) -> Any:
    """Numba reads the fields of a global named tuple as constants."""
    return namedtuple(name, table)(*range(len(table)))


T = _codes("TerminalCodes", TERMINALS)
A = _codes("AttributeCodes", ATTRIBUTES)

READS_CRITICAL = np.isin(list(TERMINALS), ["MLOAD", "NLOAD", "TOC", "PC", "JOBVSM"])


@inlined
def _ratio(part: Any, whole: Any) -> Any:
    return np.float32(part) / np.float32(whole) if whole else np.float32(0)


@inlined
def _ratios(parts: Any, whole: Any) -> Any:
    return to_float(parts) / whole if whole else repeat(np.float32(0))


@inlined
def _time(shop: Shop, ticks: Any) -> Any:
    times = to_float(ticks)
    return times if shop.ticks_per_unit == 1 else times / shop.ticks_per_unit


@inlined
def _one_time(shop: Shop, ticks: Any) -> Any:
    return repeat(np.float32(ticks) / shop.ticks_per_unit)


@inlined
def _clock(shop: Shop, ticks: Any) -> Any:
    """The time since the run began, which may be past int32."""
    if shop.origin == 0:
        return _time(shop, ticks)
    return shifted_to_float(ticks, shop.origin) / shop.ticks_per_unit


@inlined
def _scaled(shop: Shop, ticks: Any) -> Any:
    return to_float(ticks) / shop.mean_duration


@inlined
def critical_machine(shop: Shop) -> int:
    return first_highest(shop.remaining_work, shop.machines)


@inlined
def _most_work_left(shop: Shop) -> int:
    if shop.most_work_left[0] < 0:
        shop.most_work_left[0] = shop.job_work_left[first_highest(shop.job_work_left, shop.jobs)]
    return shop.most_work_left[0]


@inlined
def _arrived(shop: Shop, machine: int, now: int, as_work: bool) -> int:
    """The work, or the number of operations, that has arrived at a machine."""
    first = shop.queue[machine]
    sums = repeat(0)
    for each in range(first, first + max(1, shop.length[machine]), LANES):
        block = opaque(each)
        amounts = load(shop.queued_duration, block) if as_work else repeat(1)
        sums = sums + where(load(shop.queued_ready, block) <= now, amounts, 0)
    return total(sums)


@inlined
def _arrived_next(shop: Shop, block: int, lanes: int, now: int, as_work: bool) -> Any:
    amounts = repeat(0)
    while lanes:
        lane = first_bit(lanes)
        lanes &= lanes - 1
        machine = shop.next_machine[shop.queued_operation[block + lane]]
        if machine != shop.machines:
            amounts = where(lane_numbers() == lane, _arrived(shop, machine, now, as_work), amounts)
    return amounts


@inlined
def _last_visits(shop: Shop, operations: Any, machine: int) -> Any:
    return gather(shop.last_visit, machine, gather(shop.job, 0, operations) * shop.machines)


@inlined
def _at_next_visit(shop: Shop, values: Any, operations: Any, machine: int) -> Any:
    """`values` of each job's next visit to a machine, or 0 if it has none."""
    last = _last_visits(shop, operations, machine)
    visits = larger(last, operations)
    while True:
        earlier = gather(shop.previous_visit, 0, visits)
        if not bits(earlier > operations):
            return where(last > operations, gather(values, 0, visits), 0)
        visits = where(earlier > operations, earlier, visits)


@inlined
def look_up(shop: Shop, code: int, operations: Any) -> Any:
    """A terminal that has a column in the tables."""
    return gather(shop.fixed, shop.column[code], operations * shop.columns)


@inlined
def terminal(shop: Shop, code: int, machine: int, critical: int, block: int, lanes: int) -> Any:
    """A terminal that changes with the state, for the queue places from `block` on.

    Only the lanes whose bit is set in `lanes` need to be right.
    """
    operations, ready = load(shop.queued_operation, block), load(shop.queued_ready, block)
    now, free = shop.earliest_start[machine], shop.free[machine]
    if code == T.RJ:
        return _clock(shop, ready)
    if code == T.RM:
        return _one_time(shop, shop.origin + free)
    if code == T.QPR:
        return _one_time(shop, shop.queued_work[machine]) / shop.length[machine]
    if code == T.NIQ:
        return to_float(repeat(_arrived(shop, machine, now, False)))
    if code == T.WIQ:
        return _one_time(shop, _arrived(shop, machine, now, True))
    if code == T.NINQ:
        return to_float(_arrived_next(shop, block, lanes, now, False))
    if code == T.WINQ:
        return _time(shop, _arrived_next(shop, block, lanes, now, True))
    if code == T.OWT:
        return _time(shop, larger(now - ready, 0))
    if code == T.MWT:
        return _one_time(shop, now - free)
    if code == T.NWT:
        next_free = gather(shop.free, 0, gather(shop.next_machine, 0, operations))
        return _time(shop, larger(next_free - now, 0))
    if code == T.TIS:
        return _time(shop, now - gather(shop.release, 0, operations))
    if code == T.RDD or code == T.RODD:
        age = _time(shop, now - gather(shop.release, 0, operations))
        return look_up(shop, code, operations) - age
    if code == T.RFDD:
        age = now - gather(shop.release, 0, operations)
        return _time(shop, gather(shop.work_through, 0, operations) - age)
    if code == T.DELAY:
        return _scaled(shop, larger(ready, free) - now)
    if code == T.WAIT:
        return _scaled(shop, larger(ready, free) - ready)
    if code == T.QHERE:
        return _scaled(shop, repeat(shop.queued_work[machine]))
    if code == T.QNEXT or code == T.QNEXT2:
        ahead = shop.next_machine if code == T.QNEXT else shop.machine_after_next
        return _scaled(shop, gather(shop.queued_work, 0, gather(ahead, 0, operations)))
    if code == T.SNWT or code == T.NIDLE:
        machines = gather(shop.next_machine, 0, operations)
        ends = larger(ready, free) + load(shop.queued_duration, block)
        gaps = where(machines < shop.machines, gather(shop.free, 0, machines) - ends, 0)
        return _scaled(shop, larger(gaps if code == T.SNWT else 0 - gaps, 0))
    if code == T.MLOAD:
        return repeat(_ratio(shop.remaining_work[machine], shop.remaining_work[critical]))
    if code == T.NLOAD:
        work = gather(shop.remaining_work, 0, gather(shop.next_machine, 0, operations))
        return _ratios(work, shop.remaining_work[critical])
    if code == T.TOC:
        after = gather(shop.work_left, 0, operations) - load(shop.queued_duration, block)
        return _scaled(shop, after - _at_next_visit(shop, shop.work_left, operations, critical))
    if code == T.PC:
        return _scaled(shop, _at_next_visit(shop, shop.visit_work, operations, critical))
    if code == T.RTREL:
        return _ratios(gather(shop.work_left, 0, operations), _most_work_left(shop))
    if code == T.JOBVSM:
        return repeat(_ratio(_most_work_left(shop), shop.remaining_work[critical]))
    if code == T.MTW:
        return _one_time(shop, shop.total_work[machine])
    if code == T.MRW:
        return _one_time(shop, shop.remaining_work[machine])
    if code == T.MTO:
        return repeat(np.float32(shop.total_operations[machine]))
    if code == T.MRO:
        return repeat(np.float32(shop.remaining_operations[machine]))
    if code == T.MAW:
        work = 0
        for other in range(shop.machines):
            work += shop.total_work[other]
        return _one_time(shop, work) / shop.machines
    return repeat(np.float32(np.nan))


@inlined
def attribute(shop: Shop, code: int, machine: int) -> Any:
    """An attribute of a queue that holds at least two operations."""
    first = shop.queue[machine]
    last = first + shop.length[machine]
    if code == A.WR or code == A.CMI:
        of = machine if code == A.WR else critical_machine(shop)
        return _ratio(shop.queued_work[of], shop.remaining_work[of])
    if code == A.MP:
        work = shop.total_work[machine]
        return _ratio(work - shop.remaining_work[machine], work)
    if code == A.DJ:
        shortest, longest = repeat(NEVER), repeat(0)
        for each in range(first, last, LANES):
            block = opaque(each)
            durations = load(shop.queued_duration, block)
            shortest = smaller(shortest, where(lane_numbers() < last - block, durations, NEVER))
            longest = larger(longest, durations)
        return _ratio(lowest(shortest), highest(longest))
    if code == A.CWR or code == A.BWR:
        loads = shop.remaining_work if code == A.CWR else shop.queued_work
        target, bound = first_highest(loads, shop.machines), repeat(0)
        for each in range(first, last, LANES):
            block = opaque(each)
            operations = load(shop.queued_operation, block)
            later = _last_visits(shop, operations, target) > operations
            bound = bound + where(later, load(shop.queued_duration, block), 0)
        return _ratio(total(bound), shop.queued_work[machine])
    return np.float32(np.nan)
