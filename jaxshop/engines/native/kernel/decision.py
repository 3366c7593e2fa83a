"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options."""

from typing import Any, NamedTuple

import numpy as np

from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.writer import run_source
from jaxshop.engines.native.kernel import vectors
from jaxshop.engines.native.kernel.vectors import (
    LANES,
    as_bits,
    as_float,
    bits,
    count_bits,
    exponential,
    first_bit,
    gather,
    highest,
    inlined,
    is_null,
    lane_numbers,
    load,
    opaque,
    repeat,
    smaller,
    store,
    to_float,
    where,
)

from . import SOURCE, primitives, state
from .primitives import flushed, maximum, minimum, quotient, whole_column
from .state import Shop
from .trace import note_candidates, note_choice

_written: dict[str, Any] = vars(vectors) | vars(primitives)
run_source(SOURCE, _written)
attribute: Any = _written.get("attribute")
share: Any = _written.get("share")
terminal: Any = _written.get("terminal")
option_terminal: Any = _written.get("option_terminal")


class Program(NamedTuple):
    """One rule."""

    code: Any
    biases: Any  # by row; those for routing come after the others
    biased: bool
    widest_alpha: Any
    trace: Any  # null unless the rule is watched


@inlined
def load_constants(shop: Shop, code: Any) -> None:
    for slot in range(code[layout.CONSTANT_COUNT]):
        value = repeat(code[code[layout.CONSTANTS] + opaque(slot)])
        store(shop.registers, LANES * (code[layout.FIRST_CONSTANT] + slot), value)


@inlined
def _execute(shop: Shop, code: Any, branch: int) -> Any:
    """Most steps read the result of the step before, which is quicker not to fetch from memory."""
    registers, at, out = (
        shop.registers,
        code[branch + layout.FIRST],
        LANES * layout.FIRST_RESULT,
    )
    last = code[branch + layout.LAST]
    result, latest = repeat(np.float32(0)), -1
    while True:
        opcode, a, b = code[at], result, result
        if code[at + 1] != latest:
            a = as_float(load(registers, opaque(LANES * code[at + 1])))
        if code[at + 2] != latest:
            b = as_float(load(registers, opaque(LANES * code[at + 2])))
        if opcode == layout.ADD:
            result = a + b
        elif opcode == layout.SUBTRACT:
            result = a - b
        elif opcode == layout.MULTIPLY:
            result = a * b
        elif opcode == layout.DIVIDE:
            result = quotient(a, b)
        elif opcode == layout.MINIMUM:
            result = minimum(a, b)
        elif opcode == layout.MAXIMUM:
            result = maximum(a, b)
        elif opcode == layout.SWITCH:
            result = where(as_float(load(registers, LANES * code[at + 3])) > 0, a, b)
        else:
            result = exponential(b)
        result = flushed(result)
        at = opaque(at + layout.STEP_SIZE)
        if at >= last:
            return result
        store(registers, out, as_bits(result))
        latest, out = out // LANES, out + LANES


def _ranking(compute: Any, kind: int) -> Any:
    """A function that ranks a vector of candidates, whose terminals `compute` works out."""

    @inlined
    def rank(
        shop: Shop,
        program: Program,
        branch: int,
        lanes: Any,
        machine: Any,
        now: int,
        operations: Any,
        ready: Any,
        durations: Any,
        first_bias: int,
    ) -> Any:
        """The highest priority in `lanes`, and the first lane that has it."""
        code = program.code
        for read in range(code[branch + layout.FIXED_READS], code[branch + layout.OTHER_READS]):
            number = code[opaque(read)]
            values = gather(shop.facts, shop.image[_FIRST_PLACE + number], operations)
            store(shop.registers, LANES * number, values)
        # The lists of reads lie in a row, and one loop keeps the switch from being inlined twice.
        read = code[branch + layout.ALIKE_READS]
        while True:
            read = (
                code[branch + layout.OTHER_READS]
                if read == code[branch + layout.FIXED_READS]
                else read
            )
            if read >= code[branch + layout.END_READS]:
                break
            reals = compute(shop, lanes, code[read], machine, now, operations, ready, durations)
            store(shop.registers, LANES * code[read], as_bits(reals))
            read = opaque(read + 1)
        if not is_null(program.trace):
            note_candidates(program.trace, kind, shop.registers, bits(lanes))
        priorities = _execute(shop, code, branch)
        if program.biased:
            rows = whole_column(shop, layout.ROW, operations)
            priorities = flushed(priorities + as_float(gather(program.biases, first_bias, rows)))
        priorities = where(lanes & (priorities == priorities), priorities, -np.inf)
        top = highest(priorities)
        return top, first_bit(bits(lanes & (priorities == top)))

    return rank


