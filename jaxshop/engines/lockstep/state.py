"""The state of every lane. The lane axis is last, so that passes over jobs use vector units."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float32, Int32

from jaxshop.engines import facts
from jaxshop.engines.lockstep.batch import NOTHING, Batch
from jaxshop.engines.lockstep.centres import Centres, Units
from jaxshop.engines.lockstep.delays import Delays
from jaxshop.engines.lockstep.gates import Gates
from jaxshop.engines.lockstep.layout import LOAD, MACHINE, OPTION_COUNT
from jaxshop.engines.lockstep.tensors import (
    Cells,
    Mapping,
    Wide,
    add_at,
    counting,
    look_up,
    pick,
    row_numbers,
    stored,
)
from jaxshop.engines.tables import NEVER
from jaxshop.rules.expressions import Expression

BySlot = Int32[Array, "slots lanes"]
ByMachine = Int32[Array, "machines lanes"]
ByLane = Int32[Array, " lanes"]
Flags = Bool[Array, " lanes"]

QUEUED, REMAINING = ("queued_work", "queued_count"), ("remaining_work", "remaining_count")


class Lanes:
    """What each lane reads and never changes."""

    def __init__(
        self,
        batch: Batch,
        shop: ByLane,
        mapping: Mapping,
        biases: Float32[Array, "lanes kinds rows"] | None = None,
    ) -> None:
        """A `shop` of -1 is padding."""
        self.batch, self.layout, self.mapping, self.biases = batch, batch.layout, mapping, biases
        self.count, self.is_used = len(shop), shop >= 0
        self.shop, centres, self.first_links, delays = jax.tree.map(
            lambda table: jnp.asarray(table)[..., jnp.maximum(shop, 0)],
            (batch.shops, batch.centres, batch.first_links, batch.delays),
        )
        self.centres = Centres(self.layout, centres, batch.plants) if batch.plants else None
        self.delays = batch.breakdowns and Delays(self.layout.levels, delays, batch.breakdowns)

    def column(self, column: Expression, rows: Array) -> Array:
        return look_up(self.batch.columns[self.layout.columns[self.layout.same(column)]], rows)

    def cells(self, rows: ByLane) -> Cells:
        return Cells(rows, whole=self.mapping.few_kernels)

    def fastest(self, rows: Array, ahead: Array | int = 0) -> Array:
        """The row of the fastest option of these rows' operations, or of those `ahead` of them."""
        if not self.layout.options:
            return rows + ahead
        first = jnp.broadcast_to(self.shop.first_row, rows.shape)
        return look_up(self.batch.fastest, first + self.column(facts.OPERATION, rows) + ahead)

    def options(self, rows: Array) -> Array:
        """The rows of their operations' options, along a new first axis; padding: NOTHING."""
        if not self.layout.options:
            return rows[None]
        number = counting(self.layout.options, rows.ndim)
        first, count = stored([self.column(c, rows) for c in (facts.FIRST_OPTION, OPTION_COUNT)])
        return jnp.where(number < count[None], first[None] + number, NOTHING)

    def next_open(self, machine: Array, time: Array) -> Array:
        return self.centres.next_open(machine, time) if self.centres else time

    def arrival(self, source: Array | None, machine: Array, ready: Array) -> Array:
        """When a job is at a machine, if it is `ready` at its `source`."""
        if self.delays and source is not None:
            return self.delays.arrival(source, machine, ready)
        return ready


class Queues(eqx.Module):
    """A slot for each job in the shop, holding its next operation; more for parallel steps."""

    row: BySlot  # padding: NOTHING
    ready: BySlot  # padding: anything
    joined: BySlot  # lower for an operation that has been waiting longer; padding: anything
    start: BySlot  # the earliest; NEVER unless it is in a queue
    copies: tuple[Array, ...]  # of `layout.copied`; NOTHING's unless it is in a queue
    routed_at: BySlot | None  # NEVER unless it waits to be routed; None without options
    source: BySlot | None  # the machine that its job was last on, if there is a `Floor.sources`

    @property
    def machine(self) -> BySlot:
        return self.copies[0]

    @property
    def duration(self) -> BySlot:
        return self.copies[1]


class Leader(eqx.Module):
    """The best candidate so far. A decision with more than a window of them takes several steps."""

    ranked: ByLane  # how many candidates came before; 0 at the start of a decision
    rank: ByLane  # lower for a higher priority; NEVER at the start of a decision
    joined: ByLane
    slot: ByLane


class State(eqx.Module):
    """Machine tables have one row more than there are machines, which stays 0."""

    queues: Queues
    free: ByMachine
    sums: dict[str, ByMachine]  # those of QUEUED, REMAINING and "total_count" that are read
    total_work: Wide  # by machine; like the next, it is up to date only if it is read
    shop_work: Wide
    units: Units | None  # None without a plant
    gates: Gates | None  # None without constraints
    leader: Leader
    arriving: ByLane  # the next job to enter
    failed: ByLane | None  # the breakdowns so far; None without delays
    running: Flags  # False for padding, and once a job has found no free slot
    steps: Int32[Array, ""]


class Slots(NamedTuple):
    """What is in the shop between two stretches. Slots are in the order of joining."""

    row: BySlot
    ready: BySlot
    unrouted: Bool[Array, "slots lanes"]
    free: ByMachine
    source: BySlot | None = None


