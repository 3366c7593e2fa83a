"""The kernel in which a thread keeps sixteen schedules of one program in step.

In a round, each lane has one event. What all lanes do alike is done on blocks of them. The rest is
a short loop over the lanes for each kind of event, with hardly a branch to mispredict. A set of
lanes is the bits of a number. A lane that has finished takes the next pair of the pack.
"""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.ends import begin_schedule, clear, end_schedule
from jaxshop.engines.kernel.events import (
    admit,
    arrives,
    call_up,
    join,
    next_machine,
    start,
    waiting_room,
)
from jaxshop.engines.kernel.state import get, of_machine, put
from jaxshop.engines.kernel.supplied import DYNAMIC, FLEXIBLE
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.lane_ranking import choose_all, load_constants
from jaxshop.engines.native.kernel.memory import BLOCK, LANES, Arrays
from jaxshop.engines.native.kernel.queues import first_place
from jaxshop.engines.native.kernel.shop import Shop, bind, rule_of, shop_in
from jaxshop.engines.native.kernel.vectors import bits, first_bit
from jaxshop.engines.native.kernel.words import (
    block_from,
    in_lanes,
    read,
    read_shared,
    sealed,
    set_in_lanes,
    size_of,
    take_number,
)

FIRST_MACHINE, FIELD_STEP, MACHINE_STEP = memory.LANE_STEPS
_ALL = 2**LANES - 1


@part
def states_of(arrays: Arrays, lane: Any) -> Any:
    return arrays.states


@part
def note_of(states: Any, lane: Any, note: int) -> Any:
    return in_lanes(states, note, 0, lane)


@part
def set_note(states: Any, lane: int, note: int, value: int) -> None:
    set_in_lanes(states, note, 0, lane, value)


@part
def records_of(arrays: Arrays, machines: Any) -> int:
    return read(arrays.plan, plan.RECORDS, 0)


@part
def state_word(shop: Shop, first: int, index: Any) -> Any:
    return in_lanes(shop.states, first, index, shop.lane)


@part
def set_state_word(shop: Shop, first: int, index: int, value: Any) -> None:
    set_in_lanes(shop.states, first, index, shop.lane, value)


@part
def _find_events(arrays: Arrays) -> tuple[int, int, int]:
    """The lanes in which a job arrives, those in which an operation is called up, and those in
    which the machine has several in its queue."""
    arriving, called, several = 0, 0, 0
    for first in range(0, LANES, BLOCK):
        shop = shop_in(arrays, block_from(first))
        machine = next_machine(shop)
        now, head = of_machine(shop, state.EARLIEST_START, machine), first_place(shop, machine)
        horizon = of_machine(shop, state.EARLIEST_END, machine)
        several |= bits(of_machine(shop, state.QUEUED_COUNT, machine) > 1) << first
        arriving |= bits(arrives(shop, now)) << first
        if DYNAMIC and FLEXIBLE:
            called |= bits(machine == waiting_room(shop)) << first
        put(shop, memory.MACHINE, machine)
        put(shop, memory.NOW, now)
        put(shop, memory.HORIZON, horizon)
        put(shop, memory.CHOSEN, head)
    return arriving, called & ~arriving, several


@part
def _hand_on(shop: Shop, first: int, ready: int) -> int:
    """Returns the lane as a bit if it has an operation that is to join a queue."""
    put(shop, memory.JOINING, first)
    put(shop, memory.NOW, ready)
    return (first != shop.nothing) << shop.lane


@part
def _take_events(arrays: Arrays, arriving: int, called: int, starting: int) -> int:
    """Returns the lanes that have an operation to join a queue."""
    joining = 0
    while starting:
        shop = shop_in(arrays, first_bit(starting))
        first, ready = start(shop, get(shop, memory.MACHINE), get(shop, memory.CHOSEN))
        joining |= _hand_on(shop, first, ready)
        starting &= starting - 1
    while arriving:
        shop = shop_in(arrays, first_bit(arriving))
        first, ready = admit(shop)
        joining |= _hand_on(shop, first, ready)
        arriving &= arriving - 1
    if DYNAMIC and FLEXIBLE:
        while called:
            shop = shop_in(arrays, first_bit(called))
            first, ready = call_up(shop)
            joining |= _hand_on(shop, first, ready)
            called &= called - 1
    return joining


@part
def _round(arrays: Arrays, code: int, busy: int) -> None:
    arriving, called, several = _find_events(arrays)
    starting = busy & ~arriving & ~called
    lanes = starting & several
    # A loop, so that the terminals stand in the machine code once.
    for kind in range(2 if FLEXIBLE else 1):
        choose_all(arrays, code, kind == layout.OF_OPTIONS, lanes)
        if kind == layout.OF_QUEUE:
            lanes = _take_events(arrays, busy & arriving, busy & called, starting)
    while lanes:
        shop = shop_in(arrays, first_bit(lanes))
        first = get(shop, memory.JOINING)
        join(shop, first, get(shop, memory.CHOSEN) if FLEXIBLE else first, get(shop, memory.NOW))
        lanes &= lanes - 1


@part
def _finished(arrays: Arrays) -> int:
    lanes = 0
    for first in range(0, LANES, BLOCK):
        lanes |= bits(note_of(arrays.states, block_from(first), state.TO_GO) == 0) << first
    return lanes


@part
def _run_pack(arrays: Arrays, pack: int) -> None:
    pair, end = (
        read(arrays.packs, pack, memory.FIRST_PAIR),
        read(arrays.packs, pack, memory.END_PAIR),
    )
    code, busy = rule_of(arrays, pack, pair) * read(arrays.plan, plan.CODE_SIZE, 0), 0
    while (busy or pair < end) and not read_shared(arrays.control, memory.CANCELLED):
        done = busy & _finished(arrays)
        if busy != _ALL and pair < end:
            lane = first_bit(~busy)
            busy |= bind(arrays, lane, pack, pair) << lane
            pair += 1
            shop = shop_in(arrays, lane)
            if busy >> lane & 1:
                load_constants(shop)
                begin_schedule(shop)
            else:
                clear(shop)
        elif done:
            end_schedule(shop_in(arrays, first_bit(done)))
            busy ^= done & -done
        else:
            _round(arrays, code, busy)


@part
def run(given: Arrays) -> None:
    """Blocks take in idle lanes too, so those always hold some shop."""
    arrays = sealed(given)
    for lane in range(LANES):
        bind(arrays, lane, 0, 0)
        clear(shop_in(arrays, lane))
    while True:
        pack = memory.PACK_SIZE * take_number(arrays.control, memory.NEXT_PACK)
        if pack >= size_of(arrays.packs):
            return
        _run_pack(arrays, pack)
