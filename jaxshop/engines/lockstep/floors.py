"""Moving the floor of a dynamic shop into lanes and back, on the host."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from jaxshop.engines.lockstep.batch import NOTHING, Batch
from jaxshop.engines.lockstep.chunks import Chunk
from jaxshop.engines.lockstep.kernels import StretchEnd
from jaxshop.engines.lockstep.state import Slots
from jaxshop.engines.tables import NEVER
from jaxshop.shop.constraints import NONE
from jaxshop.shop.stretch import EMPTY, UNFINISHED, UNROUTED, Floor, Outcome, Stretch

_LONG_STRETCH = 1000


def blank_outcome(stretch: Stretch, floor: Floor) -> Outcome:
    after = Floor(
        operations=np.full_like(floor.operations, EMPTY),
        ready=np.zeros_like(floor.ready),
        free=floor.free.copy(),
        running=floor.running.copy(),
        options=np.zeros_like(floor.ready) if stretch.options else None,
        sources=np.full_like(floor.ready, NONE) if stretch.options and stretch.has_delays else None,
    )
    return Outcome(after, np.full((len(floor.running), stretch.job_count), UNFINISHED, np.int32))


def slots_wanted(stretch: Stretch, floor: Floor) -> Int[np.ndarray, " rules"]:
    """A guess, from the jobs in the shop and from the queue lengths that the load leads to."""
    arriving = slice(stretch.carried, None)
    load = stretch.job_work[arriving].sum() / stretch.machine_count / max(1, stretch.releases[-1])
    usual = 8.0
    if stretch.job_count - stretch.carried >= _LONG_STRETCH:
        usual += stretch.machine_count * load / max(1 - load, 0.07)
    wanted = np.maximum(1.4 * (floor.operations != EMPTY).sum(axis=1), usual).astype(int)
    return np.where(floor.running, np.minimum(wanted, floor.operations.shape[1]), 0)


def to_lanes(
    chunk: Chunk, batch: Batch, stretches: Sequence[Stretch], floors: Sequence[Floor], count: int
) -> Slots:
    """The first `count` slots of each lane's floor."""
    row, ready = np.zeros((2, count, chunk.shops.size), np.int32)
    unrouted = np.zeros(row.shape, bool)
    source = np.full_like(row, NONE) if batch.layout.options and batch.layout.delays else None
    free = np.zeros((batch.layout.machines + 1, chunk.shops.size), np.int32)
    for shop, lanes, rules in chunk.by_shop():
        floor = floors[shop]
        operations = floor.operations[rules, :count]
        rows = batch.shops.first_row[shop] + stretches[shop].all_options.offsets[operations]
        if floor.options is not None:
            options = floor.options[rules, :count]
            rows += np.maximum(options, 0)
            unrouted[:, lanes] = (options == UNROUTED).T
        if source is not None and floor.sources is not None:
            source[:, lanes] = floor.sources[rules, :count].T
        row[:, lanes] = np.where(operations == EMPTY, NOTHING, rows).T
        ready[:, lanes] = floor.ready[rules, :count].T
        free[: floor.free.shape[1], lanes] = floor.free[rules].T
    return Slots(row, ready, unrouted, free, source)  # type: ignore[arg-type]


def from_lanes(
    end: StretchEnd,
    chunk: Chunk,
    batch: Batch,
    stretches: Sequence[Stretch],
    outcomes: Sequence[Outcome],
) -> None:
    """Write what the lanes came to into the outcomes."""
    order = np.where(end.slots.row == NOTHING, NEVER, end.joined).argsort(axis=0)
    row, ready, unrouted = np.take_along_axis(np.array(end.slots[:3]), order[None], 1).swapaxes(
        1, 2
    )
    for shop, lanes, rules in chunk.by_shop():
        floor, completions = outcomes[shop].floor, outcomes[shop].completions
        options, slots = stretches[shop].all_options, np.s_[rules, : len(order)]
        is_empty, rows = row[lanes] == NOTHING, row[lanes] - batch.shops.first_row[shop]
        operations = options.operation_of[np.maximum(rows, 0)]
        floor.operations[slots] = np.where(is_empty, EMPTY, operations)
        floor.ready[slots] = np.where(is_empty, 0, ready[lanes])
        if floor.options is not None:
            taken = np.where(unrouted[lanes], UNROUTED, rows - options.offsets[operations])
            floor.options[slots] = np.where(is_empty, 0, taken)
        if floor.sources is not None:
            source = np.take_along_axis(np.array(end.slots.source)[:, lanes], order[:, lanes], 0).T
            floor.sources[slots] = np.where(unrouted[lanes], source, NONE)
        floor.free[rules] = end.slots.free[: floor.free.shape[1], lanes].T
        floor.running[rules] = end.running[lanes]
        completions[rules] = end.completions[: completions.shape[1], lanes].T
