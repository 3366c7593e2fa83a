"""Planning again from a new book, with as much of an earlier plan as still holds."""

from dataclasses import replace

import numpy as np

from jaxshop.errors import InputError, counted, number_in
from jaxshop.readers.table import listed
from jaxshop.replanning.carrying import Planner, carried, with_frozen
from jaxshop.replanning.changes import with_changes
from jaxshop.replanning.matching import Kept
from jaxshop.replanning.remembering import pending_waits, with_families, with_memory
from jaxshop.replanning.written import PlanLike, read_plan
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

__all__ = ["PlanLike", "frozen_hours", "replanned"]

_COSTLY = 0.25
"""It is said if keeping a plan adds more than this share to the objective."""


def frozen_hours(freeze: float | None, keep: PlanLike | None) -> float:
    """`freeze` as a number, if it goes with the other options."""
    if freeze is not None and keep is None:
        raise InputError("--freeze holds a part of an earlier plan: give that as --keep.")
    return number_in("freeze", 0 if freeze is None else freeze, float, 0, 10**9)


def replanned(
    shop: Instance,
    keep: PlanLike,
    hours: float,
    objective: str,
    by_rule: Planner,
    by_search: Planner | None,
) -> Schedule:
    """The earlier plan carried forward; or what a search finds after `hours`, if that is better."""
    if {"follows", "frozen"} & shop.all_constraints.in_use().keys():
        raise InputError(f"{shop.name}: a kept plan takes the place of `follows` and `frozen`.")
    written = read_plan(keep)
    kept = Kept.of(written, shop)
    ticks, shop = shop.ticks_per_unit, with_families(shop, kept)
    if shop.ticks_per_unit != ticks:
        kept = Kept.of(written, shop)
    notes, until = list(kept.assumed), pending_waits(shop, kept)
    if waiting := [shop.job_name(job) for job in np.unique(shop.job_of[until > 0])]:
        notes.append(f"By the kept plan, a wait after finished work goes on for {listed(waiting)}.")
    shop = with_memory(shop, kept, until)
    plan, stays = carried(shop, kept, by_rule, objective)
    if by_search:
        unit = shop.unit_seconds or 3600
        is_near = stays & (kept.starts < hours * 3600 / unit * shop.ticks_per_unit) & (hours > 0)
        found = with_frozen(plan, is_near, by_search)
        before, after = plan.value(objective), found.value(objective)
        notes.append(_search_note(shop, hours, int(np.sum(is_near & ~shop.under_way))))
        if after < before:
            notes.append(f"It lowered the {objective} of the carried plan from {before:,.10g}.")
            plan = found
        else:
            notes.append("It found nothing better than the carried plan, so that stands.")
    elif hours:
        notes.append("Without a search, all keep their unit and order, so --freeze does nothing.")
    plan = with_changes(replace(plan, notes=notes, waits_until=until), kept, stays)
    if plan.changes and (plan.changes.jobs.change > 0).any():
        value, afresh = plan.value(objective), by_rule(shop).value(objective)
        if value - afresh > _COSTLY * abs(afresh):
            cost = (
                f"A kept order passes each delay on: the {objective} is {value:,.10g}, and "
                f"{afresh:,.10g} in a plan made afresh. A search can change what is not frozen."
            )
            return replace(plan, notes=(*plan.notes, cost))
    return plan


def _search_note(shop: Instance, hours: float, count: int) -> str:
    if not hours:
        return "The search was free to move all that is not running: see --freeze."
    operations = counted(count, "operation")
    units = "hours," if shop.unit_seconds else "units of time, as the book names none,"
    return f"In the first {hours:g} {units} the search left the unit and order of {operations}."
