"""The compiled loop that runs rules through a shop, static or dynamic."""

from typing import Any

from numba import cfunc, types

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import inlined, is_null, is_set, moved, opaque, single

from . import DYNAMIC, FLEXIBLE, PLANT, state
from .decision import Program, choose, only_candidate, prepare, route
from .plant import find_unit
from .primitives import first_lowest, whole_column
from .queues import append, count_remaining, enqueue, expect_route, settle, start, take_out
from .state import Shop, open_shop, reset, table


def run(
    image: Any,
    codes: Any,
    rows: Any,
    scratch: Any,
    cancelled: Any,
    biases: Any,
    rules: int,
    row_size: int,
    code_size: int,
) -> None:
    """Fill the row of each rule that is running. Returns early once `cancelled[0]` is set."""
    shop = open_shop(image, scratch)
    rest = row_size - layout.FREE - shop.machine_count - shop.jobs
    bias_size = shop.nothing // shop.width * (2 if FLEXIBLE else 1)
    for rule in range(rules):
        row = moved(rows, rule * row_size)
        if not row[layout.RUNNING]:
            continue
        reset(shop)
        own_biases = moved(biases, rule * bias_size)
        program = prepare(shop, moved(codes, rule * code_size), own_biases, not is_null(biases))
        if DYNAMIC:
            _run_dynamic(shop, program, row, rest // layout.SLOT_SIZE, cancelled)
        else:
            _run_static(shop, program, row, rest > 0, cancelled)
        if is_set(cancelled):
            return
        for machine in range(shop.machine_count):
            row[layout.FREE + machine] = shop.by_machine[state.FREE + opaque(machine)]


def compiled() -> Any:
    signature = types.void(*[types.CPointer(types.int32)] * 6, *[types.int64] * 3)
    return cfunc(signature, error_model="numpy", _nrt=False)(run)


@inlined
def _join(shop: Shop, program: Program, first: int, ready: int) -> None:
    """Route an operation, which is given by its first option, and queue it."""
    option = first
    if FLEXIBLE:
        option = route(shop, program, first, ready)
        settle(shop, first, option)
    enqueue(shop, option, ready)


@inlined
def _run_static(shop: Shop, program: Program, row: Any, detail: bool, cancelled: Any) -> None:
    completions = moved(row, layout.FREE + shop.machine_count)
    if PLANT:
        for machine in range(shop.machine_count):
            find_unit(shop, opaque(machine))
    arriving = present = 0
    while not is_set(cancelled):
        if arriving < shop.jobs:
            following = table(shop, layout.ENTRY, arriving)
            ready = table(shop, layout.ENTRY_TIME, arriving)
            arriving += 1
        elif present:
            machine = first_lowest(shop.by_machine, state.EARLIEST_END, shop.machine_count)
            place = choose(shop, program, machine)
            operation, ready = start(shop, machine, place, moved(completions, shop.jobs), detail)
            completions[whole_column(shop, layout.JOB, operation)] = ready
            following = whole_column(shop, layout.SUCCESSOR, operation)
            present -= 1
        else:
            return
        if following != shop.nothing:
            _join(shop, program, following, ready)
            present += 1


@inlined
def _run_dynamic(shop: Shop, program: Program, row: Any, capacity: int, cancelled: Any) -> None:
    """In a shop with options, operations wait to be routed in the queue of one more machine, which
    is last and so loses every tie."""
    completions, waiting = moved(row, layout.FREE + shop.machine_count), shop.machine_count + 1
    present = _resume(shop, row, capacity)
    arriving = shop.image[layout.CARRIED]
    while arriving < shop.jobs and not is_set(cancelled):
        machine = first_lowest(shop.by_machine, state.EARLIEST_START, waiting + 1)
        ready = table(shop, layout.ENTRY_TIME, arriving)
        if ready <= shop.by_machine[state.EARLIEST_START + machine]:
            if present == capacity:
                row[layout.RUNNING] = 0
                break
            following = table(shop, layout.ENTRY, arriving)
            arriving, present = arriving + 1, present + 1
            if shop.keeps & layout.KEEPS_REMAINING:
                expect_route(shop, following, state.REMAINING_WORK, state.REMAINING_COUNT)
            if shop.keeps & layout.KEEPS_TOTALS:
                expect_route(shop, following, state.ENTERED_WORK, state.ENTERED_COUNT)
        elif FLEXIBLE and machine == waiting:
            place, _ = only_candidate(shop, waiting, single(0.0))
            following, ready = shop.queued_operation[place], shop.queued_ready[place]
            take_out(shop, waiting, place, -layout.NEVER)
            _join(shop, program, following, ready)
            continue
        else:
            operation, ready = start(shop, machine, choose(shop, program, machine), row, False)
            following = whole_column(shop, layout.SUCCESSOR, operation)
            if following == shop.nothing:
                completions[whole_column(shop, layout.JOB, operation)] = ready
                present -= 1
                continue
        if FLEXIBLE:
            append(shop, waiting, following, ready, 0)
        else:
            enqueue(shop, following, ready)
    _suspend(shop, moved(completions, shop.jobs))


@inlined
def _resume(shop: Shop, row: Any, capacity: int) -> int:
    """Fill the shop from the row's floor, which is left empty. Returns the number of jobs."""
    for machine in range(shop.machine_count):
        shop.by_machine[state.FREE + machine] = row[layout.FREE + opaque(machine)]
    slots, present = moved(row, layout.FREE + shop.machine_count + shop.jobs), 0
    while present < capacity and slots[2 * present] != layout.EMPTY:
        number, ready = slots[2 * present], slots[2 * present + 1]
        slots[2 * present], slots[2 * present + 1] = layout.EMPTY, 0
        present += 1
        if number <= layout.WAITING:
            unrouted = (layout.WAITING - number) * shop.width
            append(shop, shop.machine_count + 1, unrouted, ready, 0)
        else:
            unrouted = whole_column(shop, layout.SUCCESSOR, number * shop.width)
            enqueue(shop, number * shop.width, ready)
            count_remaining(shop, number * shop.width, 1)
        if shop.keeps & layout.KEEPS_REMAINING:
            expect_route(shop, unrouted, state.REMAINING_WORK, state.REMAINING_COUNT)
    return present


@inlined
def _suspend(shop: Shop, slots: Any) -> None:
    """Empty the shop into a floor."""
    at = 0
    for machine in range(shop.machine_count + 2):
        first = shop.by_machine[state.QUEUE + machine]
        for place in range(first, first + shop.by_machine[state.LENGTH + machine]):
            number = shop.queued_operation[opaque(place)] // shop.width
            slots[at] = number if machine < shop.machine_count else layout.WAITING - number
            slots[at + 1] = shop.queued_ready[place]
            shop.queued_ready[place], shop.queued_duration[place] = layout.NEVER, 0
            at += layout.SLOT_SIZE
