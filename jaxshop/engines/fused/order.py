"""Which schedules run side by side. A GPU runs 32 threads in step, so each waits for the others."""

from itertools import groupby

import numpy as np

from jaxshop.arrays import Indices
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch

_SAMPLED = 16


def in_order(batch: Batch) -> list[np.ndarray]:
    """For each shop, the first shop and the size of its group; and the rules in their order. The
    schedules go group by group, within that rule by rule, and within that shop by shop.

    Copies of a rule take nearly the same steps through one shop, so each shop is a group. Different
    rules do not. They are sorted by what they cost, and a group is all the shops of one size.
    """
    if _are_copies(batch):
        rules, sizes = np.arange(len(batch.codes)), [1] * len(batch.images)
    else:
        shapes = [(each.shop.job_count, each.shop.machine_count) for each in batch.results]
        rules, sizes = _dearest_first(batch.codes), [len(list(run)) for _, run in groupby(shapes)]
    groups = np.column_stack([np.cumsum(sizes) - sizes, sizes]).repeat(sizes, axis=0)
    return [groups.astype(np.int32), rules.astype(np.int32)]


def _are_copies(batch: Batch) -> bool:
    """Whether most of some pairs of neighbours differ only in their numbers."""
    last = batch.rules.stop - 1
    firsts = range(batch.rules.start, last, 1 + len(batch.codes) // _SAMPLED)
    alike = [np.array_equal(*batch.code.shapes(slice(first, first + 2))) for first in firsts]
    return 2 * sum(alike) > len(alike)


def _dearest_first(codes: np.ndarray) -> Indices:
    """By the attributes that a rule tests, then by the mean length of its formulas, then by α."""
    branches = codes[:, layout.ROOT : codes[0, layout.ROUTING]]
    tested, first, last = (
        branches[:, field :: layout.BRANCH_SIZE].T.copy()
        for field in (layout.TESTED, layout.FIRST, layout.LAST)
    )
    formulas, tests = tested == layout.DISPATCH, (tested >= 0) & (first > layout.ROOT)
    attributes = np.bitwise_or.reduce(tests << np.maximum(tested, 0))
    length = ((last - first) * formulas).sum(axis=0) // (layout.STEP_SIZE * formulas.sum(axis=0))
    alpha = codes[:, layout.WIDEST_ALPHA].view(np.float32)
    return np.argsort(-(2.0 * (2**16 * attributes.astype(float) + length) + alpha))
