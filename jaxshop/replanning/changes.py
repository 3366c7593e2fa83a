"""How a plan differs from the one that was kept."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxshop.errors import counted
from jaxshop.replanning.matching import Kept, Marks
from jaxshop.shop.constraints import NONE
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import Changes, Schedule

_LEAST_MOVE = 1e-3
"""Of the mean duration. Each day's book may be rounded otherwise."""


def with_changes(plan: Schedule, kept: Kept, stays: Marks) -> Schedule:
    """With `changes`, and notes that count them. `stays` were not left to the rule."""
    shop, is_old = plan.instance, kept.is_old
    least = _LEAST_MOVE * shop.mean_duration
    has_units = plan.unit_counts[plan.machine_of] != UNLIMITED
    elsewhere = (plan.machine_of != kept.machines) | (has_units & (plan.units != kept.units))
    elsewhere &= is_old
    shift = np.where(shop.under_way, plan.ends - kept.ends, plan.starts - kept.starts)
    in_time = is_old & (np.abs(shift) > least)
    reordered = _out_of_order(plan, kept, is_old & has_units & ~elsewhere)
    changes = Changes(
        _jobs(plan, kept, least), _operations(plan, kept, elsewhere | reordered | in_time)
    )
    gone, new = int((kept.rows.op == NONE).sum()), int((~is_old).sum())
    notes = [
        f"Kept from {kept.place}: {counted(int(is_old.sum()), 'operation')}. "
        f"No longer in the book: {gone:,}. New, and fitted in: {new:,}."
    ]
    if leaving := int((is_old & ~stays & ~shop.under_way).sum()):
        notes.append(f"Fitted in again, as a unit is closed or gone: {leaving:,}.")
    notes += plan.notes
    if changes.operations.empty and changes.jobs.empty:
        notes.append("Nothing has moved.")
    else:
        notes.append(
            f"Operations that moved: {len(changes.operations):,}. To another unit: "
            f"{elsewhere.sum():,}. To another place in their unit's order: {reordered.sum():,}. "
            f"To a later time: {(in_time & (shift > 0)).sum():,}. "
            f"To an earlier one: {(in_time & (shift < 0)).sum():,}."
        )
        later, earlier = ((changes.jobs.change * sign > 0).sum() for sign in (1, -1))
        notes.append(f"Orders that end later: {later:,}. Earlier: {earlier:,}.")
    return replace(plan, notes=tuple(notes), changes=changes)


def _out_of_order(plan: Schedule, kept: Kept, same_unit: Marks) -> Marks:
    """The fewest operations without which each unit has the order that it had."""
    sequence = np.lexsort((kept.ends, kept.starts, plan.ends, plan.starts))
    marks = same_unit.copy()
    by_unit: dict[tuple[int, int], list[int]] = {}
    for op in sequence[same_unit[sequence]].tolist():
        by_unit.setdefault((plan.machine_of[op], plan.units[op]), []).append(op)
    turn = np.argsort(np.lexsort((np.argsort(sequence), kept.ends, kept.starts))).tolist()
    for ops in by_unit.values():
        lasts: list[int] = []  # of the best rising run of each length
        before = {}
        for op in ops:
            length = bisect_left(lasts, turn[op], key=turn.__getitem__)
            before[op], lasts[length : length + 1] = lasts[length - 1] if length else NONE, [op]
        op = lasts[-1]
        while op != NONE:
            marks[op], op = False, before[op]
    return marks


def _jobs(plan: Schedule, kept: Kept, least: float) -> pd.DataFrame:
    shop, rows = plan.instance, kept.rows
    ahead = (rows.end + rows.wait).where((rows.op != NONE) | (rows.end > 0))
    planned = ahead.groupby(rows.job).transform("max")
    was = np.full(shop.job_count, np.nan)
    was[shop.job_of[kept.is_old]] = planned.to_numpy()[kept.row_of[kept.is_old]]
    jobs = plan.jobs()[["job", "end"]]
    jobs.insert(1, "was", was / shop.ticks_per_unit)
    jobs = jobs.assign(change=jobs.end - jobs.was)[np.abs(plan.completions - was) > least]
    return jobs.sort_values("change", key=abs, ascending=False, kind="stable")


def _operations(plan: Schedule, kept: Kept, moved: Marks) -> pd.DataFrame:
    shop, frame = plan.instance, plan.to_frame()
    was_on = kept.rows.machine_name.to_numpy()[kept.row_of]
    frame = frame.assign(was_on=was_on, was_unit=kept.units + 1, unit=plan.lanes + 1)
    frame["was"] = kept.starts / shop.ticks_per_unit
    columns = ["job", "operation", "was_on", "was_unit", "was", "machine", "unit", "start"]
    return frame.loc[moved, columns]
