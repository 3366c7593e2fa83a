"""The lockstep formula of each attribute, and of each terminal for a window of candidates."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32, UInt32

from jaxshop.engines.columns import FIXED_TERMINALS
from jaxshop.engines.lockstep.batch import LOW_BITS, NEVER, NOTHING, Batch
from jaxshop.engines.lockstep.state import ByLane, State
from jaxshop.engines.lockstep.tensors import (
    divide,
    fold,
    itself,
    least_pair,
    look_up,
    pick,
    row_numbers,
    stored,
)


def _ratio(part: Array, whole: Array) -> Array:
    return jnp.where(whole != 0, divide(part.astype(jnp.float32), whole.astype(jnp.float32)), 0)


def _wide(high: Array, low: Array) -> Array:
    """high × 2**LOW_BITS + low, rounded once."""
    high, low = high + (low >> LOW_BITS), low & (2**LOW_BITS - 1)
    return high.astype(jnp.float32) * 2**LOW_BITS + low.astype(jnp.float32)


class Decision:
    """The machine that decides in each lane. `now` and `horizon` are the method's S and t."""

    def __init__(self, batch: Batch, state: State) -> None:
        self.batch, self.state, self.sums = batch, state, state.sums
        self.machines, self.durations = (
            state.queues.facts["machine"],
            state.queues.facts["duration"],
        )
        starts = state.queues.start
        self.ends = stored(starts + self.durations)
        first, second = (starts, self.ends) if batch.dynamic else (self.ends, starts)
        least, self.machine = least_pair(first, self.machines)
        other = self.in_queue("min", NEVER, itself, second)
        self.now, self.horizon = (least, other) if batch.dynamic else (other, least)

    def of_shop(self, name: str) -> Array:
        return look_up(self.batch.by_shop[name], self.state.shop)

    def total(self, name: str) -> ByLane:
        """This machine's entry in a table of the shop."""
        return look_up(
            self.batch.by_shop[name].ravel(),
            self.state.shop * (self.batch.machines + 1) + self.machine,
        )

    def own(self, name: str) -> ByLane:
        """This machine's entry in a sum; 0 if the sum is not kept."""
        return (
            pick(self.sums[name], self.machine)
            if name in self.sums
            else jnp.zeros_like(self.machine)
        )

    def total_work(self, less: Any = 0) -> Array:
        return _wide(
            self.total("work_high"), self.total("work_low") + self.own("entered_work") - less
        )

    def _largest(self, name: str) -> tuple[ByLane, ByLane]:
        least, machine = least_pair(-self.sums[name], row_numbers(self.sums[name]))
        return machine, -least

    @cached_property
    def critical(self) -> tuple[ByLane, ByLane]:
        """The machine with the most remaining work, and that work."""
        return self._largest("remaining_work")

    @cached_property
    def bottleneck(self) -> ByLane:
        return self._largest("queued_work")[0]

    @cached_property
    def most_work_left(self) -> ByLane:
        return fold("max", itself, self.state.queues.facts["work_left"])

    def in_queue(
        self, kind: str, neutral: int, values: Callable[..., Any], *tables: Array
    ) -> ByLane:
        """`fold` over the slots in this machine's queue."""

        def here(machines: Array, *rows: Array) -> Array:
            return jnp.where(machines == self.machine[None], values(*rows), jnp.int32(neutral))

        return fold(kind, here, self.machines, *tables)

    def amounts(self, as_work: bool) -> Int32[Array, "slots lanes"]:
        """The duration, or 1, of each operation that has arrived at its machine; else 0."""
        queues = self.state.queues
        arrived = (queues.ready <= self.now[None]) & (queues.operation != NOTHING)
        return stored(jnp.where(arrived, self.durations if as_work else jnp.int32(1), 0))


def _last_visit(batch: Batch, operation: Array, machine: Array) -> Array:
    return look_up(batch.last_visit, look_up(batch.by_operation["visit_row"], operation) + machine)


def _share_bound_for(d: Decision, machine: ByLane) -> Array:
    queues = d.state.queues
    if "later_visits" in queues.facts:
        visits, bit = queues.facts["later_visits"], stored(1 << machine)[None]
        work = d.in_queue("sum", 0, lambda v, p: jnp.where(v & bit != 0, p, 0), visits, d.durations)
    else:
        bound = _last_visit(d.batch, queues.operation, machine[None]) > queues.operation
        work = d.in_queue("sum", 0, itself, stored(jnp.where(bound, d.durations, 0)))
    return _ratio(work, d.own("queued_work"))


