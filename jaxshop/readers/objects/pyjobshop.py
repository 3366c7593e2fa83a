"""A `Model` or `ProblemData` of PyJobShop as an instance."""

from collections.abc import Iterator, Sequence
from dataclasses import MISSING, fields, replace
from typing import Any, NamedTuple

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.objects.libraries import library
from jaxshop.readers.objects.losses import Losses
from jaxshop.readers.objects.precedences import Delays, routes_of
from jaxshop.shop.constraints import Constraints
from jaxshop.shop.instance import MAX_TICKS, Instance
from jaxshop.shop.objectives import usual_objective
from jaxshop.shop.resources import UNLIMITED, Resources

NAME = "PyJobShop"
FOR_EVER = 2**42
"""PyJobShop's MAX_VALUE. A break that ends there is the end of a calendar."""
OBJECTIVE_FIELDS = {
    "makespan": "weight_makespan",
    "weighted-tardiness": "weight_total_tardiness",
    "weighted-flow-time": "weight_total_flow_time",
    "tardiness": "weight_total_tardiness",
    "flow-time": "weight_total_flow_time",
    "tardy-jobs": "weight_tardy_jobs",
    "max-tardiness": "weight_max_tardiness",
}
"""PyJobShop weighs jobs in all of them but the makespan."""

_CARRIED = {
    "Job": ("weight", "release_date", "due_date", "tasks", "name"),
    "Machine": ("breaks", "name"),
    "Renewable": ("capacity", "breaks", "name"),
    "Task": ("job", "earliest_start", "allow_breaks", "name"),
    "Mode": ("task", "resources", "duration", "demands", "name"),
    "Constraints": ("end_before_start",),
}
"""Any other field must have its default, also one that a later PyJobShop adds."""
_REASONS = {"setup_times": ", which may pass before their job arrives, as no changeover does"}


class Converted(NamedTuple):
    instance: Instance
    data: Any  # the ProblemData
    tasks: list[int]  # of each operation
    modes: list[int]  # of each option


def from_pyjobshop(theirs: Any) -> Converted:
    library("pyjobshop")
    try:
        data = theirs.data() if hasattr(theirs, "data") else theirs.replace()
    except ValueError as error:
        raise InputError(f"PyJobShop finds the model invalid: {error}") from None
    if not data.jobs:
        raise InputError("The model has no jobs, and jaxshop has no place for tasks without a job.")
    losses = Losses("The model", "jaxshop")
    _find_losses(data, losses)
    units = _units(data, losses)
    losses.refuse()
    delays: Delays = {}
    for first, second, delay in data.constraints.end_before_start:
        delays[first, second] = max(delay, delays.get((first, second), delay))
    jobs: list[list[int]] = [[] for _ in data.jobs]
    for number, task in enumerate(data.tasks):
        jobs[task.job].append(number)
    tasks, links = routes_of(jobs, delays, losses, lambda task: _place(data.tasks, task))
    losses.refuse()

    modes = [mode for task in tasks for mode in data.task2modes(task)]
    dues = [job.due_date for job in data.jobs]
    earliest = [max(0, data.tasks[task].earliest_start) for task in tasks]
    instance = Instance.from_arrays(
        name=NAME,
        lengths=list(map(len, jobs)),
        machines=[data.modes[mode].resources[0] for mode in modes],
        durations=[data.modes[mode].duration for mode in modes],
        option_counts=[len(data.task2modes(task)) for task in tasks],
        releases=[job.release_date for job in data.jobs],
        due_dates=None if set(dues) <= {None} else [MAX_TICKS if d is None else d for d in dues],
        weights=[job.weight for job in data.jobs],
        machine_count=len(data.resources),
        constraints=Constraints(earliest=np.array(earliest), **links),
        job_names=_names(data.jobs),
        machine_names=_names(data.resources),
        operation_names=_names([data.tasks[task] for task in tasks]),
        notes=("Read from a model of PyJobShop.",),
    )
    instance = replace(
        instance,
        constraints=instance.constraints if instance.all_constraints.in_use() else None,
        resources=_resources(data, units, instance),
    )
    return Converted(replace(instance, warnings=(*_warnings(data, instance),)), data, tasks, modes)


