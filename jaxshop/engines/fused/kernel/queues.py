"""Keeping the queues, the sums, and each machine's earliest start and end up to date."""

import warp as wp

from jaxshop.engines.compiled import layout

from . import FLEXIBLE, PLANT, memory
from .memory import DURATION, NEXT_SLOT, NO_SLOT, OPERATION, READY
from .plant import end_of, next_open, occupy
from .primitives import changeover, whole_column
from .state import Shop, add, get, inlined, keeps, put, record, table, whole

_LOAD = layout.LOAD if PLANT else layout.DURATION


@inlined
def append(shop: Shop, machine: int, slot: int, operation: int, ready: int) -> None:
    at, duration = record(shop, machine), whole_column(shop, layout.DURATION, operation)
    put(shop, slot + NEXT_SLOT, NO_SLOT)
    put(shop, slot + OPERATION, operation)
    put(shop, slot + READY, ready)
    put(shop, slot + DURATION, duration)
    is_first = get(shop, at + memory.LENGTH) == 0
    put(shop, wp.where(is_first, at + memory.HEAD, get(shop, at + memory.TAIL) + NEXT_SLOT), slot)
    put(shop, at + memory.TAIL, slot)
    add(shop, at + memory.LENGTH, 1)
    start = wp.max(ready, get(shop, at + memory.FREE))
    put(shop, at + memory.EARLIEST_START, wp.min(get(shop, at + memory.EARLIEST_START), start))
    put(
        shop,
        at + memory.EARLIEST_END,
        wp.min(get(shop, at + memory.EARLIEST_END), start + duration),
    )


@inlined
def take_out(shop: Shop, machine: int, link: int, free: int) -> None:
    """Remove the slot that the word `link` names from a queue whose machine is next free then."""
    at = record(shop, machine)
    put(shop, link, get(shop, get(shop, link) + NEXT_SLOT))
    slot, last = get(shop, at + memory.HEAD), whole(NO_SLOT)
    first_start, first_end, most = whole(layout.NEVER), whole(layout.NEVER), whole(0)
    while slot != NO_SLOT:
        start = wp.max(get(shop, slot + READY), free)
        first_start = wp.min(first_start, start)
        first_end = wp.min(first_end, start + get(shop, slot + DURATION))
        if keeps(shop, layout.KEEPS_WORK_LEFT):
            most = wp.max(most, whole_column(shop, layout.WORK_LEFT, get(shop, slot + OPERATION)))
        last = slot
        slot = get(shop, slot + NEXT_SLOT)
    put(shop, at + memory.EARLIEST_START, first_start)
    put(shop, at + memory.EARLIEST_END, first_end)
    put(shop, at + memory.TAIL, last)
    put(shop, at + memory.FREE, free)
    put(shop, at + memory.MOST_WORK_LEFT, most)
    add(shop, at + memory.LENGTH, -1)


@inlined
def _record_of(shop: Shop, operation: int) -> int:
    return record(shop, whole_column(shop, layout.MACHINE, operation))


@inlined
def _expect(shop: Shop, first: int, work: int, sign: int) -> None:
    """Add an unrouted operation, given by its first option, to a sum of work by machine and to the
    count that stands after it."""
    fastest = whole(first)
    if wp.static(FLEXIBLE):
        for number in range(whole_column(shop, layout.OPTION_COUNT, first)):
            option = first + number * shop.width
            add(
                shop,
                _record_of(shop, option) + work,
                sign * whole_column(shop, layout.SHARE, option),
            )
            least = whole_column(shop, layout.DURATION, fastest)
            fastest = wp.where(whole_column(shop, layout.DURATION, option) < least, option, fastest)
    else:
        add(shop, _record_of(shop, first) + work, sign * whole_column(shop, _LOAD, first))
    add(shop, _record_of(shop, fastest) + work + 1, sign)


@inlined
def expect_route(shop: Shop, first: int, work: int) -> None:
    """`_expect` for a job's operations from one on."""
    operation = whole(first)
    while operation != shop.nothing:
        _expect(shop, operation, work, 1)
        operation = whole_column(shop, layout.SUCCESSOR, operation)


@inlined
def count_remaining(shop: Shop, operation: int, sign: int) -> None:
    """Add a routed operation to its machine's remaining work."""
    at = _record_of(shop, operation)
    add(shop, at + memory.REMAINING_WORK, sign * whole_column(shop, _LOAD, operation))
    add(shop, at + memory.REMAINING_COUNT, sign)


@inlined
def settle(shop: Shop, first: int, option: int) -> None:
    """Move an operation's work from all its options, the first being given, to one."""
    if keeps(shop, layout.KEEPS_REMAINING):
        _expect(shop, first, memory.REMAINING_WORK, -1)
        count_remaining(shop, option, 1)


@inlined
def enqueue(shop: Shop, slot: int, operation: int, ready: int) -> None:
    machine, arrival = whole_column(shop, layout.MACHINE, operation), ready
    if wp.static(PLANT):
        arrival = next_open(shop, machine, ready)
    append(shop, machine, slot, operation, arrival)
    at = record(shop, machine)
    add(shop, at + memory.QUEUED_WORK, whole_column(shop, _LOAD, operation))
    if keeps(shop, layout.KEEPS_WORK_LEFT):
        work_left = whole_column(shop, layout.WORK_LEFT, operation)
        put(
            shop,
            at + memory.MOST_WORK_LEFT,
            wp.max(get(shop, at + memory.MOST_WORK_LEFT), work_left),
        )


@inlined
def start(shop: Shop, machine: int, link: int, details: int) -> int:
    """Schedule the slot that `link` names in the machine's queue. Returns its end.

    `details` is where those of the first operation stand in the rows, or -1.
    """
    at, slot = record(shop, machine), get(shop, link)
    operation, unit = get(shop, slot + OPERATION), whole(0)
    begin = wp.max(get(shop, slot + READY), get(shop, at + memory.FREE))
    end = begin + get(shop, slot + DURATION)
    free = whole(end)
    if wp.static(PLANT):
        family = whole_column(shop, layout.FAMILY, operation)
        end = end_of(shop, machine, begin, end - begin + changeover(shop, machine, family))
        unit = get(shop, at + memory.UNIT) - table(shop, layout.FIRST_UNIT, machine)
        free = occupy(shop, machine, end, family)
    take_out(shop, machine, link, free)
    add(shop, at + memory.QUEUED_WORK, -whole_column(shop, _LOAD, operation))
    if keeps(shop, layout.KEEPS_REMAINING):
        count_remaining(shop, operation, -1)
    if details >= 0:
        detail = details + layout.DETAIL_SIZE * whole_column(shop, layout.OPERATION, operation)
        shop.rows[detail] = begin
        shop.rows[detail + 1] = end
        shop.rows[detail + 2] = whole_column(shop, layout.ROW, operation)
        shop.rows[detail + 3] = unit
    return end