def _spread(d: Decision) -> Array:
    return _ratio(
        d.in_queue("min", NEVER, itself, d.durations), d.in_queue("max", 0, itself, d.durations)
    )


# With one operation in the queue there is nothing to decide, so DJ need not be 0 there.
ATTRIBUTES: dict[str, Callable[[Decision], Array]] = {
    "WR": lambda d: _ratio(d.own("queued_work"), d.own("remaining_work")),
    "MP": lambda d: _ratio(d.total_work(less=d.own("remaining_work")), d.total_work()),
    "DJ": _spread,
    "CMI": lambda d: _ratio(pick(d.sums["queued_work"], d.critical[0]), d.critical[1]),
    "CWR": lambda d: _share_bound_for(d, d.critical[0]),
    "BWR": lambda d: _share_bound_for(d, d.bottleneck),
}


class Window:
    """Some candidates of a decision. An array has one entry for each lane, or else one for each
    candidate, those of a lane side by side."""

    def __init__(self, decision: Decision, places: UInt32[Array, "window lanes"]) -> None:
        """`places` are the candidates' flat indices in the tables by slot."""
        self.decision, self.batch, self.state = decision, decision.batch, decision.state
        self.shape, places = places.T.shape, stored(places.T).ravel()
        self.operation = stored(look_up(self.state.queues.operation.ravel(), places))
        self.ready = look_up(self.state.queues.ready.ravel(), places)
        self.free = stored(pick(self.state.free, decision.machine))
        self._facts: dict[str, Array] = {}

    def spread(self, values: Array) -> Array:
        """One entry for each candidate."""
        if values.shape == self.operation.shape:
            return values
        return stored(jnp.broadcast_to(values[:, None], self.shape)).ravel()

    def look_up(self, name: str) -> Array:
        return look_up(self.batch.by_operation[name], self.operation)

    def fact(self, name: str) -> Array:
        if name not in self._facts:
            self._facts[name] = stored(self.look_up(name))
        return self._facts[name]

    def ratio(self, part: Array, whole: Array) -> Array:
        whole = self.spread(whole) if part.shape != whole.shape else whole
        # XLA would multiply by the reciprocal of a repeated divisor, and merge two divisions.
        return _ratio(*lax.optimization_barrier((part, whole)))

    def _in_units(self, ticks: Array, name: str) -> Array:
        unit = getattr(self.state, name)
        if ticks.shape != unit.shape:
            unit = self._facts.setdefault(name, self.spread(unit))
        return self.ratio(ticks, unit)

    def time(self, ticks: Array) -> Array:
        return (
            ticks.astype(jnp.float32)
            if self.batch.whole_units
            else self._in_units(ticks, "ticks_per_unit")
        )

    def scaled(self, ticks: Array) -> Array:
        return self._in_units(ticks, "mean_duration")

    def clock(self, ticks: Array) -> Array:
        """The time since the run began, which may be past int32."""
        if not self.batch.dynamic:
            return self.time(ticks)
        high, low = (self.decision.of_shop(f"origin_{part}") for part in ("high", "low"))
        if ticks.shape != high.shape:
            high, low = self.spread(high), self.spread(low)
        return self.time(_wide(high, low + ticks))

    def at(self, table: Array, machine: str = "next_machine") -> Array:
        """From a table by machine, the entry of one that is later in each candidate's route."""
        return stored(pick(table, self.fact(machine).reshape(self.shape))).ravel()

    @cached_property
    def now(self) -> Array:
        return self.spread(self.decision.now)

    @cached_property
    def start(self) -> Array:
        return jnp.maximum(self.ready, self.now)

    @cached_property
    def next_free(self) -> Array:
        return self.at(self.state.free)

    @property
    def age(self) -> Array:
        return self.now - self.fact("release")

    @property
    def next_gap(self) -> Array:
        """From the operation's end until the job's next machine is free."""
        gap = self.next_free - self.start - self.fact("duration")
        return jnp.where(self.fact("next_machine") < self.batch.machines, gap, 0)

    def arrived_next(self, as_work: bool) -> Array:
        """How much has arrived at the job's next machine."""
        d, wanted = self.decision, stored(self.fact("next_machine").reshape(self.shape).T)[None]

        def there(machines: Array, amounts: Array) -> Array:
            return jnp.where(machines[:, None] == wanted, amounts[:, None], 0)

        return fold("sum", there, d.machines, d.amounts(as_work)).T.ravel()

    @cached_property
    def critical_visit(self) -> Array:
        """The job's next operation on the critical machine, or NOTHING."""

        def go_back(_: Any, visit: Array) -> Array:
            earlier = look_up(self.batch.by_operation["previous_visit"], visit)
            return jnp.where(earlier > self.operation, earlier, visit)

        last = _last_visit(self.batch, self.operation, self.spread(self.decision.critical[0]))
        visit = jnp.where(last > self.operation, last, NOTHING)
        return stored(
            lax.fori_loop(0, self.batch.revisits, go_back, visit) if self.batch.revisits else visit
        )

    def at_critical_visit(self, name: str) -> Array:
        return stored(look_up(self.batch.by_operation[name], self.critical_visit))


