"""Queues as lists of slots."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.memory import NEXT_SLOT, NO_SLOT, OPERATION, READY
from jaxshop.engines.fused.kernel.shop import (
    Shop,
    as_bits,
    as_float,
    larger,
    smaller,
    to_float,
    whole,
    within,
)
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import (
    get,
    keeps,
    of_machine,
    put,
    set_machine,
    table,
    whole_column,
)
from jaxshop.engines.kernel.supplied import DYNAMIC, LINKED


@part
def first_place(shop: Shop, machine: int) -> int:
    record = within(shop, machine, shop.records) * memory.MACHINE_SIZE
    return memory.FIRST_MACHINE + record + state.HEAD


@part
def next_place(shop: Shop, place: int) -> int:
    return get(shop, place) + NEXT_SLOT


@part
def operation_at(shop: Shop, place: int) -> int:
    return get(shop, get(shop, place) + OPERATION)


@part
def ready_at(shop: Shop, place: int) -> int:
    return get(shop, get(shop, place) + READY)


@part
def empty_queues(shop: Shop) -> None:
    """A machine's TAIL is the place after its last."""
    for machine in range(shop.records):
        set_machine(shop, state.HEAD, machine, NO_SLOT)
        set_machine(shop, state.TAIL, machine, first_place(shop, machine))
    put(shop, memory.SPARE, NO_SLOT)
    put(shop, memory.USED, 0)


@part
def _free_slot(shop: Shop, operation: int) -> int:
    if DYNAMIC:
        spare = get(shop, memory.SPARE)
        if spare != NO_SLOT:
            put(shop, memory.SPARE, get(shop, spare + NEXT_SLOT))
            return spare
        used = get(shop, memory.USED)
        put(shop, memory.USED, used + 1)
        return shop.first_slot + memory.SLOT_SIZE * used
    if LINKED:
        number = whole_column(shop, layout.OPERATION, operation)
        return shop.first_slot + memory.SLOT_SIZE * table(shop, layout.SLOT, number)
    return shop.first_slot + memory.SLOT_SIZE * whole_column(shop, layout.JOB, operation)


@part
def append(shop: Shop, machine: int, operation: int, ready: int) -> None:
    slot = _free_slot(shop, operation)
    put(shop, slot + NEXT_SLOT, NO_SLOT)
    put(shop, slot + OPERATION, operation)
    put(shop, slot + READY, ready)
    put(shop, of_machine(shop, state.TAIL, machine), slot)
    set_machine(shop, state.TAIL, machine, slot + NEXT_SLOT)
    put(shop, memory.JOINED, machine)


@part
def _most_work_left(shop: Shop, machine: int) -> int:
    most = whole(0)
    if keeps(shop, layout.KEEPS_WORK_LEFT):
        slot = of_machine(shop, state.HEAD, machine)
        while slot != NO_SLOT:
            most = larger(most, whole_column(shop, layout.WORK_LEFT, get(shop, slot + OPERATION)))
            slot = get(shop, slot + NEXT_SLOT)
    return most


@part
def take_out(shop: Shop, machine: int, place: int, free: int) -> tuple[int, int, int]:
    taken = get(shop, place)
    put(shop, memory.LEFT, machine)
    put(shop, place, get(shop, taken + NEXT_SLOT))
    if DYNAMIC:
        put(shop, taken + NEXT_SLOT, get(shop, memory.SPARE))
        put(shop, memory.SPARE, taken)
    last = first_place(shop, machine)
    slot = get(shop, last)
    first_start, first_end = whole(layout.NEVER), whole(layout.NEVER)
    while slot != NO_SLOT:
        begin = larger(get(shop, slot + READY), free)
        first_start = smaller(first_start, begin)
        duration = whole_column(shop, layout.DURATION, get(shop, slot + OPERATION))
        first_end = smaller(first_end, begin + duration)
        last = slot + NEXT_SLOT
        slot = get(shop, last)
    set_machine(shop, state.TAIL, machine, last)
    return first_start, first_end, _most_work_left(shop, machine)


@part
def latest_ready(now: int, horizon: int, alpha: float) -> int:
    """The last time for which `is_candidate` holds, so that a queue is sifted in whole numbers."""
    room = alpha * to_float(horizon - now)
    below, above = whole(room), whole(as_float(as_bits(room) + 1))
    wait = below + ((above - below) >> 1)  # past 2**24, up to here may round to `room`
    wait -= whole(to_float(wait) > room)
    return now + larger(0, smaller(wait, horizon - now - 1))


@part
def next_candidate(shop: Shop, place: int, latest: int) -> int:
    """The place of the first candidate from a place on. It holds NO_SLOT if there is none."""
    found, slot = whole(place), get(shop, place)
    while slot != NO_SLOT:
        if get(shop, slot + READY) <= latest:
            break
        found = slot + NEXT_SLOT
        slot = get(shop, found)
    return found


@part
def first_ready(shop: Shop, machine: int, now: int) -> int:
    return next_candidate(shop, first_place(shop, machine), now)
