"""Keeping the queues, and each machine's earliest start and end, up to date."""

from typing import Any

from jaxshop.engines.native.state import GROUP, NEVER, Shop
from jaxshop.engines.native.vectors import (
    LANES,
    bits,
    first_bit,
    highest,
    inlined,
    lane_numbers,
    larger,
    load,
    lowest,
    opaque,
    smaller,
    store,
    where,
)


@inlined
def _put(values: Any, index: int, value: Any) -> None:
    """`values[index] = value`, as a whole vector: a vector load stalls after a scalar store."""
    block = index & -LANES
    store(values, opaque(block), where(lane_numbers() == index - block, value, load(values, block)))


@inlined
def _group(values: Any, first: int) -> tuple[Any, Any, Any, Any]:
    return (
        load(values, first),
        load(values, first + LANES),
        load(values, first + 2 * LANES),
        load(values, first + 3 * LANES),
    )


@inlined
def _first_equal(group: tuple[Any, Any, Any, Any], value: Any) -> int:
    a, b, c, d = group
    low, high = (
        bits(a == value) | bits(b == value) << LANES,
        bits(c == value) | bits(d == value) << LANES,
    )
    return first_bit(low | high << 2 * LANES)


@inlined
def first_lowest(values: Any, count: int) -> int:
    """The first index of the lowest value. `values` is padded to a multiple of GROUP."""
    first, best, found = 0, NEVER, 0
    while True:
        a, b, c, d = group = _group(values, first)
        least = lowest(smaller(smaller(a, b), smaller(c, d)))
        if count <= GROUP:
            return _first_equal(group, least)
        if least < best:
            best, found = least, first + _first_equal(group, least)
        first = opaque(first + GROUP)
        if first >= count:
            return found


@inlined
def first_highest(values: Any, count: int) -> int:
    """The first index of the highest value. `values` is padded to a multiple of GROUP."""
    first, best, found = 0, -1, 0
    while True:
        a, b, c, d = group = _group(values, first)
        most = highest(larger(larger(a, b), larger(c, d)))
        if count <= GROUP:
            return _first_equal(group, most)
        if most > best:
            best, found = most, first + _first_equal(group, most)
        first = opaque(first + GROUP)
        if first >= count:
            return found


@inlined
def enqueue(shop: Shop, operation: int, ready: int) -> None:
    machine, duration = shop.machine[operation], shop.duration[operation]
    place = shop.queue[machine] + shop.length[machine]
    shop.length[machine] += 1
    shop.queued_ready[place] = ready
    shop.queued_duration[place] = duration
    shop.queued_operation[place] = operation
    shop.queued_work[machine] += duration
    start = max(ready, shop.free[machine])
    _put(shop.earliest_start, machine, min(shop.earliest_start[machine], start))
    _put(shop.earliest_end, machine, min(shop.earliest_end[machine], start + duration))


@inlined
def enter(shop: Shop, operation: int, ready: int, is_new: bool) -> None:
    """Bring in a job that has got as far as `operation`."""
    enqueue(shop, operation, ready)
    shop.job_work_left[shop.job[operation]] = shop.work_left[operation]
    shop.most_work_left[0] = -1
    while True:
        machine, duration = shop.machine[operation], shop.duration[operation]
        shop.remaining_work[machine] += duration
        shop.remaining_operations[machine] += 1
        if is_new:
            shop.total_work[machine] += duration
            shop.total_operations[machine] += 1
        if shop.next_machine[operation] == shop.machines:
            break
        operation += 1


@inlined
def start(shop: Shop, machine: int, place: int) -> tuple[int, int]:
    """Schedule the operation at `place` in the machine's queue. Returns it and its end."""
    operation, duration = shop.queued_operation[place], shop.queued_duration[place]
    end = max(shop.queued_ready[place], shop.free[machine]) + duration
    first = shop.queue[machine]
    starts = ends = where(lane_numbers() < 0, 0, NEVER)
    for each in range(first, first + shop.length[machine], LANES):
        block = opaque(each)
        stays = lane_numbers() < place - block
        ready = _close_gap(shop.queued_ready, block, stays)
        durations = _close_gap(shop.queued_duration, block, stays)
        _close_gap(shop.queued_operation, block, stays)
        starts = smaller(starts, ready)
        ends = smaller(ends, larger(ready, end) + durations)
    _put(shop.earliest_start, machine, max(lowest(starts), end))
    _put(shop.earliest_end, machine, lowest(ends))
    shop.length[machine] -= 1
    shop.free[machine] = end
    shop.queued_work[machine] -= duration
    shop.remaining_work[machine] -= duration
    shop.remaining_operations[machine] -= 1

    work_left, most = shop.work_left[operation], shop.most_work_left[0]
    shop.job_work_left[shop.job[operation]] = work_left - duration
    shop.most_work_left[0] = -1 if work_left == most else most
    if shop.next_machine[operation] != shop.machines:
        enqueue(shop, operation + 1, end)
    return operation, end


@inlined
def _close_gap(values: Any, block: int, stays: Any) -> Any:
    moved = where(stays, load(values, block), load(values, block + 1))
    store(values, opaque(block), moved)
    return moved
