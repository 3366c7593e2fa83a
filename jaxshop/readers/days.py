"""Durations in days, which in a plant with shifts may be days of work or of the calendar."""

import re

import numpy as np

from jaxshop.errors import warn
from jaxshop.plant.hours import ALWAYS, DAY
from jaxshop.plant.model import Plant
from jaxshop.readers.headers import WORK_FIELDS
from jaxshop.readers.notation import Notation
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table, listed
from jaxshop.shop.names import name_key

_DAYS = re.compile(r"\d ?d(ays?)?\b", re.IGNORECASE)


def _rows_in_days(table: Table, notation: Notation) -> np.ndarray:
    found = np.zeros(len(table), bool)
    for field in filter(table.has, WORK_FIELDS):
        column, usual = table.fields[field], notation.own_unit(field) or notation.unit_name
        if "d" in "".join(column.texts).lower():
            found |= column.where(_DAYS.search)
        in_days = np.full(len(table), usual == "days")
        if units := table.fields.get(f"{field} unit"):
            in_days = np.where(units.filled, units.where("days".__eq__), in_days)
        if in_days.any():
            found |= in_days & column.where(notation.number)
    return found


def check_days(table: Table, notation: Notation, reading: Reading) -> str:
    """Ask how long a day is, where that matters and was not said. Returns a note."""
    if reading.day_hours == 24 or not (reading.plant or reading.day_hours):
        return ""
    if not (rows := _rows_in_days(table, notation)).any():
        return ""
    plant = reading.plant or Plant(place="")
    own = {name_key(name): centre.hours.shifts for name, centre in plant.centres.items()}
    machine = table.fields["machine"]
    shifts = {name: own.get(name_key(name), plant.hours.shifts) for name in machine.texts}
    if reading.day_hours is None:
        rows &= machine.where(lambda name: (np.array(shifts[name]) % DAY).any())
        if rows.any():
            row = int(rows.argmax())
            table.fail(
                row,
                f"a time is in days, and {machine.cell(row)} works in shifts. How long is a day? "
                "Pass --day-hours with its hours of work, such as 8; or 24",
            )
        return ""
    nonstop = machine.take(np.flatnonzero(rows & machine.where(lambda m: shifts[m] == ALWAYS)))
    if nonstop.texts:
        warn(
            "%s: a day is %g hours also at %s, which never close. Give them shifts, or such times "
            "in hours, or as a wait.",
            table.place,
            reading.day_hours,
            listed(nonstop.texts),
        )
    note = f"A day of work is {reading.day_hours:g} hours."
    return note + " Results are in days of 24 hours." * (notation.unit_name == "days")
