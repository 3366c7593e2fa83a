"""What both libraries need: whole numbers, and to be spared what they lack."""

import math
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from jaxshop.errors import warn
from jaxshop.readers.objects.losses import Losses
from jaxshop.shop.constraints import NONE, Constraints
from jaxshop.shop.instance import MAX_TICKS, Instance

_CONSTRAINTS = {
    "earliest": "earliest dates",
    "waits": "waits",
    "overlaps": "overlaps",
    "parallel": "parallel steps",
    "follows": "operations that follow those of other jobs",
}
_MOST_STEPS = 10**6


def losses_of(shop: Instance, target: str, carried: Collection[str]) -> Losses:
    """Every feature of the plant and of the constraints but those that are `carried`."""
    losses, given = Losses(shop.name, target), shop.all_constraints
    blank = Constraints.blank(shop.job_count, shop.operation_count)
    by_operation = {
        text: getattr(given, n) != getattr(blank, n) for n, text in _CONSTRAINTS.items()
    }
    by_operation |= {
        "assemblies": given.parents[shop.job_of] != NONE,
        "running operations": shop.under_way,
        "operations that are tied to a unit": (shop.tied_units != NONE) & ~shop.under_way,
        "frozen operations": np.isin(np.arange(shop.operation_count), given.frozen),
    }
    by_machine = {"work centres of several or unlimited units": shop.unit_counts != 1}
    if plant := shop.resources:
        by_machine |= {
            "changeovers that begin only once their job is there": plant.longest_changeovers > 0,
            "closed times": np.array([times is not None for times in plant.open_times]),
            "closed times of single units": np.isin(
                np.arange(shop.machine_count), [machine for machine, _ in plant.unit_times]
            ),
        }
    for features, name in (
        (by_operation, shop.operation_name),
        (by_machine, lambda machine: f"machine {shop.machine_name(machine)}"),
    ):
        for feature, marks in features.items():
            if feature not in carried:
                losses.add_first(feature, marks, name)
    return losses


def multiplier(values: np.ndarray, most: float) -> int | None:
    """The least number, up to `most`, that makes all values whole but for rounding errors.

    >>> multiplier(np.array([1.3 * 7, 0.25]), 100), multiplier(np.array([2**0.5]), 100)
    (20, None)
    """
    least = 1
    for value in np.unique(values).tolist():
        near = Fraction(value).limit_denominator(_MOST_STEPS)
        least = math.lcm(least, near.denominator)
        if least > most or not math.isclose(near, value, rel_tol=1e-14, abs_tol=1e-12):
            return None
    return least


def whole_due_dates(shop: Instance, losses: Losses) -> tuple[list[int | None], int]:
    """The due dates in steps that hold them exactly, and how many of those steps a tick has."""
    ticks = np.where(shop.undated, 0, shop.due_dates * shop.ticks_per_unit)
    span = max(shop.last_release + shop.most_work, ticks.max(), 1)
    scale = multiplier(ticks, max(1, (MAX_TICKS - 2) / span))
    if scale is None:
        job = shop.job_name(int(np.abs(ticks - np.rint(ticks)).argmax()))
        losses.add("due dates with so many decimals", f"job {job}")
    dues = zip(shop.undated, np.rint(ticks * (scale or 1)).tolist(), strict=True)
    return [None if is_undated else int(due) for is_undated, due in dues], scale or 1


def warn_of_labels(shop: Instance, target: str) -> None:
    """These change no schedule's value, so they are no reason to refuse."""
    labels = {
        "dates": shop.calendar,
        "the unit of time": shop.time_unit,
        "families": shop.family_names,
    }
    left = [name for name, value in labels.items() if value]
    left += [f"the column {header}" for header in (*shop.columns, *shop.details)]
    if left:
        warn("%s goes to %s without %s.", shop.name, target, ", ".join(left))
