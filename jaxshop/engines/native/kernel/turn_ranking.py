"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan, state
from jaxshop.engines.kernel.delays import arrival
from jaxshop.engines.kernel.state import get, header, of_machine, put, shared_word, whole_column
from jaxshop.engines.kernel.supplied import attribute, share, terminal
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.formula import LOWEST, execute, register
from jaxshop.engines.native.kernel.memory import BLOCK
from jaxshop.engines.native.kernel.queues import candidates_in, end_place, first_place
from jaxshop.engines.native.kernel.shop import Shop, code_word
from jaxshop.engines.native.kernel.supplied import alike_terminal, option_terminal
from jaxshop.engines.native.kernel.trace import note_candidates, note_choice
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
    repeat,
    single,
    smaller,
    where,
)
from jaxshop.engines.native.kernel.words import load, read, span, write

REGISTER_SIZE = BLOCK


@part
def registers_of(shop: Shop) -> Any:
    size = read(shop.arrays.plan, plan.OWN_AT, 0) - shop.first_register
    return span(shop.states, shop.first_register, size)


@part
def _set_register(shop: Shop, number: int, value: Any) -> None:
    write(registers_of(shop), BLOCK * number, value)


@part
def load_constants(shop: Shop) -> None:
    for slot in range(code_word(shop, layout.CONSTANT_COUNT)):
        value = code_word(shop, code_word(shop, layout.CONSTANTS) + slot)
        _set_register(shop, code_word(shop, layout.FIRST_CONSTANT) + slot, repeat(value))


@part
def constant(shop: Shop, number: int, like: Any) -> Any:
    return register(shop, number, like)


@part
def operand(shop: Shop, code: int, number: int, like: Any) -> Any:
    return register(shop, number, like)


@part
def _reads(shop: Shop, branch: int, kind: int) -> range:
    return range(code_word(shop, branch + kind), code_word(shop, branch + kind + 1))


@part
def _prepare(shop: Shop, branch: int, kind: int, now: int) -> None:
    note_choice(shop, kind, now)
    for at in _reads(shop, branch, layout.SHARED_READS):
        number = code_word(shop, at)
        put(shop, shared_word(shop, number), share(shop, counting() < 1, number, 0, now))


@part
def _best(
    shop: Shop, branch: int, kind: int, wanted: Any, operations: Any, first_bias: int
) -> tuple[Any, int]:
    """The highest priority among the `wanted`, and the first that has it. Only the plain look-ups
    are not yet in the registers."""
    for at in _reads(shop, branch, layout.FIXED_READS):
        number = code_word(shop, at)
        _set_register(
            shop, number, whole_column(shop, layout.TERMINAL_COLUMNS + number, operations)
        )
    note_candidates(shop, kind, registers_of(shop), bits(wanted))
    priorities = execute(shop, shop.code, branch, operations)
    if shop.bias >= 0:
        rows = whole_column(shop, layout.ROW, operations)
        biases = as_float(read(shop.arrays.biases, shop.bias + first_bias, rows))
        priorities = flushed(priorities + biases)
    priorities = where(wanted & (priorities == priorities), priorities, LOWEST)
    top = highest(priorities)
    return top, first_bit(bits(wanted & (priorities == top)))


@part
def _candidates(shop: Shop, machine: int, block: int, alpha: Any) -> Any:
    now = of_machine(shop, state.EARLIEST_START, machine)
    return candidates_in(shop, block, now, of_machine(shop, state.EARLIEST_END, machine), alpha)


@part
def _first_candidate(shop: Shop, machine: int, alpha: Any) -> tuple[int, bool]:
    """Its place, and whether there is no other."""
    block, last, count, place = first_place(shop, machine), end_place(shop, machine), 0, 0
    while True:
        found = bits(_candidates(shop, machine, block, alpha))
        place = place if count else block + first_bit(found)
        count += count_bits(found)
        block += BLOCK
        if block >= last:
            return place, count == 1


@part
def look_at(shop: Shop, machine: int) -> None:
    """Note the first candidate under the rule's widest α, for `choose`."""
    place, alone = _first_candidate(shop, machine, as_float(code_word(shop, layout.WIDEST_ALPHA)))
    put(shop, memory.CHOSEN, place)
    put(shop, memory.IS_ALONE, alone)


@part
def choose(shop: Shop, machine: int) -> int:
    place = get(shop, memory.CHOSEN)
    if get(shop, memory.IS_ALONE):
        return place
    branch, now, one = layout.ROOT, of_machine(shop, state.EARLIEST_START, machine), counting() < 1
    while code_word(shop, branch + layout.TESTED) != layout.DISPATCH:
        value = attribute(shop, one, code_word(shop, branch + layout.TESTED), machine, now)
        is_above = value > as_float(code_word(shop, branch + layout.CUT))
        branch = code_word(shop, branch + layout.FIRST + is_above)
    alpha = as_float(code_word(shop, branch + layout.CUT))
    if alpha < as_float(code_word(shop, layout.WIDEST_ALPHA)):
        place, alone = _first_candidate(shop, machine, alpha)
        if alone:
            return place
    _prepare(shop, branch, layout.OF_QUEUE, now)
    for at in _reads(shop, branch, layout.ALIKE_READS):
        number = code_word(shop, at)
        _set_register(shop, number, as_bits(alike_terminal(shop, one, number, machine, now)))
    arrays, block, last, best = shop.arrays, place, end_place(shop, machine), single(LOWEST)
    while True:
        wanted = _candidates(shop, machine, block, alpha)
        if bits(wanted):
            operations = load(arrays.queued_operation, block)
            ready, durations = load(arrays.queued_ready, block), load(arrays.queued_duration, block)
            for at in _reads(shop, branch, layout.OTHER_READS):
                number = code_word(shop, at)
                values = terminal(shop, wanted, number, machine, now, operations, ready, durations)
                _set_register(shop, number, as_bits(values))
            top, index = _best(shop, branch, layout.OF_QUEUE, wanted, operations, 0)
            place, best = block + index if top > best else place, larger(best, top)
        block += BLOCK
        if block >= last:
            return place


@part
def route(shop: Shop, first: int, now: int) -> int:
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, chosen, best = code_word(shop, layout.ROUTING), 0, single(LOWEST)
    first_bias = header(shop, layout.OPTIONS)
    _prepare(shop, branch, layout.OF_OPTIONS, now)
    for done in range(0, count, BLOCK):
        wanted = counting() < count - done
        options = smaller(counting() + done, count - 1) * shop.width + first
        machines = whole_column(shop, layout.MACHINE, options)
        durations = whole_column(shop, layout.DURATION, options)
        ready = arrival(shop, options, repeat(now))
        for at in _reads(shop, branch, layout.OTHER_READS):
            number = code_word(shop, at)
            values = option_terminal(shop, wanted, number, machines, now, options, ready, durations)
            _set_register(shop, number, as_bits(values))
        top, index = _best(shop, branch, layout.OF_OPTIONS, wanted, options, first_bias)
        chosen, best = done + index if top > best else chosen, larger(best, top)
    return first + chosen * shop.width
