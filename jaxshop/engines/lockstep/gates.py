"""Following the links of shops with constraints, one in each step. See `engines.graph`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int32

from jaxshop.engines.lockstep.batch import NOTHING, GraphTables
from jaxshop.engines.lockstep.tensors import Cells, look_up, pick, stored

ByLane = Int32[Array, " lanes"]


class Gates(NamedTuple):
    reached: Int32[Array, "gates lanes"]
    ready: Int32[Array, "gates lanes"]
    # The links that are still to be followed, and the times of their source.
    link: ByLane
    end_link: ByLane
    end: ByLane
    handed_on: ByLane

    @classmethod
    def at_first(cls, count: int, link: ByLane, end_link: ByLane) -> "Gates":
        blank, zeros = jnp.zeros((count, len(link)), jnp.int32), jnp.zeros_like(link)
        return cls(blank, blank, link, end_link, zeros, zeros)

    @property
    def are_pending(self) -> Bool[Array, " lanes"]:
        return self.link < self.end_link

    def opened(self, graph: GraphTables, row: ByLane, end: ByLane, handed_on: ByLane) -> "Gates":
        """With the links of a row that has started, in the lanes where that is not NOTHING."""
        new = look_up(graph.first_link, row), look_up(graph.end_link, row), end, handed_on
        pairs = zip(new, self[2:], strict=True)
        return Gates(*self[:2], *(jnp.where(row != NOTHING, a, b) for a, b in pairs))

    def followed(self, graph: GraphTables, whole: bool) -> tuple["Gates", ByLane, ByLane]:
        """After the next link; the row that it frees, or NOTHING; and when that is ready."""
        pending = self.are_pending
        link = jnp.where(pending, self.link, 0)
        gate = look_up(graph.gates, link)
        ready = jnp.maximum(self.handed_on, self.end - look_up(graph.leads, link))
        ready = jnp.maximum(ready + look_up(graph.lags, link), pick(self.ready, gate))
        ready, reached = stored((ready, pick(self.reached, gate) + 1))
        waits = reached < look_up(graph.awaited, link)
        at = Cells(jnp.where(pending, gate, len(self.ready)), whole)
        after = self._replace(
            reached=at.put(self.reached, jnp.where(waits, reached, 0)),
            ready=at.put(self.ready, jnp.where(waits, ready, 0)),
            link=self.link + pending.astype(jnp.int32),
        )
        row = jnp.where(pending & ~waits, look_up(graph.rows, link), NOTHING)
        return after, row, jnp.maximum(ready, look_up(graph.floors, link))
