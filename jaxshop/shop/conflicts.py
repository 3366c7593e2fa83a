"""Constraints that no schedule can meet. An engine would wait for ever, or read out of bounds."""

from collections.abc import Callable

import numpy as np

from jaxshop.shop.constraints import NONE, circle
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.links import MAX_LINKS, link_count, links_of, stuck

_MOST_NAMED = 8


def conflict(
    jobs: Jobs, job_name: Callable[[int], str], operation_name: Callable[[int], str]
) -> str | None:
    """Say what is wrong with the constraints of some jobs, if anything."""
    given = jobs.constraints
    if given is None:
        return None
    is_first = np.diff(jobs.job_of, prepend=NONE) != 0
    is_frozen = np.bincount(given.frozen, minlength=jobs.operation_count)
    is_placed = jobs.under_way | (is_frozen > 0) | (given.units != NONE)
    units = jobs.resources.units[jobs.machines] if jobs.resources else 0
    for fault, marks in {
        "is the first of its job, and so not parallel to one before": given.parallel & is_first,
        "is also running, and the one before it in its job is not": given.also_running
        & (is_first | ~np.roll(jobs.under_way, 1)),
        "has a choice of machines, and so cannot be running, frozen or tied to a unit": is_placed
        & (jobs.all_options.counts > 1),
        "is tied to a unit that its machine lacks": (given.units >= units) & (units > 0),
        "is frozen twice, or frozen and running": is_frozen + jobs.under_way > 1,
    }.items():
        if marks.any():
            return f"{operation_name(int(marks.argmax()))} {fault}"
    if found := circle(given.parents):
        return (
            f"jobs are parts of each other in a circle: {_chain(found, job_name, 'is a part of')}"
        )
    if (count := link_count(jobs)) > MAX_LINKS:
        return f"{count:,} links between parallel steps are too many (the limit is {MAX_LINKS:,})"
    if (given.follows != NONE).any() and (found := stuck(jobs)):
        return f"operations wait in a circle: {_chain(found, operation_name, 'waits for')}"
    if len(given.frozen):
        links, turns = links_of(jobs), np.where(jobs.under_way, NONE, len(given.frozen))
        turns[given.frozen] = np.arange(len(given.frozen))
        if (early := turns[links.targets] < turns[links.sources]).any():
            first, second = (operation_name(int(each[early][0])) for each in links[:2])
            return f"{second} is frozen before {first}, for which it waits"
    return None


def _chain(members: list[int], name: Callable[[int], str], relation: str) -> str:
    first, *others = map(name, members[:_MOST_NAMED])
    more = ", and so on" * (len(members) > _MOST_NAMED)
    return f"{first} {relation} {f', which {relation} '.join(others)}{more}"
