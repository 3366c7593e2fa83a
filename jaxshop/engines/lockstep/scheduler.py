"""The loop that takes every lane through its shop.

In a step, a lane takes one decision, lets one job in, or lets one machine fail. Then, if the shop
has options, it routes one operation. With constraints, it follows a link in each step, and decides
once none is left.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int32

from jaxshop.engines import facts
from jaxshop.engines.lockstep import choices
from jaxshop.engines.lockstep.batch import NOTHING
from jaxshop.engines.lockstep.choices import Decision
from jaxshop.engines.lockstep.interpreter import Code, Registers, only_routing, without_routing
from jaxshop.engines.lockstep.layout import FAMILY, MACHINE
from jaxshop.engines.lockstep.state import (
    QUEUED,
    REMAINING,
    ByLane,
    Flags,
    Lanes,
    State,
    counted,
    place,
)
from jaxshop.engines.lockstep.tensors import Cells, fold, look_up, pick, repeat, row_numbers, stored
from jaxshop.engines.tables import NEVER
from jaxshop.rules.programs import Programs
from jaxshop.shop.constraints import NONE
from jaxshop.shop.stretch import UNFINISHED


class Log(NamedTuple):
    """When each job ends; or in detail, what became of each operation. Padding: UNFINISHED.

    Details that follow from the shop are None.
    """

    ends: Int32[Array, "width lanes"]
    options: Int32[Array, "width lanes"] | None
    starts: Int32[Array, "width lanes"] | None
    units: Int32[Array, "width lanes"] | None


class _Started(NamedTuple):
    row: ByLane  # NOTHING in a lane that started none
    start: ByLane
    end: ByLane
    unit: ByLane | None
    handed_on: ByLane  # when no more than its overlap is left


class _Carry(NamedTuple):
    state: State
    log: Log
    registers: Registers
    routing_registers: Registers | None
    busy: Bool[Array, ""]


def run(
    programs: Programs, lanes: Lanes, state: State, width: int, detail: bool
) -> tuple[State, Log]:
    """Run each program on its equal share of the lanes, until all are done.

    `width` is at least the number of jobs in one shop, or with `detail` of its operations.
    """
    layout, mapping = lanes.layout, lanes.mapping
    code = Code(without_routing(programs), lanes, layout.terminals, mapping.window)
    routing = None
    if layout.options:
        routing = Code(only_routing(programs), lanes, layout.routing_terminals, layout.options)

    def step(carry: _Carry) -> _Carry:
        state, log, registers, routing_registers, _ = carry
        decision = Decision(lanes, state)
        decides, enters, fails = _turns(lanes, state, decision.now)
        leader, starts, registers = choices.rank(code, registers, decision, decides)
        state, started = _start(decision, replace(state, leader=leader), starts, fails)
        busy = decides | enters | fails
        if state.gates:
            busy |= state.gates.are_pending
            state = _follow_link(lanes, state, started)
        else:
            state = _move_on(lanes, state, started, enters)
        if routing and routing_registers is not None:
            before = _routing_limit(lanes, state)
            state, routes, routing_registers = choices.route(
                routing, routing_registers, lanes, state, before
            )
            busy |= routes
        state, log = replace(state, steps=state.steps + 1), _logged(lanes, log, started, detail)
        return _Carry(state, log, registers, routing_registers, busy.any())

    def table(is_kept: object) -> Array | None:
        return blank if detail and is_kept else None

    blank = jnp.full((width, lanes.count), UNFINISHED, jnp.int32)
    log = Log(blank, table(layout.options), table(layout.units), table(layout.units))
    routing_registers = routing.first_registers if routing else None
    carry = _Carry(state, log, code.first_registers, routing_registers, jnp.bool_(True))
    carry = repeat(lambda carry: carry.busy, step, carry, mapping.rounds)
    return carry.state, carry.log


def _arrival(lanes: Lanes, state: State) -> tuple[ByLane, ByLane, Flags]:
    """The next job to enter a dynamic shop, its release, and whether the stretch goes on."""
    job = lanes.shop.first_job + state.arriving
    goes_on = state.running & (state.arriving < lanes.shop.job_count)
    return job, look_up(lanes.batch.jobs.entry_time, job), goes_on


def _outside_event(lanes: Lanes, state: State) -> tuple[ByLane, Flags, Flags]:
    """The time of the next arrival or failure, whether it is a failure, and whether the stretch
    goes on."""
    _, release, goes_on = _arrival(lanes, state)
    if not lanes.delays or state.failed is None:
        return release, jnp.zeros_like(goes_on), goes_on
    _, failure, _ = lanes.delays.breakdown(state.failed)
    return jnp.minimum(release, failure), failure <= release, goes_on


def _turns(lanes: Lanes, state: State, now: ByLane) -> tuple[Flags, Flags, Flags]:
    """Where a machine decides, where a job enters, and where a machine fails.

    In a dynamic shop, at one moment, machines fail and jobs enter first, then machines decide, and
    routing is last.
    """
    routed_at = state.queues.routed_at
    routing = jnp.full_like(now, NEVER) if routed_at is None else fold("least", routed_at)
    if not lanes.layout.dynamic:
        decides = (now < NEVER) & (routing == NEVER)
        if state.gates:
            decides &= ~state.gates.are_pending
        return decides, jnp.zeros_like(decides), jnp.zeros_like(decides)
    time, is_failure, goes_on = _outside_event(lanes, state)
    is_next = goes_on & (time <= jnp.minimum(now, routing))
    return goes_on & ~is_next & (now <= routing), is_next & ~is_failure, is_next & is_failure


def _routing_limit(lanes: Lanes, state: State) -> ByLane:
    """The time before which an operation must be ready, for its routing to be the next event."""
    if not lanes.layout.dynamic:
        return jnp.full(lanes.count, NEVER, jnp.int32)
    time, _, goes_on = _outside_event(lanes, state)
    return jnp.where(goes_on, jnp.minimum(time, fold("least", state.queues.start)), -NEVER)


def _start(decision: Decision, state: State, starts: Flags, fails: Flags) -> tuple[State, _Started]:
    """Give the leader its machine, or keep one that fails until its repair. The leader keeps its
    slot until `_move_on`."""
    lanes, queues, slot = decision.lanes, state.queues, state.leader.slot
    row, end = stored(
        (jnp.where(starts, pick(queues.row, slot), NOTHING), pick(decision.ends, slot))
    )
    machine = jnp.where(starts, decision.machine, lanes.layout.machines)
    start, free, unit, handed_on = pick(queues.start, slot), end, None, end
    if lanes.centres and state.units:
        centres, graph, units = lanes.centres, lanes.batch.graph, state.units
        family, duration = lanes.column(FAMILY, row), end - start
        if graph:
            tied = look_up(graph.tied_units, row)
            given = tied, start, duration, family, decision.horizon
            units, start = centres.take_unit(units, machine, *given)
        unit = pick(units.first, machine)
        work = duration + centres.changeover(units, machine, family)
        start, work, unit = stored((start, work, unit))
        calendar = centres.calendar_of(machine, unit)
        end = handed_on = stored(centres.end_of(calendar, start, work))
        if graph:
            handed_on = centres.end_of(calendar, start, work - look_up(graph.overlaps, row))
        units, free = centres.occupy(units, machine, end, family, lanes.mapping.few_kernels)
        state = replace(state, units=units)
    if lanes.delays and state.failed is not None:
        end = stored(lanes.delays.end_of(machine, start, end - start))
        failing, _, repair = lanes.delays.breakdown(state.failed)
        machine = jnp.where(fails, failing, machine)
        free = jnp.where(fails, jnp.maximum(pick(state.free, machine), repair), end)
        state, starts = (
            replace(state, failed=state.failed + fails.astype(jnp.int32)),
            starts | fails,
        )
    free = jnp.where(starts, free, 0)
    # Going by way of `ends` keeps XLA from updating in place, which it does without vector units.
    earliest = decision.ends - queues.duration
    earliest = jnp.where(
        queues.machine == machine[None], jnp.maximum(earliest, free[None]), earliest
    )
    state = replace(
        counted(lanes, state, (*QUEUED, *REMAINING), row, -1),
        free=lanes.cells(machine).put(state.free, free),
        queues=replace(queues, start=earliest),
    )
    return state, _Started(row, start, end, unit, handed_on)


def _move_on(lanes: Lanes, state: State, started: _Started, enters: Flags) -> State:
    """Put the started job's next operation in its slot, or a new job in a free one."""
    queues = state.queues
    slot = jnp.where(started.row != NOTHING, state.leader.slot, len(queues.row))
    row, ready = lanes.column(facts.SUCCESSOR, started.row), started.end
    if lanes.layout.dynamic:
        empty = fold("least", jnp.where(queues.row == NOTHING, row_numbers(queues.row), NEVER))
        job, release, _ = _arrival(lanes, state)
        state = replace(state, running=state.running & ~(enters & (empty == NEVER)))
        enters &= state.running
        slot, ready = jnp.where(enters, empty, slot), jnp.where(enters, release, ready)
        row = jnp.where(enters, look_up(lanes.batch.jobs.entry, job), row)
        state = _entered(lanes, state, job, enters)
    source = None
    if lanes.delays:
        source = jnp.where(started.row != NOTHING, lanes.column(MACHINE, started.row), NONE)
    # Stored together, so that the tables have been read before they are changed.
    slot, row, earliest = stored((slot, row, queues.start))
    state = replace(state, queues=replace(queues, start=earliest))
    return place(lanes, state, slot, row, ready, not lanes.layout.options, source)


