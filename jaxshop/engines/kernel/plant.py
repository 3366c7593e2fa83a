"""Open times and units. `tables.Centres` has the same arithmetic in NumPy."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import get, of_machine, put, set_machine, table
from jaxshop.engines.kernel.supplied import Shop, larger, where, within


@part
def _first_above(shop: Shop, machine: int, which: int, value: int) -> int:
    """The machine's first interval whose entry in a table is above `value`."""
    first = table(shop, layout.FIRST_INTERVAL, machine)
    count = table(shop, layout.INTERVAL_COUNT, machine)
    while count > 1:
        half = count >> 1
        first += where(table(shop, which, first + half - 1) <= value, half, 0)
        count -= half
    return first


@part
def next_open(shop: Shop, machine: int, time: int) -> int:
    return larger(time, table(shop, layout.OPENS, _first_above(shop, machine, layout.CLOSES, time)))


@part
def end_of(shop: Shop, machine: int, begin: int, work: int) -> int:
    here = _first_above(shop, machine, layout.CLOSES, begin)
    left = table(shop, layout.CLOSES, here) - begin
    if work <= left:
        return begin + work
    target = table(shop, layout.WORKED, here) - left + work
    there = _first_above(shop, machine, layout.WORKED, target - 1)
    return table(shop, layout.CLOSES, there) - (table(shop, layout.WORKED, there) - target)


@part
def _unit_word(shop: Shop, field: int, unit: int) -> int:
    units = table(shop, layout.FIRST_UNIT, shop.machine_count)
    return shop.first_unit + state.UNIT_SIZE * within(shop, unit, units) + field


@part
def _find_unit(shop: Shop, machine: int) -> int:
    """Note which unit is free first, and its family. Returns when it is free."""
    best = table(shop, layout.FIRST_UNIT, machine)
    soonest = get(shop, _unit_word(shop, state.UNIT_FREE, best))
    for unit in range(best + 1, table(shop, layout.FIRST_UNIT, machine + 1)):
        free = get(shop, _unit_word(shop, state.UNIT_FREE, unit))
        best = where(free < soonest, unit, best)
        soonest = where(free < soonest, free, soonest)
    set_machine(shop, state.UNIT, machine, best)
    set_machine(shop, state.FAMILY, machine, get(shop, _unit_word(shop, state.UNIT_FAMILY, best)))
    return soonest


@part
def reset_units(shop: Shop) -> None:
    for unit in range(table(shop, layout.FIRST_UNIT, shop.machine_count)):
        put(shop, _unit_word(shop, state.UNIT_FREE, unit), table(shop, layout.UNIT_FREE, unit))
        put(shop, _unit_word(shop, state.UNIT_FAMILY, unit), table(shop, layout.UNIT_FAMILY, unit))
    for machine in range(shop.machine_count):
        _find_unit(shop, machine)


@part
def occupy(shop: Shop, machine: int, end: int, family: int) -> int:
    """Keep the unit that is free first until `end`. Returns when the machine is free then."""
    if table(shop, layout.UNIT_COUNT, machine) > 0:
        unit = of_machine(shop, state.UNIT, machine)
        put(shop, _unit_word(shop, state.UNIT_FREE, unit), next_open(shop, machine, end))
        if family != 0:
            put(shop, _unit_word(shop, state.UNIT_FAMILY, unit), family)
    return _find_unit(shop, machine)
