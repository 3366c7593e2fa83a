"""Following the links of a shop with constraints. `engines.graph` says what they are.

Each link is an event, which takes the place of a job's arrival.
"""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import get, header, put, table
from jaxshop.engines.kernel.supplied import Shop, larger, where, within, write

# A gate's record, after those of the units. That of gate 0 holds the times of the links' source.
_REACHED, _READY = range(state.UNIT_SIZE)
_SOURCE_END, _SOURCE_HANDED_ON = range(state.UNIT_SIZE)


@part
def _gate_word(shop: Shop, field: int, gate: int) -> int:
    units = table(shop, layout.FIRST_UNIT, shop.machine_count)
    record = units + within(shop, gate, header(shop, layout.GATES))
    return shop.first_unit + state.UNIT_SIZE * record + field


@part
def _await_link(shop: Shop, link: int) -> None:
    put(shop, state.ARRIVING, link)
    is_left = link < get(shop, state.END_LINK)
    put(shop, state.NEXT_ARRIVAL, where(is_left, -layout.NEVER, layout.NEVER))


@part
def open_links(shop: Shop, source: int, end: int, handed_on: int) -> None:
    """Make the links of an operation, by its number, the next events."""
    put(shop, _gate_word(shop, _SOURCE_END, 0), end)
    put(shop, _gate_word(shop, _SOURCE_HANDED_ON, 0), handed_on)
    put(shop, state.END_LINK, table(shop, layout.FIRST_LINK, source + 1))
    _await_link(shop, table(shop, layout.FIRST_LINK, source))


@part
def begin_links(shop: Shop) -> None:
    for gate in range(header(shop, layout.GATES)):
        put(shop, _gate_word(shop, _REACHED, gate), 0)
        put(shop, _gate_word(shop, _READY, gate), 0)
    for job in range(header(shop, layout.JOBS)):
        write(shop.rows, shop.completions + job, 0)
    open_links(shop, header(shop, layout.OPERATIONS), 0, 0)


@part
def follow_link(shop: Shop) -> tuple[int, int]:
    """Returns the operation that the next link frees, and when it is ready; or else `nothing`."""
    link = get(shop, state.ARRIVING)
    if link == get(shop, state.END_LINK):
        return shop.nothing, link
    _await_link(shop, link + 1)
    gate = table(shop, layout.LINK_GATE, link)
    soonest = get(shop, _gate_word(shop, _SOURCE_END, 0)) - table(shop, layout.LINK_LEAD, link)
    ready = larger(soonest, get(shop, _gate_word(shop, _SOURCE_HANDED_ON, 0)))
    ready += table(shop, layout.LINK_LAG, link)
    ready = larger(ready, get(shop, _gate_word(shop, _READY, gate)))
    reached = get(shop, _gate_word(shop, _REACHED, gate)) + 1
    waits = reached < table(shop, layout.LINK_AWAITED, link)
    put(shop, _gate_word(shop, _REACHED, gate), where(waits, reached, 0))
    put(shop, _gate_word(shop, _READY, gate), where(waits, ready, 0))
    first = where(waits, shop.nothing, table(shop, layout.LINK_ROW, link))
    return first, larger(ready, table(shop, layout.LINK_FLOOR, link))
