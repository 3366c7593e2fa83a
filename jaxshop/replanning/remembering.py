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
_ROUNDING = 1e-3  # ticks


def with_memory(shop: Instance, kept: Kept) -> Instance:
    """With the units of running operations, the families of units, and the `pending_waits`."""
    units, until, given = (
        _running_units(shop, kept),
        pending_waits(shop, kept),
        shop.all_constraints,
    )
    if until.any() or (units != given.units).any():
        earliest = np.maximum(given.earliest, until)
        shop = replace(shop, constraints=replace(given, earliest=earliest, units=units))
    return _with_families(shop, kept)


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
    until = np.where(shop.under_way, 0, kept.waits_until.clip(0))
    if not until.any():
        return until.astype(np.int64)
    until[until <= wait_ends(shop, kept.ends) + _ROUNDING] = 0  # after work that is still to end
    # Work that is done sooner than it was planned has ended by time 0.
    gone = kept.rows[kept.rows.op == NONE]
    before = pd.concat([gone, gone.assign(job=gone.parent)]).groupby("job")[["end", "wait"]].max()
    longest = before.wait[before.end > 0].reindex(kept.rows.job.to_numpy()[kept.row_of])
    return np.asarray(np.ceil(np.fmin(until, longest.where(longest > 0).to_numpy())), np.int64)


def _with_families(shop: Instance, kept: Kept) -> Instance:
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
    names = [done.get(label) for label in zip(gone.job, gone.machine, strict=True)]
    # One that was not yet to start, and is not listed as done, was cancelled.
    known = [name for name, start in zip(names, gone.start, strict=True) if name or start < 0]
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
