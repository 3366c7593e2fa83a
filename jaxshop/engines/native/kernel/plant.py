"""Open times and units. `tables.Centres` has the same arithmetic in NumPy."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import inlined, opaque

from . import state
from .state import Shop, table


@inlined
def _first_above(shop: Shop, machine: int, which: int, value: int) -> int:
    """The machine's first interval whose entry in a table is above `value`."""
    first = table(shop, layout.FIRST_INTERVAL, machine)
    count = table(shop, layout.INTERVAL_COUNT, machine)
    while count > 1:
        half = count >> 1
        first += half * (table(shop, which, first + half - 1) <= value)
        count -= half
    return first


@inlined
def next_open(shop: Shop, machine: int, time: int) -> int:
    return max(time, table(shop, layout.OPENS, _first_above(shop, machine, layout.CLOSES, time)))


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
def find_unit(shop: Shop, machine: int) -> int:
    """Note which unit is free first, and its family. Returns when it is free."""
    best = table(shop, layout.FIRST_UNIT, machine)
    for unit in range(best + 1, table(shop, layout.FIRST_UNIT, machine + 1)):
        best = unit if shop.unit_free[opaque(unit)] < shop.unit_free[best] else best
    shop.by_machine[state.UNIT + machine] = best
    shop.by_machine[state.FAMILY + machine] = shop.unit_family[best]
    return shop.unit_free[best]


@inlined
def occupy(shop: Shop, machine: int, end: int, family: int) -> int:
    """Keep the unit that is free first until `end`. Returns when the machine is free then."""
    if table(shop, layout.UNIT_COUNT, machine):
        unit = shop.by_machine[state.UNIT + machine]
        shop.unit_free[unit] = next_open(shop, machine, end)
        shop.unit_family[unit] = family if family else shop.unit_family[unit]
    return find_unit(shop, machine)
