"""Transport and breakdowns, which a dynamic shop may have.

Until a job is done, its word among the completions says which machine it was last on. Each
machine's record points to its next breakdown, and that of no machine to the next of any.
"""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import header, of_machine, set_machine, table, whole_column
from jaxshop.engines.kernel.supplied import (
    DELAYS,
    Shop,
    either,
    first_place,
    larger,
    next_place,
    operation_at,
    read,
    ready_at,
    smaller,
    where,
    whole,
    write,
)


@part
def note_source(shop: Shop, operation: int, machine: int) -> None:
    job = whole_column(shop, layout.JOB, operation)
    write(shop.rows, shop.completions + job, layout.LAST_ON - machine)


@part
def arrival(shop: Shop, option: int, ready: int) -> int:
    """When an operation that is `ready` to be routed would be at the machine of an option."""
    if DELAYS:
        at = shop.completions + whole_column(shop, layout.JOB, option)
        source = layout.LAST_ON - read(shop.rows, 0, at)
        stays = either(source < 0, source == whole_column(shop, layout.MACHINE, option))
        return ready + where(stays, 0, header(shop, layout.TRANSPORT))
    return ready


@part
def begin_breakdowns(shop: Shop) -> None:
    for machine in range(shop.machine_count + 1):
        set_machine(shop, state.BREAKDOWN, machine, table(shop, layout.FIRST_BREAKDOWN, machine))


@part
def next_failure(shop: Shop) -> int:
    return table(shop, layout.FAILURE, of_machine(shop, state.BREAKDOWN, shop.machine_count))


@part
def break_down(shop: Shop) -> None:
    """The next machine fails. If it is at work, its end has allowed for that already."""
    number = of_machine(shop, state.BREAKDOWN, shop.machine_count)
    machine = table(shop, layout.FAILING, number)
    set_machine(shop, state.BREAKDOWN, shop.machine_count, number + 1)
    set_machine(shop, state.BREAKDOWN, machine, table(shop, layout.NEXT_BREAKDOWN, number))
    free = larger(of_machine(shop, state.FREE, machine), table(shop, layout.REPAIR, number))
    place, end = first_place(shop, machine), whole(layout.NEVER)
    for _ in range(of_machine(shop, state.QUEUED_COUNT, machine)):
        duration = whole_column(shop, layout.DURATION, operation_at(shop, place))
        end = smaller(end, larger(ready_at(shop, place), free) + duration)
        place = next_place(shop, place)
    begin = larger(of_machine(shop, state.EARLIEST_START, machine), free)
    set_machine(shop, state.FREE, machine, free)
    set_machine(shop, state.EARLIEST_START, machine, begin)
    set_machine(shop, state.EARLIEST_END, machine, end)


@part
def end_with_repairs(shop: Shop, machine: int, begin: int, unhindered: int) -> int:
    number, end = whole(of_machine(shop, state.BREAKDOWN, machine)), whole(unhindered)
    while table(shop, layout.FAILURE, number) < end:
        stop = larger(table(shop, layout.FAILURE, number), begin)
        end += larger(0, table(shop, layout.REPAIR, number) - stop)
        number = table(shop, layout.NEXT_BREAKDOWN, number)
    return end
