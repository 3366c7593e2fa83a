"""Choosing an operation's unit in a shop with constraints, where it may not be the one that is free
first. Meanwhile, the machine's record names the unit in question."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.plant import calendar_of, end_of, next_open, turn_to, unit_word
from jaxshop.engines.kernel.primitives import changeover
from jaxshop.engines.kernel.state import get, of_machine, put, table, whole_column
from jaxshop.engines.kernel.supplied import Shop, both, either, larger, smaller, where, whole


@part
def start_on_unit(shop: Shop, machine: int, ready: int) -> int:
    free = get(shop, unit_word(shop, state.UNIT_FREE, of_machine(shop, state.UNIT, machine)))
    return next_open(shop, calendar_of(shop, machine), larger(ready, free))


@part
def end_on_unit(shop: Shop, machine: int, operation: int, begin: int, left: int) -> int:
    """When so much of an operation's work is `left`."""
    work = whole_column(shop, layout.DURATION, operation) - left
    work += changeover(shop, machine, whole_column(shop, layout.FAMILY, operation))
    return end_of(shop, calendar_of(shop, machine), begin, work)


@part
def _take_ending_first(shop: Shop, machine: int, operation: int, ready: int) -> None:
    """Among equals, the one that is free first."""
    best = whole(table(shop, layout.FIRST_UNIT, machine))
    best_end = whole(layout.NEVER)
    for unit in range(best, table(shop, layout.FIRST_UNIT, machine + 1)):
        turn_to(shop, machine, unit)
        end = end_on_unit(shop, machine, operation, start_on_unit(shop, machine, ready), 0)
        free = get(shop, unit_word(shop, state.UNIT_FREE, unit))
        is_sooner = free < get(shop, unit_word(shop, state.UNIT_FREE, best))
        wins = either(end < best_end, both(end == best_end, is_sooner))
        best = where(wins, unit, best)
        best_end = where(wins, end, best_end)
    turn_to(shop, machine, best)


@part
def _pass_over_closed(shop: Shop, machine: int, time: int) -> None:
    """A unit that is closed at `time` no longer counts as free until it opens again."""
    first = table(shop, layout.FIRST_UNIT, machine)
    for unit in range(first, table(shop, layout.FIRST_UNIT, machine + 1)):
        opens = next_open(shop, table(shop, layout.UNIT_CALENDAR, unit), time)
        word = unit_word(shop, state.UNIT_FREE, unit)
        put(shop, word, larger(get(shop, word), where(opens > time, opens, 0)))


@part
def take_unit(shop: Shop, machine: int, operation: int, ready: int) -> None:
    tied = table(shop, layout.TIED_UNIT, whole_column(shop, layout.OPERATION, operation))
    if tied >= 0:
        turn_to(shop, machine, table(shop, layout.FIRST_UNIT, machine) + tied)
    elif table(shop, layout.HAS_UNLIKE_UNITS, machine) != 0:
        _take_ending_first(shop, machine, operation, ready)
        soonest = next_open(shop, machine, of_machine(shop, state.EARLIEST_END, machine))
        _pass_over_closed(shop, machine, smaller(start_on_unit(shop, machine, ready), soonest))