def _follow_link(lanes: Lanes, state: State, started: _Started) -> State:
    """`_move_on` with constraints: empty the started operation's slot, and fill that of the one
    which the next link frees."""
    graph, past, routed = lanes.batch.graph, len(state.queues.row), not lanes.layout.options
    assert graph is not None and state.gates is not None
    gates = state.gates.opened(graph, started.row, started.end, started.handed_on)
    gates, row, ready = gates.followed(graph, lanes.mapping.few_kernels)
    left = jnp.where(started.row != NOTHING, state.leader.slot, past)
    state = place(lanes, replace(state, gates=gates), left, NOTHING * row, ready, routed=False)
    slot = jnp.where(row != NOTHING, look_up(graph.slots, row), past)
    return place(lanes, state, slot, row, ready, routed)


def _entered(lanes: Lanes, state: State, job: ByLane, enters: Flags) -> State:
    """Count a job that enters."""
    jobs, keeps, sums = lanes.batch.jobs, lanes.layout.keeps, dict(state.sums)

    def added(table: Array | None) -> Array:
        return jnp.where(enters[None], look_up(table, job).T, 0)

    for name in (*REMAINING, "total_count"):
        if name in sums:
            sums[name] += added(jobs.work if name.endswith("work") else jobs.operations)
    if keeps("total_work"):
        state = replace(state, total_work=state.total_work.plus(added(jobs.work)))
    if keeps("shop_work"):
        state = replace(state, shop_work=state.shop_work.plus(fold("sum", added(jobs.work))))
    return replace(state, sums=sums, arriving=state.arriving + enters.astype(jnp.int32))


def _logged(lanes: Lanes, log: Log, started: _Started, detail: bool) -> Log:
    row, counts = started.row, started.row != NOTHING
    number, end = lanes.column(facts.OPERATION if detail else facts.JOB, row), started.end
    if lanes.batch.graph and not detail:
        end = jnp.maximum(pick(log.ends, number), end + look_up(lanes.batch.graph.waits, row))
    elif not detail:
        counts &= lanes.column(facts.SUCCESSOR, row) == NOTHING
    at = Cells(jnp.where(counts, number, len(log.ends)), whole=False)
    log = log._replace(ends=at.put(log.ends, end))
    if log.options is not None:
        log = log._replace(options=at.put(log.options, row - lanes.column(facts.FIRST_OPTION, row)))
    if log.starts is not None and log.units is not None and started.unit is not None:
        starts, units = at.put(log.starts, started.start), at.put(log.units, started.unit)
        log = log._replace(starts=starts, units=units)
    return log
