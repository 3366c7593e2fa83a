"""Taking the decisions of all lanes at once.

The candidates of the lanes that have several go on one list, so every vector is full. What is the
same for all candidates of a lane is worked out on blocks of lanes. A lane keeps that, and its
constants, in registers of its state.
"""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan
from jaxshop.engines.kernel.delays import arrival
from jaxshop.engines.kernel.state import get, header, put, shared_word, whole_column
from jaxshop.engines.kernel.supplied import FLEXIBLE, attribute, share, terminal
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.formula import LOWEST, execute, register
from jaxshop.engines.native.kernel.memory import BLOCK, LANES, RUN, Arrays
from jaxshop.engines.native.kernel.queues import (
    candidates_in,
    end_place,
    operation_at,
    ready_at,
)
from jaxshop.engines.native.kernel.shop import Shop, code_word, shop_in, within
from jaxshop.engines.native.kernel.supplied import alike_terminal, terms_of, walk, walk_bit
from jaxshop.engines.native.kernel.vectors import (
    as_bits,
    as_float,
    bits,
    count_bits,
    counting,
    first_bit,
    flushed,
    highest,
    larger,
    mask_of,
    repeat,
    set_bits,
    single,
    smaller,
    where,
)
from jaxshop.engines.native.kernel.words import (
    block_from,
    in_lanes,
    lane_among,
    lanes_in,
    load,
    load_four,
    load_like,
    load_two,
    read,
    read_head,
    size_of,
    write,
)

REGISTER_SIZE = RUN


@part
def registers_of(shop: Shop) -> Any:
    return shop.arrays.registers


@part
def _lane_register(shop: Shop, number: int) -> int:
    count = read(shop.arrays.plan, plan.OWN_AT, 0) - shop.first_register
    return shop.first_register + within(shop, number, count)


@part
def load_constants(shop: Shop) -> None:
    for slot in range(code_word(shop, layout.CONSTANT_COUNT)):
        value = code_word(shop, code_word(shop, layout.CONSTANTS) + slot)
        put(shop, _lane_register(shop, code_word(shop, layout.FIRST_CONSTANT) + slot), value)


@part
def constant(shop: Shop, number: int, like: Any) -> Any:
    return as_float(in_lanes(shop.states, _lane_register(shop, number), 0, like))


@part
def operand(shop: Shop, code: int, number: int, like: Any) -> Any:
    if number >= read(shop.arrays.codes, code, layout.FIRST_CONSTANT):
        return constant(shop, number, like)
    return register(shop, number, like)


@part
def _first_term(shop: Shop, machine: Any, lane: Any) -> Any:
    place = (lane & BLOCK) + 2 * (lane & 3) + (lane >> 2 & 1)  # as `interleaved` has it
    return layout.MOST_TERMS * (LANES * within(shop, machine, shop.records - 1) + place)


@part
def machine_term(shop: Shop, number: int, machine: Any) -> Any:
    return read_head(shop.arrays.terms, number, _first_term(shop, machine, lanes_in(shop.lane)))


@part
def _reads(arrays: Arrays, code: int, branch: int, kind: int) -> range:
    at = code + branch + kind
    return range(code + read(arrays.codes, at, 0), code + read(arrays.codes, at, 1))


@part
def _list_candidates(arrays: Arrays, branch: int, lanes: int) -> tuple[int, int]:
    """Returns the length of the list, and the lanes that are on it."""
    count, listed = 0, 0
    while lanes:
        shop, first = shop_in(arrays, first_bit(lanes)), count
        block, last = get(shop, memory.CHOSEN), end_place(shop, get(shop, memory.MACHINE))
        now, horizon = get(shop, memory.NOW), get(shop, memory.HORIZON)
        alpha = as_float(code_word(shop, branch + layout.CUT))
        while True:
            found = bits(candidates_in(shop, block, now, horizon, alpha))
            write(arrays.listed, count, set_bits(found) + block)
            write(arrays.listed_lane, count, repeat(shop.lane))
            count += count_bits(found)
            block += BLOCK
            if block >= last:
                break
        put(shop, memory.CHOSEN, read(arrays.listed, first, 0))
        put(shop, memory.FIRST_LISTED, first)
        put(shop, memory.END_LISTED, count)
        listed |= (count - first > 1) << shop.lane
        count -= count - first == 1
        lanes &= lanes - 1
    return count, listed


