"""What a table says of each job: its release, due date and weight; and its operations' dates."""

import re
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.readers.cells import Coded
from jaxshop.readers.dates import has_time, time_of_day
from jaxshop.readers.notation import CALLED, SECOND, Notation
from jaxshop.readers.numbers import Exact
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table

_FIELDS = ("release", "earliest", "due", "weight")
_MIDNIGHT = re.compile(r"[ T](0?0:00:00(\.0+)?|12:00:00 ?AM)$", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def _is_no_date(value: Any) -> bool:
    """Planning systems write 1900-01-01 or 9999-12-31 where there is none."""
    return isinstance(value, datetime) and not 1900 < value.year < 9999


class JobValues:
    """The values of the fields release, due and weight, and notes on how they were read."""

    def __init__(self, table: Table, notation: Notation, reading: Reading) -> None:
        self._table, self._notation = table, notation
        self.notes: list[str] = []
        self._has_dated_steps = reading.conventions > 2
        values = {f: notation.values(f) for f in _FIELDS if table.has(f)}
        if "due" in values and notation.dates:
            if reading.conventions > 1:
                values["due"] = [None if _is_no_date(due) else due for due in values["due"]]
            values["due"] = self._with_due_time(values["due"], reading)
        self._coded = {f: pd.factorize(np.array(each, object)) for f, each in values.items()}

    def _with_due_time(self, dues: list[Any], reading: Reading) -> list[Any]:
        texts = self._table.fields["due"].texts
        dated = [text for text in texts if text in self._notation.dates]
        days = {text for text in dated if not has_time(text)}
        # Databases and pandas write a date as its midnight.
        if all(text in days or _MIDNIGHT.search(text) for text in dated):
            days = set(dated)
        if not days or (reading.conventions == 1 and reading.due_time is None):
            return dues
        at = f"at {reading.due_time} on" if reading.due_time else "at the end of"
        self.notes.append(f"A due date without a time falls {at} that day (--due-time).")
        later = time_of_day(reading.due_time or "24:00")
        return [
            due + later if text in days and due and not _is_no_date(due) else due
            for text, due in zip(texts, dues, strict=True)
        ]

    def by_job(
        self, field: str, rows: np.ndarray, job_of: np.ndarray, notes: list[str]
    ) -> list[Any] | None:
        """The one value of each job, or None for a job without. `rows` are in the routes' order."""
        if field not in self._coded:
            return None
        codes, distinct = self._coded[field]
        of_row = codes[self._table.fields[field].codes[rows]]
        given = np.flatnonzero(of_row >= 0)
        if not len(given):
            return None
        if field == "release" and self._has_dated_steps:  # a later row's is that operation's own
            firsts = of_row[np.flatnonzero(np.diff(job_of, prepend=-1))]
            return [*np.array([*distinct, None], object)[firsts]]
        changes = (np.diff(job_of[given]) == 0) & (np.diff(of_row[given]) != 0)
        for before, after in zip(given[:-1][changes], given[1:][changes], strict=True):
            self._check_change(field, rows[before], rows[after], *distinct[of_row[[before, after]]])
        if changes.any():
            notes.append("Operations have their own due dates. A job is due with its last one.")
        last = np.full(job_of[-1] + 1, -1)
        np.maximum.at(last, job_of[given], given)
        values = distinct[of_row[last]].tolist()
        return [value if row >= 0 else None for value, row in zip(values, last, strict=True)]

    def by_row(self, field: str, rows: np.ndarray, start: datetime | None) -> Coded | None:
        """The release or the earliest date in each of `rows`, as a time from the start, or 0."""
        if field not in self._coded or not self._has_dated_steps:
            return None
        codes, distinct = self._coded[field]
        dates = Coded([*distinct, None], codes[self._table.fields[field].codes]).take(rows)
        for date in dates.values:
            if _is_no_date(date) and date.year > 1900:
                self._fail(
                    field, date, "may mean none or never. Leave it empty, or put the row on hold"
                )
        times = self.since(start, field, dates.values)
        return Coded([max(time or 0, 0) for time in times], dates.codes)

    def _check_change(self, field: str, first: int, second: int, before: Any, after: Any) -> None:
        """Only due dates may differ within a job, and only by growing along its route."""
        table = self._table
        comparable = getattr(before, "tzinfo", None) == getattr(after, "tzinfo", None)
        if field != "due" or not comparable or after < before:
            table.fail(
                second,
                f"job {table.cell('job', second)} has two {CALLED.get(field, field)}s: "
                f"{table.cell(field, second)} here, and {table.cell(field, first)} at "
                f"{table.where(first)}",
            )

    def since(
        self, start: datetime | None, field: str, values: Sequence[Any]
    ) -> list[Exact | None]:
        """Releases or due dates as times from the start, in the unit of the durations."""
        if start is None:
            return list(values)
        assert self._notation.unit is not None
        unit, serial = (
            self._notation.unit // SECOND,
            (start.date() - _SPREADSHEET_EPOCH.date()).days,
        )
        times: dict[Any, Exact | None] = {None: None}
        for value in set(values) - {None}:
            if isinstance(value, datetime):
                if bool(value.tzinfo) != bool(start.tzinfo):
                    self._fail(
                        field, value, "and the start do not both have a time zone. Give all or none"
                    )
                times[value] = Fraction(round((value - start).total_seconds()), unit)
            elif abs(value - serial) < 366:
                self._fail(
                    field,
                    value,
                    "looks like a spreadsheet's number for a date. Format the column as dates; or, "
                    "if it is a time, leave out --start",
                )
            else:
                times[value] = value
        return [times[value] for value in values]

    def _fail(self, field: str, value: Any, cause: str) -> None:
        codes, distinct = self._coded[field]
        text = self._table.fields[field].texts[codes.tolist().index(distinct.tolist().index(value))]
        self._table.fail_at(field, text, f"the {CALLED.get(field, field)} {text!r} {cause}")
