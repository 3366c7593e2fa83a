"""The links of a shop with constraints, as flat tables for the fast engines.

When an operation starts, an engine follows its links one by one. The last link to reach an
operation frees it, and it joins a queue. Until then a *gate* holds how many have reached it, and
the latest of their times. One more source, after the last operation, frees those that await none.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxshop.shop.jobs import Jobs
from jaxshop.shop.links import ByLink, Links, links_of

COMMON_GATE = 1
"""That of all operations with one link, which leave it as they found it. Gate 0 is the engine's."""

ByOperation = Int[np.ndarray, " operations"]


class Graph(NamedTuple):
    """Only for the operations that a rule has to place."""

    first_link: Int[np.ndarray, " sources_and_end"]
    leads: ByLink  # these two as in `Links`
    lags: ByLink
    # Of each link's target: its first row, its gate, all its links, and when it is ready anyway.
    rows: ByLink
    gates: ByLink
    awaited: ByLink
    floors: ByLink
    slots: ByOperation  # no two that are queued at once have the same


def gate_count(jobs: Jobs) -> int:
    """Enough for a shop's graph."""
    return COMMON_GATE + 1 + int((np.bincount(links_of(jobs).targets) > 1).sum())


def slots_of(jobs: Jobs) -> ByOperation:
    """A job has as many slots as its widest step has operations."""
    numbers = np.arange(jobs.operation_count)
    in_step = numbers - np.maximum.accumulate(np.where(jobs.all_constraints.parallel, 0, numbers))
    widths = np.maximum.reduceat(in_step, jobs.offsets[:-1]) + 1
    return (np.cumsum(widths) - widths)[jobs.job_of] + in_step


def slot_count(jobs: Jobs) -> int:
    """The most operations that may be queued at once."""
    return int(slots_of(jobs).max()) + 1 if jobs.is_linked else jobs.job_count


def graph_of(
    jobs: Jobs, links: Links, is_placed: Bool[np.ndarray, " operations"], ready: ByOperation
) -> Graph:
    """`ready` is what the calendar and the operations that are placed allow."""
    count, table = jobs.operation_count, np.array(links)[:, ~is_placed[links.sources]]
    free = np.flatnonzero(~is_placed & (np.bincount(table[1], minlength=count) == 0))
    sources, targets, leads, lags = np.hstack([table, [0 * free + count, free, 0 * free, 0 * free]])
    awaited = np.bincount(targets, minlength=count)
    gates = COMMON_GATE + np.cumsum(awaited > 1) * (awaited > 1)
    by_target = (each[targets] for each in (jobs.all_options.offsets, gates, awaited, ready))
    first_link = np.searchsorted(sources, np.arange(count + 2))
    return Graph(first_link, leads, lags, *by_target, slots_of(jobs))  # type: ignore[call-arg]
