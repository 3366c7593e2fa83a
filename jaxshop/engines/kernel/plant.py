"""Open times and units. `tables.Centres` has the same arithmetic in NumPy."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import get, of_machine, put, set_machine, table
from jaxshop.engines.kernel.supplied import LINKED, Shop, larger, where, within


@part
def _first_above(shop: Shop, calendar: int, which: int, value: int) -> int:
    """The calendar's first interval whose entry in a table is above `value`."""
    first = table(shop, layout.FIRST_INTERVAL, calendar)
    count = table(shop, layout.INTERVAL_COUNT, calendar)
    while count > 1:
        half = count >> 1
        first += where(table(shop, which, first + half - 1) <= value, half, 0)
        count -= half
    return first


@part
def next_open(shop: Shop, calendar: int, time: int) -> int:
    interval = _first_above(shop, calendar, layout.CLOSES, time)
    return larger(time, table(shop, layout.OPENS, interval))


@part
def end_of(shop: Shop, calendar: int, begin: int, work: int) -> int:
    here = _first_above(shop, calendar, layout.CLOSES, begin)
    left = table(shop, layout.CLOSES, here) - begin
    if work <= left:
        return begin + work
    target = table(shop, layout.WORKED, here) - left + work
    there = _first_above(shop, calendar, layout.WORKED, target - 1)
    return table(shop, layout.CLOSES, there) - (table(shop, layout.WORKED, there) - target)


@part
def unit_word(shop: Shop, field: int, unit: int) -> int:
    units = table(shop, layout.FIRST_UNIT, shop.machine_count)
    return shop.first_unit + state.UNIT_SIZE * within(shop, unit, units) + field


@part
def turn_to(shop: Shop, machine: int, unit: int) -> None:
    set_machine(shop, state.UNIT, machine, unit)
    set_machine(shop, state.FAMILY, machine, get(shop, unit_word(shop, state.UNIT_FAMILY, unit)))


@part
def calendar_of(shop: Shop, machine: int) -> int:
    """That of the unit to which the machine has turned."""
    if LINKED:
        return table(shop, layout.UNIT_CALENDAR, of_machine(shop, state.UNIT, machine))
    return machine


@part
def _find_unit(shop: Shop, machine: int) -> int:
    """Turn to the unit that is free first. Returns when it is free."""
    best = table(shop, layout.FIRST_UNIT, machine)
    soonest = get(shop, unit_word(shop, state.UNIT_FREE, best))
    for unit in range(best + 1, table(shop, layout.FIRST_UNIT, machine + 1)):
        free = get(shop, unit_word(shop, state.UNIT_FREE, unit))
        best = where(free < soonest, unit, best)
        soonest = where(free < soonest, free, soonest)
    turn_to(shop, machine, best)
    return soonest


@part
def reset_units(shop: Shop) -> None:
    for unit in range(table(shop, layout.FIRST_UNIT, shop.machine_count)):
        put(shop, unit_word(shop, state.UNIT_FREE, unit), table(shop, layout.UNIT_FREE, unit))
        put(shop, unit_word(shop, state.UNIT_FAMILY, unit), table(shop, layout.UNIT_FAMILY, unit))
    for machine in range(shop.machine_count):
        _find_unit(shop, machine)


@part
def occupy(shop: Shop, machine: int, end: int, family: int) -> int:
    """Keep the unit in question until `end`. Returns when the machine is free then."""
    if table(shop, layout.UNIT_COUNT, machine) > 0:
        unit = of_machine(shop, state.UNIT, machine)
        free = next_open(shop, calendar_of(shop, machine), end)
        put(shop, unit_word(shop, state.UNIT_FREE, unit), free)
        if family != 0:
            put(shop, unit_word(shop, state.UNIT_FAMILY, unit), family)
    return _find_unit(shop, machine)
