"""The compiled loop that runs rules through a shop, static or dynamic."""

from typing import Any, NamedTuple

from numba import cfunc, types

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import (
    aligned,
    as_float,
    gather,
    inlined,
    is_null,
    is_set,
    moved,
    opaque,
    sealed,
    single,
)

from . import DYNAMIC, FLEXIBLE, PLANT, state
from .decision import Program, choose, load_constants, only_candidate, route
from .plant import find_unit
from .primitives import first_lowest, whole_column
from .queues import append, count_remaining, enqueue, expect_route, settle, start, take_out
from .state import Shop, beside, empty_queues, reset, shop_in, table


class Batch(NamedTuple):
    """Some rules on one shop. Each size is the distance from one rule's part to the next one's."""

    codes: Any
    rows: Any
    biases: Any  # null if there are none
    trace: Any  # null unless one rule is watched
    cancelled: Any
    code_size: int
    row_size: int
    bias_size: int
    scratch_size: int


def run(
    image: Any,
    codes: Any,
    rows: Any,
    scratch: Any,
    cancelled: Any,
    biases: Any,
    trace: Any,
    rules: int,
    row_size: int,
    code_size: int,
    scratch_size: int,
    together: int,
) -> None:
    """Fill the row of each rule that is running. Returns early once `cancelled[0]` is set.

    `scratch` has `scratch_size` words for each of the schedules that run `together`.
    """
    shop = shop_in(image, aligned(scratch))
    bias_size = shop.nothing // shop.width * (2 if FLEXIBLE else 1)
    sizes = code_size, row_size, bias_size, scratch_size
    batch = sealed(Batch(codes, rows, biases, trace, cancelled, *sizes))
    for lane in range(together):
        empty_queues(beside(shop, lane * scratch_size))
    for first in range(0, rules, together):
        if DYNAMIC:
            _run_dynamic(shop, batch, first)
        else:
            _run_static(shop, batch, first, min(together, rules - first))
        if is_set(cancelled):
            return


def compiled() -> Any:
    signature = types.void(*[types.CPointer(types.int32)] * 7, *[types.int64] * 5)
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
def _program(batch: Batch, rule: int) -> Program:
    code, biases = (
        moved(batch.codes, rule * batch.code_size),
        moved(batch.biases, rule * batch.bias_size),
    )
    widest_alpha = as_float(code[layout.WIDEST_ALPHA])
    return sealed(Program(code, biases, not is_null(batch.biases), widest_alpha, batch.trace))


@inlined
def _write_free(shop: Shop, row: Any) -> None:
    for machine in range(shop.machine_count):
        row[layout.FREE + machine] = shop.by_machine[state.FREE + opaque(machine)]


@inlined
def _look_ahead(shop: Shop, program: Program) -> None:
    """Find the machine that decides next, and its candidates."""
    machine = first_lowest(shop.by_machine, state.EARLIEST_END, shop.machine_count)
    place, alone = only_candidate(shop, machine, program.widest_alpha)
    shop.by_machine[state.NEXT_MACHINE] = machine
    shop.by_machine[state.NEXT_PLACE] = place
    shop.by_machine[state.NEXT_ALONE] = alone


@inlined
def _run_static(first_shop: Shop, batch: Batch, first: int, together: int) -> None:
    """Several schedules take their decisions in turn. A decision is a long chain of steps that
    each wait for the last, and the processor fills those waits with the next schedule's."""
    for lane in range(together):
        shop, program = beside(first_shop, lane * batch.scratch_size), _program(batch, first + lane)
        reset(shop)
        load_constants(shop, program.code)
        if PLANT:
            for machine in range(shop.machine_count):
                find_unit(shop, opaque(machine))
        for job in range(shop.jobs):
            entry = table(shop, layout.ENTRY, opaque(job))
            if entry != shop.nothing:
                _join(shop, program, entry, table(shop, layout.ENTRY_TIME, job))
        _look_ahead(shop, program)
    ends = layout.FREE + first_shop.machine_count
    detail = batch.row_size > ends + first_shop.jobs
    for _ in range(first_shop.image[layout.DECISIONS]):
        if is_set(batch.cancelled):
            return
        for lane in range(together):
            shop, program = (
                beside(first_shop, opaque(lane) * batch.scratch_size),
                _program(batch, first + lane),
            )
            completions = moved(batch.rows, (first + lane) * batch.row_size + ends)
            machine = gather(shop.by_machine, state.NEXT_MACHINE, 0)
            place = gather(shop.by_machine, state.NEXT_PLACE, 0)
            if not shop.by_machine[state.NEXT_ALONE]:
                place = choose(shop, program, machine, place)
            operation, end = start(shop, machine, place, moved(completions, shop.jobs), detail)
            completions[whole_column(shop, layout.JOB, operation)] = end
            following = whole_column(shop, layout.SUCCESSOR, operation)
            if following != shop.nothing:
                _join(shop, program, following, end)
            _look_ahead(shop, program)
    for lane in range(together):
        row = moved(batch.rows, (first + lane) * batch.row_size)
        _write_free(beside(first_shop, lane * batch.scratch_size), row)


@inlined
def _run_dynamic(shop: Shop, batch: Batch, rule: int) -> None:
    """In a shop with options, operations wait to be routed in the queue of one more machine, which
    is last and so loses every tie."""
    row, program = moved(batch.rows, rule * batch.row_size), _program(batch, rule)
    if not row[layout.RUNNING]:
        return
    reset(shop)
    load_constants(shop, program.code)
    capacity = (batch.row_size - layout.FREE - shop.machine_count - shop.jobs) // layout.SLOT_SIZE
    completions, waiting = moved(row, layout.FREE + shop.machine_count), shop.machine_count + 1
    present = _resume(shop, row, capacity)
    arriving = shop.image[layout.CARRIED]
    while arriving < shop.jobs and not is_set(batch.cancelled):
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
            place, alone = only_candidate(shop, machine, program.widest_alpha)
            if not alone:
                place = choose(shop, program, machine, place)
            operation, ready = start(shop, machine, place, row, False)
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
    _write_free(shop, row)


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
