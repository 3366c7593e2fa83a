"""What can happen in a schedule: a job arrives, an operation is called up to be routed, it joins a
queue, it starts.

The first, second and last return an operation that has to `join` a queue, by its first option, and
when it is ready; or else `nothing`. In a static shop, all jobs arrive before any starts; with
constraints, links arrive in their place. Breakdowns arrive among the jobs. In a dynamic shop with
options, operations wait to be routed in the queue of one more machine, which is last and so loses
every tie.
"""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.delays import (
    arrival,
    break_down,
    end_with_repairs,
    next_failure,
    note_source,
)
from jaxshop.engines.kernel.links import follow_link, open_links
from jaxshop.engines.kernel.plant import end_of, next_open, occupy
from jaxshop.engines.kernel.primitives import changeover
from jaxshop.engines.kernel.state import (
    add_to,
    get,
    header,
    keeps,
    of_machine,
    put,
    set_machine,
    table,
    whole_column,
)
from jaxshop.engines.kernel.sums import count_work, expect_route, load_of, settle
from jaxshop.engines.kernel.supplied import (
    DELAYS,
    DYNAMIC,
    FLEXIBLE,
    LINKED,
    PLANT,
    Shop,
    append,
    first_lowest,
    first_ready,
    larger,
    operation_at,
    read,
    ready_at,
    smaller,
    take_out,
    where,
    whole,
    write,
)
from jaxshop.engines.kernel.units import end_on_unit, start_on_unit, take_unit


@part
def next_machine(shop: Shop) -> int:
    """The machine whose queue has the next event, unless a job `arrives` first."""
    if DYNAMIC:
        return first_lowest(shop, state.EARLIEST_START, 1, shop.records)
    return first_lowest(shop, state.EARLIEST_END, 1, shop.records - state.OTHER_RECORDS)


@part
def arrives(shop: Shop, now: int) -> bool:
    return get(shop, state.NEXT_ARRIVAL) <= now


@part
def waiting_room(shop: Shop) -> int:
    return shop.machine_count + 1


@part
def add_to_queue(shop: Shop, machine: int, operation: int, ready: int) -> None:
    begin = larger(ready, of_machine(shop, state.FREE, machine))
    end = begin + whole_column(shop, layout.DURATION, operation)
    begin = smaller(begin, of_machine(shop, state.EARLIEST_START, machine))
    end = smaller(end, of_machine(shop, state.EARLIEST_END, machine))
    append(shop, machine, operation, ready)
    add_to(shop, state.QUEUED_COUNT, machine, 1)
    set_machine(shop, state.EARLIEST_START, machine, begin)
    set_machine(shop, state.EARLIEST_END, machine, end)


@part
def remove_from_queue(shop: Shop, machine: int, place: int, free: int) -> int:
    """Returns the most work left of the others."""
    begin, end, most = take_out(shop, machine, place, free)
    add_to(shop, state.QUEUED_COUNT, machine, -1)
    set_machine(shop, state.EARLIEST_START, machine, begin)
    set_machine(shop, state.EARLIEST_END, machine, end)
    return most


@part
def enqueue(shop: Shop, option: int, ready: int) -> None:
    machine, time = whole_column(shop, layout.MACHINE, option), ready
    if PLANT:
        time = next_open(shop, machine, ready)
    add_to_queue(shop, machine, option, time)
    add_to(shop, state.QUEUED_WORK, machine, load_of(shop, option))
    if keeps(shop, layout.KEEPS_WORK_LEFT):
        most = of_machine(shop, state.MOST_WORK_LEFT, machine)
        most = larger(most, whole_column(shop, layout.WORK_LEFT, option))
        set_machine(shop, state.MOST_WORK_LEFT, machine, most)


@part
def join(shop: Shop, first: int, option: int, ready: int) -> None:
    if FLEXIBLE:  # noqa: SIM102, since Warp drops a branch only for a bare constant
        if keeps(shop, layout.KEEPS_REMAINING):
            settle(shop, first, option)
    enqueue(shop, option, arrival(shop, option, ready))


@part
def _onward(shop: Shop, first: int, ready: int) -> int:
    if DYNAMIC:  # noqa: SIM102
        if FLEXIBLE:
            if first != shop.nothing:
                add_to_queue(shop, waiting_room(shop), first, ready)
            return shop.nothing
    return first


@part
def await_job(shop: Shop, job: int) -> None:
    time = whole(layout.NEVER)
    if job < header(shop, layout.JOBS):
        time = where(DYNAMIC, table(shop, layout.ENTRY_TIME, job), -layout.NEVER)
    if DELAYS:
        time = smaller(time, next_failure(shop))
    put(shop, state.ARRIVING, job)
    put(shop, state.NEXT_ARRIVAL, time)


