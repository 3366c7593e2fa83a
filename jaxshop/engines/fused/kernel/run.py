"""The kernel. Schedule s is rule s % rules on shop s // rules, so the threads that a GPU runs in
step share a shop and end together. Thread t of n runs schedules t, t + n, t + 2n and so on, all in
the same scratch memory."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.formula import load_constants, program_of
from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.fused.kernel.shop import Shop, Words, as_float, has_failed, read, whole, write
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.ends import begin_schedule, end_schedule
from jaxshop.engines.kernel.events import next_machine
from jaxshop.engines.kernel.plan import plan_entry, planned
from jaxshop.engines.kernel.state import get, header, put
from jaxshop.engines.kernel.step import step
from jaxshop.engines.kernel.supplied import DYNAMIC


@part
def _turned_to(shop: Shop, entries: Words, schedule: int) -> Shop:
    number = schedule // entries[plan.RULES]
    rule = schedule - number * entries[plan.RULES]
    shop.image = planned(entries, plan.IMAGE, number, rule)
    shop.places = shop.image + layout.PLACES
    shop.facts = shop.image + header(shop, layout.FACTS)
    shop.machine_count = header(shop, layout.MACHINES)
    shop.records = shop.machine_count + state.OTHER_RECORDS
    shop.width = header(shop, layout.WIDTH)
    shop.nothing = header(shop, layout.NOTHING)
    shop.keeps = header(shop, layout.KEEPS)
    shop.ticks_per_unit = as_float(header(shop, layout.TICKS_PER_UNIT))
    shop.mean_duration = as_float(header(shop, layout.MEAN_DURATION))
    shop.code = rule * entries[plan.CODE_SIZE]
    shop.program = program_of(shop, rule, entries[plan.CODE_SIZE])
    shop.bias = planned(entries, plan.BIASES, number, rule)
    shop.row = planned(entries, plan.ROWS, number, rule)
    shop.completions = shop.row + layout.FREE + shop.machine_count
    after_row = shop.row + plan_entry(entries, plan.ROWS, number, 1)
    shop.rest = after_row - shop.completions - header(shop, layout.JOBS)
    return shop


@part
def _advance(shop: Shop, resumes: bool, events: int) -> int:
    """Run a schedule until it ends, or for so many events. Returns how many of them are left, or
    -1 if they were too few. The arrivals of a static shop are too brief to count."""
    if not resumes:
        if not DYNAMIC:
            write(shop.rows, shop.row + layout.RUNNING, 1)
        elif read(shop.rows, shop.row, layout.RUNNING) == 0:
            return events
        load_constants(shop)
        begin_schedule(shop)
    left = whole(events)
    while get(shop, state.TO_GO) > 0:
        if left == 0 or has_failed(shop):
            return -1
        left -= whole(get(shop, state.NEXT_ARRIVAL) != -layout.NEVER)
        step(shop, next_machine(shop))
    end_schedule(shop)
    return left


@part
def run(
    images: Words,
    entries: Words,
    codes: Words,
    biases: Words,
    control: Words,
    rows: Words,
    scratch: Words,
) -> None:
    """The rows of a dynamic shop come as they were before the stretch."""
    thread = whole(wp.tid())
    shop = Shop()
    shop.images = images
    shop.rows = rows
    shop.codes = codes
    shop.biases = biases
    shop.scratch = scratch
    shop.state_size = entries[plan.STATE_SIZE]
    shop.own = thread // TILE * TILE * shop.state_size + thread % TILE
    shop.first_shared = entries[plan.SHARED_AT]
    shop.first_unit = entries[plan.UNITS_AT]
    shop.first_register = entries[plan.REGISTERS_AT]
    shop.first_slot = entries[plan.OWN_AT]
    schedule, events = whole(thread), whole(control[memory.EVENTS])
    resumes = bool(control[memory.LAUNCH] > 0)
    if resumes:
        schedule = get(shop, memory.IN_HAND)
    while schedule < entries[plan.SHOPS] * entries[plan.RULES]:
        shop = _turned_to(shop, entries, schedule)
        events = _advance(shop, resumes, events)
        if has_failed(shop):
            return
        if events < 0:
            write(control, memory.UNFINISHED, control[memory.SEAL] + control[memory.LAUNCH])
            break
        running = read(rows, shop.row, layout.RUNNING)
        write(rows, shop.row + layout.RUNNING, control[memory.SEAL] + running)
        schedule += control[memory.THREADS]
        resumes = False
    put(shop, memory.IN_HAND, schedule)
