"""The kernel: each thread runs one rule through one shop, static or dynamic."""

import warp as wp

from jaxshop.engines.compiled import layout

from . import DYNAMIC, FLEXIBLE, PLANT, SHARED, memory
from .decision import choose, next_candidate, route
from .memory import NEXT_SLOT, NO_SLOT, OPERATION, READY, SLOT_SIZE, TILE
from .plant import reset_units
from .primitives import first_lowest, whole_column
from .queues import append, count_remaining, enqueue, expect_route, settle, start, take_out
from .state import Shop, as_float, get, header, inlined, keeps, put, record, reset, table, whole

# A product that is fused with a sum is not rounded, and the reference rounds it.
wp.set_module_options({"fuse_fp": False, "fast_math": False, "enable_backward": False})

_BIAS_KINDS = 2 if FLEXIBLE else 1


@inlined
def _join(shop: Shop, slot: int, first: int, ready: int) -> None:
    """Route an operation, which is given by its first option, and queue it."""
    option = first
    if wp.static(FLEXIBLE):
        option = route(shop, first, ready)
        settle(shop, first, option)
    enqueue(shop, slot, option, ready)


@inlined
def _run_static(shop: Shop, rest: int) -> None:
    jobs, completions = header(shop, layout.JOBS), shop.row + layout.FREE + shop.machine_count
    details = wp.where(rest > 0, completions + jobs, -1)
    shop.rows[shop.row + layout.RUNNING] = 1
    for step in range(jobs + header(shop, layout.DECISIONS)):
        slot, following, ready = shop.first_slot + step * SLOT_SIZE, whole(0), whole(0)
        if step < jobs:
            following = table(shop, layout.ENTRY, step)
            ready = table(shop, layout.ENTRY_TIME, step)
        else:
            machine = first_lowest(shop, memory.EARLIEST_END, 1, shop.machine_count)
            link = choose(shop, machine)
            slot = get(shop, link)
            ready = start(shop, machine, link, details)
            operation = get(shop, slot + OPERATION)
            following = whole_column(shop, layout.SUCCESSOR, operation)
            if following == shop.nothing:
                shop.rows[completions + whole_column(shop, layout.JOB, operation)] = ready
        if following != shop.nothing:
            _join(shop, slot, following, ready)


@inlined
def _resume(shop: Shop, slots: int, capacity: int) -> int:
    """Fill the shop from the row's floor, which is left empty. Returns the number of jobs."""
    for machine in range(shop.machine_count):
        put(shop, record(shop, machine) + memory.FREE, shop.rows[shop.row + layout.FREE + machine])
    present = whole(0)
    while present < capacity:
        at, slot = slots + layout.SLOT_SIZE * present, shop.first_slot + SLOT_SIZE * present
        number, ready = whole(shop.rows[at]), whole(shop.rows[at + 1])
        if number == layout.EMPTY:
            break
        shop.rows[at] = layout.EMPTY
        shop.rows[at + 1] = 0
        present += 1
        unrouted = (layout.WAITING - number) * shop.width
        if number <= layout.WAITING:
            append(shop, shop.machine_count + 1, slot, unrouted, ready)
        else:
            unrouted = whole_column(shop, layout.SUCCESSOR, number * shop.width)
            enqueue(shop, slot, number * shop.width, ready)
            count_remaining(shop, number * shop.width, 1)
        if keeps(shop, layout.KEEPS_REMAINING):
            expect_route(shop, unrouted, memory.REMAINING_WORK)
    return present


@inlined
def _suspend(shop: Shop, slots: int) -> None:
    """Write the queues to the row's floor."""
    at = whole(slots)
    for machine in range(shop.machine_count + 2):
        slot = get(shop, record(shop, machine) + memory.HEAD)
        while slot != NO_SLOT:
            number = get(shop, slot + OPERATION) // shop.width
            shop.rows[at] = wp.where(machine < shop.machine_count, number, layout.WAITING - number)
            shop.rows[at + 1] = get(shop, slot + READY)
            at += layout.SLOT_SIZE
            slot = get(shop, slot + NEXT_SLOT)