def _mean_machine_work(w: Window, d: Decision) -> Array:
    high, low = d.of_shop("all_work_high"), d.of_shop("all_work_low")
    if "entered_work" in d.sums:
        more = [fold("sum", itself, part) for part in divmod(d.sums["entered_work"], 2**LOW_BITS)]
        high, low = high + more[0], low + more[1]
    return w.ratio(w.time(_wide(high, low)), d.of_shop("machine_count"))


def _looked_up(name: str) -> Callable[[Window, Decision], Array]:
    return lambda w, d: w.look_up(name)


TERMINALS: dict[str, Callable[[Window, Decision], Array]] = {
    **{name: _looked_up(name) for name in FIXED_TERMINALS},
    "RJ": lambda w, d: w.clock(w.ready),
    "RM": lambda w, d: w.clock(w.free),
    "QPR": lambda w, d: w.ratio(w.time(d.own("queued_work")), d.in_queue("sum", 0, lambda: 1)),
    "NIQ": lambda w, d: d.in_queue("sum", 0, itself, d.amounts(False)),
    "WIQ": lambda w, d: w.time(d.in_queue("sum", 0, itself, d.amounts(True))),
    "NINQ": lambda w, d: w.arrived_next(False),
    "WINQ": lambda w, d: w.time(w.arrived_next(True)),
    "OWT": lambda w, d: w.time(jnp.maximum(0, w.now - w.ready)),
    "MWT": lambda w, d: w.time(d.now - w.free),
    "NWT": lambda w, d: w.time(jnp.maximum(0, w.next_free - w.now)),
    "TIS": lambda w, d: w.time(w.age),
    "RDD": lambda w, d: w.fact("RDD") - w.time(w.age),
    "RFDD": lambda w, d: w.time(w.fact("work_through") - w.age),
    "RODD": lambda w, d: w.fact("RODD") - w.time(w.age),
    "DELAY": lambda w, d: w.scaled(w.start - w.now),
    "WAIT": lambda w, d: w.scaled(w.start - w.ready),
    "QHERE": lambda w, d: w.scaled(d.own("queued_work")),
    "QNEXT": lambda w, d: w.scaled(w.at(d.sums["queued_work"])),
    "QNEXT2": lambda w, d: w.scaled(w.at(d.sums["queued_work"], "machine_after_next")),
    "SNWT": lambda w, d: w.scaled(jnp.maximum(0, w.next_gap)),
    "NIDLE": lambda w, d: w.scaled(jnp.maximum(0, -w.next_gap)),
    "MLOAD": lambda w, d: w.ratio(d.own("remaining_work"), d.critical[1]),
    "NLOAD": lambda w, d: w.ratio(w.at(d.sums["remaining_work"]), d.critical[1]),
    "TOC": lambda w, d: w.scaled(
        w.fact("work_left") - w.fact("duration") - w.at_critical_visit("work_left")
    ),
    "PC": lambda w, d: w.scaled(w.at_critical_visit("visit_work")),
    "RTREL": lambda w, d: w.ratio(w.fact("work_left"), d.most_work_left),
    "JOBVSM": lambda w, d: w.ratio(d.most_work_left, d.critical[1]),
    "MTW": lambda w, d: w.time(d.total_work()),
    "MRW": lambda w, d: w.time(d.own("remaining_work")),
    "MTO": lambda w, d: d.total("operations") + d.own("entered_visits"),
    "MRO": lambda w, d: d.own("remaining_visits"),
    "MAW": _mean_machine_work,
}
