"""Tensor operations in the forms that XLA compiles well. A *lane* is one rule on one shop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxshop.engines.lockstep.batch import NEVER

Carry = TypeVar("Carry")

_FOLDS: dict[str, tuple[Callable[[Any, Any], Any], int]] = {
    "min": (lax.min, NEVER),
    "max": (lax.max, -NEVER),
    "sum": (lax.add, 0),
}


@dataclass(frozen=True)
class Mapping:
    """How the work is laid on a device. Every mapping gives the same schedules."""

    window: int  # candidates ranked in one step
    rounds: int  # steps between two looks at whether all lanes are done
    most_lanes: int

    @property
    def few_kernels(self) -> bool:
        """Whether launches cost more than arithmetic. Then a step has no loop whose length depends
        on the data, and rewrites small tables whole, so that XLA can fuse their changes."""
        return self.rounds > 1


CPU = Mapping(window=8, rounds=1, most_lanes=640)
"""Few lanes keep the state in the cache, and a loop's condition costs nothing."""
GPU = Mapping(window=8, rounds=32, most_lanes=2**17)
"""Wide batches fill the device, and loops go in fixed rounds, since the host reads the
condition."""


def stored(values: Carry) -> Carry:
    """`values`, which on a CPU XLA must write to memory instead of fusing into their readers.

    A loop with a gather fused into it uses no vector units, and a table that is still being read
    when it is changed gets copied. XLA drops `optimization_barrier` before it fuses, so the values
    pass through a loop that makes no turn.
    """
    return lax.platform_dependent(values, cpu=_through_empty_loop, default=itself)


def _through_empty_loop(values: Carry) -> Carry:
    def never(values: Carry) -> Array:
        first = jax.tree.leaves(values)[0]
        return first[(0,) * first.ndim].astype(jnp.int32) | 1 == 0

    return lax.while_loop(
        never, lambda v: jax.tree.map(lambda x: (x == jnp.zeros_like(x)).astype(x.dtype), v), values
    )


def repeat(
    unfinished: Callable[[Carry], Any], turn: Callable[[Carry], Carry], carry: Carry, rounds: int
) -> Carry:
    """`while unfinished(carry): carry = turn(carry)`, where turns past the end do no harm."""
    if rounds == 1:
        return lax.while_loop(unfinished, turn, carry)
    return lax.while_loop(
        unfinished, lambda c: lax.fori_loop(0, rounds, lambda _, c: turn(c), c), carry
    )


