"""Holding operations to their units and their order, while a rule or a search places the others."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from jaxshop.errors import InputError
from jaxshop.replanning import closures
from jaxshop.replanning.matching import ByOperation, Kept, Marks
from jaxshop.shop.constraints import NONE, depths
from jaxshop.shop.instance import Instance
from jaxshop.shop.jobs import Options
from jaxshop.shop.links import links_of
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import Schedule

Planner = Callable[[Instance], Schedule]


def carried(shop: Instance, kept: Kept, by_rule: Planner, objective: str) -> tuple[Schedule, Marks]:
    """The plan carried forward, and the operations that stay as they were.

    Those that closed times hold up are left to the rule, and the plan is made again, since that may
    push others into closed times. So is all that waits for one which is running on a closed unit.
    A short closure is better sat out, so the best of these plans is taken.
    """
    stays = closures.have_their_unit(shop, kept)
    shunned, tried = np.zeros_like(stays), []
    while True:
        plan = _around(shop, kept, stays, shunned, by_rule)
        tried.append((plan, stays))
        movable, stopped = stays & ~shop.under_way, closures.on_closed_units(plan, kept)
        shut = movable & closures.with_an_open_option(plan, kept)
        if not (leaving := (movable & stopped) | shut).any():
            leaving = movable & closures.waiting_for(shop, stopped & shop.under_way)
        if not leaving.any():
            return min(tried, key=lambda each: (each[0].value(objective), each[0].ends.sum()))
        stays, shunned = stays & ~leaving, shunned | shut


def _around(shop: Instance, kept: Kept, stays: Marks, shunned: Marks, by_rule: Planner) -> Schedule:
    """What does not stay starts no sooner than it was to, lest it push work back for nothing."""
    given, order = shop.all_constraints, _in_time(shop, kept.starts, kept.ends)
    earliest = np.maximum(given.earliest, np.where(stays, 0, kept.spans[0]))
    book = replace(shop, constraints=replace(given, earliest=earliest))
    allowed = _allowed(shop, kept.options, stays, shunned)
    try:
        held = _held(book, allowed, kept.units, order[(stays | shop.under_way)[order]])
    except InputError as error:
        cause = str(error).removeprefix(f"{shop.name}: ")
        raise InputError(
            f"{kept.place} does not fit {shop.name}. With the plan's order on each unit and the "
            f"book's routes, {cause} Delete the rows of those jobs from the plan, and the rule "
            "fits them in."
        ) from None
    return _back_in(shop, allowed, by_rule(held))


def with_frozen(plan: Schedule, wanted: Marks, by_search: Planner) -> Schedule:
    """The search's plan, in which some operations, and all that they wait for, are as in `plan`."""
    shop, order = plan.instance, _in_time(plan.instance, plan.starts, plan.ends)
    everything = np.ones_like(wanted)
    links = links_of(_held(shop, _allowed(shop, plan.options, everything), plan.units, order))
    latest_first = np.argsort(-np.argsort(order)[links.targets])
    needed = (wanted | shop.under_way).tolist()
    for source, target in np.array(links[:2]).T[latest_first].tolist():
        needed[source] |= needed[target]
    is_frozen = np.array(needed) & ~shop.under_way
    if not is_frozen.any():
        return by_search(shop)
    allowed = _allowed(shop, plan.options, is_frozen)
    held = _held(shop, allowed, plan.units, order[np.array(needed)[order]])
    frozen = replace(held.all_constraints, frozen=order[is_frozen[order]])
    return _back_in(shop, allowed, by_search(replace(held, constraints=frozen)))


def _in_time(shop: Instance, starts: np.ndarray, ends: np.ndarray) -> ByOperation:
    """The operations, those that are running first. On a tie, each is after all that it awaits."""
    above = depths(shop.all_constraints.parents)[shop.job_of]
    times = (np.where(shop.under_way, 0, each) for each in (ends, starts))
    return np.lexsort((-above * ~shop.under_way, *times, ~shop.under_way))


def _allowed(
    shop: Instance, options: ByOperation, held: Marks, shunned: Marks | None = None
) -> Bool[np.ndarray, " options"]:
    """Those that are `held` may take only the option given, and those `shunned` only another."""
    every = shop.all_options
    owner = every.operation_of
    is_given = np.arange(len(owner)) == (every.offsets[:-1] + options)[owner]
    is_barred = is_given & shunned[owner] if shunned is not None else np.zeros_like(is_given)
    return np.where(held[owner], is_given, ~is_barred)


def _held(shop: Instance, allowed: np.ndarray, units: ByOperation, order: np.ndarray) -> Instance:
    """The shop with only some options, and with the operations of `order` on these units, each
    after the one before it there. A running one has its unit already."""
    every = shop.all_options
    counts = np.bincount(every.operation_of[allowed], minlength=shop.operation_count)
    options = Options.of(counts, every.machines[allowed], every.durations[allowed])
    machines, given = options.machines[options.fastest], shop.all_constraints
    tied, follows = np.array(given.units), np.full(shop.operation_count, NONE)
    order = order[shop.unit_counts[machines[order]] != UNLIMITED]
    tied[order] = np.where(shop.under_way, shop.tied_units.clip(0), units)[order]
    order = order[np.lexsort((tied[order], machines[order]))]
    together = (np.diff(machines[order]) == 0) & (np.diff(tied[order]) == 0)
    follows[order[1:][together]] = order[:-1][together]
    return replace(
        shop,
        machines=machines,
        durations=options.durations[options.fastest],
        options=options if counts.max() > 1 else None,
        constraints=replace(given, units=tied, follows=follows, leads=shop.leads),
    )


def _back_in(shop: Instance, allowed: np.ndarray, plan: Schedule) -> Schedule:
    """A plan of `_held` as one of the shop itself."""
    rows = np.flatnonzero(allowed)[plan.instance.all_options.offsets[:-1] + plan.options]
    return replace(plan, instance=shop, options=rows - shop.all_options.offsets[:-1])
