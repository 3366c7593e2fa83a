"""Which pairs of a rule and a shop run in lanes, which in turns, and the memory that each takes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Int32

from jaxshop.arrays import ranges
from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Extent
from jaxshop.engines.compiled.layout import MOST_TERMS
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.kernel import plan, state
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.memory import BLOCK, LANES, RUN, TURNS

_LEAST_LANES = 6
"""With fewer at work on average, turns are faster."""
_LEAST_DECISIONS = 20_000
"""A smaller call is over in a millisecond or two, and no reason to compile a second kernel."""
_MOST_LANE_WORDS = 2**20
"""Of a thread's own memory. Beyond that, lanes wait for the cache, and turns are faster."""
_PACKS_FOR_A_THREAD = 8
_CACHE_LINE = 16


class Work(NamedTuple):
    """What the threads of one kernel share out. `kernel.memory` says what a pack is."""

    in_lanes: bool
    order: Int32[np.ndarray, " _rules"]
    packs: Int32[np.ndarray, "_packs 4"]
    layout: dict[int, int]  # entries of the plan
    own: dict[str, int]  # the words of each array that a thread has for itself

    @property
    def tasks(self) -> int:
        return len(self.packs) if self.in_lanes else int(self.packs[0, memory.END_PAIR])


@lru_cache(maxsize=16)
def _memory(
    variant: Variant, extent: Extent, registers: int, in_lanes: bool
) -> tuple[dict[int, int], dict[str, int]]:
    sizes = extent.machines, -(-len(variant.shared) // BLOCK) * BLOCK, extent.units
    if in_lanes:
        layout = state.laid_out(memory.LANE_STEPS, *sizes, registers)
    else:
        layout = state.laid_out(memory.TURN_STEPS, *sizes, BLOCK * registers)
        layout[plan.STATE_SIZE] += -layout[plan.STATE_SIZE] % _CACHE_LINE
    layout[plan.QUEUE_SIZE] = extent.places
    schedules, listed = LANES if in_lanes else TURNS, in_lanes * (LANES * extent.choices + RUN)
    own = {name: schedules * extent.places for name in memory.Arrays._fields if "queued" in name}
    own |= dict.fromkeys(("listed", "listed_lane", "priorities"), listed)
    own |= {"states": schedules * layout[plan.STATE_SIZE], "registers": in_lanes * RUN * registers}
    own["terms"] = in_lanes * LANES * MOST_TERMS * layout[plan.RECORDS]
    return layout, {name: own[name] + -own[name] % _CACHE_LINE for name in memory.OWN}


def shared_out(batch: Batch, threads: int, lanes: bool | None) -> list[Work]:
    """Rules of one shape go in lanes if they would fill enough of them; with `lanes`, always or
    never. Shops that are too large for the cache go in turns."""
    rules, shops = len(batch.codes), len(batch.results)
    sizes = [each.shop.operation_count for each in batch.results]
    filled = sum(sizes) / sizes[0]  # by one rule
    pays = rules * filled >= _LEAST_LANES * threads and rules * sum(sizes) >= _LEAST_DECISIONS
    needed = batch.images[0].variant, batch.extent, batch.code.registers
    work, others = [], np.arange(rules, dtype=np.int32)
    if (pays if lanes is None else lanes) and not batch.results[0].trace:
        layout, own = _memory(*needed, in_lanes=True)
        order, firsts, counts = _by_shape(batch.code, batch.rules.start, batch.rules.stop)
        chosen = (counts * filled >= _LEAST_LANES) | bool(lanes)
        if chosen.any() and sum(own.values()) <= _MOST_LANE_WORDS:
            packs = _packs(firsts[chosen], counts[chosen], shops, threads)
            work, others = [Work(True, order, packs, layout, own)], order[~chosen.repeat(counts)]
    if len(others):
        pack = np.array([[0, len(others), 0, len(others) * shops]], np.int32)
        work.append(Work(False, others, pack, *_memory(*needed, in_lanes=False)))
    return work


@lru_cache(maxsize=1)  # a search runs one population again and again
def _by_shape(code: Code, first: int, end: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rules with those of one shape together; where each shape begins, and how many have it."""
    shapes = code.shapes(slice(first, end))
    keys = shapes.view(f"V{shapes[0].nbytes}")[:, 0]
    order = np.argsort(keys, kind="stable").astype(np.int32)
    firsts = np.flatnonzero(np.append(True, keys[order[1:]] != keys[order[:-1]]))
    return order, firsts, np.diff(firsts, append=len(order))


def _packs(firsts: np.ndarray, counts: np.ndarray, shops: int, threads: int) -> np.ndarray:
    """Long packs keep the lanes full, and short ones let the threads end together."""
    pairs = counts * shops
    total = int(pairs.sum())
    size = min(LANES * -(-total // (LANES * _PACKS_FOR_A_THREAD * threads)), -(-total // threads))
    pieces = -(-pairs // size)
    shape = np.arange(len(pairs)).repeat(pieces)
    begins = size * ranges(np.zeros_like(pieces), pieces)
    ends = np.minimum(begins + size, pairs[shape])
    return np.column_stack([firsts[shape], counts[shape], begins, ends]).astype(np.int32)