def begin_static(lanes: Lanes) -> State:
    """The state in which every job's first operation is queued, or waits to be routed."""
    count = jnp.where(lanes.is_used, lanes.shop.job_count, 0)[None]
    slots = counting(lanes.layout.jobs, 1)
    jobs = lanes.shop.first_job[None] + jnp.minimum(slots, count)
    row = jnp.where(slots < count, look_up(lanes.batch.jobs.entry, jobs), NOTHING)
    ready = look_up(lanes.batch.jobs.entry_time, jobs)
    if not lanes.layout.options:
        ready = lanes.next_open(lanes.column(MACHINE, row), ready)
    unrouted = (row != NOTHING) & bool(lanes.layout.options)
    return begin(lanes, Slots(row, ready, unrouted, lanes.shop.free))


def begin(lanes: Lanes, slots: Slots) -> State:
    layout, shop = lanes.layout, lanes.shop
    queued = jnp.where(slots.unrouted, NOTHING, slots.row)
    copies = tuple(lanes.column(column, queued) for column in layout.copied)
    start = jnp.maximum(slots.ready, pick(slots.free, copies[0]))
    queues = Queues(
        row=slots.row,
        ready=slots.ready,
        joined=row_numbers(queued) - len(queued),
        start=jnp.where(queued == NOTHING, NEVER, start),
        copies=copies,
        routed_at=_routed_at(lanes, slots.unrouted, slots.ready),
        source=slots.source,
    )
    sums = {name: jnp.zeros_like(slots.free) for name in QUEUED if layout.keeps(name)}
    sums |= {n: getattr(shop, n) for n in (*REMAINING, "total_count") if layout.keeps(n)}
    for name in (*QUEUED, *REMAINING) if layout.dynamic else QUEUED:
        if name in sums:
            sums[name] = add_at(sums[name], queues.machine, amount(lanes, name, queued))
    if layout.dynamic and sums.keys() & REMAINING:
        ahead = jnp.where(slots.unrouted, slots.row, lanes.column(facts.SUCCESSOR, slots.row))
        sums, _ = lax.while_loop(
            lambda at: (at[1] != NOTHING).any(),
            lambda at: (expect(lanes, *at, sign=1), lanes.column(facts.SUCCESSOR, at[1])),
            (sums, ahead),
        )
    zeros = jnp.zeros(lanes.count, jnp.int32)
    gates = None
    if layout.gates:
        gates = Gates.at_first(layout.gates, *jnp.where(lanes.is_used[None], lanes.first_links, 0))
    return State(
        queues=queues,
        free=slots.free,
        sums=sums,
        total_work=shop.total_work,
        shop_work=shop.shop_work,
        units=lanes.centres.first_units() if lanes.centres else None,
        gates=gates,
        leader=Leader(zeros, zeros + NEVER, zeros + NEVER, zeros),
        arriving=shop.carried,
        failed=zeros if layout.delays else None,
        running=lanes.is_used,
        steps=jnp.int32(0),
    )


def _routed_at(lanes: Lanes, unrouted: Array, ready: Array) -> Array | None:
    """In a dynamic shop an operation is routed when it is ready, and in a static one at once."""
    if not lanes.layout.options:
        return None
    return jnp.where(unrouted, ready if lanes.layout.dynamic else jnp.int32(0), NEVER)


def amount(lanes: Lanes, name: str, rows: Array) -> Array:
    """What routed operations add to one of the sums."""
    if name.endswith("work"):
        return lanes.column(LOAD, rows)
    return (rows != NOTHING).astype(jnp.int32)


def expect(lanes: Lanes, sums: dict[str, ByMachine], rows: Array, sign: int) -> dict[str, Array]:
    """Add operations that are not routed yet to the remaining work, or take them off it."""
    sums = dict(sums)
    if "remaining_work" in sums:
        options = lanes.options(rows)
        shares = sign * lanes.column(facts.SHARE if lanes.layout.options else LOAD, options)
        sums["remaining_work"] = add_at(
            sums["remaining_work"], lanes.column(MACHINE, options), shares
        )
    if "remaining_count" in sums:
        counts = sign * amount(lanes, "remaining_count", rows)
        machine = lanes.column(MACHINE, lanes.fastest(rows))
        sums["remaining_count"] = add_at(sums["remaining_count"], machine, counts)
    return sums


def counted(lanes: Lanes, state: State, names: tuple[str, ...], row: ByLane, sign: int) -> State:
    """Add a routed operation to its machine's entry in some of the sums, or take it off."""
    if not (kept := [name for name in names if name in state.sums]):
        return state
    at = lanes.cells(lanes.column(MACHINE, row))
    changed = {name: at.add(state.sums[name], sign * amount(lanes, name, row)) for name in kept}
    return replace(state, sums=state.sums | changed)


def place(
    lanes: Lanes,
    state: State,
    slot: ByLane,
    row: ByLane,
    ready: ByLane,
    routed: bool,
    source: ByLane | None = None,
) -> State:
    """Put a row in a slot of each lane: in its machine's queue, or else waiting to be routed.

    A lane that is to stay as it is has NOTHING and a slot past the last.
    """
    queued = row if routed else jnp.full_like(row, NOTHING)
    copies = stored(tuple(lanes.column(column, queued) for column in lanes.layout.copied))
    if routed:
        ready = lanes.next_open(copies[0], lanes.arrival(source, copies[0], ready))
        state = counted(lanes, state, QUEUED, row, +1)
    start = jnp.maximum(ready, pick(state.free, copies[0]))
    new = Queues(
        row=row,
        ready=ready,
        joined=jnp.broadcast_to(state.steps, slot.shape),
        start=jnp.where(queued == NOTHING, NEVER, start),
        copies=copies,
        routed_at=_routed_at(lanes, row != queued, ready),
        source=None if state.queues.source is None else source,
    )
    return replace(state, queues=jax.tree.map(lanes.cells(slot).put, state.queues, new))
