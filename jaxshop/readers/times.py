"""The numbers and dates of a table, as exact times in the unit of its durations."""

import logging
import re
from datetime import datetime, timedelta
from fractions import Fraction

from jaxshop.errors import InputError
from jaxshop.readers.dates import date_order, parse_date
from jaxshop.readers.headers import header_unit
from jaxshop.readers.numbers import Exact, decimal_marks, parse_clock, parse_number
from jaxshop.readers.options import UNITS, Reading
from jaxshop.readers.tables import Table, cell_text
from jaxshop.shop.instance import MAX_MAGNITUDE, Calendar

_FIELDS = {"duration": "duration", "release": "release", "due": "due date", "weight": "weight"}
_SECOND = timedelta(seconds=1)
_PASS_UNIT = f"Pass --unit with the unit of the durations: {', '.join(UNITS)}"

logger = logging.getLogger("jaxshop")


class Values:
    """For each numeric field, the value of each distinct cell; None for an empty one."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._texts = {
            f: c.texts
            for f, c in table.columns.items()
            if f in _FIELDS and (any(c.texts) or f == "duration")
        }
        for field in sorted(table.columns.keys() & _FIELDS.keys() - self._texts.keys()):
            header = table.columns[field].header
            logger.warning("%s: the column %r has no values, and is not used.", table.place, header)
        self._decimal = reading.decimal or self._decimal_mark()
        own_unit = header_unit(table.columns["duration"].header)
        self._unit = UNITS.get(reading.unit or own_unit or "")
        self._dates = self._read_dates()
        self.calendar = self._calendar()
        self.by_field = {field: self._column(field) for field in self._texts}

    def _decimal_mark(self) -> str:
        sure, unsure = decimal_marks(text for texts in self._texts.values() for text in texts)
        usual = "," if self._table.delimiter == ";" else "."
        if len(sure) == 2:
            self._fail(
                sure[","], f"{sure[',']!r} has a decimal comma, but {sure['.']!r} a decimal point"
            )
        # The separator tells the locale only if it is a comma or a semicolon.
        doubted = ".," if self._table.delimiter in ("\t", "|") else ".,".replace(usual, "")
        if not sure and (text := next((unsure[mark] for mark in doubted if mark in unsure), None)):
            self._fail(
                text,
                f"in {text!r}, the {text[-4]!r} may mark decimals or thousands. "
                "Pass --decimal . or --decimal , to say what the decimal mark is",
            )
        return next(iter(sure), usual)

    def _fail(self, text: str, cause: str) -> None:
        self._table.fail_at(
            next(f for f, texts in self._texts.items() if text in texts), text, cause
        )

    def _read_dates(self) -> dict[str, datetime]:
        cells = []
        for field in ("release", "due"):
            texts = [text for text in self._texts.get(field, ()) if text]
            # Eight digits such as 20260304 are a date where most of a column is like that.
            packed = [
                t for t in texts if re.fullmatch(r"(19|20|99)\d{6}", t) and parse_date(t, "dmy")
            ]
            cells += packed if 2 * len(packed) >= len(texts) > 0 else []
            cells += [text for text in texts if parse_number(text, self._decimal) is None]
        self._order = self._reading.date_order
        if self._order is None:
            self._order, unsure = date_order(cells)
            if unsure:
                self._fail(
                    unsure,
                    f"in the date {unsure!r}, the day or the month may come first. "
                    "Pass --date-order dmy or --date-order mdy",
                )
        return {text: date for text in cells if (date := parse_date(text, self._order))}

    def _calendar(self) -> Calendar | None:
        start = cell_text(self._reading.start)
        if not self._dates and not start:
            return None
        if self._unit is None:
            raise InputError(f"{self._table.place}: dates need a time unit. {_PASS_UNIT}.")
        releases = [
            self._dates[text] for text in self._texts.get("release", ()) if text in self._dates
        ]
        if not start and not releases:
            raise InputError(
                f"{self._table.place}: due dates need a start. Pass --start with the date and "
                "time at which the schedule begins, such as 2026-03-02T06:00."
            )
        first = self._start(start) if start else releases[0]
        for text, date in self._dates.items():
            if bool(date.tzinfo) != bool(first.tzinfo):
                self._fail(
                    text, f"of {text!r} and the start, only one has a time zone. Give all or none"
                )
        self._origin = first if start else min(releases)
        return Calendar(self._origin.replace(tzinfo=None), self._unit)

    def _start(self, text: str) -> datetime:
        order, unsure = (
            (self._reading.date_order, None)
            if self._reading.date_order
            else date_order([*self._dates, text])
        )
        date = parse_date(text, order)
        if unsure or date is None:
            raise InputError(
                f"The start {text!r} is no clear date. Write it as 2026-03-02 or 2026-03-02T06:00."
            )
        return date

    def _column(self, field: str) -> list[Exact | None]:
        own = (
            UNITS.get(header_unit(self._table.columns[field].header) or "")
            if field != "weight"
            else None
        )
        if own and not self._unit:
            header = self._table.columns[field].header
            raise InputError(
                f"{self._table.place}: {header!r} has a unit, and the durations have none. "
                f"{_PASS_UNIT}."
            )
        scale = (
            Fraction(own // _SECOND, self._unit // _SECOND)
            if own and self._unit and own != self._unit
            else 1
        )
        values = [self._value(field, text, scale) for text in self._texts[field]]
        if field in ("release", "due"):
            dated = [text in self._dates for text in self._texts[field] if text]
            if any(dated) and not all(dated):
                text = [text for text in self._texts[field] if text][dated.index(False)]
                self._table.fail_at(
                    field, text, f"the {_FIELDS[field]} {text!r} is a number among dates"
                )
        return values

    def _is_serial_date(self, number: Exact) -> bool:
        """Whether a number, as days since 1900, is a date within a year of the start."""
        if self.calendar is None:
            return False
        return abs(float(number) - (self.calendar.start - datetime(1899, 12, 30)).days) < 366

    def _value(self, field: str, text: str, scale: Exact) -> Exact | None:
        what = _FIELDS[field]
        value: Exact
        if not text:
            return (
                self._table.fail_at(field, text, "the duration is missing")
                if field == "duration"
                else None
            )
        if field in ("release", "due") and text in self._dates:
            assert self._unit is not None
            value = Fraction(
                round((self._dates[text] - self._origin).total_seconds()), self._unit // _SECOND
            )
            return max(value, Fraction(0)) if field == "release" else value
        if (number := parse_number(text, self._decimal)) is not None:
            value = number * scale if scale != 1 else number
            if field in ("release", "due") and self._is_serial_date(number):
                self._table.fail_at(
                    field,
                    text,
                    f"the {what} {float(number):g} looks like a spreadsheet's number for a date. "
                    "Format the column as dates; or, if it is a time, leave out --start",
                )
        elif field == "duration" and (seconds := parse_clock(text)) is not None:
            if text.count(":") == 1 and header_unit(self._table.columns[field].header) in (
                "minutes",
                "seconds",
            ):
                self._table.fail_at(field, text, f"{text!r} may be hours or minutes. Write H:MM:SS")
            if self._unit is None:
                self._table.fail_at(field, text, f"{text!r} is hours and minutes. {_PASS_UNIT}")
            value = Fraction(seconds, self._unit // _SECOND)
        else:
            also = f" or a date in the order {self._order}" if field in ("release", "due") else ""
            self._table.fail_at(field, text, f"the {what} {text[:60]!r} is not a number{also}")
        if value < 0 and field != "due":
            self._table.fail_at(field, text, f"the {what} {float(value):g} is negative")
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            self._table.fail_at(
                field,
                text,
                f"the {what} {float(value):g} is too large (the limit is {MAX_MAGNITUDE:g})",
            )
        return value