def fold(kind: str, values: Callable[..., Array], *tables: Array) -> Array:
    """The "min", "max" or "sum" over axis 0 of `values(*tables)`, which is int32."""
    combine, neutral = _FOLDS[kind]
    # A reduction uses vector units only if it is short enough to be unrolled.
    step = (
        (32 if len(tables) == 1 else 32 // len(tables)) if len(tables[0]) <= 256 else len(tables[0])
    )
    parts = (
        values(*(t[first : first + step] for t in tables))
        for first in range(0, len(tables[0]), step)
    )
    return stored(
        reduce(combine, (lax.reduce(part, np.int32(neutral), combine, (0,)) for part in parts))
    )


def itself(values: Carry) -> Carry:
    return values


def least_pair(first: Array, second: Array) -> tuple[Array, Array]:
    """Over axis 0, the least `first`, and the least `second` among the entries that have it."""
    least = fold("min", itself, first)
    return least, fold("min", lambda a, b: jnp.where(a == least[None], b, NEVER), first, second)


def divide(top: Array, bottom: Array) -> Array:
    """The float32 quotient, correctly rounded. Where `bottom` is 0 it means nothing."""
    return lax.platform_dependent(top, bottom, cpu=lax.div, default=divide_in_float64)


def divide_in_float64(top: Array, bottom: Array) -> Array:
    """A GPU's float32 division may be off in the last bit. Its float64 division is not, and
    rounding that again is exact. The 1e300 keeps XLA from going back to float32."""
    with jax.enable_x64(True):
        wide = jnp.where(bottom == 0, 1e300, bottom.astype(jnp.float64))
        return (top.astype(jnp.float64) / wide).astype(jnp.float32)


def any_lane(flags: Bool[Array, " lanes"]) -> Bool[Array, ""]:
    return flags.any()


def row_numbers(like: Array) -> Array:
    return lax.broadcasted_iota(jnp.int32, like.shape, 0)


def look_up(table: Any, indices: Array) -> Array:
    """`table[indices]`, for indices that are in range."""
    return jnp.asarray(table).at[indices.astype(jnp.uint32)].get(mode="promise_in_bounds")


def pick(table: Array, rows: Int32[Array, "..."], lane_axis: int = 0) -> Array:
    """From a table of [rows, lanes], each lane's own entry of some rows."""
    lanes = lax.broadcasted_iota(jnp.int32, rows.shape, lane_axis)
    return look_up(table.ravel(), rows * table.shape[1] + lanes)


class Cells:
    """One entry in each lane of tables of [rows, lanes]. A row past the last stands for none."""

    def __init__(self, rows: Int32[Array, " lanes"], whole: bool) -> None:
        """With `whole`, a table is changed by writing all of it anew."""
        self._rows, self._whole = rows, whole
        self._flat = stored((rows * len(rows) + row_numbers(rows)).astype(jnp.uint32))

    def put(self, table: Array, values: Array) -> Array:
        if self._whole:
            return jnp.where(row_numbers(table) == self._rows[None], values[None], table)
        changed = table.ravel().at[self._flat].set(values, mode="drop", unique_indices=True)
        return changed.reshape(table.shape)

    def add(self, table: Array, values: Array) -> Array:
        if self._whole:
            return table + self.put(jnp.zeros_like(table), values)
        changed = table.ravel().at[self._flat].add(values, mode="drop", unique_indices=True)
        return changed.reshape(table.shape)


def first_true(
    flags: Callable[[slice], Bool[Array, "_rows lanes"]],
    rows: int,
    skip: Int32[Array, " lanes"],
    window: int,
) -> tuple[Int32[Array, "window lanes"], Int32[Array, " lanes"]]:
    """The rows of each lane's first true flags after `skip` of them, and how many are true.

    Past the last true flag, the rows are in range but mean nothing.
    """

    def bits(first: int, last: int) -> Array:
        chosen = flags(slice(first, last))
        return jnp.where(chosen, jnp.int32(1) << ((first + row_numbers(chosen)) % 32), 0)

    rank = skip[None] + lax.broadcasted_iota(jnp.int32, (window, len(skip)), 0)
    if rows <= 8 * 32:
        halves = [
            bits(first, first + 16).sum(axis=0, dtype=jnp.int32) for first in range(0, rows, 16)
        ]
        words = stored(
            [reduce(lax.add, halves[half : half + 2]) for half in range(0, len(halves), 2)]
        )
        total = sum(map(lax.population_count, words[1:]), lax.population_count(words[0]))
        word, row = jnp.broadcast_to(words[0][None], rank.shape), jnp.zeros_like(rank)
        for passed, later in enumerate(words[1:]):
            here = lax.population_count(word)
            beyond = (rank >= here) & (row == 32 * passed)
            word = jnp.where(beyond, later[None], word)
            rank, row = jnp.where(beyond, rank - here, rank), jnp.where(beyond, row + 32, row)
    else:
        padded = jnp.pad(bits(0, rows), ((0, -rows % 32), (0, 0)))
        table = stored(stored(padded).reshape(-1, 32, len(skip)).sum(axis=1, dtype=jnp.int32))
        through = stored(jnp.cumsum(lax.population_count(table), axis=0))
        total, index = (
            through[-1],
            fold("sum", lambda t: (t[:, None] <= rank[None]).astype(jnp.int32), through[:-1]),
        )
        word, row = pick(table, index, 1), 32 * index
        word, rank = stored((word, rank - pick(through, index, 1) + lax.population_count(word)))
    for width in (16, 8, 4, 2, 1):
        below = lax.population_count(word & (2**width - 1))
        beyond = rank >= below
        word = jnp.where(beyond, word >> width, word)
        rank, row = jnp.where(beyond, rank - below, rank), jnp.where(beyond, row + width, row)
    return stored((jnp.minimum(row, rows - 1), total))