@part
def _list_options(arrays: Arrays, lanes: int) -> tuple[int, int]:
    count, listed = 0, 0
    while lanes:
        shop = shop_in(arrays, first_bit(lanes))
        first = get(shop, memory.JOINING)
        options = whole_column(shop, layout.OPTION_COUNT, first)
        for done in range(0, larger(options, 2 * BLOCK), BLOCK):  # a steady count is predicted
            write(arrays.listed, count + done, first + (counting() + done) * shop.width)
            write(arrays.listed_lane, count + done, repeat(shop.lane))
        put(shop, memory.CHOSEN, first)
        put(shop, memory.FIRST_LISTED, count)
        put(shop, memory.END_LISTED, count + options)
        listed |= (options > 1) << shop.lane
        count += options - (options == 1)
        lanes &= lanes - 1
    return count, listed


@part
def _prepare(shop: Shop, code: int, branch: int, wanted: Any) -> None:
    """Work out what is the same for all candidates, in a block of lanes."""
    arrays, machine, now = shop.arrays, get(shop, memory.MACHINE), get(shop, memory.NOW)
    for at in _reads(arrays, code, branch, layout.SHARED_READS):
        number = read(arrays.codes, at, 0)
        put(shop, shared_word(shop, number), share(shop, wanted, number, machine, now))
    for _ in _reads(arrays, code, branch, layout.TERM_READS):
        for each in range(shop.records - 1):
            first = _first_term(shop, each, lane_among(shop.lane, 0))
            write(arrays.terms, first, terms_of(shop, wanted, each, now))
    for at in _reads(arrays, code, branch, layout.ALIKE_READS):
        number = read(arrays.codes, at, 0)
        values = alike_terminal(shop, wanted, number, machine, now)
        put(shop, _lane_register(shop, number), as_bits(values))


@part
def _read_terminals(
    arrays: Arrays, code: int, branch: int, routes: bool, entry: int, count: int
) -> None:
    """Fill the registers for a block of the list. Its biases go where its priorities will."""
    shop, items = shop_in(arrays, load(arrays.listed_lane, entry)), load(arrays.listed, entry)
    now, column, first_bias = get(shop, memory.NOW), entry % RUN, shop.bias
    if FLEXIBLE and routes:
        operations, ready = items, arrival(shop, items, now)
        machine = whole_column(shop, layout.MACHINE, items)
    else:
        operations, ready = operation_at(shop, items), ready_at(shop, items)
        machine = get(shop, memory.MACHINE)
    for at in _reads(arrays, code, branch, layout.ALIKE_READS):
        number = read(arrays.codes, at, 0)
        write(arrays.registers, RUN * number + column, get(shop, _lane_register(shop, number)))
    for at in _reads(arrays, code, branch, layout.FIXED_READS):
        number = read(arrays.codes, at, 0)
        values = whole_column(shop, layout.TERMINAL_COLUMNS + number, operations)
        write(arrays.registers, RUN * number + column, values)
    wanted, durations = counting() < count - entry, whole_column(shop, layout.DURATION, operations)
    walks = 0
    for at in _reads(arrays, code, branch, layout.OTHER_READS):
        number = read(arrays.codes, at, 0)
        reals = terminal(shop, wanted, number, machine, now, operations, ready, durations)
        write(arrays.registers, RUN * number + column, as_bits(reals))
        walks |= walk_bit(shop, wanted, number)
    if walks:
        walk(shop, wanted, walks, machine, now, operations, ready, durations, column)
    if size_of(arrays.biases):
        if FLEXIBLE and routes:
            first_bias = shop.bias + header(shop, layout.OPTIONS)
        rows = first_bias + whole_column(shop, layout.ROW, operations)
        write(arrays.priorities, entry, read(arrays.biases, 0, rows))


