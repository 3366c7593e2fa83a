"""How many threads work on a batch, and the memory of each."""

from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.kernel import plan, state

MOST_THREADS = memory.BLOCKS * memory.BLOCK
LEAST_THREADS = 2 * memory.BLOCK
"""On a multiprocessor: as many as its registers hold, and a warp for each of its schedulers."""
CACHE_WORDS = 384 * 2**10 // 4
"""What a multiprocessor of a recent card has of L1 and L2 together, less some for the shops."""


def laid_out(batch: Batch) -> dict[int, int]:
    steps = memory.FIRST_MACHINE, memory.FIELD_STEP, memory.MACHINE_STEP
    extent, shared = batch.extent, len(batch.images[0].variant.shared)
    slots = memory.SLOT_SIZE * extent.slots
    return state.laid_out(steps, extent.machines, shared, extent.units, batch.code.registers, slots)


def scratch_words(batch: Batch, threads: int) -> int:
    return -(-threads // memory.TILE) * memory.TILE * laid_out(batch)[plan.STATE_SIZE]


def thread_count(batch: Batch, multiprocessors: int, room: int) -> int:
    """As many as keep their state in the caches, and within `room` words. A CPU, which has no
    multiprocessors, gets one tile."""
    blocks = CACHE_WORDS // (_busy_words(batch) * memory.BLOCK)
    each = min(max(blocks * memory.BLOCK, LEAST_THREADS), MOST_THREADS)
    fitting = room // scratch_words(batch, memory.TILE) * memory.TILE
    schedules = len(batch.codes) * len(batch.images)
    return min(schedules, max(memory.TILE, min(multiprocessors * each, fitting)))


def _busy_words(batch: Batch) -> int:
    """About how many words a schedule keeps coming back to, on average over all decisions."""
    total = decisions = 0
    for image, results in zip(batch.images, batch.results, strict=True):
        words = 10 * image.extent.machines + memory.SLOT_SIZE * image.extent.slots
        total += results.shop.operation_count * words
        decisions += results.shop.operation_count
    return 1 + total // max(1, decisions)