@part
def admit(shop: Shop) -> tuple[int, int]:
    """A job that finds a dynamic shop full ends the run."""
    if LINKED:
        linked, linked_ready = follow_link(shop)
        return linked, linked_ready
    job = get(shop, state.ARRIVING)
    first, ready = table(shop, layout.ENTRY, job), table(shop, layout.ENTRY_TIME, job)
    if DELAYS:  # noqa: SIM102
        if next_failure(shop) <= ready:
            break_down(shop)
            await_job(shop, job)
            return shop.nothing, ready
    if DYNAMIC:
        if get(shop, state.PRESENT) * layout.SLOT_SIZE == shop.rest:
            write(shop.rows, shop.row + layout.RUNNING, 0)
            put(shop, state.TO_GO, 0)
            return shop.nothing, ready
        put(shop, state.PRESENT, get(shop, state.PRESENT) + 1)
        if keeps(shop, layout.KEEPS_REMAINING):
            expect_route(shop, state.REMAINING_WORK, first)
        if keeps(shop, layout.KEEPS_TOTALS):
            expect_route(shop, state.ENTERED_WORK, first)
    put(shop, state.TO_GO, get(shop, state.TO_GO) - 1)
    await_job(shop, job + 1)
    return _onward(shop, first, ready), ready


@part
def call_up(shop: Shop) -> tuple[int, int]:
    now = of_machine(shop, state.EARLIEST_START, waiting_room(shop))
    place = first_ready(shop, waiting_room(shop), now)
    first = operation_at(shop, place)
    remove_from_queue(shop, waiting_room(shop), place, -layout.NEVER)
    return first, now


@part
def _hand_over(shop: Shop, machine: int, operation: int, begin: int, end: int) -> None:
    """With constraints, a job is done after the last of its operations and their waits."""
    number = whole_column(shop, layout.OPERATION, operation)
    overlap = table(shop, layout.OVERLAP, whole_column(shop, layout.ROW, operation))
    open_links(shop, number, end, end_on_unit(shop, machine, operation, begin, overlap))
    at = shop.completions + whole_column(shop, layout.JOB, operation)
    write(shop.rows, at, larger(read(shop.rows, at, 0), end + table(shop, layout.WAIT, number)))


@part
def start(shop: Shop, machine: int, place: int) -> tuple[int, int]:
    operation, unit = operation_at(shop, place), whole(0)
    begin = larger(ready_at(shop, place), of_machine(shop, state.FREE, machine))
    end = begin + whole_column(shop, layout.DURATION, operation)
    if DELAYS:
        end = end_with_repairs(shop, machine, begin, end)
        note_source(shop, operation, machine)
    free = end
    if PLANT:
        family = whole_column(shop, layout.FAMILY, operation)
        if LINKED:
            take_unit(shop, machine, operation, begin)
            begin = start_on_unit(shop, machine, begin)
            end = end_on_unit(shop, machine, operation, begin, 0)
            _hand_over(shop, machine, operation, begin, end)
        else:
            end = end_of(shop, machine, begin, end - begin + changeover(shop, machine, family))
        unit = of_machine(shop, state.UNIT, machine) - table(shop, layout.FIRST_UNIT, machine)
        free = occupy(shop, machine, end, family)
    most = remove_from_queue(shop, machine, place, free)
    set_machine(shop, state.FREE, machine, free)
    add_to(shop, state.QUEUED_WORK, machine, -load_of(shop, operation))
    if keeps(shop, layout.KEEPS_WORK_LEFT):
        set_machine(shop, state.MOST_WORK_LEFT, machine, most)
    if keeps(shop, layout.KEEPS_REMAINING):
        count_work(shop, state.REMAINING_WORK, operation, -1)
    following = whole_column(shop, layout.SUCCESSOR, operation)
    ready = end
    if LINKED:
        following, ready = follow_link(shop)
    elif following == shop.nothing:
        write(shop.rows, shop.completions + whole_column(shop, layout.JOB, operation), end)
        put(shop, state.PRESENT, get(shop, state.PRESENT) - 1)
    if not DYNAMIC:
        put(shop, state.TO_GO, get(shop, state.TO_GO) - 1)
        if shop.rest > 0:
            at = shop.completions + header(shop, layout.JOBS)
            at += layout.DETAIL_SIZE * whole_column(shop, layout.OPERATION, operation)
            write(shop.rows, at, begin)
            write(shop.rows, at + 1, end)
            write(shop.rows, at + 2, where(FLEXIBLE, whole_column(shop, layout.ROW, operation), 0))
            write(shop.rows, at + 3, unit)
    return _onward(shop, following, ready), ready
