"""Keeping the queues, the sums, and each machine's earliest start and end up to date."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import (
    LANES,
    inlined,
    lane_numbers,
    larger,
    load,
    lowest,
    opaque,
    repeat,
    smaller,
    store,
    where,
)

from . import DYNAMIC, FLEXIBLE, PLANT, state
from .plant import end_of, next_open, occupy
from .primitives import changeover, whole_column
from .state import Shop, table


@inlined
def _put(shop: Shop, row: int, machine: int, value: Any) -> None:
    """Set an entry as a whole vector, since a vector load stalls after a scalar store."""
    block = machine & -LANES
    changed = where(lane_numbers() == machine - block, value, load(shop.by_machine, row + block))
    store(shop.by_machine, opaque(row + block), changed)


@inlined
def _load_of(shop: Shop, operation: int) -> int:
    return whole_column(shop, layout.LOAD if PLANT else layout.DURATION, operation)


@inlined
def append(shop: Shop, machine: int, operation: int, ready: int, duration: int) -> None:
    sums = shop.by_machine
    place = sums[state.QUEUE + machine] + sums[state.LENGTH + machine]
    sums[state.LENGTH + machine] += 1
    shop.queued_ready[place] = ready
    shop.queued_duration[place] = duration
    shop.queued_operation[place] = operation
    start = max(ready, sums[state.FREE + machine])
    soonest = min(sums[state.EARLIEST_START + machine], start)
    if DYNAMIC:
        _put(shop, state.EARLIEST_START, machine, soonest)
        sums[state.EARLIEST_END + machine] = min(
            sums[state.EARLIEST_END + machine], start + duration
        )
    else:
        sums[state.EARLIEST_START + machine] = soonest
        _put(
            shop,
            state.EARLIEST_END,
            machine,
            min(sums[state.EARLIEST_END + machine], start + duration),
        )


@inlined
def take_out(shop: Shop, machine: int, place: int, free: int) -> None:
    """Remove a place from a queue whose machine is next free at `free`."""
    sums = shop.by_machine
    block = sums[state.QUEUE + machine]
    last = block + sums[state.LENGTH + machine]
    starts = ends = repeat(layout.NEVER)
    while True:
        stays = lane_numbers() < place - block
        ready = _close_gap(shop.queued_ready, block, stays)
        durations = _close_gap(shop.queued_duration, block, stays)
        _close_gap(shop.queued_operation, block, stays)
        starts = smaller(starts, ready)
        ends = smaller(ends, larger(ready, free) + durations)
        block = opaque(block + LANES)
        if block >= last:
            break
    if DYNAMIC:
        _put(shop, state.EARLIEST_START, machine, max(lowest(starts), free))
        sums[state.EARLIEST_END + machine] = lowest(ends)
    else:
        sums[state.EARLIEST_START + machine] = max(lowest(starts), free)
        _put(shop, state.EARLIEST_END, machine, lowest(ends))
    sums[state.LENGTH + machine] -= 1
    sums[state.FREE + machine] = free


@inlined
def _close_gap(values: Any, block: int, stays: Any) -> Any:
    shifted = where(stays, load(values, block), load(values, block + 1))
    store(values, opaque(block), shifted)
    return shifted


@inlined
def _expect(shop: Shop, first: int, work: int, count: int, sign: int) -> None:
    """Add an unrouted operation, given by its first option, to two sums by machine."""
    sums, fastest = shop.by_machine, first
    if FLEXIBLE:
        last = first + shop.width * whole_column(shop, layout.OPTION_COUNT, first)
        option = first
        while option < last:
            share = whole_column(shop, layout.SHARE, option)
            sums[work + whole_column(shop, layout.MACHINE, option)] += sign * share
            shorter = shop.facts[option + layout.DURATION] < shop.facts[fastest + layout.DURATION]
            fastest, option = option if shorter else fastest, opaque(option + shop.width)
    else:
        sums[work + whole_column(shop, layout.MACHINE, first)] += sign * _load_of(shop, first)
    sums[count + whole_column(shop, layout.MACHINE, fastest)] += sign


@inlined
def expect_route(shop: Shop, first: int, work: int, count: int) -> None:
    """Add a job's operations from one on, which is given by its first option, to two sums."""
    operation = first
    while operation != shop.nothing:
        _expect(shop, operation, work, count, 1)
        operation = whole_column(shop, layout.SUCCESSOR, operation)


@inlined
def count_remaining(shop: Shop, operation: int, sign: int) -> None:
    """Add a routed operation to its machine's remaining work."""
    machine = whole_column(shop, layout.MACHINE, operation)
    shop.by_machine[state.REMAINING_WORK + machine] += sign * _load_of(shop, operation)
    shop.by_machine[state.REMAINING_COUNT + machine] += sign


@inlined
def settle(shop: Shop, first: int, option: int) -> None:
    """Move an operation's work from all its options, the first being given, to one."""
    if shop.keeps & layout.KEEPS_REMAINING:
        _expect(shop, first, state.REMAINING_WORK, state.REMAINING_COUNT, -1)
        count_remaining(shop, option, 1)


@inlined
def enqueue(shop: Shop, operation: int, ready: int) -> None:
    machine = whole_column(shop, layout.MACHINE, operation)
    arrival = next_open(shop, machine, ready) if PLANT else ready
    append(shop, machine, operation, arrival, whole_column(shop, layout.DURATION, operation))
    shop.by_machine[state.QUEUED_WORK + machine] += _load_of(shop, operation)
    if shop.keeps & layout.KEEPS_WORK_LEFT:
        work_left, most = whole_column(shop, layout.WORK_LEFT, operation), shop.most_work_left[0]
        shop.job_work_left[whole_column(shop, layout.JOB, operation)] = work_left
        shop.most_work_left[0] = most if most < 0 else max(most, work_left)


@inlined
def start(shop: Shop, machine: int, place: int, details: Any, wants_details: bool) -> Any:
    """Schedule the operation at `place` in the machine's queue. Returns it and its end."""
    sums, operation = shop.by_machine, shop.queued_operation[place]
    begin, unit = max(shop.queued_ready[place], sums[state.FREE + machine]), 0
    free = end = begin + shop.queued_duration[place]
    if PLANT:
        family = whole_column(shop, layout.FAMILY, operation)
        end = end_of(shop, machine, begin, end - begin + changeover(shop, machine, family))
        unit = sums[state.UNIT + machine] - table(shop, layout.FIRST_UNIT, machine)
        free = occupy(shop, machine, end, family)
    take_out(shop, machine, place, free)
    sums[state.QUEUED_WORK + machine] -= _load_of(shop, operation)
    if shop.keeps & layout.KEEPS_REMAINING:
        count_remaining(shop, operation, -1)
    if shop.keeps & layout.KEEPS_WORK_LEFT:
        work_left, most = whole_column(shop, layout.WORK_LEFT, operation), shop.most_work_left[0]
        shop.job_work_left[whole_column(shop, layout.JOB, operation)] = 0
        shop.most_work_left[0] = -1 if work_left == most else most
    if wants_details:
        at = layout.DETAIL_SIZE * whole_column(shop, layout.OPERATION, operation)
        details[at], details[at + 1], details[at + 3] = begin, end, unit
        details[at + 2] = whole_column(shop, layout.ROW, operation)
    return operation, end
