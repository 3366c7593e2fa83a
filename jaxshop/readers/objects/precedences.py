"""From a graph of "ends before starts" to routes, waits and assemblies."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product

import numpy as np

from jaxshop.readers.objects.losses import Losses
from jaxshop.shop.constraints import NONE

Delays = dict[tuple[int, int], int]
"""By the task that ends, and the one that then starts."""
Route = list[list[int]]
"""A job's steps, each with the tasks that may run side by side."""


def routes_of(
    jobs: Sequence[Sequence[int]], delays: Delays, losses: Losses, name: Callable[[int], str]
) -> tuple[list[int], dict[str, np.ndarray]]:
    """The tasks in the order of operations, and the fields of their `Constraints`."""
    job_of = {task: job for job, tasks in enumerate(jobs) for task in tasks}
    inside: list[Delays] = [{} for _ in jobs]
    between: dict[tuple[int, int], Delays] = defaultdict(dict)
    for (first, second), delay in delays.items():
        pair = job_of[first], job_of[second]
        (inside[pair[0]] if pair[0] == pair[1] else between[pair])[first, second] = delay
        if delay < 0:
            losses.add("negative delays", name(first))
        elif delay and pair[0] != pair[1]:
            losses.add("delays between jobs", name(first))
    routes = [_steps(tasks, own, losses, name) for tasks, own in zip(jobs, inside, strict=True)]
    order = [task for route in routes for step in route for task in step]
    waits: dict[int, int] = {}
    for route, own in zip(routes, inside, strict=True):
        waits |= _waits(route, own, losses, name)

    places = {task: place for place, task in enumerate(order)}
    parents, follows = np.full(len(jobs), NONE), np.full(len(order), NONE)
    for (part, parent), own in between.items():
        whole = set(product(routes[part][-1], routes[parent][0]))
        if parents[part] == NONE and whole <= own.keys():
            parents[part] = parent
        for first, second in own.keys() - whole if parents[part] == parent else own:
            if follows[places[second]] != NONE:
                losses.add("a task that waits for tasks in the midst of other jobs", name(second))
            follows[places[second]] = places[first]
    return order, {
        "parallel": np.array([n > 0 for route in routes for s in route for n in range(len(s))]),
        "waits": np.array([waits.get(task, 0) for task in order]),
        "parents": parents,
        "follows": follows,
    }


def _steps(
    tasks: Sequence[int], delays: Delays, losses: Losses, name: Callable[[int], str]
) -> Route:
    sorter = TopologicalSorter(dict.fromkeys(tasks, ()))
    for first, second in delays:
        sorter.add(second, first)
    try:
        sorter.prepare()
    except CycleError as error:
        losses.add("precedences in a circle", name(error.args[1][0]))
        return [list(tasks)]
    steps = []
    while step := sorted(sorter.get_ready()):
        steps.append(step)
        sorter.done(*step)
    return steps


def _waits(
    route: Route, delays: Delays, losses: Losses, name: Callable[[int], str]
) -> dict[int, int]:
    """Each task must come before all of the next step, by one delay that implies its others."""
    waits = {}
    for step, following in pairwise(route):
        for task in step:
            if any((task, other) not in delays for other in following):
                losses.add("routes that are no series of steps", name(task))
            waits[task] = min(delays.get((task, other), 0) for other in following)
    for (task, _), delay in delays.items():
        if delay > waits.get(task, delay):
            losses.add("several delays after one task", name(task))
    return waits
