"""Putting an order book into a plant: from names, dates and time units to `Resources` in ticks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from fractions import Fraction

import numpy as np

from jaxshop.errors import InputError
from jaxshop.plant.hours import ALWAYS, DAY, WEEK, Hours, Intervals, common
from jaxshop.plant.model import Plant, WorkCentre
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import MAX_TICKS, MAX_TICKS_PER_UNIT, Instance
from jaxshop.shop.names import name_key
from jaxshop.shop.resources import UNLIMITED, Resources

_MOST_WEEKS = 2**13
_MOST_FAMILIES = 4000

Changeovers = dict[tuple[int, int], Fraction]
"""The times that are listed for pairs of families, by their numbers."""


UnitFamilies = Mapping[tuple[int, int], int]


def apply_plant(
    plant: Plant, book: Instance, unit_families: UnitFamilies | None = None
) -> Instance:
    """The order book as it runs in a plant, with finer ticks if shifts or changeovers need them.

    A plant that changes nothing gives back the book itself. `unit_families` are those that
    some (machine, unit) have at time 0.

    >>> from jaxshop.plant.file import load_plant
    >>> book = Instance.from_jobs([[(0, 3), (1, 2)]])
    >>> apply_plant(load_plant({"machines": {"1": {"count": 4}}}), book).resources.units
    array([1, 4])
    """
    if book.resources:
        raise InputError(f"{book.name} is already in a plant. Load it without one first.")
    centres = plant.centres_of(book)
    units = np.array([centre.count for centre in centres])
    if problem := crowding(book, units):
        raise InputError(f"{plant.place}: {problem}.")
    calendars = _limiting_hours(plant, book, centres)
    unit_families = unit_families or {}
    changing = _changing_machines(book, centres, unit_families)
    if (units == 1).all() and not calendars and not changing:
        return book

    book = _refined(plant, book, _least_ticks_per_unit(book, centres, calendars, changing))
    tables = {
        machine: _table(plant, book, centres[machine], changing[machine]) for machine in changing
    }
    resources = Resources(
        units=units,
        changeovers=[tables.get(machine) for machine in range(book.machine_count)],
        open_times=[None] * book.machine_count,
        unit_families={place: each for place, each in unit_families.items() if place[0] in tables},
    )
    # What is published of a benchmark holds for one unit of each machine, round the clock.
    book = replace(book, resources=resources, lower_bound=None, best_known=None)
    if not calendars:
        return book
    horizon, open_times = _open_times(plant, book, calendars)
    by_machine = [open_times.get(centre.hours) for centre in centres]
    by_unit = {
        (machine, unit): open_times[hours]
        for machine, centre in enumerate(centres)
        for unit, hours in centre.unit_hours.items()
        if hours in open_times
        and not np.array_equal(open_times[hours], open_times.get(centre.hours, [[0, horizon]]))
    }
    resources = replace(resources, open_times=by_machine, horizon=horizon, unit_times=by_unit)
    return replace(book, resources=resources)


def crowding(book: Instance, units: np.ndarray) -> str | None:
    """Say which machine has more running operations than units, or one on a unit that it lacks."""
    running = running_counts(book)
    for machine in np.flatnonzero((running > units) & (units != UNLIMITED)).tolist():
        name = book.machine_name(machine)
        return (
            f"in {book.name}, {running[machine]} operations are running on {name}, but "
            f"machines.{name}.count is {units[machine]}"
        )
    tied, counts = book.all_constraints.units, units[book.machines]
    taken: dict[tuple[int, int], int] = {}
    for op in np.flatnonzero(book.under_way & (tied != NONE) & (counts != UNLIMITED)).tolist():
        name = book.machine_name(machine := book.machines[op])
        fact = (
            f"in {book.name}, {book.operation_name(op)} is running on unit {tied[op] + 1} of {name}"
        )
        if tied[op] >= counts[op]:
            return f"{fact}, but machines.{name}.count is {counts[op]}"
        if (other := taken.setdefault((machine, tied[op]), op)) != op:
            return f"{fact}, and so is {book.operation_name(other)}"
    return None


def running_counts(book: Instance) -> np.ndarray:
    """How many operations are under way on each machine at time 0."""
    return np.bincount(book.machines[book.under_way], minlength=book.machine_count)


def families_at(book: Instance, machine: int) -> list[int]:
    """The families that may come to a machine."""
    if book.families is None:
        return []
    options = book.all_options
    families = book.families[options.operation_of[options.machines == machine]]
    return np.unique(families[families > 0]).tolist()


def _limiting_hours(plant: Plant, book: Instance, centres: Sequence[WorkCentre]) -> list[Hours]:
    """The distinct opening hours that close a machine at some time after the start."""
    distinct = dict.fromkeys(hours for centre in centres for hours in centre.all_hours)
    limiting = [hours for hours in distinct if hours != Hours()]
    if not limiting:
        return []
    if book.calendar is None:
        raise InputError(
            f"{plant.place}: shifts and closed times need dates, and {book.name} has none. Pass "
            "--start with the moment at which the plan begins, such as 2026-03-02T06:00, and "
            "--unit with the unit of the durations."
        )
    start = book.calendar.start
    return [hours for hours in limiting if hours.shifts != ALWAYS or len(hours.closed_from(start))]


def _changing_machines(
    book: Instance, centres: Sequence[WorkCentre], unit_families: UnitFamilies
) -> dict[int, Changeovers]:
    """The machines at which some change of family takes time."""
    numbers = {name_key(name): number for number, name in enumerate(book.family_names, 1)}
    changing = {}
    for machine, centre in enumerate(centres):
        if not (centre.changeover or centre.changeovers):
            continue
        present = set(families_at(book, machine))
        present |= {family for place, family in unit_families.items() if place[0] == machine}
        listed = {
            (numbers.get(name_key(source), 0), numbers.get(name_key(target), 0)): time
            for (source, target), time in centre.changeovers.items()
        }
        listed = {pair: time for pair, time in listed.items() if present.issuperset(pair)}
        if any(listed.values()) or (centre.changeover and len(present) > 1):
            changing[machine] = listed
    return changing


def _least_ticks_per_unit(
    book: Instance,
    centres: Sequence[WorkCentre],
    calendars: Sequence[Hours],
    changing: dict[int, Changeovers],
) -> int:
    """The coarsest clock on which every changeover, opening and closing falls on a tick."""
    times = [centres[machine].changeover for machine in changing]
    times += [time for listed in changing.values() for time in listed.values()]
    if book.calendar:
        start, unit = book.calendar.start, round(book.calendar.unit.total_seconds())
        for hours in calendars:
            edges = np.append(hours.closed_from(start), hours.extra_from(start)).tolist()
            if hours.shifts != ALWAYS:
                edges += [WEEK, *Hours(hours.shifts).open_times(start, 2 * WEEK).ravel().tolist()]
            times.append(Fraction(math.gcd(*edges), unit))
    return math.lcm(book.ticks_per_unit, *(time.denominator for time in times))


def _refined(plant: Plant, book: Instance, ticks_per_unit: int) -> Instance:
    factor = ticks_per_unit // book.ticks_per_unit
    if factor == 1:
        return book
    span = (book.last_release + int(book.most_work)) * factor
    if ticks_per_unit > MAX_TICKS_PER_UNIT or span > MAX_TICKS:
        raise _too_fine(plant, book, ticks_per_unit)
    if given := book.constraints:
        leads = np.where(given.leads == NONE, NONE, given.leads * factor)
        given = replace(
            given, earliest=given.earliest * factor, waits=given.waits * factor, leads=leads
        )
    return replace(
        book,
        constraints=given,
        durations=book.durations * factor,
        releases=book.releases * factor,
        due_dates=np.where(book.undated, MAX_TICKS / ticks_per_unit, book.due_dates),
        options=book.options and replace(book.options, durations=book.options.durations * factor),
        ticks_per_unit=ticks_per_unit,
    )


def _too_fine(plant: Plant, book: Instance, ticks_per_unit: int) -> InputError:
    return InputError(
        f"{plant.place}: with these shifts and changeovers, {book.name} needs steps of "
        f"1/{ticks_per_unit:,} of a time unit, and more than {MAX_TICKS:,} of them. Round the "
        "durations and changeovers to fewer decimals, and begin on a whole minute."
    )


def _table(plant: Plant, book: Instance, centre: WorkCentre, listed: Changeovers) -> np.ndarray:
    count = len(book.family_names)
    if count > _MOST_FAMILIES:
        raise InputError(
            f"{plant.place}: {book.name} has {count:,} families, which are too many for "
            f"changeovers (the limit is {_MOST_FAMILIES:,})."
        )
    if max([centre.changeover, *listed.values()]) * book.ticks_per_unit > MAX_TICKS:
        raise _too_fine(plant, book, book.ticks_per_unit)
    table = np.zeros((count + 1, count + 1), np.int64)
    table[1:, 1:] = int(centre.changeover * book.ticks_per_unit)
    np.fill_diagonal(table, 0)
    for pair, time in listed.items():
        table[pair] = int(time * book.ticks_per_unit)
    return table


def _open_times(
    plant: Plant, book: Instance, calendars: Sequence[Hours]
) -> tuple[int, dict[Hours, Intervals]]:
    """A horizon that no plan passes unless the clock runs out first, and the open times to it."""
    assert book.calendar is not None
    start = book.calendar.start
    tick = Fraction(round(book.calendar.unit.total_seconds()), book.ticks_per_unit)  # seconds
    last = min(
        math.floor((MAX_TICKS - int(book.most_work)) * tick),
        _MOST_WEEKS * WEEK,
        (datetime.max - start).days * DAY,
    )
    last -= last % tick.numerator  # a whole tick as well as a whole second
    seconds = min(_weeks_needed(book, calendars, tick, last) * WEEK, last)
    seconds -= seconds % tick.numerator
    open_times = {
        hours: hours.open_times(start, seconds) // tick.numerator * tick.denominator
        for hours in calendars
    }
    for machine, centre in enumerate(plant.centres_of(book)):
        if centre.hours in open_times and not len(open_times[centre.hours]):
            raise InputError(
                f"{plant.place}, machines.{book.machine_name(machine)}: the machine never opens "
                f"in the {seconds // DAY:,} days from {start:%Y-%m-%d} that the plan can span. "
                "See its shifts and closed times, and those of the plant."
            )
    return int(seconds / tick), open_times


def _weeks_needed(book: Instance, calendars: Sequence[Hours], tick: Fraction, last: int) -> int:
    """Enough weeks for one operation after another, as a power of two so that shapes repeat.

    The end of a plan is reached by a chain of operations, each of which begins as soon as the one
    before has ended and its machine is open. So the chain advances whenever all machines are open,
    and in every whole week it either ends an operation or gets all the hours of some machine.
    """
    assert book.calendar is not None
    start = book.calendar.start
    work = float(book.most_work * tick)
    weekly = [np.array(hours.shifts) for hours in calendars]
    weeks = book.operation_count + work / min(np.diff(shifts).sum() for shifts in weekly)
    if together := np.diff(common(weekly)).sum():
        weeks = min(weeks, work / together)
    # Until the last release and the last closed time, nothing is counted on.
    quiet = max(
        float(book.last_release * tick),
        *(min(int(hours.closed_from(start).max(initial=0)), last) for hours in calendars),
    )
    return 2 ** math.ceil(math.log2(quiet / WEEK + weeks + 2))
