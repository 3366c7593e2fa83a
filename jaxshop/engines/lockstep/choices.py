"""What a rule chooses: the operation that a machine starts, and the machine that one goes to."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax

from jaxshop.engines.lockstep import arithmetic
from jaxshop.engines.lockstep.batch import NOTHING
from jaxshop.engines.lockstep.interpreter import Code, Registers
from jaxshop.engines.lockstep.layout import MACHINE
from jaxshop.engines.lockstep.state import (
    REMAINING,
    ByLane,
    Flags,
    Lanes,
    Leader,
    State,
    counted,
    expect,
    place,
)
from jaxshop.engines.lockstep.tensors import (
    first_true,
    fold,
    least_pair,
    look_up,
    pick,
    row_numbers,
    stored,
)
from jaxshop.engines.lockstep.values import Moment, Values
from jaxshop.engines.tables import NEVER

_DISPATCHING, _ROUTING = range(2)


class Decision:
    """The machine that decides in each lane. `now` and `horizon` are the method's S and t."""

    def __init__(self, lanes: Lanes, state: State) -> None:
        self.lanes, self.state, queues = lanes, state, state.queues
        self.ends = stored(queues.start + queues.duration)
        dynamic = lanes.layout.dynamic
        first, second = (queues.start, self.ends) if dynamic else (self.ends, queues.start)
        least, self.machine = least_pair(first, queues.machine)
        other = fold("least", jnp.where(queues.machine == self.machine[None], second, NEVER))
        self.now, self.horizon = (least, other) if dynamic else (other, least)


def rank(
    code: Code, registers: Registers, decision: Decision, decides: Flags
) -> tuple[Leader, Flags, Registers]:
    """Rank the next window of candidates. Returns the leader, and whether it has won."""
    lanes, state, window = decision.lanes, decision.state, decision.lanes.mapping.window
    queues, leader = state.queues, state.leader
    values = Values(Moment(lanes, state, decision.now, decision.machine))
    alpha, register = code.dispatch(values)
    latest = stored(decision.now + _longest_delay(alpha, decision.horizon - decision.now))

    def is_candidate(part: slice) -> Array:
        here = queues.machine[part] == decision.machine[None]
        return here & (queues.start[part] <= latest[None])

    slots, count = first_true(is_candidate, len(queues.start), leader.ranked, window)
    rows, joined = stored((pick(queues.row, slots), pick(queues.joined, slots)))
    values = values.of_candidates(rows, stored(pick(queues.ready, slots)))
    priorities, registers = code.priorities(registers, values, register)
    ranks = _ranks(lanes, priorities, rows, _DISPATCHING)
    ranks = stored(jnp.where(row_numbers(slots) < (count - leader.ranked)[None], ranks, NEVER))
    best, first = least_pair(ranks, joined)
    slot = fold("least", jnp.where(joined == first[None], slots, NEVER))
    stays = (leader.rank < best) | ((leader.rank == best) & (leader.joined < first))
    goes_on = decides & (count > leader.ranked + window)
    leader = Leader(
        ranked=jnp.where(goes_on, leader.ranked + window, 0),
        rank=jnp.where(goes_on, jnp.minimum(leader.rank, best), NEVER),
        joined=jnp.where(stays, leader.joined, first),
        slot=jnp.where(stays, leader.slot, slot),
    )
    return *stored((leader, decides & ~goes_on)), registers


def route(
    code: Code, registers: Registers, lanes: Lanes, state: State, before: ByLane
) -> tuple[State, Flags, Registers]:
    """Route the operation that is next, if its time is `before` this one. Returns where it was."""
    queues = state.queues
    assert queues.routed_at is not None
    time, joined = least_pair(queues.routed_at, queues.joined)
    is_next = (queues.routed_at == time[None]) & (queues.joined == joined[None])
    slot, routes = fold("least", jnp.where(is_next, row_numbers(is_next), NEVER)), time < before
    row, ready = stored(
        (jnp.where(routes, pick(queues.row, slot), NOTHING), pick(queues.ready, slot))
    )

    options = stored(lanes.options(row))
    machines, arrivals, source = stored(lanes.column(MACHINE, options)), ready, None
    if queues.source is not None:
        source = stored(pick(queues.source, slot))
        arrivals = lanes.arrival(source[None], machines, ready[None])
    values = Values(Moment(lanes, state, ready, machines))
    _, register = code.dispatch(values)
    priorities, registers = code.priorities(
        registers, values.of_candidates(options, arrivals), register
    )
    ranks = jnp.where(options == NOTHING, NEVER, _ranks(lanes, priorities, options, _ROUTING))
    _, chosen = least_pair(stored(ranks), options)

    state = replace(state, sums=expect(lanes, state.sums, row, sign=-1))
    state = counted(lanes, state, REMAINING, chosen, +1)
    slot = jnp.where(routes, slot, len(queues.row))
    return place(lanes, state, slot, chosen, ready, True, source), routes, registers


def _longest_delay(alpha: Array, span: ByLane) -> ByLane:
    """The largest whole delay that is 0, or below `span` and as a float32 at most α × span."""
    allowed = alpha * span.astype(jnp.float32)
    whole = allowed.astype(jnp.int32)
    # Past 2**24, delays up to half a float32 step higher round down to `allowed`.
    halfway = whole + ((1 << jnp.maximum(0, 8 - lax.clz(whole))) >> 1)
    longest = jnp.where(halfway.astype(jnp.float32) <= allowed, halfway, halfway - 1)
    return jnp.maximum(0, jnp.minimum(longest, span - 1))


def _ranks(lanes: Lanes, priorities: Array, rows: Array, kind: int) -> Array:
    """Whole numbers that are lower for higher priorities, with biases. None of those is -0."""
    if lanes.biases is not None:
        _, kinds, width = lanes.biases.shape
        firsts = (jnp.arange(lanes.count, dtype=jnp.int32) * kinds + kind) * width
        places = firsts[None] + jnp.maximum(rows - lanes.shop.first_row[None], 0)
        priorities = arithmetic.apply("+", priorities, look_up(lanes.biases.ravel(), places))
    priorities = stored(priorities)
    numbers = jnp.where(jnp.isnan(priorities), -jnp.inf, priorities)
    bits = lax.bitcast_convert_type(numbers, jnp.int32)
    return jnp.where(bits < 0, bits & NEVER, -bits)
