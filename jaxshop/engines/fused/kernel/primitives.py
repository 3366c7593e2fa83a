"""The primitives of the terminal table, for one candidate."""

from typing import Any

import warp as wp

from jaxshop.engines.compiled import layout

from . import DYNAMIC, PLANT, memory
from .state import Shop, as_float, get, header, inlined, read, record, single, table, whole

where, smaller, larger, to_float = wp.where, wp.min, wp.max, wp.float32


@inlined
def whole_column(shop: Shop, column: int, operation: int) -> int:
    place = column
    if column > layout.WORK_LEFT:
        place = header(shop, layout.PLACES + column)
    return read(shop.images, shop.facts + operation + place)


@inlined
def real_column(shop: Shop, column: int, operation: int) -> float:
    return as_float(whole_column(shop, column, operation))


def _by_machine(field: int) -> Any:
    @inlined
    def of_machine(shop: Shop, machine: int) -> int:
        return get(shop, record(shop, machine) + field)

    return of_machine


free = _by_machine(memory.FREE)
queued_work = _by_machine(memory.QUEUED_WORK)
queued_count = _by_machine(memory.LENGTH)
remaining_work = _by_machine(memory.REMAINING_WORK)
remaining_count = _by_machine(memory.REMAINING_COUNT)
first_slot = _by_machine(memory.HEAD)


@inlined
def _wide(high: int, low: int) -> wp.int64:
    return (wp.int64(high) << wp.int64(layout.LOW_BITS)) + wp.int64(low)


@inlined
def _total_work(shop: Shop, machine: int) -> wp.int64:
    before = _wide(table(shop, layout.WORK_HIGH, machine), table(shop, layout.WORK_LOW, machine))
    return before + wp.int64(get(shop, record(shop, machine) + memory.ENTERED_WORK))


@inlined
def total_work(shop: Shop, machine: int) -> float:
    return single(_total_work(shop, machine))


@inlined
def done_work(shop: Shop, machine: int) -> float:
    return wp.max(single(_total_work(shop, machine) - wp.int64(remaining_work(shop, machine))), 0.0)


@inlined
def total_count(shop: Shop, machine: int) -> int:
    entered = get(shop, record(shop, machine) + memory.ENTERED_COUNT)
    return table(shop, layout.TOTAL_COUNT, machine) + entered


@inlined
def shop_work(shop: Shop) -> float:
    work = wp.int64(0)
    for machine in range(shop.machine_count):
        work += _total_work(shop, machine)
    return single(work)


@inlined
def clock(shop: Shop, ticks: int) -> float:
    if wp.static(DYNAMIC):
        origin = _wide(header(shop, layout.ORIGIN_HIGH), header(shop, layout.ORIGIN_LOW))
        return single(origin + wp.int64(ticks))
    return single(ticks)


@inlined
def changeover(shop: Shop, machine: int, family: int) -> int:
    if wp.static(PLANT):
        before = get(shop, record(shop, machine) + memory.FAMILY)
        first = table(shop, layout.FIRST_CHANGEOVER, machine)
        cell = first + table(shop, layout.CHANGEOVER_STRIDE, machine) * before + family
        return table(shop, layout.CHANGEOVERS, cell)
    return 0


@inlined
def _last_visit(shop: Shop, operation: int, machine: int) -> int:
    job = whole_column(shop, layout.JOB, operation)
    return table(shop, layout.LAST_VISIT, job * (shop.machine_count + 1) + machine)


@inlined
def visits(shop: Shop, operation: int, machine: int) -> bool:
    return whole_column(shop, layout.SUCCESSOR, operation) <= _last_visit(shop, operation, machine)


@inlined
def visit(shop: Shop, operation: int, machine: int) -> int:
    later = whole_column(shop, layout.SUCCESSOR, operation)
    found, earlier = whole(shop.nothing), _last_visit(shop, operation, machine)
    while later <= earlier and earlier < found:
        found = earlier
        earlier = whole_column(shop, layout.PREVIOUS_VISIT, found)
    return found


@inlined
def first_lowest(shop: Shop, field: int, sign: int, count: int) -> int:
    """The first of `count` machines with the lowest `sign` × an entry of its record."""
    found, best = whole(0), whole(layout.NEVER)
    for machine in range(count):
        value = sign * get(shop, record(shop, machine) + field)
        found = wp.where(value < best, machine, found)
        best = wp.min(value, best)
    return found


@inlined
def critical(shop: Shop) -> int:
    return first_lowest(shop, memory.REMAINING_WORK, -1, shop.machine_count)


@inlined
def bottleneck(shop: Shop) -> int:
    return first_lowest(shop, memory.QUEUED_WORK, -1, shop.machine_count)


@inlined
def most_work_left(shop: Shop) -> int:
    machine = first_lowest(shop, memory.MOST_WORK_LEFT, -1, shop.machine_count)
    return get(shop, record(shop, machine) + memory.MOST_WORK_LEFT)


@inlined
def shared(shop: Shop, number: int) -> int:
    return get(shop, shop.first_shared + number)


@inlined
def flushed(value: float) -> float:
    return wp.where(wp.abs(value) < layout.SMALLEST_NORMAL, 0.0, value)


@inlined
def quotient(a: float, b: float) -> float:
    return wp.where(b == 0.0, 1.0, a / b)


@inlined
def ratio(a: float, b: float) -> float:
    return wp.where(b == 0.0, 0.0, a / b)


@inlined
def minimum(a: float, b: float) -> float:
    return wp.where(a < b or a != a, a, b)


@inlined
def maximum(a: float, b: float) -> float:
    return wp.where(a > b or a != a, a, b)


@inlined
def exponential(value: float) -> float:
    return single(wp.exp(wp.float64(value)))


@inlined
def both(a: bool, b: bool) -> bool:
    return a and b


@inlined
def either(a: bool, b: bool) -> bool:
    return a or b


@inlined
def negated(a: bool) -> bool:
    return not a
