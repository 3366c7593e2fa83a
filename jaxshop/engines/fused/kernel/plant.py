"""Open times and units. `tables.Centres` has the same arithmetic in NumPy."""

import warp as wp

from jaxshop.engines.compiled import layout

from . import memory
from .state import Shop, get, inlined, put, record, table


@inlined
def _first_above(shop: Shop, machine: int, which: int, value: int) -> int:
    """The machine's first interval whose entry in a table is above `value`."""
    first = table(shop, layout.FIRST_INTERVAL, machine)
    count = table(shop, layout.INTERVAL_COUNT, machine)
    while count > 1:
        half = count >> 1
        first += wp.where(table(shop, which, first + half - 1) <= value, half, 0)
        count -= half
    return first


@inlined
def next_open(shop: Shop, machine: int, time: int) -> int:
    return wp.max(time, table(shop, layout.OPENS, _first_above(shop, machine, layout.CLOSES, time)))


@inlined
def end_of(shop: Shop, machine: int, start: int, work: int) -> int:
    here = _first_above(shop, machine, layout.CLOSES, start)
    left = table(shop, layout.CLOSES, here) - start
    if work <= left:
        return start + work
    target = table(shop, layout.WORKED, here) - left + work
    there = _first_above(shop, machine, layout.WORKED, target - 1)
    return table(shop, layout.CLOSES, there) - (table(shop, layout.WORKED, there) - target)


@inlined
def _unit_record(shop: Shop, unit: int) -> int:
    """Where a unit's free time stands. Its family is next."""
    return shop.first_unit + 2 * unit


@inlined
def _find_unit(shop: Shop, machine: int) -> int:
    """Note which unit is free first, and its family. Returns when it is free."""
    best = table(shop, layout.FIRST_UNIT, machine)
    for unit in range(best + 1, table(shop, layout.FIRST_UNIT, machine + 1)):
        if get(shop, _unit_record(shop, unit)) < get(shop, _unit_record(shop, best)):
            best = unit
    put(shop, record(shop, machine) + memory.UNIT, best)
    put(shop, record(shop, machine) + memory.FAMILY, get(shop, _unit_record(shop, best) + 1))
    return get(shop, _unit_record(shop, best))


@inlined
def reset_units(shop: Shop) -> None:
    for unit in range(table(shop, layout.FIRST_UNIT, shop.machine_count)):
        put(shop, _unit_record(shop, unit), table(shop, layout.UNIT_FREE, unit))
        put(shop, _unit_record(shop, unit) + 1, table(shop, layout.UNIT_FAMILY, unit))
    for machine in range(shop.machine_count):
        _find_unit(shop, machine)


@inlined
def occupy(shop: Shop, machine: int, end: int, family: int) -> int:
    """Keep the unit that is free first until `end`. Returns when the machine is free then."""
    if table(shop, layout.UNIT_COUNT, machine) > 0:
        at = _unit_record(shop, get(shop, record(shop, machine) + memory.UNIT))
        put(shop, at, next_open(shop, machine, end))
        if family != 0:
            put(shop, at + 1, family)
    return _find_unit(shop, machine)
