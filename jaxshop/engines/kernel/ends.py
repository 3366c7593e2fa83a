"""The two ends of a schedule: from its row to its state, and back."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.delays import begin_breakdowns
from jaxshop.engines.kernel.events import add_to_queue, await_job, enqueue, waiting_room
from jaxshop.engines.kernel.links import begin_links
from jaxshop.engines.kernel.plant import reset_units
from jaxshop.engines.kernel.state import (
    header,
    keeps,
    of_machine,
    put,
    set_machine,
    table,
    whole_column,
)
from jaxshop.engines.kernel.sums import count_work, expect_route
from jaxshop.engines.kernel.supplied import (
    DELAYS,
    DYNAMIC,
    LINKED,
    PLANT,
    Shop,
    empty_queues,
    first_place,
    next_place,
    operation_at,
    read,
    ready_at,
    where,
    whole,
    write,
)


@part
def clear(shop: Shop) -> None:
    """An idle shop, in which nothing is to come."""
    for machine in range(shop.records):
        for field in range(state.FIELDS):
            set_machine(shop, field, machine, where(field <= state.EARLIEST_END, layout.NEVER, 0))
    for note in range(state.NOTES):
        put(shop, note, 0)
    empty_queues(shop)


@part
def begin_schedule(shop: Shop) -> None:
    clear(shop)
    for machine in range(shop.machine_count):
        set_machine(shop, state.FREE, machine, table(shop, layout.FIRST_FREE, machine))
        set_machine(shop, state.REMAINING_WORK, machine, table(shop, layout.FIRST_WORK, machine))
        set_machine(shop, state.REMAINING_COUNT, machine, table(shop, layout.FIRST_COUNT, machine))
    set_machine(shop, state.FREE, waiting_room(shop), -layout.NEVER)
    if PLANT:
        reset_units(shop)
    if DELAYS:
        begin_breakdowns(shop)
    await_job(shop, header(shop, layout.CARRIED))
    arrivals = header(shop, layout.JOBS) - header(shop, layout.CARRIED)
    if DYNAMIC:
        _resume(shop)
        put(shop, state.TO_GO, arrivals)
    elif LINKED:
        begin_links(shop)
        put(shop, state.TO_GO, header(shop, layout.DECISIONS))
    else:
        put(shop, state.TO_GO, arrivals + header(shop, layout.DECISIONS))


@part
def end_schedule(shop: Shop) -> None:
    for machine in range(shop.machine_count):
        write(shop.rows, shop.row + layout.FREE + machine, of_machine(shop, state.FREE, machine))
    if DYNAMIC:
        _suspend(shop)


@part
def _resume(shop: Shop) -> None:
    """Fill the shop from the row's floor, which is left empty."""
    for machine in range(shop.machine_count):
        set_machine(shop, state.FREE, machine, read(shop.rows, shop.row + layout.FREE, machine))
    slots, present = shop.completions + header(shop, layout.JOBS), whole(0)
    while present * layout.SLOT_SIZE < shop.rest:
        at = slots + layout.SLOT_SIZE * present
        number, ready = read(shop.rows, at, 0), read(shop.rows, at, 1)
        if number == layout.EMPTY:
            break
        write(shop.rows, at, layout.EMPTY)
        write(shop.rows, at + 1, 0)
        present += 1
        unrouted = (layout.WAITING - number) * shop.width
        if number <= layout.WAITING:
            add_to_queue(shop, waiting_room(shop), unrouted, ready)
        else:
            unrouted = whole_column(shop, layout.SUCCESSOR, number * shop.width)
            enqueue(shop, number * shop.width, ready)
            count_work(shop, state.REMAINING_WORK, number * shop.width, 1)
        if keeps(shop, layout.KEEPS_REMAINING):
            expect_route(shop, state.REMAINING_WORK, unrouted)
    put(shop, state.PRESENT, present)


@part
def _suspend(shop: Shop) -> None:
    """Write the queues to the row's floor."""
    at = whole(shop.completions + header(shop, layout.JOBS))
    for machine in range(waiting_room(shop) + 1):
        place = first_place(shop, machine)
        for _ in range(of_machine(shop, state.QUEUED_COUNT, machine)):
            number = operation_at(shop, place) // shop.width
            write(
                shop.rows, at, where(machine < shop.machine_count, number, layout.WAITING - number)
            )
            write(shop.rows, at + 1, ready_at(shop, place))
            at += layout.SLOT_SIZE
            place = next_place(shop, place)
