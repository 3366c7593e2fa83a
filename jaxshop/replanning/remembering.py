"""What an earlier plan knows of the floor at time 0, and a new book does not."""

from dataclasses import replace
from fractions import Fraction
from math import isclose

import numpy as np
import pandas as pd

from jaxshop.plant.apply import apply_plant
from jaxshop.plant.model import WorkCentre
from jaxshop.replanning.matching import Kept
from jaxshop.replanning.written import key
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance
from jaxshop.shop.links import wait_ends
from jaxshop.shop.names import name_key

_ANOTHER_FAMILY = "(earlier work)"
_NEARLY_NO_TICKS = 1e-3


def with_memory(shop: Instance, kept: Kept, until: np.ndarray) -> Instance:
    """With the units of running operations, and the `pending_waits`."""
    units, given = _running_units(shop, kept), shop.all_constraints
    if until.any() or (units != given.units).any():
        earliest = np.maximum(given.earliest, until)
        shop = replace(shop, constraints=replace(given, earliest=earliest, units=units))
    return shop


def _running_units(shop: Instance, kept: Kept) -> np.ndarray:
    """From the book, or else from the plan, or else the first that is left."""
    units = np.array(shop.all_constraints.units)
    if shop.resources is None:
        return units
    running, counts = np.flatnonzero(shop.under_way).tolist(), shop.resources.units[shop.machines]
    taken = {(shop.machines[op], units[op]) for op in running}
    for is_guess in (False, True):
        for op in running:
            planned = [kept.units[op]] if kept.options[op] != NONE else []
            for unit in range(counts[op]) if is_guess else planned:
                place = shop.machines[op], unit
                if units[op] == NONE and counts[op] > max(unit, 1) and place not in taken:
                    units[op] = unit
                    taken.add(place)
    return units


def pending_waits(shop: Instance, kept: Kept) -> np.ndarray:
    """For each operation, when its wait after work that is done ends; or 0."""
    if not (kept.rows.waits_until > 0).any():
        return np.zeros(shop.operation_count, np.int64)
    until, gone = kept.waits_until.clip(0), kept.rows[kept.rows.op == NONE]
    until[until <= wait_ends(shop, kept.ends) + _NEARLY_NO_TICKS] = 0  # not after finished work
    jobs = np.array([key(shop.job_name(job)) for job in range(shop.job_count)], object)[shop.job_of]
    # The wait passes from a step that is cancelled to those after it, and to a new one.
    cancelled = gone[gone.start >= 0].sort_values("start").groupby("job").first().reindex(jobs)
    is_after = ~kept.is_old | (kept.starts >= cancelled.start.to_numpy())
    until = np.fmax(until, cancelled.waits_until.to_numpy() * is_after)
    until = np.where(kept.is_old, until, np.maximum.reduceat(until, shop.offsets[:-1])[shop.job_of])
    # Work that is done sooner than it was planned has ended by time 0.
    before = pd.concat([gone, gone.assign(job=gone.parent)]).groupby("job")[["end", "wait"]].max()
    longest = before.wait[before.end > 0].reindex(jobs)
    until = np.fmin(until, longest.where(longest > 0).to_numpy())
    return np.where(shop.under_way, 0, np.ceil(until)).astype(np.int64)


def with_families(shop: Instance, kept: Kept) -> Instance:
    """With the families that units have at time 0. Their changeovers may need finer ticks."""
    if shop.plant is None or shop.families is None:
        return shop
    centres, names = shop.plant.centres_of(shop), list(shop.family_names)
    numbers = {name_key(name): number for number, name in enumerate(names, 1)}
    done = {(key(job), key(machine)): name for (job, machine), name in shop.done_families.items()}
    rows, families = kept.rows.sort_values(["start", "end"], kind="stable"), {}
    for _, on_unit in rows[rows.centre != NONE].groupby(["centre", "unit"]):
        machine, unit = int(on_unit.centre.iloc[0]), int(on_unit.unit.iloc[0])
        centre = centres[machine]
        has_changeovers = centre.changeover or centre.changeovers
        if (
            has_changeovers
            and unit < centre.count
            and (name := _family(shop, centre, on_unit, done))
        ):
            if name_key(name) not in numbers:
                names.append(name)
            families[machine, unit] = numbers.setdefault(name_key(name), len(names))
    if not families:
        return shop
    return apply_plant(shop.plant, replace(shop, resources=None, family_names=names), families)


def _family(
    shop: Instance, centre: WorkCentre, rows: pd.DataFrame, done: dict[tuple[str, str], str]
) -> str | None:
    """That of a unit with these rows: of its last finished one, if the book still lists that; or
    else one that explains the changeover which was planned next."""
    assert shop.families is not None
    gone = rows[rows.op == NONE]
    labels = zip(gone.job, gone.machine, strict=True)
    # One that the book no longer lists is done if it was to have started, with a family of None.
    names = (
        done.get(label, None if start < 0 else "")
        for label, start in zip(labels, gone.start, strict=True)
    )
    known = [name for name in names if name != ""]
    ahead = rows[(rows.op != NONE) & (shop.families[rows.op] > 0)]
    if (known and known[-1]) or ahead.empty:
        return next(filter(None, reversed(known)), None)
    name, time = shop.family_names[shop.families[ahead.op.iloc[0]] - 1], ahead.changeover.iloc[0]
    if not time:
        return name if known else None
    times: dict[str, Fraction] = {_ANOTHER_FAMILY: centre.changeover}
    times |= {a: t for (a, b), t in centre.changeovers.items() if name_key(b) == name_key(name)}
    fitting = (a for a, t in times.items() if isclose(t * shop.ticks_per_unit, time, rel_tol=1e-3))
    return next(fitting, _ANOTHER_FAMILY)
