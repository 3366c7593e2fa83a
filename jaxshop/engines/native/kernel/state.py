"""The kernel's view of a shop: its image, and the state of one schedule. Times are ticks."""

from typing import Any, NamedTuple

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import (
    LANES,
    aligned,
    as_float,
    fill,
    gather,
    inlined,
    moved,
    opaque,
    sealed,
)

from . import PLANT, SHARED

GROUP = 4 * LANES
"""How many machines or jobs a scan takes at once, without a loop."""
_ROW = (layout.MAX_MACHINES // GROUP + 2) * GROUP

# The tables by machine. Their distance is constant, so that they share a register. After the real
# machines comes one that stands for none, and one whose queue holds what waits to be routed.
EARLIEST_START, EARLIEST_END = 0, _ROW  # NEVER if the queue is empty
LENGTH, FREE, QUEUED_WORK, REMAINING_WORK, REMAINING_COUNT = range(2 * _ROW, 7 * _ROW, _ROW)
ENTERED_WORK, ENTERED_COUNT = 7 * _ROW, 8 * _ROW  # in this stretch
UNIT, FAMILY = 9 * _ROW, 10 * _ROW  # the unit that is free first, and its family
QUEUE = 11 * _ROW
NEXT_MACHINE, NEXT_PLACE, NEXT_ALONE = range(12 * _ROW - 3, 12 * _ROW)
"""The next decision: its machine, its first candidate, and whether that is the only one."""


class Shop(NamedTuple):
    """Pointers, and a few numbers."""

    image: Any
    facts: Any
    by_machine: Any
    # By place in a queue, in order of joining. Padding: NEVER, 0, and any valid operation.
    queued_ready: Any
    queued_duration: Any
    queued_operation: Any
    job_work_left: Any  # 0 for a job that is in no queue
    most_work_left: Any  # one value: the largest of the above, or -1 if that is not known
    unit_free: Any
    unit_family: Any
    shared: Any
    registers: Any  # a vector for each
    jobs: Any
    machine_count: Any
    width: Any
    nothing: Any
    keeps: Any
    ticks_per_unit: Any
    mean_duration: Any


@inlined
def table(shop: Shop, which: int, index: Any) -> Any:
    """An entry of one of the image's tables."""
    return gather(shop.image, shop.image[which], index)


@inlined
def shop_in(image: Any, scratch: Any) -> Shop:
    """Divide up the memory of one schedule, which begins on a cache line."""
    jobs, machines = image[layout.JOBS], image[layout.MACHINES]
    places = image[image[layout.QUEUE] + machines + 2]
    units = image[image[layout.FIRST_UNIT] + machines] if PLANT else 0
    queues = moved(scratch, 12 * _ROW)
    by_job = moved(queues, 3 * places)
    most_work_left = moved(by_job, jobs + GROUP + LANES)
    by_unit = moved(most_work_left, 1)
    shared = moved(by_unit, 2 * units)
    shop = Shop(
        image,
        moved(image, image[layout.FACTS]),
        scratch,
        queues,
        moved(queues, places),
        moved(queues, 2 * places),
        by_job,
        most_work_left,
        by_unit,
        moved(by_unit, units),
        shared,
        aligned(moved(shared, SHARED)),
        jobs,
        machines,
        image[layout.WIDTH],
        image[layout.NOTHING],
        image[layout.KEEPS],
        as_float(image[layout.TICKS_PER_UNIT]),
        as_float(image[layout.MEAN_DURATION]),
    )
    return sealed(shop)


@inlined
def beside(shop: Shop, words: int) -> Shop:
    """The same shop, with the memory of another schedule that is `words` further on."""
    other = Shop(
        shop.image,
        shop.facts,
        moved(shop.by_machine, words),
        moved(shop.queued_ready, words),
        moved(shop.queued_duration, words),
        moved(shop.queued_operation, words),
        moved(shop.job_work_left, words),
        moved(shop.most_work_left, words),
        moved(shop.unit_free, words),
        moved(shop.unit_family, words),
        moved(shop.shared, words),
        moved(shop.registers, words),
        shop.jobs,
        shop.machine_count,
        shop.width,
        shop.nothing,
        shop.keeps,
        shop.ticks_per_unit,
        shop.mean_duration,
    )
    return sealed(other)


@inlined
def empty_queues(shop: Shop) -> None:
    machines = shop.machine_count + 2
    places = table(shop, layout.QUEUE, machines)
    fill(shop.queued_ready, places, layout.NEVER)
    fill(shop.queued_duration, 2 * places, 0)
    _copy(moved(shop.by_machine, QUEUE), moved(shop.image, shop.image[layout.QUEUE]), machines)


@inlined
def _copy(target: Any, source: Any, count: int) -> None:
    for index in range(count):
        target[opaque(index)] = source[index]


@inlined
def reset(shop: Shop) -> None:
    """Start a schedule. The queues must be empty, as a finished schedule leaves them."""
    state, image, machines = shop.by_machine, shop.image, shop.machine_count
    for row in range(0, QUEUE, _ROW):
        blank = layout.NEVER if row <= EARLIEST_END else 0
        fill(moved(state, opaque(row)), (machines + 1) // GROUP * GROUP + GROUP, blank)
    _copy(moved(state, FREE), moved(image, image[layout.FIRST_FREE]), machines)
    state[FREE + machines + 1] = -layout.NEVER
    if shop.keeps & layout.KEEPS_REMAINING:
        _copy(moved(state, REMAINING_WORK), moved(image, image[layout.FIRST_WORK]), machines)
        _copy(moved(state, REMAINING_COUNT), moved(image, image[layout.FIRST_COUNT]), machines)
    if shop.keeps & layout.KEEPS_WORK_LEFT:
        fill(shop.job_work_left, shop.jobs + GROUP, 0)
        shop.most_work_left[0] = -1
    if PLANT:
        units = table(shop, layout.FIRST_UNIT, machines)
        _copy(shop.unit_free, moved(image, image[layout.UNIT_FREE]), units)
        _copy(shop.unit_family, moved(image, image[layout.UNIT_FAMILY]), units)