@part
def _evaluate(arrays: Arrays, code: int, branch: int, first: int, lanes: Any) -> None:
    priorities = execute(shop_in(arrays, 0), code, branch, lanes)
    if size_of(arrays.biases):
        priorities = flushed(priorities + as_float(load_like(arrays.priorities, first, lanes)))
    write(arrays.priorities, first, as_bits(where(priorities == priorities, priorities, LOWEST)))


@part
def _pick(shop: Shop) -> None:
    """The first of the lane's candidates with the highest priority."""
    first, end = get(shop, memory.FIRST_LISTED), get(shop, memory.END_LISTED)
    block, chosen, best = first, first, single(LOWEST)
    while True:
        values = as_float(load(shop.arrays.priorities, block))
        values = where(counting() < end - block, values, LOWEST)
        top = highest(values)
        chosen = where(top > best, block + first_bit(bits(values == top)), chosen)
        best, block = larger(top, best), block + BLOCK
        if block >= end:
            break
    put(shop, memory.CHOSEN, read(shop.arrays.listed, chosen, 0))


@part
def _rank(arrays: Arrays, code: int, branch: int, routes: bool, lanes: int) -> None:
    if FLEXIBLE and routes:
        count, listed = _list_options(arrays, lanes)
    else:
        count, listed = _list_candidates(arrays, branch, lanes)
    write(arrays.listed, count, repeat(read(arrays.listed, 0, 0)))
    write(arrays.listed_lane, count, repeat(read(arrays.listed_lane, 0, 0)))
    for first in range(0, LANES, BLOCK):
        if listed >> first & 2**BLOCK - 1:
            _prepare(shop_in(arrays, block_from(first)), code, branch, mask_of(listed >> first))
    for first in range(0, count, RUN):
        for entry in range(first, smaller(first + RUN, count), BLOCK):
            _read_terminals(arrays, code, branch, routes, entry, count)
        if count - first > 2 * BLOCK:
            _evaluate(arrays, code, branch, first, load_four(arrays.listed_lane, first))
        else:
            _evaluate(arrays, code, branch, first, load_two(arrays.listed_lane, first))
    while listed:
        _pick(shop_in(arrays, first_bit(listed)))
        listed &= listed - 1


@part
def _test(shop: Shop, code: int, branch: int, wanted: Any) -> None:
    """Send the wanted lanes of a block on to the branch below or above."""
    codes, machine, now = shop.arrays.codes, get(shop, memory.MACHINE), get(shop, memory.NOW)
    value = attribute(shop, wanted, read(codes, code + branch, layout.TESTED), machine, now)
    below, above = read(codes, code + branch, layout.FIRST), read(codes, code + branch, layout.LAST)
    side = where(value > as_float(code_word(shop, branch + layout.CUT)), above, below)
    put(shop, memory.BRANCH, larger(where(wanted, side, 0), get(shop, memory.BRANCH)))


@part
def choose_all(arrays: Arrays, code: int, routes: bool, lanes: int) -> None:
    """Note what is CHOSEN in some lanes. A branch stands before those that it leads to."""
    root = read(arrays.codes, code, layout.ROUTING) if routes else layout.ROOT
    branch, here = root, lanes
    while lanes:
        if read(arrays.codes, code + branch, layout.TESTED) >= 0:
            for first in range(0, LANES, BLOCK):
                shop = shop_in(arrays, block_from(first))
                if branch == root:
                    put(shop, memory.BRANCH, root)
                if here >> first & 2**BLOCK - 1:
                    _test(shop, code, branch, mask_of(here >> first))
        elif here:
            _rank(arrays, code, branch, routes, here)
            lanes &= ~here
        branch, here = branch + layout.BRANCH_SIZE, 0
        for first in range(0, LANES, BLOCK):
            here |= bits(get(shop_in(arrays, block_from(first)), memory.BRANCH) == branch) << first
        here &= lanes
