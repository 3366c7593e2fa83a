"""The kernel. Thread t of n runs schedules t, t + n, t + 2n and so on of the batch's order, all in
the same scratch memory."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.decision import DECIDED, rank
from jaxshop.engines.fused.kernel.formula import load_constants
from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.fused.kernel.records import is_copy_of, rewrite
from jaxshop.engines.fused.kernel.shop import Shop, as_float, has_failed, where, whole
from jaxshop.engines.fused.kernel.terminals import begin_terms, keep_terms
from jaxshop.engines.fused.kernel.timer import is_time_up, start_timer
from jaxshop.engines.fused.kernel.words import Words, read, words_from, words_of, write
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.ends import begin_schedule, end_schedule
from jaxshop.engines.kernel.events import next_machine
from jaxshop.engines.kernel.plan import plan_entry, planned
from jaxshop.engines.kernel.state import get, header, put
from jaxshop.engines.kernel.step import decides, step
from jaxshop.engines.kernel.supplied import DYNAMIC, FLEXIBLE


@wp.struct
class Batch:
    """Where the arrays of a launch begin."""

    images: Words
    entries: Words
    codes: Words
    control: Words
    programs: Words


@part
def _entry(batch: Batch, which: int) -> int:
    return read(batch.entries, 0, which)


@part
def _control(batch: Batch, which: int) -> int:
    return read(batch.control, 0, which)


@part
def _scheduled(batch: Batch, schedule: int) -> tuple[int, int]:
    """Its rule and its shop, by the tables of `order.in_order`, which follow the plan."""
    shops, rules = _entry(batch, plan.SHOPS), _entry(batch, plan.RULES)
    groups = words_from(batch.entries, plan.FIRST_SHOP + plan.SHOP_SIZE * shops)
    group = 2 * (schedule // rules)
    first, size = read(groups, group, 0), read(groups, group, 1)
    among = schedule - first * rules
    return read(groups, 2 * shops, among // size), first + among % size


@part
def _code_of(batch: Batch, rule: int) -> Words:
    return words_from(batch.codes, rule * _entry(batch, plan.CODE_SIZE))


@part
def _program_of(batch: Batch, rule: int) -> Words:
    return words_from(batch.programs, rule * _control(batch, memory.PROGRAM_SIZE))


@part
def _with_header(shop: Shop) -> Shop:
    shop.machine_count = header(shop, layout.MACHINES)
    shop.records = shop.machine_count + state.OTHER_RECORDS
    shop.width = header(shop, layout.WIDTH)
    shop.nothing = header(shop, layout.NOTHING)
    shop.keeps = header(shop, layout.KEEPS)
    shop.ticks_per_unit = as_float(header(shop, layout.TICKS_PER_UNIT))
    shop.mean_duration = as_float(header(shop, layout.MEAN_DURATION))
    return shop


@part
def _turned_to(shop: Shop, batch: Batch, schedule: int) -> Shop:
    rule, number = _scheduled(batch, schedule)
    shop.code = _code_of(batch, rule)
    # A warp that runs copies of a rule fetches the records of the first, and not of all 32.
    first, _ = _scheduled(batch, schedule // TILE * TILE)
    is_copy = is_copy_of(shop.code, _code_of(batch, first))
    shop.program = _program_of(batch, where(is_copy, first, rule))
    image = planned(batch.entries, plan.IMAGE, number, rule)
    shop.image = -read(batch.images, image, layout.FACTS)
    shop.images = words_from(batch.images, image - shop.image)
    shop.places = shop.image + layout.PLACES
    shop.terminal_places = words_from(shop.images, shop.places + layout.TERMINAL_COLUMNS)
    shop.facts = 0
    shop = _with_header(shop)
    shop.bias = planned(batch.entries, plan.BIASES, number, rule)
    shop.row = planned(batch.entries, plan.ROWS, number, rule)
    shop.completions = shop.row + layout.FREE + shop.machine_count
    after_row = shop.row + plan_entry(batch.entries, plan.ROWS, number, 1)
    shop.rest = after_row - shop.completions - header(shop, layout.JOBS)
    return shop


@part
def _advance(shop: Shop, resumes: bool) -> bool:
    """Run a schedule until it ends, or the thread's time is up. Returns whether it ended."""
    if not resumes:
        if not DYNAMIC:
            write(shop.rows, shop.row + layout.RUNNING, 1)
        elif read(shop.rows, shop.row, layout.RUNNING) == 0:
            return True
        load_constants(shop)
        begin_schedule(shop)
        begin_terms(shop)
    machine, place = whole(0), whole(DECIDED)
    while get(shop, state.TO_GO) > 0:
        if FLEXIBLE:  # else all that follows from the header is kept in registers, and some spill
            shop = _with_header(shop)
        if place == DECIDED:
            machine = next_machine(shop)
        if decides(shop, machine):
            place = rank(shop, machine, place)
        if place == DECIDED:
            step(shop, machine)
            keep_terms(shop)
            if is_time_up(shop, machine) or has_failed(shop):
                return False
    end_schedule(shop)
    return True