@inlined
def _run_dynamic(shop: Shop, capacity: int) -> None:
    """In a shop with options, operations wait to be routed in the queue of one more machine, which
    is last and so loses every tie. The slots of finished jobs are listed, and used first."""
    jobs, completions = header(shop, layout.JOBS), shop.row + layout.FREE + shop.machine_count
    waiting, arriving = shop.machine_count + 1, header(shop, layout.CARRIED)
    used, spare = _resume(shop, completions + jobs, capacity), whole(NO_SLOT)
    while arriving < jobs:
        machine = first_lowest(shop, memory.EARLIEST_START, 1, waiting + 1)
        now = get(shop, record(shop, machine) + memory.EARLIEST_START)
        slot, following = whole(spare), table(shop, layout.ENTRY, arriving)
        ready, joins = table(shop, layout.ENTRY_TIME, arriving), wp.bool(wp.static(not FLEXIBLE))
        if ready <= now:
            if spare != NO_SLOT:
                spare = get(shop, spare + NEXT_SLOT)
            elif used < capacity:
                slot = shop.first_slot + SLOT_SIZE * used
                used += 1
            else:
                shop.rows[shop.row + layout.RUNNING] = 0
                break
            arriving += 1
            if keeps(shop, layout.KEEPS_REMAINING):
                expect_route(shop, following, memory.REMAINING_WORK)
            if keeps(shop, layout.KEEPS_TOTALS):
                expect_route(shop, following, memory.ENTERED_WORK)
        elif machine == waiting:
            due = next_candidate(shop, record(shop, waiting) + memory.HEAD, now, now, 0.0)
            slot = get(shop, due)
            take_out(shop, waiting, due, -layout.NEVER)
            following, ready, joins = get(shop, slot + OPERATION), now, True
        else:
            link = choose(shop, machine)
            slot = get(shop, link)
            ready = start(shop, machine, link, -1)
            operation = get(shop, slot + OPERATION)
            following = whole_column(shop, layout.SUCCESSOR, operation)
            if following == shop.nothing:
                shop.rows[completions + whole_column(shop, layout.JOB, operation)] = ready
                put(shop, slot + NEXT_SLOT, spare)
                spare = slot
        if following != shop.nothing:
            if joins:
                _join(shop, slot, following, ready)
            else:
                append(shop, waiting, slot, following, ready)
    _suspend(shop, completions + jobs)


@wp.kernel(launch_bounds=(memory.BLOCK, memory.BLOCKS))
def run(
    images: wp.array[int],
    plan: wp.array[int],
    codes: wp.array[int],
    biases: wp.array[float],
    floors: wp.array[int],
    rows: wp.array[int],
    scratch: wp.array[int],
) -> None:
    """`floors` has the rows of a dynamic shop as they were before the stretch."""
    thread = whole(wp.tid())
    rule = thread // plan[memory.SHOPS]
    if rule >= plan[memory.RULES]:
        return
    entry = memory.FIRST_SHOP + memory.SHOP_SIZE * (thread % plan[memory.SHOPS])
    row_size = plan[entry + memory.ROW_SIZE]
    shop = Shop()
    shop.images = images
    shop.codes = codes
    shop.biases = biases
    shop.rows = rows
    shop.scratch = scratch
    shop.image = plan[entry + memory.IMAGE]
    shop.facts = shop.image + header(shop, layout.FACTS)
    shop.machine_count = header(shop, layout.MACHINES)
    shop.width = header(shop, layout.WIDTH)
    shop.nothing = header(shop, layout.NOTHING)
    shop.keeps = header(shop, layout.KEEPS)
    shop.ticks_per_unit = as_float(header(shop, layout.TICKS_PER_UNIT))
    shop.mean_duration = as_float(header(shop, layout.MEAN_DURATION))
    shop.code = rule * plan[memory.CODE_SIZE]
    shop.row = plan[entry + memory.ROWS] + rule * row_size
    shop.bias = plan[entry + memory.BIASES]
    if shop.bias >= 0:
        shop.bias += rule * _BIAS_KINDS * (shop.nothing // shop.width)
    shop.own = thread // TILE * TILE * plan[memory.SCRATCH_SIZE] + thread % TILE
    shop.first_shared = plan[memory.REGISTERS]
    shop.first_machine = shop.first_shared + SHARED
    shop.first_unit = record(shop, shop.machine_count + 2)
    shop.first_slot = shop.first_unit
    if wp.static(PLANT):
        shop.first_slot += 2 * table(shop, layout.FIRST_UNIT, shop.machine_count)
    reset(shop)
    if wp.static(PLANT):
        reset_units(shop)
    rest = row_size - layout.FREE - shop.machine_count - header(shop, layout.JOBS)
    if wp.static(DYNAMIC):
        for word in range(shop.row, shop.row + row_size):
            rows[word] = floors[word]
        if rows[shop.row + layout.RUNNING] == 0:
            return
        _run_dynamic(shop, rest // layout.SLOT_SIZE)
    else:
        _run_static(shop, rest)
    for machine in range(shop.machine_count):
        rows[shop.row + layout.FREE + machine] = get(shop, record(shop, machine) + memory.FREE)
