"""The loop that takes every lane through its shop, one decision or one arrival at each step."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxshop.engines.lockstep import interpreter
from jaxshop.engines.lockstep.batch import NEVER, NOTHING, Batch
from jaxshop.engines.lockstep.state import ByLane, Leader, Queues, State
from jaxshop.engines.lockstep.tensors import (
    Cells,
    Mapping,
    any_lane,
    first_true,
    fold,
    least_pair,
    look_up,
    pick,
    repeat,
    row_numbers,
    stored,
)
from jaxshop.engines.lockstep.terminals import Decision, Window
from jaxshop.rules.programs import Programs
from jaxshop.shop.stretch import UNFINISHED

Flags = Bool[Array, " lanes"]
Ends = Int32[Array, "width lanes"]


def run(
    programs: Programs, batch: Batch, state: State, mapping: Mapping, width: int, by_operation: bool
) -> tuple[State, Ends]:
    """Run each program on its equal share of the lanes.

    Returns the last state, and when each job or operation ends.

    `width` is at least the number of jobs, or of operations, in one shop.
    """
    code, registers = interpreter.load(
        programs, len(state.shop) // len(programs.cuts), batch.names, mapping
    )
    ends = jnp.full((width, len(state.shop)), UNFINISHED, jnp.int32)

    def step(carry: tuple[State, Array, Ends, Array]) -> tuple[State, Array, Ends, Array]:
        state, registers, ends, _ = carry
        decision = Decision(batch, state)
        decides, enters = state.running & (decision.now < NEVER), jnp.zeros_like(state.running)
        if batch.dynamic:
            active = state.running & (state.arriving < decision.of_shop("job_count"))
            job = decision.of_shop("first_job") + state.arriving
            enters = active & (look_up(batch.by_job["release"], job) <= decision.now)
            decides = active & ~enters
        leader, starts, registers = _rank(code, registers, decision, decides, mapping)
        state, operation, end = _move(decision, leader, starts, enters, mapping.few_kernels)
        if by_operation:
            row = operation - decision.of_shop("first_operation")
        else:
            row = look_up(batch.by_operation["job"], operation)
            starts &= look_up(batch.by_operation["successor"], operation) == NOTHING
        ends = Cells(jnp.where(starts, row, width), whole=False).put(ends, end)
        return state, registers, ends, any_lane(decides | enters)

    carry = state, registers, ends, jnp.bool_(True)
    state, _, ends, _ = repeat(lambda carry: carry[-1], step, carry, mapping.rounds)
    return state, ends


def _rank(
    code: interpreter.Code, registers: Array, decision: Decision, decides: Flags, mapping: Mapping
) -> tuple[Leader, Flags, Array]:
    """Rank the next window of candidates. Returns the leader, and whether it has won."""
    queues, leader = decision.state.queues, decision.state.leader
    alpha, register = interpreter.dispatch(code, decision, mapping)
    latest = stored(decision.now + _longest_delay(alpha, decision.horizon - decision.now))

    def is_candidate(part: slice) -> Array:
        return (decision.machines[part] == decision.machine[None]) & (
            queues.start[part] <= latest[None]
        )

    slots, count = first_true(is_candidate, len(queues.start), leader.ranked, mapping.window)
    places = stored(
        (slots * slots.shape[1] + lax.broadcasted_iota(jnp.int32, slots.shape, 1)).astype(
            jnp.uint32
        )
    )
    values, registers = interpreter.priorities(
        code, registers, Window(decision, places), register, mapping
    )
    values, joined = stored((values, look_up(queues.joined.ravel(), places)))
    ranks = stored(
        jnp.where(row_numbers(slots) < (count - leader.ranked)[None], _order(values), NEVER)
    )
    rank, first = least_pair(ranks, joined)
    slot = fold("min", lambda j, s: jnp.where(j == first[None], s, NEVER), joined, slots)
    stays = (leader.rank < rank) | ((leader.rank == rank) & (leader.joined < first))
    goes_on = decides & (count > leader.ranked + mapping.window)
    leader = Leader(
        ranked=jnp.where(goes_on, leader.ranked + mapping.window, 0),
        rank=jnp.where(goes_on, jnp.minimum(leader.rank, rank), NEVER),
        joined=jnp.where(stays, leader.joined, first),
        slot=jnp.where(stays, leader.slot, slot),
    )
    return *stored((leader, decides & ~goes_on)), registers


def _longest_delay(alpha: Array, span: ByLane) -> ByLane:
    """The largest whole delay that is 0, or below `span` and as a float32 at most α × span."""
    allowed = alpha * span.astype(jnp.float32)
    whole = allowed.astype(jnp.int32)
    # Past 2**24, delays up to half a float32 step higher round down to `allowed`.
    halfway = whole + ((1 << jnp.maximum(0, 8 - lax.clz(whole))) >> 1)
    longest = jnp.where(halfway.astype(jnp.float32) <= allowed, halfway, halfway - 1)
    return jnp.maximum(0, jnp.minimum(longest, span - 1))


def _order(priorities: Array) -> Array:
    """Whole numbers that are lower for higher priorities. No priority is -0."""
    bits = lax.bitcast_convert_type(
        jnp.where(jnp.isnan(priorities), -jnp.inf, priorities), jnp.int32
    )
    return jnp.where(bits < 0, bits & NEVER, -bits)


def _move(
    decision: Decision, leader: Leader, starts: Flags, enters: Flags, whole: bool
) -> tuple[State, ByLane, ByLane]:
    """Start the leader, or let the next job in.

    Returns the state, the leader's operation and end.
    """
    batch, state, queues = decision.batch, decision.state, decision.state.queues
    slot = leader.slot
    chosen, end = stored((pick(queues.operation, slot), pick(decision.ends, slot)))
    machine = jnp.where(starts, decision.machine, batch.machines)
    free = jnp.where(starts, end, 0)
    at, sums = Cells(machine, whole), dict(state.sums)
    for name in sorted(sums.keys() & {"queued_work", "remaining_work", "remaining_visits"}):
        amount = look_up(batch.by_operation["duration"], chosen) if name.endswith("work") else 1
        sums[name] = at.add(sums[name], jnp.where(starts, -amount, jnp.int32(0)))
    state = replace(state, free=at.put(state.free, free), sums=sums, leader=leader)
    # Going by way of `ends` keeps XLA from updating in place, which it does without vector units.
    start = decision.ends - decision.durations
    start = jnp.where(decision.machines == machine[None], jnp.maximum(start, free[None]), start)

    operation, ready, moves = look_up(batch.by_operation["successor"], chosen), end, starts
    if batch.dynamic:
        empty = fold(
            "min",
            lambda o, s: jnp.where(o == NOTHING, s, NEVER),
            queues.operation,
            row_numbers(start),
        )
        full = enters & (empty == NEVER)
        enters &= ~full
        job = decision.of_shop("first_job") + state.arriving
        slot, moves = jnp.where(enters, empty, slot), starts | enters
        operation = jnp.where(enters, look_up(batch.by_job["first_operation"], job), operation)
        ready = jnp.where(enters, look_up(batch.by_job["release"], job), ready)
        for name in sorted(sums.keys() - {"queued_work"}):
            sums[name] += jnp.where(
                enters[None], look_up(batch.by_job[name.split("_")[1]], job).T, 0
            )
        arriving = state.arriving + enters.astype(jnp.int32)
        state = replace(state, sums=sums, arriving=arriving, running=state.running & ~full)
    slot, operation = jnp.where(moves, slot, len(start)), jnp.where(moves, operation, NOTHING)
    # Stored together, so that the tables have been read before they are changed.
    slot, operation, start = stored((slot, operation, start))
    return _enqueue(batch, state, start, slot, operation, ready, whole), chosen, end


def _enqueue(
    batch: Batch,
    state: State,
    start: Array,
    slot: ByLane,
    operation: ByLane,
    ready: ByLane,
    whole: bool,
) -> State:
    """Put an operation in a slot of each lane, unless that is past the last slot."""
    queues, sums = state.queues, dict(state.sums)
    facts = stored({name: look_up(batch.by_operation[name], operation) for name in queues.facts})
    earliest = jnp.maximum(ready, pick(state.free, facts["machine"]))
    joined = jnp.broadcast_to(state.steps, slot.shape)
    new = Queues(operation, ready, joined, jnp.where(operation == NOTHING, NEVER, earliest), facts)
    at = Cells(slot, whole)
    queues = jax.tree.map(at.put, replace(queues, start=start), new)
    if "queued_work" in sums:
        sums["queued_work"] = Cells(facts["machine"], whole).add(
            sums["queued_work"], facts["duration"]
        )
    return replace(state, queues=queues, sums=sums, steps=state.steps + 1)
