"""How a table writes numbers and dates, and their values in the unit of its durations."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.cells import NOTHING, Column, Typed
from jaxshop.readers.dates import date_order, parse_date
from jaxshop.readers.headers import COUNT_FIELDS, DATE_FIELDS, TIME_FIELDS, WORK_FIELDS, header_unit
from jaxshop.readers.numbers import Exact, decimal_marks, parse_clock, parse_number
from jaxshop.readers.options import UNITS, Reading, unit_name
from jaxshop.readers.table import Table
from jaxshop.shop.instance import MAX_MAGNITUDE

SECOND = timedelta(seconds=1)
PASS_UNIT = f"Pass --unit with the unit of the durations: {', '.join(UNITS)}"
CALLED = {"due": "due date", "setup": "set-up time", "remaining": "remaining time"}
CALLED |= {
    "earliest": "earliest date",
    "done_quantity": "quantity that is done",
    "pieces": "quantity",
}
"""What messages call a field, where that is not its name."""

_WITH_UNIT = re.compile(r"([\d.,]+) ?([a-z]+)\.? ?", re.IGNORECASE)
_NO_DATE = re.compile(r"0+([./-])0+\1(0+)( [0:]+)?|tb[acd]", re.IGNORECASE)
_PIECES = re.compile(r" ?(pcs?|pieces?|ea|units?)\.?$", re.IGNORECASE)

Value = Exact | datetime | None


class Notation:
    """The decimal mark, the order of day and month and the time unit that `fields` agree on."""

    def __init__(self, table: Table, fields: Sequence[str], reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._texts = {field: table.fields[field].texts for field in fields}
        self.decimal = reading.decimal or self._decimal_mark()
        self.unit_name = reading.unit or self.own_unit("duration") or self._spelt_unit()
        self.unit = UNITS.get(self.unit_name or "")
        self.dates = self._read_dates()
        """The date that each such cell stands for."""

    def own_unit(self, field: str) -> str | None:
        """The unit in which a field's numbers are written, if a header says so."""
        if field in ("weight", "start", "pieces", *COUNT_FIELDS):
            return None
        anywhere = field in TIME_FIELDS and self._reading.conventions > 1
        own = header_unit(self._reading.words.english(self._table.fields[field].header), anywhere)
        return own or (self.own_unit("duration") if field in TIME_FIELDS[1:] else None)

    def _spelt_unit(self) -> str | None:
        """Minutes, if every time has a unit of its own."""
        texts = (text for field in TIME_FIELDS for text in self._texts.get(field, ()))
        is_spelt = all(re.fullmatch(r".*:.*:.*|\d.*[a-z]\.?|0?", t, re.IGNORECASE) for t in texts)
        return "minutes" if is_spelt and set(self._texts["duration"]) - {"", "0"} else None

    def seconds(self, field: str, unit: str) -> Exact:
        """The length of a unit. A day of work may be shorter than one of waiting."""
        if unit == "days" and field in WORK_FIELDS and self._reading.day_hours:
            return 3600 * Fraction(str(self._reading.day_hours))
        return UNITS[unit] // SECOND

    def _decimal_mark(self) -> str:
        sure, unsure = decimal_marks(
            text for texts in self._texts.values() for text in texts if not isinstance(text, Typed)
        )
        usual = "," if self._table.delimiter == ";" else "."
        if len(sure) == 2:
            self.fail(
                sure[","], f"{sure[',']!r} has a decimal comma, but {sure['.']!r} a decimal point"
            )
        # The separator tells the locale only if it is a comma or a semicolon.
        doubted = ".," if self._table.delimiter in ("\t", "|") else ".,".replace(usual, "")
        if not sure and (text := next((unsure[mark] for mark in doubted if mark in unsure), None)):
            self.fail(
                text,
                f"in {text!r}, the {text[-4]!r} may mark decimals or thousands. "
                "Pass --decimal . or --decimal , to say what the decimal mark is",
            )
        return next(iter(sure), usual)

    def fail(self, text: str, cause: str) -> NoReturn:
        """Fail at the first cell that holds `text`."""
        field = next(field for field, texts in self._texts.items() if text in texts)
        self._table.fail_at(field, text, cause)

    def number(self, text: str) -> Exact | None:
        return parse_number(text, "." if isinstance(text, Typed) else self.decimal)

    def rate(self, text: str) -> Exact:
        if not (rate := self.number(text)):
            self._table.fail_at("duration", text, f"the rate {text!r} is not a number above 0")
        return rate

    def _read_dates(self) -> dict[str, datetime]:
        cells = []
        for field in DATE_FIELDS:
            texts = [text for text in self._texts.get(field, ()) if text]
            # Eight digits such as 20260304 are a date where most of a column is like that.
            packed = [
                t for t in texts if re.fullmatch(r"(19|20|99)\d{6}", t) and parse_date(t, "dmy")
            ]
            cells += packed if 2 * len(packed) >= len(texts) > 0 else []
            cells += [text for text in texts if self.number(text) is None]
        self.order = self._reading.date_order
        if self.order is None:
            self.order, unsure = date_order(cells)
            if unsure:
                self.fail(
                    unsure,
                    f"in the date {unsure!r}, the day or the month may come first. "
                    "Pass --date-order dmy or --date-order mdy",
                )
        return {text: date for text in cells if (date := parse_date(text, self.order))}

    def values(self, field: str) -> list[Value]:
        """The value of each distinct cell of a field; None for an empty one."""
        own, column = self.own_unit(field), self._table.fields[field]
        if own and not self.unit:
            raise InputError(
                f"{self._table.place}: {column.header!r} has a unit, and the durations have none. "
                f"{PASS_UNIT}."
            )
        own = own or (self.unit_name if field in WORK_FIELDS else None)
        scale = Fraction(self.seconds(field, own), self.unit // SECOND) if own and self.unit else 1
        values = [self._value(field, text, scale) for text in column.texts]
        if any(isinstance(value, datetime) for value in values):
            for text, value in zip(column.texts, values, strict=True):
                if not isinstance(value, datetime | None):
                    cause = f"the {CALLED.get(field, field)} {text!r} is a number among dates"
                    self._table.fail_at(field, text, cause)
        return values

    def _value(self, field: str, text: str, scale: Exact) -> Value:
        what = CALLED.get(field, field)
        if field in DATE_FIELDS and text in self.dates:
            return self.dates[text]
        value: Any = self.number(
            _PIECES.sub("", text)
            if field in (*COUNT_FIELDS, "pieces") and text[-1:].isalpha()
            else text
        )
        if value is not None:
            value = value * scale if scale != 1 else value
        elif text.casefold() in NOTHING or (field in DATE_FIELDS and _NO_DATE.fullmatch(text)):
            if field == "duration":
                self._table.fail_at(field, text, "the duration is missing")
            return None
        elif field in TIME_FIELDS:
            value = self._spelt_time(field, text)
        if value is None:
            cause = f"the {what} {text[:60]!r} is not a number"
            if field in DATE_FIELDS:
                cause += f" or a date in the order {self.order}"
            elif field == "setup":
                cause += '. If this column holds no times, pass --column "setup="'
            self._table.fail_at(field, text, cause)
        if value < 0 and field != "due":
            self._table.fail_at(field, text, f"the {what} {float(value):g} is negative")
        if abs(value) > int(MAX_MAGNITUDE):
            cause = f"the {what} {float(value):g} is too large (the limit is {MAX_MAGNITUDE:g})"
            self._table.fail_at(field, text, cause)
        return value

    def _spelt_time(self, field: str, text: str) -> Exact | None:
        """A time such as 1:30 or 1 h 30 min."""
        seconds = parse_clock(text)
        if seconds is None and not _WITH_UNIT.sub("", text[:60]):
            seconds = 0
            for digits, word in _WITH_UNIT.findall(text):
                unit = unit_name("min" if word == "m" else word)
                if unit is None or (count := self.number(digits)) is None:
                    return None
                seconds += count * self.seconds(field, unit)
        if seconds is None:
            return None
        if text.count(":") == 1 and self.own_unit(field) in ("minutes", "seconds"):
            self._table.fail_at(field, text, f"{text!r} may be hours or minutes. Write H:MM:SS")
        if self.unit is None:
            self._table.fail_at(field, text, f"{text!r} is a time with a unit. {PASS_UNIT}")
        return Fraction(seconds, self.unit // SECOND)


def floats(column: Column, decimal: str) -> np.ndarray | None:
    """Each row's number, NaN where there is none; or None if the column is not one of numbers."""
    values = []
    for text in column.texts:
        mark = "." if isinstance(text, Typed) else decimal
        if text.replace(mark, "", 1).isdecimal():  # the usual case, without exact arithmetic
            values.append(float(text.replace(mark, ".")))
        elif (number := parse_number(text, mark)) is not None:
            values.append(float(number))
        elif text.casefold() in NOTHING:
            values.append(np.nan)
        else:
            return None
    numbers = np.array(values)
    usable = not np.isnan(numbers).all() and not (np.abs(numbers) > MAX_MAGNITUDE).any()
    return numbers[column.codes] if usable else None
