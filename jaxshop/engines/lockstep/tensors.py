"""Tensor operations in the forms that XLA compiles well. A *lane* is one rule on one shop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxshop.engines.tables import NEVER

Carry = TypeVar("Carry")

NEUTRAL = {"least": np.int32(NEVER), "most": np.int32(-NEVER - 1), "sum": np.int32(0)}
_COMBINE = {"least": lax.min, "most": lax.max, "sum": lax.add}
_LOW_BITS = 24
_UNROLLED = 21
"""The most rows of a reduction that LLVM still unrolls if each term has a few conditions."""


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


def default_mapping() -> Mapping:
    return CPU if jax.default_backend() == "cpu" else GPU


class Wide(NamedTuple):
    """A whole number that may be past int32: high × 2**24 + low. A float32 holds either part."""

    high: Any
    low: Any

    @classmethod
    def of(cls, number: Any) -> "Wide":
        return cls(*divmod(number, 2**_LOW_BITS))

    def plus(self, amount: Array) -> "Wide":
        low = self.low + amount
        return Wide(self.high + (low >> _LOW_BITS), low & (2**_LOW_BITS - 1))

    def real(self) -> Array:
        """As a float32, rounded once."""
        return self.high.astype(jnp.float32) * 2**_LOW_BITS + self.low.astype(jnp.float32)


def stored(values: Carry) -> Carry:
    """`values`, which on a CPU XLA must write to memory instead of fusing into their readers.

    A loop with a gather fused into it uses no vector units, and a table that is still being read
    when it is changed gets copied. This changes no value, and works only with `CPU_OPTIONS`.

    It may go once `test_a_step_copies_no_table_and_fuses_no_look_up_into_a_fold` passes without it.
    """
    return lax.platform_dependent(values, cpu=lax.optimization_barrier, default=lambda same: same)


def repeat(
    unfinished: Callable[[Carry], Any], turn: Callable[[Carry], Carry], carry: Carry, rounds: int
) -> Carry:
    """`while unfinished(carry): carry = turn(carry)`, where turns past the end do no harm."""
    if rounds == 1:
        return lax.while_loop(unfinished, turn, carry)
    return lax.while_loop(
        unfinished, lambda c: lax.fori_loop(0, rounds, lambda _, c: turn(c), c), carry
    )


def fold(kind: str, table: Array) -> Array:
    """The "least", "most" or "sum" over axis 0 of an int32 table."""

    def at_once(table: Array) -> Array:
        return lax.reduce(table, NEUTRAL[kind], _COMBINE[kind], (0,))

    def in_stages(table: Array) -> Array:
        """A reduction uses vector units only if it is short enough to be unrolled. So 50 rows are
        cut into 10 parts, which are folded into one of 5 rows, and that into one row.

        This may go once `experiments.speed.engines` is no slower with `at_once` alone.
        """
        while len(table) > _UNROLLED:
            parts = 8 if len(table) % 10 and not len(table) % 8 else 10
            whole = len(table) - len(table) % parts
            folded = at_once(table[:whole].reshape(parts, -1, *table.shape[1:]))
            if whole < len(table):
                folded = jnp.concatenate([folded, at_once(table[whole:])[None]])
            table = lax.optimization_barrier(folded)
        return lax.optimization_barrier(at_once(table))

    return lax.platform_dependent(table, cpu=in_stages, default=at_once)


def least_pair(first: Array, second: Array) -> tuple[Array, Array]:
    """Over axis 0, the least `first`, and the least `second` among the entries that have it."""
    least = fold("least", first)
    return least, fold("least", jnp.where(first == least[None], second, NEVER))


def counting(count: int, axes: int) -> Array:
    """0, 1, ... along the first axis, with `axes` of size 1 after it."""
    return lax.broadcasted_iota(jnp.int32, (count, *[1] * axes), 0)


def row_numbers(like: Array) -> Array:
    return lax.broadcasted_iota(jnp.int32, like.shape, 0)


def look_up(table: Any, indices: Array) -> Array:
    """`table[indices]`, for indices that are in range."""
    return jnp.asarray(table).at[indices.astype(jnp.uint32)].get(mode="promise_in_bounds")


def pick(table: Array, rows: Int32[Array, "... lanes"]) -> Array:
    """From a table of [rows, lanes], each lane's own entry of some rows."""
    return look_up(table.ravel(), _flat(rows))


def add_at(table: Array, rows: Int32[Array, "... lanes"], amounts: Array) -> Array:
    """Add to each lane's own entry of some rows, which may repeat."""
    changed = table.ravel().at[_flat(rows)].add(amounts, mode="promise_in_bounds")
    return changed.reshape(table.shape)


def _flat(rows: Int32[Array, "... lanes"]) -> Array:
    """With 10 lanes, row 3 of lane 2 is entry 32 of the flattened table."""
    lanes = lax.broadcasted_iota(jnp.int32, rows.shape, rows.ndim - 1)
    return (rows * rows.shape[-1] + lanes).astype(jnp.uint32)


class Cells:
    """One entry in each lane of tables of [rows, lanes]. A row past the last stands for none."""

    def __init__(self, rows: Int32[Array, " lanes"], whole: bool) -> None:
        """With `whole`, a table is changed by writing all of it anew."""
        self._rows, self._whole = rows, whole
        self._flat = stored(_flat(rows))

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

    Flags are packed into words of 32 bits, and the one of each rank is found by halving its word.
    For rank 2 (from 0) in 1011_0100: the low half has 1 bit set, so go on with rank 1 in 1011, from
    row 4; its low half has 2, so stay; the low half of 11 has 1, so it is row 5.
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
        total = through[-1]
        index = fold("sum", (through[:-1, None] <= rank[None]).astype(jnp.int32))
        word, row = pick(table, index), 32 * index
        word, rank = stored((word, rank - pick(through, index) + lax.population_count(word)))
    for width in (16, 8, 4, 2, 1):
        below = lax.population_count(word & (2**width - 1))
        beyond = rank >= below
        word = jnp.where(beyond, word >> width, word)
        rank, row = jnp.where(beyond, rank - below, rank), jnp.where(beyond, row + width, row)
    return stored((jnp.minimum(row, rows - 1), total))


RADIX = 16
"""A search in a sorted list narrows it down by this factor at each level."""


def first_above(table: Array, first: Array, count: Array, value: Array, levels: int) -> Array:
    """The place of the first of `count` sorted entries that is above `value`, or else the last.

    To find the 38th with two levels: of entries 16, 32, 48, ... (from 1) two are not above,
    so 32 are passed; then of entries 33, 34, 35, ... five are not, so 37 are passed.
    """
    found, last = first, (first + count - 1)[None]
    for level in reversed(range(levels)):
        stride = RADIX**level
        probes = found[None] + stride * (counting(RADIX - 1, found.ndim) + 1) - 1
        passed = (probes < last) & (look_up(table, jnp.minimum(probes, last)) <= value[None])
        found += stride * fold("sum", passed.astype(jnp.int32))
    return found
