"""Instances and schedules as the objects of PyJobShop."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from itertools import pairwise
from typing import Any

import numpy as np

from jaxshop.bridges.common import losses_of, multiplier, warn_of_labels, whole_due_dates
from jaxshop.errors import InputError, warn
from jaxshop.readers.objects import is_of
from jaxshop.readers.objects.libraries import library
from jaxshop.readers.objects.losses import Losses
from jaxshop.readers.objects.pyjobshop import FOR_EVER, NAME, OBJECTIVE_FIELDS, from_pyjobshop
from jaxshop.shop.instance import MAX_TICKS, Instance
from jaxshop.shop.links import links_of
from jaxshop.shop.schedule import Schedule

PACKAGE = "pyjobshop"

_CARRIED = {
    *("earliest dates", "waits", "parallel steps", "assemblies", "closed times"),
    *("operations that follow those of other jobs", "work centres of several or unlimited units"),
}
_MOST_WEIGHT = 2**19
"""Of all jobs. Its solver multiplies them by FOR_EVER, in 64 bits."""


def data_for(shop: Instance, objective: str) -> tuple[Any, int]:
    """The ProblemData, and how many of its steps of time a tick has."""
    lib, losses = library(PACKAGE), _losses(shop)
    if objective not in OBJECTIVE_FIELDS:
        losses.add(f"the objective {objective}", f"it has {', '.join(OBJECTIVE_FIELDS)}")
    dues: Sequence[int | None] = [None] * shop.job_count
    scale, needs_dues = 1, "tard" in objective
    if shop.due_dates_given or needs_dues:
        dues, scale = whole_due_dates(shop, losses)
    weights = _weights(shop, objective, losses)
    losses.refuse()
    if (per_unit := scale * shop.ticks_per_unit) > 1:
        warn("%s takes whole numbers, so %s's times are × %d.", NAME, shop.name, per_unit)
    warn_of_labels(shop, NAME)
    never = MAX_TICKS * scale if needs_dues else None
    jobs = [
        lib.Job(
            weights[job],
            scale * int(shop.releases[job]),
            due_date=never if dues[job] is None else dues[job],
            tasks=list(range(first, end)),
            name=_name(shop.job_names, job),
        )
        for job, (first, end) in enumerate(pairwise(shop.offsets.tolist()))
    ]
    resources = [_resource(lib, shop, machine, scale) for machine in range(shop.machine_count)]
    may_pause = any(resource.breaks for resource in resources)
    tasks = [
        lib.Task(job, scale * date, allow_breaks=may_pause, name=_name(shop.operation_names, op))
        for op, (job, date) in enumerate(_rows(shop.job_of, shop.all_constraints.earliest))
    ]
    options, links, demands = shop.all_options, links_of(shop), (shop.unit_counts > 1).tolist()
    modes = [
        lib.Mode(op, [machine], scale * duration, [int(demands[machine])])
        for op, machine, duration in _rows(
            options.operation_of, options.machines, options.durations
        )
    ]
    orders = [lib.EndBeforeStart(*row) for row in _rows(*links[:2], scale * links.lags)]
    goal = lib.Objective(**{OBJECTIVE_FIELDS[objective]: 1})
    constraints = lib.Constraints(end_before_start=orders)
    return lib.ProblemData(jobs, resources, tasks, modes, constraints, goal), scale


def _rows(*columns: np.ndarray) -> list[list[int]]:
    return list(np.column_stack(columns).tolist())


def _name(names: Sequence[str] | None, number: int) -> str:
    return "" if names is None else str(names[number])


def _losses(shop: Instance) -> Losses:
    losses, options = losses_of(shop, NAME, _CARRIED), shop.all_options
    steps = np.cumsum(~shop.all_constraints.parallel)
    is_last = steps == steps[shop.offsets[1:] - 1][shop.job_of]
    is_waiting = is_last & (shop.all_constraints.waits > 0)
    losses.add_first("a wait that ends a job", is_waiting, shop.operation_name)
    losses.add_first(
        "operations that take no time and yet need a free unit",
        (options.durations == 0) & (shop.unit_counts[options.machines] > 1),
        lambda option: shop.operation_name(int(options.operation_of[option])),
    )
    return losses


def _weights(shop: Instance, objective: str, losses: Losses) -> list[int]:
    """Default weights go along only if the objective reads them."""
    is_kept = shop.weights_given and objective == "makespan"
    if not (is_kept or objective.startswith("weighted")):
        if shop.weights_given and (shop.weights != 1).any():
            warn("%s would weigh the jobs in %s, so each gets the weight 1.", NAME, objective)
        return [1] * shop.job_count
    most = _MOST_WEIGHT / max(1, shop.weights.sum())
    if (scale := multiplier(shop.weights, most)) is None:
        losses.add("weights so large or with so many decimals", f"{_MOST_WEIGHT:,} steps in all")
    elif scale > 1:
        warn("%s takes whole numbers, so %s's weights are × %d.", NAME, shop.name, scale)
    return [round(weight * (scale or 1)) for weight in shop.weights.tolist()]


def _resource(lib: Any, shop: Instance, machine: int, scale: int) -> Any:
    """An outside process is a renewable resource of which nothing is demanded."""
    breaks = []
    if shop.resources and (times := shop.resources.open_times[machine]) is not None:
        edges = np.concatenate([[0], scale * times.ravel(), [FOR_EVER]]).reshape(-1, 2)
        breaks = [(closes, opens) for closes, opens in edges.tolist() if closes < opens]
    units, name = int(shop.unit_counts[machine]), _name(shop.machine_names, machine)
    return lib.Machine(breaks, name=name) if units == 1 else lib.Renewable(units, breaks, name=name)


def solution_for(
    plan: Schedule,
    data: Any,
    scale: int,
    tasks: Sequence[int] | None = None,
    modes: Sequence[int] | None = None,
) -> Any:
    """`tasks` and `modes` are those of each operation and option, if not in the same order."""
    lib, scheduled = library(PACKAGE), {}
    chosen = plan.instance.all_options.offsets[:-1] + plan.options
    times = scale * np.array([plan.starts, plan.ends, plan.ends - plan.starts - plan.durations])
    for op, (option, start, end, paused) in enumerate(_rows(chosen, *times)):
        mode = modes[option] if modes else option
        task = lib.ScheduledTask(mode, list(data.modes[mode].resources), start, end, breaks=paused)
        scheduled[tasks[op] if tasks else op] = task
    return lib.Solution(data, [scheduled[task] for task in sorted(scheduled)])


def start_of_model(plan: Schedule, model: Any) -> tuple[Any, Any]:
    if not is_of(model, PACKAGE, "Model", "ProblemData"):
        raise InputError(f"model must be a Model or ProblemData of PyJobShop, not {model!r:.60}.")
    shop, data, tasks, modes = from_pyjobshop(model)
    ours, theirs = (
        [np.array(each.ticks_per_unit), each.offsets, *astuple(each.all_options)]
        for each in (plan.instance, shop)
    )
    if not all(map(np.array_equal, ours, theirs)) or replace(plan, instance=shop).violations():
        raise InputError(f"The schedule of {plan.instance.name} is no schedule of that model.")
    return data, solution_for(plan, data, 1, tasks, modes)