_FIRST_PLACE = layout.PLACES + layout.TERMINAL_COLUMNS
_rank_queued, _rank_options = (
    _ranking(terminal, layout.OF_QUEUE),
    _ranking(option_terminal, layout.OF_OPTIONS),
)


@inlined
def _share(shop: Shop, code: Any, branch: int, now: int) -> None:
    for read in range(code[branch + layout.SHARED_READS], code[branch + layout.ALIKE_READS]):
        shop.shared[code[read]] = share(shop, lane_numbers() < 1, code[opaque(read)], 0, now)


@inlined
def _candidates(shop: Shop, machine: int, block: int, alpha: Any) -> Any:
    now = shop.by_machine[state.EARLIEST_START + machine]
    ready = load(shop.queued_ready, block)
    if alpha == 0:
        return ready <= now
    horizon = shop.by_machine[state.EARLIEST_END + machine]
    in_time = to_float(ready - now) <= alpha * to_float(horizon - now)
    return (ready <= now) | ((ready < horizon) & in_time)


@inlined
def only_candidate(shop: Shop, machine: int, alpha: Any) -> tuple[int, bool]:
    """The place of the first candidate, and whether there is no other."""
    block = shop.by_machine[state.QUEUE + machine]
    last, count, place = block + shop.by_machine[state.LENGTH + machine], 0, 0
    while True:
        lanes = bits(_candidates(shop, machine, block, alpha))
        place = place if count else block + first_bit(lanes)
        count += count_bits(lanes)
        block = opaque(block + LANES)
        if block >= last:
            return place, count == 1


@inlined
def choose(shop: Shop, program: Program, machine: int, place: int) -> int:
    """The place in the machine's queue of the operation to start, given the first of several
    candidates under the rule's widest α."""
    code, branch, now = program.code, layout.ROOT, shop.by_machine[state.EARLIEST_START + machine]
    while code[branch + layout.TESTED] != layout.DISPATCH:
        value = attribute(shop, lane_numbers() < 1, code[branch + layout.TESTED], machine, now)
        branch = code[branch + layout.FIRST + (value > as_float(code[branch + layout.CUT]))]
    alpha = as_float(code[branch + layout.CUT])
    if alpha < program.widest_alpha:
        place, alone = only_candidate(shop, machine, alpha)
        if alone:
            return place
    if not is_null(program.trace):
        note_choice(program.trace, layout.OF_QUEUE, now)
    _share(shop, code, branch, now)
    block, best = place, np.float32(-np.inf)
    last = shop.by_machine[state.QUEUE + machine] + shop.by_machine[state.LENGTH + machine]
    while True:
        lanes = _candidates(shop, machine, block, alpha)
        if bits(lanes):
            operations, ready = load(shop.queued_operation, block), load(shop.queued_ready, block)
            durations = load(shop.queued_duration, block)
            top, lane = _rank_queued(
                shop, program, branch, lanes, machine, now, operations, ready, durations, 0
            )
            place, best = block + lane if top > best else place, max(best, top)
        block = opaque(block + LANES)
        if block >= last:
            return place


@inlined
def route(shop: Shop, program: Program, first: int, now: int) -> int:
    """The option that an operation takes, given its first."""
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, first_bias = (
        program.code[layout.ROUTING],
        shop.nothing // shop.width if program.biased else 0,
    )
    if not is_null(program.trace):
        note_choice(program.trace, layout.OF_OPTIONS, now)
    _share(shop, program.code, branch, now)
    done, chosen, best = 0, 0, np.float32(-np.inf)
    while done < count:
        numbers = lane_numbers() + done
        options = smaller(numbers, count - 1) * shop.width + first
        machines = whole_column(shop, layout.MACHINE, options)
        durations = whole_column(shop, layout.DURATION, options)
        top, lane = _rank_options(
            shop,
            program,
            branch,
            numbers < count,
            machines,
            now,
            options,
            repeat(now),
            durations,
            first_bias,
        )
        chosen, best = done + lane if top > best else chosen, max(best, top)
        done = opaque(done + LANES)
    return first + chosen * shop.width