def _place(things: Sequence[Any], number: int) -> str:
    thing = things[number]
    return f"{type(thing).__name__.lower()} {thing.name or number}"


def _names(things: Sequence[Any]) -> list[str] | None:
    names = [thing.name for thing in things]
    return [name or str(number) for number, name in enumerate(names)] if any(names) else None


def _unknown_fields(thing: Any) -> Iterator[str]:
    kind = next((k.__name__ for k in type(thing).__mro__ if k.__name__ in _CARRIED), None)
    if kind is None:
        yield f"{type(thing).__name__} resources"
        return
    for field in fields(thing):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if field.name not in _CARRIED[kind] and getattr(thing, field.name) != default:
            yield f"{field.name}{_REASONS.get(field.name, '')}"


def _find_losses(data: Any, losses: Losses) -> None:
    for things in (data.jobs, data.resources, data.tasks, data.modes):
        for number, thing in enumerate(things):
            for feature in _unknown_fields(thing):
                losses.add(feature, _place(things, number))
            for key in ("duration", "release_date", "earliest_start"):
                if (time := getattr(thing, key, 0)) % 1 or time > MAX_TICKS:
                    losses.add(f"a {key} of {time}", _place(things, number))
    for feature in _unknown_fields(data.constraints):
        losses.add(feature, "constraints")
    for number, task in enumerate(data.tasks):
        if task.job is None:
            losses.add("tasks without a job", _place(data.tasks, number))
    for mode in data.modes:
        place = _place(data.tasks, mode.task)
        if len(mode.resources) != 1:
            losses.add("modes with several resources or none", place)
        elif data.resources[mode.resources[0]].breaks and not data.tasks[mode.task].allow_breaks:
            losses.add("tasks that may not pause for breaks, since allow_breaks is off", place)


def _units(data: Any, losses: Losses) -> list[int]:
    """A renewable resource is a work centre if each task takes one unit of it, or each none."""
    units = []
    for number, resource in enumerate(data.resources):
        modes = [data.modes[mode] for mode in data.resource2modes(number)]
        demands = {mode.demands[0] for mode in modes if len(mode.resources) == 1}
        capacity, place = getattr(resource, "capacity", None), _place(data.resources, number)
        if demands <= {0}:
            units.append(1 if capacity is None else UNLIMITED if demands else capacity)
            continue
        if demands != {1} or not capacity:
            losses.add("demands other than one unit of a renewable resource", place)
        if not all(mode.duration for mode in modes):
            losses.add("tasks that take no time and need no free unit", place)
        units.append(capacity or 1)
    return units


def _resources(data: Any, units: list[int], shop: Instance) -> Resources | None:
    breaks = [np.array(sorted(each.breaks), np.int64).reshape(-1, 2) for each in data.resources]
    if not any(map(len, breaks)) and set(units) == {1}:
        return None
    times = np.concatenate(breaks)
    # After the last break and the last release, there is room for all the work in one row.
    last = max(times[times < FOR_EVER].max(initial=0), shop.last_release)
    horizon = int(last + shop.most_work + 1) if len(times) else 0
    open_times = []
    for own in breaks:
        between = np.concatenate([[0], own.ravel(), [horizon]]).clip(max=horizon).reshape(-1, 2)
        open_times.append(between[between[:, 0] < between[:, 1]] if len(own) else None)
    return Resources(
        units=np.array(units),
        changeovers=[None] * len(units),
        open_times=open_times,
        horizon=horizon,
    )


def _warnings(data: Any, shop: Instance) -> Iterator[str]:
    terms = [name for name, weight in vars(data.objective).items() if weight]
    if terms != [OBJECTIVE_FIELDS[usual_objective([shop])]]:
        yield (
            f"An instance has no objective, so the model's ({', '.join(terms) or 'none'}) stays "
            "behind. Pass objective= where you use it."
        )
    if any(mode.name for mode in data.modes):
        yield "The names of the model's modes are left out."
