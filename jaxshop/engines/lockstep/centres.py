"""The work centres of a plant in each lane: their units, changeovers and open times."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int32

from jaxshop.engines.lockstep.batch import CentreTables, PlantTables, Table
from jaxshop.engines.lockstep.layout import Layout
from jaxshop.engines.lockstep.tensors import (
    Cells,
    add_at,
    counting,
    first_above,
    fold,
    least_pair,
    look_up,
    pick,
    row_numbers,
    stored,
)
from jaxshop.engines.tables import NEVER

ByLane = Int32[Array, " lanes"]


class Units(NamedTuple):
    """Unit u of machine m is row m × `layout.units` + u of the first two."""

    free: Int32[Array, "units lanes"]  # padding: NEVER
    family: Int32[Array, "units lanes"]
    first: Int32[Array, "machines lanes"]  # the u that is free first; among equals, the lowest


class Centres:
    """Arguments have the lane as their last axis."""

    def __init__(self, layout: Layout, centres: CentreTables, plants: PlantTables) -> None:
        self._layout, self._centres, self._plants = layout, centres, plants

    def first_units(self) -> Units:
        free = self._centres.unit_free
        first = free.reshape(-1, self._layout.units, free.shape[1]).argmin(axis=1)
        return Units(free, self._centres.unit_family, first.astype(jnp.int32))

    def changeover(self, units: Units, machine: Array, family: Array) -> Array:
        """What the machine's first free unit needs before an operation of this family."""
        before = pick(units.family, machine * self._layout.units + pick(units.first, machine))
        return self._changeover_from(before, machine, family)

    def _changeover_from(self, before: Array, machine: Array, family: Array) -> Array:
        stride = pick(self._centres.changeover_stride, machine)
        cell = pick(self._centres.first_changeover, machine) + stride * before + family
        return jnp.where(stride > 0, look_up(self._plants.changeovers, cell), 0)

    def calendar_of(self, machine: Array, unit: Array) -> Array:
        """What stands for a unit where a machine stands for its open times."""
        if not self._layout.gates:
            return machine
        return self._layout.machines + 1 + machine * self._layout.units + unit

    def take_unit(
        self,
        units: Units,
        machine: ByLane,
        tied: ByLane,
        ready: ByLane,
        duration: ByLane,
        family: ByLane,
        horizon: ByLane,
    ) -> tuple[Units, ByLane]:
        """With constraints, let the unit that an operation takes be the machine's first, and give
        the operation's start. That is the one that it is tied to; else, where units differ, the one
        on which it ends first, and then those that are closed no longer count as free."""
        numbers = counting(self._layout.units, 1)
        rows = machine[None] * self._layout.units + numbers
        calendars, frees = self.calendar_of(machine[None], numbers), stored(pick(units.free, rows))
        starts = stored(self.next_open(calendars, jnp.maximum(ready[None], frees)))
        changing = self._changeover_from(pick(units.family, rows), machine[None], family[None])
        ends = self.end_of(calendars, starts, duration[None] + changing)
        ends = stored(jnp.where(frees == NEVER, NEVER, ends))
        end, free = least_pair(ends, frees)
        best = fold("least", jnp.where((ends == end[None]) & (frees == free[None]), numbers, NEVER))
        picks = (tied < 0) & (pick(self._centres.has_unlike_units, machine) > 0)
        unit = jnp.where(picks, best, jnp.where(tied < 0, pick(units.first, machine), tied))
        unit, start = stored((unit, pick(starts, unit)))
        moment = stored(jnp.minimum(start, self.next_open(machine, horizon)))[None]
        opens = self.next_open(calendars, moment)
        passed = picks[None] & (opens > jnp.maximum(moment, frees))
        free = add_at(units.free, rows, stored(jnp.where(passed, opens - frees, 0)))
        return Units(free, units.family, Cells(machine, False).put(units.first, unit)), start

    def occupy(
        self, units: Units, machine: ByLane, end: ByLane, family: ByLane, whole: bool
    ) -> tuple[Units, ByLane]:
        """Keep the first free unit until `end`. Returns the units, and when the next is free.

        Nothing is kept at an outside process, nor at the machine that stands for none.
        """
        width, first = self._layout.units, pick(units.first, machine)
        is_kept = pick(self._centres.unit_count, machine) > 0
        rows = machine[None] * width + counting(width, 1)
        free = self.next_open(self.calendar_of(machine, first), end)
        taken = is_kept[None] & (row_numbers(rows) == first[None])
        frees = stored(jnp.where(taken, free[None], pick(units.free, rows)))
        next_free, next_first = least_pair(frees, row_numbers(frees))
        unit = jnp.where(is_kept, machine * width + first, len(units.free))
        changing = jnp.where(family > 0, unit, len(units.free))
        units = Units(
            free=Cells(unit, whole).put(units.free, free),
            family=Cells(changing, whole).put(units.family, family),
            first=Cells(machine, whole).put(units.first, next_first),
        )
        return units, next_free

    def next_open(self, machine: Array, time: Array) -> Array:
        if not self._layout.levels:
            return time
        interval = self._first_above(self._plants.closes, machine, time)
        return jnp.maximum(time, look_up(self._plants.opens, interval))

    def end_of(self, machine: ByLane, start: ByLane, work: ByLane) -> ByLane:
        """When the machine has been open for `work` ticks more than it had at `start`."""
        if not self._layout.levels:
            return start + work
        closes, worked = self._plants.closes, self._plants.worked
        here = self._first_above(closes, machine, start)
        target = look_up(worked, here) - (look_up(closes, here) - start) + work
        there = self._first_above(worked, machine, target - 1)
        return jnp.maximum(start, look_up(closes, there) - (look_up(worked, there) - target))

    def _first_above(self, table: Table, machine: Array, value: Array) -> Array:
        """Among the machine's intervals."""
        first = pick(self._centres.first_interval, machine)
        count = pick(self._centres.interval_count, machine)
        return first_above(table, first, count, value, self._layout.levels)