@part
def _run_schedules(shop: Shop, batch: Batch) -> bool:
    """Returns whether the thread has more to do."""
    start_timer(shop, _control(batch, memory.LIMIT))
    resumes = bool(_control(batch, memory.LAUNCH) > 1)
    while get(shop, memory.IN_HAND) < _entry(batch, plan.SHOPS) * _entry(batch, plan.RULES):
        turned = _turned_to(shop, batch, get(shop, memory.IN_HAND))
        ended = _advance(turned, resumes)
        if has_failed(turned):
            return False
        if not ended:
            return True
        running = turned.row + layout.RUNNING
        write(shop.rows, running, _control(batch, memory.SEAL) + read(shop.rows, running, 0))
        put(shop, memory.IN_HAND, get(shop, memory.IN_HAND) + _control(batch, memory.THREADS))
        resumes = False
    return False


@part
def _rewrite_rules(shop: Shop, batch: Batch, thread: int) -> None:
    for rule in range(thread, _entry(batch, plan.RULES), _control(batch, memory.THREADS)):
        shop.code = _code_of(batch, rule)
        shop.program = _program_of(batch, rule)
        rewrite(shop)


@part
def run(
    images: wp.array[int],
    entries: wp.array[int],
    codes: wp.array[int],
    biases: wp.array[int],
    control: wp.array[int],
    rows: wp.array[int],
    scratch: wp.array[int],
) -> None:
    """The rows of a dynamic shop come as they were before the stretch."""
    batch = Batch(  # type: ignore[call-arg]
        words_of(images), words_of(entries), words_of(codes), words_of(control), words_of(scratch)
    )
    thread, shop = whole(wp.tid()), Shop()
    shop.rows = words_of(rows)
    shop.biases = words_of(biases)
    shop.state_size = _entry(batch, plan.STATE_SIZE)
    own = thread // TILE * TILE * shop.state_size + thread % TILE
    shop.scratch = words_from(batch.programs, _control(batch, memory.FIRST_STATE) + own)
    shop.registers = words_from(shop.scratch, TILE * _entry(batch, plan.REGISTERS_AT))
    shop.register_count = _entry(batch, plan.OWN_AT) - _entry(batch, plan.REGISTERS_AT)
    shop.first_shared = _entry(batch, plan.SHARED_AT)
    shop.first_unit = _entry(batch, plan.UNITS_AT)
    shop.first_slot = _entry(batch, plan.OWN_AT)
    if _control(batch, memory.LAUNCH) == 0:
        _rewrite_rules(shop, batch, thread)
        put(shop, memory.IN_HAND, thread)
    elif not _run_schedules(shop, batch):
        return
    launch = _control(batch, memory.SEAL) + _control(batch, memory.LAUNCH)
    write(batch.control, memory.UNFINISHED, launch)
