"""The kernel. Thread t runs rule t // shops on shop t % shops, so the threads that a GPU runs in
step share their opcodes, and have shops of like size."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.decision import load_constants
from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.fused.kernel.shop import Shop, Words, as_float, has_failed, read, whole, write
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.ends import begin_schedule, end_schedule
from jaxshop.engines.kernel.events import next_machine
from jaxshop.engines.kernel.plan import plan_entry, planned
from jaxshop.engines.kernel.state import get, header
from jaxshop.engines.kernel.step import step
from jaxshop.engines.kernel.supplied import DYNAMIC


@part
def run(
    images: Words,
    entries: Words,
    codes: Words,
    biases: wp.array[float],
    floors: Words,
    rows: Words,
    scratch: Words,
) -> None:
    """`floors` has the rows of a dynamic shop as they were before the stretch."""
    thread = whole(wp.tid())
    rule, number = thread // entries[plan.SHOPS], thread % entries[plan.SHOPS]
    if rule >= entries[plan.RULES]:
        return
    shop = Shop()
    shop.images = images
    shop.rows = rows
    shop.codes = codes
    shop.biases = biases
    shop.scratch = scratch
    shop.image = planned(entries, plan.IMAGE, number, rule)
    shop.places = shop.image + layout.PLACES
    shop.facts = shop.image + header(shop, layout.FACTS)
    shop.machine_count = header(shop, layout.MACHINES)
    shop.width = header(shop, layout.WIDTH)
    shop.nothing = header(shop, layout.NOTHING)
    shop.keeps = header(shop, layout.KEEPS)
    shop.ticks_per_unit = as_float(header(shop, layout.TICKS_PER_UNIT))
    shop.mean_duration = as_float(header(shop, layout.MEAN_DURATION))
    shop.code = rule * entries[plan.CODE_SIZE]
    shop.bias = planned(entries, plan.BIASES, number, rule)
    shop.row = planned(entries, plan.ROWS, number, rule)
    shop.completions = shop.row + layout.FREE + shop.machine_count
    after_row = shop.row + plan_entry(entries, plan.ROWS, number, 1)
    shop.rest = after_row - shop.completions - header(shop, layout.JOBS)
    shop.state_size = entries[plan.STATE_SIZE]
    shop.own = thread // TILE * TILE * shop.state_size + thread % TILE
    shop.records = shop.machine_count + state.OTHER_RECORDS
    shop.first_shared = entries[plan.SHARED_AT]
    shop.first_unit = entries[plan.UNITS_AT]
    shop.first_register = entries[plan.REGISTERS_AT]
    shop.first_slot = entries[plan.OWN_AT]
    if DYNAMIC:
        for word in range(shop.row, after_row):
            write(rows, word, read(floors, word, 0))
        if read(rows, shop.row, layout.RUNNING) == 0:
            return
    else:
        write(rows, shop.row + layout.RUNNING, 1)
    load_constants(shop)
    begin_schedule(shop)
    while get(shop, state.TO_GO) > 0:
        if has_failed(shop):
            return
        step(shop, next_machine(shop))
    end_schedule(shop)
