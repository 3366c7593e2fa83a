"""A batch as the arguments of a launch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Extent
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.kernel import plan, state

_LEAST_WORDS = 2**12


class Sizes(NamedTuple):
    """The static arguments of a launch."""

    threads: int
    rows: int
    scratch: int


def _roomy(count: int) -> int:
    """At most a quarter more. Each new shape of a launch is traced anew.

    >>> _roomy(1), _roomy(8193), _roomy(10_241)
    (4096, 10240, 12288)
    """
    step = 2 ** max(0, count.bit_length() - 3)
    return max(_LEAST_WORDS, -(-count // step) * step)


def padded(parts: Sequence[np.ndarray], dtype: type = np.int32) -> np.ndarray:
    """Arrays end to end, in one of few lengths."""
    count = sum(part.size for part in parts)
    return np.concatenate([*(p.ravel() for p in parts), np.zeros(_roomy(count) - count, dtype)])


def laid_out(variant: Variant, code: Code, extent: Extent) -> dict[int, int]:
    steps = memory.FIRST_MACHINE, memory.FIELD_STEP, memory.MACHINE_STEP
    shared, slots = len(variant.shared), memory.SLOT_SIZE * extent.slots
    return state.laid_out(steps, extent.machines, shared, extent.units, code.registers, slots)


def arguments(batch: Batch) -> tuple[tuple[np.ndarray, ...], Sizes]:
    """The plan, the codes, the biases and the floors; and the sizes."""
    variant, threads = batch.images[0].variant, len(batch.rows) * len(batch.codes)
    layout = laid_out(variant, batch.code, batch.extent)
    scratch = -(-threads // memory.TILE) * memory.TILE * layout[plan.STATE_SIZE]
    sizes = Sizes(*map(_roomy, (threads, sum(rows.size for rows in batch.rows), scratch)))
    biases, floors = padded(batch.biases, np.float32), padded(batch.rows if variant.dynamic else [])
    return (padded([batch.plan(layout)]), padded([batch.codes]), biases, floors), sizes
