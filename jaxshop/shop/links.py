"""Which operation waits for which, as one graph."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.arrays import ranges
from jaxshop.shop.constraints import NONE, circle_from
from jaxshop.shop.jobs import Jobs

MAX_LINKS = 20_000_000

ByLink = Int[np.ndarray, " links"]


class Links(NamedTuple):
    """In order of source, and then of target. Nothing leads to an operation that is running.

    A target is ready no sooner than `lag` after the later of two moments: `lead` before the
    source's end, and when the source has no more work left than its overlap.
    """

    sources: ByLink
    targets: ByLink
    leads: ByLink
    lags: ByLink


def _followers(jobs: Jobs) -> tuple[np.ndarray, np.ndarray]:
    """For each operation, the first of the next open step and the number of its open ones.

    After a job's last step comes the first open step of its parent.
    """
    given, count = jobs.all_constraints, jobs.operation_count
    step_of = np.cumsum(~given.parallel) - 1
    step_ends = np.append(np.flatnonzero(~given.parallel)[1:], count)
    job_ends = jobs.offsets[1:]
    first_open = jobs.offsets[:-1] + np.bincount(jobs.job_of, jobs.under_way).astype(np.int64)
    first_open = np.where(first_open < job_ends, first_open, count)
    above = np.where(given.parents == NONE, count, first_open[given.parents])
    after = np.maximum(step_ends[step_of], first_open[jobs.job_of])
    first = np.where(after < job_ends[jobs.job_of], after, above[jobs.job_of])
    return first, np.append(step_ends[step_of], count)[first] - first


def link_count(jobs: Jobs) -> int:
    return int(_followers(jobs)[1].sum())


def links_of(jobs: Jobs) -> Links:
    given, (first, counts) = jobs.all_constraints, _followers(jobs)
    sources, targets = np.repeat(np.arange(len(first)), counts), ranges(first, counts)
    leads = np.where(jobs.job_of[sources] == jobs.job_of[targets], jobs.leads[targets], 0)
    behind = np.flatnonzero((given.follows != NONE) & ~jobs.under_way)
    table = np.hstack(
        [
            [sources, targets, leads, given.waits[sources]],
            [given.follows[behind], behind, 0 * behind, 0 * behind],
        ]
    )
    return Links(*table[:, np.lexsort((table[1], table[0]))])


def held_until(jobs: Jobs) -> Int[np.ndarray, "2 operations"]:
    """Each operation's release and its earliest date. Neither holds back what has begun."""
    releases = np.where(jobs.under_way[jobs.offsets[:-1]], 0, jobs.releases)[jobs.job_of]
    return np.array([releases, np.where(jobs.under_way, 0, jobs.all_constraints.earliest)])


def wait_ends(jobs: Jobs, ends: np.ndarray) -> np.ndarray:
    """For each operation, when the waits after the `ends` of those before it are over; or 0."""
    links, until = links_of(jobs), np.zeros_like(ends)
    np.maximum.at(until, links.targets, (ends[links.sources] + links.lags) * (links.lags > 0))
    return until


def stuck(jobs: Jobs) -> list[int]:
    """Operations of which each waits for the next, and the last is the first again; or none."""
    links, count = links_of(jobs), jobs.operation_count
    firsts = np.searchsorted(links.sources, np.arange(count + 1)).tolist()
    targets, awaited = links.targets.tolist(), np.bincount(links.targets, minlength=count).tolist()
    freed = [op for op in range(count) if not awaited[op]]
    for op in freed:
        for target in targets[firsts[op] : firsts[op + 1]]:
            awaited[target] -= 1
            if not awaited[target]:
                freed.append(target)
    if len(freed) == count:
        return []
    blocking = np.array(awaited)[links.sources] > 0
    blockers = dict(zip(*(each[blocking].tolist() for each in links[1::-1]), strict=True))
    return circle_from(next(iter(blockers)), blockers.__getitem__)
