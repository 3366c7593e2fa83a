"""When a book starts: as the user says, or from a column, its name, or its first release."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from jaxshop.errors import InputError, warn
from jaxshop.readers.cells import cell_text
from jaxshop.readers.dates import date_order, has_time, parse_date, time_of_day
from jaxshop.readers.notation import PASS_UNIT, Notation
from jaxshop.readers.options import UNITS, Reading
from jaxshop.readers.table import Table
from jaxshop.shop.instance import Calendar, Instance

_DATE_IN_NAME = re.compile(
    r"(?<!\d)(\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}|20\d{6})(?=\d{4}|\D|$)"
)
_FAR_APART = timedelta(days=7)


def with_start_field(table: Table, reading: Reading) -> Table:
    """A column such as "Start date" is the start only if it has one date for each book."""
    if not table.has("start"):
        return table
    column, books = table.fields["start"], table.groups("instance")
    filled = np.flatnonzero(column.filled)
    pairs = np.unique(books[filled] * len(table) + column.codes[filled])
    is_one_each = np.array_equal(pairs // len(table), np.arange(books.max() + 1))
    texts = filter(None, column.texts)
    if is_one_each and all(parse_date(t, "dmy") or parse_date(t, "mdy") for t in texts):
        return table
    if "start" in reading.columns:
        raise InputError(
            f"{table.place}: the column {column.header!r} must hold one date for each instance, "
            "to be its start."
        )
    return table.without_field("start")


def _clear_date(text: str, others: Iterable[str], reading: Reading) -> datetime | None:
    if reading.date_order:
        return parse_date(text, reading.date_order)
    order, unsure = date_order([*others, text])
    return None if unsure else parse_date(text, order)


def _date_in(names: Sequence[str], others: Iterable[str], reading: Reading) -> datetime | None:
    texts = (text.replace("_", "-") for name in names for text in _DATE_IN_NAME.findall(name))
    return next(filter(None, (_clear_date(text, others, reading) for text in texts)), None)


def book_start(
    table: Table,
    rows: np.ndarray,
    names: Sequence[str],
    first_release: datetime | None,
    notation: Notation,
    reading: Reading,
) -> tuple[datetime | None, str]:
    """Time 0 of the book in `rows`, if it has dates, and where that came from if it was not given.

    `names` are those of the book and of its file, in which there may be a date.
    """
    given, own = cell_text(reading.start), ""
    if table.has("start"):
        column = table.fields["start"]
        own = column.cell(rows[column.filled[rows].argmax()])
    needed = given or any(text in notation.dates for text in _job_dates(table))
    if not needed and not (own and notation.unit):
        return None, ""
    if notation.unit is None:
        raise InputError(f"{table.place}: dates need a time unit. {PASS_UNIT}.")
    clock = time_of_day(given)
    if given and clock is None:
        if start := _clear_date(given, notation.dates, reading):
            return start, ""
        raise InputError(f"{table.place}: {_unclear(given)}")
    if own:
        later = timedelta(0) if has_time(own) or clock is None else clock
        return notation.dates[own] + later, f"the column {table.fields['start'].header}"
    if first_release and clock is None:
        return first_release, "the earliest release"
    if day := _date_in(names, notation.dates, reading):
        if clock is None:
            warn(
                "%s: the start is taken to be the midnight that begins %s, the date in its name. "
                "Pass --start 06:00 for another time, or a date and a time.",
                table.place,
                day.date(),
            )
        return day + (clock or timedelta(0)), "the date in the name"
    raise InputError(
        f"{table.place}: dates need a start, and neither a column nor the file's name has a clear "
        "date. Pass --start with the date and time at which the schedule begins, such as "
        "2026-03-02T06:00."
    )


def _job_dates(table: Table) -> Iterable[str]:
    return (
        t
        for field in ("release", "due", "earliest")
        if table.has(field)
        for t in table.fields[field].texts
    )


def on_calendar(instance: Instance, reading: Reading) -> Instance:
    """A shop from a format without dates gets them if the user gives a start and a unit."""
    if instance.calendar or not (reading.start and reading.unit):
        return instance
    given = cell_text(reading.start)
    clock = time_of_day(given)
    start = (
        _clear_date(given, (), reading) if clock is None else _date_in([instance.name], (), reading)
    )
    if start is None and clock is not None:
        return instance
    if start is None:
        raise InputError(f"{instance.name}: {_unclear(given)}")
    start = start.replace(tzinfo=None) + (clock or timedelta(0))
    return replace(instance, calendar=Calendar(start, UNITS[reading.unit]))


def _unclear(start: str) -> str:
    return (
        f"the start {start!r} is no clear date. Write it as 2026-03-02 or 2026-03-02T06:00; or as "
        "06:00, if each book has its date in a column or in its name."
    )


def warn_of_one_start(books: Iterable[Instance]) -> None:
    """Books of different weeks that share a start are all late, or never."""
    by_start: dict[datetime, list[tuple[float, str]]] = {}
    for book in books:
        if book.calendar and book.due_dates_given and not book.undated.all():
            middle = float(np.median(book.due_dates[~book.undated]))
            seconds = middle * book.calendar.unit.total_seconds()
            by_start.setdefault(book.calendar.start, []).append((seconds, book.name))
    for start, dues in by_start.items():
        (earliest, first), (latest, last) = min(dues), max(dues)
        if latest - earliest >= _FAR_APART.total_seconds():
            warn(
                "%d books all start at %s, though the orders of %s are due about %d days after "
                "those of %s. To start each on its own date, put that in its file name or in a "
                "column Start, and pass only a time, as in --start 06:00.",
                len(dues),
                f"{start:%Y-%m-%d %H:%M}",
                last,
                round((latest - earliest) / 86400),
                first,
            )
