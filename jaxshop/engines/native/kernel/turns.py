"""The kernel in which a thread takes the events of two schedules in turn.

An event is a long chain of steps that each wait for the last, and the processor fills those waits
with the other schedule's.
"""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.ends import begin_schedule, end_schedule
from jaxshop.engines.kernel.events import next_machine
from jaxshop.engines.kernel.state import get, put
from jaxshop.engines.kernel.step import step
from jaxshop.engines.kernel.supplied import DYNAMIC
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.memory import BLOCK, RUN, Arrays
from jaxshop.engines.native.kernel.shop import Shop, bind, shop_in
from jaxshop.engines.native.kernel.turn_ranking import load_constants, look_at
from jaxshop.engines.native.kernel.vectors import (
    bits,
    counting,
    first_bit,
    lowest,
    repeat,
    smaller,
    where,
)
from jaxshop.engines.native.kernel.words import (
    load,
    read,
    read_shared,
    rewrite,
    sealed,
    span,
    take_number,
    write,
)

FIRST_MACHINE, FIELD_STEP, MACHINE_STEP = memory.TURN_STEPS
_SCANNED_START = FIRST_MACHINE + state.EARLIEST_START * FIELD_STEP
_SCANNED_END = FIRST_MACHINE + state.EARLIEST_END * FIELD_STEP


@part
def states_of(arrays: Arrays, lane: int) -> Any:
    size = read(arrays.plan, plan.STATE_SIZE, 0)
    return span(arrays.states, lane * size, size)


@part
def note_of(states: Any, lane: int, note: int) -> int:
    return read(states, note, 0)


@part
def set_note(states: Any, lane: int, note: int, value: int) -> None:
    write(states, note, value)


@part
def records_of(arrays: Arrays, machines: int) -> int:
    return machines + state.OTHER_RECORDS


@part
def state_word(shop: Shop, first: int, index: Any) -> Any:
    return read(shop.states, first, index)


@part
def set_state_word(shop: Shop, first: int, index: int, value: int) -> None:
    """The row that is scanned for the next event is written a vector at a time, since a vector load
    stalls after a scalar store."""
    if first == (_SCANNED_START if DYNAMIC else _SCANNED_END):
        block = first + (index & -BLOCK)
        is_it = counting() == index & BLOCK - 1
        rewrite(shop.states, block, where(is_it, value, load(shop.states, block)))
    else:
        write(shop.states, first + index, value)


@part
def _signed(shop: Shop, at: int, sign: int) -> Any:
    return sign * load(shop.states, at)


@part
def first_lowest(shop: Shop, field: int, sign: int, count: int) -> int:
    """`_pad_rows` keeps the entries after `count` from winning."""
    row, first, found, best = FIRST_MACHINE + field * FIELD_STEP, 0, 0, layout.NEVER
    while True:
        at = row + first
        a, b = _signed(shop, at, sign), _signed(shop, at + BLOCK, sign)
        c, d = _signed(shop, at + 2 * BLOCK, sign), _signed(shop, at + 3 * BLOCK, sign)
        least = lowest(smaller(smaller(a, b), smaller(c, d)))
        low = bits(a == least) | bits(b == least) << BLOCK
        high = bits(c == least) | bits(d == least) << BLOCK
        place = first_bit(low | high << 2 * BLOCK)
        if count <= RUN:
            return place
        if least < best:
            best, found = least, first + place
        first += RUN
        if first >= count:
            return found


@part
def _pad_rows(shop: Shop) -> None:
    for field in range(state.FIELDS):
        blank = repeat(where(field <= state.EARLIEST_END, layout.NEVER, 0))
        for first in range(shop.records, shop.records + RUN, BLOCK):
            write(shop.states, FIRST_MACHINE + field * FIELD_STEP + first, blank)


@part
def _look_ahead(shop: Shop) -> None:
    """Find the next event now, so that its branches are known by the time that its turn comes."""
    machine = next_machine(shop)
    put(shop, memory.MACHINE, machine)
    look_at(shop, machine)


@part
def _begin_next(arrays: Arrays, lane: int) -> bool:
    """Here the threads take single pairs, from one pack."""
    while True:
        pair = take_number(arrays.control, memory.NEXT_PACK)
        if pair >= read(arrays.packs, memory.END_PAIR, 0):
            return False
        if bind(arrays, lane, 0, pair):
            shop = shop_in(arrays, lane)
            _pad_rows(shop)
            load_constants(shop)
            begin_schedule(shop)
            _look_ahead(shop)
            return True


@part
def run(given: Arrays) -> None:
    arrays, busy = sealed(given), 0
    while True:
        for lane in range(read(arrays.control, memory.SCHEDULES_AT_ONCE, 0)):
            if not busy >> lane & 1 and _begin_next(arrays, lane):
                busy |= 1 << lane
        if not busy:
            return
        lane, flip = first_bit(busy), busy & busy >> 1
        while True:
            shop = shop_in(arrays, lane)
            if read_shared(arrays.control, memory.CANCELLED):
                return
            if get(shop, state.TO_GO) == 0:
                break
            step(shop, get(shop, memory.MACHINE))
            _look_ahead(shop)
            lane ^= flip
        end_schedule(shop)
        busy &= ~(1 << lane)
