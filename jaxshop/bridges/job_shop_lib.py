"""Instances and schedules as the objects of job-shop-lib."""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxshop.bridges.common import losses_of, warn_of_labels, whole_due_dates
from jaxshop.errors import warn
from jaxshop.readers.objects.job_shop_lib import NAMES
from jaxshop.readers.objects.libraries import library
from jaxshop.readers.objects.losses import Losses
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

PACKAGE = "job-shop-lib"


def instance_for(shop: Instance) -> Any:
    lib, losses = library(PACKAGE), _losses(shop)
    dues, scale = whole_due_dates(shop, losses) if shop.due_dates_given else ([], 1)
    losses.refuse()
    options = shop.all_options
    dates = shop.all_constraints.earliest.copy()
    dates[shop.offsets[:-1]] = shop.releases
    operations = [
        lib.Operation(options.machines[first:end].tolist(), scale * duration, scale * date)
        for (first, end), duration, date in zip(
            pairwise(options.offsets), shop.durations.tolist(), dates.tolist(), strict=True
        )
    ]
    for end, due in zip(shop.offsets[1:], dues, strict=False):
        operations[end - 1].due_date = due
    jobs = [operations[first:end] for first, end in pairwise(shop.offsets)]
    warn_of_labels(shop, PACKAGE)
    return lib.JobShopInstance(jobs, shop.name, **_metadata(shop, scale * shop.ticks_per_unit))


def _losses(shop: Instance) -> Losses:
    losses, options = losses_of(shop, PACKAGE, {"earliest dates"}), shop.all_options
    longest = np.maximum.reduceat(options.durations, options.offsets[:-1])
    losses.add_first(
        "options of different durations", longest > shop.durations, shop.operation_name
    )
    for feature, jobs in {
        "weights, which replace(instance, weights_given=False) gives up": shop.weights_given
        & (shop.weights != 1),
        "an earliest date beside a job's release": shop.all_constraints.earliest[shop.offsets[:-1]]
        > shop.releases,
    }.items():
        losses.add_first(feature, jobs, lambda job: f"job {shop.job_name(job)}")
    return losses


def _metadata(shop: Instance, per_unit: int) -> dict[str, Any]:
    found: dict[str, Any] = {k: list(v) for k in NAMES if (v := getattr(shop, k)) is not None}
    bounds = {"lower_bound": shop.lower_bound, "upper_bound": shop.best_known}
    found |= {key: bound * per_unit for key, bound in bounds.items() if bound}
    if shop.machine_count > shop.all_options.machines.max() + 1:
        found["machine_count"] = shop.machine_count
    if per_unit > 1:
        found["ticks_per_unit"] = per_unit
        warn("%s takes whole numbers, so %s's times are × %d.", PACKAGE, shop.name, per_unit)
    return found


def schedule_for(plan: Schedule, theirs: Any) -> Any:
    """`theirs` is the `instance_for` the plan's."""
    lib = library(PACKAGE)
    scale = theirs.metadata.get("ticks_per_unit", 1) // plan.instance.ticks_per_unit
    operations = [operation for job in theirs.jobs for operation in job]
    by_machine: list[list[Any]] = [[] for _ in range(theirs.num_machines)]
    for op in plan.sequence:
        machine, start = int(plan.machine_of[op]), scale * int(plan.starts[op])
        by_machine[machine].append(lib.ScheduledOperation(operations[op], start, machine))
    return lib.Schedule(theirs, by_machine, rule=plan.rule)
