"""The state of every lane. The lane axis is last, so that passes over jobs use vector units."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float32, Int32

from jaxshop.engines.lockstep.batch import (
    LOW_BITS,
    MASK_MACHINES,
    NEVER,
    NOTHING,
    READ_REMAINING,
    READ_TOTALS,
    Batch,
)
from jaxshop.engines.lockstep.tensors import look_up, row_numbers, stored

_READ_QUEUED = frozenset({"WR", "CMI", "CWR", "BWR", "QPR", "QHERE", "QNEXT", "QNEXT2"})

BySlot = Int32[Array, "slots lanes"]
ByMachine = Int32[Array, "machines lanes"]
ByLane = Int32[Array, " lanes"]


class Queues(eqx.Module):
    """A slot for each job in the shop, holding its queued operation. Times are ticks."""

    operation: BySlot  # padding: NOTHING
    ready: BySlot  # padding: anything
    joined: BySlot  # lower for an operation that joined its queue earlier; padding: anything
    start: BySlot  # the earliest; padding: NEVER
    # Copies of the operation's facts, which spare the passes over all slots a gather. They include
    # "machine" and "duration". Padding: the facts of NOTHING.
    facts: dict[str, BySlot]


class Leader(eqx.Module):
    """The best candidate so far. A decision with more than a window of them takes several steps."""

    ranked: ByLane  # how many candidates came before; 0 at the start of a decision
    rank: ByLane  # lower for a higher priority; NEVER at the start of a decision
    joined: ByLane
    slot: ByLane


class State(eqx.Module):
    """Machine tables have one row more than there are machines, which stays 0."""

    shop: ByLane  # its number in the batch
    ticks_per_unit: Float32[Array, " lanes"]
    mean_duration: Float32[Array, " lanes"]
    queues: Queues
    free: ByMachine
    sums: dict[str, ByMachine]  # those of `sum_names`
    leader: Leader
    arriving: ByLane  # the next job to enter
    running: Bool[Array, " lanes"]  # False for padding, and once a job has found no free slot
    steps: Int32[Array, ""]


def sum_names(batch: Batch) -> list[str]:
    """The sums by machine that the rules read, and that are therefore kept up to date."""
    wanted = {
        "queued_work": batch.names & _READ_QUEUED,
        "remaining_work": batch.names & READ_REMAINING,
        "remaining_visits": "MRO" in batch.names,
        "entered_work": batch.dynamic and batch.names & READ_TOTALS,
        "entered_visits": batch.dynamic and "MTO" in batch.names,
    }
    return [name for name, read in wanted.items() if read]


def _fact_names(batch: Batch) -> list[str]:
    wanted = {
        "later_visits": batch.names & {"CWR", "BWR"} and batch.machines <= MASK_MACHINES,
        "work_left": batch.names & {"RTREL", "JOBVSM"},
    }
    return ["machine", "duration", *(name for name, read in wanted.items() if read)]


def begin(
    batch: Batch,
    shop: ByLane,
    running: Bool[Array, " lanes"],
    operation: BySlot,
    ready: BySlot,
    free: ByMachine,
) -> State:
    """The state in which these operations are queued, having joined in the order of their slots."""
    facts = {name: look_up(batch.by_operation[name], operation) for name in _fact_names(batch)}
    start = jnp.maximum(ready, jnp.take_along_axis(free, facts["machine"], axis=0))
    joined = row_numbers(operation) - len(operation)
    queues = Queues(operation, ready, joined, jnp.where(operation == NOTHING, NEVER, start), facts)
    sums = {name: _first_sum(name, batch, shop, operation) for name in sum_names(batch)}
    zeros = jnp.zeros_like(shop)
    leader = Leader(zeros, zeros + NEVER, zeros + NEVER, zeros)
    arriving = look_up(batch.by_shop["carried"], shop)
    units = stored((look_up(batch.ticks_per_unit, shop), look_up(batch.mean_duration, shop)))
    return State(shop, *units, queues, free, sums, leader, arriving, running, jnp.int32(0))


def begin_static(batch: Batch, shop: ByLane, running: Bool[Array, " lanes"]) -> State:
    """The state in which every job's first operation is queued."""
    count = jnp.where(running, look_up(batch.by_shop["job_count"], shop), 0)
    slots = jnp.arange(batch.jobs, dtype=jnp.int32)[:, None]
    jobs = look_up(batch.by_shop["first_job"], shop)[None] + jnp.minimum(slots, count[None])
    operation = jnp.where(
        slots < count[None], look_up(batch.by_job["first_operation"], jobs), NOTHING
    )
    free = jnp.zeros((batch.machines + 1, len(shop)), jnp.int32)
    return begin(batch, shop, running, operation, look_up(batch.by_job["release"], jobs), free)


def _first_sum(name: str, batch: Batch, shop: ByLane, operation: BySlot) -> ByMachine:
    when, what = name.split("_")
    total = jnp.zeros((batch.machines + 1, len(shop)), jnp.int32)

    def count(total: ByMachine, operation: BySlot) -> ByMachine:
        machine, duration = (
            look_up(batch.by_operation[k], operation) for k in ("machine", "duration")
        )
        amount = duration if what == "work" else (operation != NOTHING).astype(jnp.int32)
        return total.at[machine, lax.broadcasted_iota(jnp.int32, machine.shape, 1)].add(amount)

    if when != "remaining":
        return count(total, operation) if when == "queued" else total
    if batch.dynamic:
        return lax.while_loop(
            lambda carry: (carry[1] != NOTHING).any(),
            lambda carry: (count(*carry), look_up(batch.by_operation["successor"], carry[1])),
            (total, operation),
        )[0]
    work = (batch.by_shop["work_high"] << LOW_BITS) + batch.by_shop["work_low"]
    return look_up(work if what == "work" else batch.by_shop["operations"], shop).T
