"""Transport and breakdowns in each lane of a dynamic shop."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxshop.engines.lockstep.tensors import first_above, look_up, pick, stored
from jaxshop.engines.tables import NEVER
from jaxshop.shop.stretch import Stretch

Table = Any


class BreakdownTables(NamedTuple):
    """Every shop's breakdowns, end to end. Each list ends with one that never comes."""

    # In order of failure.
    machines: Table
    failures: Table
    repairs: Table
    # A list for each machine.
    own_failures: Table
    own_repairs: Table
    lost: Table  # the ticks that the machine was down before it
    worked: Table  # its failure less those


class DelayTables(NamedTuple):
    """[shops], and the last two [machines + 1, shops]."""

    transport: Table
    first_breakdown: Table
    first_own: Table
    own_count: Table


def tables_of(shop: Stretch, first: int, machines: int) -> tuple[BreakdownTables, DelayTables]:
    """A shop's part, which begins at `first`, in a batch of so many machines."""
    given, never = shop.breakdowns, np.full(machines + 1, NEVER)
    owners = np.append(given.machines, np.arange(machines + 1))
    failures, repairs = np.append(given.failures, never), np.append(given.repairs, never)
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
    firsts, lengths = np.cumsum(counts) - counts, (repairs - failures)[order]
    lost = np.cumsum(lengths) - lengths
    lost -= np.repeat(lost[firsts], counts)
    own = failures[order], repairs[order], lost, failures[order] - lost
    by_shop = DelayTables(shop.transport, first, first + firsts, counts)
    return BreakdownTables(owners, failures, repairs, *own), by_shop


class Delays:
    """Arguments have the lane as their last axis."""

    def __init__(self, levels: int, shop: DelayTables, breakdowns: BreakdownTables) -> None:
        self._levels, self._shop, self._breakdowns = levels, shop, breakdowns

    def arrival(self, source: Array, machine: Array, ready: Array) -> Array:
        """When a job that is `ready` at one machine is at another. A source of -1 is none."""
        moves = (source >= 0) & (source != machine)
        return ready + jnp.where(moves, jnp.broadcast_to(self._shop.transport, moves.shape), 0)

    def breakdown(self, count: Array) -> tuple[Array, Array, Array]:
        """The machine, the failure and the repair of the one that comes after so many."""
        machine, failure, repair = (
            look_up(table, self._shop.first_breakdown + count) for table in self._breakdowns[:3]
        )
        return machine, failure, repair

    def end_of(self, machine: Array, start: Array, work: Array) -> Array:
        """When the machine has been up for `work` ticks more than it had at `start`."""
        tables = self._breakdowns
        own = pick(self._shop.first_own, machine), pick(self._shop.own_count, machine)
        here = first_above(tables.own_repairs, *own, start, self._levels)
        worked = jnp.minimum(start, look_up(tables.own_failures, here)) - look_up(tables.lost, here)
        target = stored(worked + work)
        there = first_above(tables.worked, *own, target - 1, self._levels)
        return jnp.maximum(start, target + look_up(tables.lost, there))
