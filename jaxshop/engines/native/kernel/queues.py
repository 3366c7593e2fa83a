"""Queues as arrays, in order of joining. A machine's HEAD is its first place."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.primitives import is_candidate
from jaxshop.engines.kernel.state import get, keeps, of_machine, set_machine, table, whole_column
from jaxshop.engines.kernel.supplied import CHECKED
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.memory import BLOCK
from jaxshop.engines.native.kernel.shop import Shop, within
from jaxshop.engines.native.kernel.vectors import (
    bits,
    counting,
    first_bit,
    highest,
    larger,
    lowest,
    repeat,
    smaller,
    where,
)
from jaxshop.engines.native.kernel.words import load, prefetch, read, rewrite, write


@part
def first_place(shop: Shop, machine: Any) -> Any:
    return of_machine(shop, state.HEAD, machine)


@part
def next_place(shop: Shop, place: int) -> int:
    return place + 1


@part
def end_place(shop: Shop, machine: int) -> int:
    return first_place(shop, machine) + of_machine(shop, state.QUEUED_COUNT, machine)


@part
def operation_at(shop: Shop, place: Any) -> Any:
    return read(shop.arrays.queued_operation, 0, place)


@part
def ready_at(shop: Shop, place: Any) -> Any:
    return read(shop.arrays.queued_ready, 0, place)


@part
def empty_queues(shop: Shop) -> None:
    """A record beyond the shop's own gets the queue of no machine, which stays empty."""
    arrays, first, own = shop.arrays, get(shop, memory.QUEUES), shop.machine_count + 2
    for machine in range(shop.records):
        queue = table(shop, layout.QUEUE, where(machine < own, machine, shop.machine_count))
        set_machine(shop, state.HEAD, machine, first + queue)
    for place in range(first, first + table(shop, layout.QUEUE, own), BLOCK):
        write(arrays.queued_ready, place, repeat(layout.NEVER))
        write(arrays.queued_duration, place, repeat(0))
        write(arrays.queued_operation, place, repeat(0))
        if keeps(shop, layout.KEEPS_WORK_LEFT):
            write(arrays.queued_work_left, place, repeat(0))


@part
def append(shop: Shop, machine: int, operation: int, ready: int) -> None:
    arrays, place = shop.arrays, end_place(shop, machine)
    if CHECKED:
        room = table(shop, layout.QUEUE, machine + 1) - table(shop, layout.QUEUE, machine)
        within(shop, place - first_place(shop, machine), room - BLOCK)
    duration = whole_column(shop, layout.DURATION, operation)
    prefetch(shop.images, shop.facts + operation + 2 * shop.width - 1)  # the job's next row
    write(arrays.queued_ready, place, ready)
    write(arrays.queued_duration, place, duration)
    write(arrays.queued_operation, place, operation)
    if keeps(shop, layout.KEEPS_WORK_LEFT):
        write(arrays.queued_work_left, place, whole_column(shop, layout.WORK_LEFT, operation))


@part
def _close_gap(values: Any, block: int, stays: Any) -> Any:
    shifted = where(stays, load(values, block), load(values, block + 1))
    rewrite(values, block, shifted)
    return shifted


@part
def take_out(shop: Shop, machine: int, place: int, free: int) -> tuple[int, int, int]:
    arrays, block, last = shop.arrays, first_place(shop, machine), end_place(shop, machine)
    within(shop, place - block, last - block)
    starts, ends, work_left = repeat(layout.NEVER), repeat(layout.NEVER), repeat(0)
    while True:
        stays = counting() < place - block
        ready = _close_gap(arrays.queued_ready, block, stays)
        durations = _close_gap(arrays.queued_duration, block, stays)
        _close_gap(arrays.queued_operation, block, stays)
        if keeps(shop, layout.KEEPS_WORK_LEFT):
            work_left = larger(work_left, _close_gap(arrays.queued_work_left, block, stays))
        begins = larger(ready, free)
        starts, ends = smaller(starts, begins), smaller(ends, begins + durations)
        block += BLOCK
        if block >= last:
            return lowest(starts), lowest(ends), highest(work_left)


@part
def candidates_in(shop: Shop, block: int, now: int, horizon: int, alpha: Any) -> Any:
    """A mask of the places from `block` on."""
    ready = load(shop.arrays.queued_ready, block)
    return ready <= now if alpha == 0 else is_candidate(ready, now, horizon, alpha)


@part
def first_ready(shop: Shop, machine: int, now: int) -> int:
    block = first_place(shop, machine)
    while True:
        found = bits(load(shop.arrays.queued_ready, block) <= now)
        if found:
            return block + first_bit(found)
        block += BLOCK
