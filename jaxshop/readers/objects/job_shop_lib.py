"""A `JobShopInstance` of job-shop-lib as an instance."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxshop.errors import InputError, number_in
from jaxshop.readers.layouts.job_shop_lib import bounds_in
from jaxshop.readers.objects.libraries import library
from jaxshop.readers.objects.losses import Losses
from jaxshop.readers.table import listed
from jaxshop.shop.constraints import Constraints
from jaxshop.shop.instance import MAX_TICKS, MAX_TICKS_PER_UNIT, Instance, to_ticks

NAMES = ("job_names", "machine_names", "operation_names")
"""Keys of the metadata, which are also fields of an instance."""
_METADATA = (*NAMES, "ticks_per_unit", "machine_count", "optimum", "lower_bound", "upper_bound")
_ATTRIBUTES = ("machines", "duration", "release_date", "deadline", "due_date")
_NUMBERING = ("job_id", "position_in_job", "operation_id")


def from_job_shop_lib(theirs: Any) -> Instance:
    library("job-shop-lib")
    name, metadata = str(theirs.name), theirs.metadata
    _refuse_losses(theirs.jobs, name)
    operations = [operation for job in theirs.jobs for operation in job]
    scale = metadata.get("ticks_per_unit", 1)
    scale = number_in(f"{name}: ticks_per_unit", scale, int, 1, MAX_TICKS_PER_UNIT)
    ticks, per_unit = to_ticks(
        [t for op in operations for t in (op.duration, op.release_date)], name
    )
    durations, dates = ticks[::2], ticks[1::2]
    lengths, counts = [len(job) for job in theirs.jobs], [len(op.machines) for op in operations]
    releases = dates[np.cumsum(lengths, dtype=int) - lengths]
    earliest = np.where(dates > np.repeat(releases, lengths), dates, 0)
    machines = [machine for op in operations for machine in op.machines]
    dues = [job[-1].due_date for job in theirs.jobs]
    per_unit *= scale
    never = MAX_TICKS / per_unit
    instance = Instance.from_arrays(
        name=name,
        lengths=lengths,
        machines=machines,
        durations=np.repeat(durations, counts),
        option_counts=counts,
        releases=releases,
        due_dates=None
        if set(dues) <= {None}
        else [never if d is None else d / scale for d in dues],
        ticks_per_unit=per_unit,
        machine_count=metadata.get("machine_count"),
        constraints=Constraints(earliest=earliest) if earliest.any() else None,
        **{key: bound and bound / scale for key, bound in bounds_in(metadata).items()},
    )
    notes = ["Read from a JobShopInstance of job-shop-lib."]
    if unused := [key for key in metadata if key not in _METADATA]:
        notes.append(f"This metadata is not used: {listed(unused, 20)}.")
    return replace(instance, notes=tuple(notes), **_names(metadata, instance))


def _names(metadata: dict[str, Any], shop: Instance) -> dict[str, Any]:
    counts = zip(NAMES, (shop.job_count, shop.machine_count, shop.operation_count), strict=True)
    for key, count in counts:
        if key in metadata and np.shape(metadata[key]) != (count,):
            raise InputError(f"{shop.name}: {key} in the metadata must be a list of {count} names.")
    return {key: list(map(str, metadata[key])) for key in NAMES if key in metadata}


def _refuse_losses(jobs: list[list[Any]], name: str) -> None:
    if not jobs:
        raise InputError(f"{name}: there are no jobs.")
    losses = Losses(name, "jaxshop")
    for number, job in enumerate(jobs):
        if not job:
            raise InputError(f"{name}: job {number} has no operations.")
        for position, operation in enumerate(job):
            place = f"operation {position} of job {number}"
            if operation.deadline is not None:
                losses.add("deadlines, as opposed to due dates", place)
            if operation.due_date not in (None, job[-1].due_date):
                losses.add("due dates of operations before a job's last", place)
            for attribute in _own_attributes(operation):
                losses.add(f"the attribute {attribute}", place)
    losses.refuse()


def _own_attributes(operation: Any) -> list[str]:
    """job-shop-lib has its users add features in subclasses."""
    slots = (getattr(kind, "__slots__", ()) for kind in type(operation).__mro__)
    names = [name for own in slots for name in ([own] if isinstance(own, str) else own)]
    names += getattr(operation, "__dict__", ())
    return [n for n in names if n not in (*_ATTRIBUTES, *_NUMBERING) and not n.startswith("_")]
